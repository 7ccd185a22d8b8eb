"""One star's posterior density (§4), in coordinates that an ensemble of walkers crosses quickly.

In (μ, E, Mr, [Fe/H]) the posterior is a thin, bent tube. So a walker holds μ and E as offsets from
their best fit for its template, in units of their errors: a shear, with a constant Jacobian. Its
coordinates are Mr, [Fe/H], the offsets of E and of μ, then the grey scatter and the star's own R_V
if the model has them, and last, if it has binaries, a uniform variable that picks the companion.

Stars of every age are no function of Mr and [Fe/H]. There the first coordinate is a standard normal
variable that picks a row of the library, and the second is one that places [Fe/H] within its step.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from dustline.kernels.compiler import inlined, kernel
from dustline.kernels.maths import exp32, f32, log32
from dustline.model.library import build_library, ln_priors
from dustline.model.priors.dust_disc import FLAT, EbvPrior, ln_ebv_prior
from dustline.model.priors.galaxy import MU_MAX, MU_STEP, ln_prior_table
from dustline.model.stellar import Model

_LN_SQRT_2PI = math.log(2 * math.pi) / 2
_TEMPERING = 0.8  # a row's best fit only roughly predicts its weight, so flatten the shares
_LN_FLUX_PER_MAG = -0.4 * math.log(10)


class Shared(NamedTuple):
    """What every star of a catalogue shares. An axis is (first value, cells per unit)."""

    absolute: np.ndarray  # [band, Mr, [Fe/H]]
    rows: np.ndarray  # the library's magnitudes, weights and populations; empty for the paper's
    ln_row_weight: np.ndarray
    row_population: np.ndarray
    mr_axis: tuple[float, float]
    feh_axis: tuple[float, float]
    mr_range: tuple[float, float]
    feh_range: tuple[float, float]
    ln_luminosity: np.ndarray  # evenly over mr_range
    ebv_min: float
    mr_scatter: float
    binary_fraction: float
    binary_mr_min: float
    mass_luminosity_slope: float
    selection_width: float
    law_scatters: bool
    every_age: bool

    @property
    def offsets(self) -> int:
        return 2 + (self.mr_scatter > 0) + self.law_scatters

    @property
    def dimensions(self) -> int:
        return 2 + self.offsets + (self.binary_fraction > 0)


class Star(NamedTuple):
    shared: Shared
    bands: np.ndarray  # [the rows named below, band]
    ln_prior: np.ndarray  # [1, the library's populations or evenly over feh_range, MU_AXIS]
    ebv_prior: EbvPrior  # of one row, or flat
    forced: bool
    ln_constant: float  # the Gaussians' normalisations and the Jacobian
    parallax: float
    parallax_weight: float  # 0 for none
    # The rest only define the coordinates. Other values would give the same posterior.
    row_edges: np.ndarray  # each row is picked by its part of the interval from 0 to 1
    parallax_mu: float
    parallax_share: float  # its weight in the best μ
    parallax_ebv: float  # its weight in the best E
    mu_per_ebv: float
    ebv_sigma: float
    mu_sigma: float  # given E
    grey_gain: float
    grey_sigma: float


MAG, WEIGHT, TO_MU, TO_EBV, HALF_COMPLETE, SELECTED, LINEAR, QUADRATIC, CHANGE = range(9)


def load_shared(model: Model) -> Shared:
    settings, population = model.settings, model.settings.population
    density = model.luminosity_function(np.linspace(*model.mr_range, 2001))
    if settings.flat_priors:
        density = np.full_like(density, 1 / np.ptp(model.mr_range))
    library = build_library(model)
    rows = slice(None if model.every_age else 0)
    return Shared(
        np.ascontiguousarray(model.absolute.transpose(2, 0, 1), f32),
        np.ascontiguousarray(library.absolute[:, rows]),
        library.ln_weight[rows],
        library.population[rows],
        (float(model.mr[0]), 1 / float(np.diff(model.mr).mean())),
        (float(model.feh[0]), 1 / float(np.diff(model.feh).mean())),
        model.mr_range,
        (float(model.feh[0]), float(model.feh[-1])),
        np.log(np.maximum(density, 1e-300)),
        float(settings.grid.ebv_min),
        population.mr_scatter,
        0.0 if model.every_age else population.binary_fraction,  # the library has its own
        population.binary_mr_min,
        population.mass_luminosity_slope,
        float(model.survey.selection.width),
        not model.survey.law_is_fixed,
        model.every_age,
    )


def prior_table(model: Model, l: float, b: float) -> np.ndarray:
    """ln p(μ, [Fe/H]), finely enough to interpolate the narrowest Gaussian in [Fe/H]."""
    if model.every_age:
        return ln_priors(build_library(model).priors, l, b)[None]
    step = min(model.galaxy.disc_sigma, model.galaxy.halo_sigma) / 5
    feh = np.linspace(model.feh[0], model.feh[-1], min(int(np.ptp(model.feh) / step), 2000) + 2)
    table = ln_prior_table(model.galaxy, l, b, feh)[None]
    if model.settings.flat_priors:
        table[:] = -math.log(MU_MAX * np.ptp(model.feh))
    return table


def load_star(
    model: Model,
    shared: Shared,
    photometry: np.ndarray,
    dimming: np.ndarray,
    ln_prior: np.ndarray,
    parallax: float = 0.0,
    parallax_err: float = math.inf,
    ebv_prior: EbvPrior = FLAT,
) -> Star:
    """`photometry` is [magnitude, error, limit; band], and `dimming` the star's `Dimming`."""
    mag, err, limit = photometry
    seen, selection, scatter = np.isfinite(mag), model.survey.selection, shared.mr_scatter
    weight = np.where(seen, 1 / (err**2 + model.settings.population.colour_scatter**2), 0.0)
    # +1 where the selection function takes a detection, -1 where it takes a non-detection.
    selected = np.where(seen | selection.forced, 1.0, -float(selection.count_non_detections))
    selected *= np.isfinite(limit)

    # In the best fit, a good parallax acts as one more band, which dust does not dim.
    parallax_mu = mu_weight = 0.0
    if parallax > 3 * parallax_err:
        parallax_mu = 10 - 5 * math.log10(parallax)
        mu_weight = (parallax / parallax_err * math.log(10) / 5) ** 2
    grey_gain = mu_weight * scatter**2 / (1 + mu_weight * scatter**2)
    weights = np.append(weight, mu_weight * (1 - grey_gain))
    extinction = np.append(dimming[0], 0.0)
    to_mu = weights / weights.sum()
    lever = extinction - to_mu @ extinction
    ebv_variance = 1 / (weights @ lever**2)
    to_ebv = weights * lever * ebv_variance

    ln_constant = np.sum(np.log(weight[seen]) / 2 - _LN_SQRT_2PI)
    ln_constant += math.log(ebv_variance / weights.sum()) / 2
    if scatter > 0:
        ln_constant -= math.log1p(mu_weight * scatter**2) / 2 + _LN_SQRT_2PI
    if math.isfinite(parallax_err):
        ln_constant -= math.log(parallax_err) + _LN_SQRT_2PI
    bands = [mag, weight, to_mu[:-1], to_ebv[:-1], limit + selection.offset, selected, *dimming]
    star = Star(
        shared,
        np.nan_to_num(bands, posinf=0.0, neginf=0.0),
        ln_prior,
        ebv_prior,
        bool(selection.forced and selected.any()),
        float(ln_constant),
        float(parallax),
        float(parallax_err) ** -2,
        np.linspace(0, 1, len(shared.ln_row_weight) + 1),
        parallax_mu,
        float(to_mu[-1]),
        float(to_ebv[-1]),
        float(to_mu @ extinction),
        math.sqrt(ebv_variance),
        float(weights.sum()) ** -0.5,
        float(grey_gain),
        scatter / math.sqrt(1 + mu_weight * scatter**2),
    )
    return _widen_likely_rows(star) if shared.every_age else star


def _widen_likely_rows(star: Star) -> Star:
    """Give each row a part of the first coordinate that grows with its density at its best fit."""
    points = np.zeros((len(star.row_edges) - 1, star.shared.dimensions))
    points[:, 0] = ndtri((star.row_edges[:-1] + star.row_edges[1:]) / 2)
    ln_density = np.empty(len(points))
    evaluate(star, points, ln_density, points, False)
    if not np.isfinite(ln_density.max()):
        return star
    ln_density += points[:, 0] ** 2 / 2
    edges = np.append(0, np.cumsum(np.exp(_TEMPERING * (ln_density - ln_density.max()))))
    return star._replace(row_edges=edges / edges[-1])


@inlined
def _on_grid(p: Shared, point: np.ndarray, absolute: np.ndarray) -> tuple[float, float]:
    """Fill in the magnitudes at (Mr, [Fe/H]). Returns ln LF, and [Fe/H] as a share of its range."""
    mr, feh, templates = point[0], point[1], p.absolute
    pick = point[-1] if p.binary_fraction > 0 else 0.5
    inside = p.mr_range[0] <= mr < p.mr_range[1] and p.feh_range[0] <= feh < p.feh_range[1]
    if not (inside and 0 <= pick <= 1):
        return -np.inf, 0.0
    column = (feh - p.feh_axis[0]) * p.feh_axis[1]
    row = (mr - p.mr_axis[0]) * p.mr_axis[1]
    for band in range(len(absolute)):
        absolute[band] = _bilinear(templates, band, row, column)
    if pick > 1 - p.binary_fraction and mr > p.binary_mr_min:
        mass_ratio = 1 - (1 - pick) / p.binary_fraction
        row -= 2.5 * p.mass_luminosity_slope * math.log10(mass_ratio) * p.mr_axis[1]
        if row < templates.shape[1] - 1:
            for band in range(len(absolute)):
                fainter = _bilinear(templates, band, row, column) - absolute[band]
                flux = f32(1) + exp32(f32(_LN_FLUX_PER_MAG) * fainter)
                absolute[band] += log32(flux) * f32(1 / _LN_FLUX_PER_MAG)
    at = (mr - p.mr_range[0]) * ((len(p.ln_luminosity) - 1) / (p.mr_range[1] - p.mr_range[0]))
    share = (feh - p.feh_range[0]) / (p.feh_range[1] - p.feh_range[0])
    return p.ln_luminosity[int(at + 0.5)], share


@inlined
def _in_library(star: Star, point: np.ndarray, absolute: np.ndarray) -> tuple[float, float]:
    """Fill in a row's magnitudes. Returns ln of its weight in these coordinates, and its prior."""
    p, edges = star.shared, star.row_edges
    t = np.searchsorted(edges, 0.5 * math.erfc(-point[0] / math.sqrt(2))) - 1
    if t < 0:
        return -np.inf, 0.0
    for band in range(len(absolute)):
        absolute[band] = p.rows[band, t]
    ln_normal = -(point[0] ** 2 + point[1] ** 2) / 2 - 2 * _LN_SQRT_2PI
    ln_weight = p.ln_row_weight[t] - math.log(edges[t + 1] - edges[t]) + ln_normal
    return ln_weight, float(p.row_population[t])


@kernel
def evaluate(
    star: Star, points: np.ndarray, out: np.ndarray, place: np.ndarray, locate: bool
) -> None:
    """Fill `out` with the ln density at each point. With `locate`, `place` gets its μ and E."""
    p, bands = star.shared, star.bands
    count = bands.shape[1]
    absolute = np.empty(count, f32)
    for n in range(len(points)):
        out[n] = -np.inf
        if p.every_age:
            ln_density, prior_row = _in_library(star, points[n], absolute)
        else:
            ln_density, prior_row = _on_grid(p, points[n], absolute)
            prior_row *= star.ln_prior.shape[1] - 1
        if ln_density == -np.inf:
            continue

        modulus = star.parallax_share * star.parallax_mu
        ebv = star.parallax_ebv * star.parallax_mu
        for band in range(count):
            modulus += bands[TO_MU, band] * (bands[MAG, band] - absolute[band])
            ebv += bands[TO_EBV, band] * (bands[MAG, band] - absolute[band])
        own_law = 0.0
        if p.law_scatters:
            own_law, linear = points[n, 4 + (p.mr_scatter > 0)], max(ebv, 0.0)
            ln_density -= own_law**2 / 2 + _LN_SQRT_2PI
            for band in range(count):
                more = (own_law * bands[CHANGE, band] + bands[QUADRATIC, band] * linear) * linear
                modulus -= bands[TO_MU, band] * more
                ebv -= bands[TO_EBV, band] * more
        ebv = max(ebv, p.ebv_min) + star.ebv_sigma * points[n, 2]
        modulus += star.mu_sigma * points[n, 3] - star.mu_per_ebv * ebv
        ln_density, mu = ln_density + star.ln_constant, modulus
        if p.mr_scatter > 0:
            grey = star.grey_gain * (modulus - star.parallax_mu) + star.grey_sigma * points[n, 4]
            ln_density -= (grey / p.mr_scatter) ** 2 / 2
            mu -= grey
        if locate:
            place[n, 0], place[n, 1] = mu, ebv
        if ebv < p.ebv_min or not 0 < mu < MU_MAX:
            continue

        inverse_selection, in_any = 1.0, 0.0
        for band in range(count):
            per_ebv = bands[LINEAR, band] + own_law * bands[CHANGE, band]
            mag = absolute[band] + modulus + (per_ebv + bands[QUADRATIC, band] * ebv) * ebv
            ln_density -= bands[WEIGHT, band] * (bands[MAG, band] - mag) ** 2 / 2
            x = bands[SELECTED, band] * (mag - bands[HALF_COMPLETE, band]) / p.selection_width
            if bands[SELECTED, band] == 0:
                continue
            if star.forced:
                in_any += (1 - in_any) / (1 + exp32(x))
            elif x > -12:
                ln_density -= max(x, 0.0)
                inverse_selection *= 1 + exp32(-abs(x))
        ln_density += math.log(in_any) if star.forced else -log32(inverse_selection)
        if not star.ebv_prior.flat:
            ln_density += ln_ebv_prior(star.ebv_prior, 0, mu, ebv)
        if star.parallax_weight > 0:
            ln_density -= star.parallax_weight * (star.parallax - 10 ** (2 - mu / 5)) ** 2 / 2
        out[n] = ln_density + _bilinear(star.ln_prior, 0, prior_row, mu / MU_STEP)


@inlined
def _bilinear(tables: np.ndarray, k: int, row: float, column: float) -> float:
    # Unsigned indices spare numba its test for negative ones.
    i = np.uint32(min(int(row), tables.shape[1] - 2))
    j = np.uint32(min(int(column), tables.shape[2] - 2))
    down, across = f32(row - i), f32(column - j)
    upper = tables[k, i, j] + across * (tables[k, i, j + 1] - tables[k, i, j])
    lower = tables[k, i + 1, j] + across * (tables[k, i + 1, j + 1] - tables[k, i + 1, j])
    return upper + down * (lower - upper)
