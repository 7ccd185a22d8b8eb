"""The clouds of a sampled profile: peaks of its dust that stand clear of the dust beside them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks
from scipy.stats import trim_mean

from dustline.settings import CloudSettings

_TRIMMED = 0.1  # of the samples at each end: where there are few stars, their tails are long
_VALLEY = 0.5  # two peaks are apart if the dust between them falls to this share of both
_EDGE = 0.05  # a cloud ends where its dust falls to this share of its peak


class Cloud(NamedTuple):
    mu: np.ndarray  # by sample: the mean of its dust
    ebv: np.ndarray  # by sample: what it adds
    ebv_pc2: np.ndarray  # by sample: the sum of its dust times its distance squared
    span: tuple[float, float]  # in μ, over all the samples


def find_clouds(
    mu: np.ndarray, samples: np.ndarray, farthest_mu: float, settings: CloudSettings
) -> list[Cloud]:
    """From near to far, for cumulative E [sample, node]. None is sought past `farthest_mu`."""
    step = mu[1] - mu[0]
    edges = np.r_[mu[0] - step, mu]
    edges = edges[: np.searchsorted(edges, farthest_mu + step) + 1]
    dust = np.diff(samples[:, : len(edges) - 1], prepend=0).astype(float)
    typical = np.diff(trim_mean(dust.cumsum(axis=1), _TRIMMED), prepend=0)
    middle, length_pc = (edges[:-1] + edges[1:]) / 2, np.diff(10 ** (edges / 5 + 1))

    peaks, shape = find_peaks(np.pad(typical, 1), prominence=0)
    peaks = peaks[shape["prominences"] >= (1 - _VALLEY) * typical[peaks - 1]] - 1
    valleys = [-1, *(a + typical[a:b].argmin() for a, b in pairwise(peaks)), len(typical)]
    clouds = []
    for peak, (before, after) in zip(peaks, pairwise(valleys), strict=False):
        thin = np.flatnonzero(typical < _EDGE * typical[peak])
        near, far = thin[thin < peak].max(initial=before), thin[thin > peak].min(initial=after)
        flanks = [k for k in (near, far) if 0 <= k < len(typical)]
        share = np.zeros(len(typical))
        share[near + 1 : far], share[flanks] = 1, 0.5
        own = dust * share
        depth = own.sum(axis=1)
        smooth = (typical / length_pc)[flanks].max(initial=0) * (length_pc @ share)
        stands_clear = np.mean(depth - smooth > settings.least_ebv) >= settings.confidence
        if stands_clear and middle[peak] <= farthest_mu:
            where = (own @ middle + 1e-9 * middle[peak]) / (depth + 1e-9)
            span = float(edges[near + 1]), float(edges[far])
            clouds.append(Cloud(where, depth, own @ 10 ** (0.4 * middle + 2), span))
    return clouds
