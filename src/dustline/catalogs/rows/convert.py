"""Turn a chunk of raw cells into the numbers, angles and words of the columns that are used."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow.compute as pc
from astropy import units as u

from dustline.catalogs import cells
from dustline.catalogs.columns.find_astrometry import Distance, Position
from dustline.catalogs.columns.find_columns import Layout
from dustline.catalogs.columns.header import Column
from dustline.errors import InputError

MAX_MAG = 40.0  # a magnitude above this or below 0, such as 99.9 or -999, stands for "missing"
_PLACEHOLDERS = np.array([-9999, -999, -99.99, -99.9, -99, 99.9, 99.99, 99.999])
# Two angles in one cell are split at the second one's sign, or else at the only gap or comma.
_TWO_ANGLES = r"^\s*(?:(.*?\d.*?)[\s,]*([-+−].*)|([^\s,]+)[\s,]+([^\s,]+)\s*)$"


@dataclass(frozen=True)
class Rows:
    """The columns of one chunk that are used, converted but still in the file's units."""

    ids: np.ndarray
    malformed: np.ndarray
    numbers: dict[Column, np.ndarray]
    angles: dict[Column, tuple[np.ndarray, np.ndarray]]  # as cells.angles gives them
    words: dict[Column, np.ndarray]  # in lower case
    unreadable: list[str]  # cells that should be numbers and are not, each with its column


@dataclass(frozen=True)
class Choices:
    """What check_values.py chooses from all the rows of a file."""

    rows: int
    id_type: np.dtype  # as text, it has room for the longest id in UTF-8
    positions: list[tuple[Position, tuple[float, float]]]  # each with its units
    band_units: dict[int, u.UnitBase]
    limits: dict[int, float]  # for the rows that state none
    parallax_units: tuple[float, float]
    distances: list[Distance]  # best first; each fills the gaps of those before it


def convert(chunk: cells.Chunk, layout: Layout, decimal_comma: bool, done: int) -> Rows:
    """Parse a chunk. If it has no ids, its rows are numbered after the `done` earlier ones."""
    count = len(next(iter(chunk.values())))
    malformed = chunk.get(cells.MALFORMED, np.zeros(count, bool))
    ids = cells.identifiers(_column(chunk, layout.id)) if layout.id else done + 1 + np.arange(count)
    rows = Rows(ids, malformed, {}, {}, {}, [])
    for position in layout.positions:
        in_hours = not (position.galactic or "d:m:s" in position.lon.unit)
        for k, column in enumerate(pair := (position.lon, position.lat)):
            if pair[0].name == pair[1].name and pair[0].element is not None:
                text = cells.texts(chunk[column.place])
                raw = pc.replace_substring_regex(text, _TWO_ANGLES, rf"\{k + 1}\{k + 3}")
            else:
                raw = _column(chunk, column)
            bare, marked = np.where(malformed, np.nan, cells.angles(raw, in_hours and k == 0))
            rows.angles[column] = bare, marked
    for column in layout.words():
        text = pc.utf8_trim_whitespace(cells.texts(_column(chunk, column)))
        rows.words[column] = np.array(pc.utf8_lower(pc.utf8_slice_codeunits(text, 0, 40)), str)
    for column in layout.measurements():
        _add_numbers(rows, chunk, column, decimal_comma)
    for test in layout.tests:
        for column in filter(None, [] if test.reads_words else [test.column, test.second]):
            _add_numbers(rows, chunk, column, decimal_comma, "equals" in test.rule)
    return rows


def _add_numbers(
    rows: Rows, chunk: cells.Chunk, column: Any, decimal_comma: bool, is_class: bool = False
) -> Any:
    """Parse or compute a column into rows.numbers, and return it. A constant is returned as it is.

    A column that `is_class` may hold words such as K0, which are not reported as unreadable.
    """
    if isinstance(column, Column) and column not in rows.numbers:
        if column.formula:
            inputs = [_add_numbers(rows, chunk, x, decimal_comma) for x in column.inputs]
            with np.errstate(all="ignore"):
                values = cells.numbers(column.formula(*inputs))
        else:
            values = cells.numbers(raw := _column(chunk, column), decimal_comma)
            for text in cells.unreadable(raw, np.where(rows.malformed | is_class, 0, values)):
                rows.unreadable.append(f"{text[:30]!r} in {column.name}")
        rows.numbers[column] = np.where(rows.malformed, np.nan, values)
    return rows.numbers.get(column, column)


def _column(chunk: cells.Chunk, column: Column) -> cells.Cells:
    """The cells of a column, or of one element of an array column."""
    raw = chunk[column.place]
    shape = raw.shape[1:] if isinstance(raw, np.ndarray) else ()
    if column.element is None and not shape:
        return raw
    if column.element is not None and len(shape) == 1 and column.element < shape[0]:
        return raw[:, column.element]
    raise InputError(f"the cells of {column.name} are nested or uneven arrays: export them flat")


def is_magnitude(values: np.ndarray) -> np.ndarray:
    return (values > 0) & (values < MAX_MAG)


def is_placeholder(values: np.ndarray) -> np.ndarray:
    """Which values are a usual number for "missing", even if rounded to single precision."""
    return (np.abs(values - _PLACEHOLDERS[:, None]) < 1e-4).any(axis=0)
