"""The grids of μ and E on which a pixel's stars are fitted, as variants of a model."""

import functools
import math
from dataclasses import replace

import numpy as np

from dustline.model.stellar import Model
from dustline.settings.stars import GridSettings


def stars_reach_the_edge(star_ebv: np.ndarray, ebv_max: float, settings: GridSettings) -> bool:
    """Whether enough stars lie near `ebv_max` that their dust may go beyond it."""
    several = max(settings.edge_stars, settings.edge_star_share * len(star_ebv))
    return bool(np.sum(star_ebv > settings.edge * ebv_max) >= several)


def even_grid(model: Model) -> Model:
    """The model with its cells of μ rounded up to a whole number in each segment of a profile."""
    segments = model.settings.profile.segments
    return _with_grid(model, mu_cells=segments * math.ceil(model.settings.grid.mu_cells / segments))


def deep_grid(model: Model) -> Model:
    """The model with twice the range of E, in steps twice as long."""
    grid = model.settings.grid
    return _with_grid(model, ebv_max=2 * grid.ebv_max, ebv_step=2 * grid.ebv_step)


@functools.lru_cache(
    maxsize=16
)  # other caches know a model by its identity, so return the same one
def _with_grid(model: Model, **changes: float) -> Model:
    grid = model.settings.grid.model_copy(update=changes)
    if grid == model.settings.grid:
        return model
    return replace(model, settings=model.settings.model_copy(update={"grid": grid}))
