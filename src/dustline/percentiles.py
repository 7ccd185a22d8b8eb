"""The percentiles at which every result is given: the median, and 1σ to either side of it."""

import numpy as np

PERCENTILES = np.array([15.87, 50.0, 84.13])


def percentile_columns(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    """The columns NAME_16, NAME_50 and NAME_84, from values [row, percentile]."""
    return {f"{name}_{level:.0f}": values[:, k] for k, level in enumerate(PERCENTILES)}


def widened(percentiles: np.ndarray, sigma: np.ndarray | float) -> np.ndarray:
    """Percentiles [star, 3] with an error added to each side in quadrature."""
    middle = percentiles[:, [1]]
    return middle + [-1, 0, 1] * np.hypot(percentiles - middle, np.reshape(sigma, (-1, 1)))
