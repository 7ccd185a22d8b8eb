"""Reddening at any position and distance, reading only the pixels that are asked for."""

import math
from collections import Counter

import h5py
import healpy
import numpy as np

from dustline.maps.pixels import NOWHERE, cells_in_pixel, centres, first_cells, locate
from dustline.maps.read.decaps import DecapsPixels, is_decaps
from dustline.maps.store import CELL, read_cells, read_samples, stored_moduli, stored_samples
from dustline.percentiles import PERCENTILES, percentile_columns

_ENDS = ("min", "max")
_BLOCK_VALUES = 12_000_000  # of the samples in memory at a time
_RELIABLE_RANGE = "the reliable range of distance"


class Footprint:
    """Finds cells among records that have an `nside` and a `healpix_index`, and do not overlap."""

    def __init__(self, pixels: np.ndarray) -> None:
        self.pixels = pixels
        firsts, sizes = first_cells(pixels), cells_in_pixel(pixels["nside"])
        self.order = np.argsort(firsts, kind="stable")
        self._firsts, self._sizes = firsts[self.order], sizes[self.order]

    def rows(self, cells: np.ndarray) -> np.ndarray:
        """The row of the pixel that holds each cell, or -1."""
        if not len(self.pixels):
            return np.full(len(cells), -1)
        place = np.searchsorted(self._firsts, cells, side="right") - 1
        offsets = cells - self._firsts[place]
        return np.where((offsets >= 0) & (offsets < self._sizes[place]), self.order[place], -1)


class MapFootprint:
    """A map's pixels, and which of their sky has stars: all of it, if the map does not say."""

    def __init__(self, file: h5py.File) -> None:
        self._decaps = DecapsPixels(file["pixel_info"]) if is_decaps(file) else None
        self.pixels = np.zeros(0, CELL) if self._decaps else read_cells(file, "pixel_info")
        self._all = self._with_stars = Footprint(self.pixels)
        if "footprint" in file:
            self._with_stars = Footprint(read_cells(file, "footprint"))
        self.cells_with_stars = self._with_stars.pixels

    def rows(self, cells: np.ndarray) -> np.ndarray:
        """The row of the pixel that holds each cell, or -1."""
        return (self._decaps or self._all).rows(cells)

    def field(self, name: str, rows: np.ndarray, outside: float | bool) -> np.ndarray:
        """A field of /pixel_info. It is `outside` for row -1, and if the map lacks that field."""
        column, inside = np.full(len(rows), outside), rows >= 0
        if self._decaps and (values := self._decaps.field(name, rows[inside])) is not None:
            column[inside] = values
        elif name in (self.pixels.dtype.names or ()):
            column[inside] = self.pixels[name][rows[inside]]
        return column

    def has_stars(self, cells: np.ndarray) -> np.ndarray:
        if self._decaps:
            return ~self.field("infilled", self.rows(cells), True)
        return self._with_stars.rows(cells) >= 0

    def outline(self) -> tuple[np.ndarray, int]:
        """Records that cover the map, and its finest nside."""
        if not self._decaps:
            return self.pixels, int(self.pixels["nside"].max(initial=1))
        nside, index = self._decaps.outline()
        cells = np.rec.fromarrays([np.full(len(index), nside), index], dtype=CELL)
        return cells, self._decaps.nside

    def place_with_stars(self, pixel: np.void) -> tuple[float, float]:
        """An l and b in a pixel, on sky that has stars and near the middle of those stars."""
        size, found = cells_in_pixel(pixel["nside"]), self._with_stars
        ends = (int(pixel["healpix_index"]) + np.arange(2)) * size
        inside = found.order[slice(*np.searchsorted(found._firsts, ends))]
        l, b = centres(self.cells_with_stars[inside] if len(inside) else np.array([pixel]))
        directions = healpy.ang2vec(l, b, lonlat=True)
        middle = np.argmax(directions @ directions.sum(axis=0))
        return float(l[middle]), float(b[middle])


def block_rows(file: h5py.File) -> int:
    """How many pixels' samples to read at a time."""
    return max(1, _BLOCK_VALUES // math.prod(stored_samples(file).shape[1:]))


def look_up(
    file: h5py.File,
    l: np.ndarray,
    b: np.ndarray,
    mu: np.ndarray,
    footprint: MapFootprint | None = None,
    samples: bool = False,
) -> dict[str, np.ndarray]:
    """Percentiles of E, and the pixel's flags. E is NaN outside the footprint.

    `has_stars` is for the warnings and the report, and is not a column of a query.
    Pass the map's `footprint` to save reading it again at each of many calls.
    """
    footprint = footprint or MapFootprint(file)
    cells = np.where(np.isnan(mu), NOWHERE, locate(l, b))
    order = np.argsort(cells)  # a search is faster for sorted cells
    rows, has_stars = np.empty(len(l), int), np.empty(len(l), bool)
    rows[order], has_stars[order] = footprint.rows(cells[order]), footprint.has_stars(cells[order])
    order = order[rows[order] >= 0]
    order = order[np.argsort(rows[order], kind="stable")]  # so that each chunk is read once

    ebv = np.full((len(PERCENTILES), len(l)), np.nan, np.float32)
    drawn = np.full((len(l) * samples, stored_samples(file).shape[1]), np.nan, np.float32)
    nodes, block = stored_moduli(file), block_rows(file)
    for start in range(0, len(order), block):
        positions = order[start : start + block]
        needed, member = np.unique(rows[positions], return_inverse=True)
        wanted, before = np.zeros((len(needed), len(nodes)), bool), _place(nodes, mu[positions])[0]
        wanted[member, before] = wanted[member, before + 1] = True
        at_mu = interpolate(read_samples(file, needed, wanted), member, nodes, mu[positions])
        ebv[:, positions] = percentiles(at_mu).T
        if samples:
            drawn[positions] = at_mu

    nearest, farthest = (footprint.field(f"DM_reliable_{end}", rows, np.nan) for end in _ENDS)
    has_stars &= rows >= 0
    return {
        **percentile_columns("ebv", ebv.T),
        "reliable": has_stars & (nearest <= mu) & (mu <= farthest),
        "has_stars": has_stars,
        "converged": footprint.field("converged", rows, False),
        "at_edge": footprint.field("at_edge", rows, False),
        "n_stars": footprint.field("n_stars", rows, 0),
        "DM_reliable_min": nearest,
        "DM_reliable_max": farthest,
        **({"ebv_samples": drawn} if samples else {}),
    }


def _place(nodes: np.ndarray, mu: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The node before each μ, and the share of the way from it to the next."""
    place = np.interp(mu, nodes, np.arange(len(nodes)))
    before = np.minimum(place.astype(np.intp), len(nodes) - 2)
    return before, (place - before).astype(np.float32)


def interpolate(
    samples: np.ndarray, member: np.ndarray, nodes: np.ndarray, mu: np.ndarray
) -> np.ndarray:
    """E as [point, sample], for points at `mu` in the pixels `member` of `samples`.

    Each sample is linear in μ between nodes, linear in distance before them, and flat beyond.
    """
    before, share = _place(nodes, mu)
    near, ebv = samples[member, :, before], samples[member, :, before + 1]
    ebv -= near
    ebv *= share[:, None]
    ebv += near
    ebv *= (10 ** (np.minimum(mu - nodes[0], 0) / 5)).astype(np.float32)[:, None]
    return ebv


def percentiles(values: np.ndarray) -> np.ndarray:
    """The PERCENTILES along the last axis, from [..., sample] to [..., percentile]."""
    values = np.array(values, order="C")
    values.sort()  # several times faster than np.percentile's partitions
    rank = PERCENTILES / 100 * (values.shape[-1] - 1)
    below, above = values[..., np.floor(rank).astype(int)], values[..., np.ceil(rank).astype(int)]
    return below + rank % 1 * (above - below)


def count_problems(found: dict[str, np.ndarray], asked: np.ndarray | bool = True) -> Counter[str]:
    """How many answers of `look_up` have each problem. `asked` is false for a NaN point."""
    inside = np.isfinite(found["ebv_50"])
    starless = inside & ~found["has_stars"]
    problems = {
        "without a usable position or distance, so E is NaN": ~inside & np.logical_not(asked),
        "outside the map's footprint, so E is NaN": ~inside & asked,
        "in a pixel or a part of a pixel that has no stars, so E is that nearby": starless,
        f"outside {_RELIABLE_RANGE}, where few stars constrain E": (
            found["has_stars"] & ~found["reliable"]
        ),
        "in a pixel whose chains have not converged": inside & ~found["converged"],
        "in a pixel that reaches the grid's edge, where E may be too low or too high": found[
            "at_edge"
        ],
    }
    return Counter({problem: int(where.sum()) for problem, where in problems.items()})


def concerns(found: dict[str, np.ndarray], asked: np.ndarray | bool = True) -> list[str]:
    """What a user should know about the answers of `look_up`."""
    n, reliable_range = len(found["ebv_50"]), _RELIABLE_RANGE
    if n == 1 and found["DM_reliable_min"][0] < found["DM_reliable_max"][0]:
        nearest, farthest = (10 ** (found[f"DM_reliable_{end}"][0] / 5 + 1) for end in _ENDS)
        reliable_range += f" ({nearest:.0f} to {farthest:.0f} pc)"
    return [
        f"{'the point is' if n == 1 else f'{count:,} of {n:,} points are'} "
        + problem.replace(_RELIABLE_RANGE, reliable_range)
        for problem, count in count_problems(found, asked).items()
        if count
    ]
