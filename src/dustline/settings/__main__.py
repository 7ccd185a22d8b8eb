"""Write config.yaml from the settings: `python -m dustline.settings > config.yaml`."""

import json
import re
from collections.abc import Iterator

import yaml

from dustline.schema import Section
from dustline.settings import PRESETS, Settings


def config_text() -> str:
    """The text of config.yaml."""
    lines = [
        "# dustline's settings and their defaults, as src/dustline/settings/ defines them.",
        "# Change one with `dustline ... --set key.path=value` or `./run --config ...`.",
        "# Section numbers are those of Green et al. (2014), and docs/model.md has other sources.",
        "# A value with no source in either place is our own choice.",
        "",
        *_commented(Settings(), ""),
        "",
        "# `paper` is the paper's model and priors, with none of dustline's additions.",
        yaml.safe_dump({"presets": PRESETS}, sort_keys=False),
    ]
    return "\n".join(lines)


def _commented(section: Section, indent: str) -> Iterator[str]:
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        nested = isinstance(value, Section) or (isinstance(value, dict) and value)
        if nested and not indent:
            yield ""
        shown = "" if nested else value if isinstance(value, str) else json.dumps(value)
        shown = re.sub(r"^(\d)e", r"\1.0e", shown)  # YAML 1.1 takes 1e-25 for text
        yield f"{f'{indent}{name}: {shown}':27}  # {field.description}"
        if isinstance(value, Section):
            yield from _commented(value, indent + "  ")
        elif nested:
            yield from (f"{indent}  {inner}: {json.dumps(item)}" for inner, item in value.items())


if __name__ == "__main__":
    print(config_text(), end="")
