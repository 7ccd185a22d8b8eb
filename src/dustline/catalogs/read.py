"""Open a catalogue, find its columns, and read its rows. Every command reads tables here.

A file's units, depth and type of id depend on all its rows. So the rows are parsed once into a
scratch file, and are cleaned only when all of them have been seen.
"""

import contextlib
import functools
import logging
import os
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import IO, Any

import numpy as np

from dustline.catalogs.cells import CHUNK_ROWS, MAX_COLUMNS, RawTable
from dustline.catalogs.columns.column_names import Vocabulary
from dustline.catalogs.columns.find_columns import Layout, Need, find_layout
from dustline.catalogs.columns.find_survey import PUBLIC, surveys_of
from dustline.catalogs.formats.open_source import open_tables
from dustline.catalogs.formats.portions import WHOLE, Portion
from dustline.catalogs.rows.check_values import Checks
from dustline.catalogs.rows.clean_rows import clean
from dustline.catalogs.rows.convert import Choices, Rows, convert
from dustline.errors import InputError
from dustline.model.photometry import Catalog
from dustline.model.surveys.survey import Survey, load_survey
from dustline.model.surveys.survey_file import AUTO, DEFAULT, INSTRUMENTS, shipped_file
from dustline.settings import Settings

log = logging.getLogger("dustline")

_SCRATCH_IN_MEMORY_BYTES = 32_000_000


@dataclass(frozen=True)
class OpenCatalog:
    """A source whose columns have been found, and whose rows are yet to be read."""

    tables: list[RawTable]
    layout: Layout
    label: str

    def whole(self) -> Catalog:
        """One entry for each row, in order."""
        with self.settled() as (choices, chunks):
            parts = [clean(chunk, self.layout, choices) for chunk in chunks]
        names = [field.name for field in fields(Catalog)]
        return Catalog(*(np.concatenate([getattr(x, name) for x in parts]) for name in names))

    @contextlib.contextmanager
    def settled(
        self, scratch: Path | None = None, rows: int = CHUNK_ROWS
    ) -> Iterator[tuple[Choices, Iterator[Rows]]]:
        """Yield the units and depths chosen from all the rows, and then the rows in chunks.

        `scratch` is the folder for the scratch file, and `rows` the size of a chunk.
        """
        folder = str(scratch or tempfile.gettempdir())
        with tempfile.SpooledTemporaryFile(_SCRATCH_IN_MEMORY_BYTES, dir=folder) as file:
            choices = self.save(file, rows).choose(self.label)
            file.seek(0)
            yield choices, saved(file)

    def row_of(self, id: str) -> Catalog:
        """The first row that has this id."""
        with self.settled() as (choices, chunks):
            for stars in (clean(x, self.layout, choices) for x in chunks):
                if len(found := np.flatnonzero(stars.id.astype(str) == id)):
                    return stars[found[:1]]
        raise InputError(f"no row has the id {id!r}: give one from the star table's column id")

    def save(self, file: IO[bytes], rows: int = CHUNK_ROWS) -> Checks:
        """Parse the rows into `file`, and return the statistics that will choose their units."""
        checks = Checks(self.layout)
        for table in self.tables:
            for chunk in table.read(self.layout.places(), rows):
                converted = convert(chunk, self.layout, table.decimal_comma, checks.counts["rows"])
                pickle.dump(converted, file, pickle.HIGHEST_PROTOCOL)
                checks.add(converted)
        pickle.dump(None, file)
        return checks


def saved(file: IO[bytes]) -> Iterator[Rows]:
    """The chunks that `OpenCatalog.save` wrote."""
    while (chunk := pickle.load(file)) is not None:
        yield chunk


@contextlib.contextmanager
def open_catalog(
    source: Any,
    survey: Survey,
    settings: Settings,
    portion: Portion = WHOLE,
    need: Need = "photometry",
) -> Iterator[OpenCatalog]:
    """Open a file, a folder, an astropy table or a data frame, and find its columns."""
    vocabulary = Vocabulary(survey.file, settings.columns, of_any_survey=True)
    with _best_tables(source, vocabulary, portion) as (tables, n_others):
        layout = find_layout(tables[0], survey, settings, need)
        if n_others:
            layout.warnings.append(f"{n_others} table(s) of other columns not read")
        yield OpenCatalog(tables, layout, label(source))


def open_astrometry(
    source: Any, named: dict[str, Any], need: Need
) -> contextlib.AbstractContextManager[OpenCatalog]:
    """`open_catalog` for a command that needs no photometry. `named` is the setting `columns`."""
    keys = ["l", "b", "ra", "dec", "ra_unit", "position_unit"]
    if need == "distances":
        keys += ["distance", "distance_unit", "parallax", "parallax_unit"]
    for key in named.keys() - keys:
        raise InputError(f"this command has no key 'columns.{key}'; the keys are {', '.join(keys)}")
    # In a match only some catalogues have a named column, so the name is optional, as in a survey
    # file.
    own, of_file = (named, {}) if need == "distances" else ({}, {"columns": {"named": named}})
    survey = load_survey(settings := Settings(survey=DEFAULT, survey_settings=of_file))
    return open_catalog(source, survey, settings.model_copy(update={"columns": own}), need=need)


def read_catalog(source: Any, survey: Survey, settings: Settings) -> Catalog:
    """The whole catalogue in memory, with an entry for each row."""
    with open_catalog(source, survey, settings) as catalog:
        return catalog.whole()


def with_survey(sources: Iterable[Any], settings: Settings) -> Settings:
    """The settings, with a survey of "auto" replaced by the one that the sources' columns show."""
    if settings.survey.lower() != AUTO:
        return settings
    if _is_written_for_ps1(settings):
        return settings.model_copy(update={"survey": DEFAULT})
    shown: dict[str, None] = {}
    own = Vocabulary(shipped_file(DEFAULT), settings.columns, of_any_survey=True)
    for source in sources:
        with _best_tables(source, own, Portion(region=settings.map.region)) as (tables, _):
            shown |= dict.fromkeys(surveys_of(tables[0], settings, label(source)))
    if {DEFAULT, PUBLIC} <= shown.keys():
        log.warning(
            f"only some of the files have an archive's names for PS1, so all are read as "
            f"{DEFAULT}: if they are all from the archives, give --survey {PUBLIC}"
        )
        del shown[PUBLIC]
    shipped = [name for name in (PUBLIC, *INSTRUMENTS) if name in shown]
    if len(of_mocks := [name for name in shown if name not in shipped]) > 1:
        raise InputError(f"the files are of the surveys {' and '.join(of_mocks)}: give --survey")
    survey = "+".join(of_mocks + shipped)
    log.info(f"survey: {survey}, by the columns; --survey chooses another")
    return settings.model_copy(update={"survey": survey})


def _is_written_for_ps1(settings: Settings) -> bool:
    """Whether survey_settings change the bands or columns, which they then name as PS1 does."""
    bands, columns = (settings.survey_settings.get(key) for key in ("bands", "columns"))
    changed = bands.values() if isinstance(bands, dict) else ()
    new_bands = any(x is None or "template" in str(x) or "curve" in str(x) for x in changed)
    return new_bands or (isinstance(columns, dict) and bool({"photometry", "named"} & set(columns)))


@contextlib.contextmanager
def _best_tables(
    source: Any, own: Vocabulary, portion: Portion
) -> Iterator[tuple[list[RawTable], int]]:
    """Yield the source's tables that have the most known columns, and the number of its others."""

    def known(name: str) -> bool:
        return own.known(name) or any(each.known(name) for each in _shipped_vocabularies())

    with reading(source), open_tables(source, known, portion) as tables:
        if not tables:
            raise InputError("it holds no table: it may be an image, or cut short")
        if any(len(table.fields) > MAX_COLUMNS for table in tables):
            raise InputError(f"it has over {MAX_COLUMNS:,} columns: export fewer")
        best = max(tables, key=lambda table: sum(known(x.name) for x in table.fields))
        alike = [table for table in tables if table.fields == best.fields]
        yield alike, len(tables) - len(alike)


@functools.cache
def _shipped_vocabularies() -> list[Vocabulary]:
    return [Vocabulary(shipped_file(name), {}) for name in INSTRUMENTS]


@contextlib.contextmanager
def reading(source: Any) -> Iterator[None]:
    """Put the name of `source` in front of the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(" ".join(f"{label(source)}: {error}".splitlines())) from error


def label(source: Any) -> str:
    """What messages call a source."""
    return os.fsdecode(source) if isinstance(source, str | os.PathLike) else "the table"
