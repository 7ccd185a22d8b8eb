"""Read scattered rows of an HDF5 data set, unpacking each of its chunks once."""

import itertools
import math
from typing import Any

import h5py
import numpy as np

_CHUNK_BYTES = 65_536


def chunk_shape(shape: tuple[int, ...], dtype: np.dtype) -> tuple[int, ...]:
    """Whole rows, and few enough that the read of one is cheap."""
    rows = _CHUNK_BYTES // (dtype.itemsize * math.prod(shape[1:]))
    return (max(min(rows, shape[0]), 1), *shape[1:])


def read(data: h5py.Dataset, where: int | slice | tuple = ()) -> np.ndarray:
    try:
        return data[where]
    except OSError as error:  # or a file that is being written would get the blame
        raise RuntimeError(f"{data.name}: {error}") from error


def read_rows(data: h5py.Dataset, rows: np.ndarray, wanted: np.ndarray | None = None) -> np.ndarray:
    """`data[rows]` for rising rows, which HDF5 itself is very slow to gather from many chunks.

    `wanted` is [row, place on the last axis]. A chunk with nothing that is wanted is left at zero.
    """
    height, *widths = data.chunks or chunk_shape(data.shape, data.dtype)
    cuts = (
        [slice(start, start + width) for start in range(0, length, width)]
        for length, width in zip(data.shape[1:], widths, strict=True)
    )
    tiles = list(itertools.product(*cuts))
    values = np.zeros((len(rows), *data.shape[1:]), data.dtype)
    starts = np.unique(rows // height, return_index=True)[1].tolist()
    for start, stop in itertools.pairwise([*starts, len(rows)]):
        first, last = int(rows[start]), int(rows[stop - 1])
        within = rows[start:stop] - first
        needed: Any = None if wanted is None or len(tiles) == 1 else wanted[start:stop].any(axis=0)
        for tile in tiles:
            if needed is None or needed[tile[-1]].any():
                values[start:stop, *tile] = read(data, (slice(first, last + 1), *tile))[within]
    return values
