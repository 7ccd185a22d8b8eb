"""The sizes of `profile.systematics`, from the real stars behind Orion's thin cloud."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dustline.catalogs.read import read_catalog
from dustline.dust.pixel import fit_pixel
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import load_model
from dustline.settings import Settings
from validation.stars import DR2_ZERO_POINT_MAS, compare_in_parallax

_TYPES = (1.0, 1.5, 2.2)  # edges in g − i: F and G, early K, late K, M
_BEHIND_MU = 10.0
_FAINTEST_R = 19.0  # of the stars that are compared with Gaia


def shared_errors(orion: Path, settings: Settings, rng: np.random.Generator) -> dict[str, float]:
    """The scatter in E and in μ between four types of star, and in E from the zero points.

    Stars of every type see the same cloud, so their disagreement is the templates' error.
    """
    # The selection term models a cut in colour only roughly, and this dust is too thin to need it.
    changes = {"parallax.use": False, "profile.selection": False, "profile.systematics.use": False}
    model = load_model(settings.changed(changes | {"profile.samples": 1000}))
    stars = read_catalog(orion, model.survey, model.settings)
    stars = stars[np.isfinite(stars.mag).all(axis=1)]

    def depth(catalog: Catalog) -> float:
        profile = fit_pixel(catalog, model, rng).profile
        return float(np.interp(_BEHIND_MU, profile.mu, profile.samples.mean(axis=0)))

    kind = np.digitize(stars.mag[:, 0] - stars.mag[:, 2], _TYPES)
    shifts = np.eye(stars.mag.shape[1]) * settings.extinction.zero_point_error
    moved = [
        (depth(replace(stars, mag=stars.mag + x)) - depth(replace(stars, mag=stars.mag - x))) / 2
        for x in shifts
    ]
    fitted = fit_pixel(stars, model, rng)
    judged = (fitted.columns["status"] == OK) & np.isfinite(stars.parallax)
    judged &= stars.mag[:, 1] < _FAINTEST_R
    offsets = [
        compare_in_parallax(
            fitted.profile.star_percentiles[rows, 0],
            stars.parallax[rows] - DR2_ZERO_POINT_MAS,
            stars.parallax_err[rows],
        )["offset"]
        for rows in (judged & (kind == k) for k in np.unique(kind))
    ]
    return {
        "ebv_by_zero_points": float(np.linalg.norm(moved)),
        "ebv_by_type": float(np.std([depth(stars[kind == k]) for k in np.unique(kind)], ddof=1)),
        "mu_by_type": float(np.sqrt(np.mean(np.square(offsets)))),
    }
