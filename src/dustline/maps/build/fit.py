"""Step 2: fit the patches that begin in one tile."""

import heapq
import math
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from dustline.catalogs.write import Output
from dustline.dust.priors import node_moduli
from dustline.files import written_aside
from dustline.maps.build.agreement import no_counts
from dustline.maps.build.fit_patch import FittedPatch, Shown, fit_patch, without_profile
from dustline.maps.build.partition import PIXELS, Index, law_path, tile_path
from dustline.maps.build.patches import PIXEL, rim_of
from dustline.maps.build.rows import shuffled
from dustline.maps.laws import law_cells, law_sample, measure_laws
from dustline.maps.pixels import cells_in_pixel
from dustline.maps.store import CELL, pixel_type, star_comments
from dustline.model.photometry import OK
from dustline.model.stellar import Model
from dustline.stars.surfaces import Grid
from dustline.stars.tally import count_wide

SHOWN_PIXELS = 9  # the report draws the stacked stars of this many, so no more stacks are kept
_RIM_STARS = 64  # of each pixel around a patch


def richest(candidates: list[Shown]) -> list[Shown]:
    """The pixels for the report. Those of a whole map are among those of its tiles."""

    def rank(shown: Shown) -> tuple[int, ...]:
        info = shown.pixel["pixel_info"][0]
        return tuple(int(info[name]) for name in ("n_stars", "nside", "healpix_index"))

    return heapq.nlargest(SHOWN_PIXELS, candidates, key=rank)


def fit_tile(
    tile: Path,
    model: Model,
    output: Path,
    cores: int = 1,
    on_rows: Callable[[int], Any] = int,
    by_band: bool = False,
) -> None:
    """Write the star records, the pixel records and the report's stacks as one .npz.

    A patch may reach into the next tiles, whose own results then lack those rows. For a Parquet
    star table, the stars go to a file of their own beside it. `by_band` is `star_columns`'.
    """
    index, settings = Index.read(tile.parent), model.settings
    listed = (tile.parent / PIXELS).stat().st_size
    every = np.memmap(tile.parent / PIXELS, PIXEL, "r") if listed else np.empty(0, PIXEL)
    own = np.arange(*np.searchsorted(every["tile"], int(tile.stem) + np.arange(2)))
    starts = own[every["patch"][own] == own]
    patches = list(map(np.arange, starts, np.searchsorted(every["patch"], starts, side="right")))
    rims = [rim_of(every, x) if settings.map.neighbours else x[:0] for x in patches]
    rows = _read(tile.parent, every, np.concatenate([own[:0], *patches]), index.row_type(model))
    unusable = np.fromfile(tile, index.row_type(model))
    unusable = unusable[~np.isin(_first_cells(unusable), every["first"][own])]
    around: dict[int, np.ndarray] = {}
    places = np.unique(np.concatenate([own[:0], *rims]))
    for number in np.unique(every["tile"][places]):
        some = places[every["tile"][places] == number]
        for place, all_rows in _read(tile.parent, every, some, unusable.dtype).items():
            around[place] = shuffled(all_rows[all_rows["status"] == OK.encode()], model)[
                :_RIM_STARS
            ].copy()

    pixels, starred, cuts = [], [], set[str]()
    shown: list[Shown] = []
    residuals = no_counts(len(node_moduli(model)))
    # The chains of a patch run side by side, and so do patches if cores are left.
    at_once = math.ceil(cores / (settings.profile.chains if settings.map.neighbours else 1))
    with ThreadPoolExecutor(at_once) as outer, ThreadPoolExecutor(cores) as pool:
        tiles = {tile, *(tile_path(tile.parent, str(x)) for x in every["tile"][[*rows, *around]])}
        laws = _laws(tiles, [unusable, *rows.values(), *around.values()], model, pool)
        stars = [without_profile(unusable, model, laws, by_band)]
        on_rows(len(unusable))

        def fit(patch: np.ndarray, rim: np.ndarray) -> FittedPatch:
            inside, outside = [rows[x] for x in patch], [around[x] for x in rim]
            return fit_patch(inside, outside, model, laws, tile.parent, pool.map, by_band)

        try:
            for fitted in outer.map(fit, patches, rims):
                stars.append(fitted.stars)
                starred += fitted.starred
                residuals += fitted.residuals
                pixels += [each.pixel for each in fitted.shown]
                shown, cuts = richest([*shown, *fitted.shown]), cuts | fitted.cuts
                on_rows(len(fitted.stars))
        finally:
            for executor in (outer, pool):
                executor.shutdown(wait=False, cancel_futures=True)

    mu, table = node_moduli(model), np.concatenate(stars)
    none = np.empty(0, pixel_type(int(model.settings.profile.samples), len(mu)))
    statuses, counts = np.unique(table["status"], return_counts=True)
    wide = count_wide(table["status"], table["mu_map_16"], table["mu_map_84"])
    if model.settings.map.star_table == "parquet":
        in_order, meta = (
            table[np.argsort(table["row"])],
            {"comments": star_comments(index.simulated)},
        )
        Output.of([in_order], len(table), meta).write(output.with_suffix(".parquet"))
        table = table[:0]
    records = np.concatenate([none, *pixels])
    with written_aside(output) as path:
        np.savez(
            path,
            mu=mu,
            cuts=np.array(sorted(cuts), str),
            laws=laws,
            residuals=np.array([np.flatnonzero(residuals), residuals[residuals > 0]]),
            stars=table,
            statuses=statuses,
            counts=counts,
            wide=wide,
            pixels=records,
            nsides=records["pixel_info"]["nside"],
            starred=np.concatenate([np.empty(0, CELL), *starred]),
            shown=np.concatenate([none, *(each.pixel for each in shown)]),
            stacks=np.concatenate(
                [np.empty(0, np.float16), *(each.stack.ravel() for each in shown)]
            ),
            grids=np.array([each.grid for each in shown], list(Grid.__annotations__.items())),
        )


def _first_cells(rows: np.ndarray) -> np.ndarray:
    return rows["cell"] - rows["cell"] % cells_in_pixel(rows["nside"])


def _read(
    folder: Path, every: np.ndarray, places: np.ndarray, dtype: np.dtype
) -> dict[int, np.ndarray]:
    """The rows of the pixels at these places in the list, from whichever tiles hold them."""
    found = {}
    for number in np.unique(every["tile"][places]):
        rows = np.fromfile(tile_path(folder, str(number)), dtype)
        order = np.argsort(firsts := _first_cells(rows), kind="stable")
        firsts = firsts[order]
        for place in places[every["tile"][places] == number]:
            ends = np.searchsorted(firsts, every["first"][place] + np.arange(2))
            found[place] = rows[order[slice(*ends)]]
    return found


def _laws(
    tiles: Iterable[Path], parts: list[np.ndarray], model: Model, pool: Executor
) -> np.ndarray:
    cells = np.concatenate([part["cell"] for part in parts])
    # Each tile that touches a cell of the law has the same sample of it.
    sample = np.hstack([np.fromfile(law_path(tile), parts[0].dtype) for tile in tiles])
    sample = law_sample(sample[np.unique(sample["row"], return_index=True)[1]], model)
    return measure_laws(law_cells(cells, model), sample, model, pool)
