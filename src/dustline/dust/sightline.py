"""The stars of a pixel, laid out for a sampler, with their scatter and their outliers."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dustline.dust.cube import LANES, Cube, pack, scatter_blur, with_sums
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


def centre(catalog: Catalog) -> tuple[float, float]:
    """The mean direction (l, b) of the rows that have one."""
    placed = np.isfinite(catalog.l + catalog.b)
    l, b = np.radians(catalog.l[placed]), np.radians(catalog.b[placed])
    x, y, z = np.sum(np.cos(b) * np.cos(l)), np.sum(np.cos(b) * np.sin(l)), np.sum(np.sin(b))
    return math.degrees(math.atan2(y, x)) % 360, math.degrees(math.atan2(z, math.hypot(x, y)))


def sightlines(catalog: Catalog, fits: StarFits, model: Model) -> Callable[..., Sightline]:
    """For stars that have passed the cut: their Sightline at any patchiness.

    One that is needed only `along` a few profiles [profile, node] is made faster.
    """
    surfaces, settings, n = fits.surfaces, model.settings.profile, len(catalog)
    assert surfaces is not None
    rows, uneven = divmod(surfaces.grid.mu_cells, settings.segments)
    if uneven:
        raise InputError("grid.mu_cells must be a multiple of profile.segments")
    width = LANES * math.ceil(n / LANES)
    if n and has_selection(model):
        lanes = _lanes_by_brightness(catalog)
        r_v = float(np.mean(fits.r_v))
        found = count_detections(catalog, model, surfaces.grid, centre(catalog), r_v, lanes % LANES)
    else:
        # Stars at like distances lie side by side, which leaves whole pages of a wide cube empty.
        lanes, found = np.argsort(np.argsort(fits.percentiles[:, 0, 1], kind="stable")), None
    floor = np.ones(width, f32)
    floor[lanes] = outlier_floor(catalog, fits, model)

    made: dict[Patchiness, Sightline] = {}

    def make(patchiness: Patchiness, along: np.ndarray | None) -> Sightline:
        scatter = scatter_of(model, patchiness)
        detections = Cube(np.empty(0, np.uint16), 0, 0, np.empty(0, f32), 0.0)
        if found is not None:
            detections = detection_cube(found, scatter, along)
        stars = pack(surfaces, scatter_blur(surfaces.grid, scatter), lanes, width, along)
        return Sightline(stars, detections, floor, lanes, rows)

    def at(patchiness: Patchiness, along: np.ndarray | None = None) -> Sightline:
        if along is not None and patchiness not in made:
            return make(patchiness, along)
        if patchiness not in made:
            made.clear()  # before the next cube is made: two wide ones would fill the memory
            made[patchiness] = make(patchiness, None)
        return made[patchiness]

    return at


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
