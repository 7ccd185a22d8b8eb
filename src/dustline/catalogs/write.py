"""Write a table as CSV, ECSV, FITS or Parquet, a block of rows at a time."""

import contextlib
import io
import itertools
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from astropy import units as u
from astropy.io import fits
from astropy.table import Column, MaskedColumn, Table

from dustline.catalogs.cells import OTHER_UNIT, Cells, as_text, concatenate, holds_numbers
from dustline.catalogs.columns.units import parse_unit
from dustline.errors import InputError
from dustline.files import written_aside

# A spreadsheet runs text that starts like a formula, unless it is a number, an angle or a dash.
_FORMULA = r"^\s*[-=+@]"
_HARMLESS = r"(?i)^\s*[-+]+([\d.][-+\d.,:edhms°'\" ]*|inf|nan)?\s*$"
_MAX_FITS_COLUMNS = 999
_FITS_RECORD = 2880  # FITS pads its data to a multiple of this many bytes
_BLOCK_BYTES = 20_000_000
_LONG_TEXT = 200  # bytes; a column with a longer cell holds Python strings, which need no padding

Block = Sequence[Cells]  # some rows of every column


class Heading(NamedTuple):
    """The name and metadata of an output's column."""

    name: str
    unit: str = ""
    text_bytes: int = 0  # of its longest cell, if the cells are pyarrow's text
    description: str = ""


class Output(NamedTuple):
    """A table to be written. Its blocks can be read once, and a column has one type in all."""

    headings: Sequence[Heading]
    blocks: Iterable[Block]
    rows: int
    meta: Mapping[str, Any]  # its "comments" are a list of lines

    @classmethod
    def of(cls, parts: Iterable[Any], rows: int, meta: Mapping[str, Any]) -> "Output":
        """The Output whose blocks are `parts`: arrays of records, or dicts of columns."""
        first = next(parts := iter(parts))
        names = list(first.dtype.names if isinstance(first, np.ndarray) else first)
        blocks = ([part[name] for name in names] for part in itertools.chain([first], parts))
        return cls(list(map(Heading, names)), blocks, rows, meta)

    def write(self, path: str | os.PathLike, comments_in_csv: bool = False) -> None:
        """Write the file whole or not at all, in the format that its suffix names."""
        writers = {".csv": _csv, ".ecsv": _ecsv, ".fits": _fits, ".parquet": _parquet}
        if (suffix := Path(path).suffix.lower()) not in writers:
            raise InputError(
                f"cannot write a table to {path}: end its name in .csv, .ecsv or .fits"
            )
        meta = self.meta if comments_in_csv or suffix != ".csv" else {}
        with written_aside(path) as aside:
            writers[suffix](self._replace(meta=meta), aside)

    def table(self) -> Table:
        """All the rows in memory, as an astropy table."""
        table, names = Table(meta=self.meta), distinct(x.name for x in self.headings)
        for name, (_, unit, size, meaning), *parts in zip(
            names, self.headings, *self.blocks, strict=True
        ):
            values = concatenate(parts)
            if isinstance(values, pa.Array):
                values = np.array(values.to_pylist(), object if size > _LONG_TEXT else str)
            values = np.char.decode(values, "utf-8") if values.dtype.kind == "S" else values
            kind = MaskedColumn if np.ma.isMaskedArray(values) else Column
            column = kind(values, name, unit=_unit(unit), description=meaning or None, copy=False)
            table.add_column(column, copy=False)
        return table


def write_table(table: Table, path: str | os.PathLike) -> None:
    Output.of([{x.name: x.data for x in table.itercols()}], len(table), table.meta).write(path)


def distinct(names: Iterable[str]) -> list[str]:
    """The names made unique: an empty one becomes colN, and a repeated one is numbered."""
    names = [name.strip() or f"col{k + 1}" for k, name in enumerate(names)]
    taken, seen = {name.lower() for name in names}, set()
    for k, name in enumerate(names):
        if name in seen:
            numbered = (f"{name}_{n}" for n in itertools.count(2))
            names[k] = next(other for other in numbered if other.lower() not in taken)
            taken.add(names[k].lower())
        seen.add(name)
    return names


def fits_column(values: Cells, text_bytes: int = 0) -> np.ndarray:
    """The values as FITS holds them: text as UTF-8 bytes of one width, and gaps filled."""
    if isinstance(values, pa.Array):
        return values.cast(pa.binary()).to_numpy(zero_copy_only=False).astype(f"S{text_bytes}")
    if values.dtype.kind not in "UO":
        return np.ma.filled(values, np.nan if values.dtype.kind == "f" else None)
    encoded = np.char.encode(values := np.asarray(values, str), "utf-8")
    return encoded.astype(f"S{max(encoded.itemsize, values.itemsize // 4)}")


def _unit(text: str) -> u.UnitBase | None:
    """The astropy unit that `text` spells, or None. A sexagesimal column is text, and has none."""
    if ":" in text:
        return None
    unit = parse_unit(text)
    if unit is None and text.strip("\"' -"):
        for form in ("cds", "vounit"):
            with contextlib.suppress(ValueError):
                return u.Unit(text.strip("\"' "), format=form)
    return unit


def _fits_unit(text: str) -> str:
    """The unit as the FITS standard spells it, or "" if the standard lacks it."""
    with contextlib.suppress(ValueError, TypeError, AttributeError):
        u.Unit(written := _unit(text).to_string("fits"), format="fits")  # type: ignore[union-attr]
        return written
    return ""


def _flat(headings: Sequence[Heading], block: Block) -> Iterator[tuple[Heading, Cells]]:
    """Each column with its heading. An array column becomes NAME[0], NAME[1], and so on."""
    for heading, cells in zip(headings, block, strict=True):
        if isinstance(cells, np.ndarray) and cells.ndim > 1:
            for k, element in enumerate(cells.reshape(len(cells), -1).T):
                yield heading._replace(name=f"{heading.name}[{k}]"), element
        else:
            yield heading, cells


def _csv(output: Output, path: Path) -> None:
    with path.open("wb") as file:
        file.write("".join(f"# {line}\n" for line in output.meta.get("comments", [])).encode())
        for k, block in enumerate(output.blocks):
            headings, columns = zip(*_flat(output.headings, block), strict=True)
            if k == 0:
                file.write(_lines([_csv_cells(pa.array([x.name])) for x in headings]))
            file.write(_lines(list(map(_csv_cells, columns))))


def _ecsv(output: Output, path: Path) -> None:
    with path.open("wb") as file:
        for k, block in enumerate(output.blocks):
            headings, columns = zip(*_flat(output.headings, block), strict=True)
            if k == 0:
                empty = [np.asarray(x[:0], None if holds_numbers(x) else str) for x in columns]
                table = Output(headings, [empty], 0, output.meta).table()
                table.write(header := io.StringIO(), format="ascii.ecsv", delimiter=",")
                described = [x for x in header.getvalue().splitlines()[:-1] if x.startswith("#")]
                file.write("\n".join([*described, ""]).encode())
                file.write(_lines([_quoted(pa.array([name])) for name in table.colnames]))
            # Without quotes, a text like #1 would start a comment.
            cells = [as_text(x) if holds_numbers(x) else _quoted(as_text(x)) for x in columns]
            file.write(_lines(cells))


def _csv_cells(cells: Cells) -> pa.StringArray:
    """The cells as CSV text, quoted where needed and with formulas escaped."""
    text = as_text(cells)
    if holds_numbers(cells):
        if cells.dtype.kind == "f" and np.any(cells == np.round(cells)):  # or they read as integers
            return pc.replace_substring_regex(text, r"^(-?\d+)$", r"\1.0")
        return text
    # Most columns of a text file are plain numbers, which need none of the searches below.
    if not bytes(text.buffers()[2] or b"").translate(None, b"0123456789.-"):
        return text
    formula, harmless = (pc.match_substring_regex(text, form) for form in (_FORMULA, _HARMLESS))
    text = pc.if_else(
        pc.and_not(formula, harmless), pc.binary_join_element_wise("'", text, ""), text
    )
    # A spreadsheet may split at ; or a tab too, and so find a formula in the middle of a cell.
    return pc.if_else(pc.match_substring_regex(text, '^#|[",;\t\r\n]'), _quoted(text), text)


def _quoted(text: pa.StringArray) -> pa.StringArray:
    return pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")


def _lines(columns: list[pa.StringArray]) -> bytes:
    """The rows of these columns as lines of comma-separated text."""
    lines = pc.binary_join_element_wise(*columns, ",")
    whole = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")
    return whole[0].as_buffer().to_pybytes() + b"\n" if len(lines) else b""


def _fits(output: Output, path: Path) -> None:
    def plain(text: str) -> str:
        return " ".join(text.encode("ascii", "backslashreplace").decode().split())

    headings, blocks = output.headings, iter(output.blocks)
    if len(headings) > _MAX_FITS_COLUMNS:
        raise InputError(
            f"FITS holds {_MAX_FITS_COLUMNS} columns, not {len(headings)}: write a .csv"
        )
    names, first = distinct(plain(x.name)[:60] for x in headings), next(blocks)

    def encoded(block: Block, rows: slice) -> fits.BinTableHDU:
        columns = [fits_column(x[rows], y.text_bytes) for x, y in zip(block, headings, strict=True)]
        return fits.BinTableHDU(np.asarray(Table(columns, names=names, copy=False)))

    first = [x if isinstance(x, pa.Array) or holds_numbers(x) else fits_column(x) for x in first]
    header = encoded(first, slice(0)).header
    header["NAXIS2"], step = output.rows, _BLOCK_BYTES // header["NAXIS1"] + 1
    for n, ((_, unit, _, meaning), values) in enumerate(zip(headings, first, strict=True), start=1):
        if meaning:
            header[f"TCOMM{n}"] = plain(meaning)
        if standard := _fits_unit(unit):
            header[f"TUNIT{n}"] = standard
        elif unit.strip():
            header[f"{OTHER_UNIT}{n}"] = plain(unit)[:60]
        if isinstance(values, np.ma.MaskedArray) and values.dtype.kind == "i":
            header[f"TNULL{n}"] = int(values.fill_value)
    header.extend((key, value) for key, value in output.meta.items() if key != "comments")
    header.extend(("COMMENT", plain(line)) for line in output.meta.get("comments", []))
    header.extend(_descriptions(names, headings))
    # Given a Path, astropy looks for its bare name in the working folder, and if that is there
    # it leaves out the primary header.
    with fits.StreamingHDU(str(path), header) as stream:
        for block in itertools.chain([first], blocks):
            for row in range(0, len(block[0]), step):
                # The stream takes only bytes, so astropy first writes each block to memory.
                (table := encoded(block, slice(row, row + step))).writeto(memory := io.BytesIO())
                start = memory.tell() - table.size - -table.size % _FITS_RECORD
                stream.write(np.frombuffer(memory.getbuffer(), np.uint8, table.size, start))


def _descriptions(names: Sequence[str], headings: Sequence[Heading]) -> list[tuple[str, str]]:
    """COMMENT cards with the columns' descriptions. TOPCAT reads TCOMMn, but astropy only these."""
    pairs = zip(names, headings, strict=True)
    columns = [Column([], name, description=x.description) for name, x in pairs if x.description]
    if not columns:
        return []
    Table(columns).write(memory := io.BytesIO(), format="fits")
    with fits.HDUList.fromstring(memory.getvalue()) as written:
        return [("COMMENT", line) for line in written[1].header["COMMENT"]]


def _parquet(output: Output, path: Path) -> None:
    from pyarrow import parquet  # slow to import

    def batch(block: Block) -> pa.RecordBatch:
        columns = {
            heading.name: pa.array(x) if holds_numbers(x) else as_text(x)
            for heading, x in _flat(output.headings, block)
        }
        return pa.record_batch(columns, metadata={"comments": " ".join(output.meta["comments"])})

    parquet.write_table(pa.Table.from_batches(list(map(batch, output.blocks))), path)
