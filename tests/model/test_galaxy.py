import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from dustline.model.priors.galaxy import MU_AXIS, distance_prior, ln_prior_table, load_galaxy
from dustline.settings import load_settings

PAPER = load_galaxy(load_settings("paper"))
FEH = np.arange(-4, 2, 0.02)


def papers_densities(l, b):
    """§4.2.1 and Table 1, typed in again."""
    d, l, b = 10 ** (MU_AXIS / 5 + 1), np.radians(l), np.radians(b)
    r = np.hypot(8000 - d * np.cos(l) * np.cos(b), d * np.sin(l) * np.cos(b))
    z = 25 + d * np.sin(b)
    thin = np.exp(-(r - 8000) / 2150 - (abs(z) - 25) / 245)
    thick = 0.13 * np.exp(-(r - 8000) / 3261 - (abs(z) - 25) / 743)
    effective = np.sqrt(r**2 + (z / 0.7) ** 2 + 500**2)
    halo = 0.003 * (effective / 8000) ** -2.62 * np.minimum(1, (effective / 27800) ** (2.62 - 3.8))
    return np.array([thin, thick, halo]) * d**3, z


@given(st.floats(0, 360), st.floats(-90, 90))
def test_distance_prior_is_the_papers(l, b):
    expected, _ = papers_densities(l, b)
    expected /= np.trapezoid(expected.sum(axis=0), MU_AXIS)
    np.testing.assert_allclose(distance_prior(PAPER, l, b), expected, rtol=1e-3, atol=1e-18)


@given(st.floats(0, 360), st.floats(-90, 90))
def test_metallicity_prior_is_the_papers(l, b):
    (thin, thick, halo), z = papers_densities(l, b)
    mean, feh = -0.89 + 0.55 * np.exp(-abs(z) / 500), FEH[:, None]
    disc = 0.63 * norm.pdf(feh, mean, 0.2) + 0.37 * norm.pdf(feh, mean + 0.14, 0.2)
    expected = (thin + thick) * disc + halo * norm.pdf(feh, -1.46, 0.3)
    expected /= np.trapezoid(thin + thick + halo, MU_AXIS)
    table = np.exp(ln_prior_table(PAPER, l, b, FEH))
    np.testing.assert_allclose(table, expected, rtol=2e-3, atol=1e-18)


def test_a_clusters_metallicity_holds_at_every_distance():
    galaxy = load_galaxy(load_settings(None, {"metallicity.cluster_mean": -2.1}))
    table = np.exp(ln_prior_table(galaxy, 30.0, 40.0, FEH))
    assert FEH @ table / table.sum(axis=0) == pytest.approx(-2.1, abs=1e-3)
