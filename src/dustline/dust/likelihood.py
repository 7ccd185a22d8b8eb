"""The likelihood of a reddening profile: a product of line integrals, one a star (§3).

These are the fast kernels. `formula.py` states what they compute.
"""

import math

import numpy as np

from dustline.dust.cube import LANES, integrate
from dustline.dust.priors import Prior, density_weights, ln_prior
from dustline.dust.sightline import Sightline
from dustline.kernels.compiler import borrowing, kernel
from dustline.kernels.maths import bits_of_float, f32, float_from_bits, u64

FEWEST_DETECTIONS = f32(1e-7)  # keeps the selection term from dividing by zero
_MANTISSAS_PER_PRODUCT = 224  # each is within √2 of 1, so their product fits in a float32
_BITS_OF_ROOT_HALF = 0x3F3504F3


@borrowing
def integrate_segment(
    sightline: Sightline, segment: int, near: float, far: float, out: np.ndarray, at: int
) -> None:
    """Write to out[at:] one segment's share of the stars' integrals, then of the detections'."""
    integrate_rows(sightline, segment * sightline.rows, sightline.rows, near, far, out, at)


@borrowing
def integrate_rows(
    sightline: Sightline, row: int, rows: int, near: float, far: float, out: np.ndarray, at: int
) -> None:
    integrate(sightline.stars, row, rows, near, far, out, at)
    if sightline.detections.width:
        integrate(sightline.detections, row, rows, near, far, out, at + sightline.stars.width)


@borrowing
def ln_likelihood_of(sightline: Sightline, integrals: np.ndarray, factors: np.ndarray) -> float:
    """ln of the likelihood, from whole integrals. Leaves each lane's own factor in `factors`."""
    width, floor = u64(sightline.stars.width), sightline.floor
    if sightline.detections.width:
        for s in range(u64(sightline.detections.width)):
            factors[s] = f32(1) / max(integrals[width + s], FEWEST_DETECTIONS)
        for s in range(width - u64(LANES)):
            factors[s + u64(LANES)] = factors[s]
        for s in range(width):
            factors[s] = max(integrals[s], f32(0)) * factors[s] + floor[s]
    else:
        for s in range(width):
            factors[s] = max(integrals[s], f32(0)) + floor[s]
    return _ln_product(factors, sightline.stars.width)


@borrowing
def _ln_product(factors: np.ndarray, count: int) -> float:
    """Adding the exponents and multiplying the mantissas saves nearly all the logarithms."""
    total = 0.0
    for start in range(0, count, _MANTISSAS_PER_PRODUCT):
        twos, product = np.int32(0), f32(1)
        for s in range(u64(start), u64(min(start + _MANTISSAS_PER_PRODUCT, count))):
            bits = bits_of_float(factors[s])
            exponent = np.int32(np.int32(bits - _BITS_OF_ROOT_HALF) >> 23)
            twos = np.int32(twos + exponent)
            product *= float_from_bits(np.int32(bits - (exponent << 23)))
        total += math.log(product) + math.log(2) * twos
    return total


@kernel
def integrate_profile(sightline: Sightline, nodes: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The whole integrals along a profile, with each segment's stars weighted."""
    total = np.zeros(sightline.stars.width + sightline.detections.width, f32)
    part = np.empty_like(total)
    for segment in range(len(nodes) - 1):
        integrate_segment(sightline, segment, nodes[segment], nodes[segment + 1], part, 0)
        for s in range(len(total)):
            total[s] += weight[segment] * part[s]
    return total


@kernel
def ln_posterior(sightline: Sightline, prior: Prior, x: np.ndarray) -> float:
    """Of the log increments and tilts `x`, less a constant."""
    n = len(prior.mean)
    nodes, weight = np.exp(x[:n]), np.empty(n - 1, f32)
    for k in range(1, n):
        nodes[k] += nodes[k - 1]
    if not nodes[-1] < prior.ebv_max:
        return -math.inf
    density_weights(prior, x[n:], weight)
    integrals = integrate_profile(sightline, nodes, weight)
    factors = np.empty(sightline.stars.width, f32)
    return ln_prior(prior, x) + ln_likelihood_of(sightline, integrals, factors)
