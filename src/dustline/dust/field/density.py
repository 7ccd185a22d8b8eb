"""n: how many times more stars lie at each μ than the Galactic model says."""

from collections.abc import Sequence

import numpy as np

from dustline.dust.field.likelihood import quadratic_spline
from dustline.kernels.maths import f32

# Between the knots of n. With sharper features it could mimic a cloud, and lock its distance.
_KNOT_STEP_MAG = 1.5
_ROUNDS = 20
_FARTHEST = 0.2  # share of the stars, among which even a wary estimate may fall freely
_LAST_STAR = 0.5  # n fades to nothing where fewer stars than this lie behind


def fit_density(
    mu: np.ndarray,
    stars: Sequence[np.ndarray],
    floors: Sequence[np.ndarray],
    sigma: float,
    warily: bool,
) -> np.ndarray:
    """n as [pixel, μ], from each pixel's `stars`: their S and D along its profile, [μ, 2, star].

    It is the patch's spline times the pixel's. Each coefficient is the stars found over those
    expected, by expectation-maximisation under a gamma prior about 1. Early estimates are made
    `warily`, at most 1σ under their mean: along profiles that follow the holes of a dense cloud,
    most stars would seem missing.
    """
    knots = np.arange(mu[0] - _KNOT_STEP_MAG, mu[-1] + 2 * _KNOT_STEP_MAG, _KNOT_STEP_MAG)
    basis, weight = quadratic_spline((mu - knots[:, None]) / _KNOT_STEP_MAG), f32(sigma**-2)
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
    if warily:
        mean = np.exp(np.average(np.log(density), weights=found + 1e-9, axis=1, keepdims=True))
        in_bulk = found.sum(axis=0)[::-1].cumsum()[::-1] > _FARTHEST * found.sum()
        density = np.maximum(density, mean * np.exp(-sigma) * in_bulk)
    # That no star lies behind some distance says nothing of the dust there.
    behind = found[:, ::-1].cumsum(axis=1)[:, ::-1] / _LAST_STAR
    behind[found.sum(axis=1) < 2 * _LAST_STAR] = 1
    return density * np.where(behind > 1e-3, np.minimum(behind, 1), 0)
