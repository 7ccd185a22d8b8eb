import json

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline

from calibration import giants, isochrones, locus
from dustline.model.census import load_census
from dustline.model.corrections import load_corrections
from dustline.model.extinction import filter_terms
from dustline.model.priors.luminosity import load_luminosity_function
from dustline.model.templates import load_templates
from dustline.paper.launch import run_workflow
from dustline.settings import load_settings

CALIBRATION = load_settings().calibration


@pytest.fixture(scope="module")
def rebuilt(data_dir, tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibration")
    args = ["calibration", "-d", str(folder), "-c1", "--config", f"data_dir={data_dir}"]
    assert run_workflow(args) == 0
    return folder / "results/calibration"


@pytest.mark.long
def test_the_rules_rebuild_the_shipped_fits(rebuilt):
    again = load_corrections(rebuilt / "corrections.json")
    for name, terms in load_corrections().items():
        np.testing.assert_allclose(again[name], terms, atol=5e-3, err_msg=name)
    shipped, again = load_templates(), load_templates(rebuilt / "templates.json")
    for band, mag in shipped.magnitudes.items():
        np.testing.assert_allclose(again.magnitudes[band], mag, atol=2e-3, rtol=0)
    shipped, again = load_census(), load_census(rebuilt / "census.npz")
    for name in shipped.cells.dtype.names:
        np.testing.assert_allclose(again.cells[name], shipped.cells[name], rtol=2e-3, atol=2e-3)
    for band, colour in shipped.colours.items():
        np.testing.assert_allclose(again.colours[band], colour, atol=2e-3, rtol=0)
    again = json.loads((rebuilt / "filters.json").read_text())
    for name, terms in filter_terms().items():
        np.testing.assert_allclose(again[name], terms, atol=1e-4)
    again = load_luminosity_function(rebuilt / "luminosity_function.txt")
    np.testing.assert_allclose(again.density, load_luminosity_function().density, rtol=1e-3)


@pytest.mark.long
def test_the_templates_match_the_authors(rebuilt):
    rms = json.loads((rebuilt / "agreement.json").read_text())
    assert all(0 < rms[f"dwarfs, {colour}"] < 0.03 for colour in ("g-r", "r-i", "i-z", "z-y"))
    assert 0 < rms["dwarfs, Mr at equal g-i"] < 0.2
    assert 0 < rms["giants, g-i"] < 0.1


def test_the_giant_branch_predicts_the_cluster_left_out(data_dir, paper_model):
    m5 = giants.read_harris(data_dir / "clusters/mwgc.txt")["NGC5904"]
    assert m5 == pytest.approx((-1.29, 1.13 * 0.03, 14.46 - 3.1 * 0.03))
    path = data_dir / "clusters/fiducials/NGC5904.txt"
    line = giants.read_ridge_line(path, m5, paper_model.survey.extinction)
    line = line[(line[:, 1] > -1) & (line[:, 1] < 2.35)]
    g, _, i, *_ = (paper_model.magnitudes(line[:, 1], m5.feh) - line).T
    assert np.sqrt(np.mean((g - i) ** 2)) < 0.05


def test_a_giant_branch_is_recovered_from_lines_that_cover_part_of_it():
    def line(feh, brightest):
        r = np.linspace(brightest, 3, 30)
        return feh, np.transpose([r + 1 - 0.15 * r + 0.1 * feh - 0.03 * r * feh, r, r])

    terms = giants.fit_giant_branch([line(-2, -2), line(-1, 0.5), line(-0.7, -2)], (-1, 2.35))
    np.testing.assert_allclose(terms, [[1, 0.1], [-0.15, -0.03]], atol=1e-9)


def test_a_locus_is_recovered_through_a_fifth_of_galaxies():
    rng = np.random.default_rng(0)
    gi = rng.uniform(0.2, 4.3, 3000)
    colours = rng.normal(0, 0.02, (3000, 7))
    colours[:, 1:4] += np.transpose([0.6 * gi, 0.4 * gi, 0.3 * np.sin(gi)])
    colours[::5, 3] += rng.uniform(0.1, 0.5, 600)
    fit = locus.fit_sdss_locus(colours)
    x = np.linspace(0.3, 4.2, 50)
    np.testing.assert_allclose(
        BSpline(fit["knots"], fit["colours"]["i-z"], 3)(x), 0.3 * np.sin(x), atol=0.01
    )


def test_a_power_law_of_mass_turns_the_mass_function_into_a_gaussian():
    mass = np.geomspace(0.03, 5, 300)
    r = 5 - 10 * np.log10(mass)
    table = pd.DataFrame(
        {"MH": 0, "logAge": 9.8, "Mini": mass, "label": 1, "gmag": r, "rmag": r, "imag": r}
    )
    function = isochrones.fit_luminosity_function(table, CALIBRATION)
    expected = np.exp(-0.5 * ((function.mr - 15) / 6.27) ** 2)
    np.testing.assert_allclose(
        function.density, expected / np.trapezoid(expected, function.mr), rtol=0.015
    )


def test_populations_are_weighted_by_age_and_metallicity():
    def population(feh, age_gyr, r):
        r = [r + 0.2, r - 0.2]
        stars = {"MH": feh, "logAge": 9 + np.log10(age_gyr), "Mini": [0.8, 0.9], "label": 1}
        return pd.DataFrame({**stars, "gmag": r, "rmag": r, "imag": r})

    table = pd.concat([population(-0.5, 7, 0), population(0, 7, 1.5), population(-0.5, 11, 3)])
    peaks = isochrones.fit_luminosity_function(table, CALIBRATION)(np.array([0, 1.5, 3]))
    np.testing.assert_allclose(peaks / peaks[0], [1, np.exp(-0.5), 11 / 7 * np.exp(-2)], rtol=1e-3)
