"""Write the tables of `tables.yaml` in Markdown, and put them between a page's marker comments."""

import math
import re
from pathlib import Path
from typing import Any

import yaml

from validation.aims import Aim, aim_of
from validation.page.results import Results, was_run

LAYOUT = yaml.safe_load(Path(__file__).with_name("tables.yaml").read_text(encoding="utf-8"))
NOT_RUN = "not run"
_BLOCK = re.compile(r"<!-- table: ([\w-]+) -->\n(.*?)<!-- end of table -->", re.DOTALL)


def all_tables(results: Results) -> dict[str, str]:
    """The text of each table, by its name."""
    header = ["Output", "Measure", "Best case", "Worst case"]
    summary = [header, *(_best_and_worst(results, *row) for row in LAYOUT["summary"])]
    tables = {name: _table(results, **table) for name, table in LAYOUT["tables"].items()}
    return {name: _markdown(lines) for name, lines in ({"summary": summary} | tables).items()}


def _table(results: Results, title: str, columns: dict[str, str], rows: Any) -> list[list[str]]:
    lines = [[title, *columns, "Aim"]]
    for label, quantity, style, *error in rows:
        cells, aims = [], []
        for pattern in columns.values():
            name = pattern.format(quantity)
            cell, aim = _value(results, name, style), aim_of(name)
            if aim and cell != NOT_RUN and not aim.is_met(results.get(name, math.nan)):
                cell = f"**{cell}**"
            if error and pattern.format(*error) in results:
                cell += f" ± {_value(results, pattern.format(*error), style.lstrip('+'))}"
            cells.append(cell)
            aims.append(_in_words(aim, style) if aim else "")
        if len(set(aims) - {""}) > 1:  # the aim differs from column to column
            lines += [[label, *cells, ""], ["… its aim", *aims, ""]]
        else:
            lines.append([label, *cells, max(aims)])
    return lines


def _best_and_worst(
    results: Results,
    output: str,
    measure: str,
    style: str,
    ideal: float,
    cases: dict[str, str],
    quantities: list[str],
) -> list[str]:
    every = [(x.format(quantity), case) for case, x in cases.items() for quantity in quantities]
    run = [(name, case) for name, case in every if was_run(results, name)]
    # A check that found nothing, such as no cloud, is the worst case.
    run.sort(key=lambda x: abs(results.get(x[0], math.inf) - ideal))
    note = "" if len(run) == len(every) else f" (some cases were {NOT_RUN})"
    cells = [f"{_value(results, name, style)}: {case}{note}" for name, case in run[:1] + run[-1:]]
    return [output, measure, *(cells or [NOT_RUN, NOT_RUN])]


def _value(results: Results, name: str, style: str) -> str:
    if not was_run(results, name):
        return NOT_RUN
    return f"{results[name]:{style}}".replace("-", "−") if name in results else "none"


def _in_words(aim: Aim, style: str) -> str:
    scale, unit = (100, "%") if style.endswith("%") else (1, "")
    low, high = (f"{scale * x:{',.0f' if x > 100 else '.3g'}}".replace("-", "−") for x in aim)
    if aim.high == math.inf:
        return f"at least {low}{unit}"
    words = {0: "at most", -aim.high: "within", aim.high: "exactly"}.get(aim.low, f"{low} to")
    return f"{words} {high}{unit}"


def _markdown(lines: list[list[str]]) -> str:
    header, *body = (f"| {' | '.join(line)} |" for line in lines)
    return "\n".join([header, "|---" * len(lines[0]) + "|", *body])


def marked(name: str, text: str) -> str:
    return f"<!-- table: {name} -->\n\n{text.strip()}\n\n<!-- end of table -->"


def blocks(page: str) -> dict[str, str]:
    """The text between each pair of markers, by its name."""
    return dict(_BLOCK.findall(page))


def with_blocks(page: str, new: dict[str, str]) -> str:
    """The page, with the text between each pair of markers replaced."""
    return _BLOCK.sub(lambda old: marked(old[1], new[old[1]]), page)
