"""The distance and depth of one cloud: a step on a foreground, with scatter and outliers."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dustline.dust.likelihood import integrate_rows, ln_likelihood_of
from dustline.dust.priors import Prior, density_weights, increment_prior, ln_tilt_prior
from dustline.dust.scatter import Patchiness, likeliest_patchiness
from dustline.dust.sightline import Sightline, Sightlines, centre
from dustline.errors import InputError
from dustline.kernels.compiler import kernel
from dustline.kernels.maths import f32
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import Model
from dustline.percentiles import PERCENTILES
from dustline.sampling.convergence import diagnose
from dustline.sampling.ensemble import Chain, Moves, sample
from dustline.stars.infer import StarFits
from dustline.stars.surfaces import Grid

_FOREGROUND_EBV = 0.1  # the mean of an exponential prior
_SHALLOW_EBV = 0.03  # the prior on the depth is flat below this and flat in its logarithm above
_WARNING_PROBABILITY = 0.16  # the reader is warned of what is at least this likely
_WALKERS, _KEPT_DRAWS, _STEPS_PER_DRAW = 48, 200, 10
_MOVES = Moves(replacement_share=0.2, stretch_scale=2.0, replacement_bandwidth=0.3)
_MAX_R_HAT = 1.1


class Target(NamedTuple):
    """The posterior of a point: μ, the foreground's E, the depth, and then the tilts."""

    sightline: Sightline
    prior: Prior
    grid: Grid


@dataclass(frozen=True)
class Cloud:
    mu: np.ndarray  # samples, as are the next four
    foreground: np.ndarray
    depth: np.ndarray
    in_front: np.ndarray  # stars that follow the step, on each side of it
    behind: np.ndarray
    n_stars: int
    converged: bool

    @property
    def step_found(self) -> bool:
        return bool(np.mean((self.depth < _SHALLOW_EBV) | (self.behind < 2)) < _WARNING_PROBABILITY)

    @property
    def foreground_found(self) -> bool:
        all_reddened = not self.step_found and np.median(self.foreground) > _FOREGROUND_EBV
        return bool(np.mean(self.in_front < 1) < _WARNING_PROBABILITY and not all_reddened)

    def summary(self) -> dict[str, Any]:
        """The 16th, 50th and 84th percentiles, and what the reader should know about them."""
        doubts = {
            "the stars show no step in reddening, so the distance means nothing": self.step_found,
            "no star is seen in front of the cloud, so its distance is only an upper limit": (
                self.foreground_found
            ),
            "the sampler has not converged: the field may hold several clouds": self.converged,
        }
        samples = {
            "distance_pc": 10 ** (self.mu / 5 + 1),
            "ebv": self.depth,
            "mu": self.mu,
            "foreground_ebv": self.foreground,
            "stars_in_front": self.in_front,
        }
        return {
            **{
                name: np.percentile(s, PERCENTILES).round(4).tolist() for name, s in samples.items()
            },
            "n_stars": self.n_stars,
            "step_found": self.step_found,
            "foreground_found": self.foreground_found,
            "converged": self.converged,
            "warnings": [doubt for doubt, settled in doubts.items() if not settled],
        }


def fit_cloud(catalog: Catalog, fits: StarFits, model: Model, rng: np.random.Generator) -> Cloud:
    """Fit the step to the stars whose status is ok, at most `map.max_stars` of them."""
    used = np.sort(
        rng.permutation(np.flatnonzero(fits.status == OK))[: model.settings.map.max_stars]
    )
    if len(used) == 0:
        raise InputError("no star is usable: `dustline stars` gives each row's status")
    assert fits.surfaces is not None
    grid, at = fits.surfaces.grid, Sightlines(catalog[used], fits[used], model)
    prior = increment_prior(model, *centre(catalog))

    def ln_density(patchiness: Patchiness, points: np.ndarray) -> np.ndarray:
        out = np.empty(len(points))
        _ln_density(Target(at(patchiness), prior, grid), points, out)
        return out

    def advance(patchiness: Patchiness, walkers: np.ndarray, stride: int) -> np.ndarray:
        return _sample(Target(at(patchiness), prior, grid), walkers, _MOVES, stride, rng).points

    # The walkers start at the best of many draws from the prior, so every mode is tried.
    tries, usual = 200 * _WALKERS, Patchiness()
    points = np.column_stack(
        [
            rng.uniform(grid.mu_min, grid.mu[-1], tries),
            rng.exponential(_FOREGROUND_EBV, tries),
            _SHALLOW_EBV * np.expm1(rng.random(tries) * math.log1p(prior.ebv_max / _SHALLOW_EBV)),
            rng.normal(0, 0.3, (tries, len(prior.tilts))),
        ]
    )
    walkers = points[np.argsort(-ln_density(usual, points))[:_WALKERS]]
    advance(usual, walkers, _STEPS_PER_DRAW // 4)
    patchiness = likeliest_patchiness(model, lambda trial: ln_density(trial, walkers), usual)
    advance(patchiness, walkers, _STEPS_PER_DRAW // 3)
    for stride in (_STEPS_PER_DRAW, 3 * _STEPS_PER_DRAW, 9 * _STEPS_PER_DRAW):
        chain = advance(patchiness, walkers, stride)
        converged = bool(diagnose(chain.transpose(1, 0, 2)[..., :3]).r_hat.max() < _MAX_R_HAT)
        if converged:
            break
    draws = chain[::10].reshape(-1, chain.shape[2])
    in_front, behind = _count_sides(Target(at(patchiness), prior, grid), draws)
    mu, foreground, depth = draws[:, :3].T
    return Cloud(mu, foreground, depth, in_front, behind, len(used), converged)


@kernel
def _integrate_step(target: Target, point: np.ndarray) -> np.ndarray:
    """Each lane's integral in front of the step and behind it."""
    sightline, prior, grid = target
    rows, weight = sightline.rows, np.empty(grid.mu_cells // sightline.rows, f32)
    density_weights(prior, point[3:], weight)
    sides = np.zeros((2, sightline.stars.width + sightline.detections.width), f32)
    part, step = np.empty(sides.shape[1], f32), (point[0] - grid.mu_min) / grid.mu_step
    row = 0
    while row < grid.mu_cells:
        whole = row % rows == 0 and not row < step < row + rows
        count = rows if whole else 1
        front = min(max((step - row) / count, 0.0), 1.0)
        for side, share in enumerate((front, 1 - front)):
            if share > 0:
                ebv, total = point[1] + side * point[2], sides[side]
                integrate_rows(sightline, row, count, ebv, ebv, part, 0)
                factor = f32(share * weight[row // rows])
                for s in range(len(part)):
                    total[s] += factor * part[s]
        row += count
    return sides


@kernel
def _ln_density(target: Target, points: np.ndarray, out: np.ndarray) -> None:
    sightline, prior, grid = target
    factors = np.empty(sightline.stars.width, f32)
    for n, point in enumerate(points):
        mu, foreground, depth = point[0], point[1], point[2]
        out[n] = -math.inf
        on_grid = grid.mu_min < mu < grid.mu_min + grid.mu_step * grid.mu_cells
        if on_grid and min(foreground, depth) >= 0 and foreground + depth < prior.ebv_max:
            sides = _integrate_step(target, point)
            out[n] = ln_likelihood_of(sightline, sides[0] + sides[1], factors)
            out[n] -= foreground / _FOREGROUND_EBV + math.log(depth + _SHALLOW_EBV)
            for k in range(3, len(point)):
                out[n] += ln_tilt_prior(point[k])


@kernel
def _sample(
    target: Target, walkers: np.ndarray, moves: Moves, stride: int, rng: np.random.Generator
) -> Chain:
    return sample(_ln_density, target, walkers, moves, _KEPT_DRAWS, stride, rng)


def _count_sides(target: Target, draws: np.ndarray) -> np.ndarray:
    sightline = target.sightline
    lanes, factors = sightline.lanes, np.empty(len(sightline.floor), f32)
    counts = np.empty((2, len(draws)))
    for d, point in enumerate(draws):
        sides = _integrate_step(target, point)
        ln_likelihood_of(sightline, sides.sum(axis=0), factors)
        follows = 1 - sightline.floor[lanes] / factors[lanes]
        counts[:, d] = sides[:, lanes] / (sides[:, lanes].sum(axis=0) + 1e-30) @ follows
    return counts
