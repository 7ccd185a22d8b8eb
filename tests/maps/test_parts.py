"""Large inputs: files read in parts, HATS folders, regions, and star tables that stream."""

import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table

from dustline import InputError, fit_stars, make_map, make_mock
from dustline.catalogs.formats.portions import divide, folder_files
from dustline.cli import main
from dustline.maps.build import parts, tiles

# 240 simulated stars within 0.5° of (90°, 10°), as lsdb 0.11.1 wrote them, with a margin cache.
HATS = Path(__file__).with_name("hats")
QUICK = {"profile.burn_in_sweeps": 20, "profile.max_sweeps": 20, "map.nside": 64}
pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture(scope="module")
def frame():
    return pd.concat(map(pd.read_parquet, folder_files(HATS)), ignore_index=True)


@pytest.fixture(scope="module")
def mock():
    return make_mock((0, 0), 600, radius=0.5)


def samples(folder):
    with h5py.File(folder / "map.h5") as file:
        return file["samples"][:]


def tile_rows(folder, model):
    """The bytes of each tile's rows, by pixel."""
    stored = tiles.Tiles(folder, model)
    found = {name: stored.rows_by_pixel(int(name)) for name in stored.index.tiles}
    return {name: {k: x.tobytes() for k, x in rows.items()} for name, rows in found.items()}


NOTES = ["plain", "a\nb,\nc", "a\nb,\nc"] * 200
WRITERS = {
    "stars.csv": lambda stars, path: stars.write(path),
    "stars.ecsv": lambda stars, path: stars.write(path),
    "stars.fits": lambda stars, path: stars.write(path),
    "stars.h5": lambda stars, path: stars.write(path, path="stars"),
    "stars.vot": lambda stars, path: stars.write(path, format="votable"),
    "stars.parquet": lambda stars, path: stars.to_pandas().to_parquet(path, row_group_size=70),
    "quotes.csv": lambda stars, path: stars.to_pandas().assign(note=NOTES).to_csv(path),
}


@pytest.mark.parametrize(("name", "has_ids"), [*((x, False) for x in WRITERS), ("stars.csv", True)])
def test_a_file_gives_the_same_tiles_in_parts(mock, name, has_ids, default_model, tmp_path):
    """The depth comes from the errors of all the rows, and rows without ids are numbered on."""
    model = replace(default_model, settings=default_model.settings.changed({"map.tile_stars": 200}))
    stars = mock[[x for x in mock.colnames[not has_ids :] if "true" not in x and "lim" not in x]]
    stars.sort("r")
    WRITERS[name](stars, path := tmp_path / name)
    (whole := tmp_path / "whole").mkdir()
    tiles.sort_into_tiles([path], model, whole)

    portions = divide(path, path.stat().st_size / 4.5e6, None)
    parsed, partitioned = ([tmp_path / f"{x}{k}" for k in range(5)] for x in ("raw", "sorted"))
    for portion, folder in zip(portions, parsed, strict=True):
        parts.parse_part(path, portion, model, folder)
    is_divided = min((x / "rows").stat().st_size for x in parsed) > 5000
    assert is_divided == (name != "stars.vot")
    settled = parts.settle(parsed)
    for k in range(5):
        parts.partition_part(parsed[k], settled, k, model, partitioned[k])
    index = tiles.list_tiles(partitioned, settled, model, tmp_path)
    assert len(index.tiles) > 1 and sum(index.tiles.values()) == 600
    assert tile_rows(tmp_path, model) == tile_rows(whole, model)


def test_a_hats_folder_is_one_catalogue(frame, tmp_path):
    make_map(HATS, tmp_path / "hats", settings=QUICK)
    make_map(frame, tmp_path / "frame", settings=QUICK)
    np.testing.assert_array_equal(samples(tmp_path / "hats"), samples(tmp_path / "frame"))
    ids = Table.read(tmp_path / "hats/stars.fits")["id"]
    assert ids.tolist() == frame["id"].tolist() and sorted(ids) == list(range(1, 241))
    assert folder_files(HATS / "simulated") == folder_files(HATS)


def test_a_region_reads_only_its_partitions(frame, tmp_path):
    folder = shutil.copytree(HATS, tmp_path / "hats")
    sky = SkyCoord(frame["ra"], frame["dec"], unit="deg").galactic
    region = [sky.l.deg[-1], sky.b.deg[-1], 0.15]
    unused = set(folder_files(folder)) - set(folder_files(folder, region))
    assert unused
    for path in unused:
        path.write_text("not to be read")
    quick = [f"--set={key}={value}" for key, value in QUICK.items()]
    words = ["map", str(folder), "-o", str(tmp_path), *quick, "--region", *map(str, region)]
    assert main(words) == 0
    inside = frame["id"][sky.separation(sky[-1]).deg < 0.15]
    assert Table.read(tmp_path / "stars.fits")["id"].tolist() == inside.tolist()

    with pytest.raises(InputError, match="corrupt"):
        make_map(folder, tmp_path)
    unused.pop().unlink()
    with pytest.raises(InputError, match="lacks 1 partition"):
        make_map(folder, tmp_path)
    with pytest.raises(InputError, match="none of its partitions"):
        make_map(folder, tmp_path, region=(10, 10, 1))
    with pytest.raises(InputError, match="no row lies in the region"):
        make_map(frame, tmp_path, region=(10, 10, 1))


def test_the_parquet_star_table_has_the_rows_of_the_fits_one(frame, tmp_path):
    frame, settings = frame.assign(id="é" + frame["id"].astype(str)), QUICK | {"map.tile_stars": 1}
    make_map(frame, tmp_path, settings=settings)
    expected = Table.read(tmp_path / "stars.fits", mask_invalid=False)
    for _ in range(2):  # the second replaces the folder of the first
        make_map(frame, tmp_path, settings=settings | {"map.star_table": "parquet"})
    assert len(list((tmp_path / "stars.parquet").iterdir())) > 1
    stars = pd.read_parquet(tmp_path / "stars.parquet").sort_values("row")
    assert list(stars) == [*expected.colnames, "row"]
    for name in expected.colnames:
        np.testing.assert_array_equal(stars[name].tolist(), expected[name].tolist())


@pytest.mark.parametrize("suffix", [".csv", ".ecsv", ".fits"])
def test_stars_stream_to_the_same_file(frame, suffix, tmp_path, monkeypatch):
    frame = frame[:40].assign(id=["a"] * 39 + ["the longest é"])
    table = fit_stars(frame, whole := tmp_path / f"whole{suffix}")
    monkeypatch.setattr("dustline.maps.star_table._ROWS_A_CORE", 7)
    assert fit_stars(frame, streamed := tmp_path / f"parts{suffix}", keep=False, cores=1) is None
    assert streamed.read_bytes() == whole.read_bytes()
    assert Table.read(streamed)["id"].tolist() == frame["id"].tolist()
    np.testing.assert_array_equal(fit_stars(frame, cores=1).as_array(), table.as_array())
