"""What the chains do when they sit in different modes, on a sightline built to have two."""

import numpy as np
import pytest
from scipy import special, stats

from dustline.dust.convergence import shortfall_of
from dustline.dust.lone.chains import Chains, ln_mode_weights
from dustline.dust.lone.cube import LANES, pack
from dustline.dust.lone.gibbs import Draws
from dustline.dust.lone.likelihood import Sightline, ln_posterior
from dustline.dust.priors import Prior, nodes_of
from dustline.dust.scatter import Scatter, scatter_blur
from dustline.sampling.convergence import diagnose
from dustline.settings import load_settings
from dustline.stars.surfaces import Grid, Surfaces

NODES, ROWS = 5, 4
GRID = Grid(4.0, 0.25, (NODES - 1) * ROWS, 0.0, 0.01, 501)
PRIOR = Prior(np.full(NODES, -3.0), 1.5, 5.0)
NARROW, WIDE = np.log([1.2, 0.5, 0.5, 0.5, 0.5]), PRIOR.mean


def two_modes(ln_narrow_height):
    """Each star either lies on a steep, narrow ramp, or anywhere below E = 1 at another distance.

    Half of each is no solution, so a chain cannot walk from one mode to the other.
    """
    ramp = np.interp(GRID.mu, np.linspace(4, 8, NODES), nodes_of(NARROW))
    dense = np.zeros((LANES, GRID.mu_cells, GRID.ebv_points))
    for star, surface in enumerate(dense):
        row = star % GRID.mu_cells
        surface[row] = np.exp(ln_narrow_height / LANES - 0.5 * ((GRID.ebv - ramp[row]) / 0.05) ** 2)
        surface[-1 - row, GRID.ebv < 1] = 1
    lanes = np.arange(LANES)
    stars = pack(
        Surfaces.from_dense(GRID, dense), scatter_blur(GRID, Scatter(0, 0, 0, 0)), lanes, LANES
    )
    return Sightline(stars, np.full(LANES, 1e-6, np.float32), lanes, ROWS)


def ln_odds(sightline):
    """Of the narrow mode against the wide one, by importance sampling about each."""
    ln_weights = []
    for centre, sigma, narrow in ((NARROW, 0.04, True), (WIDE, 1.5, False)):
        proposal = stats.multivariate_normal(centre, sigma**2, seed=0)
        x = proposal.rvs(10_000)
        ln_ratio = [ln_posterior(sightline, PRIOR, point) for point in x] - proposal.logpdf(x)
        ln_weights.append(special.logsumexp(ln_ratio[(x[:, 0] > 0) == narrow]))
    return ln_weights[0] - ln_weights[1]


@pytest.fixture(scope="module")
def even_height():
    return -ln_odds(two_modes(0.0))


def sample_from_both_modes(sightline):
    """Three chains start in the narrow mode, and the last in the wide one."""
    settings = load_settings("paper", {"profile.max_sweeps": 2000}).profile
    chains = Chains(PRIOR, np.arange(NODES), settings, np.random.default_rng(0))
    chains.states = np.array([NARROW, NARROW, NARROW, WIDE])
    draws = chains.sample(sightline)
    shortfall = shortfall_of(diagnose(nodes_of(draws.x)), np.arange(NODES), settings)
    return draws, chains.restarts, shortfall <= 1


@pytest.mark.parametrize("odds", [1, 10])
def test_two_modes_that_both_have_weight_are_kept_and_not_called_converged(even_height, odds):
    sightline = two_modes(even_height + np.log(odds))
    assert ln_odds(sightline) == pytest.approx(np.log(odds), abs=0.3)
    draws, restarts, converged = sample_from_both_modes(sightline)
    assert restarts == 0 and not converged
    assert list(np.mean(draws.x[..., 0] > 0, axis=1)) == [1, 1, 1, 0]
    # By its density alone, the last chain would seem to be stuck.
    ln_density = draws.ln_posterior.mean(axis=1)
    assert ln_density[0] - ln_density[-1] > 10


def test_a_chain_in_a_mode_without_weight_is_restarted_and_counted(even_height):
    draws, restarts, converged = sample_from_both_modes(two_modes(even_height + 15))
    assert restarts == 1 and converged and (draws.x[..., 0] > 0).all()


def test_the_weight_of_a_gaussian_mode_does_not_depend_on_its_width():
    sigma = np.array([0.01, 1.0, 30.0])[:, None, None]
    x = sigma * np.random.default_rng(0).normal(size=(3, 2000, 6))
    ln_density = stats.norm.logpdf(x, scale=sigma).sum(axis=2) + np.log([[1], [5], [2]])
    ln_weight = ln_mode_weights(Draws(x, ln_density))
    assert np.exp(ln_weight - ln_weight[0]) == pytest.approx([1, 5, 2], rel=0.02)
