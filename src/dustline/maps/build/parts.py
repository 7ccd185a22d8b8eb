"""Step 1a: read each part of each catalogue, and deal its rows into coarse HEALPix pixels.

A catalogue's units and depth depend on all its rows. So its parts are first parsed, side by side;
then those are settled; and then the parts are cleaned and dealt, side by side again.
"""

import gzip
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import healpy
import numpy as np

from dustline.catalogs.columns.find_columns import Layout
from dustline.catalogs.formats.portions import Portion
from dustline.catalogs.read import label, open_catalog, reading, saved
from dustline.catalogs.rows.clean_rows import clean
from dustline.catalogs.rows.convert import Choices
from dustline.catalogs.write import fits_column
from dustline.maps.build.rows import PHOTOMETRY, row_type
from dustline.maps.build.warned import recorded_warnings
from dustline.maps.pixels import cells_in_pixel, locate, nside_range
from dustline.model.photometry import Catalog
from dustline.model.stellar import Model
from dustline.settings import Settings

BLOCK_ROWS = 100_000
_COARSE_NSIDE = 8
# Rows of one coarse pixel that lie together in a part's file.
RUN = np.dtype([("coarse", "i8"), ("start", "i8"), ("rows", "i8")])


class _Part(NamedTuple):
    layout: Layout
    choices: Choices
    rows_before: int  # in its catalogue


@dataclass(frozen=True)
class Settled:
    """What all the parts of a map's input say together."""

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


def settle(parsed: Sequence[Path]) -> Settled:
    """From the folders of `parse_part`, in the order of the rows."""
    names, parts, starts, warnings = [], [], [], []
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
    """The integer type of the ids if all files share one, and otherwise text."""
    if len(types) == 1 and next(iter(types)).kind != "U":
        return next(iter(types)).str
    return f"S{max(kind.itemsize // 4 if kind.kind == 'U' else 20 for kind in types)}"


def deal_part(
    parsed: Path,
    settled: Settled,
    number: int,
    model: Model,
    folder: Path,
    on_rows: Callable[[int], Any] = int,
) -> None:
    """Write a part's rows to `folder` in blocks that are sorted by coarse pixel, and its RUNs."""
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
            coarse = rows["cell"] // coarse_cells(model.settings)
            order = np.argsort(coarse, kind="stable")
            file.write(rows.view(f"V{dtype.itemsize}")[order].data)
            keys, starts, counts = np.unique(coarse[order], return_index=True, return_counts=True)
            runs.append(np.rec.fromarrays([keys, done + starts, counts], dtype=RUN))
            done += len(rows)
            on_rows(len(rows))
    np.save(folder / "runs.npy", np.concatenate(runs))


def coarse_cells(settings: Settings) -> np.ndarray:
    """The cells in a coarse pixel, which holds whole pixels of the map and of the law."""
    return cells_in_pixel(
        min(_COARSE_NSIDE, nside_range(settings.map)[0], settings.extinction.nside)
    )


def in_blocks(pieces: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Join short arrays of records until they have BLOCK_ROWS."""
    block, rows = [], 0
    for piece in pieces:
        block.append(piece)
        if (rows := rows + len(piece)) >= BLOCK_ROWS:
            yield _joined(block)
            block, rows = [], 0
    if rows:
        yield _joined(block)


def _joined(pieces: list[np.ndarray]) -> np.ndarray:
    """NumPy copies records field by field, and plain bytes many times faster."""
    return np.concatenate([piece.view(np.uint8) for piece in pieces]).view(pieces[0].dtype)


def in_region(l: np.ndarray, b: np.ndarray, region: list[float]) -> np.ndarray:
    centre, l, b = healpy.ang2vec(region[0], region[1], lonlat=True), np.radians(l), np.radians(b)
    cosine = np.cos(b) * (centre[0] * np.cos(l) + centre[1] * np.sin(l)) + centre[2] * np.sin(b)
    return cosine >= np.cos(np.radians(region[2]))


def _as_rows(catalog: Catalog, dtype: np.dtype) -> np.ndarray:
    rows = np.zeros(len(catalog), dtype)
    for name in (*PHOTOMETRY, "status"):
        rows[name] = getattr(catalog, name)
    rows["cell"], rows["id"] = locate(catalog.l, catalog.b), fits_column(catalog.id)
    return rows
