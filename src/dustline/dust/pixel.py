"""The three steps for one pixel, in memory: surfaces, evidence cut, profile."""

from typing import NamedTuple

import numpy as np

from dustline.dust.grids import (
    coarser_grid,
    deep_grid,
    even_grid,
    may_deepen,
    stars_reach_the_edge,
)
from dustline.dust.priors import Prior
from dustline.dust.profile import Profile, UsableStars, fit_usable, usable_stars
from dustline.model.extinction import Law
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import Model
from dustline.stars.infer import StarFits, infer_stars, map_columns
from dustline.stars.surfaces import Grid, load_grid

# Where a quarter of the stars lie behind this much dust, its scatter within the pixel spans several
# steps in E. The first few stars decide, before any surface is painted.
_THICK_EBV, _FIRST_STARS = 0.5, 16
_BLURRED_EBV = 0.06  # if no star's E is sharper than this, as in the infrared, long steps do too


class PixelStars(NamedTuple):
    """A pixel after its first two steps, which need no prior."""

    columns: dict[str, np.ndarray]  # of the star table
    stack: np.ndarray  # the sum of the surfaces that pass the cut, as [μ, E]
    usable: UsableStars
    model: Model  # with the grid of the surfaces


class PixelFit(NamedTuple):
    columns: dict[str, np.ndarray]
    profile: Profile
    stack: np.ndarray
    grid: Grid  # of the stack


def fit_pixel(
    catalog: Catalog,
    model: Model,
    rng: np.random.Generator,
    prior: Prior | None = None,
    law: Law | None = None,
) -> PixelFit:
    return add_profile(fit_stars(catalog, model, law, prior is not None), rng, prior)


def fit_stars(catalog: Catalog, model: Model, law: Law | None, has_neighbours: bool) -> PixelStars:
    """On a grid that suits the pixel's dust."""
    usual = model = even_grid(model)
    if has_neighbours and model.settings.profile.sampler == "guided":
        usual, model = _grids_for(catalog, model, law or model.prior_law)
    fits = infer_stars(catalog, model, law=law, keep_surfaces=True)
    if _must_deepen(fits, model):
        del fits
        model = deep_grid(usual)
        fits = infer_stars(catalog, model, law=law, keep_surfaces=True)
    assert fits.surfaces is not None
    stack = fits.surfaces.stack(fits.status == OK)
    return PixelStars(fits.columns(catalog), stack, usable_stars(catalog, fits, model), model)


def add_profile(stars: PixelStars, rng: np.random.Generator, prior: Prior | None) -> PixelFit:
    settings = stars.model.settings
    if prior is not None:
        prior = prior._replace(ebv_max=float(settings.grid.ebv_max))
    profile = fit_usable(stars.usable, stars.model, rng, prior)
    columns = stars.columns | map_columns(profile.star_percentiles)
    return PixelFit(columns, profile, stars.stack, load_grid(settings))


def _grids_for(catalog: Catalog, model: Model, law: Law) -> tuple[Model, Model]:
    """The grid that the photometry needs, and the one that the first stars' dust then calls for."""
    rows = np.flatnonzero(catalog.status == OK)
    blurred = _sharpest_ebv(catalog[rows], model) > _BLURRED_EBV
    usual, rows = coarser_grid(model, 4) if blurred else model, rows[:_FIRST_STARS]
    law = Law(*(np.broadcast_to(part, len(catalog))[rows] for part in law))
    fits = infer_stars(catalog[rows], model, law=law)
    if _must_deepen(fits, model):
        return usual, deep_grid(usual)
    thick = 4 * np.sum(fits.percentiles[:, 1, 1] > _THICK_EBV) > len(rows)
    return usual, coarser_grid(model, 2) if thick and not blurred else usual


def _sharpest_ebv(catalog: Catalog, model: Model) -> float:
    """The least error in E that any star would have, were its type known."""
    extinction = model.survey.extinction
    err = np.hypot(catalog.err, model.settings.population.colour_scatter)
    weight = np.where(np.isfinite(catalog.mag), err**-2, 0)
    precision = weight @ extinction**2 - (weight @ extinction) ** 2 / (weight.sum(axis=1) + 1e-9)
    return float(precision.max(initial=1e-9) ** -0.5)


def _must_deepen(fits: StarFits, model: Model) -> bool:
    star_ebv = fits.percentiles[fits.status == OK, 1, 1]
    return may_deepen(model) and stars_reach_the_edge(star_ebv, model.settings.grid.ebv_max)
