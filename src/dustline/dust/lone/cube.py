"""Surfaces laid out for line integrals: [μ][E][star], so that each μ reads two contiguous rows."""

import contextlib
import math
import mmap
from typing import NamedTuple

import numpy as np

from dustline.dust.scatter import Blur
from dustline.kernels.compiler import inlined, kernel
from dustline.kernels.maths import f32, from_bfloat16, to_bfloat16, u64
from dustline.stars.surfaces import Surfaces

LANES = 32  # a cube is a multiple of this wide


class Cube(NamedTuple):
    values: np.ndarray  # flat, in bfloat16, which halves the cache they need
    columns: int
    width: int
    position: np.ndarray  # the fractional column at E = 0, step, 2 step, ...
    per_step: float


def pack(surfaces: Surfaces, blur: Blur, lanes: np.ndarray, width: int) -> Cube:
    """The blurred surfaces times the width of a μ cell, with star s in lane `lanes[s]`."""
    grid, columns, reached = surfaces.grid, len(blur.by_column), blur.by_column.T > 0
    end = np.where(reached.any(axis=1), columns - reached[:, ::-1].argmax(axis=1), columns)
    reach = np.column_stack([reached.argmax(axis=1), end])
    values, runs = _sparse_zeros((grid.mu_cells, columns, width)), surfaces.runs
    _pack(*runs, blur.by_column * f32(grid.mu_step), reach, lanes, values)
    return Cube(values.ravel(), columns, width, blur.position, 1 / grid.ebv_step)


def _sparse_zeros(shape: tuple[int, int, int]) -> np.ndarray:
    """Zeros on small pages, which take memory only where they are written."""
    pages = mmap.mmap(-1, 2 * math.prod(shape), flags=mmap.MAP_PRIVATE)
    with contextlib.suppress(AttributeError, OSError):  # only Linux has large pages to decline
        pages.madvise(mmap.MADV_NOHUGEPAGE)
    return np.frombuffer(pages, np.uint16).reshape(shape)


@kernel
def _pack(
    first: np.ndarray,
    length: np.ndarray,
    values: np.ndarray,
    blur: np.ndarray,
    reach: np.ndarray,
    lanes: np.ndarray,
    cube: np.ndarray,
) -> None:
    """`reach` has the first column that each E of the grid reaches, and that after its last."""
    cursor = u64(0)
    for s in range(len(first)):
        for row in range(len(cube)):
            start, count = first[s, row], length[s, row]
            for column in range(reach[start, 0], reach[start + count - 1, 1] if count else 0):
                found = f32(0)
                for k in range(u64(count)):
                    found += values[cursor + k] * blur[column, u64(start) + k]
                cube[row, column, lanes[s]] = to_bfloat16(found)
            cursor += u64(count)


@inlined
def locate(cube: Cube, ebv: float) -> tuple[np.int32, float]:
    """The column below a reddening, and how far that lies towards the next."""
    x = f32(ebv) * f32(cube.per_step)
    step = np.uint32(np.int32(x))
    below = cube.position[step]
    position = below + (cube.position[step + np.uint32(1)] - below) * (x - f32(step))
    column = np.int32(position)
    return column, position - f32(column)


@inlined
def integrate(
    cube: Cube, row: int, rows: int, near: float, far: float, out: np.ndarray, at: int
) -> None:
    """Write to out[at:] each lane's integral along E = near..far over `rows` rows from `row`."""
    values, width, start = cube.values, u64(cube.width), u64(at)
    for s in range(width):
        out[start + s] = 0
    for k in range(rows):
        column, upper = locate(cube, near + (far - near) * (k + 0.5) / rows)
        below = u64(((row + k) * cube.columns + int(column)) * cube.width)
        for s in range(width):
            low, high = from_bfloat16(values[below + s]), from_bfloat16(values[below + width + s])
            out[start + s] += (f32(1) - upper) * low + upper * high
