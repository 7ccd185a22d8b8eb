"""Fit one patch of sky: first its stars, and then the profiles of its pixels."""

import math
import os
import pickle
import tempfile
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from dustline.dust.field.cuts import FEWEST_TO_BE_SURE, colour_cuts
from dustline.dust.given_dust import given_a_map
from dustline.dust.pixel import fit_stars
from dustline.dust.priors import node_moduli
from dustline.dust.profile import Profile, fit_profiles
from dustline.dust.scatter import Patchiness, has_selection
from dustline.dust.stars import Pixel, for_every_row, usable_stars
from dustline.maps.build import agreement
from dustline.maps.build.rows import STATUS, as_catalog, is_ok, pixel_of, shuffled
from dustline.maps.footprint import cells_with_stars
from dustline.maps.laws import law_at_cells
from dustline.maps.pixels import pixel_size_deg
from dustline.maps.star_columns import star_columns
from dustline.maps.store import pixel_type
from dustline.model.photometry import Catalog
from dustline.model.stellar import Model
from dustline.stars.infer import StarFits, infer_stars
from dustline.stars.surfaces import Grid, Surfaces

_ROWS_AT_ONCE = 10_000  # bounds the memory for rows that lie in no pixel


class StackedPixel(NamedTuple):
    """A pixel's record, as an array of one, and the sum of its stars' surfaces for the report."""

    pixel: np.ndarray
    stack: np.ndarray
    grid: Grid


class FittedPatch(NamedTuple):
    stars: np.ndarray  # a record of the star table for each row
    pixels: list[StackedPixel]  # those that have a usable star
    footprint: list[np.ndarray]  # for each of them, the cells of sky that have stars
    cuts: set[str]  # the colours in which the catalogue seems to be cut
    residuals: np.ndarray  # see agreement.empty_histograms


class _StartedPixel(NamedTuple):
    """A pixel whose first batch of stars has been fitted."""

    batches: list[np.ndarray]
    fits: StarFits  # of the first batch, without the surfaces
    usable: Pixel
    stack: np.ndarray


@dataclass(frozen=True)
class PatchFitter:
    """Holds what the patches of one tile share."""

    model: Model
    laws: np.ndarray  # records of LAW
    scratch: Path  # a folder
    parallel_map: Callable[..., Any]
    dereddened: bool  # whether the star table has each band's magnitudes without the dust

    def fit(self, inside: Sequence[np.ndarray], rim: Sequence[np.ndarray]) -> FittedPatch:
        """Fit a patch, given the rows of each of its pixels and of each pixel around it."""
        model = self.model
        with tempfile.TemporaryFile(dir=self.scratch) as file:
            start = partial(self._start_pixel, _SurfaceFile(file))
            started = list(self.parallel_map(start, [*inside, *rim]))
            pixels = [x.usable for x in started if len(x.usable.stars)]
            started = started[: len(inside)]
            wanted = sum(len(x.usable.stars) > 0 for x in started)
            rng = np.random.default_rng([int(model.settings.seed), *pixel_of(inside[0])])
            found = fit_profiles(pixels, wanted, model, rng, self.parallel_map) if wanted else []
            profiles, halves = iter(found), iter(self._compare_halves(pixels, wanted, rng))

        stars, stacked, footprint = [], [], []
        residuals = agreement.empty_histograms(len(node_moduli(model)))
        for batches, fits, pixel, stack in started:
            profile = next(profiles) if len(pixel.stars) else None
            first = self._records(batches[0], fits, profile.star_percentiles if profile else None)
            later = self.parallel_map(partial(self._later_batch, profile), batches[1:])
            stars.append(own := np.concatenate([first, *later]))
            if profile:
                (nside, index), used = pixel_of(batches[0]), is_ok(own)
                agreement.add_residuals(residuals, own[used], profile)
                reliable = agreement.uncontradicted_range(own[used], profile, model.settings)
                record = _pixel_record(nside, index, profile, reliable, next(halves))
                stacked.append(StackedPixel(record, stack, pixel.grid))
                footprint.append(cells_with_stars(nside, np.concatenate(batches)["cell"][used]))
        cuts = _cut_colours(pixels, model)
        return FittedPatch(np.concatenate(stars), stacked, footprint, cuts, residuals)

    def without_profile(self, rows: np.ndarray) -> np.ndarray:
        """The star records of rows that have no position, or whose pixel has no usable row."""
        records = []
        for part in np.array_split(rows, len(rows) // _ROWS_AT_ONCE + 1):
            law = law_at_cells(self.laws, part["cell"], self.model)
            records.append(self._records(part, infer_stars(as_catalog(part), self.model, law=law)))
        return np.concatenate(records)

    def _start_pixel(self, file: "_SurfaceFile", rows: np.ndarray) -> _StartedPixel:
        """Rows past `map.max_stars` go in random batches. Only the first shapes the profile."""
        count = math.ceil(len(rows) / int(self.model.settings.map.max_stars))
        batches = np.array_split(shuffled(rows, self.model), count)
        fits, pixel = self._fit_stars(batches[0])
        surfaces, width = pixel.surfaces(), float(pixel_size_deg(pixel_of(rows)[0]))
        stack = surfaces.stack(np.ones(len(surfaces), bool))
        light = replace(pixel.fits, surfaces=None)
        pixel = pixel._replace(fits=light, surfaces=file.put(surfaces), width_deg=width)
        return _StartedPixel(batches, fits, pixel, (stack / (stack.max() or 1)).astype(np.float16))

    def _later_batch(self, profile: Profile | None, rows: np.ndarray) -> np.ndarray:
        fits, pixel = self._fit_stars(rows)
        if profile is None:
            return self._records(rows, fits)
        patchiness = Patchiness(profile.scatter, profile.strays)
        given = given_a_map(pixel, profile.mu, profile.samples, patchiness, self.model)
        return self._records(rows, fits, given)

    def _fit_stars(self, rows: np.ndarray) -> tuple[StarFits, Pixel]:
        catalog = as_catalog(rows)
        fits = fit_stars(catalog, self.model, law_at_cells(self.laws, rows["cell"], self.model))
        return replace(fits, surfaces=None), usable_stars(catalog, fits)

    def _compare_halves(
        self, pixels: list[Pixel], wanted: int, rng: np.random.Generator
    ) -> np.ndarray:
        """The difference of two halves' profiles, as [pixel, node]. NaN without `map.check`."""
        found = np.full((wanted, len(node_moduli(self.model))), np.nan)
        split = [k for k, pixel in enumerate(pixels) if len(pixel.stars) > 1]
        if self.model.settings.map.check and (inside := [k for k in split if k < wanted]):
            halves = ([agreement.half_of(pixels[k], which) for k in split] for which in (0, 1))
            fitted = [
                fit_profiles(half, len(inside), self.model, rng, self.parallel_map)
                for half in halves
            ]
            found[inside] = list(map(agreement.difference, zip(*fitted, strict=True)))
        return found

    def _records(
        self, rows: np.ndarray, fits: StarFits, given: np.ndarray | None = None
    ) -> np.ndarray:
        """The star table's records. `given` has μ and E given the profile, for the usable rows."""
        given = for_every_row(fits, given)
        columns = star_columns(fits, as_catalog(rows), self.model, given, self.dereddened)
        columns |= {"status": columns["status"].astype(STATUS)}
        columns |= {"id": rows["id"], "row": rows["row"]}
        records = np.empty(len(rows), [(name, values.dtype) for name, values in columns.items()])
        for name, values in columns.items():
            records[name] = values
        return records


class _SurfaceFile:
    """Keeps the stars' surfaces on disk, since those of a whole patch would fill the memory."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.writing = file, threading.Lock()

    def put(self, surfaces: Surfaces) -> Callable[[], Surfaces]:
        """Write them, and return a function that reads them back."""
        with self.writing:
            start = self.file.tell()
            pickle.dump(surfaces, self.file, pickle.HIGHEST_PROTOCOL)
            self.file.flush()
            size = self.file.tell() - start
        return lambda: pickle.loads(os.pread(self.file.fileno(), size, start))


def _cut_colours(pixels: list[Pixel], model: Model) -> set[str]:
    """The colours, such as "g - r", in which these stars end sharply."""
    if not has_selection(model) or sum(len(x.stars) for x in pixels) < FEWEST_TO_BE_SURE:
        return set()
    found = colour_cuts(
        Catalog.concatenate([x.stars for x in pixels]), model.settings.profile.listing
    )
    return {" - ".join(model.survey.bands[k] for k in sorted(cut[:2])) for cut in found}


def _pixel_record(
    nside: int, index: int, profile: Profile, reliable: tuple[float, float], halves: np.ndarray
) -> np.ndarray:
    info = (nside, index, profile.converged, *reliable, profile.n_stars, profile.at_edge)
    record = (
        info,
        profile.samples,
        profile.best,
        profile.ess,
        profile.r_hat,
        halves,
        (profile.scatter, profile.strays),
        not np.array_equal(reliable, profile.reliable, equal_nan=True),
    )
    return np.array([record], pixel_type(*profile.samples.shape))
