"""The words and the figure of a report's "Should I believe this map?". All is read from the map."""

import json
from collections import Counter
from typing import Any

import h5py
import numpy as np
from matplotlib.figure import Figure

from dustline.maps.build.agreement import TYPES
from dustline.maps.store import stored_moduli
from dustline.model.photometry import OK
from dustline.report import style

_FEWEST = 10  # stars in a group that is shown
_BY = {"own_distance": "own distance", "distance": "distance given the map", "type": "type"}
_COLOURS = style.ORANGE, style.BLUE, style.BLUE
CAPTION = (
    "Each star's own E less the map's at its distance: the median, and the range of 68% of the "
    f"stars, for groups of {_FEWEST} or more. Alone, a star with few bands is often off by half a "
    "magnitude, and the farthest that are seen have the least dust. So look for a sudden step with "
    "distance, which is the map's fault, and for a trend with type, which is the templates'."
)


def run_of(file: h5py.File) -> dict[str, Any]:
    return json.loads(file.attrs.get("run", "{}"))


def has_residuals(file: h5py.File) -> bool:
    return "residuals_by_type" in file and file["residuals_by_type"]["n_stars"].max() >= _FEWEST


def findings(file: h5py.File, statuses: Counter[str]) -> list[str]:
    lines, run = [], run_of(file)
    if has_residuals(file):
        distances = [f"{x:,.0f} pc" for x in 10 ** (stored_moduli(file) / 5 + 1)]
        for word, names in {
            "own_distance": distances,
            "distance": distances,
            "type": TYPES,
        }.items():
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


def draw(file: h5py.File) -> Figure:
    """The residuals by distance and by type, and any difference of the halves."""
    count, mu = 2 + ("halves" in file), stored_moduli(file)
    figure = Figure(figsize=(11, 3.6), layout="none")  # type: ignore[arg-type]
    margins = {"left": 0.08, "right": 0.99, "bottom": 0.22, "top": 0.88, "wspace": 0.27}
    axes = figure.subplots(1, count, gridspec_kw=margins)
    places = mu - 0.07, mu + 0.07, np.arange(len(TYPES))
    for own, word, x, colour in zip(axes[[0, 0, 1]], _BY, places, _COLOURS, strict=True):
        table = file[f"residuals_by_{word}"][:]
        low, median, high = (_shown(table, f"ebv_{p}") for p in (16, 50, 84))
        own.axhline(0, color=style.GREY, linewidth=0.8)
        own.errorbar(
            x,
            median,
            [median - low, high - median],
            fmt="o",
            ms=4,
            color=colour,
            label=f"by {_BY[word]}",
        )
    axes[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
    axes[0].set(xlabel="distance modulus μ (mag)", ylabel="own E − map's E (mag)")
    axes[1].sharey(axes[0])
    axes[1].set_xticks(range(len(TYPES)), TYPES, rotation=25)
    axes[1].set_xlim(-0.5, len(TYPES) - 0.5)
    if "halves" in file:
        rms = np.ma.sqrt((np.ma.masked_invalid(file["halves"][:]) ** 2).mean(axis=0))
        axes[2].axhline(1, color=style.GREY, linewidth=0.8)
        axes[2].plot(mu, rms, "o-", ms=4)
        axes[2].set(xlabel="distance modulus μ (mag)", ylabel="halves' rms difference / error")
        axes[2].set_ylim(bottom=0)
    return figure


def _shown(table: np.ndarray, name: str) -> np.ndarray:
    return np.where(table["n_stars"] >= _FEWEST, table[name], np.nan)
