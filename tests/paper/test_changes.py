"""Which changed settings a figure names."""

from pathlib import Path

import pytest
from matplotlib.figure import Figure
from snakemake.api import SnakemakeApi
from snakemake.settings.types import ConfigSettings, ResourceSettings

from dustline.errors import InputError
from dustline.report import style
from dustline.settings import load_settings
from paper.changes import changed_settings

SNAKEFILE = Path(__file__).resolve().parents[2] / "Snakefile"
FIGURES = {f"fig{n:02}" for n in range(1, 13)} | {"surveys"}
OF_STARS = FIGURES - {"fig01", "fig02", "fig03", "fig04", "fig05"}
# Each setting, a value for it, and the figures that it can affect.
REACH = {
    "galaxy.thin_height_pc": (300.5, OF_STARS | {"fig02", "fig03"}),
    "seed": (1, OF_STARS | {"fig04"}),
    "completeness.nside": (64, OF_STARS - {"surveys"} | {"fig04"}),
    "engine": ("mcmc", {"fig07", "fig10", "fig11", "fig12"}),
    "mocks.stacked": (99, {"fig07"}),
    "evidence_cut": (9.5, {"fig09", "fig10", "fig11", "fig12"}),
    "profile.segments": (20, {"fig09"}),
    "grid.mu_cells": (50, OF_STARS - {"fig07", "fig08"}),
    "map.nside": (64, set()),
    "data_dir": ("elsewhere", set()),
    "variant": ("mine", set()),
}


def named(changes, *keys):
    return changed_settings(load_settings("paper", changes).as_dict(), keys, {})


def test_only_what_differs_from_the_papers_defaults_is_named():
    changes = {"galaxy.thin_height_pc": 245, "survey": "auto", "parallax.use": False}
    assert named(changes, "galaxy", "survey", "population", "parallax") == ["parallax.use=false"]


def test_a_key_is_not_taken_for_a_longer_one():
    changes = {"survey": "lsst", "survey_settings.selection.forced": True}
    assert named(changes, "survey") == ["survey=lsst"]
    assert named(changes, "survey_settings") == ["survey_settings.selection.forced=true"]


def test_each_figure_names_the_settings_that_reach_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = ConfigSettings(config={key: value for key, (value, _) in REACH.items()})
    with SnakemakeApi() as api:
        workflow = api.workflow(ResourceSettings(cores=1), config, snakefile=SNAKEFILE)._workflow
        stamps = {name: workflow.get_rule(name).params.changed(None) for name in FIGURES}
    for key, (value, figures) in REACH.items():
        assert {name for name in FIGURES if f"{key}={value}" in stamps[name]} == figures, key


def test_the_stamp_is_below_the_figure_and_is_not_read_as_mathematics():
    figure = Figure(figsize=(style.COLUMN, 3))
    style.stamp_changes(figure, [])
    assert not figure.texts
    style.stamp_changes(figure, ["templates=$a^^$.dat", *["galaxy.thin_height_pc=300"] * 9])
    figure.draw_without_rendering()
    box = figure.texts[0].get_window_extent()
    assert box.y1 < 0 and box.width < figure.bbox.width


@pytest.mark.parametrize("name", ["", "..", "../figures", "/tmp", "a/b", "{x}"])
def test_a_variant_is_one_plain_name(name):
    with pytest.raises(InputError, match="variant"):
        load_settings("paper", {"variant": name})
