"""Every command, option, call, column and target that the release added. More may be added."""

import inspect
import json
import re
import time

import astropy.units as u
import h5py
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table
from numpy.testing import assert_allclose, assert_array_equal

import dustline

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CENTRE = SkyCoord(90.3, 10.2, unit="deg", frame="galactic")
LEVELS = (16, 50, 84)
# Those that may be given by position, and then those given by name.
ARGUMENTS = {
    "fetch": ("coords radius output", "survey server timeout"),
    "match": ("catalogs output", "radius settings"),
    "fit_stars": ("catalog output", "dust keep"),
    "query": ("map coords distance", "band"),
    "query_catalog": ("map catalog output", "band settings"),
    "export_map": ("map output", "density pixel"),
}
FILTERS = {
    "ps1": "g r i z y",
    "sdss": "u g r i z",
    "2mass": "J H Ks",
    "des": "g r i z Y",
    "lsst": "u g r i z y",
    "gaia": "BP G RP",
    "wise": "W1 W2",
}


@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_function_takes_its_arguments(name):
    signature = inspect.signature(getattr(dustline, name))
    by_position, by_name = (words.split() for words in ARGUMENTS[name])
    assert list(signature.parameters)[: len(by_position)] == by_position
    assert set(by_name) <= set(signature.parameters)
    signature.bind(*by_position)  # so nothing new is required


# Fetch and match.


@pytest.mark.parametrize(
    "centre", ["--l 90.3 --b 10.2", f"--ra {CENTRE.icrs.ra.deg} --dec {CENTRE.icrs.dec.deg}"]
)
def test_fetch(command, vizier, stored, read_table, assert_holds, centre):
    command(f"fetch {centre} --radius 0.1 --server {vizier.url} --output out.fits")
    assert_holds(read_table("out.fits"), read_table(stored / "fetched.fits"))
    for asked in vizier.asked:
        ra, dec = map(float, re.findall(r"[-+]?[\d.]+", asked["-c"]))
        assert CENTRE.separation(SkyCoord(ra, dec, unit="deg")) < 0.1 * u.arcsec
        assert float(asked["-c.rd"]) == 0.1


def test_fetch_takes_other_surveys_and_tries_again_after_the_timeout(
    command, vizier, read_table, monkeypatch
):
    monkeypatch.setattr(time, "sleep", lambda _: None)
    vizier.silences, start = 1, time.monotonic()
    cone = f"--l 90.3 --b 10.2 --radius 0.1 --server {vizier.url}"
    command(f"fetch {cone} --survey 2mass+wise --timeout 0.5 -o out.ecsv")
    assert time.monotonic() - start < 60  # the default is 120 s
    assert [asked["-source"] for asked in vizier.asked[:2]] == ["II/246/out"] * 2
    found = read_table("out.ecsv")
    assert {"2mass_Jmag", "wise_W1mag"} <= set(found.colnames) and "ps1_gmag" not in found.colnames


def test_fetch_asks_for_what_a_survey_file_names(vizier, stored):
    options = {
        "survey": f"gaia+{stored / 'beacon.yaml'}",
        "server": vizier.url,
        "timeout": 1 * u.min,
    }
    found = dustline.fetch(CENTRE, 6 * u.arcmin, **options)
    assert vizier.asked[-1]["-out"].split(",") == ["SRC", "RAJ2000", "DEJ2000"]
    assert set(found["beacon_SRC"].tolist()) - {None} == set(found["gaia_Source"].tolist()) - {None}
    vizier.asked.clear()
    dustline.fetch(SkyCoord(120, -25, unit="deg"), 0.1, **options)
    assert [asked["-source"] for asked in vizier.asked] == ["I/355/gaiadr3"]


def test_match(command, stored, read_table, assert_holds):
    catalogs = [stored / "vizier" / f"{name}.vot" for name in ("ps1", "gaia", "2mass")]
    then = read_table(stored / "matched.ecsv")
    assert list(then["gaia_Source"]) == list(then["objID"])  # the fast star's too
    found = dustline.match(catalogs)
    assert set(then.colnames) <= set(found.colnames)
    assert_holds(found, then["objID", "gaia_Source", "2mass_2MASS", "2mass_Jmag"])
    for suffix in ("csv", "ecsv", "fits"):
        command(f"match -o out.{suffix}", *catalogs)
        now, then = read_table(f"out.{suffix}"), read_table(stored / f"matched.{suffix}")
        assert_holds(now, then, atol=1e-4)


def test_match_takes_a_radius_and_the_names_of_positions(command, read_table):
    first = Table({"ALPHA": [10.0, 11.0], "dec": [20.0, 20.0]})
    second = Table({"ra": [10.0, 11.0], "dec": 20 + np.array([0.5, 2]) / 3600, "x": [1.5, 2.5]})
    first.write("first.csv"), second.write("second.csv")
    for option, expected in [("", [1.5, np.nan]), ("--radius 3", [1.5, 2.5])]:
        command(f"match first.csv second.csv --output out.csv --set columns.ra=ALPHA {option}")
        assert_array_equal(read_table("out.csv")["x_2"], expected)
    found = dustline.match([first, second], radius=3 * u.arcsec, settings={"columns.ra": "ALPHA"})
    assert_allclose(found["match_arcsec_2"], [0.5, 2], atol=1e-4)


# Queries and cubes.


def test_a_point_is_printed_in_a_band(command, stored):
    printed = command("query", stored / "map", 90.3, 10.2, 2500, "--band", "V").out
    found = dustline.query(stored / "map", CENTRE, 2500, band="V")
    expected = [found[f"extinction_{level}"][0] for level in LEVELS]
    assert_allclose(list(map(float, printed.split())), expected, atol=1e-4)


@pytest.mark.parametrize("survey", FILTERS)
def test_each_named_filter_is_a_band(stored, survey):
    bands = [f"{survey}_{band}" for band in FILTERS[survey].split()]
    found = [
        dustline.query(stored / "map", CENTRE, 2500, band=x)["extinction_50"][0] for x in bands
    ]
    assert np.all(np.diff([*found, 0]) < 0)


def test_a_map_of_the_first_release_has_the_papers_law(stored):
    found = dustline.query(stored.parents[1] / "stored" / "map", (90, 10), 2500, band="V")
    assert found["extinction_50"][0] / found["ebv_50"][0] == pytest.approx(2.742, abs=1e-3)


def test_a_negative_distance_among_many_gives_nan_and_infinity_the_far_end(stored):
    found = dustline.query(stored / "map", CENTRE, [-1, np.inf, 1e6])["ebv_50"]
    assert np.isnan(found[0]) and found[1] == found[2] > 0


@pytest.mark.parametrize(
    ("column", "value", "settings"),
    [
        *((name, 2000, {}) for name in ("distance_pc", "distance", "dist", "distance_gspphot")),
        *((name, 2000, {}) for name in ("r_med_photogeo", "rpgeo", "r_med_geo", "rgeo", "r_est")),
        *((name, 5 * np.log10(200), {}) for name in ("distance_modulus", "distmod")),
        ("Dist (kpc)", 2, {}),
        ("parallax", 0.5, {}),
        ("far", 2, {"columns.distance": "far", "columns.distance_unit": "kpc"}),
        ("shift", 5e-4, {"columns.parallax": "shift", "columns.parallax_unit": "arcsec"}),
    ],
)
def test_each_kind_of_distance_in_a_catalogue(stored, column, value, settings):
    catalog = {"l": [90.3], "b": [10.2], column: [value]}
    found = dustline.query_catalog(stored / "map", catalog, band="V", settings=settings)
    expected = dustline.query(stored / "map", CENTRE, 2000, band="V")
    for name in expected.colnames:
        assert found[name][0] == pytest.approx(expected[name][0]), name


def test_a_catalogues_rows_stream_to_a_file(command, stored, read_table):
    Table({"x": [90.3], "y": [10.2], "far_pc": [2000]}).write("in.csv")
    names = {"columns.l": "x", "columns.b": "y", "columns.distance": "far_pc"}
    assert dustline.query_catalog(stored / "map", "in.csv", "twin.csv", settings=names) is None
    words = " ".join(f"--set {key}={value}" for key, value in names.items())
    command(f"query --catalog in.csv --output out.csv {words}", stored / "map")
    expected = dustline.query(stored / "map", CENTRE, 2000)["ebv_50"]
    for name in ("twin.csv", "out.csv"):
        assert_allclose(read_table(name)["ebv_50"], expected, rtol=1e-5)


def test_export(command, stored):
    command("export --output cube.fits", stored / "map")
    assert (
        dustline.export_map(stored / "map", "density.fits", density=True, pixel=1 * u.deg) is None
    )
    with h5py.File(stored / "map" / "map.h5") as file:
        finest_deg = np.degrees(np.sqrt(np.pi / 3)) / file["pixel_info"]["nside"].max()
    assert fits.getval("cube.fits", "CDELT2") == pytest.approx(finest_deg / 2, rel=0.01)
    assert_allclose(*(fits.getdata(x) for x in ("density.fits", stored / "density.fits")), 1e-5)


# Stars, maps, mocks and clouds.


def test_stars_given_a_map(command, stored, read_table):
    mock = dustline.make_mock(CENTRE, 40, "mock.csv", clouds=[(9.5, 0.4)], seed=1)
    command("stars mock.csv -o out.fits --dust", stored / "map")
    stars = read_table("out.fits")
    width = {x: np.mean(stars[f"{x}_84"] - stars[f"{x}_16"]) for x in ("ebv", "ebv_map", "mu_map")}
    assert width["ebv_map"] < width["ebv"] and width["mu_map"] > 0
    assert np.median(stars["ebv_map_50"] - mock["true_ebv"]) == pytest.approx(0, abs=0.1)
    assert dustline.fit_stars("mock.csv", "twin.fits", dust=stored / "map", keep=False) is None
    assert_array_equal(read_table("twin.fits")["mu_map_50"], stars["mu_map_50"])


@pytest.mark.parametrize(
    ("settings", "giant", "hot"),
    [
        ({"population.mr_min": 5}, 0, 0),
        ({"population.mr_max": 0, "galaxy.star_formation_gyr": 1}, 1, 0),
        (
            {
                "population.mr_min": 1.5,
                "population.mr_max": 2,
                "galaxy.star_formation_gyr": 100,
                "galaxy.thick_fraction": 0,
                "galaxy.halo_fraction": 0,
            },
            0,
            1,
        ),
    ],
    ids=["dwarfs", "giants", "hot stars"],
)
def test_the_star_table_tells_giants_and_hot_stars(settings, giant, hot):
    mock = dustline.make_mock((90, 0), 40, settings=settings)
    stars = dustline.fit_stars(mock, settings=settings)
    assert np.median(stars["p_giant"]) == pytest.approx(giant, abs=0.3)
    assert np.median(stars["p_hot"]) == pytest.approx(hot, abs=0.3)


def test_a_cone_of_a_parquet_folder_is_mapped_to_a_parquet_table(
    command, stored, tmp_path, blank_figures
):
    field = pd.read_csv(stored / "field.csv")
    (tmp_path / "parts").mkdir()
    field[:30].to_parquet("parts/a.parquet"), field[30:].to_parquet("parts/b.parquet")
    options = "--segments 20 --region 90.3 10.2 0.3 --set map.star_table=parquet --cores 1"
    command(f"map parts -o out {options}")
    inside = CENTRE.separation(SkyCoord(field["l"], field["b"], unit="deg", frame="galactic")).deg
    stars = pd.read_parquet("out/stars.parquet").sort_values("row")
    assert list(stars["id"]) == list(field["id"][inside < 0.3])
    assert not (tmp_path / "out" / "stars.fits").exists()

    dustline.make_map("parts", "twin", segments=20, region=(90.3, 10.2, 0.3), cores=1)
    with h5py.File("out/map.h5") as file, h5py.File("twin/map.h5") as twin:
        assert file["samples"].shape[2] == 21
        assert_array_equal(file["samples"], twin["samples"])


@pytest.mark.parametrize(
    ("survey", "bands"),
    [
        ("2mass", "J H Ks"),
        ("gaia", "G BP RP"),
        ("2mass+wise", "J H Ks W1 W2"),
        ("ps1+sdss", "g r i z y sdss_u sdss_g sdss_r sdss_i sdss_z"),
        ("gaia+{stored}/beacon.yaml", "G BP RP blue wide red deep far heat"),
    ],
)
def test_a_mock_names_its_survey(command, stored, read_table, survey, bands):
    survey = survey.format(stored=stored)
    command("mock --l 90 --b 10 --stars 20 -o mock.csv --survey", survey)
    mock = read_table("mock.csv")
    assert set(mock["survey"]) == {survey}
    command("stars mock.csv -o out.csv --survey auto")
    detected = sum(np.isfinite(mock[band]) for band in bands.split())
    assert_array_equal(read_table("out.csv")["n_bands"], detected)


def test_a_cloud_has_its_law(command, stored, read_table, tmp_path, blank_figures):
    read_table(stored / "joined.csv")[:25].write("stars.csv")
    command("cloud stars.csv -o cloud.json --set extinction.r_v_mean=3.1 --cores 1")
    cloud = json.loads((tmp_path / "cloud.json").read_text())
    assert 0 < cloud["r_v_err"] < 0.15
    assert cloud["r_v"] == pytest.approx(3.3, abs=3 * cloud["r_v_err"])


# The workflow.


@pytest.mark.long
def test_its_targets_can_be_planned_with_the_releases_config(workflow, stored, tmp_path):
    """`map.part_mb` cuts the catalogue, of 12 kB, in three. A plan reads no data set."""
    (tmp_path / "data" / "fields").mkdir(parents=True)
    (tmp_path / "data" / "fields" / "Orion_A_2mass.fits").touch()
    changes = [f"catalog={stored / 'field.csv'}", "map.part_mb=0.005", "map.star_table=parquet"]
    given = ["--configfile", stored / "config.yaml", "--config", *changes]
    plan = workflow(tmp_path, "map", "orion_a", "table3_shipped", "--dry-run", *given)
    assert "results/orion_a/map.h5" in plan and "results/tables/table3_shipped.csv" in plan
    assert "results/map/stars.parquet" in plan
    # docs/cluster.md names the rules, for Snakemake's --set-resources. tests/test_map_workflow.py
    # checks that what is set for map_deal and map_cut reaches the rules that now do their work.
    jobs = dict(re.findall(r"^map_(\w+) +(\d+)$", plan, re.MULTILINE))
    assert jobs["parse"] == jobs["partition"] == "3"
    assert {"survey", "settle", "sort", "merge"} <= set(jobs)
