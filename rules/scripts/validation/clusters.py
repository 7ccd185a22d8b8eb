"""`dustline cluster` on real open clusters, against the catalogues and on members left out."""

from pathlib import Path

import numpy as np
import pandas as pd

from dustline.catalogs.membership import read_membership
from dustline.catalogs.read import open_catalog, with_survey
from dustline.dust.cluster.fit import fit_cluster
from dustline.model.stellar import load_model
from dustline.settings import Settings
from validation.real_fields import held_out_rows

# Distances in pc and A_V, by Cantat-Gaudin et al. (2020) and, for three, Hunt & Reffert (2023).
CATALOGUES = {
    "praesepe": ((183,), (0.0,)),
    "NGC_2682": ((889,), (0.07,)),
    "ngc188": ((1698,), (0.21,)),
    "NGC_2360": ((1122, 1040), (0.39, 0.12)),
    "NGC_2477": ((1442, 1380), (0.68, 1.05)),
    "NGC_3960": ((2345, 2210), (0.84, 0.84)),
}
AIMS = {
    **{
        f"{name}_distance_pc": (0.95 * min(x), 1.05 * max(x)) for name, (x, _) in CATALOGUES.items()
    },
    **{f"{name}_a_v": (min(x) - 0.15, max(x) + 0.15) for name, (_, x) in CATALOGUES.items()},
    "NGC_2477_width": (0, 0.040),  # what a fit to its own ridge line leaves
}
_SEQUENCE_G = (14.0, 18.0)  # NGC 2477's, below its turn-off


def open_cluster(path: Path, settings: Settings, cores: int = 1) -> dict[str, float]:
    """A fifth of the rows are left out. Those of NGC 2477 judge each star's E."""
    model = load_model(with_survey([path], settings))
    with open_catalog(path, model.survey, model.settings) as opened:
        stars, chance = opened.whole(), read_membership(opened, None)
    chance, test = (
        np.ones(len(stars)) if chance is None else chance,
        held_out_rows(len(stars), settings),
    )
    cluster = fit_cluster(stars, chance * ~test, model, cores)
    summary, columns = cluster.summary(model), cluster.columns(stars, model)
    found = {name: summary[name][1] for name in ("distance_pc", "a_v", "ebv_spread", "feh")}
    if path.stem == "NGC_2477":
        seen = [stars.mag[:, model.survey.bands.index(x)] for x in ("BP", "G", "RP")]
        clear = [columns[f"{x}_dereddened"] for x in ("BP", "G", "RP")]
        rows = (chance > 0.5) & (_SEQUENCE_G[0] < seen[1]) & (seen[1] < _SEQUENCE_G[1])
        found["width_as_seen"] = sequence_width(seen, rows & ~test, rows & test)
        found["width"] = sequence_width(clear, rows & ~test, rows & test)
    return {f"{path.stem}_{name}": value for name, value in found.items()}


def sequence_width(mags: list[np.ndarray], ridge: np.ndarray, judged: np.ndarray) -> float:
    """The scatter in BP − RP of the `judged` about the others' ridge, from its median size."""
    stars = pd.DataFrame({"mag": mags[1], "colour": mags[0] - mags[2]})
    line = stars[ridge].groupby(stars["mag"] // 0.25).median()
    miss = (stars["colour"] - np.interp(stars["mag"], line["mag"], line["colour"]))[judged]
    return float(1.4826 * (miss - miss.median()).abs().median())
