"""The priors, the parallax and the bound on E, applied to each template's Gaussian (§4.2)."""

import math
from typing import NamedTuple

import numpy as np

from dustline.kernels.compiler import inlined
from dustline.kernels.maths import exp32, extremes, f32, log32
from dustline.model.library import Library
from dustline.model.priors.galaxy import MU_MAX, MU_STEP
from dustline.stars.grid.likelihood import Covariance, Solved

_NEGLIGIBLE = 11.0  # templates this far below the best, in ln, are dropped
_MINOR = 4.0  # from this far below, only half the templates are used, at twice their weight
_LN_PARALLAX_PER_MAG = f32(-math.log(10) / 5)
# A Gaussian centred further below the bound on E is drawn as if it were this many σ below.
DEEPEST = 2.0


class Mixture(NamedTuple):
    """A star's posterior: Gaussians with one covariance, cut at the lower bound of E."""

    template: np.ndarray
    mass: np.ndarray  # above the bound; sums to 1
    mean_mu: np.ndarray  # of the part above the bound
    mu: np.ndarray  # centre and mass of the whole Gaussian
    ebv: np.ndarray
    amplitude: np.ndarray
    spread: Covariance
    ln_total: float


@inlined
def _parallax_at(mu: float) -> float:
    return f32(100) * exp32(_LN_PARALLAX_PER_MAG * mu)


@inlined
def _mills_ratio(x: float) -> float:
    """(1 − Φ(x)) / φ(x) for x ≥ 0, to 0.3% (Börjesson & Sundberg 1979)."""
    return f32(1) / (f32(0.661) * x + f32(0.339) * np.sqrt(x * x + f32(5.51)))


@inlined
def _shortlist(
    solved: Solved,
    spread: Covariance,
    library: Library,
    ln_prior: np.ndarray,
    ebv_min: float,
    parallax: float,
    parallax_err: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Pick templates by a rough posterior. Returns them, and which have twice their weight."""
    mu, ebv, ln_like, ln_weight = solved.mu, solved.ebv, solved.ln_like, library.ln_weight
    cost, cell = np.empty(len(mu), f32), np.empty(len(mu), np.uint32)
    bound, half, columns = f32(ebv_min), f32(0.5 / spread.ebv), np.int32(ln_prior.shape[1])
    for t in range(len(mu)):
        below, inside = min(ebv[t] - bound, f32(0)), min(max(mu[t], f32(0)), f32(MU_MAX))
        outside = f32(50) * abs(mu[t] - inside)
        cost[t] = half * below * below + outside - ln_like[t] - ln_weight[t]
        column = np.int32(inside * f32(1 / MU_STEP) + f32(0.5))
        cell[t] = np.int32(library.population[t]) * columns + column
    if not math.isnan(parallax):
        seen, variance = f32(parallax), f32(parallax_err**2)
        per_mu = f32(_LN_PARALLAX_PER_MAG**2 * max(parallax, parallax_err))
        for t in range(len(mu)):
            model, dimmed = _parallax_at(mu[t]), f32(solved.law.mu) * max(ebv[t], f32(0))
            blur = per_mu * (f32(spread.mu) + dimmed * dimmed)
            cost[t] += f32(0.5) * (model - seen) * (model - seen) / (variance + blur * model)
    table = ln_prior.ravel()
    for t in range(len(mu)):
        cost[t] -= table[cell[t]]
    best, kept = extremes(cost)[0], np.uint64(0)
    for t in range(len(mu)):
        behind = cost[t] - best
        cost[t] = behind if library.sampled[t] or behind < f32(_MINOR) else f32(np.inf)
    for t in range(len(mu)):
        behind = cost[t]
        cell[kept], cost[kept] = t, behind
        kept += np.uint64(behind <= f32(_NEGLIGIBLE))
    return cell[:kept], cost[:kept] >= f32(_MINOR)


@inlined
def _apply_parallax(
    mu: np.ndarray,
    ln_mass: np.ndarray,
    variance: np.ndarray,
    prior_variance: np.ndarray,
    parallax: float,
    parallax_err: float,
) -> None:
    """Multiply each Gaussian in μ by the parallax's likelihood, in Laplace's approximation."""
    seen, error, precision, peak = (
        f32(parallax),
        f32(parallax_err),
        f32(1) / prior_variance,
        mu.copy(),
    )
    if parallax > parallax_err:
        target = f32(5 * math.log10(100 / parallax))
        as_modulus = f32((parallax_err / parallax / _LN_PARALLAX_PER_MAG) ** 2)
        for k in range(len(mu)):
            peak[k] += (target - mu[k]) / (f32(1) + as_modulus * precision[k])
    for _ in range(3):
        for k in range(len(mu)):
            model = _parallax_at(peak[k])
            slope, miss = _LN_PARALLAX_PER_MAG * model / error, (model - seen) / error
            variance[k] = f32(1) / (precision[k] + slope * slope)
            peak[k] -= ((peak[k] - mu[k]) * precision[k] + slope * miss) * variance[k]
    norm = f32(math.log(math.sqrt(2 * math.pi) * parallax_err))
    for k in range(len(mu)):
        miss, moved = (_parallax_at(peak[k]) - seen) / error, peak[k] - mu[k]
        chi2 = miss * miss + moved * moved * precision[k] - log32(variance[k] * precision[k])
        ln_mass[k] -= f32(0.5) * chi2 + norm
        mu[k] = peak[k]


@inlined
def _mean_covariance(
    ln_mass: np.ndarray,
    ebv: np.ndarray,
    ebv_min: float,
    variance: np.ndarray,
    ebv_per_mu: np.ndarray,
    ebv_at_mu: np.ndarray,
) -> Covariance:
    """One covariance for all Gaussians, from each one's variance in μ, slope, and variance in E."""
    ln_weight = np.empty_like(ln_mass)
    for k in range(len(ebv)):
        below, in_ebv = min(ebv[k] - f32(ebv_min), f32(0)), ebv_per_mu[k] ** 2 * variance[k]
        ln_weight[k] = ln_mass[k] - f32(0.5) * below * below / max(ebv_at_mu[k] + in_ebv, f32(1e-9))
    highest = extremes(ln_weight)[1]
    total = mu = cross = in_ebv = f32(0)
    for k in range(len(ebv)):
        weight = exp32(ln_weight[k] - highest)
        total += weight
        mu += weight * variance[k]
        cross += weight * variance[k] * ebv_per_mu[k]
        in_ebv += weight * (ebv_at_mu[k] + variance[k] * ebv_per_mu[k] ** 2)
    return Covariance(np.float64(mu / total), np.float64(cross / total), np.float64(in_ebv / total))


@inlined
def weigh_templates(
    solved: Solved,
    mr_scatter: float,
    library: Library,
    ln_prior: np.ndarray,
    ebv_min: float,
    parallax: float,
    parallax_err: float,
) -> Mixture:
    """The posterior from the solved templates. `parallax` is NaN where there is none."""
    # Scatter in Mr moves all bands alike, so it only widens the Gaussian in μ.
    spread = Covariance(solved.spread.mu + mr_scatter**2, solved.spread.cross, solved.spread.ebv)
    kept, twice = _shortlist(solved, spread, library, ln_prior, ebv_min, parallax, parallax_err)
    n = len(kept)
    work = np.empty((11, n), f32)
    mu, ebv, ln_mass, variance = work[0], work[1], work[2], work[3]
    gradient, mass, mean_mu, amplitude = work[4], work[5], work[6], work[7]
    before, ebv_per_mu, ebv_at_mu, law = work[8], work[9], work[10], solved.law
    for k in range(n):
        t = kept[k]
        mu[k], ebv[k] = solved.mu[t], solved.ebv[t]
        ln_mass[k] = solved.ln_like[t] + library.ln_weight[t] + f32(math.log(2)) * twice[k]
    for k in range(n):
        # The remaining doubt about the star's R_V widens its Gaussian too.
        squared = max(ebv[k], f32(0)) * ebv[k]
        unknown = squared / (f32(1) + f32(law.chi2) * squared)
        variance[k] = before[k] = f32(spread.mu) + f32(law.mu**2) * unknown
        ebv_per_mu[k] = (f32(spread.cross) + f32(law.mu * law.ebv) * unknown) / before[k]
        ebv_at_mu[k] = f32(spread.ebv) + f32(law.ebv**2) * unknown - ebv_per_mu[k] ** 2 * before[k]
        ebv[k] -= ebv_per_mu[k] * mu[k]  # E at μ = 0; the slope is added back once μ is final
    if not math.isnan(parallax):
        _apply_parallax(mu, ln_mass, variance, before, parallax, parallax_err)

    for k in range(n):
        inside = min(max(mu[k], f32(0)), f32(MU_MAX - 1e-3))
        x = inside * f32(1 / MU_STEP)
        j, column = library.population[kept[k]], np.uint32(np.int32(x))
        near, far = ln_prior[j, column], ln_prior[j, column + np.uint32(1)]
        ln_mass[k] += near + (far - near) * (x - f32(column)) - f32(50) * abs(mu[k] - inside)
        gradient[k] = (far - near) * f32(1 / MU_STEP)
    for k in range(n):
        # The prior's slope shifts the Gaussian. The shift is capped, as the slope soon changes.
        reach = f32(1.5) * np.sqrt(variance[k])
        shift = min(max(gradient[k] * variance[k], -reach), reach)
        ln_mass[k] += shift * (gradient[k] - f32(0.5) * shift / variance[k])
        mu[k] += shift
        ebv[k] += ebv_per_mu[k] * mu[k]

    if law.mu != 0 or not math.isnan(parallax):
        # The law's part of the covariance grows with E, so weigh down templates below the bound.
        lowest = ebv_min if law.mu != 0 else -1e9
        spread = _mean_covariance(ln_mass, ebv, lowest, variance, ebv_per_mu, ebv_at_mu)

    sigma, bound = f32(math.sqrt(spread.ebv)), f32(ebv_min)
    mu_per_sigma = f32(spread.cross) / sigma
    deepest_share = f32(0.5 * math.erfc(DEEPEST / math.sqrt(2)))
    for k in range(n):
        above = (ebv[k] - bound) / sigma
        ln_density = f32(-0.5) * above * above - f32(0.9189385)
        density, ratio = exp32(ln_density), _mills_ratio(abs(above))
        share = density * ratio if above < 0 else f32(1) - density * ratio
        ln_mass[k] += log32(ratio if above < 0 else share) + (ln_density if above < 0 else f32(0))
        mean_mu[k] = mu[k] + mu_per_sigma * (f32(1) / ratio if above < 0 else density / share)
        lift = max(f32(-DEEPEST) - above, f32(0))
        mu[k] += mu_per_sigma * lift
        ebv[k] += sigma * lift
        amplitude[k] = f32(1) / max(share, deepest_share)

    highest, total = extremes(ln_mass)[1], f32(0)
    for k in range(n):
        mass[k] = exp32(ln_mass[k] - highest)
        total += mass[k]
    for k in range(n):
        mass[k] /= total
        amplitude[k] *= mass[k]
    return Mixture(kept, mass, mean_mu, mu, ebv, amplitude, spread, highest + math.log(total))
