"""Figure 11: colour-magnitude diagrams of four clusters against the templates (§7.2)."""

import numpy as np
from astropy.table import Table
from matplotlib.figure import Figure

from dustline.report import style
from job import Job
from paper import evidence_panels
from paper.figure_files import save_figure

ARROW_EBV = 0.25

job = Job()
table = Table.read(job.input.stars)
meta = table.meta
g, r, i, *_ = ARROW_EBV * np.array(meta["extinction"])

style.use()
figure = Figure(figsize=(style.PAGE, 8))
for axes, name in zip(figure.subplots(2, 2).flat, meta["order"], strict=True):
    panel, stars = meta["panels"][name], table[table["cluster"] == name]
    gi, mr, ln_ratio = (np.ma.filled(stars[key], np.nan) for key in ("gi", "Mr", "ln_ratio"))
    if np.isnan(ln_ratio).all():
        axes.plot(gi, mr, "o", color=style.GREY, markersize=3.5)
    else:
        dots = evidence_panels.scatter(axes, gi, mr, ln_ratio, meta["cut"], size=7)
    axes.plot(panel["gi"], meta["mr"], color="black", linewidth=1.3)
    faintest = min(np.nanmax(mr) + 0.3, meta["mr"][-1])
    axes.set(xlim=(-0.9, 3.0 if faintest > 9 else 2.0), ylim=(faintest, -2))
    arrow = {"arrowstyle": "->", "color": style.RED, "linewidth": 1.5, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", (-0.55 + g - i, -1.5 + r), (-0.55, -1.5), arrowprops=arrow)
    axes.text(-0.5 + g - i, -1.5 + r, f"$E$ = {ARROW_EBV}", color=style.RED, fontsize=9)
    axes.set_title(f"{name}: {panel['source']}")
    facts = (
        f"[Fe/H] = {panel['feh']:.2f}\n$\\mu$ = {panel['mu']:.2f}\n"
        f"$\\Delta M_r$ = {round(panel['offset'], 2) + 0:+.2f}"
    )
    axes.text(0.04, 0.05, facts.replace("-", "−"), transform=axes.transAxes, fontsize=9)
figure.supxlabel("$g - i$ (mag), dereddened")
figure.supylabel(style.MR)
figure.colorbar(dots, ax=figure.axes, label=evidence_panels.LABEL, extend="min", aspect=40)
if meta["simulated"]:
    style.stamp_simulated(figure)
save_figure(figure, job)
