"""Write a table of stars as CSV, ECSV, FITS or Parquet."""

import csv
import io
import itertools
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
from astropy.io import fits
from astropy.table import Table

from dustline.errors import InputError
from dustline.files import written_aside

# What a spreadsheet would run. A signed number is only a number.
_FORMULA = re.compile(r"(?![-+]\d+\.?\d*\Z)(\s*[-=+@]|[\t\r])")
_FITS_BLOCK = 2880  # bytes, to a multiple of which the data are padded


def table_format(path: str | os.PathLike) -> str:
    """Return "csv", "ecsv" or "fits". Call it before long work, to refuse a bad name early."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".ecsv", ".fits"):
        raise InputError(f"cannot write a table to {path}: end its name in .csv, .ecsv or .fits")
    return suffix[1:]


def write_table(table: Table, path: str | os.PathLike) -> None:
    """Write `table` whole or not at all, in the format that the suffix names."""
    if table_format(path) != "fits":
        return write_parts([table], len(table), path)
    with written_aside(path) as aside:
        _write_fits(_with_plain_text(Table(table, copy=False)), aside)


def write_parts(parts: Iterable[Table], rows: int, path: str | os.PathLike) -> None:
    """As `write_table`, for parts with the same types of column and `rows` in all."""
    form, tables = table_format(path), (_with_plain_text(Table(x, copy=False)) for x in parts)
    with written_aside(path) as aside:
        if form == "fits":
            first = next(tables)
            records = map(_as_records, itertools.chain([first], tables))
            return stream_fits(aside, records, rows, first.meta.get("comments", []))
        with aside.open("w", encoding="utf-8", newline="") as file:
            for k, table in enumerate(tables):
                (_write_csv if form == "csv" else _write_ecsv)(table, file, header=k == 0)


def _as_records(table: Table) -> np.ndarray:
    for name in _text_columns(table):
        table[name] = fits_column(table[name]).astype(f"S{table[name].dtype.itemsize // 4}")
    return table.as_array()


def _with_plain_text(table: Table) -> Table:
    for name in table.colnames:
        if table[name].dtype.kind in "OST":
            table[name] = np.array(table[name].tolist(), dtype=str)
    return table


def _text_columns(table: Table) -> list[str]:
    return [name for name in table.colnames if table[name].dtype.kind == "U"]


def _write_csv(table: Table, file: IO[str], header: bool) -> None:
    frame = table.to_pandas(index=False)
    for name in _text_columns(table):
        frame[name] = [f"'{x}" if x and _FORMULA.match(x) else x for x in table[name].tolist()]
    # A spreadsheet may split at these too, and so find a formula in the middle of a cell.
    risky = any(
        frame[name].astype(str).str.contains("[;\t\r]").any() for name in _text_columns(table)
    )
    quoting = csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL
    frame.to_csv(
        file, header=header, index=False, na_rep="nan", quoting=quoting, lineterminator="\n"
    )


def _write_ecsv(table: Table, file: IO[str], header: bool) -> None:
    """astropy's header, then rows with their text quoted: bare, an id like #1 is a comment."""
    if header:
        table[:0].write(described := io.StringIO(), format="ascii.ecsv")
        file.write(described.getvalue())
    rows = csv.writer(file, delimiter=" ", quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    rows.writerows(zip(*(column.tolist() for column in table.itercols()), strict=True))


def fits_column(values: np.ndarray) -> np.ndarray:
    """FITS text is bytes, which astropy reads back as UTF-8."""
    return np.char.encode(values, "utf-8") if values.dtype.kind == "U" else values


def _write_fits(table: Table, path: Path) -> None:
    for name in _text_columns(table):
        table[name] = fits_column(table[name])
    table.write(path, format="fits")


def write_parquet(records: np.ndarray, path: Path, comments: list[str]) -> None:
    from pyarrow import parquet  # slow to import

    def column(values: np.ndarray) -> pa.Array:
        return (
            pa.array(values.tolist(), pa.string()) if values.dtype.kind == "S" else pa.array(values)
        )

    columns = {name: column(records[name]) for name in records.dtype.names or ()}
    with written_aside(path) as aside:
        parquet.write_table(pa.table(columns, metadata={"comments": " ".join(comments)}), aside)


def stream_fits(
    path: Path,
    blocks: Iterable[np.ndarray],
    rows: int,
    comments: Iterable[str],
    cards: Iterable[tuple[str, str | int]] = (),
) -> None:
    """Write blocks of records of one type, `rows` in all, as one FITS table in a new file."""
    blocks = iter(blocks)
    first = next(blocks)
    header = fits.BinTableHDU(first[:0].copy()).header
    header["NAXIS2"] = rows
    header.extend(cards)
    header.extend(("COMMENT", comment) for comment in comments)
    # Given a Path, astropy looks for its bare name in the working folder, and if that is there
    # it leaves out the primary header.
    with fits.StreamingHDU(str(path), header) as stream:
        for block in itertools.chain([first], blocks):
            # The stream takes only bytes, so astropy first writes each block to memory.
            (table := fits.BinTableHDU(block)).writeto(encoded := io.BytesIO())
            start = encoded.tell() - table.size - -table.size % _FITS_BLOCK
            stream.write(np.frombuffer(encoded.getvalue(), np.uint8, table.size, start))
