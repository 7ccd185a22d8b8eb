"""Step 1b: cut the dealt rows of the catalogues into tiles, in bounded memory.

Each coarse HEALPix pixel is counted, divided into the map's pixels, and cut into tiles: runs of
neighbouring pixels of about equal cost. The pixels are thus settled before the tiles, and cannot
depend on their size.
"""

import json
import shutil
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import healpy
import numpy as np

from dustline.catalogs.formats.portions import Portion
from dustline.errors import InputError
from dustline.files import link_or_copy, written_aside
from dustline.maps.build.parts import Settled, deal_part, in_blocks, parse_part, settle
from dustline.maps.build.patches import PIXEL, PIXEL_COST_ROWS, number_patches
from dustline.maps.build.rows import duplicates, row_type
from dustline.maps.laws import law_cells, law_sample
from dustline.maps.pixels import FINEST_NSIDE, cells_in_pixel, choose_nside
from dustline.model.photometry import DUPLICATE, OK
from dustline.model.stellar import Model

INDEX = "index.json"
PIXELS = "pixels"  # a file of PIXEL, in nested order: those that have a usable row


@dataclass(frozen=True)
class Index:
    """What a folder of tiles holds. It is written last, so it also marks the folder as whole."""

    sources: list[str]
    simulated: bool
    survey: str
    id_type: str
    tiles: dict[str, int]  # the rows in each tile, by name, in nested order
    warnings: list[str]  # the reader's

    @classmethod
    def read(cls, folder: Path) -> "Index":
        return cls(**json.loads((folder / INDEX).read_text()))

    def row_type(self, model: Model) -> np.dtype:
        return row_type(model, self.id_type)


def tile_path(folder: Path, tile: str) -> Path:
    return folder / f"{tile}.tile"


def law_path(tile: Path) -> Path:
    """The rows that measure the law in each cell that a tile touches, whichever tile has them."""
    return tile.with_suffix(".law")


def append_by_key(records: np.ndarray, keys: np.ndarray, path: Callable[[int], Path]) -> None:
    """Add each record to the end of the file that its key names."""
    order = np.argsort(keys, kind="stable")
    names, starts = np.unique(keys[order], return_index=True)
    records = np.ascontiguousarray(records).view(f"V{records.itemsize}")  # bytes are copied faster
    for key, members in zip(names, np.split(order, starts)[1:], strict=True):
        with path(key).open("ab") as file:
            file.write(records[members].tobytes())


def sort_into_tiles(
    sources: Iterable[Any], model: Model, folder: Path, on_rows: Callable[[int], Any] = int
) -> Index:
    """All of step 1 in one process, for paths or tables and an empty `folder`."""
    scratch, parsed, dealt = folder / "scratch", [], []
    for number, source in enumerate(sources):
        parsed.append(scratch / f"parsed_{number}")
        parse_part(source, Portion(region=model.settings.map.region), model, parsed[-1])
    settled = settle(parsed)
    for number, part in enumerate(parsed):
        dealt.append(scratch / f"dealt_{number}")
        deal_part(part, settled, number, model, dealt[-1], on_rows)
        shutil.rmtree(part)
    cut_share(dealt, settled, Portion(), model, scratch / "cut")
    index = gather_tiles([scratch / "cut"], settled, model, folder)
    shutil.rmtree(scratch)
    return index


def cut_share(
    dealt: Sequence[Path], settled: Settled, share: Portion, model: Model, folder: Path
) -> None:
    """Write to `folder` the tiles of a run of coarse pixels that holds one share of the rows."""
    totals: Counter[int] = Counter()
    before = [0]  # the rows in the parts before each
    for part in dealt:
        runs = np.load(part / "runs.npy")
        keys, member = np.unique(runs["coarse"], return_inverse=True)
        totals.update(dict(zip(keys.tolist(), np.bincount(member, runs["rows"]), strict=True)))
        before.append(before[-1] + int(runs["rows"].sum()))
    keys = np.array(sorted(totals), int)
    sizes, span = np.array([totals[key] for key in keys]), share.span(before[-1])
    starts = np.cumsum(sizes) - sizes
    keys = keys[(starts >= span.start) & (starts < span.stop)]
    own = [runs[np.isin(runs["coarse"], keys)] for runs in (np.load(x / "runs.npy") for x in dealt)]
    dtype = row_type(model, settled.id_type)

    def pieces(key: int) -> Iterator[np.ndarray]:
        for part, runs, offset in zip(dealt, own, before, strict=False):
            for _, start, count in runs[runs["coarse"] == key]:
                rows = np.fromfile(part / "rows", dtype, count, offset=start * dtype.itemsize)
                rows["row"] += offset
                yield rows

    def blocks(key: int) -> Iterator[np.ndarray]:
        return in_blocks(pieces(key))

    folder.mkdir(parents=True, exist_ok=True)
    (folder / PIXELS).touch()
    cost = 0
    for key in keys:
        cost = _cut_into_tiles(partial(blocks, key), dtype, model, cost, folder)
    for path in folder.glob("*.tile"):
        rows = np.memmap(path, dtype)
        rows["status"][duplicates(rows)] = DUPLICATE
        rows.flush()


def gather_tiles(shares: Sequence[Path], settled: Settled, model: Model, folder: Path) -> Index:
    """Put the tiles of all the shares into `folder`, numbered on from one share to the next."""
    tiles: dict[str, int] = {}
    size, offset = row_type(model, settled.id_type).itemsize, 0
    pixels = []
    for share in shares:
        pixels.append(np.fromfile(share / PIXELS, PIXEL))
        pixels[-1]["tile"] += offset
        numbers = sorted(int(path.stem) for path in share.glob("*.tile"))
        for number in numbers:
            old, new = tile_path(share, str(number)), tile_path(folder, str(number + offset))
            link_or_copy(old, new)
            link_or_copy(law_path(old), law_path(new))
            tiles[new.stem] = new.stat().st_size // size
        offset += max(numbers, default=-1) + 1
    if not tiles:
        raise InputError("no row lies in the region: check its l, b and radius")
    number_patches(np.concatenate(pixels), model.settings).tofile(folder / PIXELS)
    survey = model.settings.survey
    index = Index(
        settled.sources, settled.simulated, survey, settled.id_type, tiles, settled.warnings
    )
    with written_aside(folder / INDEX) as path:
        path.write_text(json.dumps(asdict(index)))
    return index


def _cut_into_tiles(
    blocks: Callable[[], Iterator[np.ndarray]],
    dtype: np.dtype,
    model: Model,
    cost: int,
    folder: Path,
) -> int:
    """Write one coarse pixel's rows to tiles. `cost` runs on from one coarse pixel to the next."""
    settings, sample = model.settings.map, np.empty(0, dtype)
    cells, totals, usable = np.zeros((3, 0), np.int64)
    for rows in blocks():
        if model.fits_law:  # else spare the sort a copy of every row
            sample = law_sample(np.append(sample, rows), model)
        cells, member = np.unique(np.append(cells, rows["cell"]), return_inverse=True)
        totals = np.bincount(member, np.append(totals, np.ones(len(rows))))
        usable = np.bincount(member, np.append(usable, rows["status"] == OK.encode()))
    nside = choose_nside(cells, usable, settings)
    pixel = np.unique(cells - cells % cells_in_pixel(nside), return_inverse=True)[1]
    costs = np.maximum(np.bincount(pixel, totals), PIXEL_COST_ROWS).astype(np.int64)
    tile = (cost + np.cumsum(costs) - costs) // int(settings.tile_stars)
    for rows in blocks():
        member = np.searchsorted(cells, rows["cell"])
        rows["nside"] = nside[member]
        append_by_key(rows, tile[pixel[member]], lambda key: tile_path(folder, str(key)))
    with (folder / PIXELS).open("ab") as file:
        has = usable > 0
        file.write(_list_pixels(cells[has], usable[has], nside[has], tile[pixel[has]]).tobytes())
    for key in np.unique(tile):
        touched = law_cells(cells[tile[pixel] == key], model)
        with law_path(tile_path(folder, str(key))).open("ab") as file:
            file.write(sample[np.isin(law_cells(sample["cell"], model), touched)].tobytes())
    return cost + int(costs.sum())


def _list_pixels(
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
