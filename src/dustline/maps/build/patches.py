"""Group a map's pixels into the patches that are fitted together, and find the rim of each."""

import healpy
import numpy as np

from dustline.maps.pixels import cells_in_pixel
from dustline.settings import Settings

# A pixel's first cell, its nside, the tile that has its rows, how many of those are usable, the
# place in the list at which its patch begins, and the mean direction of its usable rows.
PIXEL = np.dtype(
    [*((name, "i8") for name in ("first", "nside", "tile", "rows", "patch")), ("centre", "f8", 3)]
)
PIXEL_COST_ROWS = 100  # the profile of an almost empty pixel takes as long as this many rows
_REACH = np.radians(4.0)  # from a patch's centre: sightlines farther apart have little in common
_RIM_WIDTHS = 1.6  # of a pixel, which takes in those at its corners


def number_patches(pixels: np.ndarray, settings: Settings) -> np.ndarray:
    """Fill in `patch`, for records in nested order.

    A run of pixels that is too large is halved along the coarsest HEALPix border within it. So the
    patches are compact, and do not depend on the tiles.
    """
    costs = pixels["rows"].clip(PIXEL_COST_ROWS, settings.map.max_stars)
    waiting = [(0, len(pixels))] if settings.map.neighbours else []
    pixels["patch"] = np.arange(len(pixels))
    while waiting:
        start, end = waiting.pop()
        if end - start < 2:
            continue
        first, centres = pixels["first"][start:end], pixels["centre"][start:end]
        fits = costs[start:end].sum() <= settings.field.patch_stars
        if fits and np.linalg.norm(centres - centres.mean(axis=0), axis=1).max() < _REACH:
            pixels["patch"][start:end] = start
            continue
        bits = int(first[0] ^ first[-1]).bit_length() - 1
        middle = start + int(np.searchsorted(first, first[-1] >> bits << bits))
        waiting += [(start, middle), (middle, end)]
    return pixels


def rim_of(pixels: np.ndarray, patch: np.ndarray) -> np.ndarray:
    """The places in the list of the pixels that touch those at the places `patch`."""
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
        found.append(near[angle < np.minimum(touching, _REACH)])
    return np.setdiff1d(np.concatenate(found), patch)
