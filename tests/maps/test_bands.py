import shutil
from pathlib import Path

import h5py
import healpy
import numpy as np
import pytest
from astropy import units
from astropy.modeling.models import BlackBody
from dust_extinction.parameter_averages import F99
from speclite.filters import load_filter

from dustline import InputError
from dustline.maps.read.bands import band_law
from dustline.maps.store import open_map
from dustline.model.extinction import SUN_REDNESS, filter_terms

STORED = Path(__file__).parents[1] / "release" / "stored"
SKY = [(1, k) for k in range(12)]
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def extinction(path, band, ebv=1.0, pixel=0):
    """In the middle of a pixel of nside 1, and the words that say by which law."""
    ebv = np.atleast_1d(ebv)
    l, b = healpy.pix2ang(1, np.full(len(ebv), pixel), nest=True, lonlat=True)
    with open_map(path) as file:
        law = band_law(file, band)
    low, found, high = (law.extinction(x * ebv, law.r_v_at(l, b)) for x in (0.5, 1, 2))
    assert not (low > high).any()
    return found.squeeze(), law.note


def through_filter(name, r_v, a_v, kelvin):
    response = load_filter(name)
    wavelength = np.linspace(*response.wavelength[[0, -1]], 1000) * units.AA
    photons = BlackBody(kelvin * units.K)(wavelength).value / wavelength.value
    passed = 10 ** (-0.4 * a_v * F99(Rv=r_v)(wavelength))
    return -2.5 * np.log10(np.average(passed, weights=photons * response(wavelength)))


def a_v_per_e(r_v):
    g, r = (through_filter(f"panstarrs-{band}", r_v, 1e-4, 7000) for band in "gr")
    return 0.901e-4 / (g - r)


@pytest.mark.parametrize(("band", "name"), [("V", "bessell-V"), ("ps1_g", "panstarrs-g")])
def test_each_place_has_its_own_law_and_a_sun_behind_the_dust(random_map, band, name):
    path = random_map(SKY, laws=[(1, 0, 2.7, 0.1, 600), (1, 1, 4.4, 0.1, 600)])
    corrected = extinction(path, band, 1.0)[0]
    with h5py.File(path, "r+") as file:
        shifts = file.attrs.pop("law_shifts")  # as in a released map, whose law is the plain one
    assert shifts.min() <= corrected - extinction(path, band, 1.0)[0] < 0
    for pixel, r_v in enumerate([2.7, 4.4, 3.3]):  # the last has none, and takes the prior's
        for ebv in (0.1, 3.0):
            ours, note = extinction(path, band, ebv, pixel)
            assert ours == pytest.approx(
                through_filter(name, r_v, ebv * a_v_per_e(r_v), 5772), rel=0.005
            )
    assert "Fitzpatrick" in note and "2.70 to 4.40" in note


@pytest.mark.parametrize(("r_v", "documented"), [(2.5, 0.86), (3.3, 0.85), (4.5, 0.83)])
def test_the_true_colour_excess_is_as_the_docs_say(r_v, documented):
    b, v = (through_filter(f"bessell-{x}", r_v, 0.1 * a_v_per_e(r_v), 7000) for x in "BV")
    assert (b - v) / 0.1 == pytest.approx(documented, abs=0.005)


def test_the_sun_is_as_red_as_its_template(default_model):
    sun = default_model.magnitudes(np.array([4.64]), np.array([0.0]))
    assert default_model.redness(sun)[0] == pytest.approx(SUN_REDNESS, abs=0.1)


def test_every_band_dims_more_behind_more_dust(random_map):
    path, ebv = random_map(SKY), np.r_[np.linspace(0, 30, 100), np.nan]
    for band in filter_terms():
        found = extinction(path, band, ebv)[0]
        assert found[0] == 0 and (np.diff(found[:-1]) > 0).all() and np.isnan(found[-1]), band


def test_a_users_r_v_and_the_surveys_names_for_its_bands(random_map):
    path = random_map(SKY, changes={"r_v": 4.0, "survey": "des"})
    with h5py.File(path, "r+") as file:
        del file.attrs["law_shifts"]  # the reference is the plain law, with no corrections
    ours, note = extinction(path, "g", 0.1)
    assert ours == pytest.approx(through_filter("decamDR1-g", 4, 0.1 * a_v_per_e(4), 5772), 0.005)
    assert "des_g" in note and "R_V = 4" in note
    with pytest.raises(InputError, match="unknown band 'R': choose from V, g, r, .*2mass_Ks"):
        extinction(path, "R")


@pytest.mark.parametrize(
    ("band", "ratio"), [("V", 2.742), ("ps1_g", 3.172), ("2mass_J", 0.786), ("sdss_u", 4.239)]
)
def test_the_first_release_and_the_preset_have_the_papers_vector(random_map, band, ratio):
    for path in (STORED / "map", random_map(SKY, preset="paper")):
        ours, note = extinction(path, band, 2.0)
        assert ours == pytest.approx(2 * ratio) and "the paper's vector" in note


def test_the_papers_vector_keeps_the_meaning_of_e_at_another_r_v(random_map):
    path = random_map(SKY, preset="paper", changes={"r_v": 4.1})
    assert extinction(path, "V")[0] == pytest.approx(4.1 * 0.884, rel=0.002)


def test_a_surveys_own_numbers_are_used_while_its_file_is_there(random_map, tmp_path):
    survey = Path(shutil.copy(STORED / "lantern.yaml", tmp_path))
    path = random_map(SKY, changes={"survey": str(survey)})
    assert extinction(path, "blue")[0] == pytest.approx(3.25)
    assert extinction(path, "2mass_J")[0] == pytest.approx(0.786)
    assert "lantern" in extinction(path, "blue")[1] and "R_V = 3.1" in extinction(path, "V")[1]
    survey.unlink()
    with pytest.warns(UserWarning, match="lantern.yaml"):
        extinction(path, "V")


def published(path, shape):
    """As the authors' files: no config. Its samples take no room until they are written."""
    with h5py.File(STORED / "map" / "map.h5") as ours, h5py.File(path, "w") as file:
        file.create_dataset("samples", shape, "f4")
        info = file.create_dataset("pixel_info", shape[:1], ours["pixel_info"].dtype)
        info.attrs["DM_bin_edges"] = np.linspace(4, 19, shape[2])
    return path


@pytest.mark.parametrize(
    ("name", "shape", "words", "g", "ks"),
    [
        ("dust.h5", (4_214_070, 5, 120), "2019", 3.518, 0.3026),
        ("dust.h5", (3_420_905, 18, 31), "2017", 3.384, 0.161),
        ("dust-map-3d.h5", (2_437_292, 20, 31), "paper", 3.172, 0.320),
        ("part.h5", (9, 2, 120), "2019", 3.518, 0.3026),
        ("bayestar2017_orion.h5", (9, 20, 31), "2017", 3.384, 0.161),
    ],
)
def test_the_published_maps_have_their_own_vectors(tmp_path, name, shape, words, g, ks):
    path = published(tmp_path / name, shape)
    assert extinction(path, "ps1_g")[0] == pytest.approx(g)
    assert extinction(path, "2mass_Ks")[0] == pytest.approx(ks)
    (v, note), r = extinction(path, "V"), extinction(path, "ps1_r")[0]
    assert words in note and (v - r) / (g - r) == pytest.approx(0.5, abs=0.07)


def test_a_map_of_unknown_origin_says_so(tmp_path):
    with pytest.warns(UserWarning, match="which law"):
        assert "paper" in extinction(published(tmp_path / "a.h5", (9, 7, 31)), "V")[1]
