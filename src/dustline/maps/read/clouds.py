"""The clouds of a sampled profile: peaks of its dust that stand clear of the dust beside them.

Smooth dust is no cloud, and nor is dust whose distance is not known to a factor of about 1.5.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dustline.settings.dust import CloudSettings


class Cloud(NamedTuple):
    mu: np.ndarray  # by sample: the mean μ of its dust
    ebv: np.ndarray  # by sample: the E that it adds
    ebv_pc2: np.ndarray  # by sample: the sum of its dust times its distance squared
    ebv_in_front: float  # the median E before it, on which its A_V depends


def find_clouds(
    mu: np.ndarray, samples: np.ndarray, farthest_mu: float, settings: CloudSettings
) -> list[Cloud]:
    """The clouds up to `farthest_mu`, from near to far, in cumulative E [sample, node]."""
    from scipy.signal import find_peaks  # these are slow to import
    from scipy.stats import trim_mean

    step, (core_mu, flanks_mu) = mu[1] - mu[0], settings.core_and_flanks_mu
    edges = np.r_[mu[0] - step, mu]
    edges = edges[: np.searchsorted(edges, farthest_mu + step) + 1]
    dust = np.diff(samples[:, : len(edges) - 1], prepend=0).astype(float)
    typical = np.diff(trim_mean(dust.cumsum(axis=1), settings.trimmed), prepend=0)
    middle, length_pc = (edges[:-1] + edges[1:]) / 2, np.diff(10 ** (edges / 5 + 1))

    peaks, shape = find_peaks(np.pad(typical, 1), prominence=0)
    peaks = peaks[shape["prominences"] >= (1 - settings.valley) * typical[peaks - 1]] - 1
    valleys = [a + typical[a:b].argmin() for a, b in pairwise(peaks)]

    def between(near: Any, far: Any) -> np.ndarray:
        """The share of each step that lies between two μ, along a new last axis."""
        ends = np.minimum.outer(far, edges[1:]), np.maximum.outer(near, edges[:-1])
        return np.clip(np.subtract(*ends) / step, 0, 1)

    clouds, bounds = [], np.r_[-np.inf, middle[valleys], np.inf]
    for peak, (nearest, farthest) in zip(peaks, pairwise(bounds), strict=False):
        about = between(middle[peak] - core_mu, middle[peak] + core_mu)
        centre = np.average(middle, weights=typical * about)
        span = (
            max(centre - settings.measured_mu, nearest),
            min(centre + settings.measured_mu, farthest),
        )
        own = dust * between(*span)
        where = (own @ middle + 1e-9 * centre) / (own.sum(axis=1) + 1e-9)

        # A flank stops at a valley. The core and both flanks follow the cloud of each sample.
        valley = np.array([step / 2, 0, 0, step / 2])
        ends = centre + np.array([-flanks_mu, -core_mu, core_mu, flanks_mu])
        ends = ends.clip(nearest - valley, farthest + valley)[:, None] + where - centre
        parts = between(ends[:-1], ends[1:])
        (before, core, after), lengths = np.sum(dust * parts, axis=-1), parts @ length_pc + 1e-9
        smooth = lengths[1] * np.sqrt(np.abs(before / lengths[0] * after / lengths[2]))
        stands_clear = np.mean(core - settings.contrast * smooth > settings.least_ebv)
        if stands_clear >= settings.confidence and mu[0] < middle[peak] <= farthest_mu:
            in_front = float(np.interp(span[0], mu, np.median(samples, axis=0), left=0))
            clouds.append(Cloud(where, own.sum(axis=1), own @ 10 ** (0.4 * middle + 2), in_front))
    return clouds
