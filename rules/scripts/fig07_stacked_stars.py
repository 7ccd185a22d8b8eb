"""Figure 7: posteriors centred on the truth and stacked, with and without priors (§6.2)."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from dustline.percentiles import PERCENTILES
from dustline.report import style
from job import Job
from paper.figure_files import save_figure
from paper.mock_results import offsets

TITLES = [f"{p}, {e} errors" for p in ("Priors", "Flat priors") for e in ("normal", "3×")]
CONTOURS = [0.02, 0.1, 0.5]  # of the peak: a linear scale alone would hide the faint arm of giants
MU_EDGES, EBV_EDGES = np.linspace(-4, 6, 126), np.linspace(-0.6, 0.6, 101)


def margin(axes: Axes, draws: np.ndarray, edges: np.ndarray, orientation: Any) -> str:
    """Draw a histogram with its central 68% shaded, and return that range as text."""
    low, median, high = np.nanpercentile(draws, PERCENTILES)
    counts, centres = np.histogram(draws, edges)[0], (edges[1:] + edges[:-1]) / 2
    inside = counts * ((centres > low) & (centres < high))
    axes.stairs(inside, edges, orientation=orientation, fill=True, color=style.SKY)
    axes.stairs(counts, edges, orientation=orientation, color="black")
    axes.set_axis_off()
    return f"{round(median, 2) + 0:.2f}^{{{high - median:+.2f}}}_{{{low - median:+.2f}}}"


job = Job()
style.use()
figure = Figure(figsize=(style.PAGE, 8))
quarters = np.array(figure.subfigures(2, 2)).flat
for quarter, title, mock, stars in zip(
    quarters, TITLES, [*job.input.mocks] * 2, job.input.stars, strict=True
):
    draws = offsets(mock, stars, job.settings.seed)
    d_mu, d_ebv = draws.reshape(2, -1)
    cells = quarter.add_gridspec(2, 2, width_ratios=(5, 1), height_ratios=(1, 5))
    axes = quarter.add_subplot(cells[1, 0])
    density = np.histogram2d(d_mu, d_ebv, (MU_EDGES, EBV_EDGES))[0]
    axes.pcolormesh(MU_EDGES, EBV_EDGES, density.T, cmap=style.DENSITY, rasterized=True)
    centres = [(edges[1:] + edges[:-1]) / 2 for edges in (MU_EDGES, EBV_EDGES)]
    smooth = gaussian_filter(density, 1.5).T
    axes.contour(*centres, smooth / smooth.max(), CONTOURS, colors=style.BLUE, linewidths=0.6)
    for line in (axes.axhline, axes.axvline):
        line(0, color=style.ORANGE, linewidth=0.7)
    mu = margin(quarter.add_subplot(cells[0, 0], sharex=axes), d_mu, MU_EDGES, "vertical")
    ebv = margin(quarter.add_subplot(cells[1, 1], sharey=axes), d_ebv, EBV_EDGES, "horizontal")
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0}
    text = f"$\\Delta\\mu = {mu}$\n$\\Delta E = {ebv}$"
    axes.text(0.03, 0.97, text, transform=axes.transAxes, va="top", bbox=backing)
    axes.set(xlabel=r"$\Delta\mu$ (mag)", ylabel=r"$\Delta E(B-V)$ (mag)")
    axes.set(xlim=MU_EDGES[[0, -1]], ylim=EBV_EDGES[[0, -1]])
    quarter.suptitle(f"{title} ({draws.shape[1]:,} stars)")
style.stamp_simulated(figure)
save_figure(figure, job)
