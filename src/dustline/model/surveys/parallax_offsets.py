"""The zero points of Gaia's parallaxes (Lindegren et al. 2018; 2021, A&A 649, A4)."""

import numpy as np
from zero_point import zpt

ZERO_POINTS = {"DR3": -0.017, "DR2": -0.029}  # mas: the mean of each release's quasars
DR2_EPOCH = 2015.5
_ECLIPTIC_POLE = np.radians([96.384, 29.811])  # l and b
_FIVE_PARAMETERS, _SIX_PARAMETERS = 31, 95  # as astrometric_params_solved has them


def own_zero_points(
    g: np.ndarray, wavenumber: np.ndarray, pseudocolour: np.ndarray, l: np.ndarray, b: np.ndarray
) -> np.ndarray:
    """Each star's zero point in DR3, in mas, or the mean one if it lacks G or a colour.

    A five-parameter solution has a wavenumber, and a six-parameter one a pseudocolour. Outside the
    range in which the recipe was fitted, the value at the edge is used.
    """
    l, b, (pole_l, pole_b) = np.radians(l), np.radians(b), _ECLIPTIC_POLE
    sine = np.sin(b) * np.sin(pole_b) + np.cos(b) * np.cos(pole_b) * np.cos(l - pole_l)  # of β
    known = (g > 0) & (g < 30) & ((wavenumber > 0) | (pseudocolour > 0)) & np.isfinite(sine)
    points = np.full(len(g), ZERO_POINTS["DR3"])
    zpt.load_tables()
    points[known] = zpt.get_zpt(
        g[known].clip(6.001, 20.999),
        wavenumber[known].clip(1.101, 1.899),
        pseudocolour[known].clip(1.241, 1.719),
        np.degrees(np.arcsin(sine[known])),
        np.where(wavenumber[known] > 0, _FIVE_PARAMETERS, _SIX_PARAMETERS),
    )
    return points
