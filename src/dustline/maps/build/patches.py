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


def number_patches(pixels: np.ndarray, settings: Settings) -> np.ndarray:
    """Fill in `patch`, for records in nested order.

    A run of pixels that is too large is halved along the coarsest HEALPix border within it. So the
    patches are compact, and do not depend on the tiles.
    """
    costs = pixels["rows"].clip(settings.field.pixel_stars, settings.map.max_stars)
    max_radius = np.radians(settings.field.patch_radius_deg)
    waiting = [(0, len(pixels))] if settings.map.neighbours else []
    pixels["patch"] = np.arange(len(pixels))
    while waiting:
        start, end = waiting.pop()
        if end - start < 2:
            continue
        first, centres = pixels["first"][start:end], pixels["centre"][start:end]
        fits = costs[start:end].sum() <= settings.field.patch_stars
        if fits and np.linalg.norm(centres - centres.mean(axis=0), axis=1).max() < max_radius:
            pixels["patch"][start:end] = start
            continue
        # The highest bit in which the first and last cells differ marks the coarsest border.
        bits = int(first[0] ^ first[-1]).bit_length() - 1
        middle = start + int(np.searchsorted(first, first[-1] >> bits << bits))
        waiting += [(start, middle), (middle, end)]
    return pixels


def rim_of(pixels: np.ndarray, patch: np.ndarray, settings: Settings) -> np.ndarray:
    """The numbers of the pixels that touch those of `patch`. A number is an index in `pixels`."""
    found, max_radius = [patch], np.radians(settings.field.patch_radius_deg)
    for own in pixels[patch]:
        nside = int(own["nside"])
        width, size = healpy.nside2resol(nside), cells_in_pixel(nside)
        around = healpy.get_all_neighbours(nside, own["first"] // size, nest=True)
        firsts = around[around >= 0] * size
        starts = np.maximum(np.searchsorted(pixels["first"], firsts, side="right") - 1, 0)
        ends = np.searchsorted(pixels["first"], firsts + size)
        near = np.concatenate(list(map(np.arange, starts, ends)))
        angle = np.linalg.norm(pixels["centre"][near] - own["centre"], axis=1)
        touching = settings.field.rim_widths * width * (1 + nside / pixels["nside"][near]) / 2
        found.append(near[angle < np.minimum(touching, max_radius)])
    return np.setdiff1d(np.concatenate(found), patch)
