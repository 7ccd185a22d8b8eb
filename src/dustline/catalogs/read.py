"""Read a star catalogue of any supported format and naming as a Catalog.

Its units, depth and kind of id depend on all its rows. So the file is parsed once, and the columns
that are used wait, in memory or in a scratch file, until those are settled.
"""

import contextlib
import os
import pickle
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import IO, Any

import numpy as np

from dustline.catalogs.cells import MAX_COLUMNS, RawTable
from dustline.catalogs.check_values import Checks
from dustline.catalogs.clean_rows import Rows, clean, convert
from dustline.catalogs.column_names import Vocabulary
from dustline.catalogs.find_columns import Layout, find_layout
from dustline.catalogs.open_source import open_tables
from dustline.catalogs.portions import WHOLE, Portion
from dustline.errors import InputError
from dustline.model.photometry import Catalog
from dustline.model.survey import Survey
from dustline.settings import Settings

CHUNK_ROWS = 20_000
_SCRATCH_IN_MEMORY_BYTES = 32_000_000


@dataclass(frozen=True)
class OpenCatalog:
    """A source whose columns have been found, and whose rows are yet to be read."""

    tables: list[RawTable]
    layout: Layout
    label: str

    def whole(self) -> Catalog:
        """One entry for each row, in order."""
        chunks, checks = deque(self._converted(CHUNK_ROWS)), Checks(self.layout)
        for chunk in chunks:
            checks.add(chunk)
        choices, parts = checks.choose(self.label), []
        while chunks:
            parts.append(clean(chunks.popleft(), self.layout, choices))
        names = [field.name for field in fields(Catalog)]
        return Catalog(*(np.concatenate([getattr(x, name) for x in parts]) for name in names))

    def parts(self, scratch: Path, rows: int = CHUNK_ROWS) -> Iterator[Catalog]:
        """The same in bounded memory, at most `rows` at a time. `scratch` is a folder."""
        with self.counted_parts(scratch, rows) as (_, parts):
            yield from parts

    @contextlib.contextmanager
    def counted_parts(self, scratch: Path, rows: int) -> Iterator[tuple[int, Iterator[Catalog]]]:
        """The number of rows, and `parts`."""
        with tempfile.SpooledTemporaryFile(_SCRATCH_IN_MEMORY_BYTES, dir=str(scratch)) as file:
            choices = self.save(file, rows).choose(self.label)
            file.seek(0)
            yield choices.rows, (clean(chunk, self.layout, choices) for chunk in saved(file))

    def save(self, file: IO[bytes], rows: int = CHUNK_ROWS) -> Checks:
        """Parse the rows into `file`, where they wait until the checks have chosen their units."""
        checks = Checks(self.layout)
        for chunk in self._converted(rows):
            pickle.dump(chunk, file, pickle.HIGHEST_PROTOCOL)
            checks.add(chunk)
        pickle.dump(None, file)
        return checks

    def _converted(self, rows: int) -> Iterator[Rows]:
        done = 0
        for table in self.tables:
            for chunk in table.read(self.layout.places(), rows):
                yield (converted := convert(chunk, self.layout, table.decimal_comma, done))
                done += len(converted.ids)


def saved(file: IO[bytes]) -> Iterator[Rows]:
    """The chunks that `OpenCatalog.save` wrote."""
    while (chunk := pickle.load(file)) is not None:
        yield chunk


@contextlib.contextmanager
def open_catalog(
    source: Any, survey: Survey, settings: Settings, portion: Portion = WHOLE
) -> Iterator[OpenCatalog]:
    """Open a file, an astropy table or a data frame, and find the columns of its stars."""
    known = Vocabulary(survey.file, settings.columns).known
    with open_stars(source, known, portion) as (tables, unread):
        layout = find_layout(tables[0], survey, settings)
        layout.warnings.extend(unread)
        yield OpenCatalog(tables, layout, label(source))


@contextlib.contextmanager
def open_stars(
    source: Any, known: Callable[[str], bool], portion: Portion = WHOLE
) -> Iterator[tuple[list[RawTable], list[str]]]:
    """The tables of a source that have most `known` columns, and a warning if there are others."""
    with reading(source), open_tables(source, known, portion) as tables:
        if not tables:
            raise InputError("it holds no table: it may be an image, or cut short")
        if any(len(table.fields) > MAX_COLUMNS for table in tables):
            raise InputError(f"it has over {MAX_COLUMNS:,} columns: export fewer")
        best = max(tables, key=lambda table: sum(known(x.name) for x in table.fields))
        alike = [table for table in tables if table.fields == best.fields]
        others = len(tables) - len(alike)
        yield alike, [f"{others} table(s) of other columns not read"] if others else []


def read_catalog(source: Any, survey: Survey, settings: Settings) -> Catalog:
    with open_catalog(source, survey, settings) as catalog:
        return catalog.whole()


@contextlib.contextmanager
def reading(source: Any) -> Iterator[None]:
    """Name `source` in what is wrong with it. Any other error passes through as it is."""
    try:
        yield
    except InputError as error:
        raise InputError(" ".join(f"{label(source)}: {error}".splitlines())) from error


def label(source: Any) -> str:
    return os.fsdecode(source) if isinstance(source, str | os.PathLike) else "the table"
