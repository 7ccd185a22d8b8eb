import csv
import gzip
import logging
import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.table import MaskedColumn, Table
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pyarrow import parquet

from dustline import InputError, query
from dustline.maps.read import query_catalog as module
from dustline.maps.store import open_map

pytestmark = pytest.mark.filterwarnings("ignore:.*(points|rows) are")
FORMS = ["csv", "ecsv", "fits"]


@pytest.fixture(scope="module")
def sky_map(random_map):
    return random_map([(4, k) for k in range(150)])


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr("dustline.catalogs.copy_table.CHUNK_ROWS", 2)


@pytest.fixture(scope="module")
def ask(sky_map, tmp_path_factory):
    """Query a source, or a file's text, and return the table as it is read back from `form`."""
    folder = tmp_path_factory.mktemp("ask")

    def run(source, form=None, band=None, **columns):
        if isinstance(source, str):
            (folder / "in.csv").write_text(source, encoding="utf-8")
            source = folder / "in.csv"
        output = form and folder / f"out.{form}"
        with open_map(sky_map) as file:
            table = module.query_catalog(file, source, output, band, columns)
        if form:
            table = Table.read(output, **{"character_as_bytes": False} if form == "fits" else {})
        return table

    run.folder = folder
    return run


def floats(column):
    return np.ma.filled(np.ma.array(column, dtype=float), np.nan)


def csv_rows(ask):
    with (ask.folder / "out.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("form", [*FORMS, None])
@pytest.mark.parametrize("given_as", ["csv.gz", "ecsv", "fits", "parquet", "vot", "frame"])
def test_every_row_gets_the_answer_of_a_query(ask, sky_map, tmp_path, monkeypatch, given_as, form):
    monkeypatch.setattr("dustline.catalogs.copy_table.CHUNK_ROWS", 16)
    rng = np.random.default_rng(0)
    stars = Table({"source_id": 2**62 + np.arange(40), "name": [f"é {k}" for k in range(40)]})
    stars["ra"], stars["dec"] = rng.uniform(0, 360, 40), rng.uniform(-89, 89, 40)
    stars["parallax"] = rng.normal(1, 1, 40)
    stars["ra"][3] = stars["parallax"][4] = np.nan
    source = tmp_path / f"stars.{given_as}"
    if given_as == "fits":
        Table({**stars.columns, "name": np.char.encode(stars["name"], "utf-8")}).write(source)
    elif given_as == "csv.gz":
        source.write_bytes(gzip.compress(stars.to_pandas().to_csv(index=False).encode()))
    elif given_as == "frame":
        source = stars.to_pandas()
    else:
        stars.write(source, format="votable" if given_as == "vot" else None)

    with pytest.warns(UserWarning) as caught:
        found = ask(source, form, "V")
    distance = np.where(stars["parallax"] > 0, 1000 / stars["parallax"], np.nan)
    expected = query(sky_map, SkyCoord(stars["ra"], stars["dec"], unit="deg"), distance)
    added = [*expected.colnames, "extinction_16", "extinction_50", "extinction_84"]
    assert found.colnames == stars.colnames + added
    assert found["source_id"].tolist() == stars["source_id"].tolist()
    assert found["name"].tolist() == stars["name"].tolist()
    for name in ("ra", "dec", "parallax"):
        assert_array_equal(floats(found[name]), stars[name])
    assert 15 < np.isfinite(expected["ebv_50"]).sum() < 35
    for name in expected.colnames:
        column = found[name] == "True" if found[name].dtype.kind == "U" else found[name]
        assert_allclose(floats(column), expected[name], rtol=1e-6, err_msg=name)
    assert_allclose(floats(found["extinction_50"]), 2.8 * expected["ebv_50"], rtol=0.02)
    lacking = np.isnan(distance + stars["ra"]).sum()
    assert f"{lacking} of 40 rows are without a usable" in " ".join(str(x.message) for x in caught)
    if form != "csv":
        assert "Fitzpatrick" in " ".join(found.meta["comments"])
        assert found["distance_pc"].unit == units.pc


@pytest.mark.parametrize(
    ("header", "cells", "named"),
    [
        ("distance_pc", "500", {}),
        ("Dist (kpc)", "0.5", {}),
        ("d_kpc", "0.5", {}),
        ("distance", "500", {}),
        ("distance", "0.5", {"distance_unit": "kpc"}),
        ("r_med_geo", "500", {}),
        ("distmod", "8.49485", {}),
        ("mu_50", "8.49485", {"distance": "mu_50", "distance_unit": "mag"}),
        ("Plx", "2", {}),
        ("parallax (arcsec)", "0.002", {}),
        ("w", "2", {"parallax": "w"}),
        ("parallax,distance_pc", "1,500", {}),
        ("parallax,distance_pc", "2,900", {"parallax": "parallax"}),
        ("parallax,distance_pc", "2,900", {"distance": None}),
        ("parallax,distance_gspphot", "2,", {}),
        ("parallax,dist [arcsec]", "2,100", {}),  # from the centre of a cone search
        ("parallax,distance", "2,0.03", {}),
        ("parallax,d", "2,100", {}),
        ("parallax", "9.69627e-9", {}),  # radians
        ("parallax,distance", "1.9,500", {}),
        ("parallax,dist", "2,100", {}),
    ],
)
def test_distances_are_found_with_their_units(ask, header, cells, named):
    assert ask(f"l,b,{header}\n45,40,{cells}\n", **named)[
        "query_distance_pc" if "pc" in header and cells[0] == "2" else "distance_pc"
    ][0] == pytest.approx(500, rel=1e-5)


def test_the_unit_that_a_file_states_is_used(ask):
    stars = Table({"l": [45.0], "b": [40.0], "distance": [0.5] * units.kpc})
    assert ask(stars)["distance_pc"][0] == 500
    assert ask("l\tb\tDist\ndeg\tdeg\tkpc\n45\t40\t0.5\n")["distance_pc"][0] == 500


@pytest.mark.parametrize("column", ["distance_pc", "parallax", "distmod"])
def test_a_row_with_no_usable_distance_stays_with_nan(ask, column):
    cells = ["", "0", "-999", "nan", "inf", "far", "9"]
    found = ask(f"l,b,{column}\n" + "".join(f"45,40,{cell}\n" for cell in cells), "csv")
    assert np.isnan(found["ebv_50"]).tolist() == [True] * 6 + [False]
    assert [row[2] for row in csv_rows(ask)[1:]] == cells


@pytest.mark.parametrize(
    ("text", "named", "words"),
    [
        ("l,b,g\n1,2,3\n", {}, "no column of distances or parallaxes; its columns are l, b, g"),
        ("x,y,parallax\n1,2,3\n", {}, r"in.csv: no columns of positions.*columns.ra=NAME"),
        ("l,b,distance\n1,2,0.5\n1,2,3\n", {}, "states no unit.*columns.distance_unit"),
        ("l,b,far\n1,2,3\n", {"distance": "near"}, "no column 'near'"),
        ("l,b,far\n1,2,3\n", {"distance": "far", "distance_unit": "kg"}, "cannot be in 'kg'"),
        ("l,b,parallax\n1,2,3\n", {"g": "x"}, "no key 'columns.g'"),
        ("l,b,parallax\n", {}, "no rows"),
        ("l,b,parallax\n1,200,3\n", {}, "latitude"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_the_earlier_result(ask, text, named, words):
    (ask.folder / "out.fits").write_text("earlier")
    with pytest.raises(InputError, match=words):
        ask(text, "fits", **named)
    assert (ask.folder / "out.fits").read_text() == "earlier"
    assert not list(ask.folder.glob(".*"))


@pytest.mark.parametrize("form", FORMS)
def test_a_new_column_never_replaces_one_of_the_files(ask, form, caplog):
    caplog.set_level(logging.INFO)
    found = ask("ra,dec,B,ebv_50,query_ebv_50,plx\n250,30,9,7,8,1\n", form)
    assert list(found["B", "ebv_50", "query_ebv_50"][0]) == [9, 7, 8]
    assert found["query_b"][0] == pytest.approx(40.5, abs=1)
    assert found["ebv_16"] < found["query_query_ebv_50"] < found["ebv_84"]
    assert "query_b, query_query_ebv_50" in caplog.text
    assert ask("l,b,distance_pc\n45,40,9\n", form).colnames[:4] == [
        "l",
        "b",
        "distance_pc",
        "ebv_16",
    ]


AWKWARD = """ra,dec,plx,gaia,code,late,mixed,huge,flag,note,note,
16:40:00,-05:30:00,1.50,4295806720000000001,007,1,1,18446744073709551616,True,#1,"a,""b",x
16:40:00,+30:00:00,2e0,,12,2,2.5,1,False,=1+1,-1e-3,y
16:40:00,+30:00:00,-1,5,13,3a,,2,True,-2+3+cmd|x,--,z
"""


def test_csv_keeps_the_cells_as_they_were_written_but_disarms_formulas(ask, small_blocks):
    ask(AWKWARD, "csv")
    disarmed = AWKWARD.replace("=1", "'=1").replace("-2+", "'-2+")
    assert [row[:12] for row in csv_rows(ask)] == list(csv.reader(disarmed.splitlines()))


@pytest.mark.parametrize("form", ["ecsv", "fits", None])
def test_a_columns_type_loses_nothing_in_any_block(ask, form, small_blocks):
    found = ask(AWKWARD, form)
    expected = {
        "dec": ["-05:30:00", "+30:00:00", "+30:00:00"],
        "plx": [1.5, 2.0, -1.0],
        "gaia": [4295806720000000001, None, 5],
        "code": ["007", "12", "13"],
        "late": ["1", "2", "3a"],
        "huge": ["18446744073709551616", "1", "2"],
        "flag": [True, False, True],
        "note": ["#1", "=1+1", "-2+3+cmd|x"],
        "note_2": ['a,"b', "-1e-3", "--"],
        "col12": ["x", "y", "z"],
    }
    assert {name: found[name].tolist() for name in expected} == expected
    assert_array_equal(floats(found["mixed"]), [1, 2.5, np.nan])


@pytest.mark.parametrize("form", ["ecsv", "fits"])
def test_typed_columns_keep_their_types_units_and_gaps(ask, tmp_path, form, small_blocks):
    stars = Table({"l": [45, 46, 47] * units.deg, "b": [40.0] * 3, "plx": [1.0] * 3})
    stars["speed"] = np.float32([0.1, 2, 3]) * units.km / units.s
    stars["n"] = MaskedColumn(np.int16([1, 2, 3]), mask=[0, 0, 1])
    stars["big"], stars["digits"] = np.uint64([2**64 - 1, 0, 1]), ["1", "2", "3"]
    stars["flux"] = np.arange(6.0).reshape(3, 2)
    stars.write(tmp_path / "in.fits")
    found = ask(tmp_path / "in.fits", form)
    for name in stars.colnames[:-1]:
        assert found[name].tolist() == stars[name].tolist() and found[name].unit == stars[name].unit
    assert list(found["flux"][:, 1] if form == "fits" else found["flux[1]"]) == [1, 3, 5]

    columns = {"l": [45.0] * 3, "b": [40.0] * 3, "plx": [1.0] * 3, "id": [2**62 + 1, 2, None]}
    columns |= {"ok": [True, False, None], "when": pd.date_range("2020-01-01", periods=3)}
    parquet.write_table(pa.table(columns), tmp_path / "in.parquet")
    found = ask(tmp_path / "in.parquet", form)
    assert found["id"].tolist() == columns["id"] and found["when"][1].startswith("2020-01-02")
    assert found["ok"][:2].tolist() == ["True", "False"]


@given(
    st.lists(st.text(st.sampled_from(list('aé1.,;"# e')), max_size=6), min_size=1, max_size=5),
    st.sampled_from(FORMS),
)
def test_any_text_comes_back(ask, cells, form):
    cells = [f"{cell.strip()}x" for cell in cells]
    found = ask({"text": cells, **{name: [9.0] * len(cells) for name in ("l", "b", "plx")}}, form)
    assert found["text"].tolist() == cells


def test_a_decimal_comma(ask):
    found = ask("l;b;Abstand_kpc\n45,5;40,5;0,5\n", "fits", distance="Abstand_kpc")
    assert list(found["l", "Abstand_kpc", "distance_pc"][0]) == [45.5, 0.5, 500]


def test_a_vizier_export_of_gaia(ask, data_dir):
    found = ask(data_dir / "exports" / "vizier_m29_gaia.tsv", "fits")
    assert len(found) > 1000 and found["Source"].dtype.kind == "i"
    assert found["Plx"].unit == units.mas and np.allclose(found["l"], 76.9, atol=0.2)
    parallax = floats(found["Plx"])
    assert_allclose(1000 / floats(found["distance_pc"]), np.where(parallax > 0, parallax, np.nan))


@pytest.mark.parametrize("form", ["csv", "fits"])
def test_memory_does_not_grow_with_the_rows(sky_map, tmp_path, monkeypatch, form):
    monkeypatch.setattr("dustline.catalogs.copy_table.CHUNK_ROWS", 4000)
    monkeypatch.setattr("dustline.catalogs.read._SCRATCH_IN_MEMORY_BYTES", 1)

    def peak(rows):
        (tmp_path / "in.csv").write_text("l,b,plx\n" + "45.5,40.5,1.5\n" * rows)
        with open_map(sky_map) as file:
            tracemalloc.start()
            module.query_catalog(file, tmp_path / "in.csv", tmp_path / f"out.{form}")
            most = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        return most

    peak(1)
    few = peak(12_000)
    assert peak(92_000) - few < 8 * 80_000  # not even one number a row
