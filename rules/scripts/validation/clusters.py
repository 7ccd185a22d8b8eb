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

_SEQUENCE_G = (14.0, 18.0)  # the range in G of NGC 2477's main sequence, below its turn-off


def open_cluster(path: Path, settings: Settings) -> dict[str, float]:
    """What the members share, from four fifths of the rows.

    In NGC 2477, whose dust is patchy, the other fifth show how much de-reddening by each star's
    own E narrows the main sequence.
    """
    model = load_model(with_survey([path], settings))
    with open_catalog(path, model.survey, model.settings) as opened:
        stars, chance = opened.whole(), read_membership(opened, None)
    chance = np.ones(len(stars)) if chance is None else chance
    test = held_out_rows(len(stars), settings)
    cluster = fit_cluster(stars, chance * ~test, model)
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
    """The robust scatter in BP − RP of the rows `judged`, about the ridge line of `ridge`.

    `mags` are BP, G and RP.
    """
    stars = pd.DataFrame({"mag": mags[1], "colour": mags[0] - mags[2]})
    line = stars[ridge].groupby(stars["mag"] // 0.25).median()
    miss = (stars["colour"] - np.interp(stars["mag"], line["mag"], line["colour"]))[judged]
    return float(1.4826 * (miss - miss.median()).abs().median())
