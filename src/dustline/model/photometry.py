"""Photometry as the engines take it, whatever file it came from."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

OK = "ok"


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
    status: np.ndarray  # OK, or why the reader distrusts the row

    def __len__(self) -> int:
        return len(self.l)

    def __getitem__(self, rows: Any) -> "Catalog":
        return Catalog(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def n_bands(self) -> np.ndarray:
        return np.isfinite(self.mag).sum(axis=1)
