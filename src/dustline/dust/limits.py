"""Which stars a catalogue lists, as far as its survey and its own rows tell."""

from typing import NamedTuple

import numpy as np

from dustline.dust.cube import LANES
from dustline.model.photometry import Catalog
from dustline.model.stellar import Model

_LOGISTIC_PER_SIGMA = 0.59  # the width of the logistic curve that is most like a Gaussian's
_CUT_WIDTH = 0.07  # mag: how the spread of colours at one luminosity softens a sharp cut
_CROWDED = 0.7  # a cut leaves the faintest tenth within this share of the span of the next 40%
_FEW_MISSING, _MISSING_BESIDE_A_CUT = 0.02, 0.1  # shares of the stars
_INSIDE_THE_LIMIT = 90  # percent of the stars, if they grow twice as many with each magnitude
_FAR = 99.0  # mag


class Limits(NamedTuple):
    """A band is measured between three soft edges: saturation, a user's cut, the survey's depth."""

    midpoint: np.ndarray  # [band, edge, group]
    rate: np.ndarray  # 1 / width, and negative for the bright edge
    required: np.ndarray  # [band]
    spare: int  # how many of the other bands a star may lack
    noise: np.ndarray  # [group]: the mean error of the magnitude that is given


def brightness(catalog: Catalog) -> tuple[int, np.ndarray]:
    """The band to condition on, and each star's magnitude in it: by mean colours if it lacks one.

    Of the bands that nearly all stars have, it is the one whose faint end is most crowded: that
    band selects the stars, and conditioning on it leaves the least for a model of the selection.
    """
    seen = np.isfinite(catalog.mag)
    faint = np.sort(np.where(seen, catalog.mag, -_FAR), axis=0)
    tail = faint[-1 - len(faint) // 50] - faint[-1 - len(faint) // 4]
    missing = (~seen).sum(axis=0)
    rarity = np.maximum(missing, _few(catalog) + missing.min())
    band = int(np.lexsort((tail, rarity, ~seen.any(axis=0)))[0])
    both = seen & seen[:, [band]]
    colour = np.where(both, catalog.mag - catalog.mag[:, [band]], 0).sum(axis=0)
    guess = np.nanmean(catalog.mag - colour / np.maximum(both.sum(axis=0), 1), axis=1)
    return band, np.where(seen[:, band], catalog.mag[:, band], guess)


def read_limits(catalog: Catalog, model: Model, band: int, group: np.ndarray) -> Limits:
    """The limits for stars whose magnitude in `band` is given, in each of LANES groups.

    A band that no star has is left out.
    """
    seen, survey = np.isfinite(catalog.mag), model.survey
    midpoint = np.tile([[-_FAR], [_FAR], [_FAR]], (len(survey.bands), 1, LANES))
    width = np.full(midpoint.shape, survey.selection.width) * [[-0.5], [1], [1]]
    given_err = group_means(catalog.err[seen[:, band], band], group[seen[:, band]])
    # A few stars may have every band by chance.
    many, required = len(catalog) >= LANES, np.zeros(len(survey.bands), bool)
    used = np.flatnonzero(seen.any(axis=0))
    for k in used:
        has = seen[:, k]
        required[k] = (~has).sum() <= many * _few(catalog)
        if k != band:
            mag, err = catalog.mag[has, k], catalog.err[has, k]
            # Noise in either band softens an edge in measured magnitudes.
            noise = _LOGISTIC_PER_SIGMA * np.hypot(group_means(err, group[has]), given_err)
            midpoint[k, 0] = max(min(survey.saturation[k], mag.min()), -_FAR)
            depth = np.median(catalog.limit[has, k]) + survey.selection.offset
            if not survey.selection.forced:
                # More stars beyond the limit than it lets through show that it is too shallow.
                midpoint[k, 2] = max(depth, np.percentile(mag, _INSIDE_THE_LIMIT))
                if model.settings.detection == "measured":
                    width[k, 2] = np.hypot(width[k, 2], noise)
            if many and _is_cut(mag):
                midpoint[k, 1], width[k, 1] = mag.max() + _CUT_WIDTH, np.hypot(_CUT_WIDTH, noise)
                # So far above the survey's depth, a band goes missing for some other reason.
                required[k] |= mag.max() < depth - 1 and np.mean(~has) < _MISSING_BESIDE_A_CUT
    fewest = seen.sum(axis=1).min() if many else model.settings.min_bands
    spare = int(np.clip(len(used) - fewest, 0, np.sum(~required[used])))
    rate = 1 / width[used].astype(np.float32)
    return Limits(midpoint[used].astype(np.float32), rate, required[used], spare, given_err)


def _few(catalog: Catalog) -> float:
    return max(1, _FEW_MISSING * len(catalog))


def _is_cut(mag: np.ndarray) -> bool:
    middle, faint, faintest = np.percentile(mag, [50, 90, 100])
    return bool(faintest - faint < _CROWDED * (faint - middle))


def group_means(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    size = np.bincount(group, minlength=LANES)
    return np.where(size, np.bincount(group, values, LANES) / np.maximum(size, 1), values.mean())
