"""Log-normal priors on the profile's increments: the paper's (§5.3), or one that follows a disc."""

from typing import NamedTuple

import numpy as np

from dustline.errors import InputError
from dustline.kernels.compiler import inlined, kernel
from dustline.model.priors.dust_disc import ebv_per_pc
from dustline.model.stellar import Model

_POINTS_PER_SEGMENT = 16  # to integrate the disc


class Prior(NamedTuple):
    """ln ΔE ~ N(mean, sigma²) for the reddening at the first node and each increment after it."""

    mean: np.ndarray  # [node]
    sigma: float
    ebv_max: float  # a lone profile's prior is cut where it leaves the grid

    def draw(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """`n` sets of log increments."""
        kept = np.empty((0, len(self.mean)))
        for _ in range(1000):
            draws = rng.normal(self.mean, self.sigma, (max(4 * n, 256), len(self.mean)))
            kept = np.vstack([kept, draws[nodes_of(draws)[:, -1] < self.ebv_max]])
            if len(kept) >= n:
                return kept[:n]
        raise InputError("nearly every profile of the prior leaves the grid: raise grid.ebv_max")


def nodes_of(ln_increments: np.ndarray) -> np.ndarray:
    """The cumulative E, along the last axis."""
    return np.exp(ln_increments).cumsum(axis=-1)


def between_nodes(nodes: np.ndarray, rows: int) -> np.ndarray:
    """E in the middle of so many rows of μ, from that at the nodes, along the last axis."""
    near, along = np.divmod((np.arange(rows) + 0.5) * (nodes.shape[-1] - 1) / rows, 1)
    near = near.astype(int)
    return nodes[..., near] + along * np.diff(nodes)[..., near]


@kernel
def ln_prior(prior: Prior, x: np.ndarray) -> float:
    """ln prior, less a constant, of log increments whose profile stays below `ebv_max`."""
    total = 0.0
    for k in range(len(x)):
        total += ln_increment_prior(prior, k, x[k])
    return total


@inlined
def ln_increment_prior(prior: Prior, k: int, ln_increment: float) -> float:
    return -0.5 * ((ln_increment - prior.mean[k]) / prior.sigma) ** 2


def node_moduli(model: Model) -> np.ndarray:
    grid = model.settings.grid
    return np.linspace(grid.mu_min, grid.mu_max, model.settings.profile.segments + 1)


def increment_prior(model: Model, l: float, b: float, steps: int = 0, times: float = 1) -> Prior:
    """The prior towards (l, b), on `steps` equal steps of μ: by default, the profile's segments.

    The smooth disc's dust is multiplied by `times`.
    """
    settings, grid = model.settings.profile, model.settings.grid
    mu = np.linspace(grid.mu_min, grid.mu_max, (steps or settings.segments) + 1)
    ebv_max, disc = float(model.settings.grid.ebv_max), settings.disc
    if settings.prior == "uniform":
        mean = np.full(len(mu), float(settings.ln_increment_mean))
        return Prior(mean, float(settings.ln_increment_sigma), ebv_max)
    edges = np.concatenate([[0], 10 ** (mu / 5 + 1)])
    along = (np.arange(_POINTS_PER_SEGMENT) + 0.5) / _POINTS_PER_SEGMENT
    distance = edges[:-1, None] + np.diff(edges)[:, None] * along
    density = ebv_per_pc(model.settings, model.galaxy, l, b, distance.ravel())
    smooth = density.reshape(distance.shape).mean(axis=1) * np.diff(edges)
    median = disc.median_share * times * smooth + disc.median_floor
    return Prior(np.log(median), float(disc.ln_sigma), ebv_max)
