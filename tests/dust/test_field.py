"""The joint field's sampler against exact answers, and its model against cuts of the catalogue."""

from dataclasses import replace

import healpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dustline.dust import formula
from dustline.dust.field.chains import Chains, Layers
from dustline.dust.field.cuts import colour_cuts
from dustline.dust.field.patch import Patch
from dustline.dust.field.prior import field_covariance, field_prior
from dustline.dust.stars import usable_stars
from dustline.model.mocks import as_catalog, clouds, draw_stars
from dustline.model.stellar import load_model
from dustline.settings import load_settings
from dustline.stars.infer import infer_stars
from validation.mocks import fit, scattered, without_systematics

PLACES = np.array([[90, 10], [90.3, 10], [90, 11.0]])
CENTRES, WIDTHS = healpy.ang2vec(*PLACES.T, lonlat=True), np.array([0.2, 0.2, 0.4])
LISTING = load_settings().profile.listing
FEW_LAYERS = {
    "field.layers": 5,
    "profile": {"prior": "uniform", "ln_increment_mean": -2.5, "ln_increment_sigma": 1},
}


def mock(model, dust, n, place=(90, 10), seed=0):
    return as_catalog(draw_stars(model, *place, n, dust, np.random.default_rng(seed)), model)


def weighted_cdf(values, weights, at):
    return np.array([weights[values <= x].sum() for x in at]) / weights.sum()


@pytest.mark.parametrize("power", [0, 1])
def test_the_sampler_agrees_with_importance_sampling(power):
    """Draws from the formula's prior, weighted by the likelihood, are exact but very slow."""
    model, rng = load_model(load_settings(None, FEW_LAYERS)), np.random.default_rng(0)
    catalogs = [mock(model, clouds([(8, 0.2 + 0.1 * k)]), 3, x, k) for k, x in enumerate(PLACES)]
    pixels = [usable_stars(x, infer_stars(x, model, keep_surfaces=True)) for x in catalogs]
    patch, prior = Patch(pixels, model, 30), field_prior(model, CENTRES, WIDTHS, 30)
    covariance = field_covariance(model.settings.field, CENTRES, WIDTHS)
    drawn = Layers(*formula.draw_layers((200_000, 5), prior.mean, 1, covariance, 4, rng))
    exact, weights = drawn.at_nodes(5)[..., 1:] + 1e-4, np.ones(200_000)
    for p in range(3):
        own, listed = patch.integrals(p, drawn.in_cells(120, p))
        weights *= (own / listed + patch.floors[p]).prod(axis=1, dtype=float) ** power
    assert weights.sum() ** 2 / (weights @ weights) > 2000

    chains = Chains(prior, 5, 4, rng)
    layers, _ = chains.advance(patch.tables, np.full(4000, float(power)))
    sampled = np.concatenate(layers.at_nodes(5)[:, 100:, :, 1:]) + 1e-4
    shares = np.array([0.05, 0.16, 0.5, 0.84, 0.95])
    # A pixel, the mean of all, and the ratio of two, which has the field's tails.
    for of in (lambda e: e[:, 0], lambda e: e.mean(axis=1), lambda e: e[:, 2] / e[:, 0]):
        for ours, theirs in zip(of(sampled).T, of(exact).T, strict=True):
            at = np.quantile(ours, shares) * 1.0001  # past the draws with no layer in front
            found = weighted_cdf(ours, np.ones(len(ours)), at)
            assert weighted_cdf(theirs, weights, at) == pytest.approx(found, abs=0.035)


@pytest.mark.parametrize(
    ("ln_like", "sources"),
    [([0, -200, -5, -10], [0, 0, 2, 3]), ([-50, 0, -45, -60], [0, 1, 2, 3])],
)
def test_only_a_chain_far_behind_most_is_restarted(default_model, monkeypatch, ln_like, sources):
    prior = field_prior(default_model, CENTRES, WIDTHS, 30)
    chains = Chains(prior, 5, 4, np.random.default_rng(0))
    before, ln_like = chains.layers, np.tile(np.reshape(ln_like, (4, 1, 1)), (1, 16, 1))
    monkeypatch.setattr(chains, "advance", lambda *_: (None, ln_like))
    chains.advance_and_restart(None, np.ones(16))
    for now, then in zip(chains.layers, before, strict=True):
        np.testing.assert_array_equal(now, then[sources])


def with_parallaxes(model, dust, n, err=0.05):
    rng = np.random.default_rng(0)
    table = draw_stars(model, 90, 10, n, dust, rng)
    parallax = 10 ** (2 - np.array(table["true_mu"]) / 5) + rng.normal(0, err, n)
    return replace(as_catalog(table, model), parallax=parallax, parallax_err=np.full(n, err))


@pytest.mark.parametrize(
    "keeps",
    [
        lambda x: x.parallax > 10 * x.parallax_err,
        lambda x: abs(x.parallax - 0.8) < 0.15,  # as a cluster's members
        lambda x: x.mag[:, 1] < 19,
    ],
)
def test_a_cut_in_parallax_or_magnitude_builds_no_wall(default_model, keeps):
    catalog = with_parallaxes(default_model, clouds([(8, 0.4)], 0.03), 1500)
    profile = fit(catalog[keeps(catalog)], default_model, np.random.default_rng(0))
    behind = np.median(profile.samples, axis=0)[profile.mu >= 10.5]
    assert behind == pytest.approx(0.4, abs=0.08)


def test_behind_the_last_stars_the_profile_returns_to_the_prior(default_model):
    model, rng = without_systematics(default_model), np.random.default_rng(0)
    catalog = with_parallaxes(model, clouds([(8, 0.4)]), 1500)
    catalog = replace(catalog[catalog.parallax > 1], b=np.zeros(np.sum(catalog.parallax > 1)))
    profile = fit(catalog, model, rng)
    prior = field_prior(model, healpy.ang2vec([90], [0], lonlat=True), np.ones(1), 60)
    drawn = formula.draw_layers((5000, 16), prior.mean, prior.level_sigma, np.eye(1), 4, rng)
    rises = (x[:, 18] - x[:, 15] for x in (profile.samples, Layers(*drawn).at_nodes(30, 0)))
    assert profile.reliable[1] < 10.5 and stats.ks_2samp(*rises).statistic < 0.15


@pytest.fixture(scope="module")
def uncut(default_model):
    return with_parallaxes(default_model, clouds([(8, 0.4)], 0.05), 1000)


@given(st.integers(0, 3), st.floats(15, 60), st.booleans())
def test_a_cut_in_colour_is_found(uncut, band, percent, blue):
    catalog = uncut
    assert colour_cuts(catalog, LISTING) == []
    one, other = (band + 1, band) if blue else (band, band + 1)
    colour = catalog.mag[:, one] - catalog.mag[:, other]
    most = np.nanpercentile(colour, 100 - percent)
    found = {cut[:2]: cut.most for cut in colour_cuts(catalog[colour <= most], LISTING)}
    assert found[one, other] == pytest.approx(most, abs=0.02)


def test_a_cut_in_a_rebuilt_colour_counts_once(default_model):
    catalog = with_parallaxes(default_model, clouds([(8, 0.4)]), 500)
    colour = np.random.default_rng(0).normal(1.3, 0.3, 500)
    mag = 17 + colour[:, None] * [0.4, 0, -0.6, np.nan, np.nan]
    catalog = replace(catalog, mag=mag, rebuilt=np.ones(500, bool))
    assert [cut[:2] for cut in colour_cuts(catalog[colour > 1.2], LISTING)] == [(2, 0)]


def test_a_cut_in_colour_is_allowed_for(default_model, monkeypatch):
    catalog = with_parallaxes(default_model, clouds([(8, 0.4)], 0.06), 1500, err=0.3)
    colour = catalog.mag[:, 0] - catalog.mag[:, 2]
    red = catalog[colour > np.nanpercentile(colour, 30)]

    def far_error():
        profile = fit(red, default_model, np.random.default_rng(0))
        return np.interp(profile.reliable[1], profile.mu, profile.best) - 0.4

    allowed_for = far_error()
    monkeypatch.setattr("dustline.dust.field.listing.colour_cuts", lambda *_: [])
    assert abs(allowed_for) < 0.05 < far_error()


@given(st.floats(0.1, 0.9), st.integers(5, 120))
def test_the_nodes_keep_a_clouds_distance(distance, segments):
    nodes = Layers(np.array([distance]), np.ones((1, 1))).at_nodes(segments, 0)
    assert 1 - np.trapezoid(nodes, dx=1 / segments) == pytest.approx(distance, abs=1e-5)


def test_the_reliable_range_does_not_pass_the_last_stars(default_model):
    """Without parallaxes, the tails of the giants' distances reach a magnitude farther."""
    dust = scattered(lambda mu: 3 * (1 - np.exp(-(10 ** (mu / 5 - 2)) / 5)))
    model, beyond = load_model(default_model.settings.changed({"profile.max_sweeps": 50})), []
    for rng in np.random.default_rng(0).spawn(5):
        table = draw_stars(model, 45, 0, 3000, dust, rng)
        table = table[table["g"] < 20][:300]
        profile = fit(as_catalog(table, model), model, rng)
        beyond.append(profile.reliable[1] - np.sort(table["true_mu"])[-5])
    assert -1.5 < np.mean(beyond) < 0


@pytest.mark.filterwarnings("error")
def test_a_star_in_front_of_the_grid_does_no_harm(default_model):
    """It is the 65th, and so alone in the last group of lanes."""
    catalog = with_parallaxes(default_model, clouds([(8, 0.4)]), 65)
    catalog.parallax[0] = 60
    profile = fit(catalog, default_model, np.random.default_rng(0))
    assert np.median(profile.samples[:, 14]) == pytest.approx(0.4, abs=0.08)
