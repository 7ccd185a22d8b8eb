"""Whether a star's distance has a second mode, far from the first."""

import math

import numpy as np

from dustline.kernels.compiler import kernel
from dustline.model.priors.galaxy import MU_MAX

_STEP = 0.25  # mag
_BLUR = 0.4  # mag: wide enough that a star and its double, 0.75 mag apart, are one mode
_VALLEY = 0.5  # two modes are apart if the density between them falls to this share of both


@kernel
def modes(mu: np.ndarray, mass: np.ndarray, variance: float) -> tuple[float, int, int]:
    """Split a mixture of Gaussians in μ into two modes, at a valley between them.

    Returns the lesser mode's share, and the index of the heaviest Gaussian in the main mode and in
    the lesser. With one mode, the share is 0 and the two indices are the same.
    """
    binned = np.zeros(int(MU_MAX / _STEP) + 1)
    for k in range(len(mu)):
        binned[int(min(max(mu[k], 0.0), MU_MAX) / _STEP)] += mass[k]
    density, width = np.zeros(len(binned)), (variance + _BLUR**2) / _STEP**2
    for gap in range(-12, 13):
        tap = math.exp(-0.5 * gap * gap / width)
        for k in range(max(0, -gap), min(len(binned), len(binned) - gap)):
            density[k] += tap * binned[k + gap]
    further = density.copy()  # the highest peak from each cell on
    for k in range(len(binned) - 2, -1, -1):
        further[k] = max(further[k], further[k + 1])
    total, nearer, below = binned.sum(), 0.0, 0.0
    other, split, main_is_near = 0.0, np.inf, True
    for k in range(len(binned) - 1):
        nearer, below = max(nearer, density[k]), below + binned[k] / total
        lowest = density[k] <= min(density[max(k - 1, 0)], density[k + 1])
        if (
            lowest
            and density[k] < _VALLEY * min(nearer, further[k])
            and other < min(below, 1 - below)
        ):
            other, split, main_is_near = min(below, 1 - below), _STEP * (k + 1), below > 0.5
    main = second = -1
    for k in range(len(mu)):
        if (mu[k] < split) == main_is_near:
            main = k if main < 0 or mass[k] > mass[main] else main
        elif second < 0 or mass[k] > mass[second]:
            second = k
    return other, main, main if second < 0 else second
