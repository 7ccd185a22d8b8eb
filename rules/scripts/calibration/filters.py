"""The extinction in each filter, for Fitzpatrick's (1999) family of laws."""

import numpy as np
from scipy.optimize import nnls

from dustline.model.surveys.curves import extinction_terms, shelved

FILTERS = {
    **{f"ps1_{band}": f"panstarrs-{band}" for band in "grizy"},
    **{f"sdss_{band}": f"sdss2010-{band}" for band in "ugriz"},
    **{f"2mass_{band}": f"twomass-{band}" for band in ("J", "H", "Ks")},
    **{f"des_{band}": f"decamDR1-{band}" for band in "grizY"},
    **{f"lsst_{band}": f"lsst2023-{band}" for band in "ugrizy"},
    **{f"gaia_{band}": f"gaiadr3-{band}" for band in ("G", "BP", "RP")},
    **{f"wise_{band}": f"wise2010-{band}" for band in ("W1", "W2")},
    "V": "bessell-V",
}
_NARROW = ("sdss_u", *(f"ps1_{band}" for band in "grizy"))
_WAVELENGTH_ANGSTROM = np.arange(3000.0, 11_500, 10)


def fit_filters() -> dict[str, list[list[float]]]:
    """The terms of A = a E + b E² + c E³ for a 7,000 K star, as [R_V_AXIS, term] by filter."""
    return {name: extinction_terms(shelved(x)).tolist() for name, x in FILTERS.items()}


def gaia_mix(band: str) -> dict[str, float]:
    """The shares of the narrow filters whose sum is most like one of Gaia's.

    The sum keeps the filter's mean and width in ln λ, so it holds for any smooth spectrum, however
    hot, cool or reddened.
    """
    curves = np.array([shelved(FILTERS[x]).at(_WAVELENGTH_ANGSTROM) for x in (band, *_NARROW)])
    curves /= _WAVELENGTH_ANGSTROM
    curves /= curves.sum(axis=1, keepdims=True)
    moments = curves @ np.log(_WAVELENGTH_ANGSTROM / 6000)[:, None] ** [0, 1, 2]
    wide, *narrow = np.c_[curves, 10 * moments]
    shares = nnls(np.transpose(narrow), wide)[0]
    return {name: float(x) for name, x in zip(_NARROW, shares, strict=True) if x > 5e-4}
