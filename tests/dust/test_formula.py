"""The kernels against the plain statement of the likelihood."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from scipy.interpolate import make_interp_spline

from dustline.dust import formula, likelihood, selection
from dustline.dust.cube import LANES
from dustline.dust.gibbs import run_chain
from dustline.dust.guide import blind_guide
from dustline.dust.limits import brightness, read_limits
from dustline.dust.moves import tuned_scales
from dustline.dust.priors import increment_prior, node_moduli
from dustline.dust.scatter import Patchiness, scatter_of
from dustline.dust.sightline import Sightlines, outlier_floor
from dustline.model.extinction import extinction_of
from dustline.model.galaxy import MU_AXIS
from dustline.model.library import build_library, ln_priors
from dustline.model.mocks import as_catalog, clouds, draw_stars
from dustline.model.stellar import load_model
from dustline.settings import load_settings
from dustline.stars.infer import infer_stars

DIRECTION, STARS = (45, 2), 40  # more stars than LANES, so that some share their detections

PATCHINESS = [Patchiness(0.5, 0.05), Patchiness(), Patchiness(3.0, 6.0)]


class Pixel:
    def __init__(self, selected):
        self.model = model = load_model(load_settings(None, {"profile.selection": selected}))
        dust = clouds([(8.5, 0.5), (11.5, 0.7)], 0.05)
        table = draw_stars(model, *DIRECTION, STARS, dust, np.random.default_rng(0))
        self.catalog = as_catalog(table, model)
        fits = infer_stars(self.catalog, model, keep_surfaces=True)
        self.grid, self.surfaces = fits.surfaces.grid, fits.surfaces.dense()
        self.outlier = outlier_floor(self.catalog, fits, model)
        self.at_scatter = Sightlines(self.catalog, fits, model)
        self.group = self.at_scatter(Patchiness()).lanes % LANES
        self.detections = self.counted() if selected else None
        prior = increment_prior(model, *DIRECTION)
        self.prior = prior._replace(sigma=np.linspace(3, 6, len(prior.mean)))

    def counted(self):
        """The kernel's detections, as [star, μ, E] on the grid of the surfaces."""
        found, step, shared = selection.count_detections(
            self.catalog, self.model, self.grid, DIRECTION, self.model.survey.r_v, self.group
        )
        found = found.repeat(shared, axis=0)
        ebv = selection._COARSE * step * np.arange(found.shape[1])
        ln_found = make_interp_spline(ebv, np.log(found), k=1, axis=1)(self.grid.ebv)
        return np.exp(ln_found).transpose(2, 0, 1)[self.group]

    def ln_posterior(self, x, scatter):
        prior, mu = self.prior, self.grid.mu
        nodes = node_moduli(self.model)
        increments, tilts = np.split(x, [len(nodes)])
        ln_like = formula.ln_likelihood(
            np.interp(mu, nodes, np.exp(increments).cumsum()),
            mu,
            self.grid.ebv,
            self.surfaces,
            self.detections,
            prior.density(tilts[None])[0][np.searchsorted(nodes, mu) - 1],
            self.outlier,
            scatter_of(self.model, scatter),
        )
        standard = np.append((increments - prior.mean) / prior.sigma, tilts)
        return ln_like - standard @ standard / 2


pixel_with = functools.cache(Pixel)


@given(st.booleans(), st.sampled_from(PATCHINESS), st.integers(0, 999))
def test_the_kernels_give_the_formulas_posterior(selected, scatter, seed):
    """The kernels interpolate between columns σ/2 apart, which is off by (z² − 1) / 32 at most for
    a star that is zσ from the profile. Stars are near a fitted profile, and far from a random one.
    """
    pixel, rng = pixel_with(selected), np.random.default_rng(seed)
    sightline, prior = pixel.at_scatter(scatter), pixel.prior
    x = prior.draw(1, rng)[0]
    at_random = likelihood.ln_posterior(sightline, prior, x)
    assert at_random == pytest.approx(pixel.ln_posterior(x, scatter), abs=STARS * 3 / 32)

    scales = tuned_scales(STARS, prior)
    draws = run_chain(sightline, prior, x, np.ones(30), scales, blind_guide(prior), rng)
    fitted = likelihood.ln_posterior(sightline, prior, x)
    assert fitted == pytest.approx(pixel.ln_posterior(x, scatter), abs=STARS / 32)
    # The chain updates its integrals move by move, on nodes that are rounded to 0.001 mag.
    assert draws.ln_posterior[-1] == pytest.approx(fitted, abs=0.2)


ROUGH = pytest.mark.xfail(
    strict=True, reason="19% too few at E = 2: mean colours lack the blue tail"
)


@pytest.mark.parametrize("rank", [0, 10, pytest.param(20, marks=ROUGH), STARS - 1])
def test_the_selection_kernel_counts_what_the_formula_counts(rank):
    """The kernel gives the stars of one luminosity their mean colours and [Fe/H], so it is near
    the sum over templates but not equal to it."""
    pixel = pixel_with(True)
    model, mu, columns = pixel.model, pixel.grid.mu, [0, 50, 100, 200]
    band, magnitudes = brightness(pixel.catalog)
    star = np.argsort(magnitudes)[rank]
    group = pixel.group[star]
    alike = pixel.group == group
    limits = read_limits(pixel.catalog, model, band, pixel.group)
    assert limits.required.all()
    midpoint, rate = limits.midpoint[..., group], limits.rate[..., group]

    def catalogued(magnitudes):
        passes = special.expit((midpoint - magnitudes[..., None]) * rate)
        return np.delete(passes, band, axis=1).prod(axis=(1, 2)) + selection._LEAK

    library = build_library(model)
    joint = np.exp(ln_priors(library.priors, *map(float, DIRECTION)))
    joint = make_interp_spline(MU_AXIS, joint.T, k=1)(mu)
    ebv, redness = pixel.grid.ebv[columns], np.full(len(columns), selection._TYPICAL_REDNESS)
    expected = formula.detections(
        model.centred(pixel.catalog)[alike, band].mean(),
        band,
        mu,
        library.absolute.T,
        joint[:, library.population] * np.exp(library.ln_weight),
        extinction_of(model.survey.extinction_terms, model.survey.r_v, redness, ebv),
        np.hypot(model.settings.population.mr_scatter, 0.75 * selection._MAG_STEP),
        pixel.catalog.err[alike, band].mean(),
        catalogued,
    )
    found = pixel.detections[star][:, columns]
    ratio = found.sum(axis=0) / expected.sum(axis=0)
    assert ratio / ratio.mean() == pytest.approx(1, abs=0.1)
    mean_mu = mu @ expected / expected.sum(axis=0)
    assert mu @ found / found.sum(axis=0) == pytest.approx(mean_mu, abs=0.2)
