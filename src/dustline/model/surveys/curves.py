"""A band's magnitudes and its extinction, from its response curve.

A template has no spectrum, so it is given the smoothest one that has its nine magnitudes from u to
Ks. That lacks lines and breaks, so it serves broad filters and not narrow ones.
"""

import functools
from collections.abc import Mapping

import numpy as np

from dustline.model.extinction import R_V_AXIS
from dustline.model.surveys.curve_file import TEMPLATES_AA, Curve, named_curve

# The template bands that fix the spectrum: each one's filter, and the offset that makes it AB.
# For PS1 that is the public releases' zero point, and for 2MASS it is Vega's AB magnitude.
_ANCHORS = {
    "sdss_u": ("sdss2010-u", -0.04),
    "ps1_g": ("panstarrs-g", 0.020),
    "ps1_r": ("panstarrs-r", 0.033),
    "ps1_i": ("panstarrs-i", 0.024),
    "ps1_z": ("panstarrs-z", 0.028),
    "ps1_y": ("panstarrs-y", 0.010),
    "2mass_J": ("twomass-J", None),
    "2mass_H": ("twomass-H", None),
    "2mass_Ks": ("twomass-Ks", None),
}
_NODES = np.log(np.geomspace(*TEMPLATES_AA, 80))  # of the spectrum, in ln Å
_FINE_AA = np.geomspace(*TEMPLATES_AA, 6000)
# This defines E: a star of this temperature behind little dust has E(g − r) = 0.901 E in PS1.
_STAR_K, _EXCESS_PER_E = 7000, 0.901
_DEPTHS = np.linspace(-0.7, 5, 58)  # values of E; a negative one stands for a hotter star
_REDDEST_AA = 33_000.0  # the end of Fitzpatrick's law


def shelved(name: str) -> Curve:
    """A filter that speclite or sedpy is known to have."""
    curve = named_curve(name)
    assert curve is not None
    return curve


def smooth_spectra(magnitudes: Mapping[str, np.ndarray]) -> np.ndarray:
    """The smoothest spectra with these magnitudes: flux per frequency in AB units, [..., node]."""
    weights, spread, to_ab = _anchors()
    target = np.stack([magnitudes[name] for name in _ANCHORS], axis=-1) + to_ab
    grey = target.mean(axis=-1, keepdims=True)
    means = target = (target - grey).astype(np.float32)
    for _ in range(3):  # a filter averages the flux, and not the magnitude
        flux = np.exp(np.float32(-0.4 * np.log(10)) * (means @ spread))
        means = means + target + 2.5 * np.log10(flux @ weights)
    return flux * 10 ** (-0.4 * grey)


def magnitude_through(curve: Curve, system: str, spectra: np.ndarray) -> np.ndarray:
    """The magnitudes of `smooth_spectra` through a filter, in the system "ab" or "vega"."""
    ab = -2.5 * np.log10(spectra @ _weights(curve))
    return ab - vega_in_ab(curve) if system == "vega" else ab


def vega_in_ab(curve: Curve) -> float:
    """Vega's AB magnitude through a filter."""
    from sedpy.reference_spectra import vega

    wavelength, per_wavelength = vega.T.astype(float)
    flux = np.interp(_FINE_AA, wavelength, per_wavelength * wavelength**2 / 2.99792458e18)
    return float(-2.5 * np.log10(np.average(flux, weights=curve.at(_FINE_AA))) - 48.6)


def _weights(curve: Curve) -> np.ndarray:
    """The weight of each node of a spectrum in the filter's mean flux."""
    near, along = np.divmod(np.interp(np.log(_FINE_AA), _NODES, np.arange(len(_NODES))), 1)
    response, near = curve.at(_FINE_AA), near.astype(int)
    weights = np.bincount(near, response * (1 - along), len(_NODES) + 1)
    weights += np.bincount(near + 1, response * along, len(_NODES) + 1)
    return weights[:-1] / weights.sum()


@functools.cache
def _anchors() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The anchors' weights as [node, band], their basis spectra, and their offsets to AB.

    A band's basis spectrum has the least curvature of all with 1 mag in it and 0 in the others.
    """
    curves = [shelved(name) for name, _ in _ANCHORS.values()]
    weights, bend = np.array(list(map(_weights, curves))), np.diff(np.eye(len(_NODES)), 2, axis=0)
    system = np.block([[bend.T @ bend, weights.T], [weights, np.zeros((len(curves),) * 2)]])
    spread = np.linalg.inv(system)[len(_NODES) :, : len(_NODES)]
    given = zip(curves, _ANCHORS.values(), strict=True)
    to_ab = [vega_in_ab(curve) if shift is None else shift for curve, (_, shift) in given]
    return weights.T.astype(np.float32), spread.astype(np.float32), np.array(to_ab)


def extinction_terms(curve: Curve) -> np.ndarray:
    """The terms of A = a E + b E² + c E³ for a 7,000 K star, as [R_V_AXIS, term]."""
    (photons, laws), terms = _photons_and_laws(curve), []
    powers = _DEPTHS[:, None] ** [2, 3]
    for law in laws * _a_v_per_ebv()[:, None]:
        dimmed = -2.5 * np.log10(10 ** (-0.4 * np.outer(_DEPTHS, law)) @ photons)
        linear = photons @ law
        terms.append([linear, *np.linalg.lstsq(powers, dimmed - linear * _DEPTHS)[0]])
    return np.array(terms)


@functools.cache
def _a_v_per_ebv() -> np.ndarray:
    """A_V / E at each R_V."""
    (g, in_g), (r, in_r) = (_photons_and_laws(shelved(f"panstarrs-{band}")) for band in "gr")
    return _EXCESS_PER_E / (in_g @ g - in_r @ r)


def _photons_and_laws(curve: Curve) -> tuple[np.ndarray, np.ndarray]:
    """The share of the star's counts at each wavelength, and A / A_V there for each R_V."""
    from astropy import units
    from astropy.modeling.models import BlackBody
    from dust_extinction.parameter_averages import F99

    lit = np.flatnonzero(np.convolve(curve.response > 0, [1, 1, 1])[1:-1])
    wavelength = np.linspace(max(curve.wavelength[lit[0]], 1500), curve.wavelength[lit[-1]], 400)
    per_frequency = BlackBody(_STAR_K * units.K)(wavelength * units.AA).value
    photons = per_frequency * curve.at(wavelength) / wavelength
    # Past the end of its range, the law falls in proportion to 1 / λ, as its spline does.
    inside = np.minimum(wavelength, _REDDEST_AA)
    laws = [F99(Rv=r_v)(inside * units.AA) * inside / wavelength for r_v in R_V_AXIS]
    return photons / photons.sum(), np.array(laws)
