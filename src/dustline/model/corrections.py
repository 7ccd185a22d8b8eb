"""Corrections to the default templates, and their temperatures, as fitted to real stars."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from dustline.model.extinction import terms_at
from dustline.model.tables import FITS_DIR
from dustline.settings import Settings

# The coefficients of `features`, for each template band, for each of Gaia's and WISE's bands
# beyond what it takes from those, and for LOG_TEFF.
# Under LAW is what to add to A / E, at each of LAW_KNOTS.
Corrections = Mapping[str, np.ndarray]
LOG_TEFF, LAW = "log_teff", "law"
LAW_KNOTS = np.array([0.0, 0.3, 0.8, 1.25, 1.5, 1.9, 2.5, 3.4])  # in A / E, so in wavelength

# Each term is linear between its knots, which are in the templates' PS1 g − i.
KNOTS = {
    "dwarfs": np.r_[-0.9:0.95:0.15, 1.1:1.8:0.2, 2:4.8:0.3].round(2),
    "giants": np.array([-0.75, -0.6, -0.45, -0.2, 0.3, 0.7, 1.0, 1.3, 1.7, 2.3, 3.2]),
    "feh of dwarfs": np.array([-0.2, 0.4, 0.8, 1.3, 2.0, 3.0]),
    "feh of giants": np.array([0.7, 1.5]),
}
_LEAST_FEH = -1.5  # below this, colours hardly change with [Fe/H]


def features(gi: np.ndarray, logg: np.ndarray, feh: np.ndarray) -> np.ndarray:
    """As [star, coefficient]. Dwarfs blend into giants between log g = 4 and 3."""
    giant, metals = np.clip(4 - logg, 0, 1), np.maximum(feh, _LEAST_FEH)
    factors = 1 - giant, giant, (1 - giant) * metals, giant * metals
    columns = [
        factor * np.interp(gi, knots, peak)
        for factor, knots in zip(factors, KNOTS.values(), strict=True)
        for peak in np.eye(len(knots))
    ]
    return np.stack(columns, axis=-1)


def law_shifts_of(settings: Settings, corrections: Corrections | None = None) -> np.ndarray:
    """What to add to A / E at each of LAW_KNOTS: nothing for the paper's law."""
    return (corrections or load_corrections())[LAW] * (settings.extinction.law != "paper")


def corrected_law(terms: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """A filter's terms [R_V_AXIS, term] with the correction, which is the same at every R_V."""
    return terms + [np.interp(plain_extinction(terms), LAW_KNOTS, shifts), 0, 0]


def plain_extinction(terms: np.ndarray) -> float:
    """A filter's uncorrected A / E at R_V = 3.3, which places it among LAW_KNOTS."""
    return float(terms_at(terms[:, None], 3.3)[0, 0])


def load_corrections(path: Path = FITS_DIR / "corrections.json") -> Corrections:
    return {name: np.array(values) for name, values in json.loads(path.read_bytes()).items()}
