"""The end of the sort: choose the map's pixels, and group them into tiles of about equal cost.

A tile is a range of HEALPix cells. Each block of a part is sorted by cell, so the tile has one run
of rows in it. A tile's file only lists those runs: the rows stay where they are.

    N.rows      the sorted blocks of part N of the input
    T.tile      the runs of tile T, as records of RUN
    T.law       the rows that measure R_V in each cell of the law that tile T touches
    pixels      the pixels that have a usable row, in nested order, as records of PIXEL
    index.json  the Index
"""

import json
import shutil
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import healpy
import numpy as np

from dustline.catalogs.formats.portions import Portion
from dustline.errors import InputError
from dustline.files import link_or_copy, written_aside
from dustline.maps.build.parts import RUN, Settled, in_blocks, parse_part, partition_part, settle
from dustline.maps.build.patches import PIXEL, number_patches
from dustline.maps.build.rows import duplicates, is_ok, joined, row_type
from dustline.maps.laws import law_cells, law_sample
from dustline.maps.pixels import FINEST_NSIDE, cells_in_pixel, choose_nside
from dustline.model.photometry import DUPLICATE
from dustline.model.stellar import Model

INDEX, _PIXELS = "index.json", "pixels"
NO_PIXEL = -1  # the pixel number of rows that have no position, or whose pixel has no usable row
_LEAST_PIXEL_ROWS = 100  # an almost empty pixel takes as long to fit as this many rows


@dataclass(frozen=True)
class Index:
    """What a folder of tiles holds. It is written last, so it also marks the folder as complete."""

    sources: list[str]
    simulated: bool
    survey: str
    id_type: str
    rows_before: list[int]  # for each part, the rows of all the parts before it
    tiles: dict[str, int]  # the rows in each tile, by name, in nested order
    warnings: list[str]  # from choosing the survey and reading the catalogues

    @classmethod
    def read(cls, folder: Path) -> "Index":
        return cls(**json.loads((folder / INDEX).read_text()))


def tile_path(folder: Path, tile: int | str) -> Path:
    return folder / f"{tile}.tile"


@dataclass(frozen=True)
class _SortedRows:
    """The files of rows in a folder of tiles."""

    folder: Path
    dtype: np.dtype
    rows_before: list[int]

    def read(self, runs: np.ndarray) -> Iterator[np.ndarray]:
        """The rows of each run, numbered through the whole input."""
        for _, part, start, count in runs.tolist():
            offset = start * self.dtype.itemsize
            rows = np.fromfile(self.folder / f"{part}.rows", self.dtype, count, offset=offset)
            rows["row"] += self.rows_before[part]
            yield rows

    def split(self, runs: np.ndarray, first_cells: np.ndarray) -> Iterator[tuple[int, tuple]]:
        """Split each run at `first_cells`. Yield each piece, after the index of its first cell."""
        for coarse, part, start, count in runs.tolist():
            rows = np.memmap(self.folder / f"{part}.rows", self.dtype, "r")[start : start + count]
            starts = np.searchsorted(rows["cell"], first_cells)
            counts = np.diff(starts, append=count)
            for k in np.flatnonzero(counts):
                yield int(k), (coarse, part, start + starts[k], counts[k])


class Tiles:
    """Reads a complete folder of tiles. A pixel's number is its index in `pixels`."""

    def __init__(self, folder: Path, model: Model) -> None:
        self.folder, self.index = folder, Index.read(folder)
        self.dtype = row_type(model, self.index.id_type)
        has_pixels = (folder / _PIXELS).stat().st_size > 0  # an empty file cannot be mapped
        self.pixels = np.memmap(folder / _PIXELS, PIXEL, "r") if has_pixels else np.empty(0, PIXEL)

    def pixels_of(self, tile: int) -> np.ndarray:
        """The numbers of a tile's pixels."""
        return np.arange(*np.searchsorted(self.pixels["tile"], [tile, tile + 1]))

    def patches_of(self, tile: int) -> list[np.ndarray]:
        """The pixel numbers of each patch that begins in a tile."""
        own, patch = self.pixels_of(tile), self.pixels["patch"]
        starts = own[patch[own] == own]
        return list(map(np.arange, starts, np.searchsorted(patch, starts, side="right")))

    def rows_by_pixel(self, tile: int) -> dict[int, np.ndarray]:
        """A tile's rows, with their duplicates marked, by pixel number or NO_PIXEL."""
        runs = np.fromfile(tile_path(self.folder, tile), RUN)
        stored = _SortedRows(self.folder, self.dtype, self.index.rows_before)
        rows = joined(list(stored.read(runs)))
        rows["status"][duplicates(rows)] = DUPLICATE
        rows = rows.take(np.argsort(rows["cell"], kind="stable"))
        cells, found, left = rows["cell"].copy(), {}, np.ones(len(rows), bool)
        for pixel in self.pixels_of(tile).tolist():
            first, nside = self.pixels["first"][pixel], self.pixels["nside"][pixel]
            inside = slice(*np.searchsorted(cells, [first, first + cells_in_pixel(nside)]))
            rows["nside"][inside], left[inside] = nside, False
            found[pixel] = rows[inside]
        return found | {NO_PIXEL: rows[left]}

    def law_rows(self, tiles: Iterable[int]) -> np.ndarray:
        """The rows that measure R_V wherever these tiles lie, each row once."""
        rows = np.concatenate([np.fromfile(self.folder / f"{x}.law", self.dtype) for x in tiles])
        return rows[np.unique(rows["row"], return_index=True)[1]]


def sort_into_tiles(
    sources: Iterable[Any],
    model: Model,
    folder: Path,
    on_rows: Callable[[int], Any] = int,
    warnings: Sequence[str] = (),
) -> Index:
    """The whole sort in one process, from paths or tables into an empty `folder`."""
    scratch, parsed, partitioned = folder / "scratch", [], []
    for number, source in enumerate(sources):
        parsed.append(scratch / f"parsed_{number}")
        parse_part(source, Portion(region=model.settings.map.region), model, parsed[-1])
    settled = settle(parsed, warnings)
    for number, part in enumerate(parsed):
        partitioned.append(scratch / f"partitioned_{number}")
        partition_part(part, settled, number, model, partitioned[-1], on_rows)
        shutil.rmtree(part)
    index = list_tiles(partitioned, settled, model, folder)
    shutil.rmtree(scratch)
    return index


def list_tiles(partitioned: Sequence[Path], settled: Settled, model: Model, folder: Path) -> Index:
    """Fill an empty `folder` from those of `partition_part`, one coarse pixel at a time.

    The pixels are chosen before the tiles, so they cannot depend on the size of a tile.
    """
    for number, part in enumerate(partitioned):
        link_or_copy(part / "rows", folder / f"{number}.rows")
    runs = np.concatenate([np.load(part / "runs.npy") for part in partitioned])
    if not len(runs):
        raise InputError("no row lies in the region: check its l, b and radius")
    part_rows = np.bincount(runs["part"], runs["rows"]).astype(int)
    rows_before = (part_rows.cumsum() - part_rows).tolist()
    stored = _SortedRows(folder, row_type(model, settled.id_type), rows_before)
    runs.sort(order="coarse")

    tile_rows, pixels, cost = Counter[str](), [], 0
    for own in np.split(runs, np.flatnonzero(np.diff(runs["coarse"])) + 1):
        cells, totals, usable, sample = _count_cells(stored, own, model)
        nside = choose_nside(cells, usable, model.settings.map)
        pixel = np.unique(cells - cells % cells_in_pixel(nside), return_inverse=True)[1]
        costs = np.maximum(np.bincount(pixel, totals), _LEAST_PIXEL_ROWS).astype(np.int64)
        # The cost carries over, so on sparse sky a tile spans several coarse pixels.
        tile = ((cost + costs.cumsum() - costs) // int(model.settings.map.tile_stars))[pixel]
        cost += int(costs.sum())
        pixels.append(_pixel_records(*(x[usable > 0] for x in (cells, usable, nside, tile))))
        tile_rows.update(_append_to_tiles(stored, own, cells, tile, sample, model))

    number_patches(np.concatenate(pixels), model.settings).tofile(folder / _PIXELS)
    index = Index(
        sources=settled.sources,
        simulated=settled.simulated,
        survey=model.settings.survey,
        id_type=settled.id_type,
        rows_before=rows_before,
        tiles=dict(tile_rows),
        warnings=settled.warnings,
    )
    with written_aside(folder / INDEX) as path:
        path.write_text(json.dumps(asdict(index)))
    return index


def _count_cells(stored: _SortedRows, runs: np.ndarray, model: Model) -> tuple[np.ndarray, ...]:
    """The cells of these runs, the rows and the usable rows of each, and the law's sample."""
    cells, totals, usable = np.zeros((3, 0), np.int64)
    sample = np.empty(0, stored.dtype)
    for rows in in_blocks(stored.read(runs)):
        cells, member = np.unique(np.append(cells, rows["cell"]), return_inverse=True)
        totals = np.bincount(member, np.append(totals, np.ones(len(rows))))
        usable = np.bincount(member, np.append(usable, is_ok(rows)))
        if model.fits_law:
            sample = law_sample(joined([sample, rows]), model)
    return cells, totals, usable, sample


def _append_to_tiles(
    stored: _SortedRows,
    runs: np.ndarray,
    cells: np.ndarray,
    tile: np.ndarray,
    sample: np.ndarray,
    model: Model,
) -> dict[str, int]:
    """Share a coarse pixel's runs and law sample among its tiles. Return the rows added to each."""
    numbers, starts = np.unique(tile, return_index=True)
    pieces: list[list[tuple]] = [[] for _ in numbers]
    for k, piece in stored.split(runs, cells[starts]):
        pieces[k].append(piece)
    added, sample_cells = {}, law_cells(sample["cell"], model)
    for number, own, own_cells in zip(numbers, pieces, np.split(cells, starts[1:]), strict=True):
        listed, path = np.array(own, RUN), tile_path(stored.folder, number)
        with path.open("ab") as file:
            file.write(listed.tobytes())
        with path.with_suffix(".law").open("ab") as file:
            file.write(sample[np.isin(sample_cells, law_cells(own_cells, model))].tobytes())
        added[path.stem] = int(listed["rows"].sum())
    return added


def _pixel_records(
    cells: np.ndarray, usable: np.ndarray, nside: np.ndarray, tile: np.ndarray
) -> np.ndarray:
    """Records of PIXEL, from sorted cells and the usable rows, the nside and the tile of each."""
    firsts, starts = np.unique(cells - cells % cells_in_pixel(nside), return_index=True)
    pixels = np.zeros(len(firsts), PIXEL)
    pixels["rows"] = np.add.reduceat(usable, starts)
    pixels["first"], pixels["nside"], pixels["tile"] = firsts, nside[starts], tile[starts]
    directions = np.transpose(healpy.pix2vec(FINEST_NSIDE, cells, nest=True))
    sums = np.add.reduceat(usable[:, None] * directions, starts)
    pixels["centre"] = sums / np.linalg.norm(sums, axis=1, keepdims=True)
    return pixels
