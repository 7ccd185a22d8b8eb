"""A pixel's likelihood and its gradient, from its stars' tables."""

from typing import NamedTuple

import numpy as np

from dustline.kernels.compiler import borrowing, kernel
from dustline.kernels.maths import exp32, f32, log32, u64, widen

COLUMN_EBV = 0.2  # the tables' columns are evenly spaced in ln(E + this)
LANES = 16  # a pixel's stars are padded to a multiple of this
_FEWEST_LISTED = f32(1e-12)


class Tables(NamedTuple):
    """Each star's S and D as functions of the pixel's mean E, in each row of μ.

    They are quadratic B-splines in the column. A pixel's coefficients are [row, column, lane]: its
    stars' S, and then their D.
    """

    values: np.ndarray  # flat; the upper halves of float32s, which halves the cache they need
    floor: np.ndarray  # each star's f, and 1 in the padding
    first: np.ndarray  # [pixel + 1]: where its stars begin in `floor`
    density: np.ndarray  # [pixel, row]: n
    ebv_max: np.ndarray  # [pixel]: more dust than this counts as this much
    rows: int
    columns: int
    column_step: float
    selection: bool  # without it, every denominator is 1

    def of_pixel(self, pixel: int) -> np.ndarray:
        """A view of its values as [row, column, (S, D), lane]."""
        start, end = 2 * self.rows * self.columns * self.first[pixel : pixel + 2]
        return self.values[start:end].reshape(self.rows, self.columns, 2, -1)

    def splines(self, pixel: int, ebv: np.ndarray) -> np.ndarray:
        """The weight of each column at each E, as [E, column]."""
        place = np.log1p(np.minimum(ebv, self.ebv_max[pixel]) / COLUMN_EBV) / self.column_step
        x = abs(place[:, None] + 1 - np.arange(self.columns))
        return np.where(x < 0.5, 0.75 - x**2, np.maximum(1.5 - x, 0) ** 2 / 2).astype(f32)


@borrowing
def place_of(tables: Tables, pixel: int, ebv: float) -> float:
    """Among the columns."""
    ebv = min(f32(ebv), tables.ebv_max[pixel])
    return log32(f32(1) + ebv * f32(1 / COLUMN_EBV)) * f32(1 / tables.column_step) + f32(0.5)


@borrowing
def places(tables: Tables, pixel: int, dust: np.ndarray, out: np.ndarray) -> None:
    """Where the profile with this `dust` in each step crosses each row."""
    each, ebv = tables.rows // (len(dust) - 1), dust[0]
    half = 0.5 / each
    for k in range(1, len(dust)):
        for j in range(each):
            out[(k - 1) * each + j] = ebv + dust[k] * (2 * j + 1) * half
        ebv += dust[k]
    for row in range(u64(tables.rows)):
        out[row] = place_of(tables, pixel, out[row])


@borrowing
def _taps(tables: Tables, pixel: int, row: int, place: float) -> tuple[int, int, float]:
    """Where the three columns about a place begin, their width, and the place's fraction."""
    column, width = np.int64(place), 2 * (tables.first[pixel + 1] - tables.first[pixel])
    start = 2 * tables.first[pixel] * tables.rows * tables.columns
    return u64(start + (row * tables.columns + column) * width), u64(width), place - f32(column)


@borrowing
def add_row(
    tables: Tables, pixel: int, row: int, place: float, share: float, sums: np.ndarray
) -> None:
    at, width, x = _taps(tables, pixel, row, place)
    share, v = share * tables.density[pixel, row], tables.values
    a, c = share * f32(0.5) * (f32(1) - x) ** 2, share * f32(0.5) * x * x
    b, middle, last = share - a - c, at + width, at + width + width
    for i in range(width if share else u64(0)):
        sums[i] += a * widen(v[at + i]) + b * widen(v[middle + i]) + c * widen(v[last + i])


@borrowing
def move_row(
    tables: Tables, pixel: int, row: int, old: float, new: float, sums: np.ndarray
) -> None:
    """Take a row out of the sums at one place, and put it in at another."""
    (at, width, x), (before, _, y) = _taps(tables, pixel, row, new), _taps(tables, pixel, row, old)
    if at != before:
        add_row(tables, pixel, row, old, f32(-1), sums)
        add_row(tables, pixel, row, new, f32(1), sums)
        return
    share, v = f32(0.5) * (x - y) * tables.density[pixel, row], tables.values
    a, c = share * (x + y - f32(2)), share * (x + y)
    b, middle, last = -a - c, at + width, at + width + width
    for i in range(width):
        sums[i] += a * widen(v[at + i]) + b * widen(v[middle + i]) + c * widen(v[last + i])


@borrowing
def integrate(tables: Tables, pixel: int, place: np.ndarray, sums: np.ndarray) -> None:
    """Each star's ∫ n S dμ, and then each one's ∫ n D dμ."""
    for i in range(u64(2 * (tables.first[pixel + 1] - tables.first[pixel]))):
        sums[i] = 0
    for row in range(tables.rows):
        add_row(tables, pixel, row, place[row], f32(1), sums)


@kernel
def along(tables: Tables, pixel: int, ebv: np.ndarray, by_row: bool) -> np.ndarray:
    """Those along each profile [draw, row], as [draw, row or 1, (S, D), lane]."""
    lanes = tables.first[pixel + 1] - tables.first[pixel]
    sums = np.zeros((len(ebv), tables.rows if by_row else 1, 2 * lanes), f32)
    for d in range(len(ebv)):
        for row in range(tables.rows):
            place = place_of(tables, pixel, ebv[d, row])
            add_row(tables, pixel, row, place, f32(1), sums[d, row * by_row])
    return sums.reshape(len(ebv), sums.shape[1], 2, lanes)


@borrowing
def ln_likelihood(tables: Tables, pixel: int, sums: np.ndarray) -> float:
    first, total = u64(tables.first[pixel]), f32(0)
    n = u64(tables.first[pixel + 1]) - first
    for i in range(n):
        listed = max(sums[n + i], _FEWEST_LISTED) if tables.selection else f32(1)
        total += log32(max(sums[i], f32(0)) / listed + tables.floor[first + i])
    return total


@borrowing
def with_gradient(
    tables: Tables,
    pixel: int,
    dust: np.ndarray,
    work: np.ndarray,
    sums: np.ndarray,
    out: np.ndarray,
) -> float:
    """ln L, with its derivative by each step's dust in `out`. `work` is [2, row]."""
    place, slopes, v = work[0], work[1], tables.values
    places(tables, pixel, dust, place)
    integrate(tables, pixel, place, sums)
    total, first = ln_likelihood(tables, pixel, sums), u64(tables.first[pixel])
    n = u64(tables.first[pixel + 1]) - first
    for i in range(n):  # each sum makes way for the derivative by it
        listed = max(sums[n + i], _FEWEST_LISTED) if tables.selection else f32(1)
        slope = f32(1) / (sums[i] + tables.floor[first + i] * listed)
        sums[i], sums[n + i] = slope, -slope * sums[i] / listed * f32(tables.selection)
    for row in range(tables.rows):
        at, width, x = _taps(tables, pixel, row, place[row])
        a, b, middle, last = x - f32(1), f32(1) - x - x, at + width, at + width + width
        slope = f32(0)
        for i in range(width if tables.density[pixel, row] else u64(0)):
            change = a * widen(v[at + i]) + b * widen(v[middle + i]) + x * widen(v[last + i])
            slope += sums[i] * change
        slopes[row] = slope * tables.density[pixel, row]

    end, step = place_of(tables, pixel, np.inf) - f32(1e-3), f32(tables.column_step)
    for row in range(u64(tables.rows)):
        per_ebv = exp32(step * (f32(0.5) - place[row])) / (step * f32(COLUMN_EBV))
        slopes[row] *= per_ebv if place[row] < end else f32(0)
    each, behind = tables.rows // (len(out) - 1), 0.0
    half = 0.5 / each
    for k in range(len(out) - 1, 0, -1):
        out[k] = behind
        for j in range(each):
            out[k] += slopes[(k - 1) * each + j] * (2 * j + 1) * half
            behind += slopes[(k - 1) * each + j]
    out[0] = behind
    return total
