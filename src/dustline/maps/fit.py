"""Step 2: fit the pixels of one tile."""

import heapq
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dustline.catalogs.write import Output
from dustline.dust.pixel import PixelFit, add_profile, fit_pixel
from dustline.dust.priors import node_moduli
from dustline.dust.profile import Profile
from dustline.files import written_aside
from dustline.maps.footprint import starred_cells
from dustline.maps.laws import law_at_cells, law_cells, law_sample, measure_laws
from dustline.maps.neighbourhood import Known, Neighbourhood
from dustline.maps.partition import Index, law_path
from dustline.maps.pixels import cells_in_pixel
from dustline.maps.rows import STATUS, as_catalog, pixel_of, shuffled
from dustline.maps.store import pixel_type, star_comments
from dustline.model.photometry import OK
from dustline.model.stellar import Model
from dustline.stars.surfaces import Grid
from dustline.stars.tally import count_wide

SHOWN_PIXELS = 9  # the report draws the stacked stars of this many, so no more stacks are kept
_WAITING_A_CORE = 3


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
    index = Index.read(tile.parent)
    rows = np.fromfile(tile, index.row_type(model))
    stars, pixels, starred = [], [], []
    shown: list[Shown] = []
    with ThreadPoolExecutor(cores) as pool:
        try:
            around = Neighbourhood(tile, model, rows.dtype)
            laws = _laws(tile, rows, around, pool)
            for fitted in _fit_pixels(rows, around, laws, pool, _WAITING_A_CORE * cores):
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
            mu=node_moduli(model),
            laws=laws,
            stars=table,
            statuses=statuses,
            counts=counts,
            wide=wide,
            pixels=records,
            nsides=records["pixel_info"]["nside"],
            starred=np.concatenate(starred),
            shown=np.concatenate([none, *(each.pixel for each in shown)]),
            stacks=np.concatenate(
                [np.empty(0, np.float16), *(each.stack.ravel() for each in shown)]
            ),
            grids=np.array([each.grid for each in shown], list(Grid.__annotations__.items())),
        )


def _laws(tile: Path, rows: np.ndarray, around: Neighbourhood, pool: Executor) -> np.ndarray:
    """Of a tile and of its rim."""
    cells = np.concatenate([part["cell"] for part in (rows, *around.rows.values())])
    # Each tile that touches a cell of the law has the same sample of it.
    sample = np.hstack([np.fromfile(law_path(t), rows.dtype) for t in {tile, *around.tiles}])
    sample = law_sample(sample[np.unique(sample["row"], return_index=True)[1]], around.model)
    return measure_laws(law_cells(cells, around.model), sample, around.model, pool)


def _fit_pixels(
    rows: np.ndarray, around: Neighbourhood, laws: np.ndarray, pool: Executor, most_waiting: int
) -> Iterator[_Fitted]:
    """In order. A pixel that waits may hold its surfaces, so only a few do."""
    first_cells = rows["cell"] - rows["cell"] % cells_in_pixel(rows["nside"])
    order = np.argsort(first_cells, kind="stable")
    firsts, starts = np.unique(first_cells[order], return_index=True)
    started: deque[Future[_Fitted]] = deque()
    for at, known in zip(
        np.split(order, starts[1:]), around.known(firsts, laws, pool), strict=True
    ):
        started.append(pool.submit(_fit_rows, rows[at], around.model, laws, known))
        while len(unfinished := [each for each in started if not each.done()]) > most_waiting:
            wait(unfinished, return_when=FIRST_COMPLETED)
        while started and started[0].done():
            yield started.popleft().result()
    while started:
        yield started.popleft().result()


def _fit_rows(rows: np.ndarray, model: Model, laws: np.ndarray, known: Known) -> _Fitted:
    """Fit one pixel. Past map.max_stars it goes in random batches; the first gives the profile."""
    (nside, index), (rows, rng) = pixel_of(rows), shuffled(rows, model)
    batches = np.array_split(rows, -(-len(rows) // int(model.settings.map.max_stars)))

    def fit(batch: np.ndarray) -> PixelFit:
        if known.stars is not None:
            return add_profile(known.stars, rng, known.prior)
        law = law_at_cells(laws, batch["cell"], model)
        return fit_pixel(as_catalog(batch), model, rng, known.prior, law)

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
