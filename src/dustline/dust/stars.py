"""What a fit of the dust needs to know of a pixel."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dustline.model.photometry import OK, Catalog
from dustline.stars.infer import StarFits
from dustline.stars.surfaces import Grid, Surfaces


class Pixel(NamedTuple):
    """A pixel's usable stars. Their surfaces are large, so a function loads them when needed."""

    stars: Catalog
    fits: StarFits
    grid: Grid
    surfaces: Callable[[], Surfaces]
    direction: tuple[float, float]  # (l, b)
    width_deg: float = 0.0


def usable_stars(catalog: Catalog, fits: StarFits) -> Pixel:
    """A pixel of the rows whose status is ok."""
    rows = np.flatnonzero(fits.status == OK)
    passed = fits if len(rows) == len(fits) else fits[rows]  # indexing copies the surfaces
    surfaces, stars = passed.surfaces, catalog[rows]
    assert surfaces is not None
    direction = (stars if len(rows) else catalog).centre
    return Pixel(stars, passed, surfaces.grid, lambda: surfaces, direction)


def for_every_row(fits: StarFits, given: np.ndarray | None) -> np.ndarray:
    """The percentiles of μ and E: those `given` a map for the usable stars, else a star's own."""
    percentiles = fits.percentiles[:, :2].copy()
    if given is not None:
        percentiles[fits.status == OK] = given
    return percentiles
