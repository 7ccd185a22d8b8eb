"""The shape in distance that the dust of several neighbouring pixels shares.

The log increments of neighbour p are that shape, plus a departure of its own:

    xₚ = m + uₚ,    m ~ N(m₀, σ₀²),    uₚ ~ N(0, σ_depth² 11ᵀ + σ_cloud² dₚ I)

where dₚ is its separation from the middle. The first term scales its whole profile, and the second
each cloud apart. Gauss-Newton steps find the most probable m and uₚ under the neighbours' exact
likelihoods. The tilts are shared in the same way.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dustline.dust.priors import Prior
from dustline.dust.scores import ln_likelihood_at, scores
from dustline.dust.sightline import Sightline

# Round numbers. On the mocks of paper/validation/fields.py, no other σ₀ or σ_cloud did much better.
_SHAPE_SIGMA = 2.0  # σ₀: a lone pixel's prior is wider, and would give many more modes
_SAME_QUANTILE = 1.15  # the two priors agree this many σ above their medians
CLOUD_SIGMA, _DEPTH_SIGMA, _TILT_SIGMA = 0.5, 0.4, 0.2

_MOST_STEPS, _MOST_TRIES = 40, 6
_LONGEST_STEP, _SHORTER = 1.5, 0.4
_SCOUTS = 4  # the first neighbours, which make the long way from the start alone
_ROUGH_LN_GAIN, _LEAST_LN_GAIN = 1.0, 0.1


class Shape(NamedTuple):
    shared: np.ndarray  # m [parameter]
    departures: np.ndarray  # u [neighbour, parameter]


class Problem(NamedTuple):
    sightlines: Sequence[Sightline]
    lone: Prior  # of a pixel that has no neighbours
    mean: np.ndarray  # m₀
    precision: np.ndarray  # 1 / σ₀²
    coupling: np.ndarray  # the precision matrix of each uₚ


def pose(sightlines: Sequence[Sightline], separations: np.ndarray, lone: Prior) -> Problem:
    n, tilts = len(lone.mean), len(lone.tilts)
    sigma = np.minimum(lone.sigma, _SHAPE_SIGMA)
    mean = np.append(lone.mean + _SAME_QUANTILE * (lone.sigma - sigma), np.zeros(tilts))
    covariance = np.zeros((len(sightlines), n + tilts, n + tilts))
    covariance[:, :n, :n] = _DEPTH_SIGMA**2
    covariance[:, :n, :n] += CLOUD_SIGMA**2 * separations[:, None, None] * np.eye(n)
    covariance[:, n:, n:] = _TILT_SIGMA**2 * np.eye(tilts)
    precision = np.append(sigma**-2, np.ones(tilts))
    return Problem(sightlines, lone, mean, precision, np.linalg.inv(covariance))


def most_probable(problem: Problem) -> Shape:
    start, n = problem.mean.copy(), len(problem.lone.mean)
    start[:n] = np.minimum(start[:n], np.log(problem.lone.ebv_max / n / 2))  # well inside the grid
    few = problem._replace(
        sightlines=problem.sightlines[:_SCOUTS], coupling=problem.coupling[:_SCOUTS]
    )
    departures = np.zeros(problem.coupling.shape[:2])
    rough = _climb(few, Shape(start, departures[:_SCOUTS]), far_off=True)
    departures[:_SCOUTS] = rough.departures
    return _climb(problem, Shape(rough.shared, departures), far_off=False)


def _climb(problem: Problem, shape: Shape, far_off: bool) -> Shape:
    """Levenberg-Marquardt: damped Gauss-Newton steps, each shortened until it gains."""
    ln_density, damping = _ln_density(problem, shape), 1.0
    for _ in range(_MOST_STEPS):
        step, gain = _step(problem, shape, damping, far_off), 0.0
        for tries in range(_MOST_TRIES):
            trial = Shape(*(x + _SHORTER**tries * dx for x, dx in zip(shape, step, strict=True)))
            gain = _ln_density(problem, trial) - ln_density
            if gain > 0:
                shape, ln_density = trial, ln_density + gain
                damping /= 1 if tries else 2
                break
            damping = 2 * damping + 0.1
        if not gain > (_ROUGH_LN_GAIN if far_off else _LEAST_LN_GAIN):
            break
    return shape


def ln_likelihood(problem: Problem, x: np.ndarray) -> float:
    """Of all the neighbours, for their parameters [neighbour, parameter]."""
    pairs = zip(problem.sightlines, x, strict=True)
    return sum(ln_likelihood_at(sightline, problem.lone, own) for sightline, own in pairs)


def _ln_density(problem: Problem, shape: Shape) -> float:
    shared, u = shape
    squares = problem.precision @ (shared - problem.mean) ** 2
    squares += np.einsum("pi,pij,pj", u, problem.coupling, u)
    return ln_likelihood(problem, shared + u) - squares / 2


def _derivatives(problem: Problem, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """Each neighbour's gradient of ln L, and its Fisher matrix: the stars' scores, squared."""
    by_star = [
        scores(sightline, problem.lone, shape.shared + u)
        for sightline, u in zip(problem.sightlines, shape.departures, strict=True)
    ]
    return np.array([s.sum(axis=1) for s in by_star]), np.array([s @ s.T for s in by_star])


def _step(problem: Problem, shape: Shape, damping: float, far_off: bool) -> Shape:
    """One Newton step. The departures meet only through the shape, so each is eliminated alone."""
    gradient, fisher = _derivatives(problem, shape)
    identity = np.eye(len(problem.mean))
    fisher += damping / len(fisher) * identity
    # In ln of an increment, the slope is also a curvature. It holds back those that would leap.
    stiff = far_off * gradient / 2
    own = fisher + problem.coupling + (damping + abs(stiff))[:, None] * identity
    pull = gradient[..., None] - problem.coupling @ shape.departures[..., None]
    solved = np.linalg.solve(own, np.dstack([fisher, pull]))
    follow, free = solved[..., :-1], solved[..., -1:]
    information = _information(problem, fisher, follow) + abs(stiff.sum(axis=0)) * identity
    force = (gradient - (fisher @ free)[..., 0]).sum(axis=0)
    shared = np.linalg.solve(information, force - problem.precision * (shape.shared - problem.mean))
    departures = free[..., 0] - follow @ shared
    scale = _LONGEST_STEP / max(abs(shared + departures).max(), _LONGEST_STEP)
    return Shape(scale * shared, scale * departures)


def _information(problem: Problem, fisher: np.ndarray, follow: np.ndarray) -> np.ndarray:
    """On m, when each departure changes by −`follow` times its change."""
    return (fisher - fisher @ follow).sum(axis=0) + np.diag(problem.precision)


def shape_variance(problem: Problem, shape: Shape) -> np.ndarray:
    """Of each parameter of m, from the curvature, with the departures integrated out."""
    fisher = _derivatives(problem, shape)[1]
    follow = np.linalg.solve(fisher + problem.coupling, fisher)
    return np.diag(np.linalg.inv(_information(problem, fisher, follow)))
