"""The box in l and b that holds a map's pixels."""

from typing import NamedTuple

import healpy
import numpy as np

from dustline.maps.pixels import centres


class Box(NamedTuple):
    """In degrees. One that straddles l = 0 runs past 360 or below 0."""

    west: float
    east: float
    south: float
    north: float


def bounding_box(pixels: np.ndarray) -> Box:
    l, b = centres(pixels)
    levels, level = np.unique(pixels["nside"], return_inverse=True)
    reach = np.array([healpy.max_pixrad(int(nside), degrees=True) for nside in levels])[level]
    south, north = float(max((b - reach).min(), -90)), float(min((b + reach).max(), 90))
    ordered = np.sort(l)  # the box starts after the widest gap in longitude
    start = ordered[np.argmax(np.diff(ordered, prepend=ordered[-1] - 360))]
    l = start + (l - start) % 360
    # A pixel that touches a pole spans 90° of longitude, and no other spans more.
    reach = np.degrees(np.arcsin(np.minimum(np.sin(np.radians(reach)) / np.cos(np.radians(b)), 1)))
    reach = np.minimum(reach, 45)
    west, east = float((l - reach).min()), float((l + reach).max())
    return Box(-180, 180, south, north) if east - west > 300 else Box(west, east, south, north)
