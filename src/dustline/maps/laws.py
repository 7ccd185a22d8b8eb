"""One extinction law for each cell of a fixed HEALPix grid, whatever the tiles and the pixels."""

from concurrent.futures import Executor

import numpy as np

from dustline.maps.build.rows import as_catalog, duplicates
from dustline.maps.pixels import NOWHERE, cells_in_pixel
from dustline.maps.read.query import Footprint
from dustline.maps.store import LAW
from dustline.model.extinction import Law
from dustline.model.stellar import Model
from dustline.stars.law import can_measure, measure_law, preference, unmeasured_law


def law_cells(cells: np.ndarray, model: Model) -> np.ndarray:
    """The law's cell for each of the finest cells. NOWHERE stays NOWHERE."""
    return cells // cells_in_pixel(model.settings.extinction.nside)


def law_sample(rows: np.ndarray, model: Model) -> np.ndarray:
    """The rows that measure each cell's law, in an order that is set by their content.

    It can therefore be built up block by block, from the sample so far and the next rows.
    """
    stars, cell = as_catalog(rows), law_cells(rows["cell"], model)
    eligible = can_measure(stars) & model.fits_law
    eligible[duplicates(rows)] = False
    order = np.lexsort((*preference(stars, model), cell))
    order = order[eligible[order]]
    rank = np.arange(len(order)) - np.searchsorted(cell[order], cell[order])
    return rows[order[rank < model.settings.extinction.stars]]


def measure_laws(cells: np.ndarray, sample: np.ndarray, model: Model, pool: Executor) -> np.ndarray:
    """A record of LAW for each of the law's `cells`."""
    nside, of_sample = model.settings.extinction.nside, law_cells(sample["cell"], model)

    def record(cell: int) -> tuple:
        return nside, cell, *measure_law(as_catalog(sample[of_sample == cell]), model)

    return np.array(list(pool.map(record, np.unique(cells[cells != NOWHERE]))), LAW)


def law_at_cells(laws: np.ndarray, cells: np.ndarray, model: Model) -> Law:
    """The law at each of the finest cells: that of the records `laws`, or else the prior's."""
    row, prior = Footprint(laws).rows(cells), unmeasured_law(model)  # row -1 takes the prior
    r_v, error = np.append(laws["r_v"], prior.r_v), np.append(laws["r_v_err"], prior.r_v_err)
    return model.law(r_v[row], error[row])
