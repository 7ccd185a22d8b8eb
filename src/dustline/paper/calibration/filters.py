"""The extinction in each filter, for Fitzpatrick's (1999) family of laws."""

import numpy as np
from astropy import units
from astropy.modeling.models import BlackBody
from dust_extinction.parameter_averages import F99
from scipy.optimize import nnls
from speclite.filters import load_filter

from dustline.model.extinction import R_V_AXIS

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
# The unit of E: a star of this temperature behind little dust has E(g − r) = 0.901 E in PS1.
_STAR_K, _EXCESS_PER_E = 7000, 0.901
_DEPTHS = np.linspace(-0.7, 5, 58)  # a hotter star is that star behind less than no dust
_REDDEST = 33_000 * units.AA
_NARROW = ("sdss_u", *(f"ps1_{band}" for band in "grizy"))
_WAVELENGTH = np.arange(3000.0, 11_500, 10)  # Å


def fit_filters() -> dict[str, list[list[float]]]:
    """The terms of A = a E + b E² + c E³ for that star, as [R_V_AXIS, term] for each filter."""
    terms: dict[str, list[list[float]]] = {name: [] for name in FILTERS}
    powers = _DEPTHS[:, None] ** [1, 2]
    for r_v in R_V_AXIS:
        spectra = {name: _photons_and_law(name, r_v) for name in FILTERS}
        thin = {name: photons @ law for name, (photons, law) in spectra.items()}
        unit = _EXCESS_PER_E / (thin["ps1_g"] - thin["ps1_r"])
        for name, (photons, law) in spectra.items():
            dimmed = -2.5 * np.log10(10 ** (-0.4 * unit * np.outer(_DEPTHS, law)) @ photons)
            linear = unit * thin[name]
            bend = np.linalg.lstsq(powers * _DEPTHS[:, None], dimmed - linear * _DEPTHS)[0]
            terms[name].append([linear, *bend])
    return terms


def gaia_mix(band: str) -> dict[str, float]:
    """The shares of the narrow filters whose sum is most like one of Gaia's.

    The sum keeps the filter's mean and width in ln λ, so it holds for any smooth spectrum, however
    hot, cool or reddened.
    """
    curves = np.array([load_filter(FILTERS[x])(_WAVELENGTH) for x in (band, *_NARROW)])
    curves /= _WAVELENGTH
    curves /= curves.sum(axis=1, keepdims=True)
    moments = curves @ np.log(_WAVELENGTH / 6000)[:, None] ** [0, 1, 2]
    wide, *narrow = np.c_[curves, 10 * moments]
    shares = nnls(np.transpose(narrow), wide)[0]
    return {name: float(x) for name, x in zip(_NARROW, shares, strict=True) if x > 5e-4}


def _photons_and_law(name: str, r_v: float) -> tuple[np.ndarray, np.ndarray]:
    """The share of the star's counts at each wavelength of a filter, and A / A_V there."""
    response = load_filter(FILTERS[name])
    wavelength = np.linspace(response.wavelength[0], response.wavelength[-1], 400) * units.AA
    per_frequency = BlackBody(_STAR_K * units.K)(wavelength).value
    photons = per_frequency * response(wavelength) / wavelength.value
    # Past the end of its range, the law falls in proportion to 1 / λ, as its spline does.
    inside = np.minimum(wavelength, _REDDEST)
    return photons / photons.sum(), F99(Rv=r_v)(inside) * (inside / wavelength).value
