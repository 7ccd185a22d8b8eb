"""A pixel's likelihood, from its stars' tables.

A table has a row for each step in μ, a column for each value of the pixel's mean E, and a lane for
each star. A pixel's "sums" are ∫ n S dμ for each of its lanes, followed by ∫ n D dμ for each.
"""

import math
from typing import NamedTuple

import numpy as np

from dustline.kernels.compiler import inlined, kernel
from dustline.kernels.maths import f32, float_from_bits, log32, u64

LANES = 16  # stars are laid out in whole groups of this many, so that loops over them vectorise
COLUMN_EBV = 0.2  # the tables' columns are evenly spaced in ln(E + this)
_TICKS = 64  # E is rounded to this many steps in a column, so tiny changes need no new sums
_FEWEST_LISTED = f32(1e-12)


class Tables(NamedTuple):
    """Each star's S and D as functions of the pixel's mean E, in each row of μ.

    They are quadratic B-splines in the column. A pixel's coefficients are [column, row, lane].
    """

    values: np.ndarray  # flat; each holds S and D in 16 bits, which halves the cache they need
    floor: np.ndarray  # each star's f, and 1 in the padding
    first: np.ndarray  # [pixel + 1]: where its lanes begin in `floor`
    density: np.ndarray  # [pixel, row]: n
    used_lanes: np.ndarray  # [pixel, row]: the stars in later lanes lie wholly behind this row
    ebv_max: np.ndarray  # [pixel]: more dust than this counts as this much
    rows: int
    columns: int
    column_step: float
    selection: bool  # without it, every denominator is 1

    def of_pixel(self, pixel: int) -> np.ndarray:
        """A view of its values as [column, row, lane, (S, D)]."""
        start, end = self.rows * self.columns * self.first[pixel : pixel + 2]
        return self.values[start:end].view(np.uint16).reshape(self.columns, self.rows, -1, 2)

    def splines(self, pixel: int, ebv: np.ndarray) -> np.ndarray:
        """The weight of each column at each E, along a new last axis."""
        place = np.log1p(np.minimum(ebv, self.ebv_max[pixel]) / COLUMN_EBV) / self.column_step
        return quadratic_spline(place[..., None] + 1 - np.arange(self.columns))


def quadratic_spline(x: np.ndarray) -> np.ndarray:
    """The B-spline about 0 whose knots are 1 apart."""
    return np.where(abs(x) < 0.5, 0.75 - x**2, np.maximum(1.5 - abs(x), 0) ** 2 / 2).astype(f32)


@inlined
def column_position(tables: Tables, pixel: int, ebv: float) -> int:
    """Where an E lies among the columns, in units of 1 / _TICKS of a column."""
    ln = log32(f32(1) + f32(min(ebv, tables.ebv_max[pixel])) * f32(1 / COLUMN_EBV))
    return int(ln * f32(_TICKS / tables.column_step) + f32(_TICKS / 2 + 0.5))


@inlined
def _outer_weights(place: int) -> tuple[float, float]:
    """The weights of the first and last of the three columns around a position."""
    x = f32(place % _TICKS) * f32(1 / _TICKS)
    return f32(0.5) * (f32(1) - x) ** 2, f32(0.5) * x * x


@inlined
def add_interval(
    tables: Tables, pixel: int, near: float, far: float, old: int, new: int, sums: np.ndarray
) -> None:
    """Update the sums when E changes between two distances, which are in rows.

    `old` and `new` are E's column positions. With a negative `old`, the interval is only added.
    """
    first, lanes = tables.first[pixel], tables.first[pixel + 1] - tables.first[pixel]
    width = lanes * tables.rows
    (a, c), (a_old, c_old), total = _outer_weights(new), _outer_weights(old), f32(1)
    together = old // _TICKS == new // _TICKS  # then one pass over the three columns does both
    if together:
        a, c, total = a - a_old, c - c_old, f32(0)
    for turn in range(1 if together or old < 0 else 2):
        if turn:
            a, c, total, new = -a_old, -c_old, f32(-1), old
        for row in range(max(int(near), 0), min(math.ceil(far), tables.rows)):
            share = f32(min(far, row + 1) - max(near, row)) * tables.density[pixel, row]
            at = first * tables.rows * tables.columns + width * (new // _TICKS) + lanes * row
            factors = share * a, share * (total - a - c), share * c
            columns, count = (at, at + width, at + 2 * width), tables.used_lanes[pixel, row]
            _add_columns(sums, lanes, tables.values, columns, factors, count if share else 0)


@inlined
def _add_columns(
    sums: np.ndarray, lanes: int, values: np.ndarray, starts: tuple, factors: tuple, count: int
) -> None:
    """For the first `count` stars, add three weighted columns to the sums of S and of D."""
    (a, b, c), (x, y, z) = starts, factors
    for i in range(u64(count // LANES * LANES)):
        p, q, r = values[u64(a) + i], values[u64(b) + i], values[u64(c) + i]
        sums[i] += x * _lower_half(p) + y * _lower_half(q) + z * _lower_half(r)
        sums[u64(lanes) + i] += x * _upper_half(p) + y * _upper_half(q) + z * _upper_half(r)


@inlined
def _lower_half(pair: int) -> float:
    return float_from_bits(pair << 16)


@inlined
def _upper_half(pair: int) -> float:
    return float_from_bits(pair & 0xFFFF0000)


@kernel
def integrate_profiles(tables: Tables, pixel: int, ebv: np.ndarray, by_row: bool) -> np.ndarray:
    """The sums along profiles [draw, cell of μ], as [draw, row or 1, (S, D), lane]."""
    lanes, cells = tables.first[pixel + 1] - tables.first[pixel], ebv.shape[1] // tables.rows
    sums = np.zeros((len(ebv), tables.rows if by_row else 1, 2 * lanes), f32)
    for d in range(len(ebv)):
        for row in range(tables.rows):
            start, into = 0, sums[d, row * by_row]
            for end in range(1, cells + 1):
                value = ebv[d, row * cells + start]
                if end == cells or ebv[d, row * cells + end] != value:
                    near, far = row + start / cells, row + end / cells
                    add_interval(
                        tables, pixel, near, far, -1, column_position(tables, pixel, value), into
                    )
                    start = end
    return sums.reshape(len(ebv), sums.shape[1], 2, lanes)


@inlined
def ln_likelihood(tables: Tables, pixel: int, sums: np.ndarray, lanes: int) -> float:
    """ln L of the stars in the pixel's first `lanes`."""
    first, total = u64(tables.first[pixel]), f32(0)
    n = u64(tables.first[pixel + 1]) - first
    for i in range(u64(lanes)):
        listed = max(sums[n + i], _FEWEST_LISTED) if tables.selection else f32(1)
        total += log32(max(sums[i], f32(0)) / listed + tables.floor[first + i])
    return total
