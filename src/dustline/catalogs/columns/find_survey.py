"""Tell from a table's columns which surveys it holds, for `--survey auto`."""

import logging
from typing import Any, NamedTuple

import numpy as np

from dustline.catalogs.cells import CHUNK_ROWS, RawTable, numbers, texts
from dustline.catalogs.columns.column_names import Vocabulary
from dustline.catalogs.columns.find_bands import FoundBands, find_bands
from dustline.catalogs.columns.header import Column, Header
from dustline.errors import InputError
from dustline.model.mocks import SURVEY_COLUMN
from dustline.model.surveys.survey_file import (
    DEFAULT,
    GRI_SURVEYS,
    INSTRUMENTS,
    RARER,
    filters_of,
    read_survey_file,
    shipped_file,
)
from dustline.settings import Settings

log = logging.getLogger("dustline")

PUBLIC = "ps1_public"


class Instruments(NamedTuple):
    surveys: list[str]  # those that the columns clearly show
    candidates: list[str]  # those that the remaining columns might belong to
    nearest: str  # the survey that finds most bands, or ""


def surveys_of(table: RawTable, settings: Settings, source: str) -> list[str]:
    """The surveys to read a table with. If they have too few bands, the reader will say so."""
    surveys, candidates, nearest = instruments_of(table, settings.columns)
    if own := recorded_survey(table, source):
        filters = filters_of(read_survey_file(own, {}))
        tagged = [
            x
            for x in surveys
            if (found := find_shipped_bands(table, x, {})) and found.evidence.tagged
        ]
        return [own, *(x for x in tagged if not filters_of(shipped_file(x)) & filters)]
    if candidates and not {PUBLIC, *GRI_SURVEYS} & set(surveys):
        names = ", ".join([PUBLIC, *candidates] if DEFAULT in candidates else candidates)
        log.warning(
            f"{source}: its columns do not tell whether it is {names} or another survey: "
            f"trying {DEFAULT}; choose with --survey"
        )
        return [DEFAULT, *surveys]
    if not (surveys or nearest):
        header = Header(table.fields, Vocabulary(shipped_file(DEFAULT), {}))
        raise InputError(
            "no columns of a known survey's magnitudes (g, r, i, z, y; J, H, Ks; G, BP, RP); "
            f"{header.listing('grizy')}. Name them with --set columns.BAND=NAME, or give --survey"
        )
    return surveys or [nearest]


def instruments_of(table: RawTable, named: dict[str, Any]) -> Instruments:
    """The shipped surveys whose photometry the table has. `named` is the setting `columns`."""
    if table.bayestar:
        return Instruments([DEFAULT], [], DEFAULT)
    found = {name: find_shipped_bands(table, name, named) for name in INSTRUMENTS}
    usable = {name: x for name, x in found.items() if x and x.bands}
    if len({frozenset(x.columns) for x in usable.values()}) > 1:
        usable = with_values(table, usable) or usable
    # Without errors, columns r, y and z may be anything. Three of them count if nothing else does.
    usable = {name: x for name, x in usable.items() if is_photometry(x)} or {
        name: x for name, x in usable.items() if len(x.bands) > 2
    }
    nearest = max(usable, key=lambda x: (len(usable[x].bands), usable[x].evidence), default="")
    clear, doubted = _judge(usable, named)
    surveys = [name for name in INSTRUMENTS if name in clear]
    if DEFAULT in clear and (clear[DEFAULT].evidence.marked or clear[DEFAULT].evidence.spelling):
        surveys[0] = PUBLIC
    candidates = [name for name in GRI_SURVEYS if name in doubted]
    return Instruments(surveys, candidates, nearest)


def _judge(
    usable: dict[str, FoundBands], named: dict[str, Any]
) -> tuple[dict[str, FoundBands], list[str]]:
    """The surveys that clearly own their columns, and those that tie for the same columns."""
    clear: dict[str, FoundBands] = {}
    taken: set[Column] = set()
    doubted: list[str] = []
    for name, each in sorted(usable.items(), key=lambda item: item[1].evidence, reverse=True):
        if each.columns & taken:
            continue
        rivals = [x for x, other in usable.items() if other.columns & each.columns]
        # Nothing in a bare g or r says whose it is. Only the plain catalogue's names mean PS1.
        is_named = any(each.evidence.signs) or name not in GRI_SURVEYS
        tied = [x for x in rivals if usable[x].evidence.signs == each.evidence.signs]
        if is_named and len(tied) == 1:
            if len(each.bands) > 1 or any(each.evidence.signs):  # a lone G or K may be anything
                clear[name] = each
        elif DEFAULT in tied and (usable[DEFAULT].plain or named.keys() & set("grizy")):
            clear[DEFAULT] = usable[DEFAULT]
        elif is_named and len(each.bands) > max(len(usable[x].bands) for x in tied if x != name):
            clear[name] = each
        elif len(each.bands) > 1:
            doubted += tied
        taken |= each.columns
    return clear, doubted


def is_photometry(found: FoundBands) -> bool:
    """Whether the columns have errors, or names of more than one letter."""
    has_errors = any(band.has_errors for band in found.bands.values())
    return has_errors or any(len(column.name) > 1 for column in found.columns)


def find_shipped_bands(
    table: RawTable, survey: str, named: dict[str, Any], taken: set[Column] | None = None
) -> FoundBands | None:
    """A shipped survey's bands among the columns that are not `taken`, or None.

    Ambiguous columns raise an error only if PS1, the default, is being tried on all the columns.
    """
    try:
        header = Header(table.fields, Vocabulary(shipped_file(survey), named))
        header.taken = taken or set()
        found = find_bands(header, alone=False)
    except InputError:
        if survey == DEFAULT and taken is None:
            raise
        return None
    return None if survey in RARER and not any(found.evidence.signs) else found


def with_values(table: RawTable, found: dict[str, FoundBands]) -> dict[str, FoundBands]:
    """The surveys whose columns are not all empty. It reads only until each has shown a value."""
    empty = {name: {x.place for x in each.columns} for name, each in found.items()}
    places = sorted(set().union(*empty.values()))
    for chunk in table.read(places, CHUNK_ROWS) if places else ():
        filled = {k for k in places if np.any(numbers(chunk[k], table.decimal_comma) > 0)}
        if not (empty := {name: own for name, own in empty.items() if not own & filled}):
            break
    return {name: each for name, each in found.items() if name not in empty}


def recorded_survey(table: RawTable, source: str) -> str | None:
    """The survey that a mock was drawn for, or None if the table does not record one."""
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
