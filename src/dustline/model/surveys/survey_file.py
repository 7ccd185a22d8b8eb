"""Find a survey file, read its YAML within limits, check it, and join several."""

import functools
import itertools
import os
import re
from pathlib import Path
from typing import Any

import yaml

from dustline.errors import InputError
from dustline.model.surveys.survey_schema import SurveyFile
from dustline.schema import Loader, QuickLoader, checked, merge

SURVEY_DIR = Path(__file__).parent
MAX_YAML_BYTES = 250_000
MAX_YAML_DEPTH = 20
MAX_YAML_VALUES = 20_000  # with aliases expanded
MIN_BANDS, MAX_BANDS = 3, 16
AUTO, DEFAULT = "auto", "ps1"  # with no catalogue to look at, the first means the second
ALIKE = (DEFAULT, "sdss", "des", "lsst")  # each has a g, an r and an i
# These share the names of their bands with commoner surveys, so a catalogue must show them clearly.
RARER = ("vista", "ukidss", "skymapper", "euclid")
INSTRUMENTS = (*ALIKE, "2mass", "gaia", "wise", *RARER)
_INHERITED = ("bands", "errors", "selection", "columns", "epoch")
_OF_A_FORM = ("template", "corrected_as", "filter", "paper_extinction", "curve", "system")
_MOST_PLUSES = 8


def shipped_surveys() -> list[str]:
    return sorted(path.stem for path in SURVEY_DIR.glob("*.yaml"))


def read_survey_file(survey: str, changes: dict[str, Any]) -> dict[str, Any]:
    """The file with what it extends, the defaults and `changes` in it, every key checked.

    Several that are joined by + come back as one, whose `parts` are the files.
    """
    names = split_names(DEFAULT if survey.lower() == AUTO else survey)
    if len(names) == 1:
        return _read_one(names[0], changes, MIN_BANDS)
    return _join(names, changes)


@functools.cache
def shipped_file(name: str) -> dict[str, Any]:
    """For reading only, since all callers share it."""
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
    """The tables and curves that it reads. A fault in the survey is for its reader to name."""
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
    own = _shipped_yaml(path.stem) if shipped else _read_yaml(path, source)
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
        band.setdefault("instrument", file["name"])
        if "curve" in band:
            band.setdefault("filter", f"{file['name']}_{name}")
            if isinstance(band["curve"], str):
                beside = (Path.cwd() if shipped else path.resolve().parent) / os.path.expanduser(
                    band["curve"]
                )
                band["curve"] = str(beside) if os.path.isfile(beside) else band["curve"]
        elif "table" in band["template"]:
            band["template"]["table"] = str(path.resolve().parent / band["template"]["table"])
        elif "base" in band["template"] and (
            "colour" not in band["template"] or "paper_extinction" in band
        ):
            band.setdefault("filter", band["template"]["base"])
    return file


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A band's new curve replaces its template, and the other way round."""
    old, new = base.get("bands"), changes.get("bands")
    if isinstance(old, dict) and isinstance(new, dict):
        base = base | {"bands": dict(old)}
        for name in old.keys() & new.keys():
            both = isinstance(old[name], dict) and isinstance(new[name], dict)
            if both and ("template" if "curve" in old[name] else "curve") in new[name]:
                base["bands"][name] = {k: x for k, x in old[name].items() if k not in _OF_A_FORM}
    return merge(base, changes)


def _join(names: list[str], changes: dict[str, Any]) -> dict[str, Any]:
    """A change to a band goes to the survey that has it, and any other change to all."""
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
        shared = _filters(first) & _filters(second)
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
    # A star need not be in every survey, so it owes a detection to none but those that have it.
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


def _filters(file: dict[str, Any]) -> set[str]:
    return {band.get("filter") for band in file["bands"].values()}


def _with_prefix(file: dict[str, Any], prefix: str) -> dict[str, Any]:
    """Rename g to sdss_g. Its columns are still found under the old name."""
    if not prefix:
        return file
    keys = {band + end for band in file["bands"] for end in ("", "_err", "_lim")}
    named = {prefix * (k in keys) + k: x for k, x in file["columns"].get("named", {}).items()}
    bands = {}
    for name, band in file["bands"].items():
        if "table" in band.get("template", {}):
            band["template"].setdefault("column", name)
        bands[prefix + name] = band | {"aliases": [name, *band.get("aliases", [])]}
    return file | {"bands": bands, "columns": file["columns"] | {"named": named}}


@functools.cache
def _shipped_yaml(name: str) -> dict[str, Any]:
    return yaml.load((SURVEY_DIR / f"{name}.yaml").read_bytes(), QuickLoader)


def _read_yaml(path: Path, source: str) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_YAML_BYTES + 1)
        if len(raw) > MAX_YAML_BYTES:
            raise InputError(f"{source} is over {MAX_YAML_BYTES:,} bytes: is it a survey file?")
        if b"\0" not in raw and raw.decode("utf-8", "ignore").encode() != raw:
            raw = raw.decode("cp1252", "replace").encode()  # YAML itself knows UTF-8 and UTF-16
        _check_nodes(yaml.compose(raw, Loader), source)
        document = yaml.load(raw, Loader)
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{source} nests over {MAX_YAML_DEPTH} levels: flatten it") from None
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}") from error
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        remedy = "retype its no-break spaces" if "\u00a0".encode() in raw else "mend the YAML"
        raise InputError(f"{source}, line {line}: {error.problem}; {remedy}") from error
    except (yaml.YAMLError, ValueError, LookupError, AttributeError) as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{source} is not plain YAML text ({cause}): mend it") from error
    if not isinstance(document, dict):
        raise InputError(f"{source} must hold keys and values, such as `bands:`")
    return document


def _check_nodes(root: yaml.Node | None, source: str) -> None:
    """Refuse what would swell when it is built, and repeated keys, of which YAML drops one."""
    pending = [(root, 1)]
    for node, depth in pending:
        if depth > MAX_YAML_DEPTH:
            raise RecursionError
        if len(pending) > MAX_YAML_VALUES:
            raise InputError(f"{source} expands to over {MAX_YAML_VALUES:,} values: shorten it")
        if isinstance(node, yaml.SequenceNode):
            pending += [(item, depth + 1) for item in node.value]
        elif isinstance(node, yaml.MappingNode):
            seen = set()
            for key, value in node.value:
                at = f"{source}, line {key.start_mark.line + 1}"
                if not isinstance(key, yaml.ScalarNode):
                    raise InputError(f"{at}: a key must be a name; quote text with braces in it")
                if key.value in seen or key.value.count(".") > 0:
                    raise InputError(f"{at}: key {key.value!r} is repeated or has a dot: rename it")
                seen.add(key.value)
                pending.append((value, depth + 1))
