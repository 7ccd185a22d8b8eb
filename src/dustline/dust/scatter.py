"""How the reddening of a pixel's stars scatters about the profile, which is its mean over the area.

All of it is before selection: it says where the dust is, and not which stars are seen.
"""

import functools
from typing import NamedTuple

import numpy as np

from dustline.dust.stars import Pixel
from dustline.model.stellar import Model
from dustline.stars.surfaces import Grid

_MOST_OUTLIERS = 0.9  # holes and outliers together never cover more of a pixel
_PER_WIDTH = 3  # columns of a Blur in 1σ of the scatter


class Scatter(NamedTuple):
    floor: float  # σ² = floor² + (share · E)²
    share: float
    holes: float  # the share of the area whose E is anything below the mean
    outliers: float  # and the share whose E is anything on the grid

    def width(self, mean: np.ndarray | float) -> np.ndarray:
        return np.hypot(self.floor, self.share * mean)


class Patchiness(NamedTuple):
    """A pixel's multiples of the usual width, and of the usual shares of holes and outliers."""

    width: float = 1.0
    outliers: float = 1.0


class Blur(NamedTuple):
    """p(a star's E | the profile's E in a column)."""

    by_column: np.ndarray  # [column, E of the grid]
    outliers: np.ndarray  # the part of that from holes and outliers
    position: np.ndarray  # the fractional column at E = 0, step, 2 step, ...


def has_selection(model: Model) -> bool:
    return model.settings.profile.selection and not model.settings.flat_priors


def scatter_of(model: Model, patchiness: Patchiness) -> Scatter:
    """A pixel's scatter. Without the selection term, outliers enter by `outlier_floor` alone."""
    settings = model.settings.profile
    outliers = np.array([settings.hole_share, settings.outlier_share * has_selection(model)])
    outliers *= patchiness.outliers / max(1, patchiness.outliers * outliers.sum() / _MOST_OUTLIERS)
    floor, share = (patchiness.width * x for x in (settings.scatter_floor, settings.scatter_share))
    return Scatter(floor, share, *outliers.tolist())


def scatter_weights(ebv: np.ndarray, means: np.ndarray, scatter: Scatter) -> np.ndarray:
    """The share of the area at each evenly spaced E, as [part, E, mean].

    The first part follows the mean. It is log-normal in E + floor / share, which is Gaussian where
    the dust is thin, and what lies past the last E is lost. The second is the holes and outliers.
    """
    step, outliers = ebv[1] - ebv[0], scatter.holes + scatter.outliers
    centres = means / (1 - scatter.holes / 2)  # so that the mean with the holes is `means`
    shift = scatter.floor / scatter.share + step if scatter.share else 1e4
    shift = max(shift, step - ebv[0])
    sigma = np.maximum(scatter.width(centres), step / 5)
    variance = np.log1p((sigma / (centres + shift)) ** 2)
    beyond = np.append(ebv, np.arange(ebv[-1] + step, ebv[-1] + 5 * sigma.max(), step))[:, None]
    offset = (np.log((beyond + shift) / (centres + shift)) + variance / 2) / np.sqrt(variance)
    cells = np.where(beyond > ebv[0], 1.0, 0.5)  # the bound on E halves the first
    follow = np.where(abs(offset) < 4, cells * np.exp(-0.5 * offset**2) / (beyond + shift), 0)
    follow = (1 - outliers) * follow[: len(ebv)] / (follow.sum(axis=0) + 1e-300)

    cells = cells[: len(ebv)] * (ebv[:, None] > -step / 2)
    in_holes = cells * np.clip((means - ebv[:, None]) / step + 0.5, 0, 1)
    in_holes[np.argmax(cells > 0)] += 1e-12  # for a mean of 0 on the edge of two cells
    outlying = (
        scatter.holes * in_holes / in_holes.sum(axis=0) + scatter.outliers * cells / cells.sum()
    )
    return np.array([follow, outlying])


@functools.lru_cache(maxsize=64)
def scatter_blur(grid: Grid, scatter: Scatter) -> Blur:
    """Tabulate the scatter at values of the profile's E that are close enough to interpolate."""
    ebv, centres = grid.ebv, [0.0]
    while centres[-1] < ebv[-1] + grid.ebv_step / 2:
        centres.append(centres[-1] + max(grid.ebv_step, scatter.width(centres[-1]) / _PER_WIDTH))
    following, outliers = scatter_weights(ebv, np.minimum(centres, ebv[-1]), scatter)
    steps = grid.ebv_step * np.arange(round(ebv[-1] / grid.ebv_step) + 2)
    position = np.interp(steps, centres, np.arange(len(centres))).clip(0, len(centres) - 1.001)
    parts = (following + outliers).T, outliers.T, position
    return Blur(*(np.ascontiguousarray(part, np.float32) for part in parts))


def outlier_floor(pixel: Pixel, model: Model) -> np.ndarray:
    """f: each star's likelihood as an outlier, times the prior odds of being one.

    It may be no star of the model at all, which is the likelier the worse its colours or its
    parallax fit. Or it may be a star at any reddening, which with the selection term is mostly
    left to the scatter.
    """
    settings, catalog, fits = model.settings.profile, pixel.stars, pixel.fits
    odds = settings.outlier_share / (1 - settings.outlier_share)
    colours = fits.ln_evidence_max - fits.ln_evidence - settings.outlier_evidence
    parallax = -fits.ln_parallax - np.log(
        np.hypot(2.5 * catalog.parallax_err, settings.outlier_parallax_mas)
    )
    misfit = np.logaddexp(colours, np.where(fits.ln_parallax != 0, parallax, -np.inf))
    unnoticed = settings.outlier_unnoticed if has_selection(model) else 1
    floor = odds / pixel.grid.ebv[-1] * (unnoticed + np.exp(np.minimum(misfit, 20)))
    return floor.astype(np.float32)
