"""Gaia as people have it: with colours, with fluxes, without errors, and with a faint BP."""

import logging

import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from numpy.testing import assert_allclose
from zero_point import zpt

import dustline
from dustline.catalogs.read import read_catalog
from dustline.model.surveys.survey import load_survey
from dustline.settings import load_settings

ZERO_POINTS = {"g": 25.6874, "bp": 25.3385, "rp": 24.7479}
MAGS = {"g": 15.063, "bp": 15.898, "rp": 14.163}


def gaia(rows=1, **columns):
    columns = {"ra": 305.4, "dec": 54.6, "parallax": 2.8, "parallax_error": 0.03} | columns
    return Table({name: np.resize(values, rows) for name, values in columns.items()})


def named(pattern, values):
    return {pattern.format(band): value for band, value in values.items()}


FLUXES = {band: 10 ** (0.4 * (ZERO_POINTS[band] - mag)) for band, mag in MAGS.items()}
FLUX_ERRORS = {band: flux / 100 for band, flux in FLUXES.items()}
ALL = named("phot_{}_mean_mag", MAGS)
RATIOS = named("phot_{}_mean_flux_over_error", dict.fromkeys(MAGS, 100))
AS_FLUXES = named("phot_{}_mean_flux", FLUXES) | named("phot_{}_mean_flux_error", FLUX_ERRORS)


@pytest.mark.parametrize(
    "columns",
    [
        ALL | AS_FLUXES,
        AS_FLUXES,
        named("phot_{}_mean_flux", FLUXES) | RATIOS,
        {k.upper(): x for k, x in named("F{}", FLUXES).items()}
        | {f"e_F{k.upper()}": x for k, x in FLUX_ERRORS.items()},
        {"phot_g_mean_mag": 15.063, "bp_g": 0.835, "g_rp": 0.9} | RATIOS,
        {"phot_g_mean_mag": 15.063, "bp_rp": 1.735, "g_rp": 0.9} | RATIOS,
        {"phot_g_mean_mag": 15.063, "phot_bp_mean_mag": 15.898, "bp_rp": 1.735} | RATIOS,
    ],
)
def test_each_form_gives_the_three_bands(columns, read, caplog):
    catalog = read(gaia(**columns), "gaia")
    assert_allclose(catalog.mag[0], [15.898, 15.063, 14.163])
    assert_allclose(catalog.err[0], 0.010857, rtol=1e-4)
    assert catalog.n_bands[0] == 3 and "WARNING" not in caplog.text


def test_without_errors_a_file_takes_the_surveys_and_says_so(read, setup, caplog):
    catalog = read(gaia(2, **{name: [x, x + 4] for name, x in ALL.items()}), "gaia")
    survey = setup("gaia")[0]
    usual = np.sqrt(survey.errors(catalog.mag, survey.limit) ** 2 - survey.error_term("floor") ** 2)
    assert_allclose(catalog.err, usual)
    assert "no errors of BP, G, RP" in caplog.text


@pytest.mark.parametrize("colour", [0.5, 1.7, 3.2])
def test_rebuilt_bands_have_the_covariance_of_g_and_a_colour(colour, read):
    """Their least squares for an offset and a change of colour give the colour's own error."""

    def rebuilt(colour):
        return read(gaia(Gmag=16.0, e_Gmag=0.003, **{"BP-RP": colour, "e_BP-RP": 0.08}), "gaia")

    catalog, slope = (
        rebuilt(colour),
        (rebuilt(colour + 0.05).mag - rebuilt(colour - 0.05).mag) / 0.1,
    )
    assert catalog.mag[0, 0] - catalog.mag[0, 2] == pytest.approx(colour)
    design = np.column_stack([np.ones(3), slope[0]]) / catalog.err[0, :, None]
    covariance = np.linalg.inv(design.T @ design)
    assert_allclose(covariance, np.diag([0.003, 0.08]) ** 2, rtol=0.02, atol=1e-9)
    assert catalog.n_bands[0] == 2


def test_viziers_reddening_and_excess_are_no_errors_of_the_colour(read):
    plain = {"Gmag": 16.0, "e_Gmag": 0.003, "BP-RP": 1.5}
    others = {"E(BP-RP)": 0.4, "E(BP/RP)": 1.25}
    assert_allclose(read(gaia(**plain, **others), "gaia").err, read(gaia(**plain), "gaia").err)


def test_a_colour_of_a_faint_bp_is_never_used(read, caplog):
    catalog = read(gaia(2, Gmag=[17.0, 19.6], bp_rp=2.5), "gaia")
    assert catalog.status.tolist() == ["ok", "too_few_bands"] and catalog.n_bands[1] == 1
    assert "1 rows have so faint a BP" in caplog.text and "G - RP" in caplog.text
    saved = read(gaia(2, Gmag=[17.0, 19.6], bp_rp=2.5, g_rp=1.15), "gaia")
    assert saved.status.tolist() == ["ok", "ok"] and np.isnan(saved.mag[1, 0])


@pytest.mark.filterwarnings("ignore:no row is a usable star")
@pytest.mark.parametrize(
    ("options", "status"),
    [({}, "ok"), ({"parallax": False}, "too_few_bands"), ({"preset": "paper"}, "too_few_bands")],
)
def test_a_parallax_counts_as_a_band(options, status):
    stars = gaia(2, Gmag=19.8, BPmag=21.0, RPmag=18.6, parallax=[0.7, np.nan], parallax_error=0.4)
    found = dustline.fit_stars(stars, survey="gaia", **options)
    assert found["status"].tolist() == [status, "too_few_bands"]


def test_one_band_and_a_parallax_are_never_enough(read):
    stars = gaia(Gmag=19.8, BPmag=21.0, RPmag=np.nan)
    assert read(stars, "gaia", min_bands=2).status[0] == "too_few_bands"


def test_only_a_significant_motion_overrules_a_shape(read):
    ps1 = named("{}mag", dict.fromkeys("grizy", 16.0)) | named(
        "e_{}mag", dict.fromkeys("grizy", 0.01)
    )
    motion = {"pmra": [0.1, 0.1, 5], "pmdec": 0.1, "pmra_error": 0.1, "pmdec_error": 0.1}
    stars = gaia(3, parallax=[0.1, 2.8, 0.1], iKmag=15.5, **ps1, **motion)
    alone = read(stars)
    assert alone.status.tolist() == ["galaxy", "ok", "ok"] and set(alone.n_bands) == {5}
    stars.update(gaia(3, **ALL)[list(ALL)])
    assert read(stars, "ps1+gaia").n_bands.tolist() == [8, 3, 3]
    paper = load_settings("paper")
    assert set(read_catalog(stars, load_survey(paper), paper).status) == {"galaxy"}


def test_each_star_has_its_own_zero_point(read, caplog):
    colours = {
        "nu_eff_used_in_astrometry": [1.5, np.nan, np.nan],
        "pseudocolour": [np.nan, 1.4, np.nan],
    }
    stars = gaia(3, **ALL, **colours)
    with caplog.at_level(logging.INFO):
        found = 2.8 - read(stars, "gaia").parallax
    zpt.load_tables()
    latitude = SkyCoord(305.4, 54.6, unit="deg").barycentricmeanecliptic.lat.deg
    own = zpt.get_zpt([15.063] * 2, [1.5, np.nan], [np.nan, 1.4], [latitude] * 2, [31, 95])
    assert_allclose(found, [*own, -0.017], atol=2e-6)
    assert "Lindegren" in caplog.text and np.abs(own + 0.017).min() > 0.003
    stars["ref_epoch"] = 2015.5
    assert_allclose(read(stars, "gaia").parallax, 2.829)


@pytest.fixture(scope="module")
def berkeley_73(data_dir):
    return pd.read_csv(data_dir / "fields" / "gaia_ber73.dat", sep=" ")


def test_g_and_a_colour_fit_real_stars_as_their_three_bands_do(berkeley_73):
    stars = berkeley_73[berkeley_73["BPmag"] < 20][:400]
    kept = ["RA_ICRS", "DE_ICRS", "Plx", "e_Plx", "RUWE", "Gmag", "e_Gmag"]
    three = dustline.fit_stars(stars[[*kept, "BPmag", "e_BPmag", "RPmag", "e_RPmag"]])
    two = dustline.fit_stars(stars[[*kept, "BP-RP", "e_BPmag-RPmag"]])
    ok = (three["status"] == "ok") & (two["status"] == "ok") & (three["n_bands"] == 3)
    width = (three["ebv_84"] - three["ebv_16"])[ok]
    assert ok.mean() > 0.85 and np.median(abs(two["ebv_50"] - three["ebv_50"])[ok] / width) < 0.05
    assert np.median((two["ebv_84"] - two["ebv_16"])[ok] / width) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("name", "percent"), [("fields/gaia_ber73.dat", 87), ("exports/vizier_m29_gaia.tsv", 79)]
)
def test_a_deep_field_loses_only_stars_with_no_usable_bp(name, percent, data_dir, read):
    """The shares that docs/surveys.md gives. The second misses our aim of 85%."""
    stars = read(data_dir / name, "gaia")
    lost = stars[stars.status != "ok"]
    assert round(100 - 100 * len(lost) / len(stars)) == percent
    assert set(lost.status) == {"too_few_bands"} and np.isnan(lost.mag[:, 0]).all()
    assert np.isnan(lost.mag[:, 1:].sum(axis=1) + lost.parallax).all()


def test_faint_stars_without_bp_pass_the_evidence_cut(berkeley_73):
    status = dustline.fit_stars(berkeley_73[berkeley_73["BPmag"] > 20.3][:300])["status"]
    assert np.sum(status == "ok") > 100 and np.sum(status == "outlier") <= 3


def test_no_moving_star_of_m29_is_a_galaxy(data_dir, read):
    both = dustline.match([data_dir / "exports" / f"vizier_m29{x}" for x in (".csv", "_gaia.tsv")])
    sigmas = np.hypot(*(both[f"gaia_pm{x}"] / both[f"gaia_e_pm{x}"] for x in ("RA", "DE")))
    status = read(both, "ps1_public+gaia").status
    assert "galaxy" in status and "galaxy" not in status[sigmas > 5] and np.sum(sigmas > 5) > 1000
