"""The figure of `dustline cloud`."""

import textwrap

import numpy as np
from matplotlib.figure import Figure

from dustline.dust.cloud import Cloud
from dustline.model.photometry import OK
from dustline.report import panels, style
from dustline.stars.infer import StarFits


@style.context()
def draw(cloud: Cloud, fits: StarFits) -> Figure:
    """The fitted step over the stacked stars, below the posterior of its distance."""
    assert fits.surfaces is not None
    grid, ok, summary = fits.surfaces.grid, fits.status == OK, cloud.summary()
    figure = Figure(figsize=(style.PAGE * 0.8, 5.5))
    top, axes = figure.subplots(2, sharex=True, height_ratios=[1, 4])
    panels.stack(axes, grid, fits.surfaces.stack(ok))
    mu = np.linspace(grid.mu_min, grid.mu[-1], 600)
    steps = cloud.foreground[:, None] + cloud.depth[:, None] * (mu > cloud.mu[:, None])
    axes.plot(*fits.percentiles[ok, :2, 1].T, ".", ms=2, color=style.ORANGE, label="stars' medians")
    panels.band(axes, mu, steps, label="step, with its 68% band")
    highest = np.percentile(fits.percentiles[ok, 1, 1], 90)
    axes.set(xlim=mu[[0, -1]], ylim=(0, min(max(1.3 * highest, 0.3), grid.ebv[-1])))
    axes.legend(loc="upper left", frameon=True)

    top.hist(cloud.mu, bins=40, density=True, color=style.BLUE)
    top.set(ylabel=r"$p(\mu)$", yticks=[])
    near, middle, far = summary["distance_pc"]
    title = f"{middle:.0f} pc ({near:.0f} to {far:.0f}), depth {summary['ebv'][1]:.2f} mag"
    notes = [textwrap.fill(x.replace("`", '"'), 90) for x in summary["warnings"]]
    top.set_title("\n".join([title, *notes]))
    return figure
