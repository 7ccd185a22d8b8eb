"""report.html: one file, with nothing to fetch. Without JavaScript it lacks only the viewer."""

import base64
import hashlib
import io
from collections import Counter
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

import h5py
import numpy as np
import yaml
from matplotlib.figure import Figure

from dustline.catalogs.rows.clean_rows import STATUSES
from dustline.maps import UNUSED_SETTINGS
from dustline.maps.build.fit_patch import StackedPixel
from dustline.maps.pixels import pixel_size_deg
from dustline.maps.store import SFD_SCALE, open_map, stored_moduli
from dustline.report import belief, map_figures, style, viewer
from dustline.settings import Settings
from dustline.stars.tally import concerns

_SOURCES_NAMED = 5
_MEANINGS = {
    "ok": "it is used in the map",
    "outlier": "it fails the evidence cut: no model star has such photometry",
    "bad_parallax": "its parallax allows no distance",
    "unconverged": "its Markov chains disagree",
    **STATUSES,
    "duplicate": "it has the position and the magnitudes of another row",
}
_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{}'">
<title>dustline map</title>
<style>
{}</style>
<h1>3D dust map</h1>"""


@style.context()
def render(
    map_file: Path,
    shown: Sequence[StackedPixel],
    statuses: Counter[str],
    sources: Sequence[str],
    simulated: bool,
    settings: Settings,
) -> str:
    """The page for a finished map. `shown` holds the record and the stack of a few pixels."""
    more = len(sources) - _SOURCES_NAMED
    named = ", ".join(sources[:_SOURCES_NAMED]) + (f" and {more:,} more" if more > 0 else "")
    with open_map(map_file) as file:
        pixels = file["pixel_info"][:]
        stars = f"{_counted(pixels['n_stars'].sum(), 'star')} in {_counted(len(pixels), 'pixel')}"
        made = f"by dustline {file.attrs['dustline_version']} as survey {settings.survey}"
        page = [_head(), _tag("p", f"{stars}, read from {named} {made}. {SFD_SCALE}")]
        notes = ["The input is SIMULATED."] if simulated else []
        notes += concerns(statuses) + _pixel_warnings(pixels)
        page += [_tag("p", note[0].upper() + note[1:], ' class="warning"') for note in notes]
        page += _viewer(file, simulated, settings) if shown else []
        page += _belief(file, statuses, simulated)
        if shown:
            numbered = np.concatenate([each.pixel["pixel_info"] for each in shown])
            page += _figure(
                "Reddening on the sky",
                "The median reddening out to each distance. Hatching marks a distance outside a "
                "pixel's reliable range, and grey has no usable star. The numbers in the first "
                "panel locate the profiles below.",
                map_figures.sky_slices(file, numbered),
                simulated,
            )
            page += _figure(
                "Profiles",
                ("Each pixel" if len(shown) == len(pixels) else f"The {len(shown)} richest pixels")
                + ": the median profile and its 68% band in blue, over the summed probability of "
                "its N stars in grey. Orange shades the distances outside the reliable range, "
                "where few stars constrain the profile.",
                map_figures.profiles(shown, stored_moduli(file)),
                simulated,
            )
    page += [_tag("h2", "Pixels"), _pixel_table(pixels)] if len(pixels) else []
    used = {key: value for key, value in settings.as_dict().items() if key not in UNUSED_SETTINGS}
    text = yaml.safe_dump(used, sort_keys=False, allow_unicode=True)
    return "\n".join([*page, _tag("h2", "Settings"), _tag("pre", text), "</html>\n"])


def _head() -> str:
    """The page's policy lets only the viewer's own script run, and lets nothing be fetched."""
    digest = hashlib.sha256(viewer.script().encode()).digest()
    return _HEAD.format(base64.b64encode(digest).decode(), viewer.text_of("page.css"))


def _viewer(file: h5py.File, simulated: bool, settings: Settings) -> list[str]:
    packed = viewer.pack(file, simulated, settings.clouds)
    coarser = (
        f"The map has too many pixels for one page, so the viewer shows a coarser one: their means "
        f"in cells of nside {packed.coarsened_to}. dustline query gives each pixel's own values."
    )
    return [
        _tag("p", coarser, ' class="warning"') if packed.coarsened_to else "",
        viewer.text_of("viewer.html"),
        f'<script id="map-data" type="application/json">{packed.json}</script>',
        f'<script type="module">{viewer.script()}</script>',
    ]


def _belief(file: h5py.File, statuses: Counter[str], simulated: bool) -> list[str]:
    page = [_tag("h2", "Should I believe this map?")]
    page += ["<ul>", *(_tag("li", line) for line in belief.findings(file, statuses)), "</ul>"]
    if belief.has_residuals(file):
        page += [_tag("h3", "The stars against the map"), _tag("p", belief.CAPTION)]
        images = [_image(title, x, simulated) for title, x in belief.draw(file).items()]
        page += ['<div class="small-figures">', *images, "</div>"]
    warned = belief.run_of(file).get("warnings", [])
    page += [_tag("h3", "Warnings of the run")]
    page += [_tag("p", x, ' class="warning"') for x in warned] or [_tag("p", "There were none.")]
    return [*page, _tag("h3", "Rows"), _status_table(statuses)]


def _pixel_warnings(pixels: np.ndarray) -> list[str]:
    flagged = {
        "Not converged": pixels["converged"] == 0,
        "The dust reaches the most that the fit allows (grid.ebv_max), so E may be too low or too "
        "high": pixels["at_edge"] != 0,
    }
    return [
        f"{doubt}: {where.sum():,} of {_counted(len(pixels), 'pixel')}."
        for doubt, where in flagged.items()
        if where.any()
    ]


def _status_table(statuses: Counter[str]) -> str:
    rows = [
        (status, f"{count:,}", f"{count / statuses.total():.1%}", _MEANINGS.get(status, ""))
        for status, count in sorted(statuses.items(), key=lambda item: (-item[1], item[0]))
    ]
    lead = _tag("p", "Only rows whose status is ok enter the map. The star table lists every row.")
    return lead + _table(("Status", "Rows", "Share", "Meaning"), rows)


def _pixel_table(pixels: np.ndarray) -> str:
    rows = []
    for nside in np.unique(pixels["nside"]):
        level = pixels[pixels["nside"] == nside]
        stars = np.percentile(level["n_stars"], [0, 50, 100])
        rows.append(
            (
                str(nside),
                f"{60 * pixel_size_deg(nside):.1f}′",
                f"{len(level):,}",
                " / ".join(f"{count:,.0f}" for count in stars),
                f"{np.count_nonzero(level['converged'] == 0):,}",
                f"{np.count_nonzero(level['at_edge']):,}",
            )
        )
    header = (
        "nside",
        "Size",
        "Pixels",
        "Stars: least / median / most",
        "Not converged",
        "Too deep",
    )
    return _table(header, rows)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _tag(name: str, text: str, attributes: str = "") -> str:
    """All text reaches the page through here, so none of a user's can become markup."""
    return f"<{name}{attributes}>{escape(text)}</{name}>"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["".join(_tag("th", cell) for cell in header)]
    lines += ["".join(_tag("td", cell) for cell in row) for row in rows]
    return "<table>\n" + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table>"


def _figure(title: str, caption: str, figure: Figure, simulated: bool) -> list[str]:
    image = f'<div class="wide-figure">{_image(title, figure, simulated)}</div>'
    return [_tag("h2", title), _tag("p", caption), image]


def _image(title: str, figure: Figure, simulated: bool) -> str:
    if simulated:
        style.stamp_simulated(figure, inside=True)
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=120, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    return f'<img alt="{title}" src="{source}">'
