"""The pixels around each pixel of a tile, whichever tiles hold them, and the priors they give."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

import healpy
import numpy as np

from dustline.dust.grids import coarse_grid
from dustline.dust.neighbours import Neighbour, shared_prior
from dustline.dust.pixel import fit_surfaces
from dustline.dust.priors import Prior, increment_prior, node_moduli
from dustline.dust.profile import usable_stars
from dustline.dust.scatter import Patchiness
from dustline.dust.sightline import sightlines
from dustline.maps.laws import law_at_cells
from dustline.maps.partition import PIXEL, PIXELS, Index, tile_path
from dustline.maps.pixels import cells_in_pixel
from dustline.maps.rows import as_catalog, content
from dustline.model.photometry import OK
from dustline.model.stellar import Model

_MOST_NEIGHBOURS = 20  # two rings of pixels, less the corners
_REACH = 2.7  # widths of a pixel
_REACH_DEG = 3.0  # the sightlines of coarser pixels have too little in common
_MOST_STARS = 256  # of each neighbour
# The neighbours' stars take about 3 MB a pixel, so only those that were needed last are kept.
_PIXELS_AT_ONCE, _KEPT_NEIGHBOURS = 8, 72


class Neighbourhood:
    """Of the pixels of one tile. A pixel is known by its row in the folder's list of PIXEL."""

    def __init__(self, tile: Path, model: Model) -> None:
        self.folder, self.model = tile.parent, model
        self.row_type = Index.read(self.folder).row_type(model)
        listed = model.settings.map.neighbours and (self.folder / PIXELS).stat().st_size
        self.pixels = np.memmap(self.folder / PIXELS, PIXEL, "r") if listed else np.empty(0, PIXEL)
        own = range(*np.searchsorted(self.pixels["tile"], int(tile.stem) + np.arange(2)))
        self.around = {row: nearest_pixels(self.pixels, row) for row in own}
        needed = {row for rows, _ in self.around.values() for row in rows}
        self.needed = np.array(sorted(needed), int)

    @property
    def tiles(self) -> list[Path]:
        """Those that hold the neighbours."""
        return [tile_path(self.folder, str(t)) for t in np.unique(self.pixels["tile"][self.needed])]

    def rows(self) -> dict[int, np.ndarray]:
        """A random choice of each neighbour's usable rows, which is set by their content."""
        chosen = {}
        for tile in self.tiles:
            rows = np.memmap(tile, self.row_type, "r")
            cells = np.where(rows["status"] == OK.encode(), rows["cell"], -1)
            for row in self.needed[self.pixels["tile"][self.needed] == int(tile.stem)]:
                pixel = self.pixels[row]
                first, size = int(pixel["first"]), cells_in_pixel(pixel["nside"])
                inside = np.array(rows[(cells >= first) & (cells < first + size)])
                rng = np.random.default_rng([int(self.model.settings.seed), first])
                chosen[row] = inside[rng.permutation(np.argsort(content(inside)))[:_MOST_STARS]]
        return chosen

    def priors(
        self, rows: dict[int, np.ndarray], laws: np.ndarray, pool: Executor
    ) -> dict[int, Prior]:
        """The prior of each pixel that has a neighbour with stars, by its first cell."""
        model, priors = _quick_model(self.model), {}
        kept: dict[int, Neighbour | None] = {}

        def neighbour(row: int) -> Neighbour | None:
            return kept[row] if row in kept else _prepare(rows[row], model, laws)

        own = list(self.around)
        for start in range(0, len(own), _PIXELS_AT_ONCE):
            batch = own[start : start + _PIXELS_AT_ONCE]
            needed = sorted({other for row in batch for other in self.around[row][0]})
            spare = [row for row in kept if row not in needed]
            for row in spare[: max(len(spare) + len(needed) - _KEPT_NEIGHBOURS, 0)]:
                del kept[row]
            for row, prepared in zip(needed, list(pool.map(neighbour, needed)), strict=True):
                kept.pop(row, None)
                kept[row] = prepared
            found = pool.map(lambda row: self._prior(row, kept.__getitem__), batch)
            for row, prior in zip(batch, found, strict=True):
                if prior is not None:
                    priors[int(self.pixels["first"][row])] = prior
        return priors

    def _prior(self, row: int, neighbour: Callable[[int], Neighbour | None]) -> Prior | None:
        others, separations = self.around[row]
        found = [neighbour(other) for other in others]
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


def _quick_model(model: Model) -> Model:
    """The grid engine on a coarse grid: the neighbours' stars only make a prior."""
    if model.settings.engine != "grid":
        model = replace(model, settings=model.settings.model_copy(update={"engine": "grid"}))
    return coarse_grid(model)


def _prepare(rows: np.ndarray, model: Model, laws: np.ndarray) -> Neighbour | None:
    catalog = as_catalog(rows)
    fits, model = fit_surfaces(catalog, model, law_at_cells(laws, rows["cell"], model))
    stars = usable_stars(catalog, fits)
    if not len(stars.rows):
        return None
    sightline = sightlines(stars.catalog, stars.fits, model)(Patchiness())
    return Neighbour(sightline, stars.fits.percentiles[:, 0, 1])
