"""Work out how a text table is laid out: its header, delimiter, decimal mark and units."""

import functools
import itertools
import logging
import re
from collections.abc import Callable
from dataclasses import dataclass

from dustline.catalogs.cells import MAX_COLUMNS, Field
from dustline.catalogs.columns.units import known_unit
from dustline.catalogs.formats.text_cells import (
    COMMENT,
    describes_columns,
    has_number,
    header_cells,
    quote_by_position,
    quote_empty_cells,
    split_at_single_spaces,
    split_cells,
)
from dustline.errors import InputError

log = logging.getLogger("dustline")

_DELIMITERS = (",", "\t", ";", "|", " ")  # a space stands for any run of whitespace


@dataclass(frozen=True)
class TextLayout:
    header_line: int  # counted from 0
    delimiter: str
    fields: list[Field]
    decimal_comma: bool
    # In a whitespace table an empty cell would vanish. This rewrites a line so that it is quoted.
    quote_blanks: Callable[[str], str] | None


def find_text_layout(head: list[str], known: Callable[[str], bool]) -> TextLayout:
    """The layout shown by a file's first lines. The header is the line with most `known` names."""
    start, delimiter = _find_header(head, functools.cache(known))
    head, names = head[start:], header_cells(head[start], delimiter)
    quote_blanks, has_index = None, False
    if delimiter == " ":
        spans = _ruled_columns(head[:4], len(names))
        # pandas leaves the name of its index empty, so that only the header starts with a space.
        only_header_indented = head[0][0] == " " and all(line[0] != " " for line in head[1:9])
        has_index = only_header_indented and _is_single_spaced(head, len(names) + 1)
        if has_index or _is_single_spaced(head, len(names)):
            quote_blanks = functools.partial(quote_empty_cells, len(names) + has_index)
        elif spans:
            quote_blanks = functools.partial(quote_by_position, spans)
    if quote_blanks:
        head = list(map(quote_blanks, head))
    if has_index or _has_row_labels(head, delimiter):
        names.insert(0, "")
    below = [header_cells(line, delimiter) for line in head[1:500] if line.strip()]
    decimal_comma = _has_decimal_comma("\n".join(itertools.chain(*below)), delimiter)
    fields = list(map(Field, names, _units(below, names, delimiter)))
    return TextLayout(start, delimiter, fields, decimal_comma, quote_blanks)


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
        uncommented = not COMMENT.match(line)
        for delimiter in _DELIMITERS:
            names = header_cells(line, delimiter)
            if len(names) > MAX_COLUMNS:
                return number, delimiter  # the caller refuses so wide a table
            score = sum(map(known, set(names))) if len(names) > 1 else 0
            # Known names count double if the lines below have as many cells.
            below = (len(split_cells(text, delimiter)) for _, text in filled[k + 1 : k + 9])
            score = 0 if score < 2 else score * (2 if len(names) in below else 1)
            merits[number, delimiter] = (score, uncommented, -number, delimiter in line.strip())
            found |= uncommented and score >= 16  # twice the 8 names of a position and 3 bands
    return max(merits, key=merits.__getitem__)


def _ruled_columns(head: list[str], width: int) -> list[tuple[int, int]]:
    """The start and end of each column, if a row of dashes shows them."""
    ruler = next((line for line in head if not line.strip("-= \n") and line.strip()), "")
    spans = [dashes.span() for dashes in re.finditer(r"\S+", ruler)]
    return spans if len(spans) == width else []


def _is_single_spaced(head: list[str], width: int) -> bool:
    """Whether exactly one space separates the cells, as pandas writes. Two hold an empty cell."""
    rows = [line for line in head if line.strip() and not COMMENT.match(line)][:500]
    return sum(len(split_at_single_spaces(line)) == width for line in rows) > 0.9 * len(rows)


def _has_row_labels(head: list[str], delimiter: str) -> bool:
    """Whether an unnamed column numbers the rows, as in R's files and a printed data frame."""
    width = len(header_cells(head[0], delimiter))
    return len(head) > 1 and all(
        line.startswith(f'"{k + 1}"' if head[0][0] != " " else f"{k} ")
        and len(split_cells(line, delimiter)) == width + 1
        for k, line in enumerate(head[1:4])
    )


def _units(below: list[list[str]], names: list[str], delimiter: str) -> list[str]:
    """The unit of each column, from a row of units under the header."""
    units = [""] * len(names)
    for cells in itertools.takewhile(lambda x: describes_columns(x) or not has_number(x), below):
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


def _has_decimal_comma(cells: str, delimiter: str) -> bool:
    """Whether commas are decimal marks. A cell such as 1,250 is ambiguous, so the others decide."""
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
