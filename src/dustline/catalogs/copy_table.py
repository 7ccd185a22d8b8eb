"""Copy a catalogue's columns to CSV, ECSV or FITS, a block of rows at a time.

A text file has no types, and FITS needs them before the first row. So a first pass over all the
rows finds, for each column, the narrowest type that loses nothing.
"""

import contextlib
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from astropy.table import Column, MaskedColumn, Table

from dustline.catalogs.cells import NO_VALUE, Cells, holds_numbers, texts
from dustline.catalogs.column_names import parse_unit
from dustline.catalogs.write import stream_fits, table_format
from dustline.errors import InputError

_SWITCHES = pa.array(["True", "true", "False", "false"])
_WHOLE = r"^[-+]?\d+$"
_LABEL = r"^[-+]?(0\d+|\d{16,})$"  # as a number, it would lose its zeros or its last digits
# What a spreadsheet would run. A signed number or angle, or a dash, is only that.
_FORMULA, _HARMLESS = r"^\s*[-=+@]", r"(?i)^\s*[-+]+([\d.][-+\d.,:edhms°'\" ]*|inf|nan)?\s*$"
_MAX_FITS_COLUMNS = 999


@dataclass
class ColumnType:
    """What all the cells of a column that it has seen have in common."""

    decimal_comma: bool = False
    numbers: np.dtype | None = None
    is_text: bool = False
    has_gaps: bool = False
    has_labels: bool = False
    width: int = 1  # in bytes, as text
    shape: tuple[int, ...] | None = None  # of a cell

    def see(self, cells: Cells) -> None:
        shape = cells.shape[1:] if isinstance(cells, np.ndarray) else ()
        if self.shape not in (None, shape):
            raise InputError("a column's cells are arrays of uneven length: export them flat")
        self.shape = shape
        if holds_numbers(cells):
            self._widen(cells.dtype.newbyteorder("="))
            self.has_gaps |= np.ma.is_masked(cells)
            self.width = max(self.width, 24)
            return
        text = as_text(cells)
        self.width = max(self.width, pc.max(pc.binary_length(text)).as_py() or 0)
        if self.is_text or _is_typed_text(cells):
            self.is_text = True
            return
        filled = self._filled(text).drop_null()
        self.has_gaps |= len(filled) < len(text)
        if len(filled):
            self._widen(_narrowest(filled))
            self.has_labels |= pc.any(pc.match_substring_regex(filled, _LABEL)).as_py()

    def _widen(self, kind: np.dtype | None) -> None:
        if kind is None or (self.numbers is not None and (kind == "?") != (self.numbers == "?")):
            self.is_text = True
        else:
            self.numbers = kind if self.numbers is None else np.promote_types(self.numbers, kind)

    def _filled(self, text: pa.StringArray) -> pa.StringArray:
        text = pc.if_else(pc.is_in(text, NO_VALUE), None, text)
        return pc.replace_substring(text, ",", ".") if self.decimal_comma else text

    @property
    def dtype(self) -> np.dtype:
        kind = np.dtype(float) if self.numbers is None else self.numbers
        # FITS has no mark for a missing switch, and none that astropy reads if it is unsigned.
        unmarked = self.has_gaps and (kind == "?" or kind == "u8")
        if self.is_text or unmarked or (self.has_labels and kind.kind == "f"):
            return np.dtype(f"S{self.width}")
        if kind.kind in "iu" and (self.has_gaps or kind == "i1"):
            return np.dtype(np.int64)
        return np.promote_types(kind, "f4") if kind.kind == "f" else kind

    def convert(self, cells: Cells) -> np.ndarray:
        """Text is UTF-8. A gap is NaN among floats, and masked among integers."""
        kind = self.dtype
        if kind.kind == "S":
            encoded = as_text(cells).cast(pa.binary()).to_numpy(zero_copy_only=False)
            return encoded.astype(kind).reshape(len(cells), *self.shape or ())
        if not holds_numbers(cells):
            text = pc.utf8_ltrim(self._filled(as_text(cells)), "+")
            values = text.fill_null("0").cast(pa.from_numpy_dtype(kind))
            gaps = np.asarray(text.is_null())
            cells = np.ma.array(np.asarray(values), mask=gaps).reshape(-1, *self.shape or ())
        cells = cells.astype(kind)
        if kind.kind == "i" and self.has_gaps:
            return np.ma.array(cells, fill_value=np.iinfo(kind).min)
        return np.ma.filled(cells, np.nan if kind.kind == "f" else 0)


def _is_typed_text(cells: Cells) -> bool:
    """In a file that has types, text is text even if it looks like a number."""
    return isinstance(cells, np.ndarray) and (
        cells.dtype != object or any(isinstance(cell, str | bytes) for cell in cells.flat)
    )


def _narrowest(text: pa.StringArray) -> np.dtype | None:
    if pc.all(pc.is_in(text, _SWITCHES)).as_py():
        return np.dtype(bool)
    bare = pc.utf8_ltrim(text, "+")
    with contextlib.suppress(pa.ArrowInvalid):
        if not pc.all(pc.match_substring_regex(text, _WHOLE)).as_py():
            return np.asarray(bare.cast(pa.float64())).dtype
        if bare.cast(pa.int64()).cast(pa.string()).equals(bare):
            return np.dtype(np.int64)
    return None


def as_text(cells: Cells) -> pa.StringArray:
    """One text for each value, with no padding. A number keeps all its digits."""
    if isinstance(cells, np.ndarray):
        cells = cells.ravel()
        if holds_numbers(cells):
            kind = cells.dtype.newbyteorder("=") if cells.dtype.str[1:] != "f2" else np.dtype("f4")
            values = pa.array(np.ma.getdata(cells).astype(kind), mask=np.ma.getmaskarray(cells))
            if kind == "?":
                return pc.if_else(values, "True", "False").fill_null("")
            return values.cast(pa.string()).fill_null("")
        if cells.dtype.kind == "M":
            cells = cells.astype(str)
        elif cells.dtype == object:  # NumPy would print a long array with its middle left out
            listed = (x.tolist() if isinstance(x, np.ndarray) else x for x in cells.tolist())
            cells = np.fromiter(listed, object)
    return pc.ascii_trim_whitespace(texts(cells))


def distinct(names: Iterable[str]) -> list[str]:
    """Names that a table can hold: none is empty, and a repeated one is numbered."""
    names = [name.strip() or f"col{k + 1}" for k, name in enumerate(names)]
    taken, seen = {name.lower() for name in names}, set()
    for k, name in enumerate(names):
        if name in seen:
            numbered = (f"{name}_{n}" for n in itertools.count(2))
            names[k] = next(other for other in numbered if other.lower() not in taken)
            taken.add(names[k].lower())
        seen.add(name)
    return names


def as_table(names: Sequence[str], units: Sequence[str], block: Sequence[np.ndarray]) -> Table:
    columns = [
        (MaskedColumn if np.ma.isMaskedArray(values) else Column)(values, name, copy=False)
        for name, values in zip(distinct(names), block, strict=True)
    ]
    for column, unit in zip(columns, units, strict=True):
        column.unit = _unit(unit)
    return Table(columns, copy=False)


def _unit(text: str) -> object:
    """astropy's unit, else the text as it is. A sexagesimal column is text, and has none."""
    known = parse_unit(text) if ":" not in text else None
    return known if known is not None and str(known) == text else text.strip("\"' ") or None


def write_blocks(
    path: Path,
    names: Sequence[str],
    units: Sequence[str],
    blocks: Iterable[Sequence[Cells]],
    comments: list[str],
    rows: int,
) -> None:
    """In the format that the suffix names. A CSV file has no place for units."""
    if (form := table_format(path)) == "csv":
        _write_csv(path, names, blocks, comments)
    elif form == "ecsv":
        _write_ecsv(path, names, units, blocks, comments)
    else:
        _write_fits(path, names, units, blocks, comments, rows)


def _write_csv(
    path: Path,
    names: Sequence[str],
    blocks: Iterable[Sequence[Cells]],
    comments: list[str],
) -> None:
    """The cells of a text file are copied as they are."""
    with path.open("wb") as file:
        file.write("".join(f"# {comment}\n" for comment in comments).encode())
        for k, block in enumerate(blocks):
            flat = list(_flattened(names, block))
            if k == 0:
                file.write(_lines([_csv_cells(pa.array([name])) for name, _, _ in flat]))
            file.write(_lines([_csv_cells(cells) for _, _, cells in flat]))


def _write_ecsv(
    path: Path,
    names: Sequence[str],
    units: Sequence[str],
    blocks: Iterable[Sequence[np.ndarray]],
    comments: list[str],
) -> None:
    with path.open("wb") as file:
        for k, block in enumerate(blocks):
            flat = list(_flattened(names, block))
            if k == 0:
                empty = [np.ma.getdata(cells[:0]) for _, _, cells in flat]
                table = as_table([x[0] for x in flat], [units[x[1]] for x in flat], empty)
                table.meta["comments"], header = comments, io.StringIO()
                table.write(header, format="ascii.ecsv", delimiter=",")
                described = [x for x in header.getvalue().splitlines()[:-1] if x.startswith("#")]
                file.write("\n".join([*described, ""]).encode())
                file.write(_lines([_quoted(pa.array([name])) for name in table.colnames]))
            # Bare, a text like #1 would be a comment.
            cells = [as_text(x) if holds_numbers(x) else _quoted(as_text(x)) for _, _, x in flat]
            file.write(_lines(cells))


def _flattened(names: Sequence[str], block: Sequence[Cells]) -> Iterator[tuple[str, int, Cells]]:
    """Each column's name, place and cells. An array becomes the columns NAME[0], NAME[1], ..."""
    for place, (name, cells) in enumerate(zip(names, block, strict=True)):
        if isinstance(cells, np.ndarray) and cells.ndim > 1:
            for k, element in enumerate(cells.reshape(len(cells), -1).T):
                yield f"{name}[{k}]", place, element
        else:
            yield name, place, cells


def _csv_cells(cells: Cells) -> pa.StringArray:
    text = as_text(cells)
    if holds_numbers(cells):
        return text
    # Most columns are numbers in a text file, and their bytes show that at a glance.
    letters = np.frombuffer(text.buffers()[2] or b"", np.uint8)
    if not letters.tobytes().translate(None, b"0123456789.-"):
        return text
    formula, harmless = (pc.match_substring_regex(text, form) for form in (_FORMULA, _HARMLESS))
    text = pc.if_else(pc.and_not(formula, harmless), _joined("'", text), text)
    # A spreadsheet may split at ; or a tab too, and so find a formula in the middle of a cell.
    return pc.if_else(pc.match_substring_regex(text, '^#|[",;\t\r\n]'), _quoted(text), text)


def _quoted(text: pa.StringArray) -> pa.StringArray:
    return _joined('"', pc.replace_substring(text, '"', '""'), '"')


def _joined(*parts: pa.StringArray | str) -> pa.StringArray:
    return pc.binary_join_element_wise(*parts, "")


def _lines(columns: list[pa.StringArray]) -> bytes:
    lines = pc.binary_join_element_wise(*columns, ",")
    whole = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")
    return whole[0].as_buffer().to_pybytes() + b"\n"


def _write_fits(
    path: Path,
    names: Sequence[str],
    units: Sequence[str],
    blocks: Iterable[Sequence[np.ndarray]],
    comments: list[str],
    rows: int,
) -> None:
    if len(names) > _MAX_FITS_COLUMNS:
        raise InputError(f"FITS holds {_MAX_FITS_COLUMNS} columns, not {len(names)}: write a .csv")
    names = distinct(_for_header(name)[:60] for name in names)
    blocks = iter(blocks)
    first, cards = next(blocks), dict[str, str | int]()
    for n, (unit, values) in enumerate(zip(units, first, strict=True), start=1):
        if unit:
            cards[f"TUNIT{n}"] = _for_header(unit)[:60]
        if isinstance(values, np.ma.MaskedArray):
            cards[f"TNULL{n}"] = int(values.fill_value)
    records = (
        np.asarray(as_table(names, [""] * len(names), [np.ma.filled(x) for x in block]))
        for block in itertools.chain([first], blocks)
    )
    stream_fits(path, records, rows, map(_for_header, comments), cards.items())


def _for_header(text: str) -> str:
    return " ".join(text.encode("ascii", "backslashreplace").decode().split())
