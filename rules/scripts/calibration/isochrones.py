"""The luminosity function, from PARSEC isochrones and a log-normal mass function (§4.2.3)."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

from dustline.model.priors.luminosity import LuminosityFunction
from dustline.model.templates import MR_AXIS, ps1_minus_sdss
from dustline.settings.workflow import CalibrationSettings

_POST_AGB = 9  # PARSEC's label
# The five metallicities of the isochrones would each leave their own bumps among the dwarfs.
_SMOOTHING = {"mr": [4.5, 5.5], "sigma": [0.1, 0.5]}


def read_isochrones(path: Path) -> pd.DataFrame:
    """A PARSEC table whose header row may repeat."""
    columns = ("MH", "logAge", "Mini", "logTe", "logg", "label")

    def wanted(name: str) -> bool:
        return name in columns or name.endswith("mag")

    table = pd.read_csv(path, sep=r"\s+", comment="#", usecols=wanted, dtype=str)
    return table[table["MH"] != "MH"].astype(float)


def fit_luminosity_function(
    isochrones: pd.DataFrame, calibration: CalibrationSettings
) -> LuminosityFunction:
    """Average over age and [Fe/H]. The isochrones are evenly spaced in log age and [M/H]."""
    settings = calibration.luminosity_function
    edges = np.arange(-3.0, 20.0, 0.05)
    counts = np.zeros(len(edges) - 1)
    alive = isochrones[isochrones["label"] < _POST_AGB]
    for (feh, log_age), stars in alive.groupby(["MH", "logAge"]):
        age_gyr = 10 ** (log_age - 9)
        age_offset = (age_gyr - settings.age_gyr) / settings.age_sigma_gyr
        feh_offset = (feh - settings.feh) / settings.feh_sigma
        weight = age_gyr * np.exp(-(age_offset**2 + feh_offset**2) / 2)
        mass, g, r, i = stars[["Mini", "gmag", "rmag", "imag"]].to_numpy().T
        mr = r + ps1_minus_sdss(calibration.sdss_to_ps1, g - i)[1]
        born = np.diff(ndtr(np.log10(mass / settings.imf_mass) / settings.imf_sigma_dex))
        # The stars between two points of an isochrone are spread evenly between their Mr.
        share = (edges[:, None] - np.minimum(mr[:-1], mr[1:])) / (abs(np.diff(mr)) + 1e-6)
        counts += weight * np.diff(np.clip(share, 0, 1) @ born)
    centres = (edges[1:] + edges[:-1]) / 2
    sigma = np.interp(MR_AXIS, _SMOOTHING["mr"], _SMOOTHING["sigma"])
    kernel = np.exp(-0.5 * ((MR_AXIS[:, None] - centres) / sigma[:, None]) ** 2)
    density = kernel @ counts / kernel.sum(axis=1)
    return LuminosityFunction(MR_AXIS, density / np.trapezoid(density, MR_AXIS))


def write_luminosity_function(function: LuminosityFunction, path: Path) -> None:
    header = (
        "From PARSEC isochrones (Bressan et al. 2012); `./run calibration` rebuilds it.\nMr dN/dMr"
    )
    np.savetxt(path, np.c_[function.mr, function.density], fmt=["%.2f", "%.4e"], header=header)
