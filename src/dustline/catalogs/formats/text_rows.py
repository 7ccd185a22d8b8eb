"""Read the rows of a text table, and skip its titles, comments, units and footers.

The CSV readers of pandas and pyarrow drop a row of the wrong length or stop at it, and a stray
quote makes them swallow the rows that follow. Here every row comes back.
"""

import csv
import itertools
import logging
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dustline.catalogs.cells import MALFORMED, Chunk, RawTable
from dustline.catalogs.formats.portions import WHOLE, Portion
from dustline.catalogs.formats.text_cells import (
    COMMENT,
    NUMBER,
    describes_columns,
    has_number,
    header_cells,
    split_cells,
)
from dustline.catalogs.formats.text_header import TextLayout, find_text_layout
from dustline.catalogs.formats.text_lines import MAX_LINE_LENGTH, line_start, lines, lines_between
from dustline.errors import InputError

log = logging.getLogger("dustline")

HEADER_LINES = 5_000  # the header must be among this many first lines
_BLOCK_CHARACTERS = 8_000_000  # so that wide tables come in chunks of fewer rows
_STARTS_LIKE_A_ROW = re.compile(r'^[ \t,;|"]*[-+]?\w')
_VIZIER_TABLE = ("#RESOURCE", "#Table")  # VizieR starts each table of a file with these
_FOOTER = re.compile(r"[(\[]?\d+ rows?\b[^,;|\t]*")

Record = tuple[str, list[str] | None]  # a row's text, and its cells if its quotes matter


def text_table(path: Path, known: Callable[[str], bool], portion: Portion = WHOLE) -> RawTable:
    """Open a text file as a table. Its header is the line with most `known` names."""
    head, size = [], 0
    for line in itertools.islice(lines(path), HEADER_LINES):
        head.append(line)
        if (size := size + len(line)) > 2 * MAX_LINE_LENGTH:
            break
    layout = find_text_layout(head, known)
    delimiter, width = layout.delimiter, len(layout.fields)

    def records() -> Iterator[Record]:
        if (begin := _first_row(path, head, layout)) is None:
            below = itertools.islice(lines(path), layout.header_line + 1, None)
            return iter(()) if portion.part else _rows(below, layout, under_header=True)
        span = portion.span(path.stat().st_size - begin)
        first, last = (
            _next_row(path, begin + x, delimiter, width) if x else begin
            for x in (span.start, span.stop)
        )
        return _rows(lines_between(path, first, last), layout, under_header=False)

    def read(places: list[int], rows: int) -> Iterator[Chunk]:
        return _chunks(_blocks(records(), rows), delimiter, width, places)

    preamble = "".join(head[: layout.header_line])
    return RawTable(layout.fields, read, decimal_comma=layout.decimal_comma, preamble=preamble)


def _first_row(path: Path, head: list[str], layout: TextLayout) -> int | None:
    """The byte at which the rows begin, or None if the file cannot be divided by its bytes."""
    if any(line.startswith(_VIZIER_TABLE) for line in head):
        return None
    start = layout.header_line + 1
    first, _ = next(_rows(iter(head[start:]), layout, under_header=True), ("", None))
    below = list(map(layout.quote_blanks or str, head[start:]))
    return line_start(path, start + below.index(first)) if first in below else None


def _next_row(path: Path, offset: int, delimiter: str, width: int) -> int:
    """The first byte from `offset` on that starts a row. A line inside a quoted cell does not."""
    with path.open("rb") as file:
        file.seek(offset - 1)
        file.readline()
        while line := file.readline():
            whole = len(split_cells(line.decode("latin-1"), delimiter)) >= width or delimiter == " "
            if whole and line.count(b'"') % 2 == 0:
                break
        return file.tell() - len(line)


def _records(source: Iterator[str], delimiter: str, width: int) -> Iterator[Record]:
    """Each line, with its cells if it has quotes that matter. pyarrow splits the others later.

    A quoted cell may span up to 50 lines. A quote that is never closed affects only its own line.
    """
    # Quotes do not matter if each pair is around a whole cell that has no delimiter or space in it.
    gap = r" \t\n" if delimiter == " " else rf"{delimiter}\n"
    bare = r"[ !#-~\t\n]*+"  # ASCII text without quotes
    needless_quotes = re.compile(rf'{bare}(?:(?<![^{gap}])"[^"{gap}\s]++"(?![^{gap}]){bare})*')
    ahead: list[str] = []
    while line := ahead.pop(0) if ahead else next(source, ""):
        if '"' not in line or needless_quotes.fullmatch(line):
            yield line, None
            continue
        try:
            cells = split_cells(line, delimiter, strict=True)
        except csv.Error:
            cells = split_cells(line, delimiter)
            ahead += itertools.islice(source, 50 - len(ahead))
            for k, following in enumerate(ahead):
                if '"' in following:
                    joined = line + "".join(ahead[: k + 1])
                    both_whole = len(split_cells(following, delimiter)) == len(cells) == width
                    if not both_whole and len(split_cells(joined, delimiter)) == width:
                        line, cells, ahead = joined, split_cells(joined, delimiter), ahead[k + 1 :]
                        break
        yield line, cells


def _rows(source: Iterator[str], layout: TextLayout, under_header: bool) -> Iterator[Record]:
    """The records that are stars, without comments, units, rulers, footers and other tables.

    Rows of units or types can stand only directly `under_header`, or under a repeat of it.
    """
    names, delimiter = [field.name for field in layout.fields], layout.delimiter
    width, first_name = len(names), next(filter(None, names), "")
    source = map(layout.quote_blanks, source) if layout.quote_blanks else source
    new_table = other_table = False
    for record in _records(source, delimiter, width):
        line, cells = record
        among_rows = not (under_header or new_table or other_table)
        may_be_header_or_footer = first_name in line or " row" in line
        if among_rows and not may_be_header_or_footer and _STARTS_LIKE_A_ROW.match(line):
            yield record
            continue
        cells = cells or split_cells(line, delimiter)
        if line[0] in "#%/` " and COMMENT.match(line):
            new_table |= not under_header and line.startswith(_VIZIER_TABLE)
            an_id = len(cells) == width and re.match(r"[#%/]+[^\s#%/]", line) and has_number(cells)
            if not an_id:
                continue
        if not line.strip(' \t\n,;|"\x1a'):
            continue
        if first_name in line and header_cells(line, delimiter) == names:  # files joined end to end
            under_header, new_table, other_table = True, False, False
            continue
        if new_table and not has_number(cells):
            log.warning(f"a further table is not read: its columns are {line[:60].strip()!r}")
            other_table = True
        new_table = False
        ruler = (under_header or line[0] in "-+=") and not line.strip("-+=|: \t\n,;")
        if other_table or ruler or (under_header and describes_columns(cells)):
            continue
        under_header = False
        if len(cells) >= width or not _FOOTER.fullmatch(line.strip()):
            yield record


def _blocks(records: Iterator[Record], rows: int) -> Iterator[list[Record]]:
    """The records in lists of at most `rows`."""
    block, size = [], 0
    for record in records:
        block.append(record)
        size += len(record[0])
        if len(block) == rows or size > _BLOCK_CHARACTERS:
            yield block
            block, size = [], 0
    if block:
        yield block


def _chunks(
    blocks: Iterator[list[Record]], delimiter: str, width: int, places: list[int]
) -> Iterator[Chunk]:
    """Split each block into cells, and yield the columns at `places`."""
    short_rows = 0
    for block in blocks:
        text = pa.array([line.replace('"', "") for line, _ in block], pa.string())
        if delimiter == " ":
            split = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(text))
        else:
            split = pc.split_pattern(pc.ascii_rtrim(text, "\n"), delimiter)
        rows = pc.coalesce(pa.array([cells for _, cells in block], split.type), split)
        starts, counts = rows.offsets.to_numpy()[:-1], rows.value_lengths().to_numpy()

        short_rows += np.sum(counts < width)
        last = block[-1][0]
        only_last_is_short = short_rows == 1 and counts[-1] < width and not last.endswith("\n")
        is_row = NUMBER.search(last) and (counts[-1] > 1 or has_number(rows[-1].as_py()))
        if only_last_is_short and is_row:
            raise InputError("its last row is cut short: download or save it again")
        # Spreadsheets drop only a row's last empty cells. In a whitespace table, any may be gone.
        malformed = (counts < width) & (delimiter == " ")
        if counts.max() > width:  # empty cells or a # remark may follow the last column
            surplus = pc.binary_join(pc.list_slice(rows, width), "")
            malformed |= np.asarray(pc.match_substring_regex(surplus, r"^[\s\pZ]*[^#\s\pZ]"))
        yield {MALFORMED: malformed} | {
            k: rows.values.take(pa.array(starts + k, mask=counts <= k)).fill_null("")
            for k in places
        }
