"""The law through the filters, against the published table and against whole spectra."""

import shlex

import numpy as np
import pytest
from astropy import units
from astropy.modeling.models import BlackBody
from dust_extinction.parameter_averages import F99
from hypothesis import given
from hypothesis import strategies as st
from speclite.filters import load_filters

from dustline.model.corrections import LAW, LAW_KNOTS
from dustline.model.extinction import Law, dimming, extinction_of, redness, terms_at
from dustline.model.stellar import load_model
from dustline.model.surveys.survey import load_survey
from dustline.settings import load_settings


def uncorrected(**changes):
    return load_survey(load_settings(None, changes), {LAW: 0 * LAW_KNOTS})


@pytest.mark.parametrize("name", ["ps1", "sdss", "des", "lsst"])
def test_thin_dust_at_r_v_3_1_has_the_vector_of_schlafly_and_finkbeiner(name, data_dir):
    rows = map(shlex.split, (data_dir / "models/sf11_table6.txt").read_text().splitlines()[1:])
    table = {row[0]: float(row[3]) for row in rows if row}
    survey = uncorrected(survey=name, r_v=3.1)
    published = [table[f"{name.upper()} {band}"] for band in survey.bands]
    np.testing.assert_allclose(survey.extinction, published, rtol=0.02)
    corrected = load_survey(load_settings(None, {"survey": name, "r_v": 3.1})).extinction
    assert 0 < abs(corrected - survey.extinction).max() < 0.05


@given(st.floats(2.1, 5.1))
def test_e_keeps_its_unit_at_any_r_v(default_model, r_v):
    g, r, *_ = terms_at(default_model.survey.extinction_terms, r_v)[0]
    assert g - r == pytest.approx(0.901, abs=1e-3)


def magnitudes(kelvin, a_v, r_v):
    wavelength = np.arange(3500, 11_500, 5.0) * units.AA
    flux = BlackBody(kelvin * units.K)(wavelength).value / wavelength.value**2
    flux *= F99(Rv=r_v).extinguish(wavelength, Av=a_v)
    filters = load_filters(*(f"panstarrs-{band}" for band in "grizy"))
    return np.array([each.get_ab_magnitude(flux, wavelength) for each in filters])


@pytest.mark.parametrize("kelvin", [4000, 7000, 20_000])
@pytest.mark.parametrize("r_v", [2.6, 4.0])
def test_extinction_follows_the_star_and_the_depth(kelvin, r_v):
    terms, reference = uncorrected().extinction_terms, magnitudes(7000, 0, r_v)
    vector, thin = terms_at(terms, r_v)[0], magnitudes(7000, 0.01, r_v) - reference
    ebv = np.array([3.0])
    clear, dimmed = (magnitudes(kelvin, e * 0.00901 / (thin[0] - thin[1]), r_v) for e in (0, 3.0))
    own, seen = (redness(mag[None], reference, terms, r_v) for mag in (clear, dimmed))
    fitted = dimming(terms, Law(r_v, 0.0), seen)
    for ours in (extinction_of(terms, r_v, own, ebv), 3 * fitted.linear + 9 * fitted.quadratic):
        np.testing.assert_allclose(ours[0], dimmed - clear, rtol=0.006)
    assert abs(3 * vector - (dimmed - clear)).max() > 0.1  # what one vector for all would miss


def test_a_band_with_its_own_numbers_keeps_them_and_no_law_is_fitted():
    model = load_model(load_settings(None, {"survey_settings.bands.g.extinction": 3.5}))
    own = model.dimming(np.array([[22.0, 19, 18, 17, 16]]), model.prior_law)
    assert (own.linear[0, 0], own.quadratic[0, 0]) == pytest.approx((3.5, 0))
    assert not model.fits_law and not own.change.any()
