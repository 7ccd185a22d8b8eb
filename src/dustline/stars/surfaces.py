"""The surfaces p(μ, E) of many stars, stored without their empty cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dustline.kernels.compiler import kernel
from dustline.settings import Settings

FAINTEST = 1e-5  # a density per mag² below this counts as empty


class Grid(NamedTuple):
    """Rows are cells of μ. Columns are points of E, the first on the prior's lower bound."""

    mu_min: float
    mu_step: float
    mu_cells: int
    ebv_min: float
    ebv_step: float
    ebv_points: int

    @property
    def mu(self) -> np.ndarray:
        return self.mu_min + self.mu_step * (np.arange(self.mu_cells) + 0.5)

    @property
    def ebv(self) -> np.ndarray:
        return self.ebv_min + self.ebv_step * np.arange(self.ebv_points)

    @property
    def areas(self) -> np.ndarray:
        """The area of a cell in each column. The bounds of E halve the first and the last."""
        areas = np.full(self.ebv_points, self.mu_step * self.ebv_step)
        areas[[0, -1]] /= 2
        return areas


def load_grid(settings: Settings) -> Grid:
    grid = settings.grid
    return Grid(
        float(grid.mu_min),
        (grid.mu_max - grid.mu_min) / grid.mu_cells,
        int(grid.mu_cells),
        float(grid.ebv_min),
        float(grid.ebv_step),
        round((grid.ebv_max - grid.ebv_min) / grid.ebv_step) + 1,
    )


@dataclass(frozen=True)
class Surfaces:
    """Densities per mag². Each integrates to the share of its star's posterior on the grid.

    Row k of star s holds `length[s, k]` values from column `first[s, k]` on. `values` has those
    runs end to end, which takes a twentieth of the room of the full grids.
    """

    grid: Grid
    first: np.ndarray  # int32 [star, μ]
    length: np.ndarray  # int32 [star, μ]
    values: np.ndarray  # float32

    def __len__(self) -> int:
        return len(self.first)

    @property
    def runs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The three arrays, as kernels take them."""
        return self.first, self.length, self.values

    @property
    def starts(self) -> np.ndarray:
        """Where each star's runs begin in `values`, and where the last one's end."""
        return np.concatenate([[0], np.cumsum(self.length.sum(axis=1, dtype=np.int64))])

    def __getitem__(self, stars: np.ndarray | slice | list[int]) -> "Surfaces":
        chosen, starts = np.arange(len(self))[stars], self.starts
        runs = [self.values[:0], *(self.values[starts[s] : starts[s + 1]] for s in chosen)]
        return Surfaces(self.grid, self.first[chosen], self.length[chosen], np.concatenate(runs))

    def dense(self) -> np.ndarray:
        """The full grids, as [star, μ, E]: 240 kB a star, so index first."""
        dense = np.zeros((len(self), self.grid.mu_cells, self.grid.ebv_points), np.float32)
        dense[_inside(self.grid, self.first, self.length)] = self.values
        return dense

    def stack(self, chosen: np.ndarray) -> np.ndarray:
        """The sum of the surfaces where `chosen` is true, as [μ, E]."""
        total = np.zeros((self.grid.mu_cells, self.grid.ebv_points), np.float32)
        _add_runs(*self.runs, chosen, total)
        return total

    @classmethod
    def from_dense(cls, grid: Grid, dense: np.ndarray) -> "Surfaces":
        filled = dense > 0
        first = filled.argmax(axis=2).astype(np.int32)
        end = grid.ebv_points - filled[..., ::-1].argmax(axis=2)
        length = np.where(filled.any(axis=2), end - first, 0).astype(np.int32)
        return cls(grid, first, length, dense[_inside(grid, first, length)].astype(np.float32))

    @classmethod
    def concatenate(cls, parts: Sequence["Surfaces"]) -> "Surfaces":
        return cls(
            parts[0].grid,
            np.concatenate([part.first for part in parts]),
            np.concatenate([part.length for part in parts]),
            np.concatenate([part.values for part in parts]),
        )


def _inside(grid: Grid, first: np.ndarray, length: np.ndarray) -> np.ndarray:
    columns = np.arange(grid.ebv_points)
    return (columns >= first[..., None]) & (columns < (first + length)[..., None])


@kernel
def _add_runs(
    first: np.ndarray, length: np.ndarray, values: np.ndarray, chosen: np.ndarray, total: np.ndarray
) -> None:
    cursor = 0
    for s in range(len(first)):
        for row in range(first.shape[1]):
            if chosen[s]:
                run, target = values[cursor:], total[row][first[s, row] :]
                for k in range(length[s, row]):
                    target[k] += run[k]
            cursor += length[s, row]
