"""Step 2: fit the patches that begin in one tile."""

import heapq
import itertools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from dustline.catalogs.write import Output
from dustline.dust.priors import node_moduli
from dustline.files import written_aside
from dustline.maps.build.agreement import no_counts
from dustline.maps.build.fit_patch import FittedPatch, Shown, fit_patch, without_profile
from dustline.maps.build.patches import rim_of
from dustline.maps.build.rows import shuffled
from dustline.maps.build.tiles import NO_PIXEL, Tiles
from dustline.maps.laws import law_cells, law_sample, measure_laws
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
    tiles, settings, number = Tiles(tile.parent, model), model.settings, int(tile.stem)
    own, patch_of = tiles.places(number), tiles.pixels["patch"]
    starts = own[patch_of[own] == own]
    patches = list(map(np.arange, starts, np.searchsorted(patch_of, starts, side="right")))
    rims = [rim_of(tiles.pixels, x) if settings.map.neighbours else x[:0] for x in patches]
    inside, on_rim = set(itertools.chain(*patches)), set(itertools.chain(*rims))
    needed = sorted({number, *tiles.pixels["tile"][[*inside, *on_rim]].tolist()})
    rows, around = {}, {}
    for each in needed:
        found = tiles.rows_by_pixel(each)
        rows |= {place: found[place].copy() for place in inside & found.keys()}
        around |= {place: _rim_stars(found[place], model) for place in on_rim & found.keys()}
        if each == number:
            unusable = found[NO_PIXEL]

    pixels, starred, cuts = [], [], set[str]()
    shown: list[Shown] = []
    residuals = no_counts(len(node_moduli(model)))
    # The chains of a patch run side by side, and so do patches if cores are left.
    at_once = math.ceil(cores / (settings.profile.chains if settings.map.neighbours else 1))
    with ThreadPoolExecutor(at_once) as outer, ThreadPoolExecutor(cores) as pool:
        cells = np.concatenate([x["cell"] for x in (unusable, *rows.values(), *around.values())])
        sample = law_sample(tiles.law_rows(needed), model)
        laws = measure_laws(law_cells(cells, model), sample, model, pool)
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
            {"comments": star_comments(tiles.index.simulated)},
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


def _rim_stars(rows: np.ndarray, model: Model) -> np.ndarray:
    """A random few of a pixel's usable rows, for a patch that it borders."""
    return shuffled(rows[rows["status"] == OK.encode()], model)[:_RIM_STARS].copy()
