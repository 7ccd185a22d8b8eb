"""--keep-columns: every row has its own cells of the input, after ours."""

import numpy as np
import pandas as pd
import pytest
from astropy import units as u
from astropy.table import MaskedColumn, Table

import dustline
from dustline.cli import main

pytestmark = [
    pytest.mark.usefixtures("no_report"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]


@pytest.fixture(scope="module")
def stars():
    stars = dustline.make_mock((90, 10), 40, radius=1)
    stars["note"], stars["status"] = [f"n{k}" * (1 + k % 3) for k in range(40)], "mine"
    stars["count"] = MaskedColumn(10**17 + np.arange(40), mask=np.arange(40) == 3)
    stars["speed"], stars["g"][5] = np.arange(40.0) * u.km / u.s, np.nan
    return stars


def assert_kept(found, stars):
    assert (
        found.colnames.index("p_hot") < found.colnames.index("g")
        and "input_id" not in found.colnames
    )
    assert set(found["input_status"]) == {"mine"} and "ok" in found["status"]
    for name in ("id", "note", "count"):
        assert found[name].tolist() == stars[name].tolist()
    np.testing.assert_array_equal(np.ma.filled(found["g"], np.nan), stars["g"])


@pytest.mark.parametrize("suffix", [".csv", ".ecsv", ".fits"])
def test_stars(stars, suffix, tmp_path, monkeypatch):
    monkeypatch.setattr("dustline.maps.star_table._ROWS_A_CORE", 7)
    monkeypatch.setattr("dustline.catalogs.copy_table.CHUNK_ROWS", 11)
    stars.write(path := tmp_path / "in.ecsv")
    assert (
        main(["stars", str(path), "-o", str(out := tmp_path / f"out{suffix}"), "--keep-columns"])
        == 0
    )
    assert_kept(found := Table.read(out), stars)
    assert suffix == ".csv" or found["speed"].unit == u.km / u.s


def test_the_table_that_python_returns(stars):
    assert_kept(dustline.fit_stars(stars, keep_columns=True), stars)
    assert "note" not in dustline.fit_stars(stars[:2]).colnames


def test_a_map_of_two_files_with_other_columns(stars, tmp_path):
    second = stars[25:].copy()
    second["extra"] = np.arange(15)
    dustline.make_map([stars[:25], second], tmp_path, keep_columns=True)
    assert_kept(found := Table.read(tmp_path / "stars.fits"), stars)
    assert found["extra"].tolist() == [None] * 25 + list(range(15))


@pytest.mark.parametrize("star_table", ["fits", "parquet"])
def test_a_region(stars, star_table, tmp_path):
    settings = {"map.star_table": star_table, "map.tile_stars": 1}
    dustline.make_map(stars, tmp_path, keep_columns=True, region=(90, 10, 0.7), settings=settings)
    path = tmp_path / f"stars.{star_table}"
    found = Table.read(path) if star_table == "fits" else Table.from_pandas(pd.read_parquet(path))
    assert 5 < len(found) < 35
    assert found["note"].tolist() == stars["note"][found["id"] - 1].tolist()
