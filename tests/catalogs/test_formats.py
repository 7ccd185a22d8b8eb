import gzip
import json
from unittest.mock import Mock

import h5py
import numpy as np
import pandas as pd
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table, vstack

from dustline.catalogs.read import open_catalog
from dustline.catalogs.rows.clean_rows import clean
from dustline.errors import InputError

FORMATS = {
    "csv": lambda t, path: t.write(path, format="ascii.csv"),
    "ecsv": lambda t, path: t.write(path, format="ascii.ecsv"),
    "ipac": lambda t, path: t.write(path, format="ascii.ipac"),
    "fits": lambda t, path: t.write(path, format="fits"),
    "votable": lambda t, path: t.write(path, format="votable"),
    "binary votable": lambda t, path: t.write(path, format="votable", tabledata_format="binary2"),
    "astropy parquet": lambda t, path: t.write(path, format="parquet"),
    "pandas parquet": lambda t, path: (
        t.to_pandas().assign(id=pd.array(t["id"].tolist())).to_parquet(path)
    ),
    "hdf5": lambda t, path: t.filled(-999).write(str(path), format="hdf5", path="stars"),
    "json": lambda t, path: t.to_pandas().to_json(path, orient="records"),
}


def in_parts(path, survey, settings, rows):
    with (
        open_catalog(path, survey, settings) as catalog,
        catalog.settled(path.parent, rows) as (choices, chunks),
    ):
        return [clean(chunk, catalog.layout, choices) for chunk in chunks]


@pytest.fixture
def gappy(stars):
    stars["g"] = MaskedColumn(stars["g"], mask=np.arange(12) == 3)
    return stars


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("form", FORMATS)
def test_every_format_gives_the_same_stars(form, packed, gappy, read, tmp_path, assert_same):
    path = tmp_path / "stars"
    FORMATS[form](gappy, path)
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    catalog = read(path)
    assert catalog.n_bands.tolist() == [5, 5, 5, 4] + [5] * 8
    assert_same(catalog, read(gappy))


@pytest.mark.parametrize("form", ["fits", "votable", "pandas parquet", "hdf5", "json", "gzip"])
def test_a_truncated_file_is_refused(form, stars, read, tmp_path):
    path = tmp_path / "stars"
    FORMATS.get(form, FORMATS["csv"])(vstack([stars] * 30), path)
    raw = gzip.compress(path.read_bytes()) if form == "gzip" else path.read_bytes()
    path.write_bytes(raw[: len(raw) * 2 // 3])
    with pytest.raises(InputError, match="truncated or corrupt.*again$"):
        read(path)


@pytest.mark.parametrize("form", ["ecsv", "ipac", "fits", "votable", "astropy parquet"])
def test_stated_units_are_obeyed(form, stars, read, tmp_path, assert_same):
    expected = read(stars)
    for name in "lb":
        stars[name] = np.radians(stars[name]) * u.rad
    flux = 3631e6 * 10 ** (-0.4 * stars["r"])
    stars["r"], stars["r_err"] = (
        flux * u.uJy,
        flux * stars["r_err"] * 0.4 * np.log(10) / 1e3 * u.mJy,
    )
    FORMATS[form](stars, tmp_path / "stars")
    assert_same(read(tmp_path / "stars"), expected, rtol=1e-9)


@pytest.mark.parametrize("form", ["csv", "fits", "pandas parquet", "hdf5"])
def test_values_do_not_depend_on_the_chunks(form, stars, setup, read, tmp_path, assert_same):
    stars.rename_columns(["l", "b"], ["ra", "dec"])
    stars["id"] = [*"12345678901", "007"]
    FORMATS[form](stars, tmp_path / "stars")
    whole = read(tmp_path / "stars")
    parts = in_parts(tmp_path / "stars", *setup(), rows=5)
    assert [len(part) for part in parts] == [5, 5, 2] and whole.id[-1] == "007"
    for start, part in zip((0, 5, 10), parts, strict=True):
        assert_same(part, whole[start : start + 5])


def test_python_tables(gappy, read, assert_same):
    expected = read(gappy)
    assert_same(read(gappy.to_pandas()), expected)
    assert_same(read(gappy.to_pandas().convert_dtypes().set_index("id")), expected)
    table = QTable(gappy)
    table["sky"] = SkyCoord(table["l"], table["b"], unit="deg", frame="galactic").fk5
    del table["l", "b"]
    table["r"], table["r_err"] = table["r"].value * u.ABmag, table["r_err"].value * 1000 * u.mmag
    assert_same(read(table), expected, rtol=1e-9)


def test_fits_text_tables_and_unsigned_ids(stars, setup, read, tmp_path, assert_same):
    """VizieR's FITS files are text tables, with blanks where a value is missing."""
    columns = [
        fits.Column(x, "I19" if x == "id" else "F8.3", array=stars[x]) for x in stars.colnames
    ]
    fits.TableHDU.from_columns(columns).writeto(tmp_path / "a.fits")
    raw = (tmp_path / "a.fits").read_bytes()
    (tmp_path / "a.fits").write_bytes(raw.replace(b"17.750", b"      "))
    for band in "grizy":
        stars[band][stars[band] == 17.75] = np.nan
    assert_same(in_parts(tmp_path / "a.fits", *setup(), rows=7)[1], read(stars)[7:])

    stars["id"] = np.uint64(2**63) + np.arange(12, dtype="u8")
    stars.write(tmp_path / "b.fits")
    assert read(tmp_path / "b.fits").id.tolist() == stars["id"].tolist()


def test_long_ids_survive_a_gap(stars, read, tmp_path):
    stars["id"] = MaskedColumn(stars["id"], mask=np.arange(12) == 0)
    for form in ("fits", "pandas parquet", "votable"):
        FORMATS[form](stars, tmp_path / form)
        assert read(tmp_path / form).id[:2].tolist() == ["", "100000000000000002"]


@pytest.mark.parametrize("name", ["photometry/pixel 512-{}", "pixel {}/photometry"])
def test_bayestar_layouts(name, stars, read, tmp_path):
    mag, err = (np.transpose([stars[band + end] for band in "grizy"]) for end in ("", "_err"))
    mag[0, 0], err[1, 1] = 12.0, 1e10
    records = Table(
        {"obj_id": np.uint64(2**63) + np.arange(12, dtype="u8"), "l": stars["l"], "b": stars["b"]}
        | {"mag": mag, "err": err, "maglimit": mag * 0 + 22.5}
        | {"pi": [0.002] * 12, "pi_err": [1e10] + [1e-4] * 11}
    ).as_array()
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file[name.format(1)], file[name.format(2)] = records[:7], records[7:]
    catalog = read(tmp_path / "in.h5", error_floor=0.02)
    assert catalog.id.tolist() == [2**63 + k for k in range(12)]
    assert (catalog.mag[0, 0], catalog.err[0, 0]) == (12.0, 0.03)  # not masked, and no floor
    assert np.isnan(catalog.mag[1, 1]) and (catalog.limit == 22.5).all()
    np.testing.assert_allclose(catalog.parallax, [np.nan] + [2.0] * 11)


def test_the_stars_need_not_be_the_first_table(stars, read, tmp_path, caplog):
    tables = [fits.table_to_hdu(x) for x in (Table({"ra": [1.0]}), stars, stars)]
    fits.HDUList([fits.PrimaryHDU(), *tables]).writeto(tmp_path / "three.fits")
    assert len(read(tmp_path / "three.fits")) == 24
    assert "1 table(s) of other columns" in caplog.text


def test_an_archive_envelope(stars, read, tmp_path, assert_same):
    rows = [[x.item() for x in row] for row in stars.iterrows()]
    document = {"info": [{"name": name} for name in stars.colnames], "data": rows}
    (tmp_path / "a.json").write_text(json.dumps(document))
    assert_same(read(tmp_path / "a.json"), read(stars))


def test_a_votable_cannot_point_elsewhere(read, tmp_path):
    stream = f'<DATA><BINARY><STREAM href="{(tmp_path / "rows").as_uri()}"/></BINARY></DATA>'
    (tmp_path / "a.xml").write_text(
        f"<VOTABLE><RESOURCE><TABLE>{stream}</TABLE></RESOURCE></VOTABLE>"
    )
    with pytest.raises(InputError, match="kept elsewhere"):
        read(tmp_path / "a.xml")


def test_what_is_not_a_table(read, tmp_path):
    fits.PrimaryHDU(np.zeros((2, 2))).writeto(tmp_path / "image.fits")
    for path, cause in {
        "image.fits": "no table",
        "absent": "No such file",
        ".": "folder with no Parquet",
    }.items():
        with pytest.raises(InputError, match=cause):
            read(tmp_path / path)


@pytest.mark.parametrize(
    "place, error",
    [
        ("astropy.io.fits.open", MemoryError),
        ("dustline.catalogs.formats.binary.make_field", KeyError),
        ("dustline.catalogs.cells.numbers", IndexError),
    ],
)
def test_only_damage_is_called_corrupt(place, error, stars, read, tmp_path, monkeypatch):
    stars.write(tmp_path / "a.fits")
    monkeypatch.setattr(place, Mock(side_effect=error))
    with pytest.raises(error):
        read(tmp_path / "a.fits")


@pytest.mark.parametrize(
    "document, cause",
    [
        ({"data": 3}, "without a list of rows"),
        ({"columns": ["l", "b"], "data": [[1]]}, "fewer values"),
        ([{"l": 1, "b": 2, "mag": [[18]] * 5, "err": [[0.1]] * 5}], "nested or uneven"),
    ],
)
def test_json_of_the_wrong_shape(document, cause, read, tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "a.json")


def test_rows_are_parsed_once_and_leave_no_scratch(stars, setup, tmp_path, monkeypatch):
    monkeypatch.setattr("dustline.catalogs.read._SCRATCH_IN_MEMORY_BYTES", 1)
    stars.write(tmp_path / "a.csv")
    with (
        open_catalog(tmp_path / "a.csv", *setup()) as catalog,
        catalog.settled(tmp_path, 5) as (_, parts),
    ):
        first = next(parts)
        (tmp_path / "a.csv").write_text("")
        assert np.concatenate([x.ids for x in (first, *parts)]).tolist() == stars["id"].tolist()
    assert list(tmp_path.iterdir()) == [tmp_path / "a.csv"]


def test_evenly_spaced_ids_in_a_parquet_index(stars, setup, tmp_path):
    frame = stars.to_pandas().drop(columns="id")
    frame.set_axis(pd.RangeIndex(100, 124, 2, name="id")).to_parquet(tmp_path / "a.parquet")
    parts = in_parts(tmp_path / "a.parquet", *setup(), rows=5)
    assert np.concatenate([part.id for part in parts]).tolist() == list(range(100, 124, 2))


def test_units_in_an_astropy_hdf5_file(stars, read, assert_same, tmp_path):
    table = stars.copy()
    for name in "lb":
        table[name] = np.radians(table[name]) * u.rad
    table.write(tmp_path / "a.h5", path="stars", serialize_meta=True)
    assert_same(read(tmp_path / "a.h5"), read(stars), rtol=1e-12)
