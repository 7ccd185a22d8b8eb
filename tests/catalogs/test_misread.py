"""Kinds of archive file that are easily misread. All the values in inputs/ are invented."""

from pathlib import Path

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table

import dustline
from dustline.errors import InputError

INPUTS = Path(__file__).with_name("inputs")


def table(rows=1, bands="gri", value="{}", err="{}_err", **columns):
    stars = Table({"ra": np.full(rows, 150.1), "dec": np.full(rows, 30.2)})
    for band in bands:
        stars[value.format(band)], stars[err.format(band)] = 15.0, 0.02
    stars.update(Table({name: np.resize(x, rows) for name, x in columns.items()}))
    return stars


def test_flags_are_no_coordinates(read, caplog):
    catalog = read(INPUTS / "flags_named_L_and_b.csv", "ps1_2mass")
    assert catalog.l[0] == pytest.approx(197.83, abs=0.005)
    assert "taken for flags" in caplog.text


def test_flags_beside_a_position_of_unknown_unit(read):
    stars = table(3, L=[0, 1, 0], b=[1, 0, 0])
    stars.rename_columns(["ra", "dec"], ["raMean", "decMean"])
    assert read(stars).l == pytest.approx(197.83, abs=0.005)


def test_two_real_positions_that_disagree_give_a_warning(read, caplog):
    assert read(table(l=10.5, b=3.25)).l[0] == 10.5
    assert "disagree" in caplog.text


def test_a_position_of_zeros_gives_a_warning(read, caplog):
    stars = table(3, l=0, b=0)
    read(stars[stars.colnames[2:]])
    assert "are all 0" in caplog.text


def test_legacy_surveys(read):
    catalog = read(INPUTS / "legacy_sweep.csv", "des")
    assert catalog.status.tolist() == ["ok", "galaxy", "galaxy"]
    np.testing.assert_allclose(catalog.parallax, [1, np.nan, np.nan])
    assert catalog.parallax_err[0] == 0.125
    named = read(INPUTS / "legacy_sweep.csv", "des", **{"columns.parallax_err": "PARALLAX_IVAR"})
    assert named.parallax_err[0] == 0.125


def test_ps1_galaxies_in_forced_photometry(read):
    assert read(INPUTS / "ps1_forced_galaxy.csv").status.tolist() == ["ok", "galaxy"]


@pytest.mark.parametrize("unit", [1, 1e9])
def test_ps1_galaxies_in_stack_fluxes(read, unit):
    stars = table(2, "", iKronFlux=unit * np.array([1e-4, 2e-4]))
    for band in "gri":
        stars[f"{band}PSFFlux"], stars[f"{band}PSFFluxErr"] = unit * 1e-4, unit * 1e-6
    assert read(stars).status.tolist() == ["ok", "galaxy"]


@pytest.mark.parametrize(
    ("survey", "bands", "column", "values", "status"),
    [
        ("ps1", "gri", "obj_info_flag", [0x1, 0x800000], "galaxy"),
        ("ps1", "gri", "gpsfQfPerfect", [0.99, 0.3], "too_few_bands"),
        ("des", "gri", "gFlag", [0, 4], "too_few_bands"),
        ("des", "gri", "EXTENDED_CLASS_COADD", [0, -9], "bad_flags"),
        ("des", "gri", "brick_primary", [True, False], "bad_flags"),
        *(
            (survey, "JHK", *case)
            for survey in ("2mass", "ps1_2mass")
            for case in [
                ("cc_flg", ["000", "0p0"], "too_few_bands"),
                ("ph_qual", ["AAB", "AAE"], "too_few_bands"),
                ("gal_contam", [0, 1], "galaxy"),
                ("gal_contam", [0, 2], "bad_flags"),
            ]
        ),
    ],
)
def test_the_archives_flags(read, survey, bands, column, values, status):
    stars = table(2, bands, **{column: values})
    for band in "gri" * (survey == "des"):
        stars[band] = 18.0
    assert read(stars, survey).status.tolist() == ["ok", status]


def test_2mass_flags_that_are_all_zeros_in_a_text_file(read, tmp_path):
    table(2, "JHK", cc_flg="000").write(tmp_path / "stars.csv")
    assert read(tmp_path / "stars.csv", "2mass").status.tolist() == ["ok", "ok"]


def test_an_asinh_magnitude_of_negative_flux_is_no_detection(read):
    softening, flux, sigma = 1.4e-10, np.array([-1e-10, 1e-9]), 2e-10  # u, in maggies
    stars = table(2, "ugri")
    stars["u"] = -2.5 / np.log(10) * (np.arcsinh(flux / (2 * softening)) + np.log(softening))
    stars["u_err"] = 2.5 / np.log(10) * sigma / np.hypot(2 * softening, flux)
    catalog = read(stars, "sdss")
    np.testing.assert_allclose(catalog.mag[:, 0], [np.nan, 22.5])
    assert catalog.err[1, 0] == pytest.approx(2.5 / np.log(10) / 5)


def test_a_layout_that_cannot_tell_galaxies_warns(read, caplog):
    read(table(iKmag=15.0, imag=15.0))
    assert "galaxies" not in caplog.text
    read(table())
    assert "no column tells galaxies" in caplog.text


def test_parallaxes_in_radians():
    stars = dustline.fit_stars(INPUTS / "rubin_parallax_in_radians.csv", survey="lsst")
    assert stars["mu_50"][0] == pytest.approx(8.4, abs=0.2)


def test_gaias_g_is_not_g(read):
    path = INPUTS / "gaia_G_beside_cousins_RI.csv"
    np.testing.assert_allclose(read(path, "gaia").mag[0], [15.03, 14.70, 14.20])
    assert dustline.fit_stars(path)["n_bands"].tolist() == [3, 3]
    with pytest.raises(InputError, match="Gmag.*--survey gaia"):
        read(path, "ps1")


def test_one_space_between_cells(read):
    catalog = read(INPUTS / "one_space_empty_cells.txt")
    assert catalog.n_bands.tolist() == [4, 3, 3]
    np.testing.assert_allclose(catalog.mag[2, :4], [np.nan, 17.2, 16.7, 16.48])


@pytest.mark.parametrize("suffix", [".ecsv", ".fits", ".parquet"])
def test_the_frame_in_a_header(read, suffix, tmp_path):
    stars = table()
    stars["sky"] = SkyCoord([90], [10], unit="deg", frame="galactic").fk4
    stars[stars.colnames[2:]].write(path := tmp_path / f"stars{suffix}")
    for catalog in map(read, [path, INPUTS / "fk4_skycoord.ecsv"]):
        np.testing.assert_allclose([catalog.l[0], catalog.b[0]], [90, 10], atol=2e-4)


def test_pandas_own_hdf5_is_refused_with_its_remedy(read):
    with pytest.raises(InputError, match="pandas.read_hdf"):
        read(INPUTS / "pandas_fixed.h5")


def test_a_parallax_with_gaias_prefix(read):
    catalog = read(INPUTS / "prefixed_parallax.csv")
    assert (catalog.parallax[0], catalog.parallax_err[0]) == pytest.approx((1.017, 0.03))


def test_a_suffix_after_the_band(read):
    np.testing.assert_allclose(read(INPUTS / "psf_suffix.csv", "sdss").err[0, 1:], 0.01)
    stars = Table.read(INPUTS / "psf_suffix.csv")
    stars.remove_columns([f"{band}_psf" for band in "riz"])
    with pytest.raises(InputError, match="nearest.*g_psf"):
        read(stars, "sdss")


@pytest.mark.parametrize("named", [{}, {"columns.g": "g_gaap1p0Flux"}])
def test_rubins_gaap_fluxes(read, named):
    assert read(INPUTS / "rubin_gaap.csv", "lsst", **named).mag[0, 1] == pytest.approx(20, abs=0.01)


def test_one_star_as_a_dict_of_scalars(read):
    assert read(dict(table()[0])).n_bands.tolist() == [3]
