"""The grids of μ and E on which a pixel's stars are fitted, as variants of a model."""

import functools
import math
from dataclasses import replace

import numpy as np

from dustline.model.stellar import Model
from dustline.settings import GridSettings

NEAR_EDGE = 0.95  # of the grid's largest E
_EDGE_STARS, _EDGE_STAR_SHARE = 3, 0.02  # so many stars near that edge reach it


def stars_reach_the_edge(star_ebv: np.ndarray, ebv_max: float) -> bool:
    several = max(_EDGE_STARS, _EDGE_STAR_SHARE * len(star_ebv))
    return bool(np.sum(star_ebv > NEAR_EDGE * ebv_max) >= several)


def even_grid(model: Model) -> Model:
    """With as many more cells of μ as give each segment of a profile a whole number of them."""
    segments = model.settings.profile.segments
    return _with_grid(model, mu_cells=segments * math.ceil(model.settings.grid.mu_cells / segments))


def may_deepen(model: Model) -> bool:
    """A largest E that the user chose stands."""
    return model.settings.grid.deepen and model.settings.grid.ebv_max == GridSettings().ebv_max


def deep_grid(model: Model) -> Model:
    """With twice the range of E, in steps twice as long."""
    grid = model.settings.grid
    return _with_grid(model, ebv_max=2 * grid.ebv_max, ebv_step=2 * grid.ebv_step)


@functools.lru_cache(maxsize=16)  # the tables that are built for a model are cached by its identity
def _with_grid(model: Model, **changes: float) -> Model:
    grid = model.settings.grid.model_copy(update=changes)
    if grid == model.settings.grid:
        return model
    return replace(model, settings=model.settings.model_copy(update={"grid": grid}))
