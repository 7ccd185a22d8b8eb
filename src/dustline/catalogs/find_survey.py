"""`--survey auto`: the instruments that a table's columns clearly show."""

import functools
import logging
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from dustline.catalogs.cells import RawTable, numbers, texts
from dustline.catalogs.column_names import Column, Header, Vocabulary
from dustline.catalogs.find_bands import Found, find_bands
from dustline.catalogs.portions import Portion
from dustline.catalogs.read import CHUNK_ROWS, label, open_stars
from dustline.errors import InputError
from dustline.model.mocks import SURVEY_COLUMN
from dustline.model.survey_file import AUTO, DEFAULT, read_survey_file, shipped_file
from dustline.settings import Settings

log = logging.getLogger("dustline")

ALIKE = (DEFAULT, "sdss", "des", "lsst")  # each has a g, an r and an i
INSTRUMENTS = (*ALIKE, "2mass", "gaia", "wise")
_PUBLIC = "ps1_public"


class Shown(NamedTuple):
    surveys: list[str]  # that the columns clearly show
    candidates: list[str]  # whose bands the other columns might be
    bands: int  # that the first have


def with_survey(sources: Iterable[Any], settings: Settings) -> Settings:
    """The settings with the survey of `sources` in place of "auto"."""
    if settings.survey.lower() != AUTO:
        return settings
    if _is_written_for_ps1(settings):
        return settings.model_copy(update={"survey": DEFAULT})
    recorded, shown = set(), set()
    for source in sources:
        with open_stars(source, is_known, Portion(region=settings.map.region)) as (tables, _):
            if own := _recorded(tables[0], label(source)):
                recorded.add(own)
            else:
                shown |= set(_chosen(tables[0], settings, label(source)))
    if {DEFAULT, _PUBLIC} <= shown:
        log.warning(
            f"only some of the files have an archive's names for PS1, so all are read as "
            f"{DEFAULT}: if they are all from the archives, give --survey {_PUBLIC}"
        )
        shown.remove(_PUBLIC)
    survey = "+".join(name for name in (_PUBLIC, *INSTRUMENTS) if name in shown)
    surveys = sorted(recorded | {survey} - {""})
    if len(surveys) > 1:
        raise InputError(f"the files are of the surveys {' and '.join(surveys)}: give --survey")
    log.info(f"survey: {surveys[0]}, by the columns; --survey chooses another")
    return settings.model_copy(update={"survey": surveys[0]})


def is_known(name: str) -> bool:
    return any(vocabulary.known(name) for vocabulary in _vocabularies())


def instruments_of(table: RawTable, named: dict[str, Any]) -> Shown:
    """`named` is the setting `columns`."""
    if table.bayestar:
        return Shown([DEFAULT], [], len(shipped_file(DEFAULT)["bands"]))
    found = {name: _find(table, name, named) for name in INSTRUMENTS}
    usable = _with_values(table, {name: x for name, x in found.items() if x and x.bands})
    clear: dict[str, Found] = {}
    taken: set[Column] = set()
    doubted: list[str] = []
    for name, each in sorted(usable.items(), key=lambda item: item[1].evidence, reverse=True):
        if each.columns & taken:
            continue
        rivals = [x for x, other in usable.items() if other.columns & each.columns]
        # Only PS1's plain names are clear in themselves, since they have always meant PS1.
        is_named = any(each.evidence[:3]) or name not in ALIKE
        tied = [x for x in rivals if usable[x].evidence[:3] == each.evidence[:3]]
        if is_named and len(tied) == 1:
            if len(each.bands) > 1 or any(each.evidence[:3]):  # a lone G or K may be anything
                clear[name] = each
        elif DEFAULT in tied and (usable[DEFAULT].plain or named.keys() & set("grizy")):
            clear[DEFAULT] = usable[DEFAULT]
        elif is_named and len(each.bands) > max(len(usable[x].bands) for x in tied if x != name):
            clear[name] = each
        elif len(each.bands) > 1:
            doubted += tied
        taken |= each.columns
    surveys = [name for name in INSTRUMENTS if name in clear]
    if DEFAULT in clear and (clear[DEFAULT].evidence.marked or clear[DEFAULT].evidence.spelling):
        surveys[0] = _PUBLIC
    candidates = [name for name in ALIKE if name in doubted]
    return Shown(surveys, candidates, sum(len(each.bands) for each in clear.values()))


def _chosen(table: RawTable, settings: Settings, source: str) -> list[str]:
    surveys, candidates, bands = instruments_of(table, settings.columns)
    enough = bands >= settings.min_bands
    if candidates and (has_griz := {_PUBLIC, *ALIKE} & set(surveys)):
        log.info(f"{source}: beside {min(has_griz)}, columns of an unnamed survey are not used")
    elif candidates:
        names = ", ".join([_PUBLIC] * (DEFAULT in candidates) + candidates)
        log.warning(
            f"{source}: its columns do not tell whether it is {names} or another survey: "
            f"trying {DEFAULT}; choose with --survey"
        )
        return [DEFAULT, *surveys]
    # With too few bands, the reader will say which columns it lacks.
    return surveys if enough or set(surveys) & {_PUBLIC, *ALIKE, "2mass", "gaia"} else [DEFAULT]


def _find(table: RawTable, survey: str, named: dict[str, Any]) -> Found | None:
    try:
        return find_bands(Header(table.fields, Vocabulary(shipped_file(survey), named)), False)
    except InputError as error:
        if survey == DEFAULT:
            raise
        if survey not in ALIKE:
            log.warning(f"{survey} is not used: {error}")
        return None


def _with_values(table: RawTable, found: dict[str, Found]) -> dict[str, Found]:
    """Drop the surveys whose columns are empty, if the table is short enough to look at."""
    columns = {name: {x.place for x in each.columns} for name, each in found.items()}
    places = sorted(set().union(*columns.values()))
    if len({frozenset(x) for x in columns.values()}) < 2:
        return found
    filled, rows = set(), 0
    for chunk in table.read(places, CHUNK_ROWS):
        filled |= {k for k in places if np.any(numbers(chunk[k], table.decimal_comma) > 0)}
        if (rows := rows + len(chunk[places[0]])) >= CHUNK_ROWS:
            return found
    return {name: each for name, each in found.items() if columns[name] & filled} or found


def _recorded(table: RawTable, source: str) -> str | None:
    """The survey that a mock was drawn for."""
    place = {field.name.lower(): k for k, field in enumerate(table.fields)}
    if not {SURVEY_COLUMN, "true_mu"} <= place.keys():
        return None
    for chunk in table.read([place[SURVEY_COLUMN]], 1):
        survey = texts(chunk[place[SURVEY_COLUMN]])[0].as_py().strip()
        try:
            read_survey_file(survey, {})
        except InputError as error:
            log.warning(f"{source}: the mock's own survey is not used: {error}")
            return None
        return survey
    return None


def _is_written_for_ps1(settings: Settings) -> bool:
    """Settings that reshape the default survey suit no other."""
    changes = settings.survey_settings
    bands = changes.get("bands") if isinstance(changes.get("bands"), dict) else {}
    new_bands = any(band is None or "template" in str(band) for band in (bands or {}).values())
    columns = changes.get("columns") if isinstance(changes.get("columns"), dict) else {}
    return new_bands or bool({"photometry", "named"} & set(columns or {}))


@functools.cache
def _vocabularies() -> list[Vocabulary]:
    return [Vocabulary(shipped_file(name), {}) for name in INSTRUMENTS]
