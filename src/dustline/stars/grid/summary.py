"""Percentiles of a star's mixture. They do not go through the surface, so no grid limits them."""

import math

import numpy as np

from dustline.kernels.compiler import inlined
from dustline.kernels.histograms import quantiles
from dustline.kernels.maths import exp32, extremes, f32
from dustline.model.library import Library
from dustline.model.priors.galaxy import MU_MAX
from dustline.stars.grid.weights import Mixture

_MOST_BINS = 500
_LOG_TEFF_STEP, _LOGG_STEP = 0.004, 0.02
# Coarse cells, for the fit of the law: 1 mag in μ from 5 on, and 7% in E + 0.4.
COARSE_CELLS = (14, 40)
COARSE_MU, COARSE_EBV_EDGES = np.arange(14) + 5.5, 0.4 * np.expm1(0.07 * np.arange(41))


@inlined
def summarise(
    mixture: Mixture, library: Library, ebv_min: float, shares: np.ndarray, out: np.ndarray
) -> tuple[float, float]:
    """Fill `out` with the quantiles of SUMMARISED. Returns p(giant) and p(hot)."""
    _blurred(mixture.mean_mu, mixture.mass, mixture.spread.mu, -MU_MAX, shares, out[0])
    _blurred(mixture.ebv, mixture.amplitude, mixture.spread.ebv, ebv_min, shares, out[1])
    work, giant, hot = np.empty((4, len(mixture.mass)), f32), 0.0, 0.0
    mr, feh, log_teff, logg = work[0], work[1], work[2], work[3]
    for k, t in enumerate(mixture.template):
        mr[k], feh[k] = library.mr[t], library.feh[t]
        log_teff[k], logg[k] = library.log_teff[t], library.logg[t]
        giant += mixture.mass[k] * library.giant[t]
        hot += mixture.mass[k] * library.hot[t]
    _binned(mr, mixture.mass, library.mr_step, shares, out[2])
    _binned(feh, mixture.mass, library.feh_step, shares, out[3])
    _binned(log_teff, mixture.mass, _LOG_TEFF_STEP, shares, out[4])
    _binned(logg, mixture.mass, _LOGG_STEP, shares, out[5])
    return min(giant, 1.0), min(hot, 1.0)


@inlined
def add_coarse_scores(mixture: Mixture, law_score: np.ndarray, out: np.ndarray) -> None:
    """Add to `out` [2, *COARSE_CELLS] the posterior's mass, and that times the law's score."""
    for k, t in enumerate(mixture.template):
        row = int(min(max(mixture.mean_mu[k] - 5, 0), COARSE_CELLS[0] - 1))
        column = int(min(math.log1p(max(mixture.ebv[k], 0) / 0.4) / 0.07, COARSE_CELLS[1] - 1))
        out[0, row, column] += mixture.mass[k]
        out[1, row, column] += mixture.mass[k] * law_score[t]


@inlined
def _binned(
    centre: np.ndarray, mass: np.ndarray, step: float, shares: np.ndarray, out: np.ndarray
) -> None:
    """The quantiles of weighted values, each of which is spread evenly over one step."""
    low, high = extremes(centre)
    quantiles(_histogram(centre, mass, low, high, step), low, step, shares, out)


@inlined
def _histogram(
    centre: np.ndarray, mass: np.ndarray, first: float, last: float, step: float
) -> np.ndarray:
    """The mass in cells that are centred on `first`, `first + step`, and so on past `last`."""
    sums, origin, rate = np.zeros(int((last - first) / step) + 3, f32), f32(first), f32(1 / step)
    for k in range(len(centre)):
        sums[np.uint32(np.int32((centre[k] - origin) * rate + f32(0.5)))] += mass[k]
    return sums


@inlined
def gaussian_taps(variance: float, sigmas: float) -> np.ndarray:
    """A symmetric kernel that sums to 1 and has this variance in cells, however small."""
    if variance <= 0.0:
        return np.array([1.0], f32)
    if variance < 0.35:
        return np.array([variance / 2, 1 - variance, variance / 2], f32)
    reach = math.ceil(sigmas * math.sqrt(variance))
    taps = np.empty(2 * reach + 1, f32)
    for k in range(len(taps)):
        taps[k] = exp32(f32(k - reach) * f32(k - reach) * f32(-0.5 / variance))
    return taps / taps.sum()


@inlined
def add_scaled(target: np.ndarray, source: np.ndarray, factor: float) -> None:
    for k in range(len(source)):
        target[k] += factor * source[k]


@inlined
def _blurred(
    centre: np.ndarray,
    mass: np.ndarray,
    variance: float,
    bound: float,
    shares: np.ndarray,
    out: np.ndarray,
) -> None:
    """The quantiles of Gaussians with one variance, cut below `bound`."""
    low, high = extremes(centre)
    step = max(math.sqrt(variance) / 4, (high - low) / _MOST_BINS)
    first = bound + step * (math.floor((low - bound) / step) - 0.5)  # puts an edge on the bound
    binned = _histogram(centre, mass, first, high, step)
    taps = gaussian_taps(variance / step**2 - 1 / 12, 4.5)  # the bins themselves add 1/12
    smooth = np.zeros(len(binned) + len(taps), f32)
    for j in range(len(taps)):
        add_scaled(smooth[j:], binned, taps[j])
    first -= step * (len(taps) // 2)
    cut = min(max(0, math.ceil((bound - first) / step)), len(smooth) - 2)
    quantiles(smooth[cut:], first + step * cut, step, shares, out)
