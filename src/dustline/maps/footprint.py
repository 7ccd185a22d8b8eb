"""Which parts of a pixel have stars. At the edge of a field, most of a pixel may be empty."""

import numpy as np

from dustline.maps.pixels import cells_in_pixel
from dustline.maps.store import CELL

_FINEST_NSIDE = 2048  # 1.7′
_STARS_PER_CELL = 8  # at least, on average, so that only one cell in 3,000 is empty by chance


def cells_with_stars(nside: int, cells: np.ndarray) -> np.ndarray:
    """Records of CELL that cover the stars of one pixel, given the finest cell of each star.

    Four cells that fill a larger cell are stored as that one, so most pixels take a single record.
    """
    coarsest = level = min(nside, _FINEST_NSIDE)
    most_cells = max(len(cells) / _STARS_PER_CELL, 1)
    while level < _FINEST_NSIDE:
        if len(np.unique(cells // cells_in_pixel(2 * level))) > most_cells:
            break
        level *= 2
    indices, records = np.unique(cells // cells_in_pixel(level)), []
    while level > coarsest:
        parents, children = np.unique(indices // 4, return_counts=True)
        records += [(level, index) for index in indices[np.repeat(children < 4, children)]]
        level, indices = level // 2, parents[children == 4]
    return np.array([*records, *((level, index) for index in indices)], CELL)
