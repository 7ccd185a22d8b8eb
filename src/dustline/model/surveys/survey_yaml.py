"""Read a user's YAML file within limits of size and depth, and explain what is wrong with it."""

from pathlib import Path
from typing import Any

import yaml

from dustline.errors import InputError
from dustline.schema import Loader

MAX_YAML_BYTES = 250_000
MAX_YAML_DEPTH = 20
MAX_YAML_VALUES = 20_000  # with aliases expanded


def read_yaml(path: Path, source: str) -> dict[str, Any]:
    """The file's keys and values. `source` is what an error calls the file."""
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
        remedy = "retype its no-break spaces" if "\u00a0".encode() in raw else "correct the YAML"
        raise InputError(f"{source}, line {line}: {error.problem}; {remedy}") from error
    except (yaml.YAMLError, ValueError, LookupError, AttributeError) as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{source} is not plain YAML text ({cause}): correct it") from error
    if not isinstance(document, dict):
        raise InputError(f"{source} must hold keys and values, such as `bands:`")
    return document


def _check_nodes(root: yaml.Node | None, source: str) -> None:
    """Refuse aliases that expand without bound, and repeated keys, which YAML drops silently."""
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
