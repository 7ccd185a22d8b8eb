"""Positions, dirty values, limits, and the real files."""

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table, vstack

from dustline.catalogs.read import open_catalog
from dustline.errors import InputError


def at(**columns):
    table = Table(columns)
    for band in "gri":
        table[band], table[f"{band}_err"] = 18.0, 0.01
    return table


def arcsec_from(catalog, sky):
    return SkyCoord(catalog.l, catalog.b, unit="deg", frame="galactic").separation(sky).arcsec.max()


@pytest.mark.parametrize("sep", [":", " ", "hms", "dms"])
def test_sexagesimal_agrees_with_astropy(sep, read):
    rng = np.random.default_rng(0)
    ra = [0, 359.99, 15, 1e-7, 180, *rng.uniform(0, 360, 100)]
    sky = SkyCoord(ra, [-90, 90, -0.5, -1e-5, 0, *rng.uniform(-90, 90, 100)], unit="deg")
    table = at(
        RAJ2000=sky.ra.to_string("deg" if sep == "dms" else "hour", sep=sep, precision=5),
        DEJ2000=sky.dec.to_string("deg", sep=sep.replace("h", "d"), precision=4),
    )
    assert arcsec_from(read(table), sky) < 0.001


SKY = SkyCoord([14.0, 15.0], [-0.5, 1.0], unit="deg")
OBJ_ID = [107400140000001234, 109200150000001234]


@pytest.mark.parametrize(
    "columns",
    [
        {"objID": OBJ_ID, "raMean": SKY.ra.deg, "decMean": SKY.dec.deg},
        {"objID": OBJ_ID, "raMean": SKY.ra.hour, "decMean": SKY.dec.deg},
        {"raMean": [14, -999], "decMean": [-0.5, -999], "raStack": [0, 15], "decStack": [0, 1]},
        {"coord_ra": SKY.ra.rad, "coord_dec": SKY.dec.rad},
        {"coord_ra": SKY.ra.deg, "coord_dec": SKY.dec.deg},
        {"ra_rad": SKY.ra.rad, "dec_rad": SKY.dec.rad},
        {"RA (hours)": SKY.ra.hour, "Dec (deg)": SKY.dec.deg},
        {"RA (J2000)": ["00 56 00", "01 00 00"], "Dec (J2000)": ["-00 30 00", "+01 00 00"]},
        {"RAdeg": SKY.ra.deg, "DEdeg": SKY.dec.deg},
        {"GLON": SKY.galactic.l.deg - 360, "GLAT": SKY.galactic.b.deg},
        {"RA_1": [0, 0], "DEC_1": [0, 0], "RAJ2000": SKY.ra.deg, "DEJ2000": SKY.dec.deg},
    ],
)
def test_positions(columns, read):
    catalog = read(at(**columns))
    assert arcsec_from(catalog, SKY) < 1e-6 and (catalog.l >= 0).all()


def test_one_impossible_latitude_is_marked_and_many_are_refused(stars, read, caplog):
    stars["b"][4] = 95
    assert read(stars).status[4] == "bad_position" and "row 5 has" in caplog.text
    with pytest.raises(InputError, match="1 of 1 positions"):
        read(stars[4:5])
    stars["b"][5] = -95
    with pytest.raises(InputError, match="95°.*check the order and the unit of l and b"):
        read(stars)


def test_masked_bands_are_not_non_detections(stars, read):
    stars["g"][0] = 13.4
    stars["g_err"][1:5] = 0, -999, np.nan, 5
    stars["gQfPerfect"] = [1] * 5 + [0.5, -999] + [1] * 5
    catalog = read(stars)
    assert np.isnan([catalog.mag[:6, 0], catalog.err[:6, 0], catalog.limit[:6, 0]]).all()
    assert catalog.n_bands.tolist() == [4] * 6 + [5] * 6


def test_the_floor_and_saturation_do_not_apply_to_mocks(stars, read, setup):
    stars["g"][1] = 13.0
    assert read(stars, error_floor=0.04).err[0, 0] == pytest.approx(0.05)
    with open_catalog(stars, *setup()) as source:
        assert not source.layout.mock
    stars["true_mu"] = 10.0
    catalog = read(stars, error_floor=0.04)
    assert (catalog.err[0, 0], catalog.mag[1, 0]) == (0.03, 13.0)
    with open_catalog(stars, *setup()) as source:
        assert source.layout.mock


def test_ps1_galaxies_and_flags(stars, read):
    stars = stars[:7]
    for band in "grizy":
        stars.rename_columns([band, f"{band}_err"], [f"{band}mag", f"e_{band}mag"])
    stars["imag"][3] = 21.5
    stars["iKmag"] = stars["imag"] - [0, 0.06, 0, 0.5, 0, 0, 0]
    stars["iKmag"][2], stars["rKmag"] = -999, stars["rmag"] - 0.2
    stars["Qual"] = [52, 52, 52, 52, 32, 180, -999]
    assert read(stars).status.tolist() == ["ok", "galaxy", "galaxy", "ok", *["bad_flags"] * 2, "ok"]
    assert set(read(stars, min_bands=6).status) == {"too_few_bands"}


@pytest.mark.parametrize(
    "survey, column, values, status",
    [
        ("sdss", "type", [6, 3], "galaxy"),
        ("sdss", "class", ["STAR", "GALAXY"], "galaxy"),
        ("sdss", "flags", [2**60, 2**60 + 2**18], "bad_flags"),
        ("des", "EXTENDED_CLASS_COADD", [0, 3], "galaxy"),
        ("des", "FLAGS_G", [3, 4], "too_few_bands"),
        ("lsst", "refExtendedness", [np.nan, 1], "galaxy"),
        ("lsst", "detect_isPrimary", ["True", "False"], "bad_flags"),
        ("lsst", "r_psfFlux_flag", [False, True], "too_few_bands"),
    ],
)
def test_other_surveys_flags(survey, column, values, status, read):
    assert read(at(l=[1, 2], b=[3, 4], **{column: values}), survey).status.tolist() == [
        "ok",
        status,
    ]


def field(limit, n, faintest=0.0, seed=0):
    """Stars with the paper's errors, scattered by 20%."""
    rng = np.random.default_rng(seed)
    table = Table({"l": np.full(n, 90.0), "b": np.full(n, 10.0)})
    for band in "grizy":
        table[band] = rng.uniform(limit - 5, limit + faintest, n)
        table[f"{band}_err"] = 0.16 * np.exp((table[band] - limit) / 0.8 + rng.normal(0, 0.2, n))
    return table


@pytest.mark.parametrize("limit", [19.5, 23.3, 26.0])
def test_limits_come_from_the_errors_in_any_order(limit, read):
    table = field(limit, 1000)
    table["g_err"][table["g"] < limit - 4.8] = 0.2  # bright stars gone wrong
    limits = read(table).limit
    np.testing.assert_allclose(limits, limit, atol=0.06)
    np.testing.assert_array_equal(read(table[::-1]).limit, limits)


def test_limit_columns_come_first(read):
    table = field(23.3, 1000)
    table["g_lim"] = [np.nan] + [21.0] * 999
    np.testing.assert_allclose(read(table).limit[:2, 0], [23.3, 21.0], atol=0.06)


def test_limits_fall_back_on_the_survey_file(read, setup):
    bright, constant = field(22, 500, faintest=-2.5), field(20, 500)
    constant["g_err"] = 0.1
    assert (read(bright).limit[0] == setup()[0].limit).all()
    assert read(constant).limit[0, 0] == 22.0


def test_a_small_deep_stack_gets_no_single_epoch_limits(read):
    assert (read(field(25, 25)).limit > 24.5).all()
    few = field(24, 100, faintest=-1.7)  # a handful lie past 22, none of them noisy
    assert read(few).limit[0, 0] == pytest.approx(24, abs=0.3)
    stack = vstack([at(l=[1], b=[1])] * 3)
    for band in "gri":
        stack.rename_columns([band, f"{band}_err"], [f"{band}PSFMag", f"{band}PSFMagErr"])
    assert read(stack).limit[0, 0] == pytest.approx(23.4)


@pytest.mark.parametrize(
    "name, survey, rows, l, b",
    [
        ("fields/Orion_l204.7_b-19.2.h5", "ps1_2mass", 1642, 204.7, -19.2),
        ("fields/bayestar_mock_two_clouds.h5", "ps1", 100, 90, 10),
        ("fields/hifi_star_mean.csv", "ps1", 1006, 129.6, -63),
        ("fields/ps1-Tonry-NGC5350.cat", "ps1", 488, 82.8, 71.6),
        ("fields/ps1_refcat_189584.fits", "ps1", 17827, 52.4, -33.5),
        ("exports/vizier_m29.csv", "ps1", 6103, 76.9, 0.6),
        ("exports/mast_form_M67.txt", "ps1", 5001, 215.7, 31.9),
        ("clusters/NGC_2682.fits", "ps1_2mass", 1585, 215.7, 31.9),
        ("clusters/NGC_2682.fits", "sdss", 1585, 215.7, 31.9),
        ("clusters/sdss_m53.fits", "sdss", 4900, 333.0, 79.8),
        ("clusters/sdss_ngc5466.fits", "sdss", 1956, 42.2, 73.6),
        ("stripe82/overlap_ps1.csv", "ps1", 2078, 123.8, -62.8),
        ("stripe82/overlap_sdss.csv", "sdss", 278, 123.8, -62.8),
    ],
)
def test_real_files(name, survey, rows, l, b, read, data_dir):
    catalog = read(data_dir / name, survey)
    assert len(catalog) == rows and np.mean(catalog.status == "ok") > 0.25
    assert np.nanmedian([catalog.l, catalog.b], axis=1) == pytest.approx([l, b], abs=0.3)
    mag, err, limit = (x[catalog.status == "ok"] for x in (catalog.mag, catalog.err, catalog.limit))
    assert (
        np.nanmedian(mag) > 14 and np.nanmedian(mag - limit) < 0 and np.nanmedian(err) < 0.2
    )  # 5σ


def test_real_depths_are_near_the_published_ones(read, data_dir):
    mean = read(data_dir / "exports/vizier_m29.csv").limit
    stack = read(data_dir / "fields/ps1_refcat_189584.fits").limit
    np.testing.assert_allclose(np.nanmax(mean, axis=0), [22.0, 21.8, 21.5, 20.9, 19.7], atol=0.3)
    assert (np.nanmax(stack, axis=0) > np.array([22.0, 21.8, 21.5, 20.9, 19.7]) + 1).all()


def test_real_files_with_few_usable_stars_run(read, data_dir):
    catalog = read(data_dir / "exports/cds_xmatch.csv")
    assert len(catalog) == 197 and np.mean(catalog.status == "too_few_bands") > 0.5


@pytest.mark.parametrize(
    "name, survey, lack",
    [
        ("exports/mast_api_envelope.json", "ps1", r"magnitudes \(g, r, i, z, y\)"),
        ("fields/zucker2020_clouds.dat", "ps1", "magnitudes"),
    ],
)
def test_real_files_that_lack_something(name, survey, lack, read, data_dir):
    with pytest.raises(InputError, match=lack):
        read(data_dir / name, survey)


@pytest.mark.parametrize(
    ("name", "survey"), [("coadd_piece.fit", "sdss"), ("sdss_x_ps1.csv", "ps1")]
)
def test_real_files_without_errors_take_the_surveys(name, survey, read, data_dir, caplog):
    assert read(data_dir / "stripe82" / name, survey).n_bands.max() >= 4
    assert "the survey's own are taken" in caplog.text


@pytest.mark.parametrize(
    ("survey", "name", "bands"),
    [
        ("ps1", "", [3, 3]),
        ("ps1", "MeanPSFMag", [3, 3]),
        ("ps1", "PSFMag", [3, 2]),
        ("ps1", "FPSFMag", [3, 2]),
        ("sdss", "", [3, 2]),
    ],
)
def test_a_forced_band_under_three_sigma_is_a_non_detection(survey, name, bands, read):
    table = at(l=[1, 2], b=[3, 4])
    table["g_err"] = [0.35, 0.37]
    for band in "gri":
        table.rename_columns([band, f"{band}_err"], [band + name, f"{band}{name}Err"])
    catalog = read(table, survey)
    assert catalog.n_bands.tolist() == bands
    np.testing.assert_array_equal(*catalog.limit)  # a masked band would have lost its limit
