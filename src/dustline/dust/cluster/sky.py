"""The dust across a cluster: one layer of the joint field, at each star and not in pixels.

All members lie behind it, so each one's likelihood is nearly a Gaussian in E, and the field has a
closed form. A second Gaussian process, in magnitude, absorbs the templates' error with type.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from dustline.settings.dust import ClusterPriorSettings

_MOST_TO_TUNE, _MOST = 600, 3000  # members that fit the covariance, and that predict E
_ROUNDS = 3  # of weighing down the members that lie far out


class Members(NamedTuple):
    place: np.ndarray  # [star, 3]: unit vectors, times the degrees in a radian
    mag: np.ndarray
    ebv: np.ndarray
    variance: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Members":
        return Members(*(x[rows] for x in self))


def places(l: np.ndarray, b: np.ndarray) -> np.ndarray:
    l, b = np.radians(l), np.radians(b)
    return np.degrees(np.c_[np.cos(b) * np.cos(l), np.cos(b) * np.sin(l), np.sin(b)])


def excess_at(
    wanted: np.ndarray, own: np.ndarray, members: Members, priors: ClusterPriorSettings
) -> tuple[np.ndarray, np.ndarray]:
    """E less the members' mean, and its error, at the places `wanted`.

    `own` is the member at each place, which is left out there, or −1. The members should be in a
    random order.
    """
    members = members.take(slice(_MOST))
    members = members._replace(ebv=members.ebv - np.median(members.ebv))
    values, reliability = _ln_priors(priors)[0], np.ones(len(members.ebv))
    for _ in range(_ROUNDS):
        few = members.take(slice(_MOST_TO_TUNE)), reliability[:_MOST_TO_TUNE], priors
        values = minimize(_cost, values, few, "L-BFGS-B", jac=True, tol=1e-4).x
        sky, _, *rest = _terms(values, members, reliability, priors)
        inverse = np.linalg.inv(_total([sky, _, *rest]))
        weights, noise = inverse @ members.ebv, np.diag(rest[1] + rest[2])
        miss, doubt = weights / np.diag(inverse), 1 / np.diag(inverse) - noise + noise * reliability
        reliability = (priors.degrees + 1) / (priors.degrees + miss**2 / doubt)

    (sigma, length, _, alone, _), mean = np.exp(values), sky.mean(axis=0)
    excess, variance = np.empty((2, len(wanted)))
    for rows in np.array_split(np.arange(len(wanted)), len(wanted) // _MOST + 1):
        near = sigma**2 * np.exp(-cdist(wanted[rows], members.place) / length)
        gain = (near - mean) @ inverse
        inside = (own[rows] >= 0) & (own[rows] < len(weights))
        k = np.where(inside, own[rows], 0)
        itself = inside * gain[np.arange(len(rows)), k]
        excess[rows] = gain @ members.ebv - itself * weights[k] / inverse[k, k]
        variance[rows] = sigma**2 - 2 * near.mean(axis=1) + mean.mean() + itself**2 / inverse[k, k]
        variance[rows] -= np.sum(gain * (near - mean), axis=1)
    return excess, np.sqrt(variance.clip(0) + alone**2)


def _ln_priors(priors: ClusterPriorSettings) -> tuple[np.ndarray, np.ndarray]:
    """The means and widths of the priors on the five `values`, which are logarithms."""
    dust = priors.dust_sigma, priors.dust_length_deg
    median, sigma = np.transpose(
        [*dust, priors.trend_sigma, priors.star_sigma, priors.error_factor]
    )
    return np.log(median), sigma


def _terms(
    values: np.ndarray, members: Members, reliability: np.ndarray, priors: ClusterPriorSettings
) -> list[np.ndarray]:
    """Half the covariance's derivative by each of the values."""
    sigma, length, trend, alone, factor = np.exp(values)
    apart = cdist(members.place, members.place) / length
    sky, types = sigma**2 * np.exp(-apart), (members.mag[:, None] - members.mag) / priors.trend_mag
    noise = np.diag(alone**2 / reliability), np.diag(factor**2 * members.variance / reliability)
    return [sky, sky * apart / 2, trend**2 * np.exp(-(types**2) / 2), *noise]


def _total(terms: list[np.ndarray]) -> np.ndarray:
    """The covariance. The constant term leaves the members' mean E free."""
    return terms[0] + terms[2] + terms[3] + terms[4] + 1


def _cost(
    values: np.ndarray, members: Members, reliability: np.ndarray, priors: ClusterPriorSettings
) -> tuple[float, np.ndarray]:
    """−ln of the values' posterior, and its gradient."""
    mean, sigma = _ln_priors(priors)
    terms, pulls = _terms(values, members, reliability, priors), (values - mean) / sigma
    factor = cho_factor(_total(terms))
    inverse = cho_solve(factor, np.eye(len(reliability)))
    weights = inverse @ members.ebv
    cost = (members.ebv @ weights + pulls @ pulls) / 2 + np.log(np.diag(factor[0])).sum()
    inverse -= np.outer(weights, weights)
    return cost, np.array([np.sum(inverse * x) for x in terms]) + pulls / sigma
