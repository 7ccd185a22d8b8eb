"""Figure 8: where the truths fall in their posteriors, against a uniform distribution (§6.2)."""

import numpy as np
from matplotlib.figure import Figure

from dustline.report import style
from job import Job
from paper.figure_files import save_figure
from paper.mock_results import percentile_counts

job = Job()
counts, narrow, wide = percentile_counts(job.input.mock, job.input.stars, job.settings.seed)
mean = counts.mean()

style.use()
figure = Figure(figsize=(style.COLUMN * 1.2, 4))
axes = figure.subplots()
for half, alpha, share in (wide, 0.2, 95), (narrow, 0.5, 50):
    label = f"holds all bins in {share}% of trials"
    axes.axhspan(mean - half, mean + half, color=style.GREEN, alpha=alpha, lw=0, label=label)
edges = np.linspace(0, 1, len(counts) + 1)
axes.stairs(counts, edges, baseline=None, color="black", lw=2, label=f"{counts.sum():,} stars")
axes.set(xlabel="percentile of the truth, $P(p < p^*)$", ylabel="stars in the bin")
axes.set(xlim=(0, 1), ylim=(0, 1.15 * max(counts.max(), mean + wide)))
axes.legend(loc="lower center")
style.stamp_simulated(figure)
save_figure(figure, job)
