"""The precision of each survey, for stars of the same kind and brightness."""

import numpy as np
from astropy.table import Table
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from dustline.report import style
from job import Job
from paper.figure_files import save_figure

KINDS = {"Sun-like and K dwarfs": (4, 8), "M dwarfs": (8, 12)}
ERRORS = {"mu_error": r"median error in $\mu$ (mag)", "ebv_error": "median error in $E(B-V)$ (mag)"}
BINS = np.arange(10, 29)  # their bright edges; each is 1 mag wide
FEWEST = 10  # stars in a bin, for its median to be drawn
# There are more surveys than colours, so the colours repeat with another line style.
ROUNDS = cycler(linestyle=["-", "--", ":"], fillstyle=["full", "none", "left"])
LOOKS = ROUNDS * cycler(color=style.COLOURS, marker=list("os^vDPX"))


def median(values: np.ndarray) -> float:
    return float(np.median(values)) if len(values) >= FEWEST else np.nan


job = Job()
stars = Table.read(job.input.precision, converters={"survey": str})
stars = stars[np.isfinite(np.ma.filled(stars["mu_error"], np.nan))]
edge, mr = np.floor(stars["true_Mr"] + stars["true_mu"]).data, stars["true_Mr"].data

style.use()
figure = Figure(figsize=(style.PAGE, 6.2))
rows = figure.subplots(2, 2, sharex=True, sharey="row")
for row, (column, label) in zip(rows, ERRORS.items(), strict=True):
    for axes, (kind, (low, high)) in zip(row, KINDS.items(), strict=True):
        for name, look in zip(dict.fromkeys(stars["survey"]), LOOKS(), strict=False):
            chosen = (stars["survey"] == name) & (mr > low) & (mr <= high)
            errors = [median(stars[column].data[chosen & (edge == k)]) for k in BINS]
            axes.plot(BINS + 0.5, errors, markersize=4.5, label=name, **look)
        axes.set(xlabel=r"brightness without dust, $M_r + \mu$ (mag)", ylabel=label)
        axes.set_title(rf"{kind}, ${low} < M_r \leq {high}$")
        axes.label_outer()
    row[0].set_ylim(bottom=0)
figure.suptitle("From photometry alone, without parallaxes")
figure.legend(handles=rows[0, 0].lines, loc="outside lower center", ncols=6, handlelength=3.5)
style.stamp_simulated(figure)
save_figure(figure, job)
