"""Surfaces laid out for line integrals: [μ][E][star], so that each μ reads two contiguous rows."""

import contextlib
import functools
import math
import mmap
from typing import NamedTuple

import numpy as np

from dustline.dust.scatter import Scatter, scatter_weights
from dustline.kernels.blocks import BLOCK, add_to_block, store_block, zero_block
from dustline.kernels.compiler import borrowing, kernel
from dustline.kernels.maths import bits_of_float, f32, float_from_bits, u64
from dustline.stars.surfaces import Grid, Surfaces

LANES = BLOCK  # a cube is a multiple of this wide
_PER_WIDTH = 3  # columns in 1σ of the scatter
_FEW_COLUMNS = 8  # so few are found one by one, and more a BLOCK at a time
# A segment that rises by less is flat: that is about a tenth of the usual scatter, or less.
_FLAT_EBV, _FLAT_SHARE = 0.0021, 0.005
WIDE = 1024  # past this many lanes, memory matters more than speed


class Cube(NamedTuple):
    values: np.ndarray  # flat; the upper halves of float32s, which halves the cache they need
    columns: int
    width: int
    position: np.ndarray  # the fractional column at E = 0, step, 2 step, ...
    per_step: float
    summed: np.ndarray = np.empty(0, np.uint16)  # as `values`, with each segment's rows added up


class Blur(NamedTuple):
    """The scatter of reddening within a pixel: p(a star's E | the profile's E in a column)."""

    weights: np.ndarray  # [E of the grid, column], and then a BLOCK of zeros
    by_column: np.ndarray  # the same as [column, E], unpadded
    strays: np.ndarray  # [column, E]: the part from holes and outliers; no columns if there is none
    first: np.ndarray  # the columns that each E of the grid reaches
    end: np.ndarray
    position: np.ndarray  # as in Cube


@functools.lru_cache(maxsize=64)
def scatter_blur(grid: Grid, scatter: Scatter) -> Blur:
    """The scatter, in columns close enough to interpolate between."""
    ebv = grid.ebv
    centres = [0.0]
    while centres[-1] < ebv[-1] + grid.ebv_step / 2:
        centres.append(centres[-1] + max(grid.ebv_step, scatter.width(centres[-1]) / _PER_WIDTH))
    followers, strays = scatter_weights(ebv, np.minimum(centres, ebv[-1]), scatter)
    weights = followers + strays
    reached = weights > 0
    end = np.where(reached.any(axis=1), len(centres) - reached[:, ::-1].argmax(axis=1), 0)
    steps = grid.ebv_step * np.arange(round(ebv[-1] / grid.ebv_step) + 2)
    position = np.interp(steps, centres, np.arange(len(centres)))
    return Blur(
        np.pad(weights, [(0, 0), (0, BLOCK)]).astype(f32, order="C"),
        np.ascontiguousarray(weights.T, f32),
        np.ascontiguousarray(strays.T[: None if strays.any() else 0], f32),
        reached.argmax(axis=1),
        end,
        np.minimum(position, len(centres) - 1.001).astype(f32),
    )


def pack(
    surfaces: Surfaces, blur: Blur, lanes: np.ndarray, width: int, along: np.ndarray | None = None
) -> Cube:
    """The blurred surfaces times the width of a μ cell, with star s in lane `lanes[s]`.

    With `along`, profiles as [profile, node], only the columns that they cross may be read.
    """
    grid, columns = surfaces.grid, len(blur.by_column)
    window = np.tile([0, columns], (grid.mu_cells, 1))
    if along is not None:
        segment, part = np.divmod(
            (np.arange(grid.mu_cells) + 0.5) * (along.shape[1] - 1) / grid.mu_cells, 1
        )
        near = along[:, segment.astype(int)]
        ebv = near + part * (along[:, segment.astype(int) + 1] - near)
        ends = np.column_stack([ebv.min(axis=0), ebv.max(axis=0)]) / grid.ebv_step
        ends = np.interp(ends, np.arange(len(blur.position)), blur.position) + [-0.01, 2.01]
        window = ends.clip(0, columns).astype(np.int64)
    values = _room((grid.mu_cells, columns, width))
    runs = surfaces.first, surfaces.length, surfaces.values
    _pack(*runs, surfaces.starts[:-1].copy(), blur, window, lanes, f32(grid.mu_step), values)
    return Cube(values.ravel(), columns, width, blur.position, 1 / grid.ebv_step)


def with_sums(cube: Cube, rows: int) -> Cube:
    """For segments of this many rows. Most of a profile's are flat, and then need only one."""
    if not 0 < cube.width <= WIDE or len(cube.summed):
        return cube
    return cube._replace(summed=_add_rows(cube.values, rows, cube.columns * cube.width))


def merged_rows(cube: Cube, rows: int) -> Cube:
    """With cells of μ that are this many times as wide."""
    if not cube.width or rows == 1:
        return cube
    return cube._replace(values=_add_rows(cube.values, rows, cube.columns * cube.width))


@kernel
def _add_rows(values: np.ndarray, rows: int, size: int) -> np.ndarray:
    summed, total = np.empty(len(values) // rows, np.uint16), np.zeros(size, f32)
    for row in range(len(values) // size):
        for k in range(u64(size)):
            total[k] += _widen(values[u64(row * size) + k])
        if (row + 1) % rows == 0:
            for k in range(u64(size)):
                summed[u64(row // rows * size) + k], total[k] = shorten(total[k]), 0
    return summed


def _room(shape: tuple[int, int, int]) -> np.ndarray:
    """A wide cube starts as zeros, and on small pages it takes memory only where it is written."""
    if shape[2] <= WIDE:
        return np.empty(shape, np.uint16)
    pages = mmap.mmap(-1, 2 * math.prod(shape), flags=mmap.MAP_PRIVATE)
    with contextlib.suppress(AttributeError, OSError):  # only Linux has large pages to decline
        pages.madvise(mmap.MADV_NOHUGEPAGE)
    return np.frombuffer(pages, np.uint16).reshape(shape)


@kernel
def _pack(
    first: np.ndarray,
    length: np.ndarray,
    values: np.ndarray,
    cursor: np.ndarray,
    blur: Blur,
    window: np.ndarray,
    lanes: np.ndarray,
    mu_step: float,
    cube: np.ndarray,
) -> None:
    """`cursor` is where each star's values begin."""
    points, stride = blur.weights.shape
    by_column, blurred = blur.by_column.ravel(), np.empty(BLOCK, f32)
    for row in range(cube.shape[0]):
        if cube.shape[2] <= WIDE:
            cube[row, window[row, 0] : window[row, 1]].ravel()[:] = 0
        for s in range(len(first)):
            start, count, at = np.int64(first[s, row]), np.int64(length[s, row]), cursor[s]
            if count == 0:
                continue
            cursor[s] += count
            low, high = window[row, 0], window[row, 1]
            if not len(blur.strays):
                low = max(low, blur.first[start])
                high = min(high, blur.end[start + count - 1] or high)
            if high - low <= _FEW_COLUMNS:
                for column in range(low, high):
                    found, own = f32(0), u64(column * points + start)
                    for k in range(u64(count)):
                        found += values[u64(at) + k] * by_column[own + k]
                    cube[row, column, lanes[s]] = shorten(found * mu_step)
                continue
            for begin in range(low, high, BLOCK):
                total = zero_block()
                for k in range(count):
                    own = (start + k) * stride + begin
                    total = add_to_block(total, values[u64(at + k)], blur.weights, own)
                store_block(total, blurred, 0)
                for c in range(u64(min(BLOCK, high - begin))):
                    cube[row, u64(begin) + c, u64(lanes[s])] = shorten(blurred[c] * mu_step)


@borrowing
def shorten(value: float) -> np.uint16:
    return np.uint16((bits_of_float(f32(value)) + 0x8000) >> 16)


@borrowing
def _widen(short: int) -> float:
    return float_from_bits(np.int32(np.int32(short) << 16))


@borrowing
def locate(cube: Cube, ebv: float) -> tuple[np.int32, float]:
    """The column below a reddening, and how far that lies towards the next."""
    x = f32(ebv) * f32(cube.per_step)
    step = np.uint32(np.int32(x))
    below = cube.position[step]
    position = below + (cube.position[step + np.uint32(1)] - below) * (x - f32(step))
    column = np.int32(position)
    return column, position - f32(column)


@borrowing
def _tap(cube: Cube, row: int, k: int, rows: int, near: float, far: float) -> tuple[int, float]:
    """Where a segment crosses its k-th row, as from `locate` but in `values`. −1 past its last."""
    if k >= rows:
        return -1, f32(0)
    column, upper = locate(cube, near + (far - near) * (k + 0.5) / rows)
    return ((row + k) * cube.columns + int(column)) * cube.width, upper


@borrowing
def integrate(
    cube: Cube, row: int, rows: int, near: float, far: float, out: np.ndarray, at: int
) -> None:
    """Write to out[at:] each lane's integral along E = near..far over `rows` rows from `row`."""
    v, width = cube.values, cube.width
    if len(cube.summed) and far - near < _FLAT_EBV + _FLAT_SHARE * near:
        column, upper = locate(cube, (near + far) / 2)
        a = (row // rows * cube.columns + int(column)) * width
        for s in range(0, width, BLOCK):
            total = add_to_block(zero_block(), f32(1) - upper, cube.summed, a + s)
            store_block(add_to_block(total, upper, cube.summed, a + s + width), out, at + s)
        return
    for k in range(0, rows, 4):  # four rows a pass keep the sum in registers
        taps = (
            _tap(cube, row, k, rows, near, far),
            _tap(cube, row, k + 1, rows, near, far),
            _tap(cube, row, k + 2, rows, near, far),
            _tap(cube, row, k + 3, rows, near, far),
        )
        for s in range(0, width, BLOCK):
            total = add_to_block(zero_block(), 1, out, at + s) if k else zero_block()
            for a, upper in taps:
                if a >= 0:
                    total = add_to_block(total, f32(1) - upper, v, a + s)
                    total = add_to_block(total, upper, v, a + s + width)
            store_block(total, out, at + s)
