"""Render the report as one HTML file, with no script and nothing to fetch."""

import base64
import re
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path

from paper.report.markup import STYLE, Html, changes_note, miss, table
from paper.report.sections import Section
from paper.report.verdicts import MISSED, UNTESTED, Claim, having, is_cell, score

_HEAD = f"""<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Green et al. (2014), redone by dustline</title>
<style>
{STYLE}</style>
<h1 id="top">Green et al. (2014), redone by dustline</h1>
<p>“Measuring Distances and Reddenings for a Billion Stars” (ApJ 783, 114), with the paper's model
and priors.</p>"""
_TERMS = """<p class="note">A claim reproduces if ours is within the tolerance of the paper's
number, or on the right side of its limit (&lt; or &gt;). Where the paper has only words, that
number is our reading of them. Data are <b>real</b> for the paper's own object, a <b>stand-in</b>
for other real stars, and otherwise <b>simulated</b>.</p>"""
_NO_CLAIMS = """<p>These are the paper's tests on <b>simulated</b> stars, for another survey.
Its claims are about PS1, so none is judged here.</p>"""


def render(sections: Sequence[Section], changed: Sequence[str]) -> str:
    judged = [section for section in sections if section.claims]
    summary = _summary(judged) if judged else [_NO_CLAIMS]
    links = "".join(f"<li>{_link(section)}" for section in sections)
    parts = [_HEAD, changes_note(changed), *summary]
    parts.append(f'<nav id="contents"><h2>Figures and tables</h2><ul>{links}</ul></nav>')
    parts += (part for section in sections for part in _section(section, sections))
    return "\n".join([*parts, ""])


def _summary(sections: Sequence[Section]) -> Iterator[str]:
    claims = [claim for section in sections for claim in section.claims]
    single = [claim for claim in claims if not is_cell(claim)]
    cells = (own for section in sections if (own := list(filter(is_cell, section.claims))))
    yield f'<p class="score"><b>{score(single)}</b> tested claims reproduce'
    if first := next(cells, None):
        yield f"and, counted apart, <b>{score(first)}</b> cells of Table 3"
    yield '</p><div class="pair"><div id="summary"><h2>What reproduces</h2>'
    yield table(["Where", "Data", "Reproduce", "Miss"], map(_tally, sections))
    yield f'{_TERMS}<p><a href="#contents">All figures and tables</a></p>'
    yield "\n".join(_reasons(sections, UNTESTED, "What is not tested"))
    yield '</div><div id="misses">'
    yield "\n".join(_reasons(sections, MISSED, "What does not reproduce"))
    yield "</div></div>"


def _tally(section: Section) -> list[str]:
    missed = len(having(MISSED, section.claims))
    link = f'<a href="#why-{section.anchor}">{miss(str(missed))}</a>' if missed else ""
    data = ", ".join(sorted({claim["data"] for claim in section.claims}))
    return [_link(section), data, score(section.claims), Html(link)]


def _reasons(sections: Sequence[Section], verdict: str, heading: str) -> Iterator[str]:
    """A card for each section, in which claims that share a reason stand together."""
    chosen = [(x, claims) for x in sections if (claims := having(verdict, x.claims))]
    if chosen:
        yield f"<h2>{heading}</h2>"
    for section, claims in chosen:
        own = f'class="missed" id="why-{section.anchor}"' if verdict == MISSED else ""
        yield f"<article {own}><h3>{_link(section)}</h3>"
        for why in dict.fromkeys(claim["why"] for claim in claims):
            items = "".join(_item(claim) for claim in claims if claim["why"] == why)
            yield f'<ul>{items}</ul><p class="why"><b>Why:</b> {escape(why)}</p>'
        yield "</article>"


def _item(claim: Claim) -> str:
    ours, paper, tolerance, data = (
        escape(claim[x]) for x in ("ours", "paper", "tolerance", "data")
    )
    allowed = f" ± {tolerance}" if float(tolerance) else ""
    numbers = f"ours <b>{ours}</b>, paper <b>{paper}</b>{allowed} ({data})"
    return f'<li>{escape(_wording(claim))}: <span class="numbers">{numbers}</span>'


def _wording(claim: Claim) -> str:
    """The claim's text. A cell's omits the name of its table, which the heading gives."""
    text = claim["claim"].rpartition("), ")[2] if is_cell(claim) else claim["claim"]
    return text[:1].upper() + text[1:].replace("<=", "≤")


def _section(section: Section, sections: Sequence[Section]) -> Iterator[str]:
    yield f'<section id="{section.anchor}"><h2>{_heading(section)}</h2>'
    if section.file:
        yield _shown(section.file, _heading(section))
    caption = escape(section.caption)
    for other in sections:
        if other is not section:
            link = f'<a href="#{other.anchor}">{other.name}</a>'
            caption = re.sub(rf"\b{re.escape(other.name)}\b", link, caption)
    yield f"<p>{caption}</p>"
    if section.claims:
        header = ["Claim", "Verdict", "Ours", "Paper", "Tolerance", "Data"]
        claims = table(header, map(_verdict, section.claims))
        folded = f"<details><summary>Each cell with its tolerance</summary>{claims}</details>"
        yield f'<div class="claims">{folded if is_cell(section.claims[0]) else claims}</div>'
    links = ['<a href="#top">Back to the top</a>']
    if having(MISSED, section.claims):
        links.append(f'<a href="#why-{section.anchor}">Why some miss</a>')
    if section.file:
        links.append(escape(f"{section.file.parent.name}/{section.file.name}"))
    yield f'<p class="note">{" · ".join(links)}</p></section>'


def _verdict(claim: Claim) -> list[str]:
    verdict = miss("missed") if claim["verdict"] == MISSED else claim["verdict"]
    return [_wording(claim), verdict, *(claim[x] for x in ("ours", "paper", "tolerance", "data"))]


def _shown(file: Path, heading: str) -> str:
    if file.suffix == ".html":
        return file.read_text(encoding="utf-8").partition("<body>")[2]
    picture = base64.b64encode(file.read_bytes()).decode()
    return f'<img alt="{heading}" src="data:image/png;base64,{picture}">'


def _heading(section: Section) -> str:
    return escape(f"{section.name}: {section.title}" if section.title else section.name)


def _link(section: Section) -> Html:
    return Html(f'<a href="#{section.anchor}">{_heading(section)}</a>')
