"""The three steps for one pixel, in memory: surfaces, evidence cut, profile."""

from typing import NamedTuple

import numpy as np

from dustline.dust.grids import (
    deep_grid,
    even_grid,
    may_deepen,
    stars_reach_the_edge,
    thick_dust_grid,
)
from dustline.dust.priors import Prior
from dustline.dust.profile import Profile, fit_usable, usable_stars
from dustline.model.extinction import Law
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import Model
from dustline.stars.infer import StarFits, infer_stars, map_columns
from dustline.stars.surfaces import Grid, load_grid

# Where the neighbours show this much dust, its scatter within a pixel spans several steps in E.
_THICK_EBV = 0.5


class PixelFit(NamedTuple):
    columns: dict[str, np.ndarray]  # of the star table
    profile: Profile
    stack: np.ndarray  # the sum of the surfaces that went into the profile, as [μ, E]
    grid: Grid  # of the stack


def fit_surfaces(
    catalog: Catalog, model: Model, law: Law | None, thick: bool = False
) -> tuple[StarFits, Model]:
    """The stars on a grid that suits a profile, and the model that has that grid."""
    model = even_grid(model)
    used = thick_dust_grid(model) if thick else model
    fits = infer_stars(catalog, used, law=law, keep_surfaces=True)
    star_ebv = fits.percentiles[fits.status == OK, 1, 1]
    if may_deepen(model) and stars_reach_the_edge(star_ebv, model.settings.grid.ebv_max):
        del fits
        return fit_surfaces(catalog, deep_grid(model), law)
    return fits, used


def fit_pixel(
    catalog: Catalog,
    model: Model,
    rng: np.random.Generator,
    prior: Prior | None = None,
    law: Law | None = None,
) -> PixelFit:
    thick = prior is not None and np.exp(prior.mean).sum() > _THICK_EBV
    fits, model = fit_surfaces(
        catalog, model, law, thick and model.settings.profile.sampler == "guided"
    )
    if prior is not None:
        prior = prior._replace(ebv_max=float(model.settings.grid.ebv_max))
    assert fits.surfaces is not None
    columns, stack = fits.columns(catalog), fits.surfaces.stack(fits.status == OK)
    stars = usable_stars(catalog, fits)
    del fits  # so that a dense pixel holds its surfaces only once while it is sampled
    profile = fit_usable(stars, model, rng, prior)
    return PixelFit(
        columns | map_columns(profile.star_percentiles), profile, stack, load_grid(model.settings)
    )
