"""Nested HEALPix pixels in Galactic coordinates, which split as the stars get denser.

A "cell" is a pixel at the finest resolution. Every coarser pixel is a run of consecutive cells.
"""

import healpy
import numpy as np

from dustline.settings.dust import MapSettings

FINEST_NSIDE = 8192
NOWHERE = -1  # the cell, and the pixel, of a row without a position


def locate(l: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The cell of each position."""
    known = np.isfinite(l) & (np.abs(b) <= 90)
    cells = np.full(np.shape(l), NOWHERE)
    # Rounded as dustmaps rounds, so that both put a point on an edge in the same pixel.
    theta, phi = np.radians(90 - b[known]), np.radians(l[known])
    cells[known] = healpy.ang2pix(FINEST_NSIDE, theta, phi, nest=True)
    return cells


def cells_in_pixel(nside: np.ndarray | int) -> np.ndarray:
    return (FINEST_NSIDE // np.asarray(nside, np.int64)) ** 2


def first_cells(pixels: np.ndarray) -> np.ndarray:
    """The first cell of each record that has an `nside` and a `healpix_index`."""
    return pixels["healpix_index"].astype(np.int64) * cells_in_pixel(pixels["nside"])


def pixel_size_deg(nside: np.ndarray | int) -> np.ndarray:
    return np.degrees(np.sqrt(np.pi / 3)) / nside


def centres(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The l and b of records with an `nside` and a `healpix_index`."""
    nside, index = pixels["nside"].astype(np.int64), pixels["healpix_index"].astype(np.int64)
    return healpy.pix2ang(nside, index, nest=True, lonlat=True)


def in_region(l: np.ndarray, b: np.ndarray, region: list[float]) -> np.ndarray:
    """Whether each position lies in the cone [l, b, radius], all in degrees."""
    centre, l, b = healpy.ang2vec(region[0], region[1], lonlat=True), np.radians(l), np.radians(b)
    cosine = np.cos(b) * (centre[0] * np.cos(l) + centre[1] * np.sin(l)) + centre[2] * np.sin(b)
    return cosine >= np.cos(np.radians(region[2]))


def nside_range(settings: MapSettings) -> tuple[int, int]:
    """The coarsest and the finest resolution that the `map` settings allow."""
    if settings.nside is not None:
        return int(settings.nside), int(settings.nside)
    return int(min(settings.min_nside, settings.max_nside)), int(settings.max_nside)


def choose_nside(cells: np.ndarray, usable: np.ndarray, settings: MapSettings) -> np.ndarray:
    """The nside of the pixel that each cell belongs to, given the usable stars in each.

    On the rim of a field, a split would leave slivers with too few stars for a profile. Such a
    pixel stays whole until it holds `sliver_factor` times the usual limit.
    """
    level, finest = nside_range(settings)
    limit = settings.split_above
    nside = np.full(len(cells), level)
    while level < finest and (nside == level).any():
        parents, children = cells // cells_in_pixel(level), cells // cells_in_pixel(2 * level)
        in_parent, in_child = _group_sums(parents, usable), _group_sums(children, usable)
        is_sliver = (in_child > 0) & (in_child < settings.sliver_share * limit)
        most = np.where(_group_sums(parents, is_sliver) > 0, settings.sliver_factor * limit, limit)
        nside[(nside == level) & (in_parent > most)] *= 2
        level *= 2
    return nside


def _group_sums(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each value, the sum of its group."""
    member = np.unique(groups, return_inverse=True)[1]
    return np.bincount(member, values)[member]
