"""Each star's distance and reddening, given samples of the dust in front of it (§8).

One routine, `_given_profiles`, multiplies a star's surface by weighted samples of the profile. If
the star helped to fit them, each is weighted by 1 / (the star's likelihood along it). That takes
the star out of the samples, so it is not counted twice. Otherwise they weigh the same.
"""

from typing import NamedTuple

import numpy as np

from dustline.dust.scatter import Blur, Patchiness, outlier_floor, scatter_blur, scatter_of
from dustline.dust.stars import Pixel
from dustline.dust.systematics import load_systematics
from dustline.kernels.compiler import kernel
from dustline.kernels.histograms import quantiles
from dustline.kernels.maths import f32, u64
from dustline.model.extinction import Law
from dustline.model.stellar import Model
from dustline.percentiles import PERCENTILES, widened
from dustline.stars.surfaces import Grid


class Conditioned(NamedTuple):
    percentiles: np.ndarray  # mu_map and ebv_map, as [star, (μ, E), 3]
    counts: np.ndarray  # how many stars follow the profile in each cell of μ


def given_the_others(
    pixel: Pixel,
    ebv: np.ndarray,
    integrals: tuple[np.ndarray, np.ndarray],
    patchiness: Patchiness,
    model: Model,
) -> Conditioned:
    """Each star given profiles `ebv` [draw, cell of μ] that were fitted to these same stars.

    `integrals` are the numerator and the denominator of their likelihoods, as [draw, star].
    """
    (own, listed), floor = integrals, outlier_floor(pixel, model)
    weight = 1 / (own.clip(0) / listed + floor)
    weight /= len(ebv)
    follows = pixel.grid.mu_step * weight / listed
    return _given_profiles(pixel, ebv, follows.T, floor * weight.sum(axis=0), patchiness, model)


def given_a_map(
    pixel: Pixel, nodes: np.ndarray, samples: np.ndarray, patchiness: Patchiness, model: Model
) -> np.ndarray:
    """Each star's percentiles given samples [sample, node] that were fitted to other stars."""
    grid, n = pixel.grid, len(pixel.stars)
    ebv = np.array([np.interp(grid.mu, nodes, sample) for sample in samples])
    ebv *= 10 ** (np.minimum(grid.mu - nodes[0], 0) / 5)
    follows = np.full((n, len(samples)), grid.mu_step / len(samples))
    # A map made of other stars can be wrong about this one, whatever its own outliers were.
    settings = model.settings.profile
    anywhere = max(settings.outlier_share / settings.outlier_discount, 1e-6) / np.ptp(grid.ebv)
    found = _given_profiles(pixel, ebv, follows, np.full(n, anywhere), patchiness, model)
    return found.percentiles


def _given_profiles(
    pixel: Pixel,
    ebv: np.ndarray,
    follows: np.ndarray,
    outlier: np.ndarray,
    patchiness: Patchiness,
    model: Model,
) -> Conditioned:
    """`follows` [star, draw] weighs the profiles, and `outlier` [star] the star's own surface."""
    grid, fits, own = pixel.grid, pixel.fits, pixel.fits.percentiles[:, :2]
    blur = scatter_blur(grid, scatter_of(model, patchiness))
    place = np.interp(ebv.T / grid.ebv_step, np.arange(len(blur.position)), blur.position)
    weights = place, follows, outlier
    given, counts, on_grid = _condition(
        *pixel.surfaces().runs, grid, blur, *(np.ascontiguousarray(x, f32) for x in weights)
    )
    # The grid cannot improve on a star that lies off it, or on a distance sharper than its cells.
    given = np.where((on_grid < model.settings.profile.least_on_grid)[:, None, None], own, given)
    sharp = own[:, 0, 2] - own[:, 0, 0] < 2 * grid.mu_step
    given[sharp, 0] = own[sharp, 0]
    errors = load_systematics(model, Law(fits.r_v, fits.r_v_sigma))
    given[:, 1] = np.maximum(widened(given[:, 1], errors.of_ebv(given[:, 1, 1])), grid.ebv_min)
    return Conditioned(given, counts)


@kernel
def _condition(
    first: np.ndarray,
    length: np.ndarray,
    values: np.ndarray,
    grid: Grid,
    blur: Blur,
    place: np.ndarray,
    follows: np.ndarray,
    outlier: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A star's surface times the weighted samples that cross it, plus its chance as an outlier.

    `place` is the column at which each draw crosses each row. Also returns the counts, and the
    share of each star's own posterior that lies on the grid.
    """
    n, shares = len(first), PERCENTILES / 100
    percentiles, on_grid = np.full((n, 2, len(shares)), np.nan), np.zeros(n)
    counts, crossing = np.zeros(grid.mu_cells), np.zeros(len(blur.by_column), f32)
    in_mu, in_ebv = np.empty(grid.mu_cells, f32), np.empty(grid.ebv_points, f32)
    prior, cursor, area = np.empty(grid.ebv_points, f32), u64(0), f32(grid.mu_step * grid.ebv_step)
    for s in range(n):
        in_mu[:], in_ebv[:] = 0, 0
        for row in range(grid.mu_cells):
            start, count = u64(first[s, row]), u64(length[s, row])
            if count == 0:
                continue
            lowest, highest = np.uint32(len(crossing)), np.uint32(0)
            for d in range(place.shape[1]):
                column = np.uint32(np.int32(place[row, d]))
                upper = (place[row, d] - f32(column)) * follows[s, d]
                crossing[column] += follows[s, d] - upper
                crossing[column + np.uint32(1)] += upper
                lowest, highest = min(lowest, column), max(highest, column)
            prior[:count], outlying = 0, f32(0)
            for c in range(u64(lowest), u64(highest) + u64(2)):
                share, crossing[c] = crossing[c], 0
                for k in range(count if share else u64(0)):
                    prior[k] += share * blur.by_column[c, start + k]
                    outlying += share * values[cursor + k] * blur.outliers[c, start + k]
            total, whole = f32(0), f32(0)
            for k in range(count):
                value = values[cursor + k]
                on_cell = value * area * (f32(0.5) if start + k == 0 else f32(1))
                in_ebv[start + k] += value * prior[k] + outlier[s] * on_cell
                total, whole = total + value * prior[k], whole + on_cell
            in_mu[row] = total + outlier[s] * whole
            counts[row] += max(total - outlying, 0)
            on_grid[s] += whole
            cursor += count
        if on_grid[s] > 0:
            quantiles(
                in_mu, grid.mu_min + grid.mu_step / 2, grid.mu_step, shares, percentiles[s, 0]
            )
            quantiles(in_ebv, grid.ebv_min, grid.ebv_step, shares, percentiles[s, 1])
    return percentiles, counts, on_grid
