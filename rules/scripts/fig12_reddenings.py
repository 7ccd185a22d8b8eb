"""Figure 12: photometric minus spectroscopic reddening, against the SFD map's (§7.3)."""

import numpy as np
from astropy.table import Table
from matplotlib.figure import Figure

from dustline.percentiles import PERCENTILES
from dustline.report import style
from job import Job
from paper.figure_files import save_figure

SFD_EDGES = np.array([0, 0.02, 0.04, 0.07, 0.12, 0.2, 0.3, 0.5, 1.0])
RESIDUAL_EDGES = np.linspace(-0.6, 0.6, 41)

job = Job()
table = Table.read(job.input.stars)
dwarfs, m67 = (table[table["sample"] == name] for name in ("dwarfs", "M67"))
column = np.digitize(dwarfs["sfd"], SFD_EDGES) - 1
bins = [dwarfs[column == k] for k in range(len(SFD_EDGES) - 1)]

style.use()
figure = Figure(figsize=(style.PAGE, 4.6))
for axes, kind in zip(figure.subplots(1, 2, sharey=True), ("modes", "samples"), strict=True):
    counts = np.array([np.histogram(stars[kind], RESIDUAL_EDGES)[0] for stars in bins])
    peaks = np.maximum(counts.max(axis=1), 1)
    axes.pcolormesh(
        SFD_EDGES, RESIDUAL_EDGES, counts.T / peaks, cmap=style.DENSITY, vmax=1.6, rasterized=True
    )
    lines = [
        np.percentile(stars[kind], PERCENTILES) if len(stars) else np.full(3, np.nan)
        for stars in bins
    ]
    for line, width, label in zip(
        np.transpose(lines), (1, 2, 1), (None, "median and 68%", None), strict=True
    ):
        axes.stairs(line, SFD_EDGES, baseline=None, color=style.BLUE, linewidth=width, label=label)
    axes.axhline(0, color="black", linewidth=0.6, linestyle=":")
    for stars, middle in zip(
        bins, np.convolve(SFD_EDGES**0.5, [0.5, 0.5], "valid") ** 2, strict=True
    ):
        axes.text(middle, -0.57, str(len(stars)), ha="center", fontsize=7, rotation=90)
    if len(m67):
        low, median, high = np.percentile(m67[kind], PERCENTILES)
        spread, label = [[median - low], [high - median]], f"{len(m67)} M67 stars, SEGUE and SDSS"
        axes.errorbar(
            np.median(m67["sfd"]),
            median,
            spread,
            fmt="o",
            color=style.ORANGE,
            capsize=3,
            label=label,
        )
    low, median, high = np.percentile(dwarfs[kind], PERCENTILES)
    axes.set_title(f"{kind.capitalize()}: bias ${median:+.3f}$, scatter {(high - low) / 2:.3f} mag")
    axes.set_xscale("function", functions=(lambda x: np.sqrt(np.maximum(x, 0)), np.square))
    axes.set(xlabel="$E(B-V)$ of the SFD map (mag)", xlim=SFD_EDGES[[0, -1]])
    axes.set_xticks(ticks := [0, 0.02, 0.1, 0.2, 0.3, 0.5, 0.7, 1], [f"{x:g}" for x in ticks])
figure.axes[0].set_ylabel("photometric − spectroscopic $E$ (mag)")
figure.axes[0].legend(loc="upper left")
if table.meta["SIMULATE"]:
    figure.suptitle(f"{len(dwarfs):,} mock dwarfs, with the prior $M_r$ < 6")
    style.stamp_simulated(figure)
else:
    figure.suptitle(
        f"{len(dwarfs):,} spectroscopic dwarfs of Green et al. (2021), not the paper's SEGUE "
        f"sample; prior $M_r$ < 6\nBoth reddenings use the same PS1 photometry, and only "
        f"{np.sum(dwarfs['sfd'] > 0.5)} stars have $E$ > 0.5"
    )
save_figure(figure, job)
