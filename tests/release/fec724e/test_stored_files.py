"""What the release wrote opens whole, and gives the answers that it gave then."""

import json
import shutil
from operator import attrgetter

import astropy.units as u
import h5py
import numpy as np
import pandas as pd
import pytest
import yaml
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal

import dustline
from dustline.dust.profile import Profile
from dustline.io.stages import read_record, read_stars

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROUNDING = 1e-3  # mag, dex or ln Z: the kernels sum in float32
FORMATS = pytest.mark.parametrize("suffix", ["csv", "ecsv", "fits"])
MAPS = pytest.mark.parametrize("name", ["map", "joined_map"])


@pytest.fixture(scope="module")
def star_table(read_table):
    def read(folder):
        if (folder / "stars.fits").exists():
            return read_table(folder / "stars.fits")
        return Table.from_pandas(pd.read_parquet(folder / "stars.parquet"))

    return read


@pytest.mark.parametrize(
    "answers", ["map.V", "map.g", "joined_map.V", "joined_map.Ks", "joined_map.gaia_G"]
)
def test_a_map_gives_the_same_extinction(stored, read_table, assert_holds, answers):
    name, band = answers.split(".")
    then = read_table(stored / f"{answers}.csv")
    for flag in ("reliable", "converged", "at_edge"):
        then[flag] = then[flag] == "True"
    assert then["reliable"].any() and np.isnan(then["extinction_50"]).any()
    assert_holds(dustline.query(stored / name, then["l", "b", "distance_pc"], band=band), then)


@FORMATS
def test_a_map_gives_a_catalogue_the_same_columns(
    command, stored, read_table, assert_holds, suffix
):
    catalog = stored / "targets.csv"
    command(f"query --band V -o out.{suffix}", stored / "map", "--catalog", catalog)
    assert_holds(read_table(f"out.{suffix}"), read_table(stored / f"targets.dust.{suffix}"))


@pytest.mark.parametrize(("name", "option"), [("cube", ""), ("density", "--density")])
def test_a_map_gives_the_same_cube(command, stored, name, option):
    command(f"export -o out.fits --pixel 60 {option}", stored / "map")
    with fits.open("out.fits") as now, fits.open(stored / f"{name}.fits") as then:
        for place, old in enumerate(then):
            new = now[place]
            assert (new.name, new.header.get("BUNIT")) == (old.name, old.header.get("BUNIT"))
            assert np.nanmax(old.data) > 0
            assert_allclose(new.data, old.data, rtol=1e-5, atol=1e-7)
            voxels = np.indices(old.data.shape)[::-1]
            assert_allclose(*(WCS(x.header).pixel_to_world_values(*voxels) for x in (new, old)))


@MAPS
def test_dustmaps_agrees_with_a_query_at_the_stars_of_the_map(stored, star_table, name):
    from dustmaps.bayestar import BayestarQuery

    stars = star_table(stored / name)
    l, b, distance = (np.array(stars[name]) for name in ("l", "b", "distance_pc"))
    points = SkyCoord(l * u.deg, b * u.deg, distance * u.pc, frame="galactic")
    theirs = BayestarQuery(map_fname=str(stored / name / "map.h5"))
    expected = theirs(points, mode="percentile", pct=[15.87, 50, 84.13])
    found = dustline.query(stored / name, (l, b), distance)
    assert np.isfinite(expected).all()
    assert_allclose(np.transpose([found[f"ebv_{p}"] for p in (16, 50, 84)]), expected, atol=1e-4)


@pytest.mark.parametrize("path", ["map/stars.fits", "joined_map/stars.parquet"])
def test_a_star_table_is_read_as_a_catalogue(stored, star_table, assert_holds, path):
    folder = (stored / path).parent
    found = dustline.query_catalog(folder, stored / path)
    assert_holds(found, star_table(folder))
    assert np.isfinite(found["query_ebv_50"]).all()


@pytest.mark.parametrize(("name", "catalog"), [("map", "field.csv"), ("joined_map", "joined.csv")])
def test_a_map_is_made_again_in_its_folder_with_its_own_settings(
    stored, star_table, tmp_path, blank_figures, name, catalog
):
    folder = shutil.copytree(stored / name, tmp_path / name)
    with h5py.File(folder / "map.h5") as file:
        settings = json.loads(file.attrs["config"])
    dustline.make_map(stored / catalog, folder, settings=settings, cores=1)
    with h5py.File(folder / "map.h5") as now, h5py.File(stored / name / "map.h5") as then:
        assert set(then.attrs) <= set(now.attrs)
        assert now.attrs["format_version"] == 1
        for key, data in then.items():
            assert now[key].shape[1:] == data.shape[1:], key
            assert set(data.dtype.descr) <= set(now[key].dtype.descr), key
            for attribute, value in data.attrs.items():
                assert_array_equal(now[key].attrs[attribute], value)
    now, then = star_table(folder), star_table(stored / name)
    assert set(then.colnames) <= set(now.colnames) and sorted(now["id"]) == sorted(then["id"])


def test_a_joined_mock_is_read_with_all_its_bands(stored, read_table):
    mock = read_table(stored / "joined.csv")
    bands = [name.removesuffix("_lim") for name in mock.colnames if name.endswith("_lim")]
    found = dustline.fit_stars(stored / "joined.csv")
    assert max(found["n_bands"]) == len(bands) == 13
    assert_array_equal(found["n_bands"], sum(np.isfinite(mock[band]) for band in bands))


def test_the_papers_preset_keeps_its_numbers_for_a_join(stored, read_table, assert_holds):
    stars = read_table(stored / "joined.csv")[:12]
    now = dustline.fit_stars(stars, survey="ps1+2mass+gaia+wise", preset="paper")
    assert_holds(now, read_table(stored / "joined.stars.csv"), ROUNDING)


@FORMATS
@pytest.mark.parametrize("name", ["matched", "fetched"])
def test_a_cross_match_is_read_with_all_its_bands_and_parallaxes(stored, read_table, name, suffix):
    """One star is not in 2MASS. Another is not in PS1, so only `fetch` lists it."""
    found = dustline.fit_stars(stored / f"{name}.{suffix}")
    then = read_table(stored / f"{name}.fits")
    assert list(found["n_bands"]) == [*[11] * 8, 8, 6][: len(then)]
    assert list(found["id"]) == list(then["objID" if name == "matched" else "id"])
    assert_allclose([found["l"], found["b"]], [then["l"], then["b"]], atol=1e-6)
    without = dustline.fit_stars(stored / f"{name}.{suffix}", parallax=False)
    assert np.mean(found["mu_84"] - found["mu_16"]) < 0.7 * np.mean(
        without["mu_84"] - without["mu_16"]
    )


def test_the_papers_preset_keeps_its_numbers_for_a_survey_file(stored, read_table, assert_holds):
    now = dustline.fit_stars(stored / "beacon.csv", survey=stored / "beacon.yaml", preset="paper")
    assert_holds(now, read_table(stored / "beacon.stars.csv"), ROUNDING)


def test_the_rules_of_a_survey_file_hold_under_the_default_model(stored):
    """write_stored.py says which rule each row meets."""
    found = dustline.fit_stars(stored / "beacon.csv", survey=stored / "beacon.yaml")
    assert list(found["n_bands"]) == [6, 5, 5, 4, 5, 6, 6, 6, 5]
    assert list(np.flatnonzero(found["status"] == "galaxy")) == [5, 6]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("blue.filter", "sdss_u"),
        ("wide.template.mix", {"ps1_g": 0.4, "ps1_r": 0.6}),
        ("wide.errors.floor", 0.005),
    ],
)
def test_a_bands_keys_shape_a_fit_under_the_default_model(stored, key, value):
    def ln_evidence(settings):
        options = {"survey": stored / "beacon.yaml", "settings": settings}
        return dustline.fit_stars(stored / "beacon.csv", **options)["ln_evidence"][0]

    assert abs(ln_evidence({f"survey_settings.bands.{key}": value}) - ln_evidence({})) > 0.02


@pytest.mark.parametrize(("key", "value"), [("at_limit", 0.01), ("scale", 0.5)])
def test_a_bands_own_errors_shape_a_mock(stored, key, value):
    def error(settings):
        mock = dustline.make_mock((90, 10), 300, survey=stored / "beacon.yaml", settings=settings)
        return np.nanmean(mock["wide_err"] ** 2 - 0.05**2)

    assert error({f"survey_settings.bands.wide.errors.{key}": value}) < 0.7 * error({})


@pytest.mark.parametrize(
    ("change", "is_read"),
    [
        ({}, False),
        ({"marks": ["BEACON_FIELD"]}, True),
        ({"photometry": [{"value": "{band}mag", "err": "e_{band}mag"}]}, True),
    ],
    ids=["generic", "marks", "not generic"],
)
def test_a_survey_file_claims_columns_that_another_could_have(
    stored, read_table, tmp_path, change, is_read
):
    """Its stars saturate at 30, so they have too few bands if the columns are taken for its."""
    bands = {band: {"template": f"ps1_{band}", "limit": 35, "saturation": 30} for band in "griz"}
    generic = yaml.safe_load((stored / "beacon.yaml").read_text())["columns"]["photometry"][1]
    twin = {"bands": bands, "columns": {"photometry": [generic]} | change}
    (tmp_path / "twin.yaml").write_text(yaml.safe_dump(twin))
    columns = [f"{start}{band}mag" for band in "griz" for start in ("", "e_")]
    stars = read_table(stored / "matched.ecsv")["l", "b", *columns][:1]
    stars["BEACON_FIELD"] = 1
    found = dustline.fit_stars(stars, survey=f"sdss+{tmp_path / 'twin.yaml'}")
    assert found["n_bands"][0] == (0 if is_read else 4)


def test_the_files_between_the_steps_hold_the_same_values(stored):
    stages = stored / "stages"
    catalog, fitted = read_stars(stages / "sightline.h5", stages / "sightline.strict.csv")
    profile = read_record(stages / "sightline.strict.h5", Profile)
    found = {"catalog": catalog, "fits": fitted, "profile": profile}
    with np.load(stages / "read.npz") as file:
        then = dict(file)
    assert_array_equal(fitted.surfaces.dense(), then.pop("surfaces"))
    for name, value in then.items():
        kind, _, attribute = name.partition(".")
        assert_array_equal(attrgetter(attribute)(found[kind]), value, err_msg=name)
