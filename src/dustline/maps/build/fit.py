"""The second step of a map: fit the patches that begin in one tile."""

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
from dustline.maps.build.agreement import empty_histograms
from dustline.maps.build.fit_patch import FittedPatch, PatchFitter, StackedPixel
from dustline.maps.build.patches import rim_of
from dustline.maps.build.rows import is_ok, shuffled
from dustline.maps.build.tiles import NO_PIXEL, Tiles
from dustline.maps.laws import law_cells, law_sample, measure_laws
from dustline.maps.store import CELL, pixel_type, star_comments
from dustline.model.stellar import Model
from dustline.stars.surfaces import Grid
from dustline.stars.tally import count_wide

SHOWN_PIXELS = 9  # the report draws the stacked stars of this many, so no more stacks are kept


def richest(candidates: list[StackedPixel]) -> list[StackedPixel]:
    """The pixels with the most stars, which the report shows."""

    def rank(candidate: StackedPixel) -> tuple[int, ...]:
        info = candidate.pixel["pixel_info"][0]
        return tuple(int(info[name]) for name in ("n_stars", "nside", "healpix_index"))

    return heapq.nlargest(SHOWN_PIXELS, candidates, key=rank)


def fit_tile(
    tile: Path,
    model: Model,
    output: Path,
    cores: int = 1,
    on_rows: Callable[[int], Any] = int,
    dereddened: bool = False,
) -> None:
    """Write the star records, the pixel records and the report's stacks as one .npz.

    A patch may reach into the next tiles, whose own results then lack those rows. For a Parquet
    star table, the stars go to a file of their own beside `output`. With `dereddened`, they also
    have each band's magnitudes without the dust.
    """
    tiles, settings, mu = Tiles(tile.parent, model), model.settings, node_moduli(model)
    patches = tiles.patches_of(number := int(tile.stem))
    rims = [
        rim_of(tiles.pixels, x, settings) if settings.map.neighbours else x[:0] for x in patches
    ]
    inside, on_rim = set(itertools.chain(*patches)), set(itertools.chain(*rims))
    needed = sorted({number, *tiles.pixels["tile"][[*inside, *on_rim]].tolist()})
    rows: dict[int, np.ndarray] = {}
    rim_rows: dict[int, np.ndarray] = {}
    for other in needed:  # only copies are kept, so that one whole tile is in memory at a time
        found = tiles.rows_by_pixel(other)
        rows |= {pixel: found[pixel].copy() for pixel in inside & found.keys()}
        rim_rows |= {pixel: _rim_stars(found[pixel], model) for pixel in on_rim & found.keys()}
        if other == number:
            unusable = found[NO_PIXEL]

    pixels, footprint, cuts, residuals = [], [], set[str](), empty_histograms(len(mu))
    shown: list[StackedPixel] = []
    # The chains of a patch run side by side, and so do patches if cores are left.
    at_once = math.ceil(cores / (settings.profile.chains if settings.map.neighbours else 1))
    with ThreadPoolExecutor(at_once) as patch_pool, ThreadPoolExecutor(cores) as pool:
        cells = np.concatenate([x["cell"] for x in (unusable, *rows.values(), *rim_rows.values())])
        sample = law_sample(tiles.law_rows(needed), model)
        laws = measure_laws(law_cells(cells, model), sample, model, pool)
        fitter = PatchFitter(model, laws, tile.parent, pool.map, dereddened)
        stars = [fitter.without_profile(unusable)]
        on_rows(len(unusable))

        def fit(patch: np.ndarray, rim: np.ndarray) -> FittedPatch:
            return fitter.fit([rows[x] for x in patch], [rim_rows[x] for x in rim])

        try:
            for fitted in patch_pool.map(fit, patches, rims):
                stars.append(fitted.stars)
                footprint += fitted.footprint
                residuals += fitted.residuals
                pixels += [each.pixel for each in fitted.pixels]
                shown, cuts = richest([*shown, *fitted.pixels]), cuts | fitted.cuts
                on_rows(len(fitted.stars))
        finally:
            for executor in (patch_pool, pool):
                executor.shutdown(wait=False, cancel_futures=True)

    table = np.concatenate(stars)
    statuses, counts = np.unique(table["status"], return_counts=True)
    wide = count_wide(table["status"], table["mu_map_16"], table["mu_map_84"])
    if settings.map.star_table == "parquet":
        in_order = table[np.argsort(table["row"])]
        meta = {"comments": star_comments(tiles.index.simulated)}
        Output.of([in_order], len(table), meta).write(output.with_suffix(".parquet"))
        table = table[:0]
    no_pixels = np.empty(0, pixel_type(int(settings.profile.samples), len(mu)))
    records = np.concatenate([no_pixels, *pixels])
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
            footprint=np.concatenate([np.empty(0, CELL), *footprint]),
            shown=np.concatenate([no_pixels, *(x.pixel for x in shown)]),
            stacks=np.concatenate([np.empty(0, np.float16), *(x.stack.ravel() for x in shown)]),
            grids=np.array([x.grid for x in shown], list(Grid.__annotations__.items())),
        )


def _rim_stars(rows: np.ndarray, model: Model) -> np.ndarray:
    """A random few of a pixel's usable rows, for a patch that it borders."""
    return shuffled(rows[is_ok(rows)], model)[: model.settings.field.rim_stars].copy()
