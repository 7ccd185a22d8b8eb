"""The paper's engine: a star's posterior by MCMC (§5.1), and its evidence from the chain (§5.2)."""

import functools
import hashlib
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr, ndtri

from dustline.kernels.compiler import announce_compiling, kernel
from dustline.model.extinction import Law
from dustline.model.library import GIANT_LOGG, HOT_GI, build_library, log_teff
from dustline.model.photometry import Catalog
from dustline.model.priors.dust_disc import FLAT, EbvPrior
from dustline.model.stellar import Model
from dustline.model.templates import surface_gravity
from dustline.percentiles import PERCENTILES
from dustline.sampling.convergence import gelman_rubin
from dustline.sampling.ensemble import Moves, sample
from dustline.sampling.evidence import harmonic_mean
from dustline.stars.mcmc_target import Star, evaluate, load_shared, load_star, prior_table
from dustline.stars.modes import modes
from dustline.stars.posterior import SUMMARISED, Posteriors, parallaxes
from dustline.stars.surfaces import Grid, Surfaces, load_grid

_KEPT_STEPS = 125  # of each run; more would be too correlated to add anything
_CANDIDATES = 3000  # from which each run picks its walkers
_SMOOTHING_CELLS = np.array([0.5, 1.0])  # in μ and E; more would widen a narrow ridge
_SAMPLES_A_KERNEL = 40  # the smoothing widens until its kernel holds this many samples


class Chain(NamedTuple):
    samples: np.ndarray  # [sample, SUMMARISED, then 1 or 0 for a giant and for a hot star]
    absolute: np.ndarray  # [sample, band]
    ln_density: np.ndarray
    ln_evidence: float
    converged: bool


def fit(
    catalog: Catalog, model: Model, law: Law, keep_surfaces: bool, prior: EbvPrior = FLAT
) -> Posteriors:
    announce_compiling(_sample)
    shared, grid = load_shared(model), load_grid(model.settings)
    dimming = np.stack(model.dimming(catalog.mag, law), axis=1)
    # A sharp parallax would fall between the library's rows unless each fills its step in Mr.
    half_step = model.every_age * build_library(model).widest_mr_step / 2
    blurred = shared._replace(mr_scatter=max(shared.mr_scatter, half_step))
    (giant, hot, other), limit = np.empty((3, len(catalog))), model.limits_in_likelihood(catalog)
    mag = model.centred(catalog)
    percentiles = np.empty((len(catalog), len(SUMMARISED), len(PERCENTILES)))
    likeliest = np.empty((len(catalog), 2, mag.shape[1]))
    ln_evidence, ln_parallax = np.empty(len(catalog)), np.zeros(len(catalog))
    converged = np.empty(len(catalog), bool)
    surfaces = [Surfaces.from_dense(grid, np.zeros((0, grid.mu_cells, grid.ebv_points)))]
    for row, (parallax, parallax_err) in enumerate(zip(*parallaxes(catalog, model), strict=True)):
        l, b = float(catalog.l[row]), float(catalog.b[row])
        photometry = np.array([mag[row], catalog.err[row], limit[row]], float)
        rng = _stream(model.settings.seed, np.append(photometry, [l, b]))
        known = (photometry, dimming[row], prior_table(model, l, b))
        chain = _converge(load_star(model, shared, *known), model, rng)
        ln_evidence[row], converged[row] = chain.ln_evidence, chain.converged
        star = functools.partial(load_star, model, shared, *known)
        if np.isfinite(parallax):
            star = functools.partial(load_star, model, blurred, *known, parallax, parallax_err)
            chain = _converge(star(), model, rng)
            ln_parallax[row] = chain.ln_evidence - ln_evidence[row]
            converged[row] &= chain.converged
        if keep_surfaces:
            surfaces.append(Surfaces.from_dense(grid, _surface(chain.samples, grid)[None]))
        if not prior.flat:
            own = prior._replace(ln_centre=prior.ln_centre[[row]], ln_norm=prior.ln_norm[[row]])
            chain = _converge(star(ebv_prior=own), model, rng)
            converged[row] &= chain.converged
        percentiles[row] = np.percentile(np.sort(chain.samples.T[:-2]), PERCENTILES, axis=1).T
        giant[row], hot[row] = chain.samples[:, -2:].mean(axis=0)
        # Among equal weights `modes` picks the first sample, so put the likeliest first.
        order = np.argsort(-chain.ln_density)
        mu = np.nan_to_num(chain.samples[order, 0])
        other[row], *firsts = modes(mu, np.ones(len(mu)), 0.0)
        likeliest[row] = chain.absolute[order[firsts]]
    kept = Surfaces.concatenate(surfaces) if keep_surfaces else None
    return Posteriors(
        percentiles, giant, hot, other, likeliest, ln_evidence, ln_parallax, converged, kept
    )


def _stream(seed: int, data: np.ndarray) -> np.random.Generator:
    """A generator seeded by the star's data, so that its row, file or thread changes nothing."""
    digest = hashlib.sha256(np.nan_to_num(data).astype("<f4").tobytes()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16], "little")])


def _converge(star: Star, model: Model, rng: np.random.Generator) -> Chain:
    """Sample in independent runs, and again with twice the steps while they disagree."""
    settings = model.settings.mcmc
    moves = Moves(*(getattr(settings, name) for name in Moves._fields))
    for attempt in range(settings.retries + 1):
        half = (settings.steps << attempt) // 2
        stride = max(half // _KEPT_STEPS, 1)
        runs = []
        for _ in range(settings.runs):
            walkers = _start(star, settings.walkers, rng)
            if not len(walkers):
                nothing = np.full((1, 8), np.nan), np.full((1, star.bands.shape[1]), np.nan)
                return Chain(*nothing, np.zeros(1), -np.inf, True)
            _sample(star, walkers, moves, 1, half, rng)
            runs.append(_sample(star, walkers, moves, half // stride, stride, rng))
        points = np.concatenate([run[0] for run in runs]).reshape(-1, walkers.shape[1])
        ln_density, samples = np.empty(len(points)), np.empty((len(points), 8))
        evaluate(star, points, ln_density, samples, True)
        samples[:, 2:], absolute = _describe(star, model, points)
        spread = gelman_rubin(samples[:, :4].reshape(len(runs), -1, 4))
        if converged := bool(np.all(spread < settings.max_gelman_rubin)):
            break
    ln_evidence = harmonic_mean(points, ln_density, settings.evidence_share, rng)
    return Chain(samples, absolute, ln_density, ln_evidence, converged)


def _describe(star: Star, model: Model, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's columns of a Chain's samples after μ and E, and its absolute magnitudes."""
    first, second = points[:, :2].T
    if not model.every_age:
        gi, logg = model.on_grid(model.gi, first, second), surface_gravity(first)
        kind = log_teff(model, gi, logg, second), logg, logg < GIANT_LOGG, gi < HOT_GI
        paired = star.shared.binary_fraction
        ratio = np.clip(1 - (1 - points[:, -1]) / paired, 0, 1) if paired else 0.0
        absolute = model.magnitudes(first, second, ratio * (first > star.shared.binary_mr_min))
        return np.column_stack([first, second, *kind]), absolute
    library, t = build_library(model), np.searchsorted(star.row_edges, ndtr(first)) - 1
    within = ndtr(second) - 0.5
    mr, feh = library.mr[t] + library.mr_step * within, library.feh[t] + library.feh_step * within
    of_rows = (x[t] for x in (library.log_teff, library.logg, library.giant, library.hot))
    return np.column_stack([mr, feh, *of_rows]), library.absolute.T[t]


def _start(star: Star, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw walkers from all templates by importance, so that each mode starts with its share."""
    p = star.shared
    points = np.empty((_CANDIDATES, p.dimensions))
    points[:, 0] = (np.arange(_CANDIDATES) + rng.random()) / _CANDIDATES
    points[:, 1] = rng.random(_CANDIDATES)
    points[:, 2 : 2 + p.offsets] = rng.standard_normal((_CANDIDATES, p.offsets))
    if p.every_age:
        points[:, :2], normal = ndtri(points[:, :2]), points[:, : 2 + p.offsets]
    else:
        low, high = np.transpose([p.mr_range, p.feh_range])
        points[:, :2], normal = low + (high - low) * points[:, :2], points[:, 2 : 2 + p.offsets]
    if p.binary_fraction > 0:
        points[:, -1] = rng.random(_CANDIDATES)
    ln_weight = np.empty(_CANDIDATES)
    _ln_density(star, points, ln_weight)
    if not np.isfinite(ln_weight.max()):
        return points[:0]  # No template puts this star inside the prior's range of distance.
    ln_weight += np.einsum("nk,nk->n", normal, normal) / 2
    total = np.cumsum(np.exp(ln_weight - ln_weight.max()))
    chosen = np.searchsorted(total, total[-1] * (np.arange(count) + rng.random()) / count)
    # Stretch moves cannot separate copies of one point.
    walkers = points[chosen] + 1e-3 * rng.standard_normal((count, p.dimensions))
    _ln_density(star, walkers, ln_weight)
    return np.where(np.isfinite(ln_weight[:count, None]), walkers, points[chosen])


@kernel
def _ln_density(star: Star, points: np.ndarray, out: np.ndarray) -> None:
    evaluate(star, points, out, points, False)


@kernel
def _sample(
    star: Star, walkers: np.ndarray, moves: Moves, draws: int, stride: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    return sample(_ln_density, star, walkers, moves, draws, stride, rng)


def _surface(samples: np.ndarray, grid: Grid) -> np.ndarray:
    """The samples' histogram, smoothed just enough to close the gaps between them."""
    cells = (samples[:, :2] - [grid.mu_min, grid.ebv_min]) / [grid.mu_step, grid.ebv_step]
    cells = cells[np.all((cells >= 0) & (cells < [grid.mu_cells, grid.ebv_points - 1]), axis=1)]
    surface = np.zeros((grid.mu_cells, grid.ebv_points))
    if len(cells):
        rows, columns = (cells + [0, 0.5]).astype(int).T
        np.add.at(surface, (rows, columns), 1 / (len(samples) * grid.areas[columns]))
        in_kernel = 4 * np.pi * _SMOOTHING_CELLS.prod() * len(cells) / np.count_nonzero(surface)
        wider = max(1, np.sqrt(_SAMPLES_A_KERNEL / in_kernel))
        sigma = np.minimum(cells.std(axis=0) / 5, wider * _SMOOTHING_CELLS)
        # Both modes keep the integral: rows are cells, while columns are points.
        surface = gaussian_filter(surface, sigma, mode=("reflect", "mirror"), truncate=3)
    return surface
