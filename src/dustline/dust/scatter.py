"""How the reddening of a pixel's stars scatters about the profile, which is its mean over the area.

All of it is before selection: it says where the dust is, and not which stars are seen.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dustline.model.stellar import Model

_RUNGS = 4  # of each ladder, to either side of the usual value
_STRAY_FACTORS = (1 / 100, 1 / 20, 1 / 4, 1.0, 2.5, 6.0)
_MOST_STRAYS = 0.9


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
    strays: float = 1.0


def has_selection(model: Model) -> bool:
    return model.settings.profile.selection and not model.settings.flat_priors


def scatter_of(model: Model, patchiness: Patchiness) -> Scatter:
    """Without the selection term, the outliers are only a floor under each star's integral."""
    settings = model.settings.profile
    strays = np.array([settings.hole_share, settings.outlier_share * has_selection(model)])
    strays *= patchiness.strays / max(1, patchiness.strays * strays.sum() / _MOST_STRAYS)
    floor, share = (patchiness.width * x for x in (settings.scatter_floor, settings.scatter_share))
    return Scatter(floor, share, *strays.tolist())


def scatter_weights(ebv: np.ndarray, means: np.ndarray, scatter: Scatter) -> np.ndarray:
    """The share of the area at each evenly spaced E, as [(followers, strays), E, mean].

    The followers are log-normal in E + floor / share, which is Gaussian where the dust is thin.
    Those that lie past the last E are lost.
    """
    step, strays = ebv[1] - ebv[0], scatter.holes + scatter.outliers
    centres = means / (1 - scatter.holes / 2)  # so that the mean with the holes is `means`
    shift = scatter.floor / scatter.share + step if scatter.share else 1e4
    shift = max(shift, step - ebv[0])
    sigma = np.maximum(scatter.width(centres), step / 5)
    variance = np.log1p((sigma / (centres + shift)) ** 2)
    beyond = np.append(ebv, np.arange(ebv[-1] + step, ebv[-1] + 5 * sigma.max(), step))[:, None]
    offset = (np.log((beyond + shift) / (centres + shift)) + variance / 2) / np.sqrt(variance)
    cells = np.where(beyond > ebv[0], 1.0, 0.5)  # the bound on E halves the first
    follow = np.where(abs(offset) < 4, cells * np.exp(-0.5 * offset**2) / (beyond + shift), 0)
    follow = (1 - strays) * follow[: len(ebv)] / (follow.sum(axis=0) + 1e-300)

    cells = cells[: len(ebv)] * (ebv[:, None] > -step / 2)
    in_holes = cells * np.clip((means - ebv[:, None]) / step + 0.5, 0, 1)
    in_holes[np.argmax(cells > 0)] += 1e-12  # for a mean of 0 on the edge of two cells
    stray = scatter.holes * in_holes / in_holes.sum(axis=0) + scatter.outliers * cells / cells.sum()
    return np.array([follow, stray])


def likeliest_patchiness(
    model: Model, ln_density: Callable[[Patchiness], np.ndarray], start: Patchiness
) -> Patchiness:
    """Climb a ladder in the width and one in the strays, for as long as the evidence grows.

    `ln_density` is the posterior at samples that were drawn with `start`, so the mean of its ratio
    to that at `start` is the ratio of the evidences. The prior has each ladder's ends at 2σ.
    """
    widest = model.settings.profile.scatter_range
    if widest == 1:
        return start
    ladders = {
        "width": widest ** (np.arange(-_RUNGS, _RUNGS + 1) / _RUNGS),
        "strays": np.array(_STRAY_FACTORS),
    }
    at_start = ln_density(start)

    def score(at: Patchiness) -> float:
        strays_end = _STRAY_FACTORS[0 if at.strays < 1 else -1]
        ln_prior = -2 * np.sum((np.log(at) / np.log([widest, strays_end])) ** 2)
        return float(np.logaddexp.reduce(ln_density(at) - at_start) + ln_prior)

    best, ln_best = start, score(start)
    for name, ladder in ladders.items():
        here = getattr(best, name)
        for rungs in (ladder[ladder > here], ladder[ladder < here][::-1]):
            for rung in rungs:
                trial = best._replace(**{name: float(rung)})
                if not (ln_trial := score(trial)) > ln_best:
                    break
                best, ln_best = trial, ln_trial
            if getattr(best, name) != here:
                break
    return best
