"""The R_V of a region, from the colours of its stars.

A star's evidence also grows wherever a law moves it to a distance that the Galactic model likes,
which says nothing about the dust. So only the part of its slope that comes from the colours counts,
and R_V is where the stars' slopes add up to zero.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d
from scipy.special import expit

from dustline.model.extinction import R_V_RANGE, Law
from dustline.model.photometry import OK, Catalog
from dustline.model.priors.galaxy import MU_AXIS
from dustline.model.stellar import Model
from dustline.stars.evidence import ln_evidence_max
from dustline.stars.grid.engine import law_scores
from dustline.stars.grid.summary import COARSE_EBV_EDGES, COARSE_MU

_STEP = 0.3  # in R_V, of the search for the zero
_ITERATIONS = 30  # of the fit of the region's p(E | μ)
_ZERO_POINT_STARS = 150  # enough to find how R_V responds to a zero point
log = logging.getLogger(__name__)


class RegionLaw(NamedTuple):
    r_v: float
    r_v_err: float
    n_stars: int  # that measured it; 0 where it is the prior's, or the user's


def announce_laws(laws: Sequence[RegionLaw], model: Model) -> None:
    """Log the R_V of a run's regions, or why it was not measured."""
    r_v, error, n_stars = np.reshape(laws, (-1, 3)).T
    if (measured := n_stars > 0).any():
        low, middle, high = np.percentile(r_v[measured], [0, 50, 100])
        cells = f" in {measured.sum():,} of {len(r_v):,} cells, from {low:.2f} to {high:.2f}"
        typical = f"R_V = {middle:.2f} ± {np.median(error[measured]):.2f}"
        log.info(f"{typical}, measured from the stars{cells if len(r_v) > 1 else ''}")
    elif model.fits_law:
        log.info(f"R_V stays at its prior, {model.survey.r_v:g}: too little dust, stars or bands")
    elif model.survey.law_is_fixed:
        log.info("no extinction law is fitted: each band keeps its given extinction")
    else:
        log.info(f"no extinction law is fitted: R_V = {model.survey.r_v:g}")


def unmeasured_law(model: Model) -> RegionLaw:
    known = model.settings.r_v is not None or model.survey.law_is_fixed
    return RegionLaw(model.survey.r_v, 0.0 if known else model.settings.extinction.r_v_sigma, 0)


def can_measure(catalog: Catalog) -> np.ndarray:
    """Two bands go to μ and E and one to the star's type, so the law needs a fourth."""
    return (catalog.status == OK) & (catalog.n_bands > 3) & np.isfinite(catalog.l + catalog.b)


def preference(stars: Catalog, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Keys for `np.lexsort`: the stars with the most precise bands first, and else at random.

    The colours of faint stars are biased by the survey's limits, and say little about the law.
    The random key is a hash of the star's data, so the order of the rows changes nothing.
    """
    draw = np.zeros(len(stars), np.uint64)
    for value in np.nan_to_num(np.c_[stars.l, stars.b, stars.mag] + 0.0).view(np.uint64).T:
        draw = (draw ^ value) * np.uint64(0x9E3779B97F4A7C15)
        draw ^= draw >> np.uint64(29)
    precise = stars.err < model.settings.extinction.precise_mag
    return draw, -np.sum(np.isfinite(stars.mag) & precise, axis=1)


def measure_field(catalog: Catalog, model: Model) -> RegionLaw:
    """One law for a whole catalogue."""
    return measure_law(catalog[np.lexsort(preference(catalog, model))], model)


def measure_law(stars: Catalog, model: Model) -> RegionLaw:
    """From the first `extinction.stars` usable rows, which should be in order of `preference`."""
    prior, settings = unmeasured_law(model), model.settings.extinction
    stars = stars[can_measure(stars)][: settings.stars]
    if not model.fits_law or len(stars) < settings.fewest_stars:
        return prior
    r_v, (slopes, dust) = prior.r_v, _slopes(stars, model, prior.r_v)
    # The sum of the squared slopes estimates the Fisher information on R_V.
    if not np.sum(slopes**2) * (settings.useful_error[1] * prior.r_v_err) ** 2 > 1:
        return prior
    step = _STEP if slopes.sum() > 0 else -_STEP
    while True:
        before, r_v = slopes.sum(), r_v + step
        slopes, dust = _slopes(stars, model, r_v)
        if slopes.sum() * step < 0 or not R_V_RANGE[0] < r_v < R_V_RANGE[1]:
            break
    information = max((before - slopes.sum()) / step, np.sum(slopes**2) / 4)
    measured = float(np.clip(r_v + slopes.sum() / information, *R_V_RANGE))
    random = np.sqrt(np.sum(slopes**2)) / information
    error = np.hypot(random, _by_zero_points(stars, model, r_v, dust) / information)

    # The zero points widen the error, but do not draw the value to the prior: fields do differ.
    # The law is linear in 1 / R_V, so the same stars measure a large R_V less closely.
    unit = prior.r_v_err * (measured / prior.r_v) ** 2
    share = np.interp(error / unit, settings.useful_error, [1, 0]) / (1 + (random / unit) ** 2)
    if not share > 0:
        return prior
    error = np.hypot(share * error, (1 - share) * prior.r_v_err)
    return RegionLaw(float(prior.r_v + share * (measured - prior.r_v)), float(error), len(stars))


def _by_zero_points(stars: Catalog, model: Model, r_v: float, dust: np.ndarray) -> float:
    """By how much the sum of the slopes scatters with the errors of the bands' zero points."""
    few = stars[:_ZERO_POINT_STARS]
    shifts = np.eye(stars.mag.shape[1]) * model.settings.extinction.zero_point_error
    unshifted, *shifted = (
        _slopes(replace(few, mag=few.mag + shift), model, r_v, dust)[0].mean()
        for shift in [0, *shifts]
    )
    return float(len(stars) * np.linalg.norm(np.subtract(shifted, unshifted)))


def _slopes(
    stars: Catalog, model: Model, r_v: float, dust: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each star's ∂ ln Z / ∂ R_V, and the distribution of E by μ that it assumes."""
    law = Law(r_v, max(model.settings.extinction.star_sigma, 0.01))
    ln_evidence, mass, scored = law_scores(stars, model, law)
    misfit = ln_evidence - ln_evidence_max(stars, model)
    is_star = np.nan_to_num(expit(misfit + model.settings.extinction.outlier_evidence))
    mass, scored = np.nan_to_num(mass), np.nan_to_num(scored)
    if dust is None:
        dust = _reddening_by_distance(mass, is_star)
    return is_star * np.tensordot(scored, dust) / (np.tensordot(mass, dust) + 1e-30), dust


def field_dust(stars: Catalog, model: Model, law: Law) -> tuple[np.ndarray, np.ndarray]:
    """Fit p(E | μ) to these stars.

    Returns its average over each star's posterior, and its mean E at each μ of MU_AXIS.
    """
    mass = np.nan_to_num(law_scores(stars, model, Law(law.r_v, np.maximum(law.sigma, 0.01)))[1])
    dust, widths = _reddening_by_distance(mass, np.ones(len(stars))), np.diff(COARSE_EBV_EDGES)
    mean = np.interp(MU_AXIS, COARSE_MU, dust @ (COARSE_EBV_EDGES[1:] - widths / 2))
    return np.tensordot(mass, dust / widths), mean


def _reddening_by_distance(mass: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """p(E | μ) of the region, by expectation-maximisation.

    Under a flat prior on E, a cool star can be mistaken for a hot one behind more dust,
    and its colours would then bias the law.
    """
    dust = np.ones(mass.shape[1:])
    for _ in range(_ITERATIONS):
        counts = dust * np.tensordot(weight / (np.tensordot(mass, dust) + 1e-30), mass, 1)
        counts = convolve1d(counts, [0.15, 0.7, 0.15], axis=1) + 1e-3
        dust = counts / counts.sum(axis=1, keepdims=True)
    return dust
