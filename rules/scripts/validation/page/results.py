"""Read the checks' files into one dict, by the names that `aims.py` uses.

A result of the paper's model has "paper/" before its name.
"""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from dustline.percentiles import PERCENTILES
from validation.aims import AIMS, CLUSTERS, M29_CLOUD_PC, ORION_PC
from validation.published import BAYESTAR, MU

Results = dict[str, float]

_PUBLISHED: dict[str, Any] = {
    **dict.fromkeys(["Orion's dust/cloud", "Orion's dust/cloud_without_parallaxes"], ORION_PC),
    **dict.fromkeys(["m29/cloud_1_pc", "m29/cloud_1_pc_without_parallaxes"], M29_CLOUD_PC),
    "orion_a/cloud_1_pc": np.mean(AIMS["orion_a"]["cloud_1_pc"]),
    **{f"clusters/{name}_distance_pc": np.mean(x.distance_pc) for name, x in CLUSTERS.items()},
    **{f"clusters/{name}_a_v": np.mean(x.a_v) for name, x in CLUSTERS.items()},
    **{f"{x}/ebv_at_mu_{mu:g}": BAYESTAR[x][k] for x in BAYESTAR for k, mu in enumerate(MU)},
}


def read_results(paths: Iterable[Path]) -> Results:
    """The files' values, and their comparisons with published ones and with the paper's model."""
    results: Results = {}
    for path in paths:
        results |= _read_ranks(path) if path.stem == "ranks" else _read_rows(path)
    results = {name: value for name, value in results.items() if not np.isnan(value)}
    for name in results.keys() & _PUBLISHED:
        results[f"{name}_published"] = published = float(_PUBLISHED[name])
        results[f"{name}_error"] = results[name] - published
        if published:
            results[f"{name}_relative_error"] = results[name] / published - 1
    for name in [x for x in results if x.endswith("against Gaia/half_width")]:
        papers = results[f"paper/{name.removeprefix('paper/')}"]
        results[f"{name}_over_papers"] = results[name] / papers
    return results


def was_run(results: Results, name: str) -> bool:
    """Whether the check that gives this result was run. If so, a missing result was not found."""
    check = name.rpartition("/")[0]
    return any(other.startswith(f"{check}/") for other in results)


def _read_rows(path: Path) -> Results:
    results = {}
    with path.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            name = f"{row.get('sample', path.stem.removeprefix('map_'))}/{row['quantity']}"
            results[name] = float(row["default"])
            if "paper" in row:
                results[f"paper/{name}"] = float(row["paper"])
    return results


def _read_ranks(path: Path) -> Results:
    """A central band holds the truth when the truth's rank lies between the band's percentiles."""
    table = np.loadtxt(path, delimiter=",")
    mu, ranks, reliable = table[0], table[1::2], table[2::2] > 0
    results = {f"ranks/mean_at_{x}": ranks[:, abs(mu - x).argmin()].mean() for x in (10, 15)}
    for band, half_width in {68: PERCENTILES[2] / 100 - 0.5, 95: 0.475}.items():
        held, nodes = (reliable & (abs(ranks - 0.5) < half_width)).sum(axis=1), reliable.sum(axis=1)
        results[f"ranks/coverage_{band}"] = share = held.sum() / nodes.sum()
        # A pixel's nodes are correlated, so the error comes from the scatter between pixels.
        results[f"ranks/coverage_{band}_err"] = np.linalg.norm(held - share * nodes) / nodes.sum()
    return results
