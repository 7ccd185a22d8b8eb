"""From the rows of a patch's pixels to the records of their stars and their profiles."""

import os
import pickle
import tempfile
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import healpy
import numpy as np

from dustline.dust.field.cuts import FEWEST_TO_BE_SURE, colour_cuts
from dustline.dust.given_dust import given_a_map
from dustline.dust.pixel import fit_stars
from dustline.dust.priors import node_moduli
from dustline.dust.profile import Profile, fit_profiles
from dustline.dust.scatter import Patchiness, has_selection
from dustline.dust.stars import Pixel, for_every_row, usable_stars
from dustline.maps.build import agreement
from dustline.maps.build.rows import STATUS, as_catalog, pixel_of, shuffled
from dustline.maps.footprint import starred_cells
from dustline.maps.laws import law_at_cells
from dustline.maps.star_columns import star_columns
from dustline.maps.store import pixel_type
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import Model
from dustline.stars.infer import StarFits, infer_stars
from dustline.stars.surfaces import Grid, Surfaces

_ROWS_AT_ONCE = 10_000  # of those that have no profile


class Shown(NamedTuple):
    """A pixel's record, as an array of one, and the summed surfaces of its stars."""

    pixel: np.ndarray
    stack: np.ndarray
    grid: Grid


class FittedPatch(NamedTuple):
    stars: np.ndarray
    shown: list[Shown]  # the pixels that have a usable star
    starred: list[np.ndarray]
    cuts: set[str]  # the colours in which its stars end sharply
    residuals: np.ndarray  # see agreement.no_counts


class _Stars(NamedTuple):
    """A pixel after its first batch of rows has been fitted."""

    batches: list[np.ndarray]
    fits: StarFits  # of that batch, without the surfaces
    usable: Pixel
    stack: np.ndarray


def fit_patch(
    inside: Sequence[np.ndarray],
    rim: Sequence[np.ndarray],
    model: Model,
    laws: np.ndarray,
    scratch: Path,
    each: Callable[..., Any],
    by_band: bool,
) -> FittedPatch:
    """Past map.max_stars a pixel goes in random batches, of which the first gives the profile."""
    with tempfile.TemporaryFile(dir=scratch) as file:
        shelf = _Shelf(file)

        def first_batch(rows: np.ndarray) -> _Stars:
            count = -(-len(rows) // int(model.settings.map.max_stars))
            batches = np.array_split(shuffled(rows, model), count)
            fits, pixel = _fit(batches[0], model, laws)
            surfaces, width = pixel.surfaces(), np.degrees(healpy.nside2resol(pixel_of(rows)[0]))
            stack = surfaces.stack(np.ones(len(surfaces), bool))
            kept = replace(pixel.fits, surfaces=None)
            pixel = pixel._replace(fits=kept, surfaces=shelf.put(surfaces), width_deg=width)
            return _Stars(batches, fits, pixel, (stack / (stack.max() or 1)).astype(np.float16))

        fitted = list(each(first_batch, [*inside, *rim]))
        pixels = [x.usable for x in fitted if len(x.usable.stars)]
        fitted = fitted[: len(inside)]
        wanted = sum(len(x.usable.stars) > 0 for x in fitted)
        rng = np.random.default_rng([int(model.settings.seed), *pixel_of(inside[0])])
        profiles = iter(fit_profiles(pixels, wanted, model, rng, each) if wanted else [])
        halves = iter(_halves(pixels, wanted, model, rng, each))

    stars, shown, starred, cuts = [], [], [], set()
    residuals = agreement.no_counts(len(node_moduli(model)))
    for (first, *others), fits, pixel, stack in fitted:
        profile = next(profiles) if len(pixel.stars) else None
        given = profile.star_percentiles if profile else None
        records = [_star_records(first, fits, given, model, by_band)]
        records += each(partial(_later_batch, profile, model, laws, by_band), others)
        stars += records
        if profile:
            (nside, index), rows = pixel_of(first), np.concatenate([first, *others])
            agreement.count_residuals(residuals, own := np.concatenate(records), profile)
            reliable = agreement.uncontradicted(own, profile, model.settings)
            record = _pixel_record(nside, index, profile, reliable, next(halves))
            shown.append(Shown(record, stack, pixel.grid))
            used = own["status"] == OK.encode()
            starred.append(starred_cells(nside, rows["cell"][used]))
    if has_selection(model) and sum(len(pixel.stars) for pixel in pixels) >= FEWEST_TO_BE_SURE:
        found = colour_cuts(
            Catalog.concatenate([pixel.stars for pixel in pixels]), model.settings.profile.listing
        )
        cuts = {" - ".join(model.survey.bands[k] for k in sorted(cut[:2])) for cut in found}
    return FittedPatch(np.concatenate(stars), shown, starred, cuts, residuals)


def _halves(
    pixels: list[Pixel],
    wanted: int,
    model: Model,
    rng: np.random.Generator,
    each: Callable[..., Any],
) -> np.ndarray:
    """The difference of two halves' profiles, as [pixel, node]. It is NaN unless asked for."""
    found = np.full((wanted, len(node_moduli(model))), np.nan)
    split = [k for k, pixel in enumerate(pixels) if len(pixel.stars) > 1]
    if model.settings.map.check and (inside := [k for k in split if k < wanted]):
        halves = ([agreement.half_of(pixels[k], which) for k in split] for which in (0, 1))
        fitted = [fit_profiles(half, len(inside), model, rng, each) for half in halves]
        found[inside] = list(map(agreement.difference, zip(*fitted, strict=True)))
    return found


def without_profile(rows: np.ndarray, model: Model, laws: np.ndarray, by_band: bool) -> np.ndarray:
    """The records of rows that lie nowhere, or in a pixel that has no usable row."""
    records = []
    for part in np.array_split(rows, len(rows) // _ROWS_AT_ONCE + 1):
        fits = infer_stars(as_catalog(part), model, law=law_at_cells(laws, part["cell"], model))
        records.append(_star_records(part, fits, None, model, by_band))
    return np.concatenate(records)


class _Shelf:
    """Keeps surfaces in a file: those of a whole patch are several times its tables' size."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.writing = file, threading.Lock()

    def put(self, surfaces: Surfaces) -> Callable[[], Surfaces]:
        with self.writing:
            start = self.file.tell()
            pickle.dump(surfaces, self.file, pickle.HIGHEST_PROTOCOL)
            self.file.flush()
            size = self.file.tell() - start
        return lambda: pickle.loads(os.pread(self.file.fileno(), size, start))


def _fit(rows: np.ndarray, model: Model, laws: np.ndarray) -> tuple[StarFits, Pixel]:
    catalog = as_catalog(rows)
    fits = fit_stars(catalog, model, law_at_cells(laws, rows["cell"], model))
    return replace(fits, surfaces=None), usable_stars(catalog, fits)


def _later_batch(
    profile: Profile | None, model: Model, laws: np.ndarray, by_band: bool, rows: np.ndarray
) -> np.ndarray:
    fits, pixel = _fit(rows, model, laws)
    if profile is None:
        return _star_records(rows, fits, None, model, by_band)
    patchiness = Patchiness(profile.scatter, profile.strays)
    given = given_a_map(pixel, profile.mu, profile.samples, patchiness, model)
    return _star_records(rows, fits, given, model, by_band)


def _star_records(
    rows: np.ndarray, fits: StarFits, given: np.ndarray | None, model: Model, by_band: bool
) -> np.ndarray:
    columns = star_columns(fits, as_catalog(rows), model, for_every_row(fits, given), by_band)
    columns = columns | {"status": columns["status"].astype(STATUS)}
    columns |= {"id": rows["id"], "row": rows["row"]}
    records = np.empty(len(rows), [(name, values.dtype) for name, values in columns.items()])
    for name, values in columns.items():
        records[name] = values
    return records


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
