"""The lines of a small text table that a survey file names, however it was saved."""

import codecs
import re
import unicodedata
from pathlib import Path

# Where the comma is the decimal mark, a spreadsheet separates the cells by semicolons or tabs.
_DECIMAL_COMMA = re.compile(
    r'^[\s";]*[-+]?[\d.,][-+\d.,eE]*[" ]*;|^(?=.*\d\t)(?=.*\d,\d)[-+\d,eE\t ]+$', re.MULTILINE
)


def read_lines(path: Path) -> list[str]:
    """The lines, with plain minus signs and decimal points, and with commas for semicolons."""
    data = path.read_bytes()
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_utf16 else "utf-8-sig", "replace")
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    if _DECIMAL_COMMA.search(text):
        text = text.replace(",", ".").replace(";", ",")
    return text.splitlines()
