"""A table's raw cells, and their conversion to numbers, angles and ids."""

import contextlib
import errno
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dustline.errors import InputError

CHUNK_ROWS = 20_000
MAX_COLUMNS = 10_000
MAX_ID_LENGTH = 1000
OTHER_UNIT = "TUTXT"  # our FITS keyword for a unit that TUNIT may not hold
MALFORMED = -1  # a text chunk's key for the rows whose cells do not line up with the header

Cells: TypeAlias = np.ndarray | pa.StringArray  # the cells of a text file are pyarrow's strings
Chunk = dict[int, Cells]  # some rows, keyed by the index of the column


class Field(NamedTuple):
    """What a file says about one of its columns."""

    name: str
    unit: str = ""
    width: int = 0  # of an array column; 0 for one value a row
    frame: tuple[str, ...] = ()  # name, equinox and date, for a right ascension that is not ICRS


@dataclass(frozen=True)
class RawTable:
    """An open table of any format, whose rows have not been read yet."""

    fields: list[Field]
    read: Callable[[list[int], int], Iterator[Chunk]]  # read(column indices, rows per chunk)
    bayestar: bool = False  # it is an input file of Bayestar
    decimal_comma: bool = False
    preamble: str = ""  # the comments or metadata above the rows
    position: tuple[str, ...] = ()  # the columns of ra and dec, if the metadata names them


def corrupt(cause: str) -> InputError:
    """The error to raise for a damaged file."""
    cause = " ".join(cause.split())[:150]
    return InputError(f"it is truncated or corrupt ({cause}): download or save it again")


def concatenate(parts: Sequence[Cells]) -> Cells:
    """The chunks of one column, end to end. A masked column keeps its fill value."""
    if isinstance(parts[0], pa.Array):
        return pa.concat_arrays(parts)
    if isinstance(parts[0], np.ma.MaskedArray):
        return np.ma.array(np.ma.concatenate(parts), fill_value=parts[0].fill_value)
    return np.concatenate(parts)


@contextlib.contextmanager
def parsing() -> Iterator[None]:
    """Report a parser's exception as a corrupt file. Keep our own logic out of this block."""
    try:
        yield
    except (MemoryError, ImportError):
        raise
    except Exception as error:  # libraries raise anything from KeyError to zlib.error on bad bytes
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise  # the system's fault, except for EINVAL, which is a seek to an impossible place
        raise corrupt(str(error) or type(error).__name__) from error


def holds_numbers(cells: Cells) -> bool:
    return isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf"


def texts(cells: Cells) -> pa.StringArray:
    """The cells as text to be parsed. A masked cell is empty."""
    if isinstance(cells, pa.Array):
        return cells
    return pa.array([_utf8(cell) for cell in cells.tolist()], pa.string())


def as_text(cells: Cells) -> pa.StringArray:
    """The cells as text to be written: flat, without padding, and with every digit of a number."""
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


def _utf8(cell: Any) -> bytes:
    text = cell.decode("utf-8", "replace") if isinstance(cell, bytes) else str(cell)
    return b"" if cell is None else text.encode("utf-8", "replace")


NO_VALUE = pa.array(["", "null", "NULL", "None", "NA", "--"])
_SIGNS = str.maketrans("−–\u00a0\u202f’”", "--  '\"")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([,.' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")


def numbers(cells: Cells, decimal_comma: bool = False) -> np.ndarray:
    """Floats, with NaN for whatever is masked, infinite or not a number."""
    if holds_numbers(cells):
        with np.errstate(all="ignore"):
            values = np.ma.filled(cells.astype(float), np.nan)
    else:
        values = _parse_numbers(texts(cells), decimal_comma)
    return np.where(np.isfinite(values), values, np.nan)


def _plain_numbers(text: pa.StringArray) -> np.ndarray | None:
    """The cells as floats, or None unless each is empty or a plain number."""
    empty = pc.equal(pc.binary_length(text), 0)
    filled = pc.if_else(empty, None, text) if empty.true_count else text
    try:
        filled[:20].cast(pa.float64())  # fail early: a cast does not stop at its first bad cell
        return filled.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None


def _parse_numbers(text: pa.StringArray, decimal_comma: bool) -> np.ndarray:
    if (values := _plain_numbers(text)) is not None:
        return values
    text = pc.ascii_trim_whitespace(text)
    text = pc.if_else(pc.is_in(text, NO_VALUE), "nan", text)
    pointed = pc.replace_substring(text, ",", ".") if decimal_comma else text
    with contextlib.suppress(pa.ArrowInvalid):
        return pointed.cast(pa.float64()).to_numpy()
    plain = pc.match_substring_regex(pointed, r"^[-+]?\d+\.?\d*([eE][-+]?\d+)?$")
    others = pc.if_else(plain, "", text).dictionary_encode()
    parsed = np.array([_unusual_number(x, decimal_comma) for x in others.dictionary.to_pylist()])
    values = pc.if_else(plain, pointed, "nan").cast(pa.float64())
    return np.where(plain, values, parsed[others.indices.to_numpy()])


def _unusual_number(text: str, decimal_comma: bool) -> float:
    """Forms that pyarrow does not read: True, 0x1f, 1.5D3, 1,234.5, a Unicode minus."""
    text = unicodedata.normalize("NFKC", text).translate(_SIGNS).strip(" \t'\"=").lower()
    if text in ("true", "t", "false", "f"):
        return float(text[0] == "t")
    if grouped := _THOUSANDS.fullmatch(text):
        one_mark = sum(map(text.count, ".,' ")) == 1
        if not (one_mark and grouped[1] in (".," if decimal_comma else ".")):
            text = text.replace(grouped[1], "")
    try:
        return float(
            int(text, 16) if text[:2] == "0x" else text.replace(",", ".").replace("d", "e")
        )
    except (ValueError, OverflowError):
        return np.nan


_SEXAGESIMAL = (
    r"(?i)^(?P<sign>[-+−–]?)\pZ?(?P<whole>\d{1,3})(?P<mark>[hʰd°º:\pZ])\pZ*"
    r"(?P<minutes>[0-5]?\d(?:[.,]\d*)?)(?:[mᵐ'′’:\pZ]\pZ*(?P<seconds>\d\d?(?:[.,]\d*)?))?"
    r"""[sˢ"″”'’\pZ]*$"""
)


def angles(cells: Cells, hours: bool) -> tuple[np.ndarray, np.ndarray]:
    """Two arrays: the plain numbers, and in degrees the cells that show a unit, as 12:30 or 5.5°.

    Each is NaN where the other has the value. With `hours`, sexagesimal cells that have no d or °
    are in hours.
    """
    degrees = np.full(len(cells), np.nan)
    if holds_numbers(cells):
        return numbers(cells), degrees
    text = pc.utf8_trim_whitespace(texts(cells))
    if (values := _plain_numbers(text)) is not None:
        return numbers(values), degrees

    parts = pc.extract_regex(text, _SEXAGESIMAL)
    sign, whole, mark, *sixtieths = (part.fill_null("") for part in parts.flatten())
    minutes, seconds = (np.nan_to_num(numbers(part, decimal_comma=True)) for part in sixtieths)
    degrees = numbers(whole) + minutes / 60 + np.where(seconds <= 60, seconds, np.nan) / 3600
    degrees[_matches(mark, r"(?i)[hʰ:\pZ]" if hours else "(?i)[hʰ]")] *= 15
    degrees[_matches(sign, "[-−–]")] *= -1

    rest = pc.if_else(parts.is_valid(), "", text)
    marked = _matches(rest, "[dD°º]$")
    values = numbers(pc.if_else(marked, pc.utf8_slice_codeunits(rest, 0, -1), rest), True)
    return np.where(marked, np.nan, values), np.where(marked, values, degrees)


def _matches(text: pa.StringArray, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(text, pattern))


def unreadable(cells: Cells, values: np.ndarray) -> list[str]:
    """The cells, such as "17.5*", that have digits and yet gave NaN in `values`."""
    if holds_numbers(cells):
        return []
    text = texts(cells).filter(np.isnan(values))
    return text.filter(_matches(text, r"\pN")).to_pylist()


def identifiers(cells: Cells) -> np.ndarray:
    """The cells as integers if that changes none of them (007 would change), and else as text."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "iu" and not np.ma.is_masked(cells):
        values = np.asarray(cells)
        return values.astype(np.uint64 if values.max(initial=0) >= 2**63 else np.int64)
    text = texts(cells)
    if isinstance(cells, pa.Array) or cells.dtype.kind == "S":  # files pad their text
        text = pc.utf8_trim_whitespace(text)
    if np.max(pc.utf8_length(text).to_numpy()) > MAX_ID_LENGTH:
        raise InputError(
            f"an id is over {MAX_ID_LENGTH} characters: choose others with --set columns.id=NAME"
        )
    for kind in (pa.int64(), pa.uint64()):
        with contextlib.suppress(pa.ArrowInvalid):
            if (integers := text.cast(kind)).cast(pa.string()).equals(text):
                return integers.to_numpy().copy()
    return np.array(text.to_pylist(), str)
