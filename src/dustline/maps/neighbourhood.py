"""The pixels around each pixel of a tile, whichever tiles hold them, and the priors they give."""

import functools
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import healpy
import numpy as np

from dustline.dust.neighbours import Neighbour, shared_prior
from dustline.dust.pixel import PixelStars, fit_stars
from dustline.dust.priors import Prior, increment_prior, node_moduli
from dustline.dust.scatter import Patchiness
from dustline.maps.laws import law_at_cells
from dustline.maps.partition import PIXEL, PIXELS, tile_path
from dustline.maps.pixels import cells_in_pixel
from dustline.maps.rows import as_catalog, shuffled
from dustline.model.photometry import OK
from dustline.model.stellar import Model

_MOST_NEIGHBOURS = 20  # two rings of pixels, less the corners
_REACH = 2.7  # widths of a pixel
_REACH_DEG = 3.0  # the sightlines of coarser pixels have too little in common
_MOST_STARS = 400  # of each neighbour
# The neighbours' stars take about 3 MB a pixel, so only those that were needed last are kept.
_PIXELS_AT_ONCE, _KEPT_NEIGHBOURS = 8, 72
# The surfaces of a neighbour whose own turn is near are kept too, so as not to fit it again.
_KEPT_SURFACE_BYTES = 100e6


class Known(NamedTuple):
    """What the work on the neighbours has found for a pixel."""

    prior: Prior | None = None
    stars: PixelStars | None = None  # of all its rows, in the order of `shuffled`


class Neighbourhood:
    """Of the pixels of one tile. A pixel is known by its row in the folder's list of PIXEL."""

    def __init__(self, tile: Path, model: Model, row_type: np.dtype) -> None:
        folder, self.model = tile.parent, model
        listed = model.settings.map.neighbours and (folder / PIXELS).stat().st_size
        self.pixels = np.memmap(folder / PIXELS, PIXEL, "r") if listed else np.empty(0, PIXEL)
        own = range(*np.searchsorted(self.pixels["tile"], int(tile.stem) + np.arange(2)))
        self.around = {row: nearest_pixels(self.pixels, row) for row in own}
        needed = np.array(sorted({row for rows, _ in self.around.values() for row in rows}), int)
        self.tiles: list[Path] = []  # that hold the neighbours
        self.rows: dict[int, np.ndarray] = {}  # of each neighbour
        self.whole: set[int] = set()  # the neighbours for which those are all their rows
        for number in np.unique(self.pixels["tile"][needed]):
            self.tiles.append(tile_path(folder, str(number)))
            rows = np.memmap(self.tiles[-1], row_type, "r")
            self._choose_rows(rows, needed[self.pixels["tile"][needed] == number])

    def _choose_rows(self, rows: np.ndarray, neighbours: np.ndarray) -> None:
        cells, settings = np.array(rows["cell"]), self.model.settings
        for row in neighbours:
            first, size = int(self.pixels["first"][row]), cells_in_pixel(self.pixels["nside"][row])
            inside = shuffled(
                np.array(rows[(cells >= first) & (cells < first + size)]), self.model
            )[0]
            usable = inside[inside["status"] == OK.encode()]
            fits_at_once = len(usable) <= _MOST_STARS and len(inside) <= settings.map.max_stars
            self.rows[row] = inside if fits_at_once else usable[:_MOST_STARS].copy()
            if fits_at_once and settings.engine == "grid":
                self.whole.add(row)

    def known(self, firsts: np.ndarray, laws: np.ndarray, pool: Executor) -> Iterator[Known]:
        """For all the tile's pixels in turn, by their first cells. It works a few pixels ahead."""
        has_usable_rows = np.isin(firsts, self.pixels["first"][list(self.around)])
        found = self._in_turn(laws, pool)
        return (next(found) if listed else Known() for listed in has_usable_rows)

    def _in_turn(self, laws: np.ndarray, pool: Executor) -> Iterator[Known]:
        model, own = _with_grid_engine(self.model), list(self.around)
        kept: dict[int, Neighbour | None] = {}
        waiting: dict[int, PixelStars] = {}

        def prepare(row: int) -> tuple[Neighbour | None, PixelStars | None]:
            law = law_at_cells(laws, self.rows[row]["cell"], model)
            stars = fit_stars(as_catalog(self.rows[row]), model, law, has_neighbours=True)
            return _as_neighbour(stars), stars if row in self.whole else None

        for start in range(0, len(own), _PIXELS_AT_ONCE):
            batch = own[start : start + _PIXELS_AT_ONCE]
            needed = {other for row in batch for other in self.around[row][0]}
            spare = [row for row in kept if row not in needed]
            for row in spare[: max(len(spare) + len(needed) - _KEPT_NEIGHBOURS, 0)]:
                del kept[row]
            for row in sorted(needed & kept.keys()):
                kept[row] = kept.pop(row)
            new = sorted(needed - kept.keys())
            for row, (neighbour, stars) in zip(new, pool.map(prepare, new), strict=True):
                kept[row] = neighbour
                if stars is not None and batch[0] <= row <= own[-1]:
                    waiting[row] = stars
                while sum(map(_surface_bytes, waiting.values())) > _KEPT_SURFACE_BYTES:
                    del waiting[max(waiting)]
            priors = list(pool.map(lambda row: self._prior(row, kept), batch))
            for row, prior in zip(batch, priors, strict=True):
                stars = waiting.pop(row, None)
                yield Known() if prior is None else Known(prior, stars)

    def _prior(self, row: int, neighbours: dict[int, Neighbour | None]) -> Prior | None:
        others, separations = self.around[row]
        found = [neighbours[other] for other in others]
        has_stars = np.array([each is not None for each in found], bool)
        if not has_stars.any():
            return None
        l, b = healpy.vec2ang(self.pixels["centre"][row], lonlat=True)
        lone, mu = increment_prior(self.model, l[0], b[0]), node_moduli(self.model)
        return shared_prior([n for n in found if n is not None], separations[has_stars], lone, mu)


def nearest_pixels(pixels: np.ndarray, row: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows of a pixel's neighbours among records of PIXEL, and their separations.

    A separation is that of the two pixels' stars, over the mean of the two widths.
    """
    nside, centre = int(pixels["nside"][row]), np.array(pixels["centre"][row])
    width, size = healpy.nside2resol(nside), cells_in_pixel(nside)
    # A neighbour that is twice as wide may lie half as far again.
    radius = min(1.5 * _REACH * width, np.radians(_REACH_DEG))
    firsts = healpy.query_disc(nside, centre, radius, inclusive=True, nest=True) * size
    starts = np.maximum(np.searchsorted(pixels["first"], firsts, side="right") - 1, 0)
    ends = np.searchsorted(pixels["first"], firsts + size)
    rows = np.setdiff1d(np.concatenate(list(map(np.arange, starts, ends))), row)
    near = pixels[rows]
    angle = np.linalg.norm(near["centre"] - centre, axis=1)
    separations = angle / (width * (1 + nside / near["nside"]) / 2)
    order = np.argsort(separations, kind="stable")
    order = order[(separations[order] < _REACH) & (angle[order] < radius)][:_MOST_NEIGHBOURS]
    return rows[order], separations[order]


@functools.lru_cache(maxsize=2)  # the tables that are built for a model are cached by its identity
def _with_grid_engine(model: Model) -> Model:
    """The neighbours' stars only make a prior, so they never take the slow engine."""
    if model.settings.engine == "grid":
        return model
    return replace(model, settings=model.settings.model_copy(update={"engine": "grid"}))


def _as_neighbour(stars: PixelStars) -> Neighbour | None:
    if not len(stars.usable.rows):
        return None
    sightline = stars.usable.sightlines.make(Patchiness()).halved()
    return Neighbour(sightline, stars.usable.fits.percentiles[:, 0, 1])


def _surface_bytes(stars: PixelStars) -> int:
    return stars.usable.sightlines.surfaces.values.nbytes
