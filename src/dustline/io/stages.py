"""The files between the workflow's three steps: surfaces, evidence cut and profile."""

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
_OF_OLDER_FILES: dict[str, Any] = {
    **dict.fromkeys(["p_giant", "p_hot", "chi2", "p_other_mode"], np.nan),
    **dict.fromkeys(["teff", "logg"], [np.nan] * 3),
    "r_v": 3.1,
    "r_v_sigma": 0.0,
}


def write_stars(path: str | Path, catalog: Catalog, fits: StarFits) -> None:
    """The groups /catalog, /fits and /surfaces hold the fields of those classes."""
    with written_aside(path) as aside, h5py.File(aside, "w") as file:
        _write(file.create_group("catalog"), catalog)
        _write(file.create_group("fits"), fits, but="surfaces")
        if fits.surfaces is not None:
            _write(file.create_group("surfaces"), fits.surfaces, but="grid")
            file["surfaces"].attrs.update(fits.surfaces.grid._asdict())


def read_stars(path: str | Path, cut: str | Path | None = None) -> tuple[Catalog, StarFits]:
    """The stars as they were written, or with the statuses of an evidence cut's file."""
    with h5py.File(path, "r", locking=False) as file:
        surfaces = None
        if "surfaces" in file:
            grid = Grid(**{key: value.item() for key, value in file["surfaces"].attrs.items()})
            surfaces = Surfaces(grid, **_read(file["surfaces"]))
        catalog = Catalog(**_read(file["catalog"]))
        missing = {
            name: np.repeat([value], len(catalog), 0) for name, value in _OF_OLDER_FILES.items()
        }
        fits = StarFits(**missing | _read(file["fits"]), surfaces=surfaces)
    if cut is not None:
        with open(cut, encoding="utf-8", newline="") as rows:
            fits = replace(fits, status=np.array([row["status"] for row in csv.DictReader(rows)]))
    return catalog, fits


def write_cut(path: str | Path, fits: StarFits) -> None:
    columns = {
        "row": range(len(fits)),
        "ln_evidence": fits.ln_evidence,
        "ln_evidence_max": fits.ln_evidence_max,
        "status": fits.status,
    }
    with written_aside(path) as aside, aside.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])


def write_record(path: str | Path, record: Any) -> None:
    """One data set for each field of a dataclass, such as a Profile."""
    with written_aside(path) as aside, h5py.File(aside, "w") as file:
        _write(file, record)


def read_record(path: str | Path, kind: type[Record]) -> Record:
    """The caller names the class, so that the first two steps do not depend on the third's code."""
    with h5py.File(path, "r", locking=False) as file:
        return kind(**_read(file))


def _write(group: h5py.Group, record: Any, but: str = "") -> None:
    for name in (field.name for field in fields(record) if field.name != but):
        value = np.asarray(getattr(record, name))
        group[name] = value.astype(h5py.string_dtype()) if value.dtype.kind in "UO" else value


def _read(group: h5py.Group) -> dict[str, Any]:
    return {
        name: data.asstr()[()].astype(str) if h5py.check_string_dtype(data.dtype) else data[()]
        for name, data in group.items()
    }
