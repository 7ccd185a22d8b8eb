"""Warn of columns that look like photometry and are not used, and say how to use them."""

import re
from collections import defaultdict

from dustline.catalogs.cells import RawTable
from dustline.catalogs.columns.column_names import Vocabulary, squeeze
from dustline.catalogs.columns.find_bands import FoundBands
from dustline.catalogs.columns.find_survey import find_shipped_bands, is_photometry, with_values
from dustline.catalogs.columns.header import Column, Header
from dustline.model.surveys.survey import Survey
from dustline.model.surveys.survey_file import (
    GRI_SURVEYS,
    INSTRUMENTS,
    RARER,
    filters_of,
    shipped_file,
)


def unused_photometry(table: RawTable, survey: Survey, parts: list[FoundBands]) -> str:
    """A warning about columns that look like a shipped survey's and are not in `parts`, or ""."""
    used = {x for part in parts for band in part.bands.values() for x in band.err.sources()}
    used |= {x for part in parts for x in part.columns}
    lacking = {band: x.name for part in parts for band, x in part.without_errors.items()}
    names, errors = list(lacking.values()), ", ".join(f"{band}_err" for band in lacking)
    remedies = [f"name their errors ({errors}) with --set columns.KEY=NAME"] if names else []

    # Columns that a shipped survey would read, if it were asked for.
    filters = {
        part["bands"][list(part["bands"])[k]].get("filter")
        for part, found in zip(survey.parts, parts, strict=True)
        for k in found.bands
    }
    in_use = {name for name in INSTRUMENTS if filters_of(shipped_file(name)) & filters}
    found = {
        name: find_shipped_bands(table, name, {}, used)
        for name in INSTRUMENTS
        if name not in in_use
    }
    others = {name: x for name, x in found.items() if x and is_photometry(x)}
    filled = with_values(table, others)
    used |= {x for name in others.keys() - filled for x in others[name].columns}
    for name, each in sorted(filled.items(), key=lambda item: item[1].evidence, reverse=True):
        is_clear = len(each.bands) > 1 or each.evidence.tagged or each.evidence.spelling
        # A lone u or Y beside g, r and i says that those may be another survey's.
        is_rival = not is_clear and name in GRI_SURVEYS and bool(in_use & set(GRI_SURVEYS))
        if (is_clear or is_rival) and not each.columns & used:
            used |= each.columns
            names += [x.name for x in sorted(each.columns, key=lambda x: x.place)]
            joined = f"{survey.name}+" if filters and not is_rival else ""
            remedies.append(f"if they are {name}'s, give --survey {joined}{name}")
            in_use.add(name)

    # Columns that it would read but for a prefix or suffix.
    common = (x for x in INSTRUMENTS if x not in RARER)
    for name in [x for x in common if not in_use & set(GRI_SURVEYS if x in GRI_SURVEYS else [x])]:
        if alike := [x for x in _named_like(table, name, used) if x not in names]:
            names += alike
            remedies.append(f"give {name} in --survey and name them with --set columns.BAND=NAME")
    if not names:
        return ""
    listed = ", ".join(names if len(names) <= 16 else [*names[:16], "..."])
    return f"{listed} look like photometry but are not used: {'; '.join(remedies)}"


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
                survey in GRI_SURVEYS
                and name[len(before) :][where].isupper()
                and not name.isupper()
            )
            if found and (len(stem) > 3 or not before) and not is_other:
                groups[before, after].setdefault(k, column.name)
    return list(max((x for x in groups.values() if len(x) > 1), key=len, default={}).values())
