"""The pixels of the DECaPS map (Zucker et al. 2025), which are too many to hold in memory.

They have one nside and rise in `healpix_index`. `/pixel_info` is a group with a data set for each
field, and one of the two published files has only `/mean`.
"""

import h5py
import numpy as np

from dustline.maps.chunks import read, read_rows
from dustline.maps.pixels import FINEST_NSIDE, cells_in_pixel

R_V = 3.32  # its E(B-V) is the true colour excess, and dustmaps takes A_V as this many times it
_FIELDS = {"healpix_index", "converged", "infilled", "DM_reliable_min", "DM_reliable_max"}
_WINDOW = 262_144  # indices in memory at a time


def is_decaps(file: h5py.File) -> bool:
    return isinstance(file.get("pixel_info"), h5py.Group)


def has_pixels(info: h5py.Group, count: int) -> bool:
    shapes = {getattr(info.get(name), "shape", None) for name in _FIELDS}
    return shapes == {(count,)} and info.attrs.get("nside") in FINEST_NSIDE >> np.arange(14)


class DecapsPixels:
    """Searches the list of pixels on disk, one window of it at a time."""

    def __init__(self, info: h5py.Group) -> None:
        self.nside, self._info, self._index = int(info.attrs["nside"]), info, info["healpix_index"]
        firsts = read_rows(self._index, np.arange(0, len(self._index), _WINDOW))
        self._firsts = firsts.astype(np.int64)

    def _window(self, number: int) -> np.ndarray:
        index = read(self._index, slice(number * _WINDOW, (number + 1) * _WINDOW)).astype(np.int64)
        if (np.diff(index) <= 0).any():
            raise RuntimeError("its pixels are out of order")
        return index

    def rows(self, cells: np.ndarray) -> np.ndarray:
        """The row of the pixel that holds each cell, or -1."""
        pixels, rows = cells // cells_in_pixel(self.nside), np.full(len(cells), -1)
        windows = np.searchsorted(self._firsts, pixels, side="right") - 1
        for number in np.unique(windows[windows >= 0]).tolist():
            index, here = self._window(number), windows == number
            place = np.searchsorted(index, pixels[here], side="right") - 1
            rows[here] = np.where(index[place] == pixels[here], number * _WINDOW + place, -1)
        return rows

    def field(self, name: str, rows: np.ndarray) -> np.ndarray | None:
        needed, member = np.unique(rows, return_inverse=True)
        return read_rows(self._info[name], needed)[member] if name in self._info else None

    def outline(self) -> tuple[int, np.ndarray]:
        """The nside and the indices of coarser pixels that cover the map, and fit in memory."""
        halvings = (max(len(self._firsts) - 1, 0).bit_length() + 1) // 2
        coarse = [np.unique(self._window(k) >> 2 * halvings) for k in range(len(self._firsts))]
        return self.nside >> halvings, np.unique(np.concatenate([np.zeros(0, int), *coarse]))
