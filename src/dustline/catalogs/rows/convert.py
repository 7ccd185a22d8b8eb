"""Turn a chunk of raw cells into the numbers, angles and words of the columns that are used."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow.compute as pc
from astropy import units as u

from dustline.catalogs import cells
from dustline.catalogs.columns.column_names import Column
from dustline.catalogs.columns.find_astrometry import Distance, Position
from dustline.catalogs.columns.find_columns import Layout
from dustline.errors import InputError

_PLACEHOLDERS = np.array([-9999, -999, -99.99, -99.9, -99, 99.9, 99.99, 99.999])
# Two angles part at the second's sign, or else at the one gap or comma between them.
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
    """What check_values.py settles from the whole file."""

    rows: int
    id_type: np.dtype  # as text, it has room for the longest id in UTF-8
    positions: list[tuple[Position, tuple[float, float]]]  # each with its units
    band_units: dict[int, u.UnitBase]
    limits: dict[int, float]  # for the rows that state none
    parallax_units: tuple[float, float]
    distances: list[Distance]  # that give some row its distance; each fills the gaps of the last


def convert(chunk: cells.Chunk, layout: Layout, decimal_comma: bool, done: int) -> Rows:
    """Without a column of ids, the rows are numbered on from the `done` before them."""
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
    """A class may well be a word such as K0. A formula's constant comes back as it is."""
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
    raw = chunk[column.place]
    shape = raw.shape[1:] if isinstance(raw, np.ndarray) else ()
    if column.element is None and not shape:
        return raw
    if column.element is not None and len(shape) == 1 and column.element < shape[0]:
        return raw[:, column.element]
    raise InputError(f"the cells of {column.name} are nested or uneven arrays: export them flat")


def is_placeholder(values: np.ndarray) -> np.ndarray:
    """Is this a usual number for "missing"? It may have been rounded to single precision."""
    return (np.abs(values - _PLACEHOLDERS[:, None]) < 1e-4).any(axis=0)
