"""The three steps for one pixel, in memory: surfaces, evidence cut, profile."""

from typing import NamedTuple

import numpy as np

from dustline.dust.grids import deep_grid, even_grid, stars_reach_the_edge
from dustline.dust.profile import Profile, fit_profile
from dustline.model.extinction import Law
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import Model
from dustline.stars.infer import StarFits, infer_stars, map_columns


class PixelFit(NamedTuple):
    columns: dict[str, np.ndarray]  # of the star table
    profile: Profile


def fit_pixel(catalog: Catalog, model: Model, rng: np.random.Generator) -> PixelFit:
    fits = fit_stars(catalog, model)
    profile = fit_profile(catalog, fits, model, rng)
    return PixelFit(fits.columns(catalog) | map_columns(profile.star_percentiles), profile)


def fit_stars(catalog: Catalog, model: Model, law: Law | None = None) -> StarFits:
    """Fit a pixel's stars and keep their surfaces, on a grid that is deep enough for its dust."""
    model = even_grid(model)
    fits = infer_stars(catalog, model, law=law, keep_surfaces=True)
    star_ebv = fits.percentiles[fits.status == OK, 1, 1]
    grid = model.settings.grid
    if grid.deepen and stars_reach_the_edge(star_ebv, grid.ebv_max, grid):
        del fits  # free the surfaces before making new ones
        return infer_stars(catalog, deep_grid(model), law=law, keep_surfaces=True)
    return fits
