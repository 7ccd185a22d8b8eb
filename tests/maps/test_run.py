import fcntl
import os
import resource
import signal
import subprocess
import sys
import time
from unittest import mock

import h5py
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table, vstack

from dustline import InputError, fit_stars, make_map, make_mock
from dustline.maps import OUTPUTS
from dustline.maps.build import parts as reading
from dustline.maps.build import run

# Short chains: these tests compare runs with each other, and none needs to converge.
QUICK = {
    "map.split_above": 60,
    "map.tile_stars": 200,
    "profile.burn_in_sweeps": 20,
    "profile.max_sweeps": 20,
}


pytestmark = pytest.mark.usefixtures("no_report")


def quick_map(catalogs, folder, changes=None, **options):
    return make_map(catalogs, folder, settings={**QUICK, **(changes or {})}, **options)


def contents(folder):
    with h5py.File(folder / "map.h5") as file:
        data = {name: file[name][:].tobytes() for name in file}
    return data, (folder / "stars.fits").read_bytes()


def snapshot(folder):
    return {name: (folder / name).read_bytes() for name in OUTPUTS}


@pytest.fixture(scope="module")
def stars():
    """A field across l = 0, where four coarse tiles meet, with rows that cannot be fitted."""
    table = make_mock((0, 0), 240, radius=0.5, clouds=[(8, 0.4)])
    table["l"][3] = np.nan
    for band in "gri":
        table[band][7] = np.nan
    return table


@pytest.fixture(scope="module")
def catalog(stars, tmp_path_factory):
    path = tmp_path_factory.mktemp("catalog") / "stars.csv"
    stars.write(path)
    return path


@pytest.fixture(scope="module")
def unbroken(catalog, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    quick_map(catalog, folder, cores=1)
    return folder


@pytest.fixture
def fitted_tiles(monkeypatch):
    """The tiles that are fitted from now on. Each name in `.failing` fails once."""

    class Log(list):
        failing = []

    log, original = Log(), run.fit_tile

    def fit_tile(tile, *rest):
        log.append(tile.stem)
        if tile.stem in log.failing:
            log.failing.remove(tile.stem)
            raise FloatingPointError("injected")
        original(tile, *rest)

    monkeypatch.setattr(run, "fit_tile", fit_tile)
    return log


def test_stars_are_those_of_fit_stars_in_input_order(unbroken, catalog):
    assert sorted(os.listdir(unbroken)) == sorted(OUTPUTS)
    with fits.open(unbroken / "stars.fits") as file:
        file.verify("exception")
    table = Table.read(unbroken / "stars.fits", mask_invalid=False)
    # The map gives each star its law.
    alone = fit_stars(catalog, dust=unbroken, settings={"ebv_prior.use": False})
    assert list(table["status"][[3, 7]]) == ["no_position", "too_few_bands"]
    assert list(table["status"]) == list(alone["status"])
    for name in (name for name in alone.colnames if name != "status" and "_map_" not in name):
        np.testing.assert_allclose(table[name], alone[name], rtol=1e-5, atol=1e-6, err_msg=name)
    ok = table["status"] == "ok"
    assert np.isfinite(table["mu_map_50"][ok]).all()
    with h5py.File(unbroken / "map.h5") as file:
        assert file["pixel_info"]["n_stars"].sum() == ok.sum()


def test_cores_files_order_and_tile_size_change_nothing(unbroken, stars, tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "BLOCK_ROWS", 17)
    monkeypatch.setattr("dustline.maps.build.merge._BLOCK_ROWS", 23)
    monkeypatch.setattr("dustline.maps.build.fit_patch._ROWS_AT_ONCE", 1)
    monkeypatch.setattr("dustline.maps.chunks._CHUNK_BYTES", 100)
    shuffled = stars[np.random.default_rng(0).permutation(len(stars))]
    parts = [shuffled[:100], shuffled[100:101], shuffled[101:]]
    quick_map(parts, tmp_path, {"map.tile_stars": 10_000}, cores=2)
    assert contents(tmp_path)[0] == contents(unbroken)[0]
    ours, theirs = (fits.getdata(folder / "stars.fits") for folder in (tmp_path, unbroken))
    assert list(ours["id"]) == list(vstack(parts)["id"])
    assert np.array(ours)[np.argsort(ours["id"])].tobytes() == np.array(theirs).tobytes()


@pytest.mark.parametrize(
    "ids",
    [
        [[2**63 + 5, 1], [2**64 - 1, 2**63]],
        [[123456789012345678, -4], ["007", "é<b>=1"], [2**63 + 5, 2**63 + 5]],
    ],
)
def test_ids_come_back_as_given(stars, ids, tmp_path):
    parts = [stars[10:12].copy() for _ in ids]
    for part, values in zip(parts, ids, strict=True):
        part["id"] = np.array(values, np.uint64 if values[0] == 2**63 + 5 else None)
    quick_map(parts, tmp_path)
    written = Table.read(tmp_path / "stars.fits")["id"]
    assert [str(x) for x in written] == [str(x) for values in ids for x in values]


def test_a_pixel_that_cannot_split_is_fitted_in_batches(tmp_path):
    pixels = quick_map(make_mock((45, 0), 90), tmp_path, {"map.max_stars": 40})
    assert len(pixels) == 1 and 25 <= pixels["n_stars"][0] <= 30
    assert np.isfinite(fits.getdata(tmp_path / "stars.fits")["mu_map_50"]).sum() == 90


def test_a_killed_run_resumes_to_the_same_numbers(unbroken, catalog, tmp_path, fitted_tiles):
    settings = [word for key, value in QUICK.items() for word in ("--set", f"{key}={value}")]
    command = [sys.executable, "-m", "dustline", "map", catalog, "-o", tmp_path, *settings]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not list(tmp_path.glob(f"{run.WORK}/*/0.npz")):
            time.sleep(0.005)
        process.kill()
    assert process.returncode == -signal.SIGKILL and not (tmp_path / "map.h5").exists()
    quick_map(catalog, tmp_path)
    assert "0" not in fitted_tiles
    assert contents(tmp_path) == contents(unbroken)
    assert sorted(os.listdir(tmp_path)) == sorted(OUTPUTS)


def test_a_failed_tile_is_named_and_retried(unbroken, catalog, tmp_path, fitted_tiles):
    for name, data in snapshot(unbroken).items():
        (tmp_path / name).write_bytes(data + b"earlier")
    earlier = snapshot(tmp_path)
    fitted_tiles.failing = ["0", "1", "1", "1"]
    with pytest.raises(RuntimeError, match="tiles failed: 1\\."):
        quick_map(catalog, tmp_path)
    assert snapshot(tmp_path) == earlier
    fitted_tiles.clear()
    quick_map(catalog, tmp_path)
    assert fitted_tiles == ["1"] and contents(tmp_path) == contents(unbroken)


@pytest.mark.parametrize("change", ["nothing", "catalog", "seed", "luminosity function"])
def test_tiles_are_reused_only_if_nothing_changed(stars, change, tmp_path, fitted_tiles):
    catalog, function = tmp_path / "stars.csv", tmp_path / "lf.dat"
    stars[10:20].write(catalog)
    np.savetxt(function, [[-1, 1], [8, 2], [16, 1]])
    options = {"luminosity_function": function, "seed": 0}
    fitted_tiles.failing = ["1"] * 3
    with pytest.raises(RuntimeError):
        quick_map(catalog, tmp_path / "map", **options)
    if change == "catalog":
        stars[11:21].write(catalog, overwrite=True)
    elif change == "seed":
        options["seed"] = 1
    elif change == "luminosity function":
        np.savetxt(function, [[-1, 1], [8, 3], [16, 1]])
    fitted_tiles[:], fitted_tiles.failing = [], ["1"] * 3
    with pytest.raises(RuntimeError):
        quick_map(catalog, tmp_path / "map", **options)
    assert ("0" in fitted_tiles) == (change != "nothing")
    assert len(os.listdir(tmp_path / "map" / run.WORK)) == 1


@pytest.mark.parametrize(
    ("preset", "changes", "warning"),
    [
        (None, {"profile.segments": 500}, None),
        ("paper", {"profile.segments": 120}, None),
        ("paper", {"profile.segments": 500}, "times as long"),
        (None, {"profile.sampler": "guided"}, "profile.sampler=guided has no effect"),
        ("paper", {"profile.scatter_range": 2}, "profile.scatter_range has no effect"),
    ],
)
def test_a_slow_or_useless_setting_is_announced_before_the_work(
    catalog, preset, changes, warning, tmp_path, caplog
):
    with (
        mock.patch.object(run, "sort_into_tiles", side_effect=KeyboardInterrupt),
        pytest.raises(KeyboardInterrupt),
    ):
        quick_map(catalog, tmp_path, changes, preset=preset)
    said = [x.message for x in caplog.records if x.name == run.__name__]
    assert [warning in x for x in said] == ([True] if warning else [])


def test_a_second_run_into_a_folder_is_refused(catalog, tmp_path):
    handle = os.open(tmp_path, os.O_RDONLY)
    fcntl.flock(handle, fcntl.LOCK_EX)
    with pytest.raises(InputError, match="another run"):
        quick_map(catalog, tmp_path)
    os.close(handle)
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("room", [1_000, 20_000, 150_000])
def test_a_disk_that_fills_leaves_earlier_results_whole(unbroken, stars, room, tmp_path):
    """The room runs out in the sort, in a tile and in the merge. A limit on size stands in."""
    for name, data in snapshot(unbroken).items():
        (tmp_path / name).write_bytes(data)
    table = stars[10:30]
    changes = {"map.tile_stars": 1, "profile.samples": 400, "grid.ebv_max": 2}
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    fit_stars(table)  # the kernels' cache must not meet the limit
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
    try:
        with pytest.raises(InputError, match="cannot write"):
            quick_map(table, tmp_path, changes)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert snapshot(tmp_path) == snapshot(unbroken)
