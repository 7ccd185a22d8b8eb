"""Figure 5: why a star's posterior has two modes (§5.1)."""

import numpy as np
from matplotlib.figure import Figure

from dustline.model.stellar import load_model
from dustline.report import style
from job import Job
from paper.figure_files import save_figure

# The star that is observed: a late K dwarf of solar metallicity behind some dust.
MR, EBV, APPARENT_R = 7.8, 0.45, 19.0

job = Job()
model = load_model(job.settings)
bands = model.survey.bands[:3]
mr = np.arange(4, 13.5, 0.01)
locus = -np.diff(model.magnitudes(mr, np.zeros_like(mr))[:, :3])
vector = -np.diff(model.survey.extinction[:3])
observed = locus[np.searchsorted(mr, MR)] + EBV * vector

towards = observed - locus
side = np.sign(towards[:, 0] * vector[1] - towards[:, 1] * vector[0])
crossings = np.flatnonzero(np.diff(side > 0))[::-1]

style.use()
figure = Figure(figsize=(style.COLUMN * 1.2, 4.6))
axes = figure.subplots()
axes.plot(*locus.T, color="black", linewidth=2, label="main sequence, [Fe/H] = 0")
line = observed - np.outer([0, 4], vector)
axes.plot(*line.T, color="0.6", linewidth=2, label="possible intrinsic colours", zorder=1)
axes.plot(*observed, "*", color=style.RED, markersize=15)
axes.annotate(f"1: observed, $r$ = {APPARENT_R:g}", observed, (8, -14), textcoords="offset points")
for number, k in enumerate(crossings, start=2):
    ebv = towards[k] @ vector / (vector @ vector)
    axes.plot(*locus[k], "o", color=style.BLUE, markersize=9)
    mu = APPARENT_R - mr[k] - ebv * model.survey.extinction[1]
    text = rf"{number}: $M_r$ = {mr[k]:.1f}, $\mu$ = {mu:.1f}, $E$ = {ebv:.2f}"
    axes.annotate(text, locus[k], (10, -14), textcoords="offset points")
tail = (0.2, 0.7)
axes.annotate(
    "", tuple(tail + 0.5 * vector), tail, arrowprops={"arrowstyle": "-|>", "color": style.RED}
)
axes.annotate("reddening, $E$ = 0.5", tail, (0, -14), textcoords="offset points", color=style.RED)
axes.set(xlabel=f"${bands[0]} - {bands[1]}$ (mag)", ylabel=f"${bands[1]} - {bands[2]}$ (mag)")
axes.set(xlim=(0, 2.25), ylim=(-0.1, 1.3))
axes.legend(loc="upper left")
save_figure(figure, job)
