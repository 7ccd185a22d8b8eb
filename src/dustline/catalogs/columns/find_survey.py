"""The instruments that a table's columns show: for `--survey auto`, and for what is left unused."""

import contextlib
import logging
import re
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from dustline.catalogs.cells import CHUNK_ROWS, RawTable, numbers, texts
from dustline.catalogs.columns.column_names import Column, Header, Vocabulary, squeeze
from dustline.catalogs.columns.find_bands import Found, find_bands
from dustline.errors import InputError
from dustline.model.mocks import SURVEY_COLUMN
from dustline.model.surveys.survey import Survey
from dustline.model.surveys.survey_file import (
    ALIKE,
    DEFAULT,
    INSTRUMENTS,
    RARER,
    read_survey_file,
    shipped_file,
)
from dustline.settings import Settings

log = logging.getLogger("dustline")

PUBLIC = "ps1_public"


class Shown(NamedTuple):
    surveys: list[str]  # that the columns clearly show
    candidates: list[str]  # whose bands the other columns might be
    nearest: str  # the survey that finds most bands, or ""


def surveys_of(table: RawTable, settings: Settings, source: str) -> list[str]:
    """The surveys to read a table with. If they have too few bands, the reader will say so."""
    surveys, candidates, nearest = instruments_of(table, settings.columns)
    if own := recorded_survey(table, source):
        filters = _filters(read_survey_file(own, {}))
        tagged = [x for x in surveys if (found := _find(table, x, {})) and found.evidence.tagged]
        return [own, *(x for x in tagged if not _filters(shipped_file(x)) & filters)]
    if candidates and not {PUBLIC, *ALIKE} & set(surveys):
        names = ", ".join([PUBLIC] * (DEFAULT in candidates) + candidates)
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


def instruments_of(table: RawTable, named: dict[str, Any]) -> Shown:
    """`named` is the setting `columns`."""
    if table.bayestar:
        return Shown([DEFAULT], [], DEFAULT)
    found = {name: _find(table, name, named) for name in INSTRUMENTS}
    usable = {name: x for name, x in found.items() if x and x.bands}
    if len({frozenset(x.columns) for x in usable.values()}) > 1:
        usable = _with_values(table, usable) or usable
    # With no errors beside them, r, y and z may be anything. Three count if there is nothing else.
    usable = {name: x for name, x in usable.items() if _is_photometry(x)} or {
        name: x for name, x in usable.items() if len(x.bands) > 2
    }
    nearest = max(usable, key=lambda x: (len(usable[x].bands), usable[x].evidence), default="")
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
        surveys[0] = PUBLIC
    candidates = [name for name in ALIKE if name in doubted]
    return Shown(surveys, candidates, nearest)


def unused_photometry(table: RawTable, survey: Survey, parts: list[Found]) -> str:
    """Name the columns that look like a shipped survey's and are not in `parts`, and the remedy."""
    used = {x for part in parts for band in part.bands.values() for x in band.err.sources()}
    used |= {x for part in parts for x in part.columns}
    lacking = {band: x.name for part in parts for band, x in part.without_errors.items()}
    names, errors = list(lacking.values()), ", ".join(f"{band}_err" for band in lacking)
    remedies = [f"name their errors ({errors}) with --set columns.KEY=NAME"] * bool(names)
    filters = {
        part["bands"][list(part["bands"])[k]].get("filter")
        for part, found in zip(survey.parts, parts, strict=True)
        for k in found.bands
    }
    in_use = {name for name in INSTRUMENTS if _filters(shipped_file(name)) & filters}
    found = {name: _find(table, name, {}, used) for name in INSTRUMENTS if name not in in_use}
    others = {name: x for name, x in found.items() if x and _is_photometry(x)}
    filled = _with_values(table, others)
    used |= {x for name in others.keys() - filled for x in others[name].columns}
    for name, each in sorted(filled.items(), key=lambda item: item[1].evidence, reverse=True):
        is_clear = len(each.bands) > 1 or each.evidence.tagged or each.evidence.spelling
        # A lone u or Y beside g, r and i says that those may be another survey's.
        is_rival = not is_clear and name in ALIKE and bool(in_use & set(ALIKE))
        if (is_clear or is_rival) and not each.columns & used:
            used |= each.columns
            names += [x.name for x in sorted(each.columns, key=lambda x: x.place)]
            joined = f"{survey.name}+" * (bool(filters) and not is_rival)
            remedies.append(f"if they are {name}'s, give --survey {joined}{name}")
            in_use.add(name)
    common = (x for x in INSTRUMENTS if x not in RARER)
    for name in [x for x in common if not in_use & set(ALIKE if x in ALIKE else [x])]:
        if alike := [x for x in _named_like(table, name, used) if x not in names]:
            names += alike
            remedies.append(f"give {name} in --survey and name them with --set columns.BAND=NAME")
    listed = ", ".join(names[:16]) + ", ..." * (len(names) > 16)
    return f"{listed} look like photometry but are not used: {'; '.join(remedies)}" * bool(names)


def _named_like(table: RawTable, survey: str, used: set[Column]) -> list[str]:
    """Columns that have two or more of a survey's names in them, with one prefix or suffix."""
    header = Header(table.fields, vocabulary := Vocabulary(shipped_file(survey), {}))
    spelled = {
        squeeze(name).lower(): (k, where)
        for entry in vocabulary.lists["photometry"]
        for k in range(len(vocabulary.bands))
        for name, where in vocabulary.spell(entry, "value", k)
        if re.search("mag|flux|_m$|mpro", name.lower())
    }
    groups: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for column in (x for x in header.columns if x not in used and "err" not in x.name.lower()):
        name = squeeze(column.name[:200])
        for stem, (k, where) in spelled.items():
            before, found, after = name.lower().partition(stem)
            # Rmag and Imag are of another system than r and i.
            is_other = (
                survey in ALIKE and name[len(before) :][where].isupper() and not name.isupper()
            )
            if found and (len(stem) > 3 or not before) and not is_other:
                groups[before, after].setdefault(k, column.name)
    return list(max((x for x in groups.values() if len(x) > 1), key=len, default={}).values())


def _is_photometry(found: Found) -> bool:
    has_errors = any(band.has_errors for band in found.bands.values())
    return has_errors or any(len(column.name) > 1 for column in found.columns)


def _filters(file: dict[str, Any]) -> set[str]:
    return {band["filter"] for band in file["bands"].values() if "filter" in band}


def _find(
    table: RawTable, survey: str, named: dict[str, Any], taken: set[Column] | None = None
) -> Found | None:
    """Columns that are ambiguous are an error if they are PS1's, and else are named as unused."""
    with contextlib.suppress(*[InputError] * (survey != DEFAULT or taken is not None)):
        header = Header(table.fields, Vocabulary(shipped_file(survey), named))
        header.taken = taken or set()
        found = find_bands(header, alone=False)
        return None if survey in RARER and not any(found.evidence[:3]) else found
    return None


def _with_values(table: RawTable, found: dict[str, Found]) -> dict[str, Found]:
    """Drop the surveys whose columns are empty, if the table is short enough to look at."""
    columns = {name: {x.place for x in each.columns} for name, each in found.items()}
    places = sorted(set().union(*columns.values()))
    filled, rows = set(), 0
    for chunk in table.read(places, CHUNK_ROWS) if places else ():
        filled |= {k for k in places if np.any(numbers(chunk[k], table.decimal_comma) > 0)}
        if (rows := rows + len(chunk[places[0]])) >= CHUNK_ROWS:
            return found
    return {name: each for name, each in found.items() if columns[name] & filled}


def recorded_survey(table: RawTable, source: str) -> str | None:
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
