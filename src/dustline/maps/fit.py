"""Step 2: fit the pixels of one tile."""

import heapq
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dustline.catalogs.write import write_parquet
from dustline.dust.pixel import PixelFit, fit_pixel
from dustline.dust.priors import Prior, node_moduli
from dustline.dust.profile import Profile
from dustline.files import written_aside
from dustline.maps.footprint import starred_cells
from dustline.maps.laws import law_at_cells, law_cells, law_sample, measure_laws
from dustline.maps.neighbourhood import Neighbourhood
from dustline.maps.partition import Index, law_path
from dustline.maps.pixels import NOWHERE, cells_in_pixel
from dustline.maps.rows import STATUS, as_catalog, content
from dustline.maps.store import pixel_type, star_comments
from dustline.model.photometry import OK
from dustline.model.stellar import Model
from dustline.stars.surfaces import Grid
from dustline.stars.tally import count_wide

SHOWN_PIXELS = 9  # the report draws the stacked stars of this many, so no more stacks are kept


class Shown(NamedTuple):
    """A pixel's record, as an array of one, and the summed surfaces of its stars."""

    pixel: np.ndarray
    stack: np.ndarray
    grid: Grid


class _Fitted(NamedTuple):
    stars: np.ndarray
    starred: np.ndarray
    shown: Shown


def richest(candidates: list[Shown]) -> list[Shown]:
    """The pixels for the report. Those of a whole map are among those of its tiles."""

    def rank(shown: Shown) -> tuple[int, ...]:
        info = shown.pixel["pixel_info"][0]
        return tuple(int(info[name]) for name in ("n_stars", "nside", "healpix_index"))

    return heapq.nlargest(SHOWN_PIXELS, candidates, key=rank)


def fit_tile(
    tile: Path, model: Model, output: Path, cores: int = 1, on_rows: Callable[[int], Any] = int
) -> None:
    """Write the tile's star records, its pixel records and the report's stacks as one .npz.

    For a Parquet star table, the stars go to a file of their own beside it.
    """
    rows = np.fromfile(tile, Index.read(tile.parent).row_type(model))
    first_cells = rows["cell"] - rows["cell"] % cells_in_pixel(rows["nside"])
    # Ordering by content frees the result from the order of the rows and of the files.
    order = np.lexsort((content(rows), first_cells))
    groups = np.split(order, np.flatnonzero(np.diff(first_cells[order])) + 1)

    stars, pixels, starred = [], [], []
    shown: list[Shown] = []
    with ThreadPoolExecutor(cores) as pool:
        try:
            laws, priors = _surroundings(tile, rows, model, pool)

            def fit(at: np.ndarray) -> _Fitted:
                return _fit_rows(rows[at], model, laws, priors.get(first_cells[at[0]]))

            for fitted in pool.map(fit, groups):
                stars.append(fitted.stars)
                starred.append(fitted.starred)
                if fitted.shown.pixel["pixel_info"]["n_stars"][0]:  # else it is only the prior
                    pixels.append(fitted.shown.pixel)
                    shown = richest([*shown, fitted.shown])
                on_rows(len(fitted.stars))
        finally:
            pool.shutdown(cancel_futures=True)

    none, table = fitted.shown.pixel[:0], np.concatenate(stars)
    statuses, counts = np.unique(table["status"], return_counts=True)
    wide = count_wide(table["status"], table["mu_map_16"], table["mu_map_84"])
    if model.settings.map.star_table == "parquet":
        comments = star_comments(Index.read(tile.parent).simulated)
        write_parquet(table[np.argsort(table["row"])], output.with_suffix(".parquet"), comments)
        table = table[:0]
    with written_aside(output) as path:
        np.savez(
            path,
            mu=node_moduli(model),
            laws=laws,
            stars=table,
            statuses=statuses,
            counts=counts,
            wide=wide,
            pixels=np.concatenate([none, *pixels]),
            starred=np.concatenate(starred),
            shown=np.concatenate([none, *(each.pixel for each in shown)]),
            stacks=np.concatenate(
                [np.empty(0, np.float16), *(each.stack.ravel() for each in shown)]
            ),
            grids=np.array([each.grid for each in shown], list(Grid.__annotations__.items())),
        )


def _surroundings(
    tile: Path, rows: np.ndarray, model: Model, pool: Executor
) -> tuple[np.ndarray, dict[int, Prior]]:
    """The laws of a tile and of its rim, and the priors that its pixels' neighbours give them."""
    around = Neighbourhood(tile, model)
    others = around.rows()
    cells = np.concatenate([part["cell"] for part in (rows, *others.values())])
    # Each tile that touches a cell of the law has the same sample of it.
    sample = np.hstack([np.fromfile(law_path(t), rows.dtype) for t in {tile, *around.tiles}])
    sample = law_sample(sample[np.unique(sample["row"], return_index=True)[1]], model)
    laws = measure_laws(law_cells(cells, model), sample, model, pool)
    return laws, around.priors(others, laws, pool)


def _fit_rows(rows: np.ndarray, model: Model, laws: np.ndarray, prior: Prior | None) -> _Fitted:
    """Fit one pixel. Past map.max_stars it goes in random batches; the first gives the profile."""
    nside, cell = int(rows["nside"][0]), rows["cell"][0]
    index = 12 * nside**2 if cell == NOWHERE else int(cell // cells_in_pixel(nside))
    rng = np.random.default_rng([int(model.settings.seed), nside, index])
    rows = rng.permutation(rows)
    batches = np.array_split(rows, -(-len(rows) // int(model.settings.map.max_stars)))

    def fit(batch: np.ndarray) -> PixelFit:
        return fit_pixel(
            as_catalog(batch), model, rng, prior, law_at_cells(laws, batch["cell"], model)
        )

    columns, profile, stack, grid = fit(batches[0])
    first = _star_records(batches[0], columns)
    stars = np.concatenate([first, *(_star_records(b, fit(b).columns) for b in batches[1:])])
    stack = (stack / (stack.max() or 1)).astype(np.float16)
    used = (stars["status"] == OK.encode()) & (profile.n_stars > 0)
    shown = Shown(_pixel_record(nside, index, profile), stack, grid)
    return _Fitted(stars, starred_cells(nside, rows["cell"][used]), shown)


def _star_records(rows: np.ndarray, columns: dict[str, np.ndarray]) -> np.ndarray:
    columns = columns | {"status": columns["status"].astype(STATUS)}
    columns |= {"id": rows["id"], "row": rows["row"]}
    records = np.empty(len(rows), [(name, values.dtype) for name, values in columns.items()])
    for name, values in columns.items():
        records[name] = values
    return records


def _pixel_record(nside: int, index: int, profile: Profile) -> np.ndarray:
    info = (nside, index, profile.converged, *profile.reliable, profile.n_stars, profile.at_edge)
    record = (
        info,
        profile.samples,
        profile.best,
        profile.ess,
        profile.r_hat,
        (profile.scatter, profile.strays),
    )
    return np.array([record], pixel_type(*profile.samples.shape))
