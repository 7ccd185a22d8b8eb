"""The fast path of the profile, against closed forms and against the reference sampler."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from dustline.dust.chains import Chains
from dustline.dust.likelihood import ln_posterior
from dustline.dust.priors import increment_prior
from dustline.dust.profile import fit_profile
from dustline.dust.scatter import Patchiness
from dustline.dust.sightline import Sightlines
from dustline.model import mocks
from dustline.stars.infer import infer_stars


@pytest.fixture(scope="module")
def pixel(default_model):
    """Stars behind two clouds, and a prior such as neighbours would give."""
    dust = mocks.clouds([(8.3, 0.4), (11.2, 0.7)], 0.08)
    table = mocks.draw_stars(default_model, 60, 2, 120, dust, np.random.default_rng(0))
    catalog = mocks.as_catalog(table, default_model)
    prior = increment_prior(default_model, 60, 2)
    mean, sigma = prior.mean.copy(), np.where(np.arange(31) < 22, 2.0, prior.sigma)
    mean[[8, 9, 14, 15]], sigma[[8, 9, 14, 15]] = np.log([0.1, 0.3, 0.3, 0.3]), 0.7
    prior = prior._replace(mean=mean, sigma=sigma, degrees=np.where(sigma < 1, 5.0, 60.0))
    return catalog, infer_stars(catalog, default_model, keep_surfaces=True), prior


def test_without_a_likelihood_the_chains_give_the_prior(pixel, default_model):
    """The increments are small enough that the grid's edge does not cut their Student's t."""
    catalog, fits, prior = pixel
    mean, sigma = np.full(31, -12.0), np.full(31, 1.5)
    mean[[5, 6, 9]], sigma[[5, 6, 9]] = -2.5, 0.5
    prior = prior._replace(mean=mean, sigma=sigma, degrees=np.full(31, 12.0))
    sightline = Sightlines(catalog[:5], fits[:5], default_model)(Patchiness())
    chains = Chains(prior, np.arange(31), default_model.settings.profile, np.random.default_rng(0))
    chains._tune(chains._advance(sightline, np.zeros(30)))
    assert set(chains.guide.moves[:, 0]) == {0, 1, 2, 3}
    x = np.concatenate(chains._advance(sightline, np.zeros(4000)).x[:, ::8])
    for k in (0, 4, 5, 6, 7, 9, 30):
        assert stats.kstest(x[:, k], stats.t(12, mean[k], sigma[k]).cdf).pvalue > 1e-3
    assert stats.kstest(x[:, 33], "norm").pvalue > 1e-3


def test_it_agrees_with_the_reference_sampler(pixel, default_model):
    catalog, fits, prior = pixel
    common = {"min_ess": 700, "samples": 1000, "scatter_range": 1, "systematics.use": False}
    profiles = []
    for sampler in ("guided", "gibbs"):
        settings = default_model.settings.changed({"profile": common | {"sampler": sampler}})
        model = replace(default_model, settings=settings)
        profiles.append(fit_profile(catalog, fits, model, np.random.default_rng(1), prior))
    fast, reference = (profile.samples[:, 4:25] for profile in profiles)
    assert profiles[0].converged
    # With 700 effective samples each, the share below a percentile is known to about 0.025.
    for share in (0.16, 0.5, 0.84):
        below = np.mean(fast < np.quantile(reference, share, axis=0), axis=0)
        np.testing.assert_allclose(below, share, atol=0.09)


@pytest.mark.parametrize("patchiness", [Patchiness(), Patchiness(0.25, 0.01), Patchiness(4, 6)])
def test_the_shortcuts_keep_the_likelihood(pixel, default_model, patchiness, monkeypatch):
    catalog, fits, prior = pixel
    unwritten = 0x7F00  # 10³⁸, which would show in any integral that read it
    monkeypatch.setattr("dustline.dust.cube._room", lambda x: np.full(x, unwritten, np.uint16))
    x = prior.draw(12, np.random.default_rng(0))
    at = Sightlines(catalog, fits, default_model)
    along, whole = at(patchiness, prior.nodes(x)), at(patchiness)
    assert unwritten in along.stars.values and unwritten not in whole.stars.values
    exact, partly, summed = (
        np.array([ln_posterior(sightline, prior, each) for each in x])
        for sightline in (whole, along, whole.with_sums())
    )
    np.testing.assert_allclose(partly, exact, atol=0.02)
    np.testing.assert_allclose(summed, exact, atol=0.2)
