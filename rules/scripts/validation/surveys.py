"""Gaia, 2MASS and their joins on real stars: open clusters, and M29 from Gaia against PS1."""

from pathlib import Path

import numpy as np
import pandas as pd

from dustline.catalogs.matching.match import match_sources, read_source
from dustline.catalogs.read import read_catalog, with_survey
from dustline.maps.read.query import look_up
from dustline.model.photometry import OK
from dustline.model.stellar import load_model
from dustline.settings import Settings
from dustline.stars.infer import infer_stars
from validation.maps import mapped

_M29_MU = 5 * np.log10(1600 / 10)


def open_cluster(path: Path, settings: Settings) -> dict[str, float]:
    """The members' reddenings, each star alone, from the file as it is."""
    model = load_model(with_survey([path], settings.changed({"survey": "auto"})))
    members = (pd.read_csv(path, sep=" ")["membership"] > 0.5).to_numpy()
    stars = read_catalog(path, model.survey, model.settings)[members]
    fits = infer_stars(stars, model, disc_prior=True)
    low, middle, high = np.percentile(fits.percentiles[fits.status == OK, 1, 1], [16, 50, 84])
    found = {
        "members": np.sum(fits.status == OK),
        "a_v": model.a_v(np.array([middle]), model.survey.r_v)[0],
        "half_range": (high - low) / 2,
    }
    return {f"{path.stem}_{name}": float(value) for name, value in found.items()}


def m29_by_survey(ps1: Path, gaia: Path, settings: Settings) -> dict[str, float]:
    """The median E at 1.6 kpc over Gaia's stars, in each survey's map with parallaxes."""
    both = match_sources([read_source(path, {}) for path in (ps1, gaia)], 1.0).table()
    at, found = both[np.isfinite(both["gaia_Gmag"])], {}
    for survey in ("gaia", "ps1_public", "ps1_public+gaia"):
        stars = gaia if survey == "gaia" else both
        with mapped(stars, settings.changed({"survey": survey})) as (file, _):
            ebv = look_up(file, at["l"].data, at["b"].data, np.full(len(at), _M29_MU))["ebv_50"]
        found[f"m29_{survey}"] = float(np.nanmedian(ebv))
    return found | {"m29_gaia_over_ps1": found["m29_gaia"] / found["m29_ps1_public"]}
