"""Find a survey file, apply what it extends and the user's changes, and join several."""

import functools
import itertools
import os
import re
from pathlib import Path
from typing import Any

import yaml

from dustline.errors import InputError
from dustline.model.surveys.survey_schema import SurveyFile
from dustline.model.surveys.survey_yaml import read_yaml
from dustline.schema import QuickLoader, checked, merge

SURVEY_DIR = Path(__file__).parent
MIN_BANDS, MAX_BANDS = 3, 16
AUTO, DEFAULT = "auto", "ps1"  # with no catalogue to look at, the first means the second
GRI_SURVEYS = (DEFAULT, "sdss", "des", "lsst")  # their columns g, r and i are easily confused
# These share the names of their bands with commoner surveys, so a catalogue must show them clearly.
RARER = ("vista", "ukidss", "skymapper", "euclid")
INSTRUMENTS = (*GRI_SURVEYS, "2mass", "gaia", "wise", *RARER)
_INHERITED = ("bands", "errors", "selection", "columns", "epoch")
# The keys of a band that depend on whether a template or a curve defines it.
_DEFINITION = ("template", "corrected_as", "filter", "paper_extinction", "curve", "system")
_MOST_PLUSES = 8  # in one file's path


def shipped_surveys() -> list[str]:
    return sorted(path.stem for path in SURVEY_DIR.glob("*.yaml"))


def read_survey_file(survey: str, changes: dict[str, Any]) -> dict[str, Any]:
    """The checked survey file, with what it extends, the defaults and `changes` applied.

    Surveys that are joined by + come back as one, whose key `parts` lists the files.
    """
    names = split_names(DEFAULT if survey.lower() == AUTO else survey)
    if len(names) == 1:
        return _read_one(names[0], changes, MIN_BANDS)
    return _join(names, changes)


@functools.cache
def shipped_file(name: str) -> dict[str, Any]:
    """A shipped survey file. All callers share the result, so they must not change it."""
    return read_survey_file(name, {})


def is_shipped(name: str) -> bool:
    return name.lower() in (AUTO, *shipped_surveys())


def split_names(survey: str) -> list[str]:
    """The surveys of "a+b". A file's path may itself hold a +."""
    pieces, names = survey.split("+"), []
    while pieces:
        lengths = range(min(len(pieces), _MOST_PLUSES), 1, -1)
        n = next((n for n in lengths if _is_file("+".join(pieces[:n]))), 1)
        name, pieces = "+".join(pieces[:n]), pieces[n:]
        names.append(name if _is_file(name) else name.strip())
    return names


def _is_file(name: str) -> bool:
    return os.path.isfile(os.path.expanduser(name))


def band_files(survey: str, changes: dict[str, Any]) -> list[str]:
    """The paths of the survey's tables and curves. A faulty survey has none, and fails later."""
    try:
        bands = read_survey_file(survey, changes)["bands"].values()
    except InputError:
        return []
    names = (band.get("curve") or band["template"].get("table") for band in bands)
    return [name for name in names if isinstance(name, str) and os.path.isabs(name)]


def _read_one(survey: str, changes: dict[str, Any], min_bands: int = 1) -> dict[str, Any]:
    shipped = survey.lower() in shipped_surveys()
    path = SURVEY_DIR / f"{survey.lower()}.yaml" if shipped else Path(os.path.expanduser(survey))
    if not os.path.isfile(path):
        raise InputError(
            f"unknown survey {survey!r}: choose from {', '.join(shipped_surveys())}, "
            "or give the path of a survey file; join several with +"
        )
    source = f"survey file {path.name if shipped else path}"
    own = _shipped_yaml(path.stem) if shipped else read_yaml(path, source)
    parent = own.get("extends")
    if parent is None:
        base = {key: _shipped_yaml(DEFAULT)[key] for key in ("errors", "selection")}
    elif parent in shipped_surveys():
        whole = _read_one(parent, {})
        base = {key: whole[key] for key in _INHERITED if key in whole}
    else:
        raise InputError(f"{source}: extends must be one of {', '.join(shipped_surveys())}")

    file = _merged(_merged({"columns": {}, **base}, own), changes)
    if isinstance(file.get("bands"), dict):  # null drops an inherited band
        file["bands"] = {name: band for name, band in file["bands"].items() if band is not None}
    typed = checked(SurveyFile, file, f"{source} with survey_settings" if changes else source)
    file = typed.model_dump(exclude_unset=True, exclude_none=True)
    if shipped and not changes.get("bands"):
        min_bands = 1  # WISE has two, and is there to be joined
    if not min_bands <= len(file["bands"]) <= MAX_BANDS:
        raise InputError(
            f"{source} has {len(file['bands'])} bands: give from {min_bands} to {MAX_BANDS}"
        )

    file.setdefault("name", path.stem)
    added_to = own.get("columns", {}).keys() - changes.get("columns", {}).keys()
    for key, inherited in base.get("columns", {}).items():
        if key in added_to and isinstance(inherited, list):
            file["columns"][key] = inherited + file["columns"][key]
    for name, band in file["bands"].items():
        _complete_band(band, name, file["name"], path, shipped)
    return file


def _complete_band(band: dict[str, Any], name: str, survey: str, path: Path, shipped: bool) -> None:
    """Give a band its default instrument and filter, and make the paths of its files absolute."""
    band.setdefault("instrument", survey)
    template = band.get("template", {})
    if "curve" in band:
        band.setdefault("filter", f"{survey}_{name}")
        if isinstance(band["curve"], str):
            folder = Path.cwd() if shipped else path.resolve().parent
            beside = folder / os.path.expanduser(band["curve"])
            band["curve"] = str(beside) if os.path.isfile(beside) else band["curve"]
    elif "table" in template:
        template["table"] = str(path.resolve().parent / template["table"])
    elif "base" in template and ("colour" not in template or "paper_extinction" in band):
        band.setdefault("filter", template["base"])


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """As `merge`, but a band's new curve replaces its template, and the other way round."""
    old, new = base.get("bands"), changes.get("bands")
    if isinstance(old, dict) and isinstance(new, dict):
        base = base | {"bands": dict(old)}
        for name in old.keys() & new.keys():
            both = isinstance(old[name], dict) and isinstance(new[name], dict)
            if both and ("template" if "curve" in old[name] else "curve") in new[name]:
                base["bands"][name] = {k: x for k, x in old[name].items() if k not in _DEFINITION}
    return merge(base, changes)


def _join(names: list[str], changes: dict[str, Any]) -> dict[str, Any]:
    """One file of several. A change to a band goes to its own survey, and any other to all."""
    parts: list[dict[str, Any]] = []
    taken: set[str] = set()
    own = changes.get("bands", {})
    if not isinstance(own, dict):
        raise InputError("survey_settings.bands must hold keys and values")
    for name in names:
        file = _read_one(name, {})
        prefix = re.sub(r"\W", "_", file["name"]) + "_" if taken & file["bands"].keys() else ""
        bands = {band: own[prefix + band] for band in file["bands"] if prefix + band in own}
        taken |= {prefix + band for band in file["bands"]}
        file = _read_one(name, changes | {"bands": bands}) if changes else file
        parts.append(_with_prefix(file, prefix))
    for band in own.keys() - taken:
        raise InputError(f"survey_settings: {'+'.join(names)} has no band {band!r}")
    for (one, first), (other, second) in itertools.combinations(zip(names, parts, strict=True), 2):
        shipped = {one.lower(), other.lower()} <= set(shipped_surveys())
        shared = filters_of(first) & filters_of(second)
        if first["name"] == second["name"] or (shipped and shared):
            raise InputError(f"{one} and {other} would count the same photometry twice: drop one")

    bands = {
        name: band | {"errors": part["errors"] | band.get("errors", {})}
        for part in parts
        for name, band in part["bands"].items()
    }
    if not MIN_BANDS <= len(bands) <= 2 * MAX_BANDS:
        raise InputError(
            f"{'+'.join(names)} has {len(bands)} bands: give from {MIN_BANDS} to {2 * MAX_BANDS}"
        )
    columns: dict[str, Any] = {"tags": [part["name"] for part in parts]}
    for part in parts:
        for key, value in part["columns"].items():
            if isinstance(value, list):
                columns[key] = columns.get(key, []) + value
            else:
                columns[key] = value | columns.get(key, {})
    # A star need not be in every survey, so these options hold only if they hold for all.
    selection = parts[0]["selection"] | {
        key: all(part["selection"][key] for part in parts)
        for key in ("forced", "count_non_detections")
    }
    return {
        "name": "+".join(part["name"] for part in parts),
        "bands": bands,
        "errors": parts[0]["errors"],
        "selection": selection,
        "columns": columns,
        "parts": parts,
    }


def filters_of(file: dict[str, Any]) -> set[str]:
    return {band["filter"] for band in file["bands"].values() if "filter" in band}


def _with_prefix(file: dict[str, Any], prefix: str) -> dict[str, Any]:
    """Rename g to sdss_g. Its columns are still found under the old name."""
    if not prefix:
        return file
    keys = {band + end for band in file["bands"] for end in ("", "_err", "_lim")}
    named = {prefix + k if k in keys else k: x for k, x in file["columns"].get("named", {}).items()}
    bands = {}
    for name, band in file["bands"].items():
        if "table" in band.get("template", {}):
            band["template"].setdefault("column", name)
        bands[prefix + name] = band | {"aliases": [name, *band.get("aliases", [])]}
    return file | {"bands": bands, "columns": file["columns"] | {"named": named}}


@functools.cache
def _shipped_yaml(name: str) -> dict[str, Any]:
    return yaml.load((SURVEY_DIR / f"{name}.yaml").read_bytes(), QuickLoader)
