"""pyproject.toml, the pins and the conda environment agree, and suit the lowest Python."""

import tomllib
from importlib.metadata import distributions
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
LINES = (ROOT / "envs/constraints.txt").read_text(encoding="utf-8").splitlines()
PINS = {
    canonicalize_name(name): version
    for name, version in (line.split("==") for line in LINES if not line.startswith("#"))
}


def ranges(lines):
    return {canonicalize_name(x.name): x.specifier for x in map(Requirement, lines)}


def test_the_pins_install_on_the_lowest_python():
    """pip also compares the patch number, so a pin that needs 3.11.5 shuts out Debian 12."""
    lowest = PROJECT["requires-python"].removeprefix(">=")
    needs = {
        x.name: x.metadata.get("Requires-Python", "")
        for x in distributions()
        if PINS.get(canonicalize_name(x.name)) == x.version
    }
    if not needs:
        pytest.skip("no pinned version is installed")
    assert {name: need for name, need in needs.items() if lowest not in SpecifierSet(need)} == {}


def test_each_dependency_is_pinned_within_its_range():
    declared = ranges(sum(PROJECT["optional-dependencies"].values(), PROJECT["dependencies"]))
    assert [name for name, x in declared.items() if name not in PINS or PINS[name] not in x] == []


def test_the_conda_environment_has_the_same_floors():
    text = (ROOT / "envs/environment.yaml").read_text(encoding="utf-8")
    *conda, pip = yaml.safe_load(text.replace("matplotlib-base", "matplotlib"))["dependencies"]
    declared = [*PROJECT["dependencies"], f"python{PROJECT['requires-python']}", "pip"]
    assert ranges(conda + pip["pip"]) == ranges(declared)
