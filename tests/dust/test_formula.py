"""The kernels against the plain statement of the likelihood."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.interpolate import make_interp_spline

from dustline.dust import formula
from dustline.dust.field import listing, walker
from dustline.dust.field.patch import Patch
from dustline.dust.field.tables import listing_ebv
from dustline.dust.field.walker import walker_of
from dustline.dust.lone.gibbs import run_chain
from dustline.dust.lone.likelihood import lay_out, ln_posterior
from dustline.dust.lone.moves import tuned_scales
from dustline.dust.priors import between_nodes, increment_prior, ln_prior, nodes_of
from dustline.dust.scatter import Patchiness, outlier_floor, scatter_of
from dustline.dust.stars import usable_stars
from dustline.kernels.compiler import kernel
from dustline.model.extinction import extinction_of
from dustline.model.library import build_library, ln_priors
from dustline.model.mocks import as_catalog, clouds, draw_stars
from dustline.model.priors.galaxy import MU_AXIS
from dustline.model.stellar import load_model
from dustline.settings import load_settings
from dustline.stars.infer import infer_stars
from validation.mocks import scattered

DIRECTION, STARS = (45, 2), 40
PATCHINESS = [Patchiness(0.7, 0.05), Patchiness(), Patchiness(3.0, 6.0)]


@kernel
def integrate(tables, state):
    return walker.integrate(tables, state, 0)


@kernel
def move_layer(tables, state, k, distance, dust):
    """Returns the change in ln L."""
    walker.place_spare(state, distance)
    change = walker.try_dust(tables, state, 0, len(state.order) - 1, k, dust, 0.0)
    walker.keep_sums(tables, state, 0)
    return change


class Stars:
    def __init__(self, selected):
        self.model = model = load_model(load_settings(None, {"profile.selection": selected}))
        dust, rng = clouds([(8.5, 0.5), (11.5, 0.7)], 0.05), np.random.default_rng(0)
        table = draw_stars(model, *DIRECTION, STARS, dust, rng)
        parallax = 10 ** (2 - np.array(table["true_mu"]) / 5) + rng.normal(0, 0.2, STARS)
        parallax[::2] = np.nan
        stars = replace(
            as_catalog(table, model), parallax=parallax, parallax_err=0.2 + 0 * parallax
        )
        self.pixel = usable_stars(stars, infer_stars(stars, model, keep_surfaces=True))
        self.grid, self.surfaces = self.pixel.grid, self.pixel.surfaces().dense()
        self.patch = Patch([self.pixel], model, self.grid.mu_cells)
        self.detections = self.listed() if selected else None
        self.prior = increment_prior(model, *DIRECTION)

    def listed(self):
        """The patch's D, as [star, μ, E] on the grid of the surfaces."""
        table, place, weight, _ = self.patch.listed[0]
        table = make_interp_spline(np.arange(len(table)), table, k=1)(place) * weight[..., None]
        return make_interp_spline(listing_ebv(5), table, k=1, axis=2)(self.grid.ebv)

    def ln_likelihood(self, profile, patchiness, density):
        floor, scatter = outlier_floor(self.pixel, self.model), scatter_of(self.model, patchiness)
        axes, least = (self.grid.mu, self.grid.ebv), self.model.settings.profile.listing.floor
        return formula.ln_likelihood(
            profile, *axes, self.surfaces, self.detections, density, floor, scatter, least
        )


stars_with = functools.cache(Stars)


@given(st.integers(0, 999))
def test_the_lone_kernels_give_the_formulas_posterior(seed):
    """The kernels interpolate between columns σ/2 apart, which is off by (z² − 1) / 32 at most for
    a star that is zσ from the profile. Stars are near a fitted profile, and far from a random one.
    """
    stars, rng = stars_with(False), np.random.default_rng(seed)
    sightline, prior = lay_out(stars.pixel, stars.model), stars.prior

    def expected(x):
        profile = between_nodes(nodes_of(x), 120)
        return stars.ln_likelihood(profile, Patchiness(), np.ones(120)) + ln_prior(prior, x)

    x = prior.draw(1, rng)[0]
    assert ln_posterior(sightline, prior, x) == pytest.approx(expected(x), abs=STARS * 3 / 32)
    draws = run_chain(sightline, prior, x, np.ones(30), tuned_scales(STARS, prior), rng)
    fitted = ln_posterior(sightline, prior, x)
    assert fitted == pytest.approx(expected(x), abs=STARS / 32)
    # The chain updates its integrals move by move, on nodes that are rounded to 0.001 mag.
    assert draws.ln_posterior[-1] == pytest.approx(fitted, abs=0.2)


def near_the_truth(rng):
    """Layers on the edges of the cells, where the formula can have them."""
    distance = np.append([36.0, 60.0, 0.0], rng.integers(0, 120, 5))
    return distance, np.append([0.5, 0.7], np.full(6, 0.01)) * rng.lognormal(0, 0.1, 8)


@given(st.booleans(), st.sampled_from(PATCHINESS), st.integers(0, 999))
def test_the_fields_kernels_give_the_formulas_likelihood(selected, patchiness, seed):
    stars, rng = stars_with(selected), np.random.default_rng(seed)
    stars.patch.set_patchiness([patchiness])
    density, (distance, dust) = rng.lognormal(0, 0.5, 120), near_the_truth(rng)
    tables = stars.patch.tables._replace(density=density[None].astype("f4"))
    expected = stars.ln_likelihood(
        (np.arange(120)[:, None] >= distance) @ dust, patchiness, density
    )
    found = integrate(tables, walker_of(distance, dust[:, None], tables))
    assert found == pytest.approx(expected, abs=STARS / 32)


@given(st.booleans(), st.integers(0, 999))
def test_the_sums_follow_a_layer_that_changes_or_moves(selected, seed):
    tables, rng = stars_with(selected).patch.tables, np.random.default_rng(seed)
    distance, dust = near_the_truth(rng)
    distance += rng.uniform(-1, 0, 8)
    state = walker_of(distance, dust[:, None], tables)
    ln_like = integrate(tables, state)
    for k in rng.permutation(8):
        distance[k], dust[k] = rng.uniform(-1, 120), dust[k] * rng.lognormal(0, 0.5)
        ln_like += move_layer(tables, state, k, distance[k], dust[k])
        state.distance[k], state.dust[k] = distance[k], dust[k]
        afresh = integrate(tables, walker_of(distance, dust[:, None], tables))
        assert ln_like == pytest.approx(afresh, abs=0.02)


@pytest.mark.parametrize("rank", [0, 10, 20, STARS - 1])
def test_the_listing_counts_what_the_formula_counts(rank):
    stars = stars_with(True)
    model, mu, catalog, found = stars.model, stars.grid.mu, stars.pixel.stars, stars.patch.listing
    settings = model.settings.profile.listing
    magnitudes = listing.given_magnitudes(catalog, model, found.band)
    place = np.searchsorted(found.given, np.sort(magnitudes)[rank])
    given, columns = found.given[[place]], np.searchsorted(listing_ebv(5), [0, 0.5, 1, 2])

    def catalogued(mags):
        colours = (mags - given).T[:, None, None, :, None]
        chance = listing.chance_of_listing(catalog, model, found.band, magnitudes, given, colours)
        return chance.ravel() + settings.leak

    library = build_library(model)
    joint = np.exp(ln_priors(library.priors, *stars.pixel.direction))
    joint = make_interp_spline(MU_AXIS, joint.T, k=1)(mu)
    ebv, redness = listing_ebv(5)[columns], np.full(len(columns), settings.redness)
    expected = formula.detections(
        given[0],
        found.band,
        mu,
        library.absolute.T,
        joint[:, library.population] * np.exp(library.ln_weight),
        extinction_of(model.survey.extinction_terms, model.survey.r_v, redness, ebv),
        np.hypot(model.settings.population.mr_scatter, 0.75 * listing._MAG_STEP),
        np.where(library.hot, 2, library.giant),
        catalogued,
    )
    counted = stars.patch.listed[0].table[place][:, columns]
    ratio = counted.sum(axis=0) / expected.sum(axis=0)
    assert ratio / ratio.mean() == pytest.approx(1, abs=0.02)
    mean_mu = mu @ expected / expected.sum(axis=0)
    assert mu @ counted / counted.sum(axis=0) == pytest.approx(mean_mu, abs=0.05)


def with_each_templates_colours(catalog, model, r_v, mu, ebv, found):
    """The listing without the mean colours, which is much slower."""
    library, counts = build_library(model), listing._counts(model, found.band)
    settings, band = model.settings.profile.listing, found.band
    redness = np.full(len(ebv), settings.redness)
    dimming = extinction_of(model.survey.extinction_terms, r_v, redness, ebv)
    reddened = library.absolute[:, None] + dimming.T[:, :, None].astype("f4")
    colours = (reddened - reddened[band])[:, None, None]
    weight = listing._priors(model, counts, catalog.centre, mu) @ listing.nearby_weight(mu)
    mags, passes = listing.given_magnitudes(catalog, model, band), found.passes.copy()
    for g, cell in enumerate((found.absolute + 0.5).astype(int)):
        chance = listing.chance_of_listing(catalog, model, band, mags, found.given[[g]], colours)
        share = np.tensordot(weight, listing._by_magnitude(model, band, chance[0, 0]), (0, 1))
        share /= np.tensordot(weight, counts.number, 1) + 1e-30
        passes[:, g] = share.transpose(1, 2, 0)[:, cell, np.arange(len(ebv))] + settings.leak
    return found._replace(passes=passes)


@pytest.mark.long
def test_the_mean_colours_hardly_move_the_dust(default_model, monkeypatch):
    """They count too few of the brightest stars behind deep dust, since they lack the blue tail."""

    def truth(mu):
        return 3 * (1 - np.exp(-(10 ** (mu / 5 - 2)) / 5))

    model, rng, scales = default_model, np.random.default_rng(0), np.linspace(0.8, 1.2, 81)
    catalog = as_catalog(draw_stars(model, 45, 0, 1000, scattered(truth), rng), model)
    pixel = usable_stars(catalog, infer_stars(catalog, model, keep_surfaces=True))

    def likeliest_scale():
        patch = Patch([pixel], model, 60)
        own, listed = patch.integrals(0, np.outer(scales, truth(pixel.grid.mu)))
        return scales[np.log(own / listed + patch.floors[0]).sum(axis=1).argmax()], listed

    mean, counted = likeliest_scale()
    read = listing.read_listing
    monkeypatch.setattr(
        listing, "read_listing", lambda *given: with_each_templates_colours(*given, read(*given))
    )
    exact, counted_exactly = likeliest_scale()
    assert not np.allclose(counted, counted_exactly, rtol=0.01)
    # The law alone is uncertain by this share of E.
    assert mean == pytest.approx(exact, abs=model.settings.profile.systematics.ebv_share)


@given(st.floats(-1, 5), st.floats(0.2, 1))
def test_a_parallax_weighs_each_distance_by_its_gaussian(parallax, err):
    grid = stars_with(False).grid
    found = listing.by_parallax(np.array([parallax, np.nan]), np.array([err, np.nan]), grid)
    expected = stats.norm.pdf(parallax, 10 ** (2 - grid.mu / 5), err)
    assert found[0] == pytest.approx(expected, abs=0.15 * stats.norm.pdf(0, 0, err))
    assert (found[1] == 1).all()
