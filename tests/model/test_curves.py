"""Bands that are given by their response curves."""

import numpy as np
import pytest
import speclite.filters
import yaml
from astropy import units
from hypothesis import given
from hypothesis import strategies as st

import dustline
from dustline.catalogs.read import read_catalog
from dustline.model.stellar import load_model
from dustline.model.surveys.curve_file import load_curve
from dustline.model.surveys.curves import (
    _ANCHORS,
    magnitude_through,
    shelved,
    smooth_spectra,
    vega_in_ab,
)
from dustline.settings import load_settings

GAIA = ["gaiadr3-BP", "gaiadr3-G", "gaiadr3-RP"]
SDSS = [f"sdss2010-{band}" for band in "griz"]


def survey_file(folder, curves, system="ab"):
    bands = {f"c{k}": {"curve": x, "system": system, "limit": 22} for k, x in enumerate(curves)}
    (folder / "own.yaml").write_text(yaml.safe_dump({"bands": bands}))
    return folder / "own.yaml"


def model_of(*surveys):
    return load_model(load_settings(None, {"survey": "+".join(map(str, surveys))}))


@given(st.floats(3500, 30_000), st.sampled_from(["decam2014-g", "hsc2017-y", "Euclid-H", GAIA[1]]))
def test_a_black_bodys_magnitude_is_speclites_integral(kelvin, name):
    wavelength = np.geomspace(2500, 25_000, 4000)
    flux = wavelength**-5 / np.expm1(1.4388e8 / wavelength / kelvin)

    def exact(name):
        per_aa = flux * units.erg / units.s / units.cm**2 / units.AA
        return speclite.filters.load_filter(name).get_ab_magnitude(per_aa, wavelength * units.AA)

    known = {
        band: np.array([exact(x) - (vega_in_ab(shelved(x)) if shift is None else shift)])
        for band, (x, shift) in _ANCHORS.items()
    }
    found = magnitude_through(shelved(name), "ab", smooth_spectra(known))
    assert found[0] == pytest.approx(exact(name), abs=0.01)


@pytest.mark.parametrize(
    ("name", "published"), [("twomass-J", 0.91), ("twomass-H", 1.39), ("twomass-Ks", 1.85)]
)
def test_vega_has_its_published_ab_magnitudes(name, published):
    """Those of Blanton & Roweis (2007)."""
    assert vega_in_ab(shelved(name)) == pytest.approx(published, abs=0.03)


def test_the_extinction_is_the_published_one(tmp_path):
    """Table 6 of Schlafly & Finkbeiner (2011), for SDSS's griz at R_V = 3.1."""
    settings = load_settings(None, {"survey": survey_file(tmp_path, SDSS), "r_v": 3.1})
    found = load_model(settings).survey.extinction
    np.testing.assert_allclose(found, [3.303, 2.285, 1.698, 1.263], rtol=0.05)


@pytest.mark.parametrize(
    ("file", "survey", "curves", "system"),
    [("NGC_2360.csv", "gaia", GAIA, "vega"), ("NGC_2682.fits", "sdss", SDSS, "ab")],
)
def test_rebuilt_bands_fit_real_stars_as_the_shipped_ones_do(
    data_dir, tmp_path, file, survey, curves, system
):
    shipped, rebuilt = model_of(survey), model_of(survey_file(tmp_path, curves, system))
    stars, count = (
        read_catalog(data_dir / "clusters" / file, shipped.survey, shipped.settings),
        len(curves),
    )
    stars = stars[np.isfinite(stars.mag).all(axis=1) & (stars.parallax > 0)][:400]
    common = {"l": stars.l, "b": stars.b, "parallax": stars.parallax}
    found = []
    for model in (shipped, rebuilt):
        table = common | {"parallax_err": stars.parallax_err}
        for k, band in enumerate(model.survey.bands[-count:], start=-count):
            table |= {band: stars.mag[:, k], f"{band}_err": stars.err[:, k]}
        found.append(dustline.fit_stars(table, survey=model.settings.survey, error_floor=0.0))
    shift = {x: np.nanmedian(found[1][x] - found[0][x]) for x in ("ebv_50", "mu_50")}
    assert abs(shift["ebv_50"]) < 0.05 and abs(shift["mu_50"]) < 0.1


@pytest.mark.parametrize(
    "text",
    [
        "5000 0\n5500 0.9\n6000 0\n",
        "# a filter\nwavelength,response\n500,0\n550,0.9\n600,0\n\n",
        "0.60\t0\n0.55\t0.9\n0.50\t0\n",
        "nm\tT\n500,0\t0\n550,0\t0,9\n600,0\t0\n",
        "Version 2\n５００．０,0\n550,0.9\n# 570,0.5\n600,0\n",
        '\ufeff"nm";"T"\r\n500,0;0\r\n550,0;0,9\r\n600,0;0\r\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_curve_is_read_in_any_unit_and_dialect(tmp_path, text, encoding):
    (tmp_path / "v.dat").write_bytes(text.encode(encoding))
    curve = load_curve("v", {"curve": str(tmp_path / "v.dat")})
    np.testing.assert_allclose(curve, [[5000, 5500, 6000], [0, 0.9, 0]])


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        ("galex-nuv", "outside the templates' wavelengths"),
        ("wise2010-W1", "outside the templates' wavelengths"),
        ("sdss2010-q", "no file beside the survey's, and no filter"),
        ("broken.dat", "line 2 of"),
        ("broken.csv", "line 2 of"),
        ([[500, 0], [600, 0]], "some response"),
    ],
)
def test_a_bad_curve_is_refused(tmp_path, curve, words):
    (tmp_path / "broken.dat").write_text("5000 0\n5500 n/a\n6000 0\n")
    (tmp_path / "broken.csv").write_text("nm,T\n500,\n550,1\n600,0\n")
    with pytest.raises(dustline.InputError, match=f"band c0: .*{words}"):
        model_of(survey_file(tmp_path, [curve, *SDSS]))


@pytest.mark.parametrize("cell", ["n/a", "", "#N/A", "#DIV/0!", "about 500"])
def test_a_damaged_first_row_of_a_curve_is_not_taken_for_its_heading(tmp_path, cell):
    (tmp_path / "v.csv").write_text(f"nm,T\n{cell},0\n550,1\n600,0\n")
    with pytest.raises(dustline.InputError, match="line 2 of"):
        load_curve("v", {"curve": str(tmp_path / "v.csv")})


@pytest.mark.usefixtures("no_report")
def test_a_survey_of_curves_is_mapped_and_queried_in_its_own_band(tmp_path):
    (tmp_path / "v.dat").write_text("4900 0\n5200 1\n5600 0.8\n6300 0\n")
    path = survey_file(tmp_path, ["hsc2017-g", "v.dat", "hsc2017-i", "vista_vircam_J"])
    mock = dustline.make_mock((90, 10), 150, clouds=[(8.5, 0.5)], survey=path)
    dustline.make_map(mock, tmp_path / "map", survey=path)
    (found,) = dustline.query(tmp_path / "map", (90, 10), [2000], band=["c1", "V"])
    assert found["ebv_50"] == pytest.approx(0.5, abs=0.06)
    assert found["extinction_c1_50"] == pytest.approx(found["extinction_V_50"], rel=0.03)
