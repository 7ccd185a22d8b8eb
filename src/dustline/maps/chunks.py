"""Read scattered rows of an HDF5 data set, unpacking each of its chunks once."""

import itertools
import math

import h5py
import numpy as np

_CHUNK_BYTES = 65_536


def chunk_shape(shape: tuple[int, ...], dtype: np.dtype) -> tuple[int, ...]:
    """A chunk of whole rows, small enough that reading one row is cheap."""
    rows = _CHUNK_BYTES // (dtype.itemsize * math.prod(shape[1:]))
    return (max(min(rows, shape[0]), 1), *shape[1:])


def read(data: h5py.Dataset, where: int | slice | tuple = ()) -> np.ndarray:
    """`data[where]`. It raises no OSError, which a caller would take for a failure to write."""
    try:
        return data[where]
    except OSError as error:
        raise RuntimeError(f"{data.name}: {error}") from error


def read_rows(data: h5py.Dataset, rows: np.ndarray, wanted: np.ndarray | None = None) -> np.ndarray:
    """`data[rows]` for sorted rows, which HDF5 itself is very slow to gather from many chunks.

    `wanted` is a mask of [row, last axis]. A chunk that holds nothing wanted is left at zero.
    """
    height, *widths = data.chunks or chunk_shape(data.shape, data.dtype)
    cuts = (
        [slice(start, start + width) for start in range(0, length, width)]
        for length, width in zip(data.shape[1:], widths, strict=True)
    )
    chunks = list(itertools.product(*cuts))  # those of one row
    values = np.zeros((len(rows), *data.shape[1:]), data.dtype)
    starts = np.unique(rows // height, return_index=True)[1].tolist()
    for start, stop in itertools.pairwise([*starts, len(rows)]):
        first, last = int(rows[start]), int(rows[stop - 1])
        within = rows[start:stop] - first
        for chunk in chunks:
            if wanted is None or wanted[start:stop, chunk[-1]].any():
                values[start:stop, *chunk] = read(data, (slice(first, last + 1), *chunk))[within]
    return values
