"""The settings of a run that differ from the defaults, as a figure names them."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from dustline.schema import merge
from dustline.settings import PRESETS, Settings


def changed_settings(
    chosen: Mapping[str, Any],
    keys: Iterable[str],
    fixed: Mapping[str, Any],
    preset: str | None = "paper",
) -> list[str]:
    """Each change under `keys`, as "a.b=value", except those that the rule's `fixed` overrides."""
    # Not load_settings, since an edit of config.yaml is a change too.
    defaults = merge(Settings().as_dict(), PRESETS[preset] if preset else {})
    before, after = (dict(_leaves(merge(x, fixed))) for x in (defaults, chosen))
    if after["survey"] in ("ps1", "auto"):  # a simulation takes both for PS1
        del after["survey"]
    starts = tuple(f"{key}." for key in keys)
    return [
        f"{path}={value if isinstance(value, str) else json.dumps(value, separators=(',', ':'))}"
        for path, value in after.items()
        if f"{path}.".startswith(starts) and (path not in before or before[path] != value)
    ]


def _leaves(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in section.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value
