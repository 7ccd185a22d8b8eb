"""Stars coloured by evidence, as in Figures 10 and 11."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import TwoSlopeNorm

from dustline.report import style

LABEL = r"$\ln Z - \ln Z_\mathrm{max}$"


def scatter(
    axes: Axes, x: np.ndarray, y: np.ndarray, ln_ratio: np.ndarray, cut: float, size: float
) -> PathCollection:
    """The colours turn from blue to orange at the evidence cut. Outliers are drawn on top."""
    order = np.argsort(-ln_ratio)
    return axes.scatter(
        x[order],
        y[order],
        c=np.maximum(ln_ratio[order], -2 * cut),
        s=size,
        cmap=style.PROBABILITY,
        norm=TwoSlopeNorm(-cut, -1.5 * cut, 0),
        edgecolors="0.3",
        linewidths=0.15,
        rasterized=True,
    )
