"""Open a text table as people save it: find its encoding, delimiter and header, and its rows.

pyarrow splits a block of plain rows whole. The lines of any other block are first sorted into rows
and the rest (titles, comments, units, footers), and the csv module splits rows with quotes.
"""

import contextlib
import csv
import functools
import itertools
import logging
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dustline.catalogs.cells import MALFORMED, MAX_COLUMNS, Chunk, Field, RawTable
from dustline.catalogs.columns.column_names import known_unit
from dustline.catalogs.formats.portions import WHOLE, Portion
from dustline.catalogs.formats.text_lines import (
    MAX_LINE_LENGTH,
    byte_blocks,
    line_start,
    lines,
    lines_of,
)
from dustline.errors import InputError

log = logging.getLogger("dustline")

HEADER_LINES = 5_000  # the header must lie among the first so many lines
_BLOCK_CHARACTERS = 8_000_000  # wide tables come in chunks of fewer rows
_DELIMITERS = (",", "\t", ";", "|", " ")
_COMMENT = re.compile(r"\s*(#+|%+|//|```)")
_NUMBER = re.compile(r"[-+−]?[.,]?\d[-+\d.,:eE ]*")
_TYPES = re.compile(
    r"(string|str|text|(var)?char|u?int|integer|long|short|(big|small|tiny)int|float|double|real"
    r"|number|numeric|bool|boolean|ra|dec)\d*|:?[-=]{3,}:?|[-=]+( [-=]+)+"
    r"|[<>|%]?[a-z]\d*(\.\d+)?|%?[\d.]+[adfns]"  # the codes of numpy, FITS, Fortran, C and RDB
)
_STARTS_LIKE_A_ROW = re.compile(r'^[ \t,;|"]*[-+]?\w')
_VIZIER_TABLE = ("#RESOURCE", "#Table")
_PLAIN_BYTES = bytes([9, 10, *range(32, 127)])
_FOOTER = re.compile(r"[(\[]?\d+ rows?\b[^,;|\t]*")

Record = tuple[str, list[str] | None]  # a row's text, and its cells if its quotes matter


def text_table(path: Path, known: Callable[[str], bool], portion: Portion = WHOLE) -> RawTable:
    """Take as the header the line with most `known` names, and learn the layout from it."""
    head, size = [], 0
    for line in itertools.islice(lines(path), HEADER_LINES):
        head.append(line)
        if (size := size + len(line)) > 2 * MAX_LINE_LENGTH:
            break
    start, delimiter = _find_header(head, functools.cache(known))
    names = _header(head[start], delimiter)
    spans = _ruled_columns(head[start : start + 4], len(names)) if delimiter == " " else []
    # pandas leaves the name of its index empty, so that only the header starts with a space.
    is_indexed = delimiter == " " and "".join(x[0] for x in head[start : start + 9]).rfind(" ") == 0
    if is_indexed := is_indexed and _has_one_space(head[start:], len(names) + 1):
        names.insert(0, "")
    one_space = delimiter == " " and _has_one_space(head[start:], len(names))

    def with_blanks(line: str) -> str:
        return _by_single_spaces(line, len(names)) if one_space else _by_position(line, spans)

    head = list(map(with_blanks, head))
    below = [_header(line, delimiter) for line in head[start + 1 : start + 500] if line.strip()]
    if not is_indexed and _has_row_labels(head[start:], delimiter):
        names.insert(0, "")
    decimal_comma = _has_decimal_comma("\n".join(itertools.chain(*below)), delimiter)

    def blocks(rows: int) -> Iterator[list[Record] | pa.ListArray]:
        def slowly(body: Iterable[str], preamble: bool) -> Iterator[list[Record]]:
            body = map(with_blanks, body) if spans or one_space else iter(body)
            return _blocks(_rows(body, names, delimiter, preamble), rows)

        if (begin := _first_row(path, head, start, names, delimiter)) is None:
            if not portion.part:
                yield from slowly(itertools.islice(lines(path), start + 1, None), True)
            return
        span = portion.span(path.stat().st_size - begin)
        first, last = (
            _next_row(path, begin + x, delimiter, len(names)) if x else begin
            for x in (span.start, span.stop)
        )
        size = min(int(0.9 * rows * len(head[-1])) + 1, _BLOCK_CHARACTERS)
        source = byte_blocks(path, first, last, size)
        for block in source:
            plain = _plain_rows(block, names, delimiter, one_space)
            if plain is not None:
                yield from (plain[k : k + rows] for k in range(0, len(plain), rows))
            elif _may_carry_over(block, names):
                rest = itertools.chain([block], source)
                yield from slowly(itertools.chain.from_iterable(map(lines_of, rest)), False)
            else:
                yield from slowly(lines_of(block), False)

    def read(places: list[int], rows: int) -> Iterator[Chunk]:
        return _chunks(blocks(rows), delimiter, len(names), places)

    fields = list(map(Field, names, _units(below, names, delimiter)))
    return RawTable(fields, read, decimal_comma=decimal_comma, preamble="".join(head[:start]))


def _has_decimal_comma(cells: str, delimiter: str) -> bool:
    """A cell such as 1,250 may be either, so the other cells decide."""
    commas, points = (re.findall(rf"(?m)^[-+]?(\d+[{mark}]\d+)$", cells) for mark in ",.")
    sure_comma, sure_point = (
        any(not re.fullmatch(r"[1-9]\d{0,2}.\d{3}", x) for x in each) for each in (commas, points)
    )
    doubtful = points if sure_comma else commas if delimiter != "," else []
    if doubtful and not sure_point:
        raise InputError(
            f"{doubtful[0]} may have a decimal mark or a mark of thousands: save it with neither "
            "decimal commas nor marks of thousands"
        )
    return sure_comma and len(commas) > len(points)


def _first_row(
    path: Path, head: list[str], start: int, names: list[str], delimiter: str
) -> int | None:
    """The byte at which the rows begin, or None if the file must be read line by line."""
    if any(line.startswith(_VIZIER_TABLE) for line in head):
        return None
    first = next(_rows(iter(head[start + 1 :]), names, delimiter, True), ("",))[0]
    return line_start(path, head.index(first, start + 1)) if first in head[start + 1 :] else None


def _next_row(path: Path, offset: int, delimiter: str, width: int) -> int:
    """The first byte from `offset` on that starts a row, and not a line inside a quoted cell."""
    with path.open("rb") as file:
        file.seek(offset - 1)
        file.readline()
        while line := file.readline():
            whole = len(_split(line.decode("latin-1"), delimiter)) >= width or delimiter == " "
            if whole and line.count(b'"') % 2 == 0:
                break
        return file.tell() - len(line)


def _has_header(block: bytes, names: list[str]) -> bool:
    return all(name.encode("utf-8", "replace") in block for name in names[-3:])


def _may_carry_over(block: bytes, names: list[str]) -> bool:
    """Might a quoted cell, another table or a row of units reach into the next block?"""
    marks = (b'"', *(mark.encode() for mark in _VIZIER_TABLE))
    return any(mark in block for mark in marks) or _has_header(block, names)


def _plain_rows(
    block: bytes, names: list[str], delimiter: str, one_space: bool
) -> pa.ListArray | None:
    """The cells of each line, if every line is a whole row with nothing unusual in it."""
    block = block.replace(b"\r\n", b"\n") if b"\r" in block else block
    if block.translate(None, _PLAIN_BYTES) or _has_header(block, names) or block[-1:] != b"\n":
        return None
    text = pc.split_pattern(pa.array([block[:-1]], pa.string()), "\n").values
    if b'"' in block:
        cell = rf'("[^"{delimiter}\s]+"|[^"{delimiter}]*)'
        whole = rf"^{cell}([{delimiter}]{cell})*$"
        if not pc.all(pc.match_substring_regex(text, whole)).as_py():
            return None
        text = pc.replace_substring(text, '"', "")
    if not pc.all(pc.match_substring_regex(text, _STARTS_LIKE_A_ROW.pattern)).as_py():
        return None
    if delimiter == " " and not one_space:
        rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(text))
    else:
        rows = pc.split_pattern(text, delimiter)
    longest = pc.max(pc.binary_length(text)).as_py()
    is_even = np.all(rows.value_lengths().to_numpy() == len(names)) and longest <= MAX_LINE_LENGTH
    return rows if is_even and not (delimiter == " " and one_space and b"\t" in block) else None


def _units(below: list[list[str]], names: list[str], delimiter: str) -> list[str]:
    """The unit of each column, from a row of units under the header."""
    units = [""] * len(names)
    for cells in itertools.takewhile(lambda x: _describes_columns(x) or not _has_number(x), below):
        stated = {str(known_unit(cell)) for cell in cells if ":" not in cell} - {"None"}
        if len(cells) == len(names) or (delimiter != " " and len(cells) > 2):
            if any(map(known_unit, cells)) and cells != names:
                units = cells + units
        elif stated - {"deg", "mag", "mas"}:
            log.warning(
                f"the units {' '.join(cells)[:60]!r} do not line up with the header and are not "
                "used: give them with --set columns.ra_unit=UNIT and the like"
            )
    return units


def _ruled_columns(head: list[str], width: int) -> list[tuple[int, int]]:
    """Where each column lies, if a row of dashes shows it."""
    ruler = next((line for line in head if not line.strip("-= \n") and line.strip()), "")
    spans = [dashes.span() for dashes in re.finditer(r"\S+", ruler)]
    return spans if len(spans) == width else []


def _by_position(line: str, spans: list[tuple[int, int]]) -> str:
    """Quote the cells of a ruled row, if blank cells or spaces inside them upset the count."""
    if not spans or len(line.split()) in (0, len(spans)) or '"' in line or _COMMENT.match(line):
        return line
    cells = [line[start:end].strip() for start, end in spans]
    fits = line.endswith("\n") and " ".join(cells).split() == line.split()
    return " ".join(f'"{cell}"' for cell in cells) + "\n" if fits else line


def _has_one_space(head: list[str], width: int) -> bool:
    """Does one space part the cells, so that two in a row hold an empty one, as pandas writes?"""
    rows = [line for line in head if line.strip() and not _COMMENT.match(line)][:500]
    return sum(len(_single_spaced(line)) == width for line in rows) > 0.9 * len(rows)


def _single_spaced(line: str) -> list[str]:
    """The cells between single spaces, with their quotes."""
    line = line.rstrip("\n")
    return (
        re.findall(r' ((?:"[^"]*")+(?= |$)|[^ ]*)', " " + line) if '"' in line else line.split(" ")
    )


def _by_single_spaces(line: str, width: int) -> str:
    """Quote the empty cells of a row, if with them it is whole."""
    cells = _single_spaced(line)
    if len(cells) != width or all(cells) or not any(cells) or _COMMENT.match(line):
        return line
    return " ".join(cell or '""' for cell in cells) + "\n" * line.endswith("\n")


def _has_row_labels(head: list[str], delimiter: str) -> bool:
    """R's write.table and a printed data frame number the rows in a column that has no name."""
    width = len(_header(head[0], delimiter))
    return len(head) > 1 and all(
        line.startswith(f'"{k + 1}"' if head[0][0] != " " else f"{k} ")
        and len(_split(line, delimiter)) == width + 1
        for k, line in enumerate(head[1:4])
    )


def _find_header(head: list[str], known: Callable[[str], bool]) -> tuple[int, str]:
    """The number of the line, and the delimiter, that give most known names."""
    filled = [(number, line) for number, line in enumerate(head) if line.strip()]
    if not filled:
        raise InputError("it is empty: give a table with a header and rows")
    merits, found = {}, False
    for k, (number, line) in enumerate(filled):
        if found and re.search(r"\d[.,]\d", line):
            break  # the rows have begun
        if k and sum(map(str.isdigit, line[:500])) > sum(map(str.isalpha, line[:500])):
            continue  # a row of numbers
        uncommented = not _COMMENT.match(line)
        for delimiter in _DELIMITERS:
            names = _header(line, delimiter)
            if len(names) > MAX_COLUMNS:
                return number, delimiter  # the caller refuses so wide a table
            score = sum(map(known, set(names))) if len(names) > 1 else 0
            # Known names count double if the lines below have as many cells.
            below = (len(_split(text, delimiter)) for _, text in filled[k + 1 : k + 9])
            score = 0 if score < 2 else score * (2 if len(names) in below else 1)
            merits[number, delimiter] = (score, uncommented, -number, delimiter in line.strip())
            found |= uncommented and score >= 16  # twice the 8 names of a position and 3 bands
    return max(merits, key=merits.__getitem__)


def _header(line: str, delimiter: str) -> list[str]:
    """The cells of a line that may be commented out. A first column may be called #."""
    comment = _COMMENT.match(line)
    names = [
        cell.strip().strip("'")
        for cell in _split(line[comment.end() if comment else 0 :], delimiter)
    ]
    if delimiter == " ":  # "ra (deg)" is one name
        for k in range(len(names) - 1, 0, -1):
            if re.fullmatch(r"[(\[].*[)\]]", names[k]) and not names[k - 1].endswith((")", "]")):
                names[k - 1] += names.pop(k)
    return names


def _split(line: str, delimiter: str, strict: bool = False) -> list[str]:
    """The cells of a line. If a quote is never closed it is text, or with `strict` a csv.Error."""
    if '"' in line:
        text = line.replace("\t", " ").strip() if delimiter == " " else line
        try:
            return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=True))
        except csv.Error as error:
            if "end of data" not in str(error):  # text follows a closing quote
                with contextlib.suppress(csv.Error):
                    return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
            if strict:
                raise
    return line.rstrip("\n").split(None if delimiter == " " else delimiter)


def _records(source: Iterator[str], delimiter: str, width: int) -> Iterator[Record]:
    """Split the lines whose quotes matter. A quoted cell may span lines; a stray quote may not."""
    gap, bare = rf"{delimiter}\n" + r"\t" * (delimiter == " "), r"[ !#-~\t\n]*+"
    needless_quotes = re.compile(rf'{bare}(?:(?<![^{gap}])"[^"{gap}\s]++"(?![^{gap}]){bare})*')
    ahead: list[str] = []
    while line := ahead.pop(0) if ahead else next(source, ""):
        if '"' not in line or needless_quotes.fullmatch(line):
            yield line, None
            continue
        try:
            cells = _split(line, delimiter, strict=True)
        except csv.Error:
            cells = _split(line, delimiter)
            ahead += itertools.islice(source, 50 - len(ahead))
            for k, following in enumerate(ahead):
                if '"' in following:
                    joined = line + "".join(ahead[: k + 1])
                    both_whole = len(_split(following, delimiter)) == len(cells) == width
                    if not both_whole and len(_split(joined, delimiter)) == width:
                        line, cells, ahead = joined, _split(joined, delimiter), ahead[k + 1 :]
                        break
        yield line, cells


def _rows(
    source: Iterator[str], names: list[str], delimiter: str, preamble: bool
) -> Iterator[Record]:
    """Drop the lines that are not stars: comments, units, rulers, footers and other tables."""
    width, first_name = len(names), next(filter(None, names), "")
    new_table = other_table = False
    for record in _records(source, delimiter, width):
        line, cells = record
        among_rows = not (preamble or new_table or other_table)
        may_be_header_or_footer = first_name in line or " row" in line
        if among_rows and not may_be_header_or_footer and _STARTS_LIKE_A_ROW.match(line):
            yield record
            continue
        cells = cells or _split(line, delimiter)
        if line[0] in "#%/` " and _COMMENT.match(line):
            new_table |= not preamble and line.startswith(_VIZIER_TABLE)
            an_id = len(cells) == width and re.match(r"[#%/]+[^\s#%/]", line) and _has_number(cells)
            if not an_id:
                continue
        if not line.strip(' \t\n,;|"\x1a'):
            continue
        if first_name in line and _header(line, delimiter) == names:  # files joined end to end
            preamble, new_table, other_table = True, False, False
            continue
        if new_table and not _has_number(cells):
            log.warning(f"a further table is not read: its columns are {line[:60].strip()!r}")
            other_table = True
        new_table = False
        ruler = (preamble or line[0] in "-+=") and not line.strip("-+=|: \t\n,;")
        if other_table or ruler or (preamble and _describes_columns(cells)):
            continue
        preamble = False
        if len(cells) >= width or not _FOOTER.fullmatch(line.strip()):
            yield record


def _blocks(records: Iterator[Record], rows: int) -> Iterator[list[Record]]:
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
    blocks: Iterator[list[Record] | pa.ListArray], delimiter: str, width: int, places: list[int]
) -> Iterator[Chunk]:
    """The columns at `places`. pyarrow's CSV reader cannot keep rows of uneven length."""
    short_rows = 0
    for block in blocks:
        if not isinstance(block, list):
            starts = block.offsets.to_numpy()[:-1]
            yield {k: block.values.take(starts + k) for k in places} | {
                MALFORMED: np.zeros(len(block), bool)
            }
            continue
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
        is_row = _NUMBER.search(last) and (counts[-1] > 1 or _has_number(rows[-1].as_py()))
        if only_last_is_short and is_row:
            raise InputError("its last row is cut short: download or save it again")
        # Spreadsheets drop empty cells from the end; with only spaces, any cell may be gone.
        malformed = (counts < width) & (delimiter == " ")
        if counts.max() > width:  # empty cells or a # remark may follow the last column
            surplus = pc.binary_join(pc.list_slice(rows, width), "")
            malformed |= np.asarray(pc.match_substring_regex(surplus, r"^[\s\pZ]*[^#\s\pZ]"))
        yield {MALFORMED: malformed} | {
            k: rows.values.take(pa.array(starts + k, mask=counts <= k)).fill_null("")
            for k in places
        }


def _bare(cell: str) -> str:
    return cell.strip(" \t\n\"'[]()").casefold()


def _has_number(cells: list[str]) -> bool:
    return any(_NUMBER.fullmatch(cell.strip()) for cell in cells)


def _describes_columns(cells: list[str]) -> bool:
    """Is this a row of units, types or descriptions, and not a star?"""
    words = [_bare(cell) for cell in cells]
    described = sum(bool(known_unit(word) or _TYPES.fullmatch(word)) for word in words[1:])
    if _has_number(cells):  # 1 is the unit of a pure number
        return described > 1 and not _has_number([word for word in words if word != "1"])
    return described > 0 or len({word for word in words if word}) > len(words) / 2
