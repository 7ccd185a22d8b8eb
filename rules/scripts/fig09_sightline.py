"""Figure 9: a cloud recovered from mock stars (§6.3)."""

import numpy as np
from astropy.table import Table
from matplotlib.figure import Figure

from dustline.dust.profile import Profile
from dustline.io.stages import read_record, read_stars
from dustline.model.photometry import OK
from dustline.report import panels, style
from job import Job
from paper.figure_files import save_figure


def padded(values: list[float], margin: float) -> tuple[float, float]:
    """Limits for a small panel. Each has its own, since a near star's surface is tiny."""
    return min(values) - margin, max(values) + margin


job = Job()
_, fits = read_stars(job.input.stars, job.input.cut)
assert fits.surfaces is not None
kept = fits.status == OK
truth, dense, grid = (
    Table.read(job.input.mock)[kept],
    fits.surfaces[kept].dense(),
    fits.surfaces.grid,
)
profile, cloud = read_record(job.input.profile, Profile), job.params.cloud
true_profile = (
    [profile.mu[0], cloud["mu"], cloud["mu"], profile.mu[-1]],
    [0, 0, *[cloud["ebv"]] * 2],
)
# From the nearest star to a far one.
examples = np.argsort(truth["true_mu"])[(np.array([0, 0.1, 0.5, 0.9]) * len(truth)).astype(int)]

style.use()
figure = Figure(figsize=(style.PAGE, 6.6))
layout = figure.subplot_mosaic("abcd;SSSS", height_ratios=(1, 2.6))
main = layout.pop("S")
panels.stack(main, grid, dense.sum(axis=0))
for axes in (*layout.values(), main):
    lines = panels.profiles(axes, profile.mu, profile.samples, profile.ln_posterior, profile.best)
    axes.plot(*true_profile, "k--", linewidth=1.2, label="true profile")
    if axes is not main:
        lines.set(alpha=0.2, linewidth=0.4)
main.set_ylim(-0.06, 2.6 * cloud["ebv"])
for axes, star in zip(layout.values(), examples, strict=True):
    panels.surface(axes, grid, dense[star])
    mu, ebv = truth["true_mu", "true_ebv"][star]
    axes.plot(mu, ebv, "o", color=style.RED, mfc="none", mew=1.3, zorder=3)
    cells, points = np.nonzero(dense[star] >= 0.1 * dense[star].max())
    axes.set(xlim=padded([mu, *grid.mu[cells]], 0.6), ylim=padded([ebv, *grid.ebv[points]], 0.04))
    axes.set(xlabel=r"$\mu$ (mag)", ylabel="$E(B-V)$ (mag)" if star == examples[0] else "")
main.legend(loc="upper left", title=f"{len(truth)} stars, stacked", frameon=True)
figure.colorbar(lines, ax=main, label=r"$\ln p$ of the profile, relative to the highest")
style.stamp_simulated(figure)
save_figure(figure, job)
