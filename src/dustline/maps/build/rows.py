"""A catalogue's rows as records of one size, which is how tiles hold them."""

from dataclasses import fields

import numpy as np

from dustline.maps.pixels import NOWHERE, cells_in_pixel
from dustline.model.photometry import Catalog
from dustline.model.stellar import Model

STATUS = "S24"
PHOTOMETRY = [field.name for field in fields(Catalog) if field.name not in ("id", "status")]


def row_type(model: Model, id_type: str) -> np.dtype:
    """A row of a tile."""
    bands = (len(model.survey.bands),)
    shapes = [(name, "f8", bands if name in ("mag", "err", "limit") else ()) for name in PHOTOMETRY]
    labels = [("row", "i8"), ("id", id_type)]
    return np.dtype([("cell", "i8"), ("nside", "i8"), *shapes, ("status", STATUS), *labels])


def as_catalog(rows: np.ndarray) -> Catalog:
    photometry = {name: np.ascontiguousarray(rows[name]) for name in PHOTOMETRY}
    return Catalog(id=np.arange(len(rows)), status=rows["status"].astype(str), **photometry)


def shuffled(rows: np.ndarray, model: Model) -> np.ndarray:
    """A pixel's rows in a random order, which does not depend on the order that they had."""
    rng = np.random.default_rng([int(model.settings.seed), *pixel_of(rows)])
    return rng.permutation(rows[np.argsort(content(rows), kind="stable")])


def duplicates(rows: np.ndarray) -> np.ndarray:
    """The places of the usable rows that repeat another, whatever the order of the files."""
    if not as_catalog(rows).duplicates().any():
        return np.empty(0, int)
    order = np.lexsort((rows["row"], content(np.array(rows))))
    return order[as_catalog(rows[order]).duplicates()]


def pixel_of(rows: np.ndarray) -> tuple[int, int]:
    """The nside and the index of the first row's pixel. One past the last stands for NOWHERE."""
    nside, cell = int(rows["nside"][0]), rows["cell"][0]
    return nside, 12 * nside**2 if cell == NOWHERE else int(cell // cells_in_pixel(nside))


def content(rows: np.ndarray) -> np.ndarray:
    """Each row's bytes apart from its number and its id, with one spelling of NaN and of zero."""
    rows = rows.copy()
    rows["row"] = rows["id"] = 0
    for name in rows.dtype.names or ():
        if rows[name].dtype.kind == "f":
            rows[name] = np.where(np.isnan(rows[name]), np.nan, rows[name] + 0.0)
    return rows.view(f"S{rows.itemsize}")
