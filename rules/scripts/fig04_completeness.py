"""Figure 4: the completeness of PS1 in each band, with the fit and its floor (§4.2.5)."""

import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from calibration.completeness import DELTA_M, PARAMETERS, matched_share
from dustline.percentiles import PERCENTILES
from dustline.report import style
from job import Job
from paper.figure_files import save_figure

job = Job()
fit = json.loads(Path(job.input.fit).read_text())
counts = np.load(job.input.counts)
# Join the fit's bins in pairs, since a pixel has few stars in each.
matched, total, delta_m = (
    x[..., ::2] + x[..., 1::2] for x in (counts["matched"], counts["total"], DELTA_M / 2)
)
share = matched / np.where(total > 0, total, np.nan)
pooled = matched.sum(axis=0) / np.where(total.any(axis=0), total.sum(axis=0), np.nan)
low, median, high = np.nanpercentile(share, PERCENTILES, axis=0)
offset, width, floor = (fit[name] for name in PARAMETERS)

style.use()
figure = Figure(figsize=(style.PAGE, 5))
*panels, key = figure.subplots(2, 3, sharey=True).flat
for k, (axes, band) in enumerate(zip(panels, "grizy", strict=True)):
    axes.fill_between(delta_m, low[k], high[k], color=style.SKY, alpha=0.5, label="68% of pixels")
    axes.plot(delta_m, median[k], color=style.BLUE, label="median pixel")
    axes.plot(delta_m, pooled[k], ".", color=style.ORANGE, zorder=3, label="all pixels")
    axes.plot(DELTA_M, matched_share(DELTA_M, offset, width, 0), "k", label="fit")
    axes.plot(
        DELTA_M, matched_share(DELTA_M, offset, width, floor), "k--", label="with false matches"
    )
    axes.text(0.92, 0.88, f"${band}$", transform=axes.transAxes, ha="right", fontsize=13)
    axes.set(xlim=(-2, 2), ylim=(0, 1.05))
names = r"$\Delta m_1$", r"$\Delta m_2$", "floor"
values = (
    f"{n} = {fit[p]:.3f} ± {fit[p + '_err']:.3f}" for n, p in zip(names, PARAMETERS, strict=True)
)
key.axis("off")
key.legend(*panels[0].get_legend_handles_labels(), title="\n".join(values), loc="center")
figure.supxlabel(r"$\Delta m$, magnitudes past the local 5$\sigma$ limit")
figure.supylabel("share of Stripe 82 stars with a PS1 match")
figure.suptitle("Completeness of PS1" + fit["simulated"] * ", from a simulated pair of catalogues")
if fit["simulated"]:
    style.stamp_simulated(figure)
save_figure(figure, job)
