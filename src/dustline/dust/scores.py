"""The gradient of each star's ln likelihood in a profile's parameters: its score."""

import numpy as np

from dustline.dust.cube import LANES
from dustline.dust.likelihood import (
    FEWEST_DETECTIONS,
    integrate_profile,
    integrate_segment,
    ln_likelihood_of,
)
from dustline.dust.priors import Prior, density_weights
from dustline.dust.sightline import Sightline
from dustline.kernels.compiler import kernel
from dustline.kernels.maths import f32, u64

# Derivatives are differences, over about a third of the scatter of E within a pixel.
_STEP_EBV, _STEP_SHARE, _STEP_TILT = 0.008, 0.04, 0.01


@kernel
def ln_likelihood_at(sightline: Sightline, prior: Prior, x: np.ndarray) -> float:
    """For log increments and tilts `x`. A profile that leaves the grid runs along its edge."""
    nodes, weight = _path(sightline, prior, x)
    factors = np.empty(sightline.stars.width, f32)
    return ln_likelihood_of(sightline, integrate_profile(sightline, nodes, weight), factors)


@kernel
def scores(sightline: Sightline, prior: Prior, x: np.ndarray) -> np.ndarray:
    """∂ ln(a lane's factor) / ∂x, as [parameter, lane]. Their sum is the gradient of ln L."""
    n, width = len(prior.mean), sightline.stars.width
    nodes, weight = _path(sightline, prior, x)
    integrals, factors = integrate_profile(sightline, nodes, weight), np.empty(width, f32)
    ln_likelihood_of(sightline, integrals, factors)
    slopes = np.zeros((len(x), len(integrals)), f32)
    _add_increment_slopes(sightline, nodes, weight, slopes)
    _add_tilt_slopes(sightline, prior, nodes, x[n:], slopes[n:])

    # A factor is a star's integral over its detections, plus its floor.
    per_own, per_detected = f32(1) / factors, np.zeros(width, f32)
    if sightline.detections.width:
        for s in range(width):
            detected = max(integrals[width + s % LANES], FEWEST_DETECTIONS)
            per_own[s] /= detected
            per_detected[s] = per_own[s] * integrals[s] / detected
    found, groups = np.empty((len(x), width)), u64(len(integrals) - LANES)
    for k in range(len(x)):
        increment = f32(np.exp(x[k]) if k < n else 1.0)
        for start in range(0, width, LANES):
            for g in range(u64(LANES)):
                s = u64(start) + g
                slope = slopes[k, s] * per_own[s] - slopes[k, groups + g] * per_detected[s]
                found[k, s] = increment * slope
    return found


@kernel
def _path(sightline: Sightline, prior: Prior, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes, and the weight of each segment."""
    n = len(prior.mean)
    nodes, weight, total = np.empty(n), np.empty(n - 1, f32), 0.0
    for k in range(n):
        total += np.exp(x[k])
        # Unlike min, this also keeps a NaN from becoming an index.
        nodes[k] = total if total < _largest_ebv(sightline) else _largest_ebv(sightline)
    density_weights(prior, x[n:], weight)
    return nodes, weight


@kernel
def _largest_ebv(sightline: Sightline) -> float:
    return (len(sightline.stars.position) - 2.01) / sightline.stars.per_step


@kernel
def _add_increment_slopes(
    sightline: Sightline, nodes: np.ndarray, weight: np.ndarray, slopes: np.ndarray
) -> None:
    """Of each integral in each increment, which lifts its node and all those behind it."""
    above, below = np.empty(slopes.shape[1], f32), np.empty(slopes.shape[1], f32)
    for k in range(len(nodes) - 1, -1, -1):
        step = _STEP_EBV + _STEP_SHARE * nodes[k]
        high, low = min(nodes[k] + step, _largest_ebv(sightline)), max(nodes[k] - step, 0.0)
        for segment in range(max(k - 1, 0), min(k + 1, len(weight))):
            for ebv, out in ((high, above), (low, below)):
                near, far = (ebv, nodes[k + 1]) if segment == k else (nodes[k - 1], ebv)
                integrate_segment(sightline, segment, near, far, out, 0)
            scale = f32(weight[segment] / (high - low))
            for s in range(len(above)):
                slopes[k, s] += scale * (above[s] - below[s])
        if k + 1 < len(nodes):
            for s in range(len(above)):
                slopes[k, s] += slopes[k + 1, s]


@kernel
def _add_tilt_slopes(
    sightline: Sightline, prior: Prior, nodes: np.ndarray, tilts: np.ndarray, slopes: np.ndarray
) -> None:
    """Of each integral in each tilt, which changes only the weights of the segments."""
    weights = np.empty((len(tilts) + 1, len(nodes) - 1), f32)
    for k in range(len(weights)):
        moved = tilts.copy()
        if k < len(tilts):
            moved[k] += _STEP_TILT
        density_weights(prior, moved, weights[k])
    part = np.empty(slopes.shape[1], f32)
    for segment in range(len(nodes) - 1):
        integrate_segment(sightline, segment, nodes[segment], nodes[segment + 1], part, 0)
        for k in range(len(tilts)):
            scale = (weights[k, segment] - weights[-1, segment]) / f32(_STEP_TILT)
            for s in range(len(part)):
                slopes[k, s] += scale * part[s]
