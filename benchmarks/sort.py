"""The sort and the merge of a map: by format, and step by step as the stars grow tenfold.

No star is fitted. Each tile's result is one fitted pixel's, repeated to the size it would have.
"""

import argparse
import resource
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import healpy
import numpy as np
import pyarrow.csv
import pyarrow.parquet
from common import (
    NSIDE,
    PIXEL_STARS,
    as_arrow,
    cpu_seconds,
    make_parser,
    mock_field,
    model_named,
    print_header,
    print_machine,
    print_row,
)

from dustline.catalogs.formats.portions import divide
from dustline.catalogs.write import Output
from dustline.maps.build import parts, tiles
from dustline.maps.build.fit import fit_tile
from dustline.maps.build.merge import merge_tiles
from dustline.maps.pixels import cells_in_pixel
from dustline.model.stellar import Model
from dustline.report.page import render

SETTINGS = ["survey=ps1", f"map.nside={NSIDE}"]
DRAWN = 50_000


def sort(source: object, model: Model, folder: Path) -> Path:
    tiles.sort_into_tiles([source], model, output := Path(tempfile.mkdtemp(dir=folder)))
    return output


def by_format(stars: int, folder: Path) -> None:
    model = model_named("paper", [])
    table = mock_field(model, stars)
    writers = {
        "fits": table.write,
        "parquet": partial(pyarrow.parquet.write_table, as_arrow(table)),
        "csv": partial(pyarrow.csv.write_csv, as_arrow(table)),
    }
    print_header(f"The sort of {len(table):,} stars", "a star (µs)")
    for suffix, write in writers.items():
        write(path := folder / f"mock.{suffix}")
        print_row(suffix, 1e6 * cpu_seconds(partial(sort, path, model, folder)) / stars)


def write_field(path: Path, stars: int, model: Model) -> None:
    """The same stars again and again, at 150 a pixel."""
    table, rng = mock_field(model, DRAWN), np.random.default_rng(0)
    table = table[[x for x in table.colnames if "true" not in x and "lim" not in x]]
    table.round(4)
    with pyarrow.csv.CSVWriter(path, as_arrow(table).schema) as file:
        for start in range(0, stars, DRAWN):
            table["id"] = start + np.arange(DRAWN)
            cells = table["id"].data // PIXEL_STARS * 1024**2 + rng.integers(1024**2, size=DRAWN)
            table["l"], table["b"] = healpy.pix2ang(NSIDE * 1024, cells, nest=True, lonlat=True)
            file.write(as_arrow(table[: stars - start]))


def stand_in_results(model: Model, folder: Path, kind: str) -> list[Path]:
    one = sort(mock_field(model, PIXEL_STARS), model, folder)
    fit_tile(tiles.tile_path(one, "0"), model, one / "fitted.npz")
    real, stored, paths = dict(np.load(one / "fitted.npz")), tiles.Tiles(folder, model), []
    for name in stored.index.tiles:
        rows = np.concatenate(list(stored.rows_by_pixel(int(name)).values()))
        stars, found = (
            np.resize(real["stars"], len(rows)),
            np.unique(rows["cell"] // cells_in_pixel(NSIDE)),
        )
        pixels, stars["row"] = np.resize(real["pixels"], len(found)), rows["row"]
        pixels["pixel_info"]["healpix_index"] = found
        cells = np.zeros(len(found), real["footprint"].dtype)
        cells["nside"], cells["healpix_index"] = NSIDE, found
        paths.append(folder / f"{name}.npz")
        if kind == "parquet":
            Output.of([stars], len(stars), {"comments": []}).write(
                paths[-1].with_suffix(".parquet")
            )
        own = {"pixels": pixels, "footprint": cells, "statuses": [b"ok"], "counts": [len(rows)]}
        own |= {"stars": stars[: None if kind == "fits" else 0], "shown": pixels[:1]}
        own |= {"nsides": cells["nside"]}
        np.savez(paths[-1], **real | own)
    return paths


def by_step(stars: int) -> dict[str, float]:
    """CPU seconds of each step from a CSV file, and the peak memory in MB."""
    model, used = model_named("default", SETTINGS), {}

    @contextmanager
    def step(name: str) -> Iterator[None]:
        start = time.process_time()
        yield
        used[name] = time.process_time() - start

    with tempfile.TemporaryDirectory() as name:
        write_field(path := (folder := Path(name)) / "stars.csv", stars, model)
        portions = divide(path, model.settings.map.part_mb, None)
        parsed, ordered = ([folder / f"{x}{k}" for k in range(len(portions))] for x in "po")
        with step("parse, in parts"):
            for portion, output in zip(portions, parsed, strict=True):
                parts.parse_part(path, portion, model, output)
        with step("settle, serial"):
            settled = parts.settle(parsed)
        with step("partition, in parts"):
            for k in range(len(portions)):
                parts.partition_part(parsed[k], settled, k, model, ordered[k])
        with step("list the tiles, serial"):
            index = tiles.list_tiles(ordered, settled, model, folder)
        with step("read each tile, in its own job"):
            stored = tiles.Tiles(folder, model)
            for tile in index.tiles:
                stored.rows_by_pixel(int(tile))
        for kind in ("parquet", "fits"):
            fitted = stand_in_results(model, folder, kind)
            settings = model.settings.changed({"map.star_table": kind})
            with step(f"merge and report, serial: {kind}"):
                merge_tiles(folder, fitted, settings, folder / kind, render)
    return used | {"peak (MB)": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}


def grow(options: argparse.Namespace) -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        few, many = pool.map(by_step, [options.most // 10, options.most])
    print_header("CPU (s)", f"{options.most // 10:,}", f"{options.most:,}", "ratio", "a star (µs)")
    for name in few:
        print_row(
            name, few[name], many[name], many[name] / few[name], 1e6 * many[name] / options.most
        )


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--stars", type=int, default=300_000, help="in each format")
    parser.add_argument("--most", type=int, default=10_000_000, help="stars, step by step")
    options = parser.parse_args()
    print_machine()
    grow(options)
    with tempfile.TemporaryDirectory() as folder:
        by_format(options.stars, Path(folder))


if __name__ == "__main__":
    main()
