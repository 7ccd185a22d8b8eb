"""The stars of a pixel, laid out for a sampler, with their scatter and their outliers."""

import math
from typing import NamedTuple

import numpy as np

from dustline.dust.cube import LANES, Cube, merged_rows, pack, scatter_blur, with_sums
from dustline.dust.limits import brightness
from dustline.dust.scatter import Patchiness, has_selection, scatter_of
from dustline.dust.selection import count_detections, detection_cube
from dustline.errors import InputError
from dustline.kernels.maths import f32
from dustline.model.photometry import Catalog
from dustline.model.stellar import Model
from dustline.stars.infer import StarFits

_UNNOTICED = 0.3  # bad measurements that look like stars, as a share of profile.outlier_share
_OUTLIER_PARALLAX_MAS = 5.0  # the range over which the parallax of a non-star may lie


class Sightline(NamedTuple):
    """A pixel's stars, ready for a sampler.

    A lane is a star's place along the last axis of a cube. The stars in lanes k, k + LANES, ...
    are about equally bright, and share lane k of the detections.
    """

    stars: Cube
    detections: Cube  # no lanes wide when the selection term is off
    floor: np.ndarray  # each lane's likelihood as an outlier; 1 in the empty lanes
    lanes: np.ndarray  # of each star
    rows: int  # of μ in a segment

    def with_sums(self) -> "Sightline":
        stars, detections = (with_sums(cube, self.rows) for cube in (self.stars, self.detections))
        return self._replace(stars=stars, detections=detections)

    def halved(self) -> "Sightline":
        """With half the rows of μ, if they are even, which takes half the memory."""
        merged = 1 if self.rows % 2 else 2
        stars, detections = (merged_rows(cube, merged) for cube in (self.stars, self.detections))
        return Sightline(stars, detections, self.floor, self.lanes, self.rows // merged)


def centre(catalog: Catalog) -> tuple[float, float]:
    """The mean direction (l, b) of the rows that have one."""
    placed = np.isfinite(catalog.l + catalog.b)
    l, b = np.radians(catalog.l[placed]), np.radians(catalog.b[placed])
    x, y, z = np.sum(np.cos(b) * np.cos(l)), np.sum(np.cos(b) * np.sin(l)), np.sum(np.sin(b))
    return math.degrees(math.atan2(y, x)) % 360, math.degrees(math.atan2(z, math.hypot(x, y)))


class Sightlines:
    """For stars that have passed the cut: their Sightline at any patchiness."""

    def __init__(self, catalog: Catalog, fits: StarFits, model: Model) -> None:
        assert fits.surfaces is not None
        self.surfaces, self.model, grid = fits.surfaces, model, fits.surfaces.grid
        self.rows, uneven = divmod(grid.mu_cells, model.settings.profile.segments)
        if uneven:
            raise InputError("grid.mu_cells must be a multiple of profile.segments")
        self.detections = None
        if len(catalog) and has_selection(model):
            self.lanes, r_v = _lanes_by_brightness(catalog), float(np.mean(fits.r_v))
            group = self.lanes % LANES
            self.detections = count_detections(catalog, model, grid, centre(catalog), r_v, group)
        else:
            # With stars at like distances side by side, whole pages of a wide cube stay empty.
            self.lanes = np.argsort(np.argsort(fits.percentiles[:, 0, 1], kind="stable"))
        self.floor = np.ones(LANES * math.ceil(len(catalog) / LANES), f32)
        self.floor[self.lanes] = outlier_floor(catalog, fits, model)
        self._last: dict[Patchiness, Sightline] = {}

    def __call__(self, patchiness: Patchiness, along: np.ndarray | None = None) -> Sightline:
        """As `make`, but the last whole one is kept."""
        if along is None and patchiness not in self._last:
            self._last.clear()  # before the next cube is made: two wide ones would fill the memory
            self._last[patchiness] = self.make(patchiness)
        return self._last.get(patchiness) or self.make(patchiness, along)

    def make(self, patchiness: Patchiness, along: np.ndarray | None = None) -> Sightline:
        """One that is needed only `along` a few profiles [profile, node] is made faster."""
        scatter = scatter_of(self.model, patchiness)
        detections = Cube(np.empty(0, np.uint16), 0, 0, np.empty(0, f32), 0.0)
        if self.detections is not None:
            detections = detection_cube(self.detections, scatter, along)
        blur = scatter_blur(self.surfaces.grid, scatter)
        stars = pack(self.surfaces, blur, self.lanes, len(self.floor), along)
        return Sightline(stars, detections, self.floor, self.lanes, self.rows)


def _lanes_by_brightness(catalog: Catalog) -> np.ndarray:
    """Split the stars into LANES groups by magnitude. Group k takes lanes k, k + LANES, ..."""
    rank, lanes = np.arange(len(catalog)), np.empty(len(catalog), int)
    group = rank * LANES // len(catalog)
    within = rank - np.searchsorted(group, group)
    lanes[np.argsort(brightness(catalog)[1], kind="stable")] = group + LANES * within
    return lanes


def outlier_floor(catalog: Catalog, fits: StarFits, model: Model) -> np.ndarray:
    """What each star's line integral gains from the chance that it does not follow the profile.

    It may be no star of the model at all, which is the likelier the worse its colours or its
    parallax fit. Or it may be a star at any reddening, which with the selection term is mostly
    left to the scatter.
    """
    settings = model.settings.profile
    odds = settings.outlier_share / (1 - settings.outlier_share)
    colours = fits.ln_evidence_max - fits.ln_evidence - settings.outlier_evidence
    parallax = -fits.ln_parallax - np.log(
        np.hypot(2.5 * catalog.parallax_err, _OUTLIER_PARALLAX_MAS)
    )
    misfit = np.logaddexp(colours, np.where(fits.ln_parallax != 0, parallax, -np.inf))
    unnoticed = _UNNOTICED if has_selection(model) else 1
    return odds / model.settings.grid.ebv_max * (unnoticed + np.exp(np.minimum(misfit, 20)))
