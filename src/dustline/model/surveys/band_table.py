"""A band whose absolute magnitudes a user gives as a table in Mr and [Fe/H]."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from dustline.errors import InputError
from dustline.model.surveys.small_tables import read_lines
from dustline.model.templates import Templates


def table_digest(path: str) -> str:
    """The SHA-256 of the table's file."""
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot read the survey's table {path}: give its path from the survey file's folder"
        ) from error


def tabulated(name: str, template: dict[str, Any], templates: Templates) -> np.ndarray:
    """The band on the templates' grid. Beyond the table, M − Mr keeps its value at the edge."""
    path, column = template["table"], template.get("column", name)
    try:
        mr, feh, mag = _read_columns(Path(path), ("Mr", "feh", column))
    except (ValueError, IndexError) as error:
        cause = " ".join(str(error).split())[:120]
        raise InputError(
            f"band {name}: {path} must be a text table with numbers in Mr, feh and {column}, "
            f"under one line of names ({cause})"
        ) from error
    (mr_axis, row), (feh_axis, col) = (np.unique(x, return_inverse=True) for x in (mr, feh))
    complete = len(set(zip(row, col, strict=True))) == len(mag) == len(mr_axis) * len(feh_axis)
    if not (complete and len(mr_axis) > 1 and np.isfinite([mr, feh, mag]).all()):
        raise InputError(f"band {name}: {path} needs one full row for each pair of its Mr and feh")
    colour = np.empty((len(mr_axis), len(feh_axis)))
    colour[row, col] = mag - mr
    points = np.meshgrid(
        templates.mr.clip(*mr_axis[[0, -1]]), templates.feh.clip(*feh_axis[[0, -1]]), indexing="ij"
    )
    interpolated = RegularGridInterpolator((mr_axis, feh_axis), colour)(tuple(points))
    return templates.mr[:, None] + interpolated


def _read_columns(path: Path, names: tuple[str, ...]) -> list[np.ndarray]:
    """The named columns. A name's case counts only if two columns differ in nothing else."""
    from astropy.io import ascii  # slow to import, and few surveys need it

    lines = [line for line in read_lines(path) if line.strip(", \t")]
    if not lines:
        raise ValueError("it is empty")
    if all(line.endswith(",") for line in lines):
        lines = [line[:-1] for line in lines]
    table, columns = ascii.read(lines), []
    for name in names:
        alike = [x for x in table.colnames if x.lower() == name.lower()]
        if name not in alike and len(alike) != 1:
            raise ValueError(f"its columns are {', '.join(table.colnames)}")
        columns.append(table[name if name in alike else alike[0]].astype(float))
    return [np.ma.filled(column, np.nan) for column in columns]
