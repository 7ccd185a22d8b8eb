"""Query a map at every row of a catalogue, in memory that does not grow with the rows.

The first pass settles the positions, the distances and the columns' types, and the second copies.
"""

import contextlib
import itertools
import logging
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
from astropy.table import Table

from dustline.catalogs import copy_table
from dustline.catalogs.cells import MALFORMED, Cells, Chunk, RawTable, numbers
from dustline.catalogs.column_names import Header, Vocabulary
from dustline.catalogs.copy_table import ColumnType
from dustline.catalogs.find_columns import Layout, position_layout
from dustline.catalogs.read import CHUNK_ROWS, OpenCatalog, label, open_stars
from dustline.catalogs.write import table_format
from dustline.errors import InputError
from dustline.files import written_aside
from dustline.maps.bands import BandLaw, band_law
from dustline.maps.distances import Distance, choose_distance, find_distances
from dustline.maps.query import MapFootprint, count_troubles, look_up
from dustline.maps.store import SFD_SCALE
from dustline.model.survey_file import DEFAULT, shipped_file

log = logging.getLogger("dustline")

_READERS_KEYS = ("l", "b", "ra", "dec", "ra_unit", "position_unit", "parallax", "parallax_unit")
_KEYS = (*_READERS_KEYS, "distance", "distance_unit")
_UNITS = {"l": "deg", "b": "deg", "distance": "pc"} | dict.fromkeys(
    ["ebv", "extinction", "DM"], "mag"
)
_PREFIX = "query_"  # for a new column whose name the file has taken
_BLOCK_CELLS = 2_000_000


@dataclass(frozen=True)
class _Catalog:
    """What the first pass found."""

    tables: list[RawTable]
    layout: Layout
    distance: Distance
    types: list[ColumnType]
    rows: int
    positions: IO[bytes]  # l and b of each row


def query_catalog(
    file: h5py.File,
    source: Any,
    output: Path | None = None,
    band: str | None = None,
    columns: Mapping[str, Any] | None = None,
) -> Table | None:
    """The rows of `source` with the columns of a query: written to `output`, or else returned.

    `columns` names columns and units, as the setting of that name does.
    """
    named, form = dict(columns or {}), table_format(output) if output else None
    for key in named.keys() - _KEYS:
        raise InputError(f"a query has no key 'columns.{key}'; the keys are {', '.join(_KEYS)}")
    law = None if band is None else band_law(file, band)
    comments = [SFD_SCALE, law.note] if law else [SFD_SCALE]
    troubles: Counter[str] = Counter()

    with contextlib.ExitStack() as stack:
        aside = stack.enter_context(written_aside(output)) if output else None
        scratch = aside.parent if aside else Path(tempfile.gettempdir())
        catalog = stack.enter_context(_first_pass(source, named, scratch, typed=form != "csv"))
        answers = _answers(file, catalog, law, troubles)
        first = next(answers)
        fields, new = catalog.tables[0].fields, _new_names(catalog, list(first[1]))
        names = [field.name for field in fields] + list(new.values())
        units = [field.unit for field in fields] + [_UNITS.get(x.split("_")[0], "") for x in new]

        def copied(cells: list[Cells]) -> list[Any]:
            if form == "csv":
                return cells
            return [kind.convert(each) for kind, each in zip(catalog.types, cells, strict=True)]

        blocks = (
            copied(cells) + [found[name] for name in new]
            for cells, found in itertools.chain([first], answers)
        )
        table = None
        if aside is None:
            table = copy_table.as_table(names, units, list(map(_whole, zip(*blocks, strict=True))))
            table.meta["comments"] = comments
        else:
            in_file = [] if form == "csv" else comments
            copy_table.write_blocks(aside, names, units, blocks, in_file, catalog.rows)

    for trouble, count in (+troubles).items():
        warnings.warn(f"{count:,} of {catalog.rows:,} rows are {trouble}", stacklevel=3)
    if output:
        log.info(f"wrote {catalog.rows:,} rows to {output}. {' '.join(comments)}")
    return table


def _whole(parts: tuple[np.ndarray, ...]) -> np.ndarray:
    column = (np.ma if np.ma.isMaskedArray(parts[0]) else np).concatenate(parts)
    return np.char.decode(column, "utf-8") if column.dtype.kind == "S" else column


@contextlib.contextmanager
def _first_pass(
    source: Any, named: dict[str, Any], scratch: Path, typed: bool
) -> Iterator[_Catalog]:
    readers = {key: named[key] for key in named.keys() & _READERS_KEYS}
    # PS1's names for positions are the only ones that are not common to all surveys.
    vocabulary, name = Vocabulary(shipped_file(DEFAULT), readers), label(source)
    with (
        open_stars(source, vocabulary.known) as (tables, unread),
        tempfile.TemporaryFile(dir=scratch) as positions,
    ):
        header = Header((best := tables[0]).fields, vocabulary)
        layout = position_layout(header)
        layout.warnings.extend(unread)
        candidates = find_distances(header, named)
        nearest, farthest = np.full((2, len(candidates)), np.nan)
        types = [ColumnType(best.decimal_comma) for _ in best.fields] if typed else []

        def watched(table: RawTable) -> RawTable:
            def read(places: list[int], rows: int) -> Iterator[Chunk]:
                wanted = {*places, *(column.place for column in candidates), *range(len(types))}
                for chunk in table.read(sorted(wanted), rows):
                    for place, kind in enumerate(types):
                        kind.see(chunk[place])
                    for k, column in enumerate(candidates):
                        distance = _parsecs(column, chunk, table)
                        nearest[k] = np.fmin.reduce(distance, initial=nearest[k])
                        farthest[k] = np.fmax.reduce(distance, initial=farthest[k])
                    yield chunk

            return replace(table, read=read)

        reader, rows = OpenCatalog(list(map(watched, tables)), layout, name), 0
        for part in reader.parts(scratch, _chunk_rows(best)):
            positions.write(np.column_stack([part.l, part.b]).tobytes())
            rows += len(part.l)
        positions.seek(0)
        distance = choose_distance(candidates, nearest, farthest)
        if distance.assumed and distance.key == "distance":
            log.warning(
                f"{name}: {distance.name} states no unit: taken as pc (columns.distance_unit)"
            )
        log.info(f"  {distance.key} = {distance.name} ({distance.unit})")
        yield _Catalog(tables, layout, distance, types, rows, positions)


def _chunk_rows(table: RawTable) -> int:
    return int(np.clip(_BLOCK_CELLS // sum(x.width or 1 for x in table.fields), 1, CHUNK_ROWS))


def _parsecs(column: Distance, chunk: Chunk, table: RawTable) -> np.ndarray:
    values = numbers(chunk[column.place], table.decimal_comma)
    return column.parsecs(np.where(chunk.get(MALFORMED, False), np.nan, values))


def _answers(
    file: h5py.File, catalog: _Catalog, law: BandLaw | None, troubles: Counter[str]
) -> Iterator[tuple[list[Cells], dict[str, np.ndarray]]]:
    """For each block of rows, the file's columns and the query's. It adds to `troubles`."""
    footprint, done = MapFootprint(file), 0
    for table in catalog.tables:
        places = list(range(len(table.fields)))
        for chunk in table.read(places, _chunk_rows(table)):
            distance = _parsecs(catalog.distance, chunk, table)
            if (done := done + len(distance)) > catalog.rows:
                break
            l, b = np.frombuffer(catalog.positions.read(16 * len(distance))).reshape(-1, 2).T
            found = look_up(file, l, b, 5 * np.log10(distance) - 5, footprint)
            troubles.update(count_troubles(found, np.isfinite(l + b + distance)))
            del found["has_stars"]
            found |= law.columns(found, l, b) if law else {}
            yield [chunk[k] for k in places], {"l": l, "b": b, "distance_pc": distance, **found}
    if done != catalog.rows:
        raise InputError("it changed while it was read: run again once it is whole")


def _new_names(catalog: _Catalog, columns: list[str]) -> dict[str, str]:
    """The name of each of the query's columns. One that is the file's own is not repeated."""
    taken = {field.name.strip().lower() for field in catalog.tables[0].fields}
    (position, *others), distance = catalog.layout.positions, catalog.distance
    own = {distance.name} if str(distance.unit) == "pc" else set()
    if position.galactic and position.units == [(1, 1)] and not others:
        own |= {position.lon.name, position.lat.name}
    names = {}
    for column in columns:
        if column not in own & {"l", "b", "distance_pc"}:
            prefixed = (_PREFIX * times + column for times in itertools.count())
            names[column] = next(name for name in prefixed if name.lower() not in taken)
    if renamed := [name for column, name in names.items() if name != column]:
        log.info(f"  the file has columns of their names, so the new ones are {', '.join(renamed)}")
    return names
