"""A catalogue's limiting magnitude, from its own relation between error and magnitude."""

import numpy as np

from dustline.model.surveys.survey import Survey

NOISY = 0.04  # mag; a larger error is set by the sky background, and so measures the depth
MIN_FAINT_STARS = 30
_MAG_STEP, _MAG_BINS = 0.25, 160
_LIMIT_STEP, _LIMIT_BINS = 0.02, 2000


class Depth:
    """A histogram of one band's stars, so the result depends on neither their order nor chunks."""

    def __init__(self, survey: Survey, band: int) -> None:
        self.survey, self.band = survey, band
        self.implied = np.zeros((2, _MAG_BINS, _LIMIT_BINS), np.int32)  # [is noisy, mag, limit]

    def add(self, mag: np.ndarray, err: np.ndarray) -> None:
        """Count detections. `err` has no floor in it."""
        seen = np.isfinite(mag) & (err < 0.3)
        mag, err = mag[seen], np.maximum(err[seen], 1e-4)
        row = (mag / _MAG_STEP).clip(0, _MAG_BINS - 1).astype(int)
        limit = self.survey.implied_limit(mag, err, self.band) / _LIMIT_STEP
        column = limit.clip(0, _LIMIT_BINS - 1).astype(int)
        cell = np.ravel_multi_index((err > NOISY, row, column), self.implied.shape)
        np.add.at(self.implied.reshape(-1), cell, np.int32(1))

    def limit(self, fallback: float) -> float | None:
        """The median limit that the faint stars imply, or None if there are too few of them."""
        precise, noisy = self.implied.sum(axis=2)
        mag = (np.arange(_MAG_BINS) + 0.5) * _MAG_STEP
        # Faint stars are noisy, and fainter than the precise ones. Bright noisy ones are saturated
        # or blended. A file with no precise stars may have one error for all, which says nothing.
        faint = (noisy > precise) & (mag > _median(precise, _MAG_STEP))
        if precise.sum() >= 5 and noisy[faint].sum() >= MIN_FAINT_STARS:
            return _median(self.implied[1, faint].sum(axis=0), _LIMIT_STEP)
        # Too shallow a limit harms a fit most, so a few stars beyond `fallback` can deepen it.
        beyond = self.implied[:, mag > fallback].sum(axis=(0, 1))
        deeper = _median(beyond, _LIMIT_STEP)
        enough = beyond.sum() >= max(3, 0.01 * (precise + noisy).sum())
        return deeper if enough and deeper > fallback + 0.5 else None


def _median(counts: np.ndarray, step: float) -> float:
    """The median of a histogram whose bins start at 0 and are `step` wide."""
    return float(np.searchsorted(counts.cumsum(), counts.sum() / 2) + 0.5) * step
