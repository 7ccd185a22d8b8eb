"""Figure 10: the colours of high-latitude point sources against the templates (§7.1)."""

import numpy as np
from astropy.table import Table
from matplotlib.figure import Figure

from dustline.report import style
from job import Job
from paper import evidence_panels
from paper.figure_files import save_figure

NAMES = "g - r", "r - i", "i - z", "z - y"
LIMITS = (-0.2, 1.7), (-0.3, 2.0), (-0.4, 1.0), (-0.4, 0.9)

job = Job()
stars = Table.read(job.input.stars)
colours, ln_ratio = np.array(stars["colours"]), np.array(stars["ln_ratio"])
locus, cut = np.array(stars.meta["locus"]), stars.meta["cut"]

style.use()
figure = Figure(figsize=(style.PAGE, 3.6))
for k, axes in enumerate(figure.subplots(1, 3)):
    dots = evidence_panels.scatter(axes, colours[:, k], colours[:, k + 1], ln_ratio, cut, size=10)
    axes.plot(locus[:, k], locus[:, k + 1], color="black", linewidth=1.2, label="templates")
    axes.set(xlabel=f"${NAMES[k]}$ (mag)", ylabel=f"${NAMES[k + 1]}$ (mag)")
    axes.set(xlim=LIMITS[k], ylim=LIMITS[k + 1])
figure.axes[0].legend(loc="upper left")
figure.colorbar(dots, ax=figure.axes, label=evidence_panels.LABEL, extend="min")
source = (
    "mock stars"
    if stars.meta["simulated"]
    else "PS1 sources around NGC 5350, not the paper's field,"
)
figure.suptitle(
    f"{len(stars)} {source} at $b$ = {stars.meta['b']:+.0f}°: "
    f"{np.mean(ln_ratio <= -cut):.1%} fail the evidence cut"
)
if stars.meta["simulated"]:
    style.stamp_simulated(figure)
save_figure(figure, job)
