"""How well surfaces recover the true distances and reddenings of mock stars (§6.2)."""

from collections.abc import Iterator

import numpy as np

from dustline.stars.surfaces import Surfaces


def _cells(surfaces: Surfaces) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each star, the row, column and density of every stored cell."""
    starts, rows = surfaces.starts, np.arange(surfaces.grid.mu_cells)
    for star, (first, length) in enumerate(zip(surfaces.first, surfaces.length, strict=True)):
        density = surfaces.values[starts[star] : starts[star + 1]].astype(float)
        columns = np.arange(len(density)) + np.repeat(first + length - np.cumsum(length), length)
        yield np.repeat(rows, length), columns, density


def draw_offsets(
    surfaces: Surfaces, mu: np.ndarray, ebv: np.ndarray, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """Draws from each posterior minus the truth, as [(Δμ, ΔE), star, draw].

    Together they sample the centred probability density. A star with nothing on the grid has NaN.
    """
    grid = surfaces.grid
    areas, mu_axis, ebv_axis = grid.areas, grid.mu, grid.ebv
    low = np.maximum(ebv_axis - grid.ebv_step / 2, ebv_axis[0])
    high = np.minimum(ebv_axis + grid.ebv_step / 2, ebv_axis[-1])
    offsets = np.full((2, len(surfaces), draws), np.nan)
    for star, (rows, columns, density) in enumerate(_cells(surfaces)):
        if density.any():
            mass = np.cumsum(density * areas[columns])
            cell = np.searchsorted(mass, rng.random(draws) * mass[-1])
            offsets[0, star] = mu_axis[rows[cell]] + grid.mu_step * rng.uniform(-0.5, 0.5, draws)
            offsets[1, star] = rng.uniform(low[columns[cell]], high[columns[cell]])
    return offsets - np.stack([mu, ebv])[..., None]


def truth_percentiles(
    surfaces: Surfaces, mu: np.ndarray, ebv: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """P(p < p*): the share of each posterior that is less dense than at the truth.

    The truth's own cell counts by a random fraction, so that correct posteriors give a uniform P.
    """
    grid, areas = surfaces.grid, surfaces.grid.areas
    true_row = np.floor((mu - grid.mu_min) / grid.mu_step)
    true_column = np.round((ebv - grid.ebv_min) / grid.ebv_step)
    percentiles = np.zeros(len(surfaces))
    for star, (rows, columns, density) in enumerate(_cells(surfaces)):
        at_truth = density[(rows == true_row[star]) & (columns == true_column[star])].sum()
        if at_truth > 0:
            mass = density * areas[columns]
            below, tied = mass[density < at_truth].sum(), mass[density == at_truth].sum()
            percentiles[star] = (below + rng.random() * tied) / mass.sum()
    return percentiles


def multinomial_band(stars: int, bins: int, share: float, rng: np.random.Generator) -> float:
    """The distance from stars / bins within which all equal bins fall, in `share` of trials."""
    counts = rng.multinomial(stars, np.full(bins, 1 / bins), size=100_000)
    furthest = np.abs(counts - stars / bins).max(axis=1)
    return float(np.quantile(furthest, share, method="inverted_cdf"))
