"""Decode a text file into lines."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from dustline.catalogs.cells import corrupt
from dustline.errors import InputError

MAX_LINE_LENGTH = 1_000_000
_BLOCK_BYTES = 100_000
_BINARY = re.compile(r"[\x01-\x08]|\0{64}")
_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def _encoding(path: Path) -> str:
    with path.open("rb") as raw:
        start = raw.read(400)
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start.count(0) > len(start) / 3:
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8"


def lines(path: Path, pieces: bool = False) -> Iterator[str]:
    """The lines of a file in UTF-8, -16 or -32, or in the Windows code page of western Europe.

    With `pieces`, a long line comes in short parts and is not refused.
    """
    with path.open(encoding=_encoding(path), errors="surrogateescape") as file:
        yield from _decoded(file, 5000 if pieces else MAX_LINE_LENGTH + 1)


def lines_between(path: Path, start: int, end: int) -> Iterator[str]:
    """As `lines`, from byte `start` to byte `end` of a UTF-8 file. A line must begin at each."""
    with path.open("rb") as file:
        file.seek(start)
        while file.tell() < end and (block := file.read(min(_BLOCK_BYTES, end - file.tell()))):
            if not block.endswith(b"\n"):
                block += file.readline(4 * MAX_LINE_LENGTH + 4)
            text = io.TextIOWrapper(io.BytesIO(block), "utf-8", "surrogateescape")
            yield from _decoded(text, MAX_LINE_LENGTH + 1)


def line_start(path: Path, number: int) -> int | None:
    """The byte at which line `number` begins, or None unless the file is UTF-8 with line feeds."""
    if _encoding(path) != "utf-8":
        return None
    with path.open("rb") as file:
        above = b"".join(file.readline(4 * MAX_LINE_LENGTH) for _ in range(number))
    return len(above) if above.count(b"\r") == above.count(b"\r\n") else None


def _decoded(file: IO[str], most: int) -> Iterator[str]:
    """The lines of up to `most` characters. Bytes that are not UTF-8 are read as Windows-1252."""
    try:
        while line := file.readline(most):
            if "\0" in line:
                if _BINARY.search(line):
                    raise InputError("it is corrupt or not a table: export it again as CSV or FITS")
                line = line.replace("\0", " ")  # padding after a text
            if len(line) > MAX_LINE_LENGTH:
                raise InputError(f"a line is over {MAX_LINE_LENGTH:,} characters: is it a table?")
            if not line.isascii():
                line = line.lstrip("\ufeff").translate(_CP1252)
            yield line
    except UnicodeError as error:
        raise corrupt(str(error)) from error
