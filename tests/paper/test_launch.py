from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from snakemake.cli import parse_config

from dustline.errors import InputError
from dustline.paper.launch import build_folder, snakemake_arguments, typed_settings


def received(*args):
    """The other arguments, and the settings that the Snakefile makes of Snakemake's own parse."""
    command = snakemake_arguments(list(args))
    split = command.index("--config")
    return command[:split], typed_settings(parse_config(command[split + 1 :]))


@pytest.mark.parametrize(
    "args",
    [
        ["--config", "grid={ebv_min: -0.25, ebv_step: 2e-2}", "parallax={use: false}"],
        ["-C", "grid.ebv_min=-.25", "grid.ebv_step=0.02", "-C", "parallax.use=False"],
        ["--set", "grid.ebv_min=-0.25", "--set=grid.ebv_step=0.02", "--config=parallax.use=no"],
    ],
)
def test_nested_settings_keep_their_types_and_a_target_may_follow(args):
    rest, settings = received(*args, "fig07")
    assert settings == {"grid": {"ebv_min": -0.25, "ebv_step": 0.02}, "parallax": {"use": False}}
    assert rest[-1] == "fig07"


def test_null_lists_and_column_names():
    _, settings = received("-C", "map.nside=null", "catalog=[a b.csv, c.csv]", "columns.g=null_g")
    assert settings == {
        "map": {"nside": None},
        "catalog": ["a b.csv", "c.csv"],
        "columns": {"g": "null_g"},
    }


@given(st.text("{}[] é=#:'\"\\ab/", max_size=12).map("{}.csv".format))
def test_a_path_arrives_as_it_was_typed(path):
    assert received("--config", f"catalog={path}")[1] == {"catalog": path}


def test_a_folder_may_be_named_like_a_number():
    assert received("--config", "data_dir=0042")[1] == {"data_dir": "0042"}


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("sead=1", "'sead'; did you mean 'seed'"),
        ("galaxy.thin_hieght_pc=1", "galaxy.thin_hieght_pc"),
        ("engine=gird", "engine"),
        ("grid={a: [}", "not valid YAML"),
    ],
)
def test_a_bad_setting_is_refused_by_name(assignment, cause):
    with pytest.raises(InputError, match=cause):
        received("--config", assignment)


@pytest.mark.parametrize(
    ("args", "folder"),
    [
        ("", "."),
        ("fig07 --cores 1 -k --config seed=1", "."),
        ("-c2 -d there", "there"),
        ("--directory=there", "there"),
    ],
)
def test_a_plain_build_shows_its_progress(args, folder):
    assert build_folder(args.split()) == Path(folder)


@pytest.mark.parametrize(
    "args",
    ["--verbose", "fig07 -n", "-Fn", "--lint", "--quiet all", "--report a.html", "--version"],
)
def test_other_options_keep_snakemakes_output(args):
    assert build_folder(args.split()) is None
