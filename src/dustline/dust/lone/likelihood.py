"""The likelihood of a lone profile: a product of line integrals, one a star (§3)."""

import math
from typing import NamedTuple

import numpy as np

from dustline.dust.lone.cube import LANES, Cube, integrate, pack
from dustline.dust.priors import Prior, ln_prior
from dustline.dust.scatter import Patchiness, outlier_floor, scatter_blur, scatter_of
from dustline.dust.stars import Pixel
from dustline.kernels.compiler import inlined, kernel
from dustline.kernels.maths import f32, log32, u64
from dustline.model.stellar import Model


class Sightline(NamedTuple):
    """A pixel's stars, ready for a sampler. A lane is a star's place along the cube's last axis."""

    stars: Cube
    floor: np.ndarray  # each lane's likelihood as an outlier; 1 in the empty lanes
    lanes: np.ndarray  # of each star
    rows: int  # of μ in a segment


def lay_out(pixel: Pixel, model: Model) -> Sightline:
    # With stars at like distances side by side, whole pages of a wide cube stay empty.
    lanes = np.argsort(np.argsort(pixel.fits.percentiles[:, 0, 1], kind="stable"))
    floor = np.ones(LANES * (len(lanes) // LANES + 1), f32)
    floor[lanes] = outlier_floor(pixel, model)
    blur = scatter_blur(pixel.grid, scatter_of(model, Patchiness()))
    rows = pixel.grid.mu_cells // model.settings.profile.segments
    return Sightline(pack(pixel.surfaces(), blur, lanes, len(floor)), floor, lanes, rows)


@inlined
def integrate_segment(
    sightline: Sightline, segment: int, near: float, far: float, out: np.ndarray, at: int
) -> None:
    """Write to out[at:] one segment's share of the stars' integrals."""
    integrate(sightline.stars, segment * sightline.rows, sightline.rows, near, far, out, at)


@inlined
def ln_likelihood_of(sightline: Sightline, integrals: np.ndarray) -> float:
    total = 0.0
    for s in range(u64(sightline.stars.width)):
        total += log32(max(integrals[s], f32(0)) + sightline.floor[s])
    return total


@kernel
def integrate_profile(sightline: Sightline, nodes: np.ndarray) -> np.ndarray:
    total, part = np.zeros(sightline.stars.width, f32), np.empty(sightline.stars.width, f32)
    for segment in range(len(nodes) - 1):
        integrate_segment(sightline, segment, nodes[segment], nodes[segment + 1], part, 0)
        for s in range(len(total)):
            total[s] += part[s]
    return total


@kernel
def ln_posterior(sightline: Sightline, prior: Prior, x: np.ndarray) -> float:
    """ln posterior of the log increments `x`, less a constant."""
    nodes = np.exp(x)
    for k in range(1, len(x)):
        nodes[k] += nodes[k - 1]
    if not nodes[-1] < prior.ebv_max:
        return -math.inf
    return ln_prior(prior, x) + ln_likelihood_of(sightline, integrate_profile(sightline, nodes))
