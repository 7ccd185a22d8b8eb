"""Write a table as CSV, as LaTeX and as a page for the report."""

import csv
import html
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from paper.report.markup import STYLE, table

Rows = Sequence[Sequence[Any]]  # the first is the header


def write_csv(path: str, rows: Rows) -> None:
    with open(path, "w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def write_latex(path: str, caption: str, rows: Rows) -> None:
    """The caption and the cells are LaTeX already. It needs no package."""
    header, *body = (" & ".join(map(str, row)) + r" \\" for row in rows)
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{caption}}}"]
    lines += [r"\renewcommand{\arraystretch}{1.3}", rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}"]
    lines += [r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}", r"\end{table}", ""]
    Path(path).write_text("\n".join(lines), encoding="utf-8")


def write_html(path: str, title: str, body: str) -> None:
    """Write a whole page. The report embeds the part after <body>."""
    title = html.escape(title)
    lines = ['<!doctype html><meta charset="utf-8">', f"<title>{title}</title>"]
    lines += [f"<style>{STYLE}</style>", f"<body>{body}", ""]
    Path(path).write_text("\n".join(lines), encoding="utf-8")


def write_parameters(paths: Sequence[str], title: str, values: dict[str, Any], rows: Rows) -> None:
    """Write a table of settings in all three forms. A row is (component, key, symbol, unit)."""
    header = ["component", "setting", "value", "unit"]
    plain = [[part, key, values[key], unit] for part, key, _, unit in rows]
    typeset = [
        [part, f"${symbol}$", f"${values[key]:g}$", unit] for part, key, symbol, unit in rows
    ]
    write_csv(paths[0], [header, *plain])
    write_latex(paths[1], title, [["component", "parameter", "value", "unit"], *typeset])
    write_html(paths[2], title, table(header, plain, title))
