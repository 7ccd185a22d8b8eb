"""Copy the columns of catalogues to an output, with nothing lost.

A text file has no types, and FITS needs them before the first row. So a first pass over all the
rows finds, for each column, the narrowest type that loses nothing.
"""

import contextlib
import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dustline.catalogs.cells import CHUNK_ROWS, NO_VALUE, Cells, RawTable, as_text, holds_numbers
from dustline.catalogs.write import Block, Heading, distinct, fits_column
from dustline.errors import InputError

_BOOLEANS = pa.array(["True", "true", "False", "false"])
_INTEGER = r"^[-+]?\d+$"
_LABEL = r"^[-+]?(0\d+|\d{16,})$"  # as a float, it would lose its leading zeros or its last digits
_BLOCK_CELLS = 2_000_000


def block_rows(table: RawTable) -> int:
    """How many rows to read at a time, so that a wide table takes no more memory."""
    return int(np.clip(_BLOCK_CELLS // sum(x.width or 1 for x in table.fields), 1, CHUNK_ROWS))


def copied(tables: Sequence[RawTable], typed: bool = True) -> tuple[list[Heading], Iterator[Block]]:
    """The headings and blocks of the tables, stacked. A column that one table lacks is empty there.

    With `typed=False` the cells stay as the file has them, which is all that CSV needs.
    """
    names = [distinct(x.name for x in table.fields) for table in tables]
    fields = {
        name: field
        for own, table in zip(names, tables, strict=True)
        for name, field in zip(own, table.fields, strict=True)
    }

    def chunks() -> Iterator[tuple[RawTable, list[Cells]]]:
        for own, table in zip(names, tables, strict=True):
            for chunk in table.read(list(range(len(own))), block_rows(table)):
                cells = {name: chunk[k] for k, name in enumerate(own)}
                gaps = pa.repeat("", len(chunk[0]))
                yield table, [cells.get(name, gaps) for name in fields]

    if not typed:
        return [Heading(x.name, x.unit) for x in fields.values()], (x for _, x in chunks())
    kinds = [ColumnType() for _ in fields]
    for table, block in chunks():
        for kind, cells in zip(kinds, block, strict=True):
            kind.inspect(cells, table.decimal_comma)
    headings = [
        Heading(x, fields[x].unit, kind.width) for x, kind in zip(fields, kinds, strict=True)
    ]
    return headings, (
        [kind.convert(x, table.decimal_comma) for kind, x in zip(kinds, block, strict=True)]
        for table, block in chunks()
    )


def side_by_side(left: Iterable[Block], right: Iterable[Block]) -> Iterator[Block]:
    """Blocks with the columns of both tables, which have the same rows in other block sizes."""
    sources = [(block for block in each if len(block[0])) for each in (left, right)]
    first, second = (next(source, None) for source in sources)
    while first and second:
        n = min(len(first[0]), len(second[0]))
        yield [cells[:n] for cells in (*first, *second)]
        first, second = (
            [cells[n:] for cells in block] if len(block[0]) > n else next(source, None)
            for block, source in zip((first, second), sources, strict=True)
        )
    if first or second:
        raise InputError("it changed while it was read: run again once it is whole")


def kept(
    tables: Sequence[RawTable], ours: Sequence[Heading], same: Collection[str], typed: bool = True
) -> tuple[list[Heading], Iterator[Block]]:
    """The copied columns that are to follow `ours` in an output.

    Those named in `same` are left out. One whose name is taken gets the prefix input_.
    """
    headings, blocks = copied(tables, typed)
    places = [k for k, x in enumerate(headings) if x.name not in same]
    taken, renamed = {x.name for x in ours}, []
    for heading in (headings[k] for k in places):
        names = ("input_" * times + heading.name for times in itertools.count())
        own = {x.name for x in headings} - {heading.name}
        renamed.append(heading._replace(name=next(x for x in names if x not in taken | own)))
    return renamed, ([block[k] for k in places] for block in blocks)


@dataclass
class ColumnType:
    """Finds the narrowest type for a column: `inspect` every chunk, and then `convert` each."""

    numbers: np.dtype | None = None
    is_text: bool = False
    has_gaps: bool = False
    has_labels: bool = False
    width: int = 1  # in bytes, as text
    shape: tuple[int, ...] | None = None  # of a cell

    def inspect(self, cells: Cells, decimal_comma: bool) -> None:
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
        filled = _gaps_as_nulls(text, decimal_comma).drop_null()
        self.has_gaps |= len(filled) < len(text)
        if len(filled):
            self._widen(_narrowest(filled))
            self.has_labels |= pc.any(pc.match_substring_regex(filled, _LABEL)).as_py()

    def _widen(self, kind: np.dtype | None) -> None:
        if kind is None or (self.numbers is not None and (kind == "?") != (self.numbers == "?")):
            self.is_text = True
        else:
            self.numbers = kind if self.numbers is None else np.promote_types(self.numbers, kind)

    @property
    def dtype(self) -> np.dtype:
        kind = np.dtype(float) if self.numbers is None else self.numbers
        # FITS has no null for a boolean, and astropy reads none for an unsigned 64-bit integer.
        lacks_null = self.has_gaps and (kind == "?" or kind == "u8")
        if self.is_text or lacks_null or (self.has_labels and kind.kind == "f"):
            return np.dtype(f"S{self.width}")
        if kind.kind in "iu" and (self.has_gaps or kind == "i1"):
            return np.dtype(np.int64)
        return np.promote_types(kind, "f4") if kind.kind == "f" else kind

    def convert(self, cells: Cells, decimal_comma: bool) -> Cells:
        """The cells in the column's type. A missing float is NaN, and a missing integer masked."""
        kind = self.dtype
        if kind.kind == "S":
            text = as_text(cells)
            return fits_column(text, self.width).reshape(-1, *self.shape) if self.shape else text
        if not holds_numbers(cells):
            text = pc.utf8_ltrim(_gaps_as_nulls(as_text(cells), decimal_comma), "+")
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
    """The first of bool, int64 and float64 that holds the cells, or None if they must stay text."""
    if pc.all(pc.is_in(text, _BOOLEANS)).as_py():
        return np.dtype(bool)
    bare = pc.utf8_ltrim(text, "+")
    with contextlib.suppress(pa.ArrowInvalid):
        if not pc.all(pc.match_substring_regex(text, _INTEGER)).as_py():
            return np.asarray(bare.cast(pa.float64())).dtype
        if bare.cast(pa.int64()).cast(pa.string()).equals(bare):
            return np.dtype(np.int64)
    return None


def _gaps_as_nulls(text: pa.StringArray, decimal_comma: bool) -> pa.StringArray:
    text = pc.if_else(pc.is_in(text, NO_VALUE), None, text)
    return pc.replace_substring(text, ",", ".") if decimal_comma else text
