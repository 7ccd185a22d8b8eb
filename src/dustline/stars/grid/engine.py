"""The grid engine's loop over stars."""

import math

import numpy as np

from dustline.kernels.compiler import announce_compiling, kernel
from dustline.kernels.maths import f32
from dustline.model.extinction import Law
from dustline.model.library import Library, build_library, ln_priors
from dustline.model.photometry import Catalog
from dustline.model.priors.dust_disc import FLAT, EbvPrior
from dustline.model.stellar import Model
from dustline.model.surveys.survey import Selection
from dustline.percentiles import PERCENTILES
from dustline.stars.grid.ebv_prior import with_ebv_prior
from dustline.stars.grid.likelihood import solve_templates
from dustline.stars.grid.painting import paint
from dustline.stars.grid.summary import COARSE_CELLS, add_coarse_scores, summarise
from dustline.stars.grid.weights import weigh_templates
from dustline.stars.modes import modes
from dustline.stars.posterior import SUMMARISED, Posteriors, parallaxes
from dustline.stars.surfaces import Grid, Surfaces, load_grid


def fit(
    catalog: Catalog, model: Model, law: Law, keep_surfaces: bool, prior: EbvPrior = FLAT
) -> Posteriors:
    """p(μ, E), percentiles and evidence of each star (§4, §5.2)."""
    return _fit(catalog, model, law, keep_surfaces, prior, None)


def law_scores(catalog: Catalog, model: Model, law: Law) -> tuple[np.ndarray, ...]:
    """Each star's ln Z; its posterior [star, coarse μ, coarse E]; and that times the slope of its
    ln likelihood with R_V, as far as that comes from the colours.
    """
    coarse = np.zeros((len(catalog), 2, *COARSE_CELLS), f32)
    ln_evidence = _fit(catalog, model, law, False, FLAT, coarse).ln_evidence
    return ln_evidence, coarse[:, 0], coarse[:, 1] / law.sigma


def _fit(
    catalog: Catalog,
    model: Model,
    law: Law,
    keep_surfaces: bool,
    prior: EbvPrior,
    coarse: np.ndarray | None,
) -> Posteriors:
    n, grid, population = len(catalog), load_grid(model.settings), model.settings.population
    score_law = coarse is not None
    coarse = np.zeros((0, 2, *COARSE_CELLS), f32) if coarse is None else coarse
    painted = n if keep_surfaces else 0
    first = np.zeros((painted, grid.mu_cells), np.int32)
    length = np.zeros_like(first)
    values = np.empty(painted * grid.mu_cells * grid.ebv_points, f32)  # only used pages take memory
    percentiles = np.empty((n, len(SUMMARISED), len(PERCENTILES)))
    scalars, likeliest, library = np.zeros((5, n)), np.zeros((n, 2), int), build_library(model)
    photometry = np.stack(
        [
            model.centred(catalog),
            np.hypot(catalog.err, population.colour_scatter),
            model.limits_in_likelihood(catalog),
        ],
        dtype=float,
    )
    announce_compiling(_fit_stars)
    used = _fit_stars(
        photometry,
        np.stack([catalog.l, catalog.b, *parallaxes(catalog, model)], axis=1, dtype=float),
        np.stack(model.dimming(catalog.mag, law), axis=1, dtype=float),
        model.survey.selection,
        library,
        prior,
        float(population.mr_scatter),
        grid,
        PERCENTILES / 100,
        keep_surfaces,
        score_law,
        (percentiles, scalars, likeliest, coarse, first, length, values),
    )
    surfaces = Surfaces(grid, first, length, values[:used].copy()) if keep_surfaces else None
    ln_evidence, ln_parallax, giant, hot, other = scalars
    described = percentiles, giant, hot, other, library.absolute.T[likeliest]
    return Posteriors(*described, ln_evidence, ln_parallax, np.ones(n, bool), surfaces)


@kernel
def _fit_stars(
    photometry: np.ndarray,
    astrometry: np.ndarray,
    dimming: np.ndarray,
    selection: Selection,
    library: Library,
    prior: EbvPrior,
    mr_scatter: float,
    grid: Grid,
    shares: np.ndarray,
    keep_surfaces: bool,
    score_law: bool,
    out: tuple[np.ndarray, ...],
) -> int:
    """Fill in `out` for each star. Returns how many values the surfaces take."""
    percentiles, scalars, likeliest, coarse, first, length, values = out
    ln_evidence, ln_parallax, giant, hot, other = scalars
    work, ln_prior = np.empty((6, len(library.ln_weight)), f32), np.empty((0, 0), f32)
    used = 0
    for s in range(len(astrometry)):
        l, b, parallax, parallax_err = astrometry[s]
        if s == 0 or l != astrometry[s - 1, 0] or b != astrometry[s - 1, 1]:
            ln_prior = ln_priors(library.priors, l, b)
        mag, err, limit = photometry[0, s], photometry[1, s], photometry[2, s]
        bound = grid.ebv_min
        solved, constant = solve_templates(
            mag, err, limit, dimming[s], selection, library.absolute, bound, work
        )
        mixture = weigh_templates(solved, mr_scatter, library, ln_prior, bound, np.nan, np.nan)
        ln_evidence[s] = constant + mixture.ln_total
        if not math.isnan(parallax):
            # A sharp parallax would fall between templates unless each fills its step in Mr.
            blur = max(mr_scatter, library.widest_mr_step / 2)
            mixture = weigh_templates(
                solved, blur, library, ln_prior, bound, parallax, parallax_err
            )
            ln_parallax[s] = constant + mixture.ln_total - ln_evidence[s]
        if score_law:
            add_coarse_scores(mixture, solved.law_score, coarse[s])
        if keep_surfaces:
            used += paint(mixture, grid, first[s], length[s], values[used:])
        if not prior.flat:
            mixture = with_ebv_prior(mixture, prior, s, bound)
        giant[s], hot[s] = summarise(mixture, library, bound, shares, percentiles[s])
        other[s], main, second = modes(mixture.mean_mu, mixture.mass, mixture.spread.mu)
        likeliest[s, 0], likeliest[s, 1] = mixture.template[main], mixture.template[second]
    return used
