"""A map whose bytes were flipped or zeroed says so, in every command that reads it."""

import functools
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import healpy
import numpy as np
import pytest

import dustline
from dustline.cli import main

RELEASED = Path(__file__).parents[1] / "release" / "stored" / "map" / "map.h5"
COMMANDS = {
    "query": "query map.h5 {} {} 1000 --band V",
    "catalog": "query map.h5 --catalog stars.csv -o out.fits --band V",
    "export": "export map.h5 -o out.fits",
    "dust": "stars stars.csv --dust map.h5 -o out.fits --cores 1",
}


@pytest.fixture(scope="module")
def made(tmp_path_factory, no_report):
    """A map of dust so thin that the stars' shared error takes whole samples to zero."""
    folder, stars = tmp_path_factory.mktemp("made"), dustline.make_mock((90, 85), 100)
    changes = {"profile.max_sweeps": 20, "profile.systematics.ebv": 0.3}
    dustline.make_map(stars, folder, settings=changes, cores=1)
    return folder / "map.h5"


@functools.cache
def two_stars(centre):
    stars = dustline.make_mock(centre, 2)
    stars["distance_pc"] = 1000.0
    return stars


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command, source, name=None, change=None):
        """Run a command on a copy of a map, with `change` made to the bytes of one data set."""
        shutil.copyfile(source, "map.h5")
        with h5py.File(source) as file:
            pixel, data = file["pixel_info"][0], file[name or "samples"].id
            if file[name or "samples"].chunks:
                start, size = (chunk := data.get_chunk_info(0)).byte_offset, chunk.size
            else:
                start, size = data.get_offset(), data.get_storage_size()
        if change:
            stored = np.memmap("map.h5", np.uint8, "r+", start, size)
            change(stored)
            stored.flush()
        centre = healpy.pix2ang(int(pixel["nside"]), int(pixel["healpix_index"]), True, True)
        two_stars(centre).write("stars.csv", overwrite=True)
        return main(COMMANDS[command].format(*centre).split()), capsys.readouterr().err

    return run


def flip(stored):
    stored[len(stored) // 2] ^= 1


def zero(stored):
    stored[:] = 0


def zero_a_sector(stored):
    stored[128:640] = 0


def assert_damaged(status, said):
    assert status == 2 and "error: map.h5" in said and "damaged" in said.splitlines()[-1], said
    assert not Path("out.fits").exists()


def test_every_data_set_has_a_checksum(made):
    with h5py.File(made) as file:
        assert len(file) == 12 and all(data.fletcher32 for data in file.values())


@pytest.mark.parametrize("command", COMMANDS)
def test_true_zeros_are_no_damage(run, made, command):
    with h5py.File(made) as file:
        assert np.sum(file["samples"][0, :, -1] == 0) > 10
    assert run(command, made)[0] == 0


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("name", ["samples", "pixel_info", "footprint"])
@pytest.mark.parametrize("change", [flip, zero])
def test_a_damaged_map(run, made, command, name, change):
    assert_damaged(*run(command, made, name, change))


@pytest.mark.parametrize(
    ("command", "name"),
    [("query", "extinction_law"), ("dust", "extinction_law"), ("dust", "patchiness")],
)
@pytest.mark.parametrize("change", [flip, zero])
def test_the_data_sets_that_only_some_commands_read(run, made, command, name, change):
    assert_damaged(*run(command, made, name, change))


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("name", "change"), [("samples", zero), ("samples", zero_a_sector), ("pixel_info", zero)]
)
def test_a_zeroed_map_of_a_release(run, command, name, change):
    assert_damaged(*run(command, RELEASED, name, change))


@pytest.mark.parametrize("released", [False, True])
def test_a_zeroed_config_does_not_hang(made, released, tmp_path):
    stored = bytearray((RELEASED if released else made).read_bytes())
    start = stored.index(b"GCOL") + 16
    stored[start : start + 512] = bytes(512)
    (tmp_path / "map.h5").write_bytes(stored)
    command = [sys.executable, "-m", "dustline", "query", tmp_path, "1", "1", "1", "--band", "V"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 2 and "damaged" in done.stderr


def test_a_flipped_digit_of_the_config(made, tmp_path):
    stored = made.read_bytes().replace(b'"r_v_mean": 3.', b'"r_v_mean": 2.')
    (tmp_path / "map.h5").write_bytes(stored)
    with pytest.raises(dustline.InputError, match="damaged"):
        dustline.query(tmp_path, (90, 85), 1000, band="V")


def test_a_flipped_distance_of_a_node(made, tmp_path):
    stored = made.read_bytes()
    (tmp_path / "map.h5").write_bytes(
        stored.replace(np.array([8.5, 9.0]).tobytes(), np.array([8.75, 9.0]).tobytes())
    )
    with pytest.raises(dustline.InputError, match="damaged"):
        dustline.query(tmp_path, (90, 85), 1000)
