"""The distance and depth of one cloud: a step on a foreground, with scatter and outliers."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dustline.dust.field import likelihood
from dustline.dust.field.likelihood import Tables
from dustline.dust.field.patch import Patch
from dustline.dust.profile import fit_profile
from dustline.dust.stars import usable_stars
from dustline.errors import InputError
from dustline.kernels.compiler import kernel
from dustline.kernels.maths import f32
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import Model
from dustline.percentiles import PERCENTILES
from dustline.sampling.convergence import diagnose
from dustline.sampling.ensemble import Chain, Moves, sample
from dustline.settings.dust import StepSettings
from dustline.stars.infer import StarFits
from dustline.stars.surfaces import Grid

_WALKERS, _KEPT_DRAWS, _STEPS_PER_DRAW = 48, 200, 10
_MOVES = Moves(replacement_share=0.2, stretch_scale=2.0, replacement_bandwidth=0.3)
_MAX_R_HAT = 1.1
_MOST_FOR_A_PROFILE = 2000  # stars, in the check of the step against a free profile
_ROUNDS = 3  # of sampling the step, and then fitting the density and the scatter


class Target(NamedTuple):
    """The posterior of a point: μ, the foreground's E and the depth."""

    tables: Tables  # "pixel" 0 sums the rows in front of each edge, and 1 those behind it
    grid: Grid
    foreground_ebv: float  # the two scales of the prior
    shallow_ebv: float


@dataclass(frozen=True)
class Cloud:
    mu: np.ndarray  # samples, as are the next four
    foreground: np.ndarray
    depth: np.ndarray
    in_front: np.ndarray  # stars that follow the step, on each side of it
    behind: np.ndarray
    n_stars: int
    converged: bool
    settings: StepSettings
    one_step: bool = True  # unless `is_one_step` finds otherwise

    @property
    def step_found(self) -> bool:
        no_step = (self.depth < self.settings.shallow_ebv) | (self.behind < 2)
        return bool(np.mean(no_step) < self.settings.warning_probability)

    @property
    def foreground_found(self) -> bool:
        reddened = np.median(self.foreground) > self.settings.foreground_ebv
        any_in_front = np.mean(self.in_front < 1) < self.settings.warning_probability
        return bool(any_in_front and (self.step_found or not reddened))

    def summary(self) -> dict[str, Any]:
        """The 16th, 50th and 84th percentiles, and what the reader should know about them."""
        doubts = {
            "the stars show no step in reddening, so the distance means nothing": self.step_found,
            "no star is seen in front of the cloud, so its distance is only an upper limit": (
                self.foreground_found
            ),
            "the sampler has not converged: the field may hold several clouds": self.converged,
            "one step does not describe these stars, so its distance and depth may be of no cloud: "
            "use `dustline map` and then `dustline region`": self.one_step,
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
            "one_step": self.one_step,
            "warnings": [doubt for doubt, settled in doubts.items() if not settled],
        }


def fit_cloud(catalog: Catalog, fits: StarFits, model: Model, rng: np.random.Generator) -> Cloud:
    """Fit the step to the stars whose status is ok, at most `map.max_stars` of them."""
    used = np.sort(
        rng.permutation(np.flatnonzero(fits.status == OK))[: model.settings.map.max_stars]
    )
    if len(used) == 0:
        raise InputError("no star is usable: `dustline stars` gives each row's status")
    pixel = usable_stars(catalog[used], fits[used])
    grid, patch = pixel.grid, Patch([pixel], model, pixel.grid.mu_cells)
    step = model.settings.profile.step
    # Until the density is fitted, D is left out, as in the field's burn-in.
    target = _target(patch.tables._replace(selection=False), grid, step)

    # The walkers start at the best of many draws from the prior, so every mode is tried.
    tries, ln_range = 200 * _WALKERS, math.log1p(grid.ebv[-1] / step.shallow_ebv)
    points = np.column_stack(
        [
            rng.uniform(grid.mu_min, grid.mu[-1], tries),
            rng.exponential(step.foreground_ebv, tries),
            step.shallow_ebv * np.expm1(rng.random(tries) * ln_range),
        ]
    )
    _ln_density(target, points, ln_density := np.empty(tries))
    walkers = points[np.argsort(-ln_density)[:_WALKERS]]
    for turn in range(_ROUNDS):
        _sample(target, walkers, _MOVES, _STEPS_PER_DRAW // 4, rng)
        mu, foreground, depth = walkers.T[:, :, None, None]
        ebv = foreground + depth * np.clip((grid.mu - mu) / grid.mu_step + 0.5, 0, 1)
        patch.learn_density(ebv[:8], cautious=not turn)
        patch.learn_patchiness(ebv[:3])
        target = _target(patch.tables, grid, step)
    _sample(target, walkers, _MOVES, _STEPS_PER_DRAW // 3, rng)
    for stride in (_STEPS_PER_DRAW, 3 * _STEPS_PER_DRAW, 9 * _STEPS_PER_DRAW):
        chain = _sample(target, walkers, _MOVES, stride, rng).points
        converged = bool(diagnose(chain.transpose(1, 0, 2)).r_hat.max() < _MAX_R_HAT)
        if converged:
            break
    draws = chain[::10].reshape(-1, 3)
    in_front, behind = np.transpose([_count_sides(target, point, len(used)) for point in draws])
    mu, foreground, depth = draws.T
    return Cloud(mu, foreground, depth, in_front, behind, len(used), converged, step)


def is_one_step(
    cloud: Cloud, catalog: Catalog, fits: StarFits, model: Model, rng: np.random.Generator
) -> bool:
    """Whether the step agrees with a free profile of the same stars, wherever that is reliable."""
    used = np.sort(rng.permutation(np.flatnonzero(fits.status == OK))[:_MOST_FOR_A_PROFILE])
    free = {"profile": {"sampler": "joint", "prior": "disc", "systematics": {"use": True}}}
    model = replace(model, settings=model.settings.changed(free))
    profile = fit_profile(catalog[used], fits[used], model, rng)
    mu, (near, far) = profile.mu, profile.reliable
    steps = cloud.foreground[:, None] + cloud.depth[:, None] * (mu > cloud.mu[:, None])
    low, middle, high = np.percentile(steps, PERCENTILES, axis=0)
    lower, free_middle, higher = np.percentile(profile.samples, PERCENTILES, axis=0)
    error = np.hypot(high - low, higher - lower) / 2
    # The profile's nodes blur a step.
    judged = (near <= mu) & (mu <= far) & (abs(mu - np.median(cloud.mu)) > mu[1] - mu[0])
    allowed = cloud.settings.max_sigmas * error
    return bool(np.all((abs(middle - free_middle) <= allowed)[judged]))


def _target(tables: Tables, grid: Grid, step: StepSettings) -> Target:
    """Sum the tables cumulatively over μ, so that each side of a step costs one row."""
    columns, lanes = tables.of_pixel(0), tables.first[-1]
    sums = np.zeros((2, tables.columns, tables.rows + 1, lanes, 2), np.uint16)
    weights = tables.density.T * (np.arange(lanes) < tables.used_lanes.T)
    for column, rows in enumerate(columns):
        part = (rows.astype(np.uint32) << 16).view(f32) * weights[..., None]
        both = np.array([part.cumsum(axis=0), part[::-1].cumsum(axis=0)[::-1]])
        sums[0, column, 1:], sums[1, column, :-1] = (both.view(np.uint32) + 0x8000) >> 16
    changes: Any = {
        "values": sums.ravel().view(np.uint32),
        "first": np.array([0, lanes, 2 * lanes]),
        "density": np.ones((2, tables.rows + 1), f32),
        "used_lanes": np.full((2, tables.rows + 1), lanes),
    }
    return Target(
        tables._replace(rows=tables.rows + 1, **changes),
        grid,
        step.foreground_ebv,
        step.shallow_ebv,
    )


@kernel
def _add_side(target: Target, point: np.ndarray, side: int, sums: np.ndarray) -> None:
    tables, grid = target.tables, target.grid
    edge = (point[0] - grid.mu_min) / grid.mu_step
    place = likelihood.column_position(tables, 0, point[1] + side * point[2])
    likelihood.add_interval(tables, side, edge, edge + 1, -1, place, sums)


@kernel
def _ln_density(target: Target, points: np.ndarray, out: np.ndarray) -> None:
    tables, grid, foreground_ebv, shallow_ebv = target
    sums = np.empty(tables.first[-1], f32)
    ebv_max = grid.ebv_min + grid.ebv_step * (grid.ebv_points - 1)
    for n, point in enumerate(points):
        mu, foreground, depth = point[0], point[1], point[2]
        out[n] = -math.inf
        on_grid = grid.mu_min < mu < grid.mu_min + grid.mu_step * grid.mu_cells
        if on_grid and min(foreground, depth) >= 0 and foreground + depth < ebv_max:
            sums[:] = 0
            for side in range(2):
                _add_side(target, point, side, sums)
            out[n] = likelihood.ln_likelihood(tables, 0, sums, tables.first[1])
            out[n] -= foreground / foreground_ebv + math.log(depth + shallow_ebv)


@kernel
def _sample(
    target: Target, walkers: np.ndarray, moves: Moves, stride: int, rng: np.random.Generator
) -> Chain:
    return sample(_ln_density, target, walkers, moves, _KEPT_DRAWS, stride, rng)


def _count_sides(target: Target, point: np.ndarray, stars: int) -> np.ndarray:
    """How many stars follow the step in front of it, and how many behind."""
    sums = np.zeros((2, 2, target.tables.first[1]), f32)  # [side, (S, D), lane]
    for side in range(2):
        _add_side(target, point, side, sums[side].ravel())
    own, listed = (
        sums[:, 0, :stars],
        sums[:, 1, :stars].sum(axis=0) if target.tables.selection else 1,
    )
    return (own / (own.sum(axis=0) + target.tables.floor[:stars] * listed + 1e-30)).sum(axis=1)
