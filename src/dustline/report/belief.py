"""The text and the figures of the report's section "Should I believe this map?"."""

import json
from collections import Counter
from typing import Any

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dustline.maps.build.agreement import TYPES
from dustline.maps.store import stored_moduli
from dustline.model.photometry import OK
from dustline.report import style

_FEWEST = 10  # stars in a group that is shown
_BY = {"own_distance": "own distance", "distance": "distance given the map", "type": "type"}
_MU, _RESIDUAL = "distance modulus μ (mag)", "own E − map's E (mag)"
CAPTION = (
    "Each star's own E less the map's at its distance: the median, and the range of 68% of the "
    f"stars, for groups of {_FEWEST} or more. Alone, a star with few bands is often off by half a "
    "magnitude, and the farthest that are seen have the least dust. So look for a sudden step with "
    "distance, which is the map's fault, and for a trend with type, which is the templates'."
)


def run_of(file: h5py.File) -> dict[str, Any]:
    """The statuses, colour cuts and warnings of the run that made the map."""
    return json.loads(file.attrs.get("run", "{}"))


def has_residuals(file: h5py.File) -> bool:
    return "residuals_by_type" in file and file["residuals_by_type"]["n_stars"].max() >= _FEWEST


def findings(file: h5py.File, statuses: Counter[str]) -> list[str]:
    """The section's sentences."""
    lines, run = [], run_of(file)
    if has_residuals(file):
        distances = [f"{x:,.0f} pc" for x in 10 ** (stored_moduli(file) / 5 + 1)]
        for word, names in zip(_BY, (distances, distances, TYPES), strict=True):
            table = file[f"residuals_by_{word}"][:]
            if np.isfinite(median := _shown(table, "ebv_50")).any():
                low, high = int(np.nanargmin(median)), int(np.nanargmax(median))
                lines.append(
                    f"By {_BY[word]}, the stars' own E differs from the map's by "
                    f"{median[low]:+.2f} mag ({names[low]}) to {median[high]:+.2f} ({names[high]})."
                )
    if count := np.count_nonzero(file["contradicted"]):
        lines.append(
            f"In {count:,} of {len(file['contradicted']):,} pixels the stars contradict the map at "
            "some distance, which is therefore outside the reliable range."
        )
    else:
        lines.append("No pixel's reliable range was cut short by stars that contradict the map.")
    lost, cuts = statuses.total() - statuses[OK], ", ".join(run.get("cuts", []))
    lines.append(f"{lost:,} of {statuses.total():,} rows are not in the map; see below for why.")
    lines.append(
        f"The catalogue is cut in {cuts}." if cuts else "No sharp cut in colour was found."
    )
    if "halves" not in file:
        lines.append("With --check, two random halves of the stars are mapped apart and compared.")
    elif len(judged := (x := file["halves"][:])[np.isfinite(x)]):
        lines.append(
            f"Two random halves, mapped apart, differ by {np.sqrt(np.mean(judged**2)):.2f} of "
            f"their stated error (rms), and by over 2 at {np.mean(abs(judged) > 2):.1%} of the "
            "reliable nodes. Expect under 1, since both have the errors that all stars share."
        )
    else:
        lines.append("Two random halves have too few stars to be compared.")
    return lines


def draw(file: h5py.File) -> dict[str, Figure]:
    """The figures, by title. Each is one small panel, so that a phone can stack them."""
    mu, figures = stored_moduli(file), {}

    def panel(title: str, xlabel: str, ylabel: str, expected: float) -> Axes:
        figures[title] = Figure(figsize=(4.4, 3.7), layout="none")  # type: ignore[arg-type]
        axes = figures[title].add_axes((0.17, 0.14, 0.81, 0.7), xlabel=xlabel, ylabel=ylabel)
        axes.axhline(expected, color=style.GREY, linewidth=0.8)
        return axes

    def residuals(axes: Axes, word: str, x: np.ndarray, colour: str) -> None:
        table = file[f"residuals_by_{word}"][:]
        low, median, high = (_shown(table, f"ebv_{p}") for p in (16, 50, 84))
        bars = [median - low, high - median]
        axes.errorbar(x, median, bars, fmt="o", ms=4, color=colour, label=f"by {_BY[word]}")

    by_distance = panel("Residuals by distance", _MU, _RESIDUAL, 0)
    residuals(by_distance, "own_distance", mu - 0.07, style.ORANGE)
    residuals(by_distance, "distance", mu + 0.07, style.BLUE)
    by_distance.legend(loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)

    by_type = panel("Residuals by type", "", _RESIDUAL, 0)
    residuals(by_type, "type", np.arange(len(TYPES)), style.BLUE)
    by_type.set_xticks(range(len(TYPES)), [x.replace(" ", "\n", 1) for x in TYPES])
    by_type.set_xlim(-0.5, len(TYPES) - 0.5)
    limits = [*by_distance.get_ylim(), *by_type.get_ylim()]
    for axes in (by_distance, by_type):
        axes.set_ylim(min(limits), max(limits))

    if "halves" in file:
        axes = panel("The difference of two halves", _MU, "halves' rms difference / error", 1)
        rms = np.ma.sqrt((np.ma.masked_invalid(file["halves"][:]) ** 2).mean(axis=0))
        axes.plot(mu, rms, "o-", ms=4)
        axes.set_ylim(bottom=0)
    return figures


def _shown(table: np.ndarray, name: str) -> np.ndarray:
    """A column of residuals, with NaN for the groups that have too few stars."""
    return np.where(table["n_stars"] >= _FEWEST, table[name], np.nan)
