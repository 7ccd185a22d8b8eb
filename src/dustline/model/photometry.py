"""Photometry as the engines take it, whatever file it came from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from dustline.settings import Settings

OK, DUPLICATE = "ok", "duplicate"


@dataclass(frozen=True)
class Catalog:
    """One row a source. `mag`, `err` and `limit` have one column for each band of the survey."""

    id: np.ndarray
    l: np.ndarray  # degrees; NaN where the row has no position
    b: np.ndarray
    mag: np.ndarray  # NaN where the band is missing or masked
    err: np.ndarray  # with the error floor in it
    limit: np.ndarray  # 5σ limiting magnitude; NaN only where the band says nothing (saturated)
    parallax: np.ndarray  # mas, with Gaia's zero point taken off; NaN where there is none
    parallax_err: np.ndarray
    status: np.ndarray  # OK, or why the row is not to be used
    rebuilt: Any = None  # true where two magnitudes were derived from one colour, as BP − RP

    def __post_init__(self) -> None:
        if self.rebuilt is None:
            object.__setattr__(self, "rebuilt", np.zeros(len(self.l), bool))

    def __len__(self) -> int:
        return len(self.l)

    def __getitem__(self, rows: Any) -> "Catalog":
        return Catalog(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def concatenate(cls, parts: Sequence["Catalog"]) -> "Catalog":
        return cls(
            *(np.concatenate([getattr(x, field.name) for x in parts]) for field in fields(cls))
        )

    @property
    def centre(self) -> tuple[float, float]:
        """The mean direction (l, b) of the rows that have one."""
        placed = np.isfinite(self.l + self.b)
        l, b = np.radians(self.l[placed]), np.radians(self.b[placed])
        x, y, z = np.sum(np.cos(b) * np.cos(l)), np.sum(np.cos(b) * np.sin(l)), np.sum(np.sin(b))
        return math.degrees(math.atan2(y, x)) % 360, math.degrees(math.atan2(z, math.hypot(x, y)))

    @property
    def n_bands(self) -> np.ndarray:
        return np.isfinite(self.mag).sum(axis=1) - (self.rebuilt > 0)

    def duplicates(self) -> np.ndarray:
        """The usable rows that have the position and the magnitudes of an earlier one."""
        usable = np.flatnonzero(self.status == OK)
        # Rounded, since two files may hold one star with different numbers of digits.
        keys = (
            np.c_[self.l.round(5), self.b.round(5), np.nan_to_num(self.mag).round(3)][usable] + 0.0
        )
        first = np.unique(keys.view(f"V{keys.itemsize * keys.shape[1]}"), return_index=True)[1]
        repeats = np.zeros(len(self), bool)
        repeats[np.delete(usable, first)] = True
        return repeats


def has_enough_bands(n_bands: np.ndarray, parallax: np.ndarray, settings: Settings) -> np.ndarray:
    """A parallax may stand for one band, but it takes two to measure a reddening."""
    counts = settings.parallax.use and settings.parallax.counts_as_band
    return (n_bands + counts * np.isfinite(parallax) >= settings.min_bands) & (n_bands >= 2)
