"""The luminosity function (§4.2.3)."""

from dataclasses import dataclass

import numpy as np

from dustline.errors import InputError
from dustline.model.tables import FITS_DIR, read_numbers


@dataclass(frozen=True)
class LuminosityFunction:
    mr: np.ndarray
    density: np.ndarray  # per mag; integrates to 1

    def __call__(self, mr: np.ndarray) -> np.ndarray:
        return np.interp(mr, self.mr, self.density, left=0.0, right=0.0)


def load_luminosity_function(path: str | None = None) -> LuminosityFunction:
    """The shipped fit, or a table of Mr and dN/dMr in any unit."""
    source = FITS_DIR / "luminosity_function.txt" if path is None else path
    table = read_numbers(source, (2,), "Mr and dN/dMr")
    mr, density = table[np.argsort(table[:, 0])].T
    if (np.diff(mr) == 0).any():
        raise InputError(f"{source} repeats a value of Mr: give each once")
    if density.min() < 0 or density.max() == 0:
        raise InputError(f"{source}: dN/dMr must be positive somewhere and negative nowhere")
    return LuminosityFunction(np.ascontiguousarray(mr), density / np.trapezoid(density, mr))
