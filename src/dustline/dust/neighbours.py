"""A pixel's prior from the stars of the pixels around it, which say where the dust is.

The pixel's own stars take no part, so they count once: when its profile is sampled.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from dustline.dust.priors import Prior
from dustline.dust.shape import (
    CLOUD_SIGMA,
    Problem,
    ln_likelihood,
    most_probable,
    pose,
    shape_variance,
)
from dustline.dust.sightline import Sightline

_DEGREES = 4.0  # of the Student's t by which the pixel departs: its tails let real edges stay
_LEAST_SEPARATION = 0.5  # the stars of two pixels may huddle along their border
_STARS_BEHIND, _SHARE_BEHIND = 5, 0.01  # with fewer stars behind it, a node keeps its lone prior
_CLOUD_EBV, _CLOUD_SHARE = 0.03, 0.15  # an increment is a cloud above this, and this share of its E
_RULED_OUT_LN_ODDS = -6.0
_NO_DUST = -20.0  # as ln of an increment


class Neighbour(NamedTuple):
    sightline: Sightline
    star_mu: np.ndarray  # the median of each of its stars


def shared_prior(
    neighbours: Sequence[Neighbour], separations: np.ndarray, lone: Prior, mu: np.ndarray
) -> Prior:
    """The prior of a pixel with neighbours at `separations`, in widths of a pixel, nearest first.

    `lone` is its prior without them, on the nodes `mu`.
    """
    separations, n = np.maximum(separations, _LEAST_SEPARATION), len(mu)
    star_mu = np.concatenate([each.star_mu for each in neighbours])
    behind = np.sum(star_mu > mu[:, None], axis=1)
    known = np.minimum(behind / (_STARS_BEHIND + _SHARE_BEHIND * len(star_mu)), 1)

    problem = pose([each.sightline for each in neighbours], separations, lone)
    shape = most_probable(problem)
    x = shape.shared + shape.departures
    nearest = np.exp(np.average(x[:, :n], axis=0, weights=separations**-4))
    increments, spread = _spread_clouds(problem, x, nearest, known > 0.5)
    variance = CLOUD_SIGMA**2 + np.maximum(shape_variance(problem, shape)[:n], spread)
    # The fit is taken as the mean increment. As the median, its errors would add up to more dust.
    mean = np.log(increments) - variance / 2
    # Only the departure has heavy tails, not the error of the shape.
    heavy = np.maximum(known * CLOUD_SIGMA**2 / variance, 1e-3)
    # Rounding keeps the last digits of the linear algebra, which vary with its threads, out of it.
    return lone._replace(
        mean=np.round(known * mean + (1 - known) * lone.mean, 3),
        sigma=np.round(known * np.sqrt(variance), 3) + (1 - known) * lone.sigma,
        degrees=np.round(_DEGREES / heavy, 1),
    )


def _spread_clouds(
    problem: Problem, x: np.ndarray, increments: np.ndarray, among_stars: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Share each cloud among the segments where it may lie, and give the variance of ln of each.

    With few stars near a cloud, the best fit puts it in one segment though several would do.
    """
    mean, variance = increments.copy(), np.zeros(len(increments))
    clouds = among_stars & (increments > np.maximum(_CLOUD_EBV, _CLOUD_SHARE * increments.cumsum()))
    for k in np.flatnonzero(clouds):
        ln_prior = -0.5 * ((np.log(increments[k]) - problem.lone.mean) / problem.lone.sigma) ** 2
        chance = softmax(_ln_odds_elsewhere(problem, x, int(k)) + ln_prior)
        mean += increments[k] * (chance - (np.arange(len(mean)) == k))
        variance += increments[k] ** 2 * chance * (1 - chance)
    mean = np.maximum(mean, 1e-3 * increments)
    return mean, np.log1p(variance / mean**2)


def _ln_odds_elsewhere(problem: Problem, x: np.ndarray, k: int) -> np.ndarray:
    """The change in ln L if all the neighbours' increment k is moved to each other segment."""
    n, before = len(problem.lone.mean), ln_likelihood(problem, x)
    ln_odds = np.where(np.arange(n) == k, 0.0, -np.inf)
    for outwards in (range(k - 1, -1, -1), range(k + 1, n)):
        for other in outwards:
            moved = x.copy()
            moved[:, other], moved[:, k] = np.logaddexp(x[:, other], x[:, k]), _NO_DUST
            ln_odds[other] = ln_likelihood(problem, moved) - before
            if ln_odds[other] < _RULED_OUT_LN_ODDS:
                break
    return ln_odds
