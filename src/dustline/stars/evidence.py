"""Z_max, the evidence that a star's own is compared with to find outliers (§5.2, §7.1)."""

import functools
import math

import numpy as np

from dustline.kernels.compiler import kernel
from dustline.model.library import cell_centres
from dustline.model.photometry import Catalog
from dustline.model.priors.galaxy import MU_MAX, MU_STEP, Galaxy, distance_prior
from dustline.model.stellar import Model
from dustline.stars.grid.likelihood import covariance


def ln_evidence_max(catalog: Catalog, model: Model) -> np.ndarray:
    """ln Z of a star as bright as each one, with its errors, whose colours fit every template.

    The paper takes the best star of the field. This depends on no other row, and it does not
    punish a star for being bright, faint or short of bands.
    """
    survey, (absolute, weight) = model.survey, _typical_stars(model)
    err = np.hypot(catalog.err, model.settings.population.colour_scatter)
    precision = np.where(np.isfinite(catalog.mag), err**-2.0, 0.0)
    ln_max = _perfect_fit(
        np.nan_to_num(catalog.mag).astype(float),
        precision,
        np.stack([catalog.l, catalog.b], axis=1, dtype=float),
        np.array(survey.extinction, float),
        absolute,
        weight,
        model.galaxy,
        model.settings.flat_priors,
    )
    if model.settings.flat_priors or model.settings.detection == "measured":
        return ln_max
    past = (catalog.mag - catalog.limit - survey.selection.offset) / survey.selection.width
    ln_complete = -np.logaddexp(0, np.nan_to_num(past, nan=-np.inf))
    if survey.selection.forced:
        return ln_max + np.where(precision > 0, ln_complete, -np.inf).max(axis=1)
    return ln_max + ln_complete.sum(axis=1)


@functools.lru_cache(maxsize=8)
def _typical_stars(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The magnitudes [band, star] and the shares of old disc stars of every luminosity."""
    population = model.settings.population
    mr = cell_centres(min(model.mr_range), max(model.mr_range), population.mr_step)[0]
    feh = cell_centres(model.feh[0], model.feh[-1], population.feh_step)[0]
    absolute = model.magnitudes(mr, feh[len(feh) * 3 // 4])
    weight = np.ones(len(mr)) if model.settings.flat_priors else model.luminosity_function(mr)
    weight += 1e-30
    return np.ascontiguousarray(absolute.T, np.float32), weight / weight.sum()


@kernel
def _perfect_fit(
    mag: np.ndarray,
    precision: np.ndarray,
    position: np.ndarray,
    extinction: np.ndarray,
    absolute: np.ndarray,
    weight: np.ndarray,
    galaxy: Galaxy,
    flat_priors: bool,
) -> np.ndarray:
    ln_max = np.empty(len(mag))
    for s in range(len(mag)):
        ln_max[s] = covariance(precision[s], extinction)[1]
        mu, total = np.zeros(len(weight)), precision[s].sum()
        for band in range(mag.shape[1]):
            if precision[s, band] > 0:
                ln_max[s] += 0.5 * math.log(precision[s, band] / (2 * math.pi))
                for t in range(len(weight)):
                    mu[t] += (mag[s, band] - absolute[band, t]) * precision[s, band] / total
        prior, counts = distance_prior(galaxy, position[s, 0], position[s, 1]), 0.0
        for t in range(len(weight)):
            k = int(min(max(mu[t], 0.0), MU_MAX) / MU_STEP + 0.5)
            counts += weight[t] * (prior[0, k] + prior[1, k] + prior[2, k])
        ln_max[s] += math.log(1 / MU_MAX if flat_priors else counts)
    return ln_max
