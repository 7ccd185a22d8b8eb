"""How well one template fits a star's magnitudes, at its best distance, E and law."""

from typing import NamedTuple

import numpy as np

from dustline.model.extinction import Law
from dustline.model.photometry import Catalog
from dustline.model.stellar import Model


class BestFit(NamedTuple):
    mag: np.ndarray  # [star, band]
    mu: np.ndarray
    ebv: np.ndarray
    chi2: np.ndarray


def best_fit(catalog: Catalog, model: Model, law: Law, absolute: np.ndarray) -> BestFit:
    """Fit each star to its own template `absolute` [star, band], by the Gauss-Newton method."""
    linear, quadratic, change = model.dimming(catalog.mag, law)
    err = np.hypot(catalog.err, model.settings.population.colour_scatter)
    weight, excess = np.nan_to_num(err**-2.0 * np.isfinite(catalog.mag)), model.centred(catalog)
    excess, bound = np.nan_to_num(excess - absolute), model.settings.grid.ebv_min

    def dot(x: np.ndarray, y: np.ndarray | float) -> np.ndarray:
        return np.sum(weight * x * y, axis=1, keepdims=True)

    def colours(x: np.ndarray) -> np.ndarray:
        return x - dot(x, 1.0) / weight.sum(axis=1, keepdims=True)

    def apart_from(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return x - y * dot(x, y) / dot(y, y)

    ebv, own_law = np.zeros((2, len(catalog), 1))
    for _ in range(3):
        slope, by_law = colours(linear + 2 * quadratic * ebv), colours(change * ebv)
        left, alone = colours(excess + quadratic * ebv**2), apart_from(by_law, slope)
        own_law = dot(left, alone) / (1 + dot(alone, alone))
        ebv = np.maximum(dot(left - own_law * by_law, slope) / dot(slope, slope), bound)
    dimmed = (linear + own_law * change + quadratic * ebv) * ebv
    mu = dot(excess - dimmed, 1.0) / weight.sum(axis=1, keepdims=True)
    miss = excess - dimmed - mu
    chi2 = (dot(miss, miss) + own_law**2)[:, 0] + 0 * absolute[:, 0]  # NaN with no template
    return BestFit(absolute + dimmed + mu, mu[:, 0], ebv[:, 0], chi2)
