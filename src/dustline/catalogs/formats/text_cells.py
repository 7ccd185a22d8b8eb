"""Split one line of a text table into cells, and tell what kind of line it is."""

import contextlib
import csv
import re

from dustline.catalogs.columns.units import known_unit

COMMENT = re.compile(r"\s*(#+|%+|//|```)")
NUMBER = re.compile(r"[-+−]?[.,]?\d[-+\d.,:eE ]*")
# What a row of types or formats may hold.
_TYPES = re.compile(
    r"(string|str|text|(var)?char|u?int|integer|long|short|(big|small|tiny)int|float|double|real"
    r"|number|numeric|bool|boolean|ra|dec)\d*|:?[-=]{3,}:?|[-=]+( [-=]+)+"
    r"|[<>|%]?[a-z]\d*(\.\d+)?|%?[\d.]+[adfns]"  # the codes of numpy, FITS, Fortran, C and RDB
)


def split_cells(line: str, delimiter: str, strict: bool = False) -> list[str]:
    """The cells of a line. An unclosed quote is plain text, or with `strict` a csv.Error."""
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


def header_cells(line: str, delimiter: str) -> list[str]:
    """The names in a line, which may be commented out. A first column may be called #."""
    comment = COMMENT.match(line)
    names = [
        cell.strip().strip("'")
        for cell in split_cells(line[comment.end() if comment else 0 :], delimiter)
    ]
    if delimiter == " ":  # "ra (deg)" is one name
        for k in range(len(names) - 1, 0, -1):
            if re.fullmatch(r"[(\[].*[)\]]", names[k]) and not names[k - 1].endswith((")", "]")):
                names[k - 1] += names.pop(k)
    return names


def split_at_single_spaces(line: str) -> list[str]:
    """The cells between single spaces, with their quotes."""
    line = line.rstrip("\n")
    return (
        re.findall(r' ((?:"[^"]*")+(?= |$)|[^ ]*)', " " + line) if '"' in line else line.split(" ")
    )


def quote_empty_cells(width: int, line: str) -> str:
    """Quote the empty cells of a single-spaced line, if with them it has `width` cells."""
    cells = split_at_single_spaces(line)
    if len(cells) != width or all(cells) or not any(cells) or COMMENT.match(line):
        return line
    return " ".join(cell or '""' for cell in cells) + ("\n" if line.endswith("\n") else "")


def quote_by_position(spans: list[tuple[int, int]], line: str) -> str:
    """Quote the cells that lie at `spans`, if blank cells or inner spaces upset their count."""
    if len(line.split()) in (0, len(spans)) or '"' in line or COMMENT.match(line):
        return line
    cells = [line[start:end].strip() for start, end in spans]
    fits = line.endswith("\n") and " ".join(cells).split() == line.split()
    return " ".join(f'"{cell}"' for cell in cells) + "\n" if fits else line


def has_number(cells: list[str]) -> bool:
    return any(NUMBER.fullmatch(cell.strip()) for cell in cells)


def describes_columns(cells: list[str]) -> bool:
    """Whether this is a row of units, types or descriptions, and not a star."""
    words = [cell.strip(" \t\n\"'[]()").casefold() for cell in cells]
    described = sum(bool(known_unit(word) or _TYPES.fullmatch(word)) for word in words[1:])
    if has_number(cells):  # 1 is the unit of a pure number
        return described > 1 and not has_number([word for word in words if word != "1"])
    return described > 0 or len({word for word in words if word}) > len(words) / 2
