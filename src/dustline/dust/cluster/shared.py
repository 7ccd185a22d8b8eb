"""The distance, reddening and metallicity that a cluster's members share.

A star is a member with the chance f p, where p is what the catalogue says, or 1. As in the joint
field, its likelihood is conditioned on its magnitude, so the cluster's mass function drops out:

    L = f p N(ϖ | ϖ₀, σ² + depth²) ⟨S(μ′, E)⟩ / ⟨D(μ′, E)⟩ + (1 − f p) F,   over E ~ N(E₀, s²)

S is the star's surface at the cluster's [Fe/H], with no parallax, and D the number of stars of its
magnitude. F is the same ratio for a field star at any distance. The true μ lies between that of ϖ₀
and μ′, which differ by the error that all the parallaxes share and by that of the templates.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, map_coordinates
from scipy.optimize import minimize
from scipy.special import expit, softmax

from dustline.model.extinction import Law
from dustline.model.library import build_library, ln_priors
from dustline.model.photometry import Catalog
from dustline.model.priors.galaxy import MU_AXIS, MU_STEP
from dustline.model.stellar import Model, load_model
from dustline.stars.infer import StarFits, infer_stars
from dustline.stars.law import field_dust
from dustline.stars.posterior import parallaxes
from dustline.stars.surfaces import Grid

_FEH = np.array([-2.2, -1.8, -1.4, -1.0, -0.7, -0.4, -0.2, 0.0, 0.2, 0.4])  # the values tried
_MU_GRID = {"mu_min": 2.0, "mu_max": 19.0, "mu_cells": 170}
_EBV_POINTS = 100
_MAG_STEP, _MAG_RANGE = 0.1, (-12.0, 28.0)  # of the luminosity function
_QUANTILES = (np.arange(4) + 0.5) / 4  # of the members' E, at which D is taken
_STEPS = np.array([0.02, 0.005, 0.2, 0.2, 0.05, 0.2])  # of finite differences in a Point


class Point(NamedTuple):
    """The parameters that the members share."""

    mu: float  # of ϖ₀
    ebv: float
    ln_spread: float
    logit_share: float  # f
    mu_light: float  # μ′
    ln_depth: float


class Shared(NamedTuple):
    best: Point
    error: Point  # includes the error of [Fe/H], but not the model's error in E
    feh: float
    feh_err: float
    shift: float  # the true μ less `best.mu`


class Candidates(NamedTuple):
    """Usable stars that may be members."""

    stars: Catalog
    chance: np.ndarray  # p
    ln_field: np.ndarray  # ln F
    ebv: np.ndarray  # each one's own

    def take(self, rows: Any) -> "Candidates":
        return Candidates(self.stars[rows], self.chance[rows], self.ln_field[rows], self.ebv[rows])


def as_candidates(
    stars: Catalog, fits: StarFits, chance: np.ndarray, model: Model, law: Law
) -> Candidates:
    """Add each star's likelihood as a field star, behind the dust that these stars show.

    With a flat prior on E instead, any field would fit better as a cluster.
    """
    density, ebv = field_dust(stars, model, law)
    counts = MU_STEP * _Counts(stars, model, law).at(MU_AXIS, ebv).sum(axis=0)
    ln_field = fits.ln_evidence + fits.ln_parallax + np.log(density / counts + 1e-30)
    return Candidates(stars, chance, ln_field, fits.percentiles[:, 1, 1])


class Likelihoods:
    """The candidates' likelihoods, tabulated at one [Fe/H]."""

    def __init__(
        self, candidates: Candidates, model: Model, law: Law, feh: float, cores: int
    ) -> None:
        stars, chance, ln_field, ebv = candidates
        reach = 1.3 * np.percentile(ebv, 80) + 0.4
        step = float(np.clip(reach / _EBV_POINTS, 0.002, 0.1))
        grid = _MU_GRID | {"ebv_min": -0.1, "ebv_max": min(reach, 20.0), "ebv_step": step}
        changes = {"metallicity.cluster_mean": feh, "grid": grid, "engine": "grid"}
        own = load_model(model.settings.changed(changes | {"parallax.use": False, "min_bands": 2}))
        fits = infer_stars(stars, own, law=law, keep_surfaces=True, cores=cores)
        assert fits.surfaces is not None
        self.grid: Grid = fits.surfaces.grid
        self.surfaces = np.ascontiguousarray(fits.surfaces.dense().swapaxes(0, 1))
        self.chance, self.settings = chance, model.settings
        self.priors = model.settings.cluster.priors
        self.parallax, self.parallax_err = parallaxes(stars, model)
        self.counts = _Counts(stars, own, law)
        self.over_field = np.exp(np.clip(fits.ln_evidence - ln_field, -80, 80))

    def in_ebv(self, mu: float) -> np.ndarray:
        """S as [star, E]."""
        near, along = divmod(float(np.interp(mu, self.grid.mu, range(self.grid.mu_cells))), 1)
        rows = self.surfaces[int(near) : int(near) + 2]
        return rows[0] + np.float32(along) * (rows[-1] - rows[0])

    def odds(self, point: Point) -> np.ndarray:
        """Each star's likelihood as a member, over that as a field star."""
        mu, ebv = point.mu_light, self.grid.ebv
        scatter = softmax(-0.5 * (ebv - point.ebv) ** 2 / self._variance(point.ln_spread))
        colours = self.in_ebv(mu) @ scatter.astype(np.float32)
        typical = np.interp(_QUANTILES, np.cumsum(scatter) - scatter / 2, ebv)
        listed = self.counts.at(np.full(len(typical), mu), typical).mean(axis=0)
        return self.over_field * colours / listed * self._astrometry(point.mu, point.ln_depth)

    def membership(self, point: Point) -> np.ndarray:
        prior = expit(point.logit_share) * self.chance
        return (member := prior * self.odds(point)) / (member + 1 - prior)

    def cost(self, values: np.ndarray) -> float:
        """−ln of the posterior."""
        point, prior = Point(*values), expit(values[3]) * self.chance
        shared = np.hypot(self.settings.profile.systematics.mu, self._floor(point.mu))
        off_grid = (point.ebv - np.clip(point.ebv, *self.grid.ebv[[0, -1]])) / self.grid.ebv_step
        priors = self.priors
        pulls = [
            (point.mu_light - point.mu) / max(shared, 0.01),
            point.logit_share / priors.logit_share_sigma,
            off_grid,
            (point.ln_spread - priors.ln_spread[0]) / priors.ln_spread[1],
            (point.ln_depth - priors.ln_depth[0]) / priors.ln_depth[1],
        ]
        ln_like = np.log(prior * self.odds(point) + 1 - prior + 1e-30).sum()
        return float(np.sum(np.square(pulls)) / 2 - ln_like)

    def fit(self) -> tuple[float, Point]:
        start = np.array(self._search())
        for size in (3, -1):  # twice, since a simplex may collapse short of the minimum
            simplex = start + size * np.vstack([0 * _STEPS, np.diag(_STEPS)])
            options: Any = {"initial_simplex": simplex, "xatol": 1e-2, "fatol": 0.02}
            found = minimize(self.cost, start, method="Nelder-Mead", options=options)
            start = found.x
        return found.fun, Point(*found.x)

    def errors(self, point: Point) -> tuple[float, Point]:
        """How far the photometry moves μ from that of the parallaxes, and the point's errors."""
        covariance = _inverse_curvature(self.cost, np.array(point), _STEPS)
        floor, own = self._floor(point.mu) ** 2, self.settings.profile.systematics.mu**2 + 1e-4
        weights = np.array([own, 0, 0, 0, floor, 0]) / (floor + own)
        variance = weights @ covariance @ weights + floor * own / (floor + own)
        shift = weights[4] * (point.mu_light - point.mu)
        error = Point(*np.sqrt(np.diag(covariance)))._replace(mu=float(np.sqrt(variance)))
        return float(shift), error

    def _search(self) -> Point:
        """The best cell of the grid, for a middling share of members and spread of E."""
        grid, best = self.grid, (-np.inf, 0.0, 0.0)
        blur = np.sqrt(self._variance(self.priors.ln_spread[0])) / grid.ebv_step
        for mu, surface in zip(grid.mu, self.surfaces, strict=True):
            odds = self.chance * self.over_field * self._astrometry(mu, np.log(grid.mu_step / 4))
            rows = np.flatnonzero(odds * surface.max(axis=1) > 1e-9)
            listed = self.counts.at(np.full(len(grid.ebv[::2]), mu), grid.ebv[::2], rows).T
            colours = gaussian_filter1d(surface[rows], blur)[:, ::2] / listed
            total = np.log1p(odds[rows, None] * colours).sum(axis=0)
            best = max(best, (total.max(), mu, grid.ebv[2 * total.argmax()]))
        return Point(
            best[1], best[2], self.priors.ln_spread[0], 0.0, best[1], self.priors.ln_depth[0]
        )

    def _variance(self, ln_spread: float) -> float:
        return float(np.exp(2 * ln_spread) + self.grid.ebv_step**2 / 4)

    def _astrometry(self, mu: float, ln_depth: float) -> np.ndarray:
        parallax = 10 ** (2 - mu / 5)
        variance = self.parallax_err**2 + (parallax * np.exp(ln_depth)) ** 2
        ln_density = (self.parallax - parallax) ** 2 / variance + np.log(2 * np.pi * variance)
        return np.nan_to_num(np.exp(-ln_density / 2), nan=1.0)

    def _floor(self, mu: float) -> float:
        """The error in μ that all the parallaxes share."""
        return 5 / np.log(10) * self.settings.cluster.parallax_floor_mas * 10 ** (mu / 5 - 2)


class _Counts:
    """D: how many stars the model has for each mag of a star's best band and each mag of μ."""

    def __init__(self, stars: Catalog, model: Model, law: Law) -> None:
        library, rows = build_library(model), np.arange(len(stars))
        prior = np.exp(ln_priors(library.priors, *stars.centre))
        self.band = np.where(np.isfinite(stars.mag), stars.err, np.inf).argmin(axis=1)
        self.mag = stars.mag[rows, self.band]
        self.per_ebv = model.dimming(stars.mag, law).linear[rows, self.band]
        edges = np.arange(*_MAG_RANGE, _MAG_STEP), np.arange(len(prior) + 1)
        weight = np.exp(library.ln_weight) / _MAG_STEP
        cells = [
            np.histogram2d(x, library.population, edges, weights=weight)[0]
            for x in library.absolute
        ]
        blur = max(model.settings.population.mr_scatter, library.widest_mr_step / 2) / _MAG_STEP
        self.table = gaussian_filter1d(np.array(cells) @ prior, blur, axis=1)
        self.table += 1e-6 * self.table.max(axis=1, keepdims=True) + 1e-30

    def at(self, mu: np.ndarray, ebv: Any, rows: Any = slice(None)) -> np.ndarray:
        """As [μ, star]."""
        absolute = self.mag[rows] - mu[:, None] - np.outer(ebv, self.per_ebv[rows])
        place = self.band[rows], (absolute - _MAG_RANGE[0]) / _MAG_STEP - 0.5, mu[:, None] / MU_STEP
        return map_coordinates(self.table, np.broadcast_arrays(*place), order=1, mode="nearest")


def fit_shared(candidates: Candidates, model: Model, law: Law, cores: int) -> Shared:
    """Fit at each [Fe/H] that is tried, and interpolate to the best."""
    settings = model.settings
    known, best, found = settings.metallicity.cluster_mean, None, []
    tried = _FEH if known is None else np.array([known])
    for feh in tried:
        likelihoods = Likelihoods(candidates, model, law, float(feh), cores)
        found.append(likelihoods.fit())
        if found[-1] == min(found):
            best = likelihoods
    assert best is not None
    costs, points = np.array([x for x, _ in found]), np.array([x for _, x in found])
    k, feh, feh_err = int(costs.argmin()), float(tried[costs.argmin()]), settings.cluster.feh_error
    if 0 < k < len(tried) - 1:
        bend, slope, _ = np.polyfit(tried[k - 1 : k + 2], costs[k - 1 : k + 2], 2)
        feh, feh_err = -slope / (2 * bend), np.hypot(feh_err, (2 * bend) ** -0.5)
    shift, error = best.errors(Point(*points[k]))
    lower, middle, upper = (
        np.array([np.interp(feh + x, tried, values) for values in points.T])
        for x in (-feh_err, 0, feh_err)
    )
    widened = np.hypot(error, (upper - lower) / 2)
    return Shared(Point(*middle), Point(*widened), float(feh), float(feh_err), shift)


def _inverse_curvature(
    cost: Callable[[np.ndarray], float], point: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """The covariance at a minimum. A direction with no curvature gets an error of 30 steps."""
    moves = np.diag(steps)
    bends = [
        [sum(i * j * cost(point + i * x + j * y) for i in (-1, 1) for j in (-1, 1)) for y in moves]
        for x in moves
    ]
    values, axes = np.linalg.eigh(np.array(bends) / 4)
    return moves @ (axes / np.maximum(values, 1e-3)) @ axes.T @ moves
