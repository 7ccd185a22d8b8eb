"""The dust disc's prior on E, applied to a star's mixture."""

import math

import numpy as np

from dustline.kernels.compiler import inlined
from dustline.kernels.maths import exp32, f32
from dustline.model.priors.dust_disc import EbvPrior, ln_ebv_prior
from dustline.stars.grid.likelihood import GOLDEN, Covariance
from dustline.stars.grid.weights import Mixture

_SLICES, _REACH = 6, 3.5  # of each Gaussian, over so many σ to either side


@inlined
def with_ebv_prior(mixture: Mixture, prior: EbvPrior, star: int, ebv_min: float) -> Mixture:
    """Cut each Gaussian into thin slices of E, since the prior can be narrower than it is.

    Each template's slices are offset from its neighbours', so that together they leave no gaps.
    """
    spread, n = mixture.spread, len(mixture.mass)
    sigma, mu_per_ebv = f32(math.sqrt(spread.ebv)), f32(spread.cross / spread.ebv)
    template = np.empty(_SLICES * n, mixture.template.dtype)
    work = np.empty((3, _SLICES * n), f32)
    mass, mu, ebv = work[0], work[1], work[2]
    for j in range(_SLICES):
        for k in range(n):
            lowest = max((f32(ebv_min) - mixture.ebv[k]) / sigma, f32(-_REACH))
            step = (max(lowest + f32(2), f32(_REACH)) - lowest) / f32(_SLICES)
            z, i = lowest + step * f32(j + (k + 1) * GOLDEN % 1), j * n + k
            template[i] = mixture.template[k]
            mu[i], ebv[i] = mixture.mu[k] + mu_per_ebv * sigma * z, mixture.ebv[k] + sigma * z
            ln_density = ln_ebv_prior(prior, star, mu[i], ebv[i]) - f32(0.5) * z * z
            mass[i] = mixture.amplitude[k] * step * exp32(ln_density)
    mass /= mass.sum()
    thin = Covariance(max(spread.mu - spread.cross**2 / spread.ebv, 1e-8), 0.0, 1e-8)
    return Mixture(template, mass, mu, mu, ebv, mass, thin, mixture.ln_total)
