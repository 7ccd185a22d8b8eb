"""Lay out a pixel's stars for the likelihood, blurred by the dust's scatter within the pixel."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dustline.dust.field.likelihood import COLUMN_EBV, LANES, Tables
from dustline.dust.scatter import Scatter, scatter_weights
from dustline.kernels.compiler import kernel
from dustline.kernels.maths import f32, to_bfloat16, u64
from dustline.stars.surfaces import Grid, Surfaces

_COLUMN_STEPS = (0.04, 0.12)  # the least and the most; between them it follows the scatter
_LISTING_STEP = 0.06  # D is computed at these steps in ln(E + COLUMN_EBV)
_NEGLIGIBLE = 1e-3  # a star's nearest rows are left out while its S and D add up to less


class Denominator(NamedTuple):
    """A star's D is `weight` times `table`, which is interpolated to its magnitude."""

    table: np.ndarray  # [given magnitude, row, listing_ebv]
    place: np.ndarray  # [star], on the first axis of `table`
    weight: np.ndarray  # [star, row]
    share: np.ndarray  # [star, row] of D's integral, on average over E


def empty_tables(
    stars: Sequence[int], ebv_max: Sequence[float], rows: int, scatter: Scatter, selection: bool
) -> Tables:
    """Tables for pixels with these numbers of `stars`, to be filled in by `fill`."""
    first = np.cumsum([0, *(LANES * math.ceil(n / LANES) for n in stars)])
    step = float(np.clip(scatter.share, *_COLUMN_STEPS))
    # Two columns past the grid's end hold no star, so a profile with stars stays on the grid.
    beyond = f32((np.add(ebv_max, COLUMN_EBV)) * math.exp(2 * step) - COLUMN_EBV)
    columns = int(math.log1p(beyond.max() / COLUMN_EBV) / step + 0.501) + 3
    values = np.zeros(first[-1] * rows * columns, np.uint32)
    floor, density = np.ones(first[-1], f32), np.ones((len(stars), rows), f32)
    used = np.zeros(density.shape, np.int64)
    return Tables(values, floor, first, density, used, beyond, rows, columns, step, selection)


def listing_ebv(ebv_max: float) -> np.ndarray:
    """The values of E at which D is computed."""
    steps = np.arange(math.log1p(ebv_max / COLUMN_EBV) / _LISTING_STEP + 1)
    return COLUMN_EBV * np.expm1(_LISTING_STEP * steps)


@functools.lru_cache(maxsize=256)
def column_blur(grid: Grid, scatter: Scatter, columns: int, step: float) -> np.ndarray:
    """The share of a pixel's area at each E of the grid if its mean is that of a column, as
    [E, column]. The splines blur by half a column themselves, so the scatter is narrowed by that.
    """
    means = (COLUMN_EBV * np.expm1(step * (np.arange(columns) - 1))).clip(0, grid.ebv[-1])
    own = np.array([COLUMN_EBV, 1]) * step / 2
    floor, share = np.sqrt(np.maximum(np.square(scatter[:2]) - own**2, own**2))
    narrowed = scatter._replace(floor=floor, share=share)
    return scatter_weights(grid.ebv, means, narrowed).sum(axis=0).astype(f32)


@functools.lru_cache(maxsize=8)
def to_listing(grid: Grid, count: int) -> np.ndarray:
    """The matrix [listing_ebv, E] that shares each E of the grid between the two nearest."""
    nodes = COLUMN_EBV * np.expm1(_LISTING_STEP * np.arange(count))
    return np.array([np.interp(grid.ebv, nodes, one) for one in np.eye(count)], f32)


def project(surfaces: Surfaces, areas: np.ndarray, rows: int) -> np.ndarray:
    """Σ over E of each surface times `areas` [row or 1, E, k], as [star, row, k and padding]."""
    padded = np.zeros((*areas.shape[:2], LANES * math.ceil(areas.shape[2] / LANES)), f32)
    padded[..., : areas.shape[2]] = areas * f32(surfaces.grid.mu_step)
    out = np.zeros((len(surfaces), rows, padded.shape[2]), f32)
    _project(*surfaces.runs, padded, out)
    return out


@kernel
def _project(
    first: np.ndarray, length: np.ndarray, values: np.ndarray, areas: np.ndarray, out: np.ndarray
) -> None:
    stars, rows, width = out.shape
    cells_per_row, cursor = first.shape[1] // rows, 0
    for star in range(stars):
        for cell in range(first.shape[1]):
            row, start, count = cell // cells_per_row, first[star, cell], length[star, cell]
            shares, sums = areas[min(row, len(areas) - 1)], out[star, row]
            for k in range(count):
                value = values[u64(cursor + k)]
                for column in range(u64(width)):
                    sums[column] += value * shares[u64(start + k), column]
            cursor += count


def fill(
    tables: Tables,
    pixel: int,
    surfaces: Surfaces,
    listed: Denominator,
    floor: np.ndarray,
    scatter: Scatter,
    least_listed: float,
) -> np.ndarray:
    """Write one pixel's stars into the tables, nearest first. Returns each star's lane.

    D gets a floor of `least_listed` times its mean over E. Without one, a wall of dust would fit
    any stars, as if they were seen through its holes.
    """
    grid = surfaces.grid
    blur = column_blur(grid, scatter, tables.columns, tables.column_step)
    table = listed.table @ (to_listing(grid, listed.table.shape[2]) @ blur)
    last = math.log1p(grid.ebv[-1] / COLUMN_EBV) / tables.column_step + 2
    own = project(surfaces, blur[None] * (np.arange(tables.columns) < last), tables.rows)
    absent = np.cumsum(own.max(axis=2) + listed.share, axis=1) < _NEGLIGIBLE
    nearest = absent.sum(axis=1)
    stars = nearest.argsort(kind="stable")
    tables.used_lanes[pixel] = LANES * np.ceil((~absent).sum(axis=0) / LANES)
    tables.floor[tables.first[pixel] :][: len(stars)] = floor[stars]
    least, used = f32(least_listed) * listed.share, tables.used_lanes[pixel]
    _fill(own, table, listed.place, listed.weight, least, stars, used, tables.of_pixel(pixel))
    return stars.argsort()


@kernel
def _fill(
    own: np.ndarray,
    table: np.ndarray,
    place: np.ndarray,
    weight: np.ndarray,
    least: np.ndarray,
    stars: np.ndarray,
    used_lanes: np.ndarray,
    out: np.ndarray,
) -> None:
    for row in range(len(used_lanes)):
        for lane, s in enumerate(stars[: used_lanes[row]]):
            near = min(int(place[s]), len(table) - 2)
            upper, floor = f32(place[s] - near), least[s, row]
            for c in range(u64(len(out))):
                low, high = table[near, row, c], table[near + 1, row, c]
                out[c, row, lane, 0] = to_bfloat16(own[s, row, c])
                out[c, row, lane, 1] = to_bfloat16(
                    (low + upper * (high - low)) * weight[s, row] + floor
                )
