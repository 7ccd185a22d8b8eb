"""The cells of the paper's Table 3, each as a claim about ours."""

import csv
from pathlib import Path

from paper.claim import Claim

# As printed: the median, then how far above and below it the 84th and 16th percentiles lie.
PAPER_TABLE_3: dict[tuple[str, str], dict[str, tuple[float, ...]]] = {
    ("low", "-1<Mr<=4"): {"dd": (-20, 41, 30), "de": (-0.03, 0.07, 0.12)},
    ("low", "4<Mr<=6"): {"dd": (6, 55, 33), "de": (0, 0.12, 0.20)},
    ("low", "6<Mr<=8"): {"dd": (23, 97, 34), "de": (0.17, 0.28, 0.36)},
    ("low", "8<Mr<=10"): {"dd": (33, 261, 39), "de": (0.29, 0.62, 0.42)},
    ("low", "10<Mr<=12"): {"dd": (5, 14, 15), "de": (0.02, 0.13, 0.13)},
    ("low", "dwarfs"): {"dd": (9, 63, 33), "de": (0.01, 0.16, 0.20)},
    ("low", "all"): {"dd": (-3, 55, 35), "de": (-0.01, 0.12, 0.16)},
    ("high", "-1<Mr<=4"): {"dd": (-37, 48, 32), "de": (-0.03, 0.09, 0.11)},
    ("high", "4<Mr<=6"): {"dd": (12, 79, 37), "de": (0, 0.10, 0.12)},
    ("high", "6<Mr<=8"): {"dd": (8, 92, 21), "de": (0.04, 0.22, 0.20)},
    ("high", "8<Mr<=10"): {"dd": (4, 31, 14), "de": (0.02, 0.33, 0.09)},
    ("high", "10<Mr<=12"): {"dd": (1, 15, 12), "de": (0, 0.10, 0.09)},
    ("high", "dwarfs"): {"dd": (4, 50, 18), "de": (0.01, 0.17, 0.12)},
    ("high", "all"): {"dd": (2, 45, 23), "de": (0.01, 0.16, 0.12)},
}
QUANTITIES = {"dd": ("Δd/d (%)", 8), "de": ("ΔE (mag)", 0.05)}  # and the tolerance of each
TABLE_IDS = {"table3": "table3", "table3_shipped": "shipped_table3"}


def read_table_3(path: str) -> dict[tuple[str, str], dict[str, str]]:
    with open(path, encoding="utf-8") as file:
        return {(row["sightline"], row["sample"]): row for row in csv.DictReader(file)}


def table_3_claims(path: str) -> dict[tuple[str, str, str, int], Claim]:
    """A claim for each cell, keyed by (sightline, sample, quantity, percentile)."""
    ours, claims = read_table_3(path), {}
    title = f"Table 3 (luminosity function: {ours['low', 'all']['luminosity_function']})"
    for (sightline, sample), cells in PAPER_TABLE_3.items():
        short = sample.replace("<Mr<=", "to")
        for key, (median, up, down) in cells.items():
            name, tolerance = QUANTITIES[key]
            for share, offset, spread in (16, -down, down), (50, 0, (up + down) / 2), (84, up, up):
                claims[sightline, sample, key, share] = Claim(
                    f"{TABLE_IDS[Path(path).stem]}_{sightline}_{short}_{key}_{share}",
                    f"{title}, {sightline} latitude, {sample}: {share}th percentile of {name}",
                    median + offset,
                    float(ours[sightline, sample][f"{key}_{share}"]),
                    tolerance if sample in ("all", "dwarfs") else max(tolerance, 0.3 * spread),
                    "simulated",
                )
    return claims
