"""Table 3 as HTML, with the paper's value beside each of ours."""

from collections.abc import Sequence
from html import escape

from paper.claim import Claim
from paper.report.markup import Html, changes_note, miss, row, table
from paper.table3_claims import read_table_3, table_3_claims

QUANTITIES = {"dd": ("error in distance, Δd/d (%)", 0), "de": ("error in reddening, ΔE (mag)", 2)}
SHARES = {16: "16th percentile", 50: "Median", 84: "84th percentile"}
HEADER = Html(
    "<tr><th>"
    + "".join(f'<th colspan="2">{name}' for name in SHARES.values())
    + row(["Stars", *["ours", "paper"] * len(SHARES)], "th")
)


def beside_paper(path: str, used: str, judged: bool, changed: Sequence[str]) -> str:
    """HTML of the CSV at `path`. `used` says whose luminosity function it was made with.

    Misses are marked only if `judged`, since the paper's values are for PS1.
    """
    claims, rows = table_3_claims(path), read_table_3(path)
    tables = []
    for sightline in "low", "high":
        samples = [sample for where, sample in rows if where == sightline]
        for key, (name, digits) in QUANTITIES.items():
            body = [[label(sample)] for sample in samples]
            for sample, cells in zip(samples, body, strict=True):
                for share in SHARES:
                    cells += pair(claims[sightline, sample, key, share], digits, judged)
            tables.append(table(HEADER, body, f"{sightline.capitalize()} latitude: {name}"))
    key = "✗ is outside the tolerance." if judged else "The paper's values are for PS1."
    return (
        f'<p><b class="simulated">SIMULATED</b> With {escape(used)} luminosity function. {key}</p>'
        f'{changes_note(changed)}<div class="pair cells">{"".join(tables)}</div>'
    )


def label(sample: str) -> str:
    if sample.isalpha():
        return sample.capitalize()
    return sample.replace("<Mr<=", " < Mr ≤ ").replace("-", "−")


def pair(claim: Claim, digits: int, judged: bool) -> list[str]:
    ours, paper = (f"{x:z.{digits}f}".replace("-", "−") for x in (claim.ours, claim.paper))
    return [miss(ours) if judged and claim.verdict != "reproduced" else ours, paper]
