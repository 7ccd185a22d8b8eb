"""A catalogue's rows as NumPy records of one size, which is how the sort stores them."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from dustline.maps.pixels import NOWHERE, cells_in_pixel
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import Model

STATUS = "S24"
PHOTOMETRY = [field.name for field in fields(Catalog) if field.name not in ("id", "status")]


def row_type(model: Model, id_type: str) -> np.dtype:
    """`row` is its number in the whole input, and `nside` is that of its pixel in the map."""
    bands = (len(model.survey.bands),)
    shapes = [(name, "f8", bands if name in ("mag", "err", "limit") else ()) for name in PHOTOMETRY]
    labels = [("row", "i8"), ("id", id_type)]
    return np.dtype([("cell", "i8"), ("nside", "i8"), *shapes, ("status", STATUS), *labels])


def as_catalog(rows: np.ndarray) -> Catalog:
    photometry = {name: np.ascontiguousarray(rows[name]) for name in PHOTOMETRY}
    return Catalog(id=np.arange(len(rows)), status=rows["status"].astype(str), **photometry)


def is_ok(records: np.ndarray) -> np.ndarray:
    return records["status"] == OK.encode()


def shuffled(rows: np.ndarray, model: Model) -> np.ndarray:
    """A pixel's rows in a random order, which does not depend on the order that they had."""
    rng = np.random.default_rng([int(model.settings.seed), *pixel_of(rows)])
    return rng.permutation(rows[np.argsort(_content(rows), kind="stable")])


def joined(pieces: Sequence[np.ndarray]) -> np.ndarray:
    """Concatenate records as plain bytes, which NumPy copies many times faster than fields."""
    return np.concatenate([piece.view(np.uint8) for piece in pieces]).view(pieces[0].dtype)


def duplicates(rows: np.ndarray) -> np.ndarray:
    """The indices of the usable rows that repeat another, whatever the order of the files.

    Comparing whole rows is slow, so only those that share a position are compared. The position
    must be rounded as in `Catalog.duplicates`.
    """
    position = rows["l"].round(5) + np.pi * rows["b"].round(5)  # one number is faster to sort
    _, member, counts = np.unique(position, return_inverse=True, return_counts=True)
    shared = np.flatnonzero(counts[member] > 1)
    order = shared[np.lexsort((rows["row"][shared], _content(rows[shared])))]
    return order[as_catalog(rows[order]).duplicates()]


def pixel_of(rows: np.ndarray) -> tuple[int, int]:
    """The nside and the index of the first row's pixel. NOWHERE is one past the last index."""
    nside, cell = int(rows["nside"][0]), rows["cell"][0]
    return nside, 12 * nside**2 if cell == NOWHERE else int(cell // cells_in_pixel(nside))


def _content(rows: np.ndarray) -> np.ndarray:
    """A key to sort by: each row's bytes without its number and id, so equal rows are equal."""
    rows = rows.copy()
    rows["row"] = rows["id"] = 0
    for name in rows.dtype.names or ():
        if rows[name].dtype.kind == "f":  # NaN and zero each have several bit patterns
            rows[name] = np.where(np.isnan(rows[name]), np.nan, rows[name] + 0.0)
    return rows.view(f"S{rows.itemsize}")
