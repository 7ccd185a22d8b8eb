"""The start of the sort: read each part of each catalogue, and order its rows on the sky.

    parse_part      reads a part, whose numbers are still in the file's own units
    settle          chooses each catalogue's units and depth, which depend on all its rows
    partition_part  cleans a part's rows, and writes them in blocks that are sorted by HEALPix cell

The first and the last can run on all parts side by side. tiles.py has the end of the sort.
"""

import gzip
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dustline.catalogs.columns.find_columns import Layout
from dustline.catalogs.formats.portions import Portion
from dustline.catalogs.read import label, open_catalog, reading, saved
from dustline.catalogs.rows.clean_rows import clean
from dustline.catalogs.rows.convert import Choices
from dustline.catalogs.write import fits_column
from dustline.maps.build.rows import PHOTOMETRY, joined, row_type
from dustline.maps.build.warned import recorded_warnings
from dustline.maps.pixels import cells_in_pixel, in_region, locate, nside_range
from dustline.model.photometry import Catalog
from dustline.model.stellar import Model
from dustline.settings import Settings

BLOCK_ROWS = 100_000
_COARSE_NSIDE = 8
# Consecutive rows of a part's file, which are sorted by cell and lie in one coarse pixel.
RUN = np.dtype([("coarse", "i4"), ("part", "i4"), ("start", "i8"), ("rows", "i4")])


class _Part(NamedTuple):
    layout: Layout
    choices: Choices
    rows_before: int  # in its catalogue


@dataclass(frozen=True)
class Settled:
    """How to clean each part, and what is known of the input as a whole."""

    sources: list[str]
    simulated: bool
    id_type: str
    parts: list[_Part]
    warnings: list[str]

    def write(self, path: Path) -> None:
        path.write_bytes(pickle.dumps(self))

    @staticmethod
    def read(path: Path) -> "Settled":
        return pickle.loads(path.read_bytes())


def parse_part(source: Any, portion: Portion, model: Model, folder: Path) -> None:
    """Write a part's rows, still in the file's units, and their checks to a new `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    with (
        recorded_warnings() as warned,
        open_catalog(source, model.survey, model.settings, portion) as catalog,
        (folder / "rows").open("wb") as file,
    ):
        checks = catalog.save(file)
    with gzip.open(folder / "checks", "wb", compresslevel=1) as packed:
        pickle.dump((label(source), portion, checks, warned), packed)


def settle(parsed: Sequence[Path], earlier_warnings: Sequence[str] = ()) -> Settled:
    """Join the checks in the folders of `parse_part`, which are in the order of the rows."""
    names, parts, starts, warnings = [], [], [], list(earlier_warnings)
    for folder in parsed:
        with gzip.open(folder / "checks") as packed:
            name, portion, checks, warned = pickle.load(packed)
        warnings += warned
        if portion.part == 0:
            whole, starts = checks, [0]
        else:
            starts.append(whole.counts["rows"])
            whole.join(checks)
        if portion.part + 1 == portion.parts:
            with reading(name), recorded_warnings() as warned:
                choices = whole.choose(name)
            warnings += warned
            names.append("a table" if name == label(None) else Path(name).absolute().name)
            parts += [_Part(whole.layout, choices, start) for start in starts]
    simulated = any(part.layout.mock for part in parts)
    id_type = _id_type({part.choices.id_type for part in parts})
    return Settled(names, simulated, id_type, parts, warnings)


def _id_type(types: set[np.dtype]) -> str:
    """The integer type of the ids if all files share one, and otherwise text that holds any."""
    if len(types) == 1 and next(iter(types)).kind != "U":
        return next(iter(types)).str
    return f"S{max(kind.itemsize // 4 if kind.kind == 'U' else 20 for kind in types)}"


def partition_part(
    parsed: Path,
    settled: Settled,
    number: int,
    model: Model,
    folder: Path,
    on_rows: Callable[[int], Any] = int,
) -> None:
    """Write the sorted blocks of part `number`, and the list of their RUNs, to a new `folder`."""
    layout, choices, rows_before = settled.parts[number]
    dtype, runs, done = row_type(model, settled.id_type), [np.empty(0, RUN)], 0
    folder.mkdir(parents=True, exist_ok=True)
    with (parsed / "rows").open("rb") as source, (folder / "rows").open("wb") as file:
        chunks = (x if layout.id else replace(x, ids=x.ids + rows_before) for x in saved(source))
        cleaned = (clean(x, layout, choices) for x in chunks)
        if region := model.settings.map.region:
            cleaned = (x[in_region(x.l, x.b, region)] for x in cleaned)
        for rows in in_blocks(_as_rows(catalog, dtype) for catalog in cleaned):
            rows["row"] = done + np.arange(len(rows))
            order = np.argsort(rows["cell"], kind="stable")
            file.write(rows.view(f"V{dtype.itemsize}")[order].data)
            coarse = rows["cell"][order] // _coarse_cells(model.settings)
            keys, starts, counts = np.unique(coarse, return_index=True, return_counts=True)
            part = np.full(len(keys), number)
            runs.append(np.rec.fromarrays([keys, part, done + starts, counts], dtype=RUN))
            done += len(rows)
            on_rows(len(rows))
    np.save(folder / "runs.npy", np.concatenate(runs))


def _coarse_cells(settings: Settings) -> np.ndarray:
    """The cells in a coarse pixel, which is no smaller than a pixel of the map or of the law."""
    return cells_in_pixel(
        min(_COARSE_NSIDE, nside_range(settings.map)[0], settings.extinction.nside)
    )


def in_blocks(pieces: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Join short arrays of records until they have BLOCK_ROWS."""
    block, rows = [], 0
    for piece in pieces:
        block.append(piece)
        if (rows := rows + len(piece)) >= BLOCK_ROWS:
            yield joined(block)
            block, rows = [], 0
    if rows:
        yield joined(block)


def _as_rows(catalog: Catalog, dtype: np.dtype) -> np.ndarray:
    rows = np.zeros(len(catalog), dtype)
    for name in (*PHOTOMETRY, "status"):
        rows[name] = getattr(catalog, name)
    rows["cell"], rows["id"] = locate(catalog.l, catalog.b), fits_column(catalog.id)
    return rows
