"""The rows of claims.csv: how many reproduce, and why the others do not."""

import csv
from collections.abc import Iterable
from pathlib import Path

import yaml

Claim = dict[str, str]  # a row of claims.csv
REPRODUCED, MISSED, UNTESTED = "reproduced", "not reproduced", "not tested"
UNKNOWN = "No reason is known."


def read_claims(path: Path, reasons: Path, changed: bool) -> list[Claim]:
    """The rows, each with a `why`, which is empty if the claim reproduces."""
    known = {
        (name, reason["data"]): reason["why"]
        for reason in yaml.safe_load(reasons.read_text(encoding="utf-8"))
        for name in reason["claims"]
    }
    with path.open(encoding="utf-8", newline="") as file:
        claims = list(csv.DictReader(file))
    for claim in claims:
        name = claim["id"]
        # Without the data folder, the one Table 3 is that of the shipped luminosity function.
        if name.startswith("table3") and "function: dustline" in claim["claim"]:
            name = f"shipped_{name}"
        why = known.get((name, claim["data"]))
        if why and changed and claim["verdict"] == MISSED:
            why = f"No reason is known for these settings. It also misses with the defaults: {why}"
        claim["why"] = "" if claim["verdict"] == REPRODUCED else why or UNKNOWN
    return claims


def having(verdict: str, claims: Iterable[Claim]) -> list[Claim]:
    return [claim for claim in claims if claim["verdict"] == verdict]


def score(claims: list[Claim]) -> str:
    """Such as "3 of 4". Claims that are not tested do not count."""
    tested = len(claims) - len(having(UNTESTED, claims))
    return f"{len(having(REPRODUCED, claims))} of {tested}" if tested else UNTESTED


def is_cell(claim: Claim) -> bool:
    """Whether this is a cell of Table 3. Those share two mocks, so they are counted separately."""
    return claim["claim"].startswith("Table 3")
