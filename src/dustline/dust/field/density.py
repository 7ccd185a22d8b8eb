"""n: how many times more stars lie at each μ than the Galactic model says."""

from collections.abc import Sequence

import numpy as np

from dustline.dust.field.likelihood import quadratic_spline
from dustline.kernels.maths import f32
from dustline.settings.dust import ProfileSettings

_ROUNDS = 20  # of expectation-maximisation
_FARTHEST = 0.2  # share of the stars, among which even a cautious estimate has no lower bound


def fit_density(
    mu: np.ndarray,
    stars: Sequence[np.ndarray],
    floors: Sequence[np.ndarray],
    settings: ProfileSettings,
    cautious: bool,
) -> np.ndarray:
    """n as [pixel, μ], from each pixel's `stars`: their S and D along its profile, [μ, 2, star].

    n is a spline for the patch times one for the pixel. Each coefficient is the stars found over
    those expected, under a gamma prior about 1. Knots that are too close let n mimic a cloud.

    A `cautious` estimate stays within 1σ below its mean. That is for early profiles, which may
    follow the holes of a dense cloud, so that most stars seem to be missing.
    """
    sigma, step, last_stars = (
        settings.density_sigma,
        settings.density_step_mag,
        settings.density_last_stars,
    )
    knots = np.arange(mu[0] - step, mu[-1] + 2 * step, step)
    basis, weight = quadratic_spline((mu - knots[:, None]) / step), f32(sigma**-2)
    of_patch, of_pixel = np.ones(len(knots), f32), np.ones((len(stars), len(knots)), f32)
    density, found, expected = np.ones((3, len(stars), len(mu)), f32)
    for _ in range(_ROUNDS):
        for p, (rows, floor) in enumerate(zip(stars, floors, strict=True)):
            own, listed = density[p] @ rows[:, 0], density[p] @ rows[:, 1]
            per_star = 1 / (own + floor * listed)
            found[p] = density[p] * (rows[:, 0] @ per_star)
            expected[p] = rows[:, 1] @ (own * per_star / listed)
        shared, local = of_patch @ basis, of_pixel @ basis
        of_patch = of_patch * (basis @ (found.sum(axis=0) / shared)) + weight
        of_patch /= basis @ (expected * local).sum(axis=0) + weight
        shared = of_patch @ basis
        of_pixel = of_pixel * ((found / local) @ basis.T) + weight
        of_pixel /= (expected * shared) @ basis.T + weight
        density = shared * (of_pixel @ basis)
    if cautious:
        mean = np.exp(np.average(np.log(density), weights=found + 1e-9, axis=1, keepdims=True))
        in_bulk = found.sum(axis=0)[::-1].cumsum()[::-1] > _FARTHEST * found.sum()
        density = np.maximum(density, mean * np.exp(-sigma) * in_bulk)
    # Fade n out behind the last stars, or their absence would be read as dust.
    behind = found[:, ::-1].cumsum(axis=1)[:, ::-1] / last_stars
    behind[found.sum(axis=1) < 2 * last_stars] = 1
    return density * np.where(behind > 1e-3, np.minimum(behind, 1), 0)
