"""The ranks of simulation-based calibration at six distances, against a uniform distribution."""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from dustline.report import style
from job import Job
from paper.figure_files import save_figure

BINS = 10

job = Job()
table = np.loadtxt(job.input.ranks[0], delimiter=",")
mu, ranks, reliable = table[0], table[1::2], table[2::2] > 0
low, high = stats.binom.interval(0.95, len(ranks), 1 / BINS)

style.use()
figure = Figure(figsize=(style.PAGE, 5))
panels = figure.subplots(2, 3, sharex=True, sharey=True)
for axes, wanted in zip(panels.flat, range(6, 17, 2), strict=True):
    node = abs(mu - wanted).argmin()
    counts, edges = np.histogram(ranks[:, node] + 1e-9, BINS, (0, 1 + 2e-9))
    axes.axhspan(low, high, color=style.GREEN, alpha=0.25, lw=0, label="95% range of a bin")
    axes.stairs(counts, edges, baseline=None, color="black", lw=2, label=f"{len(ranks)} pixels")
    trusted, _ = np.histogram(ranks[reliable[:, node], node] + 1e-9, edges)
    axes.stairs(trusted, edges, fill=True, color="grey", alpha=0.5, label="those that are reliable")
    p = stats.chisquare(counts).pvalue
    verdict = "< 0.01" if p < 0.01 else f"= {p:.2f}"
    axes.set_title(rf"$\mu = {mu[node]:g}$;  $\chi^2$ test, $p {verdict}$")
    axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
    axes.set(xlim=(0, 1), ylim=(0, max(1.6 * high, 1.1 * counts.max(), axes.get_ylim()[1])))
panels[0, 0].legend(loc="upper left")
panels[1, 1].set_xlabel("share of the samples below the true reddening")
for axes in panels[:, 0]:
    axes.set_ylabel("pixels in the bin")
style.stamp_simulated(figure)
save_figure(figure, job)
