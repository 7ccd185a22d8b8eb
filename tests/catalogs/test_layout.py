"""The archives' ways of naming the same stars."""

import logging

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table

from dustline.errors import InputError

AB_JY = 3631
ARCHIVES = [  # survey, value, error, Jy in a unit of flux
    ("ps1", "{}MeanPSFMag", "{}MeanPSFMagErr", None),
    ("ps1", "{}PSFMag", "{}PSFMagErr", None),
    ("ps1", "{}PSFFlux", "{}PSFFluxErr", 1),
    ("ps1", "{}mag", "e_{}mag", None),
    ("ps1", "{}_mag", "{}_error", None),
    ("ps1", "{}_psf", "{}_psf_err", None),
    ("ps1", "{}mag_1", "e_{}mag_1", None),
    ("ps1", "{}_PS1", "{}_PS1_err", None),
    ("ps1", "panstarrs.{}_mean_psf_mag", "panstarrs.{}_mean_psf_mag_error", None),
    ("ps1", "{}_flux", "{}_fluxErr", 1e-9),
    ("ps1", "{}_flux", "{}_fluxSigma", 1),
    ("sdss", "psfMag_{}", "psfMagErr_{}", None),
    ("sdss", "{}", "Err_{}", None),
    ("sdss", "psfFlux_{}", "psfFluxIvar_{}", AB_JY * 1e-9),
    ("des", "WAVG_MAG_PSF_{}", "WAVG_MAGERR_PSF_{}", None),
    ("des", "mag_auto_{}", "magerr_auto_{}", None),
    ("lsst", "{}_psfFlux", "{}_psfFluxErr", 1e-9),
    ("lsst", "{}_psfMag", "{}_psfMagErr", None),
    ("lsst", "monster_ComCam_{}_flux", "monster_ComCam_{}_fluxErr", 1e-9),
]


def position():
    return Table({"ra": [150.0, 151.0], "dec": [2.0, -0.5]})


def add(table, bands, value, err, mag=18.0):
    for band in bands:
        table[value.format(band)], table[err.format(band)] = mag, 0.01
    return table


@pytest.mark.parametrize("survey, value, err, jansky", ARCHIVES)
@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_archives(survey, value, err, jansky, case, setup, read):
    bands, table = setup(survey)[0].bands, position()
    for k, band in enumerate(bands):
        number, error = 18.0 + k, 0.01
        if jansky:
            number = AB_JY / jansky * 10 ** (-0.4 * number)
            error = number * 0.01 / 1.0857362
        table[case(value.format(band))] = number
        table[case(err.format(band))] = error**-2 if "Ivar" in err else error
    catalog = read(table, survey)
    np.testing.assert_allclose(catalog.mag, [18.0 + np.arange(len(bands))] * 2)
    np.testing.assert_allclose(catalog.err, 0.01, rtol=1e-6)
    assert catalog.id.tolist() == [1, 2]


@pytest.mark.parametrize(
    "bands, value, err",
    [
        ("jhk", "{}_m", "{}_msigcom"),
        ("JHK", "{}mag", "e_{}mag"),
        (["J", "H", "Ks"], "2MASS_{}", "2MASS_{}_Err"),
    ],
)
def test_ps1_with_2mass_and_gaia(bands, value, err, read):
    table = add(add(position(), "grizy", "{}mag", "e_{}mag"), bands, value, err, 15.0)
    add(table, "G", "{}mag", "e_{}mag", 10.0)
    table["Plx"], table["e_Plx"] = [-0.2, 1.0], [0.1, -999]
    catalog = read(table, "ps1_2mass")
    assert catalog.mag[0].tolist() == [18] * 5 + [15] * 3
    np.testing.assert_array_equal(
        [catalog.parallax, catalog.parallax_err], [[-0.2, np.nan], [0.1, np.nan]]
    )


def test_each_survey_takes_its_own_columns_of_a_cross_match(read):
    table = add(add(position(), "gri", "ps1_{}", "ps1_{}_err"), "ugriz", "{}", "{}_err", 19.0)
    catalog = read(table)
    np.testing.assert_array_equal(catalog.mag[0], [18, 18, 18, np.nan, np.nan])
    assert np.isnan(catalog.limit[:, 3:]).all()  # no column is not a non-detection
    assert (read(table, "sdss").mag == 19).all()


def test_psf_magnitudes_beat_model_magnitudes_and_a_redshift(read):
    table = add(
        add(position(), "ugriz", "{}", "err_{}", 17.0), "ugriz", "psfMag_{}", "psfMagErr_{}"
    )
    table["z_err"] = 0.001
    assert (read(table, "sdss").mag == 18).all()


def test_capitals_are_other_bands(read):
    table = add(add(position(), "GRI", "{}", "{}err", 17.0), "rizy", "{}", "{}err")
    np.testing.assert_array_equal(read(table).mag[0], [np.nan, 18, 18, 18, 18])


def test_an_ambiguity_is_named_and_can_be_settled(read):
    table = add(add(position(), "g", "{}mag_1", "e_{}mag_1"), "g", "{}mag_2", "e_{}mag_2", 19.0)
    add(table, "rizy", "{}mag", "e_{}mag")
    with pytest.raises(InputError, match="g could be 'gmag_1' or 'gmag_2'"):
        read(table)
    assert read(table, **{"columns.g": "gmag_2"}).mag[0, 0] == 19


def test_the_user_names_columns_and_units(read, caplog):
    table = Table({"x": [10.0], "w": [0.0], "key": ["a"], "p": [0.002], "q": [0.001]})
    for band in "gri":
        table[f"F{band}"], table[f"S{band}"] = 363.1, 3.631
    names = {"ra": "x", "dec": "w", "id": "key", "parallax": "p", "parallax_err": "q"}
    names |= {
        band + end: start + band for band in "gri" for start, end in (("F", ""), ("S", "_err"))
    }
    names |= {"ra_unit": "hourangle", "flux_unit": "uJy", "parallax_unit": "arcsec"}
    with caplog.at_level(logging.INFO, "dustline"):
        catalog = read(table, **{f"columns.{key}": name for key, name in names.items()})
    assert catalog.l[0] == pytest.approx(SkyCoord(150, 0, unit="deg").galactic.l.deg)
    assert catalog.id[0] == "a"
    assert (catalog.mag[0, 0], catalog.parallax[0]) == pytest.approx((17.5, 2))
    assert "g = Fg ± Sg" in caplog.text


@pytest.mark.parametrize(
    "lost, settings, cause",
    [
        (["b"], {}, "no columns of positions"),
        (["g_err", "r_err", "i_err"], {}, r"errors \(g_err, r_err, i_err\)"),
        (["g", "r", "i"], {}, r"ps1 magnitudes \(g, r, i\)"),
        ([], {"columns.g": "g_er"}, "did you mean 'g_err'"),
        ([], {"columns.position_unit": "kg"}, "cannot be in 'kg'"),
    ],
)
def test_what_is_lacking_is_named(lost, settings, cause, stars, read):
    stars.remove_columns(lost)
    with pytest.raises(InputError, match=cause):
        read(stars, **settings)


def test_the_wrong_survey_is_noticed(read, caplog):
    with pytest.raises(InputError, match="--survey sdss"):
        read(add(position(), "ugriz", "modelMag_{}", "modelMagErr_{}"))
    read(add(position(), "ugriz", "{}", "err_{}"))
    assert "give --survey sdss" in caplog.text


@pytest.mark.parametrize(
    ("ra", "settings"), [("01ʰ00ᵐ00ˢ", {}), ("15:00:00", {"columns.ra_unit": "deg"})]
)
def test_sexagesimal_in_superscripts_or_degrees(ra, settings, stars, read):
    stars.remove_columns(["l", "b"])
    stars["ra"], stars["dec"] = ra, "-00°30′00″"
    expected = SkyCoord(15, -0.5, unit="deg").galactic
    np.testing.assert_allclose(read(stars, **settings).l, expected.l.deg)


def test_positions_that_may_be_radians_are_doubted(stars, read, caplog):
    stars.rename_columns(["l", "b"], ["ra", "dec"])
    read(stars)
    assert "radians" not in caplog.text
    stars["ra"], stars["dec"] = np.radians(stars["ra"]), np.radians(stars["dec"])
    read(stars)
    assert "radians" in caplog.text


def test_a_parallax_of_an_unknown_name_is_mentioned(stars, read, caplog):
    stars["hip_plx"] = 1.0
    assert np.isnan(read(stars).parallax).all()
    assert "hip_plx is not used" in caplog.text


def test_vanishing_errors_stay_within_single_precision(stars, read):
    stars["g_err"], stars["parallax"], stars["parallax_err"] = 1e-30, 1.0, 1e-30
    catalog = read(stars)
    assert set(catalog.err[:, 0]) == set(catalog.parallax_err) == {1e-6}


def test_among_capitals_the_band_is_the_capital(stars, read, assert_same):
    expected = read(stars)
    stars.rename_columns(stars.colnames, [name.upper() for name in stars.colnames])
    stars["r"] = 15.0
    assert_same(read(stars), expected)


def test_a_mark_for_missing_is_no_right_ascension(stars, read):
    stars["l"][:2] = -99.9, 99.9
    assert read(stars).status[:2].tolist() == ["ok", "ok"]
    stars.rename_columns(["l", "b"], ["ra", "dec"])
    assert read(stars).status[:2].tolist() == ["no_position", "ok"]


def test_positions_that_disagree_are_doubted(stars, read, caplog):
    sky = SkyCoord(stars["l"], stars["b"], unit="deg", frame="galactic").icrs
    stars["ra"], stars["dec"] = sky.ra.deg, sky.dec.deg
    read(stars)
    assert "disagree" not in caplog.text
    stars["b"] = 15.0
    read(stars)
    assert "disagree" in caplog.text


def test_an_instrument_without_columns_is_mentioned(stars, read, caplog):
    read(stars, "ps1_2mass")
    assert "no columns of J, H, Ks" in caplog.text
