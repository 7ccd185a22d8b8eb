"""Group a map's pixels into the patches that are fitted together, and find the rim of each."""

import healpy
import numpy as np

from dustline.maps.pixels import cells_in_pixel
from dustline.settings import Settings

PIXEL = np.dtype(
    [
        ("first", "i8"),  # its first cell
        ("nside", "i8"),
        ("tile", "i8"),  # the tile that has its rows
        ("rows", "i8"),  # how many of those are usable
        ("patch", "i8"),  # the number of the first pixel of its patch
        ("centre", "f8", 3),  # the mean direction of its usable rows
    ]
)
_LEAST_PIXEL_ROWS = 100  # an almost empty pixel counts as this many towards `field.patch_stars`
_MAX_RADIUS = np.radians(4.0)  # of a patch: sightlines farther apart have little in common
_RIM_WIDTHS = 1.6  # pixels this many widths apart touch, which includes those at the corners


def number_patches(pixels: np.ndarray, settings: Settings) -> np.ndarray:
    """Fill in `patch`, for records in nested order.

    A run of pixels that is too large is halved along the coarsest HEALPix border within it. So the
    patches are compact, and do not depend on the tiles.
    """
    costs = pixels["rows"].clip(_LEAST_PIXEL_ROWS, settings.map.max_stars)
    waiting = [(0, len(pixels))] if settings.map.neighbours else []
    pixels["patch"] = np.arange(len(pixels))
    while waiting:
        start, end = waiting.pop()
        if end - start < 2:
            continue
        first, centres = pixels["first"][start:end], pixels["centre"][start:end]
        fits = costs[start:end].sum() <= settings.field.patch_stars
        if fits and np.linalg.norm(centres - centres.mean(axis=0), axis=1).max() < _MAX_RADIUS:
            pixels["patch"][start:end] = start
            continue
        # The highest bit in which the first and last cells differ marks the coarsest border.
        bits = int(first[0] ^ first[-1]).bit_length() - 1
        middle = start + int(np.searchsorted(first, first[-1] >> bits << bits))
        waiting += [(start, middle), (middle, end)]
    return pixels


def rim_of(pixels: np.ndarray, patch: np.ndarray) -> np.ndarray:
    """The numbers of the pixels that touch those of `patch`. A number is an index in `pixels`."""
    found = [patch]
    for own in pixels[patch]:
        nside = int(own["nside"])
        width, size = healpy.nside2resol(nside), cells_in_pixel(nside)
        around = healpy.get_all_neighbours(nside, own["first"] // size, nest=True)
        firsts = around[around >= 0] * size
        starts = np.maximum(np.searchsorted(pixels["first"], firsts, side="right") - 1, 0)
        ends = np.searchsorted(pixels["first"], firsts + size)
        near = np.concatenate(list(map(np.arange, starts, ends)))
        angle = np.linalg.norm(pixels["centre"][near] - own["centre"], axis=1)
        touching = _RIM_WIDTHS * width * (1 + nside / pixels["nside"][near]) / 2
        found.append(near[angle < np.minimum(touching, _MAX_RADIUS)])
    return np.setdiff1d(np.concatenate(found), patch)
