"""The HTML that the report and the tables' own pages share."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

STYLE = Path(__file__).with_name("page.css").read_text(encoding="utf-8")


class Html(str):
    """Text that is HTML already, and so is not escaped in a table."""


def row(cells: Iterable[Any], tag: str = "td") -> str:
    texts = (cell if isinstance(cell, Html) else escape(str(cell)) for cell in cells)
    return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts)


def table(header: Sequence[str] | Html, rows: Iterable[Iterable[Any]], caption: str = "") -> str:
    """A table that scrolls sideways if the screen is too narrow for it."""
    head = header if isinstance(header, Html) else row(header, "th")
    title = f"<caption>{escape(caption)}</caption>" if caption else ""
    body = "\n".join(map(row, rows))
    return f'<div class="scroll"><table>{title}<thead>{head}<tbody>{body}</table></div>'


def miss(text: str) -> Html:
    """Mark a value that misses the paper's, by a cross as well as by colour."""
    return Html(f"<mark>✗&nbsp;{escape(text)}</mark>")


def changes_note(changed: Sequence[str]) -> str:
    text = escape(", ".join(changed))
    return f'<p class="changed"><b>Changed settings:</b> {text}</p>' if changed else ""
