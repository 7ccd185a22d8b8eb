"""How dust dims each band: Fitzpatrick's (1999) law through the band's filter.

Dust reddens a star as it dims it, which moves the light within a filter to where the dust is more
clear. So let C(s) be the extinction of a 7,000 K star behind E = s. Any star that looks as red as
that one, and lies behind E, has been dimmed by about C(s) − C(s − E), whatever its type. To second
order that is C′(s) E − C″ E² / 2, with the same two numbers for all templates.
"""

import functools
import json
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from dustline.model.tables import FITS_DIR

R_V_AXIS = np.linspace(2.0, 6.0, 17)
SUN_REDNESS = 0.21  # the E behind which a 7,000 K star looks as red as the Sun's template
R_V_RANGE = (2.1, 5.1)
_REDNESS_RANGE = (-0.7, 6.0)  # of s
# A spline is linear in its values, so this one gives the weight of each R_V for any table.
_R_V_WEIGHTS = make_interp_spline(R_V_AXIS, np.eye(len(R_V_AXIS)))


class Law(NamedTuple):
    """The law in front of each star, or of all: its region's R_V, and how far its own may lie."""

    r_v: np.ndarray | float
    sigma: np.ndarray | float


class Dimming(NamedTuple):
    """A = (linear + x · change) E + quadratic E², with x ~ N(0, 1). Each is [star, band]."""

    linear: np.ndarray
    quadratic: np.ndarray
    change: np.ndarray


@functools.cache
def filter_terms() -> dict[str, np.ndarray]:
    """C(s) = a s + b s² + c s³ for each filter, as [R_V_AXIS, (a, b, c)]."""
    terms = json.loads((FITS_DIR / "filters.json").read_bytes())
    return {name: np.array(values) for name, values in terms.items()}


def terms_at(terms: np.ndarray, r_v: np.ndarray | float, order: int = 0) -> np.ndarray:
    """From [R_V_AXIS, band, term] to [term, ..., band] at `r_v`, or their derivative by it."""
    return np.einsum("...r,rbt->t...b", _R_V_WEIGHTS(r_v, order), terms)


def redness(mag: np.ndarray, reference: np.ndarray, terms: np.ndarray, r_v: float) -> np.ndarray:
    """The s of each star: the E that gives `reference` the slope of its magnitudes [star, band]."""
    seen, (a, b, c) = np.isfinite(mag), terms_at(terms, r_v)
    lever = seen * (a - (seen @ a / np.maximum(seen.sum(axis=1), 1))[:, None])
    lever /= np.sum(lever**2, axis=1, keepdims=True) + 1e-9
    s = slope = np.sum(lever * np.where(seen, mag - reference, 0), axis=1)
    for _ in range(3):
        s = np.clip(s, *_REDNESS_RANGE)
        s = slope - s**2 * (lever @ b + s * (lever @ c))
    return np.clip(s, *_REDNESS_RANGE)


def dimming(terms: np.ndarray, law: Law, observed_redness: np.ndarray) -> Dimming:
    """The extinction of stars by their observed redness. It is exact for the reference star."""
    s, (a, b, c) = observed_redness[:, None], terms_at(terms, law.r_v)
    change = terms_at(terms, law.r_v, 1)[0] * np.reshape(law.sigma, (-1, 1))
    return Dimming(a + s * (2 * b + 3 * c * s), -b - 2 * c * s, change + 0 * s)


def extinction_of(
    terms: np.ndarray, r_v: np.ndarray | float, own_redness: np.ndarray, ebv: np.ndarray
) -> np.ndarray:
    """A as [star, band], of stars whose s without dust is `own_redness`."""
    (a, b, c), start = terms_at(terms, r_v), own_redness[:, None]
    end = np.minimum(start + ebv[:, None], 2 * _REDNESS_RANGE[1])
    return ebv[:, None] * (a + b * (start + end) + c * (start**2 + start * end + end**2))
