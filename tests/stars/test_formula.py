"""Both engines against the plain statement of a star's posterior."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_interp_spline
from scipy.special import logsumexp
from scipy.stats import t as student

from dustline.model.extinction import Dimming
from dustline.model.library import build_library, ln_priors
from dustline.model.mocks import as_catalog, draw_stars
from dustline.model.priors.dust_disc import ebv_per_pc
from dustline.model.priors.galaxy import MU_AXIS
from dustline.model.stellar import load_model
from dustline.percentiles import PERCENTILES
from dustline.settings import load_settings
from dustline.stars.formula import ln_surface
from dustline.stars.infer import infer_stars

COARSE = {"population.feh_step": 0.25, "population.mr_step": 0.1}


def ln_disc_prior(star, model, mu, ebv):
    """As docs/model.md states it, by SciPy's integral and its Student's t."""
    shape, distance = model.settings.ebv_prior, np.linspace(0, 10 ** (mu[-1] / 5 + 1), 200_000)
    density = ebv_per_pc(model.settings, model.galaxy, star.l[0], star.b[0], distance)
    smooth = np.interp(
        10 ** (mu / 5 + 1), distance, cumulative_trapezoid(density, distance, initial=0)
    )
    law = student(shape.degrees, np.log(smooth + shape.floor)[:, None], shape.ln_sigma)
    ln_ebv = np.log(ebv + shape.floor)
    return law.logpdf(ln_ebv) - ln_ebv - law.logsf(np.log(shape.floor))


def by_formula(star, model, mu, ebv, ln_ebv_prior=0):
    """The percentiles of μ and E, and ln Z."""
    library, survey, population = build_library(model), model.survey, model.settings.population
    mag, absolute = model.centred(star)[0], library.absolute.T.astype(float)
    # To save time, only the templates that some μ and E bring within 0.3 mag of the star.
    design = np.c_[np.ones(len(mag)), survey.extinction]
    near = abs((mag - absolute) @ (np.eye(len(mag)) - design @ np.linalg.pinv(design))).max(1) < 0.3
    table = make_interp_spline(MU_AXIS, ln_priors(library.priors, star.l[0], star.b[0]).T, k=1)(mu)
    limit = np.nan_to_num(model.limits_in_likelihood(star)[0], nan=99)
    surface = ln_ebv_prior + ln_surface(
        mag,
        np.hypot(star.err[0], population.colour_scatter),
        mu,
        ebv,
        absolute[near],
        (table[:, library.population] + library.ln_weight).T[near],
        Dimming(*(part[0] for part in model.dimming(star.mag, model.prior_law))),
        population.mr_scatter,
        limit + survey.selection.offset,
        survey.selection.width,
    )
    steps, mass = [mu[1] - mu[0], ebv[1] - ebv[0]], np.exp(surface - logsumexp(surface))
    percentiles = [
        np.interp(PERCENTILES / 100, mass.sum(axis=1 - k).cumsum(), axis + steps[k] / 2)
        for k, axis in enumerate((mu, ebv))
    ]
    return np.array(percentiles), logsumexp(surface) + np.log(np.prod(steps))


@pytest.mark.parametrize("preset", [None, pytest.param("paper", marks=pytest.mark.long)])
@pytest.mark.parametrize(
    ("direction", "depth"), [pytest.param((75, 1), 1.5, marks=pytest.mark.long), ((90, 30), 0.1)]
)
def test_the_engines_give_the_formulas_posterior(preset, direction, depth):
    """To the tolerances that tests/reference sets for each engine."""
    model, rng = load_model(load_settings(preset, COARSE)), np.random.default_rng(0)
    star = as_catalog(draw_stars(model, *direction, 1, lambda mu, _: depth + 0 * mu, rng), model)
    step = 0.05 if preset else 0.2  # without scatter in Mr, each template is sharp in μ
    mu, ebv = np.arange(5, 19, step), np.arange(0.0125, depth + 1.2, 0.025)
    expected, ln_evidence = by_formula(star, model, mu, ebv)
    sigma = np.ptp(expected, axis=1, keepdims=True) / 2
    for engine, sigmas, in_ln in (("grid", 0.15, 0.15), ("mcmc", 0.25, 0.3)):
        fits = infer_stars(star, load_model(model.settings.changed({"engine": engine})))
        assert (abs(fits.percentiles[0, :2] - expected) < sigmas * sigma).all(), engine
        assert fits.ln_evidence[0] == pytest.approx(ln_evidence, abs=in_ln), engine


@pytest.mark.parametrize(("direction", "depth"), [((75, 1), 1.5), ((90, 30), 0.1)])
@pytest.mark.long
def test_the_engines_give_the_formulas_posterior_under_the_discs_prior(direction, depth):
    model, rng = load_model(load_settings(None, COARSE)), np.random.default_rng(0)
    star = as_catalog(draw_stars(model, *direction, 1, lambda mu, _: depth + 0 * mu, rng), model)
    step = depth / 75 + 0.005
    mu, ebv = np.arange(5, 19, 0.2), np.arange(step / 2, 1.5 * depth + 0.4, step)
    expected, _ = by_formula(star, model, mu, ebv, ln_disc_prior(star, model, mu, ebv))
    sigma = np.ptp(expected, axis=1, keepdims=True) / 2
    for engine, sigmas in (("grid", 0.15), ("mcmc", 0.25)):
        own = load_model(model.settings.changed({"engine": engine}))
        fits, flat = (infer_stars(star, own, disc_prior=x) for x in (True, False))
        assert (abs(fits.percentiles[0, :2] - expected) < sigmas * sigma).all(), engine
        assert fits.ln_evidence == flat.ln_evidence
    assert (abs(flat.percentiles[0, :2] - expected) > 0.25 * sigma).any()
