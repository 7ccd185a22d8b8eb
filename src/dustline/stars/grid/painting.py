"""A star's mixture, painted on the (μ, E) grid."""

import math

import numpy as np

from dustline.kernels.compiler import inlined
from dustline.kernels.maths import extremes, f32, u64
from dustline.stars.grid.summary import gaussian_taps
from dustline.stars.grid.weights import Mixture
from dustline.stars.surfaces import FAINTEST, Grid


@inlined
def paint(
    mixture: Mixture, grid: Grid, first: np.ndarray, length: np.ndarray, values: np.ndarray
) -> int:
    """Write the star's runs as `Surfaces` holds them, and return how many values they take.

    The centres are shared between the four nearest cells. The Gaussian then separates into a
    blur along E and a blur along the slanted line on which E trades against μ.
    """
    spread = mixture.spread
    var_mu, var_ebv = spread.mu / grid.mu_step**2, spread.ebv / grid.ebv_step**2
    slant = spread.cross / (grid.mu_step * grid.ebv_step) / (var_mu + 1 / 12)
    # A cell of μ has a variance of 1/12 of its own, and sharing between cells adds 1/6.
    var_slanted = min(max(var_mu - 1 / 12, 0.0), grid.mu_cells**2)
    var_across = min(var_ebv - slant**2 * var_slanted - 1 / 6, grid.ebv_points**2)
    slanted, across = gaussian_taps(var_slanted, 3.7), gaussian_taps(var_across, 4.5)
    rows_out, columns_out = len(slanted) // 2, len(across) // 2
    margin = min(columns_out + math.ceil(abs(slant) * rows_out) + 2, 2 * grid.ebv_points)

    y = (mixture.mu - f32(grid.mu_min)) * f32(1 / grid.mu_step) + f32(rows_out + 0.5)
    x = (mixture.ebv - f32(grid.ebv_min)) * f32(1 / grid.ebv_step) + f32(margin)
    rows = grid.mu_cells + 2 * rows_out + 2
    columns = int(min(max(extremes(x)[1], 0) + 2, grid.ebv_points + 2 * margin))
    centres = np.zeros((rows, columns), f32)
    low, high = np.full(rows, columns, np.int32), np.zeros(rows, np.int32)
    scale, one = f32(1 / (grid.mu_step * grid.ebv_step)), np.uint32(1)
    for k in range(len(x)):
        if 0 <= y[k] < rows - 1 and 0 <= x[k] < columns - 1:
            r, c = np.uint32(np.int32(y[k])), np.uint32(np.int32(x[k]))
            mass, right = mixture.amplitude[k] * scale, x[k] - f32(c)
            upper = mass * (y[k] - f32(r))
            centres[r, c] += (mass - upper) * (f32(1) - right)
            centres[r, c + one] += (mass - upper) * right
            centres[r + one, c] += upper * (f32(1) - right)
            centres[r + one, c + one] += upper * right
            low[r], high[r] = min(low[r], np.int32(c)), max(high[r], np.int32(c) + 2)
    for i in range(rows - 1, 0, -1):
        low[i], high[i] = min(low[i], low[i - 1]), max(high[i], high[i - 1])

    # Flat, with unsigned indices and room on both sides of each row, so that the loops vectorise.
    pad = len(across) + min(2 * math.ceil(abs(slant) * rows_out), grid.ebv_points) + 2
    width = columns + 2 * pad
    blurred = np.zeros(rows * width, f32)
    padded = np.zeros(columns + 2 * len(across), f32)
    starts = np.empty(max(len(across), len(slanted)), np.int64)
    for j in range(len(across)):
        starts[j] = j
    for i in range(rows):
        run = np.int64(high[i]) - low[i]
        if run > 0:
            for k in range(u64(run + len(across))):
                padded[u64(len(across) - 1) + k] = (
                    centres[i, u64(low[i]) + k] if k < u64(run) else 0
                )
            at = i * width + pad + low[i]
            _convolve(blurred, at, run + len(across) - 1, padded, starts, across, len(across))

    line, used, taps = np.empty(grid.ebv_points, f32), 0, np.empty(len(slanted), f32)
    origins = np.empty(len(slanted), np.int64)
    for row in range(grid.mu_cells):
        start, end, count = grid.ebv_points, 0, 0
        for j in range(len(slanted)):
            i = row + j + 1
            origin = round(slant * (rows_out - j)) - margin - columns_out
            a = max(origin + low[i], 0)
            b = min(origin + high[i] + len(across) - 1, grid.ebv_points)
            if high[i] > low[i] and b > a:
                origins[count], taps[count] = i * width + pad - origin, slanted[j]
                start, end, count = min(start, a), max(end, b), count + 1
        for j in range(count):
            starts[j] = origins[j] + start
        _convolve(line, start, end - start, blurred, starts, taps, count)
        a, b = start, end
        while a < b and line[a] < FAINTEST:
            a += 1
        while a < b and line[b - 1] < FAINTEST:
            b -= 1
        first[row], length[row] = (a, b - a) if b > a else (0, 0)
        for k in range(u64(length[row])):
            values[u64(used) + k] = line[u64(a) + k]
        used += length[row]
    return used


@inlined
def _convolve(
    target: np.ndarray,
    at: int,
    length: int,
    source: np.ndarray,
    starts: np.ndarray,
    taps: np.ndarray,
    count: int,
) -> None:
    """target[at:][:length] = Σⱼ taps[j] · source[starts[j]:][:length], over j below `count`."""
    for k in range(u64(max(length, 0))):
        target[u64(at) + k] = 0
    for j in range(count):
        tap, start = taps[j], u64(starts[j])
        for k in range(u64(length)):
            target[u64(at) + k] += tap * source[start + k]
