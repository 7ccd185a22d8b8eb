import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import multivariate_normal

from dustline.calibration import spectroscopy
from dustline.calibration.spectroscopy import Spectra, colours
from dustline.model.mocks import as_catalog

EXTINCTION = np.array([4.239, 3.303, 2.285, 1.698, 1.263])


@given(st.integers(0, 1000))
def test_the_closed_form_is_the_ray_through_the_gaussian(seed):
    rng = np.random.default_rng(seed)
    root, excess = rng.normal(0, 0.05, (4, 8)), rng.normal(0.2, 0.1, 4)
    ebv = np.linspace(-3, 3, 6001)
    ln_p = multivariate_normal(excess, root @ root.T).logpdf(np.outer(ebv, -np.diff(EXTINCTION)))
    weight = np.exp(ln_p - ln_p.max())
    mean = np.average(ebv, weights=weight)
    sigma = np.sqrt(np.average((ebv - mean) ** 2, weights=weight))
    assert spectroscopy.reddening(excess, root @ root.T, EXTINCTION) == pytest.approx((mean, sigma))


def test_the_covariance_of_colours_is_that_of_a_sample():
    mag = np.random.default_rng(0).normal(size=(50, 5)).cumsum(axis=1)
    np.testing.assert_allclose(
        spectroscopy.colour_covariance(np.cov(mag.T)), np.cov(colours(mag).T)
    )


@pytest.mark.parametrize("missing", [[], [0], [1, 3]])
def test_errors_in_the_parameters_and_the_photometry_give_unit_pulls(missing):
    rng, n = np.random.default_rng(0), 4000
    axes = np.linspace(4000, 8000, 9), np.linspace(3, 5.5, 3), np.linspace(-3, 1, 3)
    slopes = np.array([[-9e-4, -5e-4, -2e-4, -1e-4, 0], [0.1, 0, 0, 0, 0], [0.2, 0.03, 0, 0, 0]])
    grid = RegularGridInterpolator(axes, np.stack(np.meshgrid(*axes, indexing="ij"), -1) @ slopes)
    truth, sigma = rng.uniform([5000, 4, -2], [7000, 4.5, 0], (n, 3)), np.array([100, 0.2, 0.1])
    spectra = Spectra(rng.normal(truth, sigma), np.tile(np.diag(sigma**2), (n, 1, 1)))
    ebv, err = rng.uniform(0, 1, n), np.full((n, 5), 0.02)
    zero = np.array([0.5, 0.1, 0, 0.2, 0])
    mag = rng.normal(grid(truth) + zero + 15 + ebv[:, None] * EXTINCTION, err)
    mag[:, missing] = err[:, missing] = np.nan
    mean, error = spectroscopy.spectroscopic_reddenings(
        grid, lambda teff: colours(zero), spectra, mag, err, EXTINCTION
    )
    pulls = (mean - ebv) / error
    assert pulls.mean() == pytest.approx(0, abs=0.05)
    assert pulls.std() == pytest.approx(1, abs=0.04)


def test_the_real_dwarfs_follow_the_sfd_map_bin_by_bin(data_dir, paper_model):
    table, spectra = spectroscopy.read_dwarfs(
        data_dir / "spectroscopy/green2020_test_data_small.h5"
    )
    assert len(table) == 2022
    grid = spectroscopy.read_grid(
        data_dir / "models/model_grid_CK04.dat", [f"PS1_{band}" for band in "grizy"]
    )
    stars, sfd = as_catalog(table, paper_model), np.array(table["sfd"])
    ebv, _ = spectroscopy.cross_calibrated(
        grid, spectra, stars.mag, stars.err, sfd, paper_model.survey.extinction
    )
    for low, high, tolerance in ((0.03, 0.1, 0.02), (0.1, 0.3, 0.02), (0.3, 1, 0.06)):
        assert abs(np.median((ebv - sfd)[(sfd > low) & (sfd < high)])) < tolerance
    assert abs(np.median((ebv - sfd)[spectra.parameters[:, 0] < 4900])) < 0.02
