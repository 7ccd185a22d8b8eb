"""Read and write the files of the workflow's three steps: surfaces, evidence cut and profile."""

import csv
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from dustline.files import written_aside
from dustline.model.photometry import Catalog
from dustline.stars.infer import StarFits
from dustline.stars.surfaces import Grid, Surfaces

Record = TypeVar("Record")
# Files written by earlier releases lack these fields, and get these values for each star.
_DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(["p_giant", "p_hot", "chi2", "p_other_mode"], np.nan),
    **dict.fromkeys(["teff", "logg"], [np.nan] * 3),
    "r_v": 3.1,
    "r_v_sigma": 0.0,
}


def write_stars(path: str | Path, catalog: Catalog, fits: StarFits) -> None:
    """Write an HDF5 file with the groups /catalog, /fits and /surfaces, one data set per field."""
    with written_aside(path) as aside, h5py.File(aside, "w") as file:
        _write(file.create_group("catalog"), catalog)
        _write(file.create_group("fits"), fits, skip="surfaces")
        if fits.surfaces is not None:
            _write(file.create_group("surfaces"), fits.surfaces, skip="grid")
            file["surfaces"].attrs.update(fits.surfaces.grid._asdict())


def read_stars(path: str | Path, cut: str | Path | None = None) -> tuple[Catalog, StarFits]:
    """The catalogue and the fits. If `cut` names a file from write_cut, its statuses are used."""
    with h5py.File(path, "r", locking=False) as file:
        surfaces = None
        if "surfaces" in file:
            grid = Grid(**{key: value.item() for key, value in file["surfaces"].attrs.items()})
            surfaces = Surfaces(grid, **_read(file["surfaces"]))
        catalog = Catalog(**_read(file["catalog"]))
        missing = {name: np.repeat([value], len(catalog), 0) for name, value in _DEFAULTS.items()}
        fits = StarFits(**missing | _read(file["fits"]), surfaces=surfaces)
    if cut is not None:
        with open(cut, encoding="utf-8", newline="") as rows:
            fits = replace(fits, status=np.array([row["status"] for row in csv.DictReader(rows)]))
    return catalog, fits


def write_cut(path: str | Path, fits: StarFits) -> None:
    """Write each star's evidence and status as CSV."""
    columns = {
        "row": range(len(fits)),
        "ln_evidence": fits.ln_evidence,
        "ln_evidence_max": fits.ln_evidence_max,
        "status": fits.status,
    }
    with written_aside(path) as aside, aside.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])


def write_record(path: str | Path, record: Any) -> None:
    """Write a dataclass, such as a Profile, as an HDF5 file with one data set per field."""
    with written_aside(path) as aside, h5py.File(aside, "w") as file:
        _write(file, record)


def read_record(path: str | Path, kind: type[Record]) -> Record:
    """Read a file from write_record as an instance of the dataclass `kind`.

    This module does not import Profile itself, so that editing the dust code refits no star.
    """
    with h5py.File(path, "r", locking=False) as file:
        return kind(**_read(file))


def _write(group: h5py.Group, record: Any, skip: str = "") -> None:
    for name in (field.name for field in fields(record) if field.name != skip):
        value = np.asarray(getattr(record, name))
        group[name] = value.astype(h5py.string_dtype()) if value.dtype.kind in "UO" else value


def _read(group: h5py.Group) -> dict[str, Any]:
    return {
        name: data.asstr()[()].astype(str) if h5py.check_string_dtype(data.dtype) else data[()]
        for name, data in group.items()
    }
