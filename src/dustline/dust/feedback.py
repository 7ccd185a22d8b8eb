"""Each star's distance and reddening given the other stars of its pixel (§8).

Weighting the profile's samples by 1 / (a star's own likelihood) takes that star out of them.
Its surface then enters once, along each sample, so no star is counted twice.
"""

from typing import NamedTuple

import numpy as np

from dustline.dust.cube import LANES, Blur, locate
from dustline.dust.likelihood import FEWEST_DETECTIONS, integrate_profile, ln_likelihood_of
from dustline.dust.sightline import Sightline
from dustline.dust.systematics import load_systematics, widened
from dustline.kernels.compiler import kernel
from dustline.kernels.histograms import quantiles
from dustline.kernels.maths import f32, u64
from dustline.model.extinction import Law
from dustline.model.stellar import Model
from dustline.percentiles import PERCENTILES
from dustline.stars.infer import StarFits
from dustline.stars.surfaces import Grid

_LEAST_SHARE_ON_GRID = 0.9  # of a star's own posterior


class Conditioned(NamedTuple):
    """The stars given the profile."""

    percentiles: np.ndarray  # [star, (μ, E), 3]
    counts: np.ndarray  # how many follow the profile in each cell of μ
    on_grid: np.ndarray  # the share of each one's own posterior that lies on the grid


def condition_on_profile(
    fits: StarFits, sightline: Sightline, blur: Blur, samples: np.ndarray, density: np.ndarray
) -> Conditioned:
    """`samples` holds nodes, and `density` each sample's weights on the segments."""
    assert fits.surfaces is not None
    surfaces = fits.surfaces
    return _condition(
        surfaces.first,
        surfaces.length,
        surfaces.values,
        surfaces.grid,
        sightline,
        blur,
        np.ascontiguousarray(samples),
        density,
        PERCENTILES / 100,
    )


def reported(given: np.ndarray, on_grid: np.ndarray, fits: StarFits, model: Model) -> np.ndarray:
    """mu_map and ebv_map from percentiles on the grid, with the errors that all stars share."""
    assert fits.surfaces is not None
    grid, own = fits.surfaces.grid, fits.percentiles[:, :2]
    # The grid cannot improve on a star that lies off it, or on a distance sharper than its cells.
    given = np.where((on_grid < _LEAST_SHARE_ON_GRID)[:, None, None], own, given)
    sharp = own[:, 0, 2] - own[:, 0, 0] < 2 * grid.mu_step
    given[sharp, 0] = own[sharp, 0]
    errors = load_systematics(model, Law(fits.r_v, fits.r_v_sigma))
    given[:, 1] = np.maximum(widened(given[:, 1], errors.of_ebv(given[:, 1, 1])), grid.ebv_min)
    return given


@kernel
def _condition(
    first: np.ndarray,
    length: np.ndarray,
    values: np.ndarray,
    grid: Grid,
    sightline: Sightline,
    blur: Blur,
    samples: np.ndarray,
    density: np.ndarray,
    shares: np.ndarray,
) -> Conditioned:
    """`first`, `length` and `values` are those of the stars' `Surfaces`."""
    n, draws, width = len(first), len(samples), sightline.stars.width
    # Where each sample crosses each row of μ, and its weight for each star.
    column = np.empty((grid.mu_cells, draws), np.uint32)
    upper = np.empty((grid.mu_cells, draws), f32)
    weight, outlier = np.empty((n, draws), f32), np.zeros(n)
    factors = np.empty(width, f32)
    for d in range(draws):
        integrals = integrate_profile(sightline, samples[d], density[d])
        ln_likelihood_of(sightline, integrals, factors)
        for s, lane in enumerate(sightline.lanes):
            detected = integrals[width + lane % LANES] if sightline.detections.width else f32(1)
            weight[s, d] = grid.mu_step / (draws * factors[lane] * max(detected, FEWEST_DETECTIONS))
            outlier[s] += sightline.floor[lane] / (draws * factors[lane])
        for row in range(grid.mu_cells):
            k, along = row // sightline.rows, (row % sightline.rows + 0.5) / sightline.rows
            ebv = samples[d, k] + along * (samples[d, k + 1] - samples[d, k])
            column[row, d], upper[row, d] = locate(sightline.stars, ebv)

    # A star's surface times the weighted samples that cross it, plus its chance as an outlier.
    percentiles, on_grid = np.full((n, 2, len(shares)), np.nan), np.zeros(n)
    counts, crossing = np.zeros(grid.mu_cells), np.zeros(sightline.stars.columns, f32)
    in_mu, in_ebv = np.empty(grid.mu_cells, f32), np.empty(grid.ebv_points, f32)
    prior, cursor = np.empty(grid.ebv_points, f32), u64(0)
    lowest, highest = np.empty(grid.mu_cells, u64), np.empty(grid.mu_cells, u64)
    for row in range(grid.mu_cells):
        lowest[row], highest[row] = len(crossing), 0
        for d in range(draws):
            lowest[row] = min(lowest[row], u64(column[row, d]))
            highest[row] = max(highest[row], u64(column[row, d]) + u64(2))
    for s in range(n):
        in_mu[:], in_ebv[:] = 0, 0
        for row in range(grid.mu_cells):
            if length[s, row] == 0:
                continue
            crossing[:], segment = 0, row // sightline.rows
            for d in range(draws):
                share = weight[s, d] * density[d, segment]
                crossing[column[row, d]] += share * (f32(1) - upper[row, d])
                crossing[column[row, d] + np.uint32(1)] += share * upper[row, d]
            start, count = u64(first[s, row]), u64(length[s, row])
            prior[:count] = 0
            for c in range(lowest[row], highest[row]):
                share = crossing[c]
                for k in range(count):
                    prior[k] += share * blur.by_column[c, start + k]
            strayed = f32(0)
            for c in range(lowest[row], min(highest[row], u64(len(blur.strays)))):
                share = crossing[c]
                for k in range(count):
                    strayed += share * values[cursor + k] * blur.strays[c, start + k]
            total, whole, area = f32(0), f32(0), f32(grid.mu_step * grid.ebv_step)
            for k in range(count):
                value = values[cursor + k]
                on_cell = value * area * (f32(0.5) if start + k == 0 else f32(1))
                in_ebv[start + k] += value * prior[k] + f32(outlier[s]) * on_cell
                total, whole = total + value * prior[k], whole + on_cell
            in_mu[row] = total + outlier[s] * whole
            counts[row] += max(total - strayed, 0)
            on_grid[s] += whole
            cursor += count
        if on_grid[s] > 0:
            quantiles(
                in_mu, grid.mu_min + grid.mu_step / 2, grid.mu_step, shares, percentiles[s, 0]
            )
            quantiles(in_ebv, grid.ebv_min, grid.ebv_step, shares, percentiles[s, 1])
    return Conditioned(percentiles, counts, on_grid)
