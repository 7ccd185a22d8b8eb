"""The two figures of a map's report. Neither grows with the number of pixels."""

import math
from collections.abc import Sequence
from typing import Any

import h5py
import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator

from dustline.maps.build.fit_patch import StackedPixel
from dustline.maps.pixels import centres, locate
from dustline.maps.read.bounds import bounding_box
from dustline.maps.read.query import MapFootprint, look_up
from dustline.report import panels, style

SLICES_PC = (200, 500, 1000, 2000, 4000, 8000)
_IMAGE_POINTS = 50_000
_WIDTH = 11.0
# Plain text, since loading matplotlib's parser of formulas is slow.
_MU, _EBV = "distance modulus μ (mag)", "E(B−V) (mag, SFD scale)"
_DISTANCE_MARKS = {5: "100 pc", 10: "1 kpc", 15: "10 kpc"}


def _laid_out(
    down: int, across: int, height: float, sides: tuple[float, float], gaps: tuple[float, float]
) -> tuple[Figure, Any]:
    """A figure and its grid of panels, from lengths in inches.

    matplotlib's own layouts would draw the figure three times, which takes seconds.
    """
    whole = down * (height + gaps[1]) + 0.85
    width = (_WIDTH - sum(sides) - (across - 1) * gaps[0]) / across
    figure = Figure(figsize=(_WIDTH, whole), layout="none")  # type: ignore[arg-type]
    return figure, figure.add_gridspec(
        down,
        across,
        left=sides[0] / _WIDTH,
        right=1 - sides[1] / _WIDTH,
        bottom=0.65 / whole,
        top=1 - (gaps[1] + 0.2) / whole,
        wspace=gaps[0] / width,
        hspace=gaps[1] / height,
    )


def _slices(
    file: h5py.File, footprint: MapFootprint, l: np.ndarray, b: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The median E and whether it is reliable, as [SLICES_PC, *l.shape]. Without stars E is NaN."""
    cells = locate(l.ravel(), b.ravel())
    # Many points of the image may share a pixel, so it is looked up at only one of them.
    pixels = np.where(footprint.has_stars(cells), footprint.rows(cells), -1)
    _, one, member = np.unique(pixels, return_index=True, return_inverse=True)
    mu, at = (x.ravel() for x in np.meshgrid(5 * np.log10(SLICES_PC) - 5, one, indexing="ij"))
    found = look_up(file, l.ravel()[at], b.ravel()[at], mu, footprint)
    ebv = np.where(found["has_stars"], found["ebv_50"], np.nan).reshape(-1, len(one))
    member = member.reshape(l.shape)
    return ebv[:, member], found["reliable"].reshape(ebv.shape)[:, member]


def sky_slices(file: h5py.File, numbered: np.ndarray) -> Figure:
    """Median E on the sky at several distances, hatched outside each pixel's reliable range."""
    footprint = MapFootprint(file)
    pixel_l, pixel_b = centres(footprint.cells_with_stars)
    west, east, south, north = bounding_box(footprint.cells_with_stars)
    stretch = 1 / np.cos(np.radians(south + north) / 2)
    height = float(np.clip((north - south) * stretch / (east - west), 0.3, 1.5))
    rows, columns = round(np.sqrt(_IMAGE_POINTS * height)), round(np.sqrt(_IMAGE_POINTS / height))
    l = west + (east - west) * (np.arange(columns) + 0.5) / columns
    b = south + (north - south) * (np.arange(rows) + 0.5) / rows
    image_l, image_b = np.meshgrid(l, b)
    # Points move to the nearest pixel's centre, so that a pixel smaller than their step shows.
    row = ((pixel_b - south) / (north - south) * rows).astype(int)
    column = ((pixel_l - west) % 360 / (east - west) * columns).astype(int) % columns
    image_l[row, column], image_b[row, column] = pixel_l, pixel_b
    ebv, reliable = _slices(file, footprint, image_l, image_b)
    doubtful = np.isfinite(ebv) & ~reliable
    trusted = ebv[reliable] if reliable.any() else ebv[doubtful]
    top = max(np.percentile(trusted, 99), 0.05) if trusted.size else 1.0

    across = 3 if height > 0.6 else 2
    down = len(SLICES_PC) // across
    figure, cells = _laid_out(down, across, 0.8 * _WIDTH / across * height, (1.0, 1.1), (0.4, 0.35))
    grid = cells.subplots(squeeze=False)
    for k, axes in enumerate(grid.flat):
        image = axes.imshow(
            ebv[k],
            extent=(west, east, south, north),
            origin="lower",
            aspect="auto",
            interpolation="nearest",
            vmin=0,
            vmax=top,
        )
        if doubtful[k].any():
            with matplotlib.rc_context({"hatch.color": "white", "hatch.linewidth": 0.7}):
                axes.contourf(l, b, doubtful[k], [0.5, 2], colors=[(1, 1, 1, 0.25)], hatches=["//"])
        axes.set_title(f"{SLICES_PC[k]:,} pc", y=1)  # without y, matplotlib's search is slow
        axes.set(xlim=(east, west), facecolor="0.92")
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{round(x, 6) % 360:g}"))
        axes.label_outer()
    outline = [withStroke(linewidth=2, foreground="black")]
    for number, (x, y) in enumerate(map(footprint.place_with_stars, numbered), start=1):
        place = (west + (x - west) % 360, y)
        grid.flat[0].text(
            *place, str(number), color="white", ha="center", va="center", path_effects=outline
        )
    bar = figure.add_axes((1 - 0.95 / _WIDTH, cells.bottom, 0.015, cells.top - cells.bottom))
    figure.colorbar(image, cax=bar, label=_EBV, extend="max")
    figure.supxlabel("Galactic longitude (deg)")
    figure.supylabel("Galactic latitude (deg)")
    return figure


def profiles(shown: Sequence[StackedPixel], mu: np.ndarray) -> Figure:
    """Each pixel's profile over its stacked stars, shaded outside its reliable range."""
    pixels = np.concatenate([each.pixel for each in shown])
    across = len(pixels) if len(pixels) < 3 else 2 if len(pixels) == 4 else 3
    down = math.ceil(len(pixels) / across)
    figure, cells = _laid_out(down, across, 2.25 if across == 3 else 3.45, (0.85, 0.15), (0.5, 0.8))
    for k, (l, b) in enumerate(zip(*centres(pixels["pixel_info"]), strict=True)):
        axes, info = figure.add_subplot(cells[k]), pixels["pixel_info"][k]
        grid = shown[k].grid
        panels.stack(axes, grid, shown[k].stack.astype(np.float32))
        panels.band(axes, mu, pixels["samples"][k])
        near, far = np.nan_to_num([info["DM_reliable_min"], info["DM_reliable_max"]], nan=mu[-1])
        for span in ((mu[0], near), (far, mu[-1])):
            axes.axvspan(*span, color=style.ORANGE, alpha=0.2, linewidth=0)
        last = min(int(np.searchsorted(mu, far)), len(mu) - 1)
        top = min(1.5 * np.percentile(pixels["samples"][k, :, last], 84) + 0.25, grid.ebv[-1])
        flags = ["not converged"] * (not info["converged"])
        flags += ["as deep as the fit allows"] * int(info["at_edge"])
        axes.set(xlim=mu[[0, -1]], ylim=(grid.ebv_min, top), xlabel="", ylabel="")
        place = f"({l:.2f}°, {b:.2f}°), nside {info['nside']}"
        axes.set_title(f"{k + 1}: {place}, N = {info['n_stars']}", y=1, pad=20)
        axes.text(0.03, 0.95, "\n".join(flags), color=style.RED, va="top", transform=axes.transAxes)
        axes.tick_params(top=False)
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        for at, label in _DISTANCE_MARKS.items():  # quicker to draw than a second axis
            if mu[0] <= at <= mu[-1]:
                where: dict[str, Any] = {
                    "transform": axes.get_xaxis_transform(),
                    "ha": "center",
                    "size": 8,
                }
                axes.text(at, 1.03, label, **where)
                axes.axvline(at, 0.975, color="black", linewidth=0.8)
    figure.supxlabel(_MU)
    figure.supylabel(_EBV)
    return figure
