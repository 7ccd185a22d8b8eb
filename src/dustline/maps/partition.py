"""Step 1: sort any number of catalogues into tiles, in bounded memory.

One pass over the input deals its rows into coarse HEALPix pixels. Each of those is then counted,
divided into the map's pixels, and cut into tiles: runs of neighbouring pixels of about equal cost.
The pixels are thus settled before the tiles, and cannot depend on their size.
"""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import healpy
import numpy as np

from dustline.catalogs.read import open_catalog
from dustline.catalogs.write import fits_column
from dustline.files import written_aside
from dustline.maps.laws import law_cells, law_sample
from dustline.maps.pixels import FINEST_NSIDE, cells_in_pixel, choose_nside, locate, nside_range
from dustline.maps.rows import PHOTOMETRY, row_type
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import Model

INDEX = "index.json"
PIXELS = "pixels"  # a file of PIXEL, in nested order: those that have a usable row
# A pixel's first cell, its nside, its tile, and the mean direction of its usable rows.
PIXEL = np.dtype([("first", "i8"), ("nside", "i8"), ("tile", "i8"), ("centre", "f8", (3,))])
BLOCK_ROWS = 40_000
COARSE_NSIDE = 8
PIXEL_COST_ROWS = 100  # the profile of an almost empty pixel takes as long as this many rows


@dataclass(frozen=True)
class Index:
    """What a folder of tiles holds. It is written last, so it also marks the folder as whole."""

    sources: list[str]
    simulated: bool
    survey: str
    blocks: list[int]  # the rows in each file of ids
    tiles: dict[str, int]  # the rows in each tile, by name, in nested order

    @classmethod
    def read(cls, folder: Path) -> "Index":
        return cls(**json.loads((folder / INDEX).read_text()))


def tile_path(folder: Path, tile: str) -> Path:
    return folder / f"{tile}.tile"


def law_path(tile: Path) -> Path:
    """The rows that measure the law in each cell that a tile touches, whichever tile has them."""
    return tile.with_suffix(".law")


def ids_path(folder: Path, block: int) -> Path:
    return folder / f"{block}.ids.npy"


def append_by_key(records: np.ndarray, keys: np.ndarray, path: Callable[[int], Path]) -> None:
    """Add each record to the end of the file that its key names."""
    order = np.argsort(keys, kind="stable")
    names, starts = np.unique(keys[order], return_index=True)
    for key, members in zip(names, np.split(order, starts)[1:], strict=True):
        with path(key).open("ab") as file:
            file.write(records[members].tobytes())


def sort_into_tiles(
    sources: Iterable[Any], model: Model, folder: Path, on_rows: Callable[[int], Any] = int
) -> Index:
    """Write the rows of `sources`, which are paths or tables, as tiles in the empty `folder`."""
    settings, dtype = model.settings, row_type(model)
    coarsest = min(COARSE_NSIDE, nside_range(settings.map)[0], settings.extinction.nside)
    coarse_cells = cells_in_pixel(coarsest)
    names, simulated, done = [], False, 0
    blocks: list[int] = []
    for source in sources:
        names.append(source.name if isinstance(source, Path) else "a table")
        with open_catalog(source, model.survey, model.settings) as catalog:
            simulated |= catalog.layout.mock
            for parts in _in_blocks(catalog.parts(scratch=folder)):
                ids = fits_column(np.concatenate([part.id for part in parts]))
                np.save(ids_path(folder, len(blocks)), ids, allow_pickle=False)
                rows = np.zeros(len(ids), dtype)
                for name in (*PHOTOMETRY, "status"):
                    rows[name] = np.concatenate([getattr(part, name) for part in parts])
                rows["cell"], rows["row"] = (
                    locate(rows["l"], rows["b"]),
                    done + np.arange(len(rows)),
                )
                done += len(rows)
                append_by_key(
                    rows, rows["cell"] // coarse_cells, lambda key: folder / f"{key}.coarse"
                )
                blocks.append(len(rows))
                on_rows(len(rows))
    cost = 0
    (folder / PIXELS).touch()
    for path in sorted(folder.glob("*.coarse"), key=lambda path: int(path.stem)):
        cost = _cut_into_tiles(path, dtype, model, cost)
        path.unlink()
    paths = sorted(folder.glob("*.tile"), key=lambda path: int(path.stem))
    tiles = {path.stem: path.stat().st_size // dtype.itemsize for path in paths}
    index = Index(names, simulated, settings.survey, blocks, tiles)
    with written_aside(folder / INDEX) as path:
        path.write_text(json.dumps(asdict(index)))
    return index


def _in_blocks(parts: Iterator[Catalog]) -> Iterator[list[Catalog]]:
    """A reader may yield a pixel at a time, and each block costs a file."""
    block, rows = [], 0
    for part in parts:
        block.append(part)
        rows += len(part)
        if rows >= BLOCK_ROWS:
            yield block
            block, rows = [], 0
    if rows:
        yield block


def _cut_into_tiles(path: Path, dtype: np.dtype, model: Model, cost: int) -> int:
    """Move one coarse pixel's rows to tiles. `cost` runs on from one coarse pixel to the next."""
    settings, sample = model.settings.map, np.empty(0, dtype)
    cells, totals, usable = np.zeros((3, 0), np.int64)
    for rows in _read_blocks(path, dtype):
        sample = law_sample(np.append(sample, rows), model)
        cells, member = np.unique(np.append(cells, rows["cell"]), return_inverse=True)
        totals = np.bincount(member, np.append(totals, np.ones(len(rows))))
        usable = np.bincount(member, np.append(usable, rows["status"] == OK.encode()))
    nside = choose_nside(cells, usable, settings)
    pixel = np.unique(cells - cells % cells_in_pixel(nside), return_inverse=True)[1]
    costs = np.maximum(np.bincount(pixel, totals), PIXEL_COST_ROWS).astype(np.int64)
    tile = (cost + np.cumsum(costs) - costs) // int(settings.tile_stars)
    for rows in _read_blocks(path, dtype):
        member = np.searchsorted(cells, rows["cell"])
        rows["nside"] = nside[member]
        append_by_key(rows, tile[pixel[member]], lambda key: tile_path(path.parent, str(key)))
    with (path.parent / PIXELS).open("ab") as file:
        has = usable > 0
        file.write(_list_pixels(cells[has], usable[has], nside[has], tile[pixel[has]]).tobytes())
    for key in np.unique(tile):
        touched = law_cells(cells[tile[pixel] == key], model)
        with law_path(tile_path(path.parent, str(key))).open("ab") as file:
            file.write(sample[np.isin(law_cells(sample["cell"], model), touched)].tobytes())
    return cost + int(costs.sum())


def _list_pixels(
    cells: np.ndarray, usable: np.ndarray, nside: np.ndarray, tile: np.ndarray
) -> np.ndarray:
    """Records of PIXEL, from sorted cells and the usable rows, the nside and the tile of each."""
    firsts, starts = np.unique(cells - cells % cells_in_pixel(nside), return_index=True)
    pixels = np.empty(len(firsts), PIXEL)
    pixels["first"], pixels["nside"], pixels["tile"] = firsts, nside[starts], tile[starts]
    directions = np.transpose(healpy.pix2vec(FINEST_NSIDE, cells, nest=True))
    sums = np.add.reduceat(usable[:, None] * directions, starts)
    pixels["centre"] = sums / np.linalg.norm(sums, axis=1, keepdims=True)
    return pixels


def _read_blocks(path: Path, dtype: np.dtype) -> Iterator[np.ndarray]:
    with path.open("rb") as file:
        while len(rows := np.fromfile(file, dtype, BLOCK_ROWS)):
            yield rows
