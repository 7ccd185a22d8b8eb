import csv
import errno

import numpy as np
import pytest
from astropy.table import Table

from dustline.catalogs.write import Output, write_table
from dustline.errors import InputError
from dustline.files import written_aside

IDS = ["007", "=1+1", "@x", "-5", "-5+x", "#1", 'a "b", c', "Véga", "x;=1", "<script>"]


@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
@pytest.mark.parametrize("ids", [IDS, np.uint64(2**63) + np.arange(10, dtype="u8")])
def test_ids_and_numbers_come_back(suffix, ids, tmp_path):
    table = Table({"id": ids, "mu": [np.nan] + [1 / 3] * 9})
    write_table(table, tmp_path / f"a.{suffix}")
    back = Table.read(tmp_path / f"a.{suffix}")
    assert list(back["id"]) == list(ids) == list(table["id"])
    np.testing.assert_array_equal(np.ma.filled(back["mu"], np.nan), table["mu"])


@pytest.mark.parametrize("ids", [np.array([b"a", b"bcd"] * 3), 2**63 + np.arange(6, dtype="u8")])
@pytest.mark.parametrize("block_bytes", [1, 10**6])
def test_a_streamed_fits_table_is_the_whole_one(ids, block_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr("dustline.catalogs.write._BLOCK_BYTES", block_bytes)
    table = Table({"id": ids, "mu": np.arange(6) / 3, "flag": [True, False] * 3})
    table.meta["comments"] = ["a remark"]
    table.write(tmp_path / "whole.fits")
    Output.of(np.split(table.as_array(), [4]), 6, table.meta).write(tmp_path / "streamed.fits")
    assert (tmp_path / "streamed.fits").read_bytes() == (tmp_path / "whole.fits").read_bytes()


def test_csv_escapes_only_what_a_spreadsheet_would_run(tmp_path):
    write_table(Table({"id": IDS, "b": [-0.5] * 10}), tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8").splitlines()))
    assert [row["id"] for row in rows] == ["007", "'=1+1", "'@x", "-5", "'-5+x", *IDS[5:]]
    assert {row["b"] for row in rows} == {"-0.5"}


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.csv, \.ecsv or \.fits"):
        write_table(Table({"id": [1]}), tmp_path / "a.xlsx")


def test_a_full_disk_leaves_the_earlier_result(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("earlier")
    with pytest.raises(InputError, match="No space left"), written_aside(path) as aside:
        aside.write_text("half")
        raise OSError(errno.ENOSPC, "full")
    assert path.read_text() == "earlier" and list(tmp_path.iterdir()) == [path]
    with pytest.raises(InputError, match="cannot write"):
        write_table(Table({"id": [1]}), path / "below_a_file.csv")


def test_a_file_of_the_same_name_in_the_working_folder_changes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "stars.fits").write_text("a catalogue")
    (tmp_path / "map").mkdir()
    write_table(Table({"id": [1, 2]}), tmp_path / "map" / "stars.fits")
    assert Table.read(tmp_path / "map" / "stars.fits")["id"].tolist() == [1, 2]
