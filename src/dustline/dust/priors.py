"""Log-normal priors on the profile's increments: the paper's (§5.3), or one that follows a disc."""

import math
from typing import NamedTuple

import numpy as np

from dustline.dust.scatter import has_selection
from dustline.errors import InputError
from dustline.kernels.compiler import borrowing
from dustline.kernels.maths import exp32, f32
from dustline.model.galaxy import cylindrical
from dustline.model.stellar import Model

_TILT_LENGTH = 2.5  # mag of μ, over which one tilt changes the density of stars
_END_MEAN, _END_SIGMA, _END_WIDTH = 18.0, 4.0, 0.2  # in μ: where the stars may end, and how softly
_POINTS_PER_SEGMENT = 16  # to integrate the disc


class Prior(NamedTuple):
    """ln ΔE ~ N(mean, sigma²) for the reddening at the first node and each increment after it.

    A profile's parameters, `x`, are those logarithms followed by the tilts. The tilts let the
    density of stars along the sightline differ from the Galactic model's.
    """

    mean: np.ndarray  # [node]
    sigma: np.ndarray  # [node]
    ebv_max: float  # the prior is cut where the profile leaves the grid
    tilts: np.ndarray  # [tilt, segment]: see density_weights. Each tilt is N(0, 1)
    degrees: np.ndarray = np.empty(0)  # [node]: of freedom, if each is a Student's t instead

    @property
    def from_neighbours(self) -> bool:
        """Only theirs is a Student's t."""
        return len(self.degrees) > 0

    def nodes(self, x: np.ndarray) -> np.ndarray:
        """The cumulative E at each node, for parameters [..., k]."""
        return np.exp(x[..., : len(self.mean)]).cumsum(axis=-1)

    def density(self, tilts: np.ndarray) -> np.ndarray:
        """`density_weights` for each set of tilts."""
        weights = np.empty((len(tilts), self.tilts.shape[1]), np.float32)
        for draw, out in zip(np.ascontiguousarray(tilts), weights, strict=True):
            density_weights(self, draw, out)
        return weights

    def draw(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """`n` sets of parameters: the log increments, then the tilts.

        Those of a Student's t only start chains: they are Gaussian, and scaled to fit the grid.
        """
        kept = np.empty((0, len(self.mean)))
        for _ in range(1000):
            draws = rng.normal(self.mean, self.sigma, (max(4 * n, 256), len(self.mean)))
            if self.from_neighbours:
                draws -= np.log(np.maximum(self.nodes(draws)[:, -1:] / (0.9 * self.ebv_max), 1))
            kept = np.vstack([kept, draws[self.nodes(draws)[:, -1] < self.ebv_max]])
            if len(kept) >= n:
                return np.hstack([kept[:n], rng.normal(size=(n, len(self.tilts)))])
        raise InputError("nearly every profile of the prior leaves the grid: raise grid.ebv_max")


@borrowing
def ln_prior(prior: Prior, x: np.ndarray) -> float:
    """Less a constant, for parameters whose profile stays below `ebv_max`."""
    total = 0.0
    for k in range(len(x)):
        total += ln_increment_prior(prior, k, x[k]) if k < len(prior.mean) else ln_tilt_prior(x[k])
    return total


@borrowing
def ln_increment_prior(prior: Prior, k: int, ln_increment: float) -> float:
    square = ((ln_increment - prior.mean[k]) / prior.sigma[k]) ** 2
    if len(prior.degrees) == 0:
        return -0.5 * square
    return -0.5 * (prior.degrees[k] + 1) * math.log(1 + square / prior.degrees[k])


@borrowing
def ln_tilt_prior(tilt: float) -> float:
    return -0.5 * tilt**2


@borrowing
def density_weights(prior: Prior, tilts: np.ndarray, out: np.ndarray) -> None:
    """How many times more stars each segment holds than the Galactic model says.

    Without this freedom the selection term explains any shortage of distant stars by a wall of
    dust. The last tilt sets where the stars end; the others add up in ln of the density.
    """
    if len(tilts) == 0:
        out[:] = 1
        return
    out[:], last = 0, len(tilts) - 1
    for k in range(last):
        tilt, ramp = tilts[k], prior.tilts[k]
        for segment in range(len(out)):
            out[segment] += tilt * ramp[segment]
    end, mu = _END_MEAN + _END_SIGMA * tilts[last], prior.tilts[last]
    for segment in range(len(out)):
        past_end = min(f32((mu[segment] - end) / _END_WIDTH), f32(12))
        out[segment] = exp32(out[segment]) / (f32(1) + exp32(past_end))


def _tilts(mu: np.ndarray, sigma: float) -> np.ndarray:
    """Ramps that make ln density a random walk in μ, pinned at the middle, then μ itself."""
    middles = (mu[1:] + mu[:-1]) / 2
    if sigma == 0:
        return np.empty((0, len(middles)))
    starts = np.arange(mu[0], mu[-1], _TILT_LENGTH)
    ramps = np.clip((middles - starts[:, None]) / _TILT_LENGTH, 0, 1)
    return np.vstack([sigma * (ramps - ramps[:, [len(middles) // 2]]), middles])


def node_moduli(model: Model) -> np.ndarray:
    grid = model.settings.grid
    return np.linspace(grid.mu_min, grid.mu_max, model.settings.profile.segments + 1)


def increment_prior(model: Model, l: float, b: float) -> Prior:
    """The prior that the settings give towards (l, b)."""
    settings, mu = model.settings.profile, node_moduli(model)
    ebv_max, disc = float(model.settings.grid.ebv_max), settings.disc
    tilts = _tilts(mu, settings.density_sigma * has_selection(model))
    if settings.prior == "uniform":
        mean = np.full(len(mu), float(settings.ln_increment_mean))
        return Prior(mean, np.full(len(mu), float(settings.ln_increment_sigma)), ebv_max, tilts)
    edges = np.concatenate([[0], 10 ** (mu / 5 + 1)])
    along = (np.arange(_POINTS_PER_SEGMENT) + 0.5) / _POINTS_PER_SEGMENT
    distance = edges[:-1, None] + np.diff(edges)[:, None] * along
    radius, height = cylindrical(
        model.galaxy, float(l), float(b), distance.ravel().astype(np.float32)
    )
    outwards = (radius - model.galaxy.sun_radius_pc) / disc.length_pc
    density = disc.ebv_per_kpc / 1000 * np.exp(-outwards - abs(height) / disc.height_pc)
    smooth = density.reshape(distance.shape).mean(axis=1) * np.diff(edges)
    median = disc.median_share * smooth + disc.median_floor
    return Prior(np.log(median), np.full(len(mu), float(disc.ln_sigma)), ebv_max, tilts)
