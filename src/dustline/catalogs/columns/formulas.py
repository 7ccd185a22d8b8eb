"""Compute the magnitudes and errors that a file gives only through its other columns."""

from typing import Any

import numpy as np

from dustline.catalogs.columns.header import Column

MAG_PER_LN_FLUX = 2.5 / np.log(10)


def derived(name: str, formula: Any, *inputs: Any) -> Column:
    """A column in mag whose values are formula(*inputs)."""
    return Column(name, -1, None, "mag", formula, inputs)


def from_counts(flux: np.ndarray, zero_point: float) -> np.ndarray:
    return zero_point - 2.5 * np.log10(flux)


def from_flux_error(flux: np.ndarray, err: np.ndarray) -> np.ndarray:
    return MAG_PER_LN_FLUX * err / flux


def from_signal_to_noise(ratio: np.ndarray) -> np.ndarray:
    return MAG_PER_LN_FLUX / ratio


def from_colour(mag: np.ndarray, colour: np.ndarray, sign: int) -> np.ndarray:
    return mag + sign * colour


def usual_error(mag: np.ndarray, limit: float, at_limit: float, scale: float) -> np.ndarray:
    """The survey's error model without its floor, for a file that has no errors."""
    return at_limit * np.exp((mag - limit) / scale)


def from_wide_band(wide: Any, colour: np.ndarray, excess: tuple, is_blue: bool) -> np.ndarray:
    """The blue or the red band of a pair, from their colour and a wide band that spans both.

    `excess` has the three zero points, and the pair's flux over the wide band's against colour.
    """
    (of_wide, of_blue, of_red), expected = excess
    blue_over_red = 10 ** (-0.4 * (colour - of_blue + of_red))
    flux = np.interp(colour, *np.transpose(expected)) / (1 + blue_over_red)
    return wide - of_wide + from_counts(flux, of_red) + is_blue * colour


def share_of_error(colour: np.ndarray, err: np.ndarray, excess: tuple, is_blue: bool) -> np.ndarray:
    """The error of such a band, chosen to give the fit the covariance of a magnitude and a colour.

    At a fixed wide magnitude, a change of colour moves the blue band by a share s of it and the
    red one by 1 − s. With variances of s σ² and (1 − s) σ², the colour has its own variance σ², is
    independent of the wide band, and gains nothing from it.
    """
    bluer, redder = (from_wide_band(0.0, colour + x, excess, is_blue) for x in (-0.05, 0.05))
    return err * np.sqrt(np.abs(redder - bluer) / 0.1)
