"""Read, merge and check the YAML of the settings and of survey files."""

import copy
import difflib
import os
import re
from collections.abc import Mapping
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from dustline.errors import InputError

Document = TypeVar("Document", bound=BaseModel)


class Loader(yaml.SafeLoader):
    """Safe YAML that also reads 1e-3 as a number, as people expect."""


class QuickLoader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """As Loader but ten times faster. Deep nesting can crash it, so it reads only our own files."""


_EXPONENT = re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$")
for _loader in (Loader, QuickLoader):
    _loader.add_implicit_resolver("tag:yaml.org,2002:float", _EXPONENT, "-+.0123456789")


class _UnknownKey(ValueError):
    """Its arguments are the key and a remedy."""


class Section(BaseModel):
    """A group of keys. It refuses unknown ones, and takes neither text nor NaN for a number."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        for name in given:
            if name not in cls.model_fields:
                close = difflib.get_close_matches(str(name), cls.model_fields, n=1)
                known = f"the keys are {', '.join(cls.model_fields)}"
                raise _UnknownKey(name, f"did you mean {close[0]!r}?" if close else known)
        return {name: _whole(value) for name, value in given.items()}


def _whole(value: Any) -> Any:
    """A whole float as an int, so that a count may be written as 1e4."""
    return (
        int(value) if isinstance(value, float) and value % 1 == 0 and abs(value) < 1e18 else value
    )


def key(default: Any, meaning: str, **bounds: Any) -> Any:
    """A key of a Section. The bounds are pydantic's: gt, ge, le, min_length and so on."""
    if isinstance(default, type):
        return Field(default_factory=default, description=meaning, **bounds)
    return Field(default, description=meaning, **bounds)


def checked(kind: type[Document], document: Any, source: str) -> Document:
    """The document as a `kind`, or an InputError that names the first key to be wrong."""
    try:
        return kind.model_validate(document)
    except ValidationError as errors:
        error = errors.errors()[0]
    path, cause = [str(part) for part in error["loc"]], error.get("ctx", {}).get("error")
    if isinstance(cause, _UnknownKey):
        name, remedy = cause.args
        raise InputError(f"{source}: unknown key {'.'.join([*path, str(name)])!r}; {remedy}")
    where = f"{source}: {'.'.join(path) or 'top level'}"
    if cause is not None:
        raise InputError(f"{where}: {cause}")
    if error["type"] == "missing":
        raise InputError(f"{where} is required")
    rule = "must hold keys and values" if error["type"] == "model_type" else error["msg"]
    rule = re.sub(r"^\w+ should", "must", rule)
    raise InputError(f"{where} {rule}, not {repr(error['input'])[:80]}")


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `base` with `changes` applied, key by key. A key may be a path: "a.b.c"."""
    merged = copy.deepcopy(dict(base))
    for path, value in changes.items():
        name, _, rest = str(path).partition(".")
        if rest:
            value = {rest: value}
        if isinstance(value, Mapping):
            value = merge(merged[name] if isinstance(merged.get(name), dict) else {}, value)
        elif isinstance(value, os.PathLike):
            value = os.fspath(value)
        elif hasattr(value, "tolist"):
            value = value.tolist()
        merged[name] = value
    return merged
