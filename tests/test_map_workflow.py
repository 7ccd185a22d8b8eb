"""rules/map.smk, against `dustline map`."""

import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import h5py
import pandas as pd
import pytest

from dustline import make_map, make_mock
from dustline.maps import OUTPUTS

HATS = Path(__file__).parent / "maps" / "hats"
pytestmark = pytest.mark.usefixtures("no_report")


def run_in(folder, *words):
    command = [sys.executable, "-m", "dustline", "paper", "--cores", "2", "--config", *words]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def assert_same_maps(*folders):
    with h5py.File(folders[0] / "map.h5") as ours, h5py.File(folders[1] / "map.h5") as local:
        for name in local:
            assert ours[name][:].tobytes() == local[name][:].tobytes(), name


@pytest.mark.long
def test_from_a_hats_folder_to_a_parquet_star_table(tmp_path):
    settings = {"map.star_table": "parquet", "profile.max_sweeps": 30}
    make_map(HATS, tmp_path / "local", settings=settings)
    run_in(tmp_path, f"catalog={HATS}", *(f"{key}={value}" for key, value in settings.items()))
    folders = tmp_path / "results" / "map", tmp_path / "local"
    assert_same_maps(*folders)
    ours, local = (pd.read_parquet(folder / "stars.parquet") for folder in folders)
    assert len(ours) == 240 and ours.equals(local)


def test_resources_asked_for_a_rule_of_a_release_reach_the_rule_that_does_its_work(tmp_path):
    make_mock((90, 10), 20, tmp_path / "a.csv")
    asked = ["map_deal:mem_mb=3001", "map_deal:runtime=31", "map_partition:runtime=32"]
    asked += ["map_cut:mem_mb=3002", "map_cut:runtime=1"]
    plan = run_in(tmp_path, "catalog=a.csv", "map.part_mb=0.002", "-n", "--set-resources", *asked)
    given = dict(re.findall(r"(?:rule|checkpoint) map_(\w+):\n(?: .*\n)*? +resources: (.*)", plan))
    assert "mem_mb=3001" in given["partition"] and "runtime=32" in given["partition"]
    assert "mem_mb=3002" in given["sort"] and "runtime=1," not in given["sort"]
    assert "mem_mb=2000" in given["parse"]


@pytest.mark.long  # each of its ten jobs starts a Python of its own
def test_the_workflow_gives_the_command_lines_map(tmp_path):
    run = partial(run_in, tmp_path, "catalog=*.csv", "map.tile_stars=1")
    catalogs = [tmp_path / "a {é} b.csv", tmp_path / "b.csv"]
    for l, path in zip((90, 91), catalogs, strict=True):
        make_mock((l, 10), 20, path, clouds=[(8, 0.3)])
    assert len(make_map(catalogs, tmp_path / "local")) == 2  # neighbours, in two jobs below

    run()
    results = tmp_path / "results" / "map"
    assert sorted(path.name for path in results.iterdir()) == sorted(OUTPUTS)
    assert (results / "stars.fits").read_bytes() == (tmp_path / "local/stars.fits").read_bytes()
    assert_same_maps(results, tmp_path / "local")

    assert "Nothing to be done" in run("--dry-run")
    assert "map_sort" in run("seed=1", "--dry-run")
