"""Gaia's photometry and parallaxes, joined surveys, and the choice of a survey by its columns."""

import logging

import numpy as np
import pytest
from astropy.table import Table

import dustline
from dustline.catalogs.read import with_survey
from dustline.errors import InputError
from dustline.settings import load_settings

PLAIN = ("gri", "{}", "{}_err")
VIZIER = ("grizy", "{}mag", "e_{}mag")
TWO_MASS = ("jhk", "{}_m", "{}_msigcom")
GAIA = (("G", "BP", "RP"), "{}mag", "e_{}mag")


def table(*namings, **columns):
    stars = Table({"ra": [150.1, 150.2], "dec": [30.2, 30.3]})
    for bands, value, err in namings:
        for band in bands:
            mag = {"G": 15.7, "BP": 16.03, "RP": 15.2}.get(band, 16.0)
            stars[value.format(band)], stars[err.format(band)] = mag, 0.02
    for name, values in columns.items():
        stars[name] = values
    return stars


def chosen(*sources, **changes):
    return with_survey(sources, load_settings(changes=changes)).survey


@pytest.mark.parametrize(
    ("stars", "survey"),
    [
        (table(PLAIN), "ps1"),
        (table(VIZIER), "ps1_public"),
        (table(("gri", "{}MeanPSFMag", "{}MeanPSFMagErr")), "ps1_public"),
        (table(("ugriz", "psfMag_{}", "psfMagErr_{}")), "sdss"),
        (table(("ugriz", "{}", "err_{}"), camcol=1), "sdss"),
        (table(("GRIZ", "WAVG_MAG_PSF_{}", "WAVG_MAGERR_PSF_{}")), "des"),
        (table(("gri", "{}_psfMag", "{}_psfMagErr")), "lsst"),
        (table(TWO_MASS), "2mass"),
        (table(GAIA), "gaia"),
        (table(VIZIER, TWO_MASS, GAIA), "ps1_public+2mass+gaia"),
        (table(PLAIN, ("ugriz", "sdss_{}", "sdss_{}_err")), "ps1+sdss"),
        (table(TWO_MASS, (("w1", "w2"), "{}mpro", "{}sigmpro")), "2mass+wise"),
        (table(PLAIN, Kmag=12.0, e_Kmag=0.02), "ps1"),
        (table(GAIA, VIZIER, **{f"{band}mag": np.nan for band in "grizy"}), "gaia"),
    ],
)
def test_the_columns_choose_the_survey(stars, survey, caplog):
    with caplog.at_level(logging.INFO):
        assert chosen(stars) == survey
    assert f"survey: {survey}," in caplog.text and "WARNING" not in caplog.text


@pytest.mark.parametrize(("last", "survey"), [(np.nan, "gaia"), (12.0, "2mass+gaia")])
def test_an_empty_survey_is_left_out_whatever_the_number_of_chunks(last, survey, monkeypatch):
    monkeypatch.setattr("dustline.catalogs.columns.find_survey.CHUNK_ROWS", 1)
    assert chosen(table(GAIA, TWO_MASS, **{f"{x}_m": [np.nan, last] for x in "jhk"})) == survey


def test_unclear_columns_are_tried_as_ps1(caplog):
    assert chosen(table(("gri", "{}mag", "e_{}mag"))) == "ps1"
    assert "ps1_public, ps1, sdss, des, lsst" in caplog.text


def test_the_users_settings_stand():
    assert chosen(table(VIZIER, GAIA), survey="ps1") == "ps1"
    named = {
        f"columns.{band}{x}": f"{y}{band}" for band in "gri" for x, y in [("", "A"), ("_err", "S")]
    }
    assert chosen(table(("gri", "A{}", "S{}")), **named) == "ps1"
    assert chosen(table(VIZIER, GAIA), **{"survey_settings.bands.y": None}) == "ps1"


def test_several_files_give_the_union_of_their_surveys():
    assert chosen(table(GAIA), table(VIZIER)) == "ps1_public+gaia"


@pytest.mark.parametrize("survey", ["sdss", "ps1_public", "ps1+sdss+gaia+wise"])
def test_a_mock_records_its_survey(survey, tmp_path):
    mock = dustline.make_mock((90, 10), 30, path := tmp_path / "mock.csv", survey=survey)
    assert chosen(path) == survey
    stars = dustline.fit_stars(path)
    assert np.mean((stars["mu_16"] < mock["true_mu"]) & (mock["true_mu"] < stars["mu_84"])) > 0.4
    assert np.all(stars["status"] == "ok")


def test_a_users_file_joins_a_shipped_survey(tmp_path):
    path = tmp_path / "a+b.yaml"
    path.write_text(
        "bands: {" + ", ".join(f"{x}: {{template: ps1_{x}, limit: 21}}" for x in "gri") + "}"
    )
    mock = dustline.make_mock((90, 10), 200, survey=f"{path}+2mass")
    assert chosen(mock) == f"{path}+2mass"
    assert 0 < np.isfinite(mock["J"]).sum() < 200
    assert set(dustline.fit_stars(mock)["n_bands"]) >= {3, 6}


def test_a_join_refuses_the_same_photometry_twice(setup):
    with pytest.raises(InputError, match="twice"):
        setup("ps1_2mass+2mass")


def test_a_flag_of_one_survey_costs_only_its_bands(read):
    catalog = read(table(VIZIER, TWO_MASS, gal_contam=[0, 2]), "ps1_public+2mass")
    assert catalog.n_bands.tolist() == [8, 5] and set(catalog.status) == {"ok"}


def test_errors_from_flux_over_error(read):
    stars = table()
    for band, mag in [("g", 15.7), ("bp", 16.03), ("rp", 15.2)]:
        stars[f"phot_{band}_mean_mag"], stars[f"phot_{band}_mean_flux_over_error"] = mag, 100
    np.testing.assert_allclose(read(stars, "gaia").err, 0.010857, rtol=1e-4)


def test_bp_and_rp_are_masked_where_they_fail(read):
    faint = table(GAIA, Gmag=[19.7, 20.1], BPmag=[20.03, 20.43], RPmag=[19.2, 19.6])
    assert np.isnan(read(faint, "gaia").mag).tolist() == [[False] * 3, [True, False, False]]
    blended = table(GAIA, Gmag=[15.7, 16.0])
    assert np.isnan(read(blended, "gaia").mag).tolist() == [[False] * 3, [True, False, True]]


@pytest.mark.parametrize(
    ("columns", "settings", "expected"),
    [
        ({}, {}, [1, 1]),
        ({"ruwe": [1.0, 2.0]}, {}, [1.017, np.nan]),
        ({"phot_g_mean_mag": 15.0}, {}, [1.017, 1.017]),
        ({"BPmag": 15.0, "ref_epoch": 2015.5}, {}, [1.029, 1.029]),
        ({"ruwe": 1.0, "designation": ["Gaia DR2 1", "Gaia DR3 2"]}, {}, [1.029, 1.017]),
        ({"ruwe": 1.0}, {"parallax.zero_point_mas": -0.05}, [1, 1]),  # the engines take it off
        ({"ruwe": 1.0}, {"parallax.zero_point_mas": 0}, [1, 1]),
        ({"ruwe": 2.0}, {"parallax.max_ruwe": None}, [1.017, 1.017]),
    ],
)
def test_gaias_parallaxes(read, columns, settings, expected, caplog):
    with caplog.at_level(logging.INFO):
        catalog = read(table(PLAIN, parallax=1.0, parallax_error=0.03, **columns), **settings)
    np.testing.assert_allclose(catalog.parallax, expected)
    assert ("zero point" in caplog.text and "RUWE" in caplog.text) == (
        bool(columns) and "parallax.max_ruwe" not in settings
    )


def test_a_parallax_named_for_dr2(read):
    stars = table(PLAIN, gaia_dr2_parallax=1.0, gaia_dr2_parallax_error=0.03)
    np.testing.assert_allclose(read(stars).parallax, 1.029)
