"""A number that the paper claims, with ours and the verdict."""

import csv
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

COLUMNS = ("id", "claim", "paper", "ours", "tolerance", "data", "verdict")


@dataclass(frozen=True)
class Claim:
    id: str
    claim: str
    paper: float
    ours: float
    tolerance: float
    data: Literal["real", "stand-in", "simulated"]
    bound: Literal["", "<", ">"] = ""  # the paper gives a limit, not a value
    tested: bool = True  # False where our data could not have contradicted the paper

    @property
    def verdict(self) -> str:
        if not self.tested:
            return "not tested"
        excess = self.ours - self.paper
        miss = {"": abs(excess), "<": excess, ">": -excess}[self.bound]
        return "reproduced" if round(miss, 9) <= self.tolerance else "not reproduced"


def write_claims(claims: Iterable[Claim], path: str) -> None:
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        for c in claims:
            numbers = f"{c.bound}{c.paper:.4g}", f"{c.ours:.4g}", f"{c.tolerance:.4g}"
            writer.writerow([c.id, c.claim, *numbers, c.data, c.verdict])
