"""The completeness of PS1, from a match against the deeper SDSS Stripe 82 (§4.2.5)."""

from typing import NamedTuple

import healpy
import numpy as np
import pandas as pd
from astropy import units
from astropy.coordinates import SkyCoord
from scipy.optimize import minimize
from scipy.special import expit

from dustline.errors import InputError

EDGES = np.linspace(-2.0, 2.0, 41)  # of the bins of Δm
DELTA_M = (EDGES[1:] + EDGES[:-1]) / 2
PARAMETERS = ("offset", "width", "floor")  # Δm₁, Δm₂ and the share of false matches

_FEWEST_DETECTIONS = 5  # to set the limit of a pixel
_FEWEST_STARS = 100  # on each side of the limit
_RESAMPLES = 100


class Sources(NamedTuple):
    sky: SkyCoord  # ICRS
    mag: np.ndarray  # [source, grizy]; NaN where not detected


class Counts(NamedTuple):
    """Stripe 82 stars as [pixel, band, DELTA_M]."""

    matched: np.ndarray
    total: np.ndarray


def match(deep: Sources, shallow: Sources, radius_arcsec: float) -> np.ndarray:
    """Whether each deep source has a detection within the radius, as [source, band]."""
    rows, others, *_ = shallow.sky.search_around_sky(deep.sky, radius_arcsec * units.arcsec)
    matched = np.zeros(deep.mag.shape, bool)
    np.logical_or.at(matched, rows, np.isfinite(shallow.mag[others]))
    return matched


def count_matches(
    deep: Sources, shallow: Sources, limit: np.ndarray, radius_arcsec: float, nside: int
) -> Counts:
    """Bin the deep sources by their magnitude past the median `limit` of their pixel."""
    deep_pixel, shallow_pixel = (
        healpy.ang2pix(nside, sky.ra.deg, sky.dec.deg, lonlat=True)
        for sky in (deep.sky, shallow.sky)
    )
    pixels, pixel = np.unique(deep_pixel, return_inverse=True)
    by_pixel = pd.DataFrame(limit).groupby(shallow_pixel)
    local = by_pixel.median().where(by_pixel.count() >= _FEWEST_DETECTIONS).reindex(pixels)
    delta_m = deep.mag - local.to_numpy()[pixel]
    source, band = np.nonzero((delta_m >= EDGES[0]) & (delta_m < EDGES[-1]))
    cell = pixel[source], band, np.digitize(delta_m[source, band], EDGES) - 1
    counts = Counts(*np.zeros((2, len(pixels), limit.shape[1], len(DELTA_M)), int))
    np.add.at(counts.matched, cell, match(deep, shallow, radius_arcsec)[source, band])
    np.add.at(counts.total, cell, 1)
    return counts


def matched_share(delta_m: np.ndarray, offset: float, width: float, floor: float) -> np.ndarray:
    """The share of stars with a match: a detection, or an unrelated source nearby."""
    return floor + (1 - floor) * expit((offset - delta_m) / width)


def fit_completeness(counts: Counts, rng: np.random.Generator) -> dict[str, float]:
    """PARAMETERS, the same for all bands, and their errors as `offset_err` and so on.

    The errors come from resampling pixels, so they include those of the limits. They are never
    less than the counting errors, which is all that a handful of pixels can give.
    """
    matched, total = counts.matched.sum(axis=1), counts.total.sum(axis=1)
    _refuse_unusable(matched.sum(axis=0), total.sum(axis=0))
    best = _most_likely(matched.sum(axis=0), total.sum(axis=0), np.array([0.0, 0.3, 0.05]))
    draws = rng.multinomial(len(total), np.full(len(total), 1 / len(total)), _RESAMPLES)
    resampled = [_most_likely(times @ matched, times @ total, best) for times in draws]
    share, slopes = _share_and_slopes(best)
    information = (slopes * total.sum(axis=0) / (share * (1 - share))) @ slopes.T
    errors = np.maximum(np.std(resampled, axis=0), np.sqrt(np.diag(np.linalg.pinv(information))))
    names = [*PARAMETERS, *(f"{name}_err" for name in PARAMETERS)]
    return dict(zip(names, map(float, [*best, *errors]), strict=True))


def _refuse_unusable(matched: np.ndarray, total: np.ndarray) -> None:
    bright, faint = DELTA_M < -1, DELTA_M > 0.5
    if min(total[bright].sum(), total[faint].sum()) < _FEWEST_STARS:
        raise InputError(
            "too few Stripe 82 stars lie on either side of PS1's limit to fit the completeness: "
            "give catalogues of the same sky, with no cut in magnitude"
        )
    if (share := matched[bright].sum() / total[bright].sum()) < 0.8:
        raise InputError(
            f"only {share:.0%} of the bright Stripe 82 stars have a PS1 match: "
            "cut both catalogues to the same sky"
        )


def _share_and_slopes(parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    offset, width, floor = parameters
    detected = matched_share(DELTA_M, offset, width, 0)
    by_offset = (1 - floor) * detected * (1 - detected) / width
    slopes = np.array([by_offset, by_offset * (DELTA_M - offset) / width, 1 - detected])
    return np.clip(matched_share(DELTA_M, *parameters), 1e-9, 1 - 1e-9), slopes


def _most_likely(matched: np.ndarray, total: np.ndarray, start: np.ndarray) -> np.ndarray:
    def binomial_cost(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        share, slopes = _share_and_slopes(parameters)
        cost = -matched @ np.log(share) - (total - matched) @ np.log1p(-share)
        return cost, slopes @ ((total * share - matched) / (share * (1 - share)))

    return minimize(binomial_cost, start, jac=True, bounds=[(-2, 2), (0.03, 2), (0, 0.5)]).x
