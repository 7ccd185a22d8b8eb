"""The last step of a map: merge the fitted tiles into the map, the star table and the report."""

import itertools
import json
import logging
import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dustline.catalogs.write import Heading, Output
from dustline.errors import InputError
from dustline.files import link_or_copy
from dustline.maps import OUTPUTS_BY_STAR_TABLE
from dustline.maps.build.agreement import empty_histograms, residual_tables
from dustline.maps.build.fit import richest
from dustline.maps.build.fit_patch import StackedPixel
from dustline.maps.build.kept_columns import KeptColumns
from dustline.maps.build.tiles import Index
from dustline.maps.outputs import replacing_map
from dustline.maps.star_columns import heading
from dustline.maps.store import star_comments, write_map
from dustline.model.photometry import OK
from dustline.settings import Settings
from dustline.stars.surfaces import Grid
from dustline.stars.tally import announce, concerns, doubts_of_distances

# Makes report.html from the map, the pixels to show, the rows' statuses, the names of the sources,
# whether they are simulated, and the settings.
Renderer = Callable[
    [Path, Sequence[StackedPixel], Counter[str], Sequence[str], bool, Settings], str
]
# KeptColumns, with its sources and its model already given.
ColumnKeeper = Callable[[Sequence[Heading], int, Path], KeptColumns]
_BLOCK_ROWS = 40_000
_CUT_WARNING = (
    "the stars end sharply in {}, as if the catalogue was cut in colour. The map allows for that, "
    "but is better without such a cut"
)

log = logging.getLogger(__name__)


def merge_tiles(
    tiles: Path,
    fitted: Sequence[Path],
    settings: Settings,
    folder: Path,
    render: Renderer,
    sources: Sequence[Any] = (),
    keep_columns: ColumnKeeper | None = None,
    warned: Sequence[str] = (),
) -> None:
    """Write the outputs, and move them into `folder` once all are complete.

    `fitted` has the tiles' results in the order of the index. `warned` has any warnings of the run
    that the index lacks.
    """
    index = Index.read(tiles)
    outputs = OUTPUTS_BY_STAR_TABLE[settings.map.star_table]
    statuses, shown, small = _summaries(fitted)
    if statuses.total() != sum(index.tiles.values()):
        raise InputError(f"the tiles in {tiles} are damaged: delete that folder and run again")
    cuts = np.unique(small["cuts"]).tolist()
    of_cuts = [_CUT_WARNING.format(", ".join(cuts))] if cuts else []
    of_distances = doubts_of_distances(int(small["wide"].sum()), statuses[OK], given_map=True)
    messages = [*warned, *index.warnings, *concerns(statuses), *of_cuts, *of_distances]
    run = {"statuses": dict(statuses), "cuts": cuts, "warnings": list(dict.fromkeys(messages))}
    with replacing_map(folder, sources, settings) as scratch:
        stars_file, report_file, map_file = (scratch / name for name in outputs)
        meta, kept = {"comments": star_comments(index.simulated)}, None
        if keep_columns:
            ours = list(map(heading, next(_each(fitted, "stars")).dtype.names or ()))
            kept = keep_columns(ours, statuses.total(), scratch / "kept")
        if settings.map.star_table == "parquet":
            _write_parquet_folder(stars_file, fitted, meta, kept)
        else:
            blocks = _in_input_order(_each(fitted, "stars"), statuses, scratch)
            _star_table(blocks, statuses.total(), meta, kept, omit="row").write(stars_file)
        mu, pixels = next(_each(fitted, "mu")), _each(fitted, "pixels")
        laws, histograms = np.unique(small["laws"]), empty_histograms(len(mu))
        for bins, counts in _each(fitted, "residuals"):
            histograms.flat[bins] += counts
        tables = {"footprint": np.unique(small["footprint"]), **residual_tables(histograms)}
        attributes = {"run": json.dumps(run, sort_keys=True), "simulated": index.simulated}
        write_map(map_file, pixels, small["nsides"], mu, laws, settings, tables, attributes)
        page = render(map_file, shown, statuses, index.sources, index.simulated, settings)
        report_file.write_text(page, encoding="utf-8", errors="replace")
    announce(statuses)
    for message in of_cuts:
        log.warning(message)
    for message in of_distances:
        warnings.warn(message, stacklevel=4)


def _summaries(
    fitted: Sequence[Path],
) -> tuple[Counter[str], list[StackedPixel], dict[str, np.ndarray]]:
    """The statuses, the pixels to show and the small arrays of all the tiles."""
    statuses: Counter[str] = Counter()
    shown: list[StackedPixel] = []
    small: dict[str, list[np.ndarray]] = {
        x: [] for x in ("laws", "footprint", "nsides", "wide", "cuts")
    }
    for path in fitted:
        with np.load(path) as tile:
            names, counts = tile["statuses"].astype(str).tolist(), tile["counts"].tolist()
            statuses.update(dict(zip(names, counts, strict=True)))
            shown = richest([*shown, *_shown(tile["shown"], tile["stacks"], tile["grids"])])
            for name, parts in small.items():
                parts.append(tile[name])
    return statuses, shown, {name: np.hstack(parts) for name, parts in small.items()}


def _shown(pixels: np.ndarray, stacks: np.ndarray, grids: np.ndarray) -> Iterator[StackedPixel]:
    """A tile's pixels to show, as copies so that one does not keep all the stacks in memory."""
    for k, grid in enumerate(Grid(*values) for values in grids.tolist()):
        stack, stacks = np.split(stacks, [grid.mu_cells * grid.ebv_points])
        yield StackedPixel(pixels[k : k + 1].copy(), stack.reshape(grid.mu_cells, -1).copy(), grid)


def _each(fitted: Sequence[Path], name: str) -> Iterator[np.ndarray]:
    for path in fitted:
        with np.load(path) as tile:
            yield tile[name]


def _write_parquet_folder(
    folder: Path, fitted: Sequence[Path], meta: dict, kept: KeptColumns | None
) -> None:
    """Each tile has written its own file, which is rewritten only to add the input's columns."""
    folder.mkdir()
    for number, path in enumerate(fitted):
        source, target = path.with_suffix(".parquet"), folder / f"{number:06}.parquet"
        if kept:
            stars = pd.read_parquet(source).to_records(index=False)
            _star_table([stars], len(stars), meta, kept).write(target)
        else:
            link_or_copy(source, target)


def _in_input_order(
    parts: Iterator[np.ndarray], statuses: Counter[str], scratch: Path
) -> Iterator[np.ndarray]:
    """Partition the stars into files of consecutive rows, then sort each file."""
    for stars in parts:
        records = np.ascontiguousarray(stars).view(f"V{stars.itemsize}")  # bytes are copied faster
        order = np.argsort(stars["row"])
        blocks, starts = np.unique(stars["row"][order] // _BLOCK_ROWS, return_index=True)
        for block, members in zip(blocks, np.split(order, starts)[1:], strict=True):
            with (scratch / str(block)).open("ab") as file:
                file.write(records[members].tobytes())
    types = {name: stars.dtype[name] for name in stars.dtype.names or ()} | {
        "status": f"S{max(map(len, statuses))}"
    }
    for block in range(math.ceil(statuses.total() / _BLOCK_ROWS)):
        unsorted = np.fromfile(scratch / str(block), stars.dtype)
        (scratch / str(block)).unlink()
        yield unsorted[np.argsort(unsorted["row"])].astype(list(types.items()))


def _star_table(
    parts: Iterable[np.ndarray], rows: int, meta: dict, kept: KeptColumns | None, omit: str = ""
) -> Output:
    """The table to write: the fields of the star records, and then any kept columns."""
    first = next(parts := iter(parts))
    names = [name for name in first.dtype.names or () if name != omit]
    blocks = (
        [x[name] for name in names] + (kept.at(x["row"]) if kept else [])
        for x in itertools.chain([first], parts)
    )
    return Output([*map(heading, names), *(kept.headings if kept else [])], blocks, rows, meta)
