"""The lines of a small text table that a survey file names, however it was saved."""

import codecs
import re
from pathlib import Path


def read_lines(path: Path) -> list[str]:
    """The lines, with plain minus signs and decimal points, and with commas for semicolons."""
    data = path.read_bytes()
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_utf16 else "utf-8-sig", "replace").replace("−", "-")
    # A spreadsheet puts semicolons between cells where the comma is the decimal mark.
    if re.search(r'(?m)^[\s";]*[-+]?[\d.,][-+\d.,eE]*[" ]*;', text):
        text = text.replace(",", ".").replace(";", ",")
    return text.splitlines()
