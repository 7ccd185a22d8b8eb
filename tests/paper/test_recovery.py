import numpy as np
import pytest
from scipy import stats

from dustline.stars.surfaces import Grid, Surfaces
from paper.recovery import draw_offsets, multinomial_band, truth_percentiles

GRID = Grid(5.0, 0.05, 200, -0.25, 0.01, 151)
MEAN, COVARIANCE = [10.0, 0.5], [[0.64, 0.048], [0.048, 0.01]]


def gaussians(n):
    cells = np.stack(np.meshgrid(GRID.mu, GRID.ebv, indexing="ij"), axis=-1)
    density = stats.multivariate_normal(MEAN, COVARIANCE).pdf(cells)
    return Surfaces.from_dense(GRID, np.where(density > 1e-6, density, 0)[None])[[0] * n]


def test_draws_have_the_mean_and_covariance_of_the_surface():
    rng = np.random.default_rng(0)
    draws = draw_offsets(gaussians(1), np.array([9.0]), np.array([0.7]), 200_000, rng)[:, 0]
    assert np.all(np.abs(draws.mean(axis=1) - [1.0, -0.2]) < [0.008, 0.001])
    np.testing.assert_allclose(np.cov(draws), COVARIANCE, rtol=0.02)


def test_draws_stay_inside_the_bounds_of_reddening():
    flat = Surfaces.from_dense(GRID, np.ones((1, GRID.mu_cells, GRID.ebv_points)))
    ebv = draw_offsets(flat, np.zeros(1), np.zeros(1), 20_000, np.random.default_rng(0))[1, 0]
    assert ebv.min() >= -0.25 and ebv.max() <= 1.25
    assert stats.kstest(ebv, stats.uniform(-0.25, 1.5).cdf).pvalue > 0.001


def test_the_percentile_of_a_gaussian_is_its_chi_squared_tail():
    rng = np.random.default_rng(0)
    truth = rng.multivariate_normal(MEAN, COVARIANCE, 200)
    chi2 = np.einsum("si,ij,sj->s", truth - MEAN, np.linalg.inv(COVARIANCE), truth - MEAN)
    found = truth_percentiles(gaussians(200), *truth.T, rng)
    np.testing.assert_allclose(found, np.exp(-chi2 / 2), atol=0.06)


def test_a_star_off_the_grid_is_a_miss_and_not_an_error():
    empty = Surfaces.from_dense(GRID, np.zeros((1, GRID.mu_cells, GRID.ebv_points)))
    rng, mu, ebv = np.random.default_rng(0), np.array([20.0]), np.array([0.5])
    assert np.isnan(draw_offsets(empty, mu, ebv, 3, rng)).all()
    assert truth_percentiles(empty, mu, ebv, rng) == 0
    assert truth_percentiles(gaussians(1), mu, ebv, rng) == 0


@pytest.mark.parametrize("share", [0.5, 0.95])
def test_the_band_of_two_bins_is_the_binomial_interval(share):
    expected = stats.binom(1000, 0.5).interval(share)[1] - 500
    assert abs(multinomial_band(1000, 2, share, np.random.default_rng(0)) - expected) <= 1
