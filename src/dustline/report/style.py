"""One style for every figure, readable in print and with any kind of colour vision."""

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from dustline.files import written_aside

# The Okabe-Ito palette.
BLUE, ORANGE, GREEN, PURPLE = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
RED, SKY, GREY = "#D55E00", "#56B4E9", "#666666"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY, GREY)
DENSITY = "Greys"  # under coloured overlays
SEQUENTIAL = "viridis"
# Red is improbable and blue probable, with no shade between too pale for a thin line.
PROBABILITY = LinearSegmentedColormap.from_list("probability", ["#A50026", RED, ORANGE, SKY, BLUE])

MU = r"distance modulus $\mu$ (mag)"
EBV = r"$E(B-V)$ (mag, SFD scale)"
MR = r"$M_r$ (mag)"
FEH = "[Fe/H] (dex)"

COLUMN, PAGE = 5.0, 9.0  # widths in inches

# Without a date, a rerun gives the same PDF. The name in a PNG lets a rerun know it as our own.
_METADATA: dict[str, Any] = {".pdf": {"CreationDate": None}, ".png": {"Software": "dustline"}}
_SETTINGS: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "figure.titlesize": 11,
    "figure.labelsize": 10,
    "font.size": 10,
    "image.cmap": SEQUENTIAL,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
    "xtick.direction": "in",
    "xtick.top": True,
    "ytick.direction": "in",
    "ytick.right": True,
}


def use() -> None:
    """Apply the style to the whole process, as a script may."""
    matplotlib.rcParams.update(_SETTINGS)


@contextmanager
def context() -> Iterator[None]:
    """Apply the style to a block or function, leaving the caller's settings alone."""
    with matplotlib.rc_context(_SETTINGS):
        yield


def stamp_simulated(figure: Figure, inside: bool = False) -> None:
    """Say above the top right corner, or `inside` it, that the data are not real."""
    box = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": RED}
    height = 1 - 0.25 / figure.get_figheight() if inside else 1.01
    figure.text(
        0.99, height, "SIMULATED", color=RED, weight="bold", ha="right", va="bottom", bbox=box
    )


def stamp_changes(figure: Figure, changes: Sequence[str]) -> None:
    """Name below the figure the settings that were changed, if any."""
    if changes:
        text = textwrap.fill(
            f"Changed settings: {', '.join(changes)}", int(12 * figure.get_figwidth())
        )
        figure.text(0.01, -0.01, text, color=RED, size=9, va="top", parse_math=False)


@context()
def save(figure: Figure, *paths: str | Path) -> None:
    """Write the figure to each path, in the format of its suffix."""
    for path in map(Path, paths):
        metadata = _METADATA.get(path.suffix)
        with written_aside(path) as aside:
            figure.savefig(aside, bbox_inches="tight", metadata=metadata)
