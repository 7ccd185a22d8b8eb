"""Open a catalogue of any format. A file's first bytes tell its format, and its name does not."""

import contextlib
import errno
import itertools
import os
import re
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from astropy.io import ascii

from dustline.catalogs.cells import Chunk, Field, RawTable, numbers, parsing
from dustline.catalogs.formats.binary import from_fits, from_folder, from_hdf5, from_parquet
from dustline.catalogs.formats.in_memory import from_frame, from_json, from_table, from_votable
from dustline.catalogs.formats.metadata import with_astropy_header
from dustline.catalogs.formats.portions import (
    DECOMPRESSORS,
    WHOLE,
    Portion,
    undivided,
)
from dustline.catalogs.formats.text_lines import lines
from dustline.catalogs.formats.text_rows import text_table
from dustline.errors import InputError

# The text formats that astropy parses for us, each with a pattern that its first lines match.
_ASTROPY_TEXT = {
    "ecsv": r"(?s)\A\s*# %ECSV.*subtype",  # with arrays in its cells
    "ipac": r"(?mi)^\|.*\|\s*\n\|\s*(double|char|int|long|real|float)\w*\s*\|.*\n(\|.*\n){0,2} ",
    "cds": r"(?m)^Byte-by-byte Description",
}


@contextlib.contextmanager
def open_tables(
    source: Any, known: Callable[[str], bool], portion: Portion = WHOLE
) -> Iterator[list[RawTable]]:
    """Yield the tables of a file, a folder or a table in memory.

    `known` says whether a name is a known column's, which finds the header of a text file.
    """
    if not isinstance(source, str | os.PathLike):
        yield [from_frame(source) if hasattr(source, "dtypes") else from_table(source)]
        return
    if (folder := Path(source).expanduser()).is_dir():
        yield [_with_masks(from_folder(folder, portion))]
        return
    with _seekable(Path(source).expanduser()) as path:
        with warnings.catch_warnings(action="ignore"):  # astropy warns of nonstandard headers
            tables = _from_file(path.resolve(), known, portion)
        yield [_with_masks(table) for table in tables]


@contextlib.contextmanager
def _seekable(path: Path) -> Iterator[Path]:
    """Yield the file itself, or a temporary plain copy of a compressed file or a pipe."""
    with contextlib.ExitStack() as cleanup:
        try:
            file = cleanup.enter_context(path.open("rb"))
            start = file.peek(8)
            packer = next((x for mark, x in DECOMPRESSORS.items() if start.startswith(mark)), None)
            if packer or path.is_fifo():
                path = Path(cleanup.enter_context(tempfile.TemporaryDirectory())) / "catalogue"
                with parsing(), path.open("wb") as copy:
                    shutil.copyfileobj(packer.open(file) if packer else file, copy)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise InputError("no room to unpack it: set TMPDIR to a larger disk") from error
            raise InputError(f"cannot read it: {error.strerror}; check the path") from error
        yield path


def _with_masks(table: RawTable) -> RawTable:
    """Apply the mask that astropy may store beside a column g, as the column g.mask."""
    place = {field.name: k for k, field in enumerate(table.fields)}
    masks = {k: place[f"{name}.mask"] for name, k in place.items() if f"{name}.mask" in place}

    def read(places: list[int], rows: int) -> Iterator[Chunk]:
        masked = masks.keys() & places
        for chunk in table.read(sorted({*places, *map(masks.__getitem__, masked)}), rows):
            yield chunk | {
                k: np.ma.array(chunk[k], mask=numbers(chunk[masks[k]]) > 0) for k in masked
            }

    return replace(table, read=read)


def _from_file(path: Path, known: Callable[[str], bool], portion: Portion) -> list[RawTable]:
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith(b"SIMPLE  ="):
        return from_fits(path, portion)
    if start.startswith(b"PAR1"):
        return [from_parquet(path, portion)]
    if start.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError("it is a zip archive or a workbook: unpack it, or save it as CSV")
    if h5py.is_hdf5(path):
        return from_hdf5(path, portion)
    head = "".join(itertools.islice(lines(path, pieces=True), 500))
    if re.match(r'\s*(\{\s*"|\[\s*\{)', head):
        return undivided([from_json(path)], portion)
    if re.match(r"\s*<(\?xml|!|VOTABLE|html)", head, re.IGNORECASE):
        return undivided(from_votable(path), portion)
    for name, mark in _ASTROPY_TEXT.items():
        if re.search(mark, head):
            text = [line.rstrip("\n") for line in lines(path)]
            with parsing():
                parsed = ascii.read(text, format=name, guess=False)
            return undivided([replace(from_table(parsed), preamble=head)], portion)
    table = text_table(path, known, portion)
    if head.lstrip().startswith("# %ECSV"):
        comments = itertools.takewhile(lambda line: line[0] in "#\n", lines(path))
        header = [line[1:].rstrip() for line in comments if "%ECSV" not in line]
        table = replace(
            table, fields=with_astropy_header([Field(x.name) for x in table.fields], header)
        )
    return [table]
