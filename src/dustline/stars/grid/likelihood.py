"""The photometry of one star against every template (§4.1, §4.2.5).

Magnitudes are linear in (μ, E), so a template's likelihood is a Gaussian in (μ, E). Its centre
comes from a 2 × 2 solve, and its covariance is the same for all templates. The law's term in E²
and its scatter are small, so each template takes them at the E of that solve.
"""

import math
from typing import NamedTuple

import numpy as np

from dustline.kernels.compiler import inlined
from dustline.kernels.maths import exp32, extremes, f32, log32
from dustline.model.surveys.survey import Selection

_WIDEST = 0.2  # mag: ln prior is taken as linear across a Gaussian in μ, so wider ones are split
_SPAN = 7.0  # the range of a quadrature, in σ
GOLDEN = (math.sqrt(5) - 1) / 2  # steps of this share fill a range evenly
_NEGLIGIBLE = 45.0  # in ln likelihood below the best: more than any prior makes up for
_BLOCK = 768  # templates at a time, so that the running sums stay in the first-level cache


class Covariance(NamedTuple):
    mu: float
    cross: float
    ebv: float


class Split(NamedTuple):
    """A change in the magnitudes, split into the μ and E that fit it best, and the residuals."""

    mu: float
    ebv: float
    rest: np.ndarray
    chi2: float  # of the residuals


class Solved(NamedTuple):
    """The Gaussians of the library's first templates. The rest are too red for the star."""

    mu: np.ndarray
    ebv: np.ndarray
    ln_like: np.ndarray
    spread: Covariance  # at a known law
    law_score: np.ndarray  # how fast ln_like grows with the region's R_V, per σ of the star's
    law: Split  # of a change in R_V by that σ, behind E = 1


@inlined
def covariance(precision: np.ndarray, extinction: np.ndarray) -> tuple[Covariance, float]:
    """The covariance of (μ, E) at a fixed template, and ln of the area under its Gaussian."""
    ones = first = second = 0.0
    for band in range(len(precision)):
        ones += precision[band]
        first += precision[band] * extinction[band]
        second += precision[band] * extinction[band] ** 2
    determinant = max(ones * second - first**2, 1e-9 * ones * second)
    inverse = Covariance(second / determinant, -first / determinant, ones / determinant)
    return inverse, math.log(2 * math.pi) - 0.5 * math.log(determinant)


@inlined
def _split(
    change: np.ndarray, precision: np.ndarray, extinction: np.ndarray, spread: Covariance
) -> Split:
    ones, first = (precision * change).sum(), (precision * change * extinction).sum()
    mu, ebv = spread.mu * ones + spread.cross * first, spread.cross * ones + spread.ebv * first
    rest = change - mu - ebv * extinction
    return Split(mu, ebv, rest, (precision * rest * rest).sum())


@inlined
def softplus(x: float) -> float:
    """ln(1 + eˣ), which is −ln of the completeness x widths past its midpoint."""
    return max(f32(x), f32(0)) + log32(f32(1) + exp32(-abs(f32(x))))


@inlined
def solve_templates(
    mag: np.ndarray,
    err: np.ndarray,
    limit: np.ndarray,
    dimming: np.ndarray,
    selection: Selection,
    absolute: np.ndarray,
    ebv_min: float,
    work: np.ndarray,
) -> tuple[Solved, float]:
    """Each template's Gaussian, and a constant to add to its ln(likelihood × selection).

    The selection function varies across the Gaussian of a faint star, so a parabola through its
    logarithm joins each band's likelihood, and only what the parabola misses is taken at the peak.
    `dimming` has the three rows of a `Dimming`, and `work` six rows as long as the library.
    """
    bands, extinction = len(mag), dimming[0]
    midpoint = limit + selection.offset
    mean, precision, slope = np.zeros(bands), np.zeros(bands), np.zeros(bands)
    constant, easiest = 0.0, -1
    for band in range(bands):
        margin = midpoint[band] - mag[band]
        if not math.isnan(margin) and (easiest < 0 or margin > midpoint[easiest] - mag[easiest]):
            easiest = band
    for band in range(bands):
        if math.isnan(mag[band]):
            continue
        mean[band], precision[band] = mag[band], 1 / err[band] ** 2
        if band == easiest or not (selection.forced or math.isnan(limit[band])):
            mean[band], missed = _selected_mode(mag[band], err[band], midpoint[band], selection)
            slope[band] = -missed / selection.width
            precision[band] += missed * (1 - missed) / selection.width**2
            constant -= softplus((mean[band] - midpoint[band]) / selection.width)
        constant -= 0.5 * ((mean[band] - mag[band]) / err[band]) ** 2
        constant -= math.log(math.sqrt(2 * math.pi) * err[band])
    spread, ln_area = covariance(precision, extinction)
    bent = _split(dimming[1], precision, extinction, spread)
    law = _split(dimming[2], precision, extinction, spread)
    n = _least_squares(mean, precision, extinction, spread, bent, law, absolute, ebv_min, work)
    solved = Solved(work[0][:n], work[1][:n], work[2][:n], spread, work[5][:n], law)
    if spread.mu > _WIDEST**2:
        solved = _narrow(solved)

    mu, ebv, ln_like, rate = work[3][:n], work[4][:n], solved.ln_like, f32(1 / selection.width)
    mu_per_ebv = f32(solved.spread.cross / solved.spread.ebv)
    for t in range(n):  # where each Gaussian peaks within the bound on E
        lift = max(f32(ebv_min) - solved.ebv[t], f32(0))
        mu[t], ebv[t] = solved.mu[t] + mu_per_ebv * lift, solved.ebv[t] + lift
    if selection.forced and easiest >= 0:
        _select_any_band(midpoint, easiest, extinction, rate, absolute, mu, ebv, ln_like)
    for band in range(bands):
        row, r, middle = absolute[band], f32(extinction[band]), f32(midpoint[band])
        if math.isnan(mag[band]):
            if selection.count_non_detections and not (selection.forced or math.isnan(middle)):
                for t in range(n):
                    ln_like[t] -= softplus((middle - row[t] - mu[t] - r * ebv[t]) * rate)
        elif abs(slope[band]) * err[band] ** 3 / selection.width**2 > 0.01:  # the cubic term
            m, tilt = f32(mean[band]), f32(slope[band])
            bend = f32((precision[band] - 1 / err[band] ** 2) / 2)
            at_mode = softplus((m - middle) * rate)
            for t in range(n):
                d = row[t] + mu[t] + r * ebv[t] - m
                ln_like[t] += at_mode - softplus((m + d - middle) * rate) - d * (tilt - bend * d)
    if bent.chi2 + law.chi2 > 0:
        _follow_law(solved, bent)
    return solved, constant + ln_area


@inlined
def _follow_law(solved: Solved, bent: Split) -> None:
    """Correct each template's μ and E for the law's term in E², and for its likeliest R_V."""
    mu, ebv, ln_like, _, score, law = solved
    for t in range(len(mu)):
        linear = max(ebv[t], f32(0))
        stretch = np.sqrt(max(f32(1) + f32(4 * bent.ebv) * linear, f32(0.25)))
        true = f32(2) * linear / (f32(1) + stretch)
        mu[t] -= f32(bent.mu) * true * true + f32(law.mu) * score[t] * true
        ebv[t] += true - linear - f32(law.ebv) * score[t] * true
        ln_like[t] -= log32(stretch)


@inlined
def _least_squares(
    mag: np.ndarray,
    precision: np.ndarray,
    extinction: np.ndarray,
    spread: Covariance,
    bent: Split,
    law: Split,
    absolute: np.ndarray,
    ebv_min: float,
    work: np.ndarray,
) -> int:
    """Fill work[:3] with μ, E and −χ²/2, and work[5] with the law's score.

    Returns how many of the first templates could matter.
    """
    best, end = -np.inf, 0
    for start in range(0, absolute.shape[1], _BLOCK):
        block = slice(start, start + _BLOCK)
        mu, ebv, ln_like = work[0][block], work[1][block], work[2][block]
        squared, score = work[4][: len(mu)], work[5][block]
        mu[:], ebv[:], ln_like[:], score[:] = 0, 0, 0, 0
        for band in range(len(mag)):
            if precision[band] > 0:
                row, m = absolute[band][block], f32(mag[band])
                to_mu = f32(precision[band] * (spread.mu + spread.cross * extinction[band]))
                to_ebv = f32(precision[band] * (spread.cross + spread.ebv * extinction[band]))
                for t in range(len(row)):
                    mu[t] += to_mu * (m - row[t])
                    ebv[t] += to_ebv * (m - row[t])
        for t in range(len(mu)):
            squared[t] = max(ebv[t], f32(0)) * ebv[t]
        for band in range(len(mag)):
            if precision[band] > 0:
                row, m, r = absolute[band][block], f32(mag[band]), f32(extinction[band])
                half, bend = f32(precision[band] / 2), f32(bent.rest[band])
                to_law = f32(precision[band] * law.rest[band])
                for t in range(len(row)):
                    residual = row[t] + mu[t] + r * ebv[t] + bend * squared[t] - m
                    ln_like[t] -= half * residual * residual
                    score[t] -= to_law * residual
        if law.chi2 > 0:  # the star's own R_V, integrated over its Gaussian
            for t in range(len(mu)):
                widened = f32(1) + f32(law.chi2) * squared[t]
                score[t] *= max(ebv[t], f32(0)) / widened
                ln_like[t] += f32(0.5) * (score[t] * score[t] * widened - log32(widened))
        bounded, half = work[3][: len(mu)], f32(0.5 / spread.ebv)
        for t in range(len(mu)):
            below = min(ebv[t] - f32(ebv_min), f32(0))
            bounded[t] = ln_like[t] - half * below * below
        highest = extremes(bounded)[1]
        best = max(best, highest)
        if not highest < best - _NEGLIGIBLE:
            end = start + len(mu)
        elif extremes(ebv)[1] < ebv_min:
            break  # these are too red for the star, and the rest are redder still
    return end


@inlined
def _narrow(solved: Solved) -> Solved:
    """Replace each template's wide Gaussian by a narrow one, at some point along the wide one.

    Neighbouring templates are alike and get different points, so together they cover it.
    """
    mu, ebv, ln_like, spread, law_score, law = solved
    excess, slope = spread.mu - _WIDEST**2, spread.cross / spread.mu
    along_mu, along_ebv = f32(math.sqrt(excess)), f32(slope * math.sqrt(excess))
    for t in range(len(mu)):
        turns = t * GOLDEN
        z = f32(_SPAN * (turns - np.floor(turns) - 0.5))
        mu[t] += along_mu * z
        ebv[t] += along_ebv * z
        ln_like[t] += f32(math.log(_SPAN / math.sqrt(2 * math.pi))) - f32(0.5) * z * z
    narrow = Covariance(_WIDEST**2, slope * _WIDEST**2, spread.ebv - slope**2 * excess)
    return Solved(mu, ebv, ln_like, narrow, law_score, law)


@inlined
def _selected_mode(
    mag: float, err: float, midpoint: float, selection: Selection
) -> tuple[float, float]:
    """The true magnitude at which likelihood × completeness peaks, and 1 − completeness there."""
    low, high, missed = mag - err**2 / selection.width, mag, 0.0
    for _ in range(16):
        mode = (low + high) / 2
        missed = 1 / (1 + exp32((midpoint - mode) / selection.width))
        if (mag - mode) / err**2 > missed / selection.width:
            low = mode
        else:
            high = mode
    return (low + high) / 2, missed


@inlined
def _select_any_band(
    midpoint: np.ndarray,
    easiest: int,
    extinction: np.ndarray,
    rate: float,
    absolute: np.ndarray,
    mu: np.ndarray,
    ebv: np.ndarray,
    ln_like: np.ndarray,
) -> None:
    """Forced photometry: add ln of the chance of a detection in at least one band, over that
    of one in the band that is furthest above its limit, which the likelihood has already.
    """
    seen = np.zeros(len(mu), f32)
    for band in range(len(midpoint)):
        if not math.isnan(midpoint[band]):
            row, r, middle = absolute[band], f32(extinction[band]), f32(midpoint[band])
            for t in range(len(mu)):
                odds = exp32((row[t] + mu[t] + r * ebv[t] - middle) * rate)
                seen[t] += (f32(1) - seen[t]) / (f32(1) + odds)
                ln_like[t] += log32(f32(1) + odds) if band == easiest else f32(0)
    for t in range(len(mu)):
        ln_like[t] += log32(seen[t])
