"""Reddenings from spectroscopic parameters and observed colours (Appendix B)."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from astropy.table import Table
from scipy.interpolate import RegularGridInterpolator, make_interp_spline

from dustline.model.templates import Templates

# The paper's settings for the photometric fit of these stars (§7.3). Their errors already include
# a floor, so none is added.
DWARF_SETTINGS = {"error_floor": 0.0, "population.mr_max": 6.0, "grid.ebv_min": -0.25}
UNREDDENED = 0.03  # stars with less than this in the SFD map set the zero points
_PARAMETERS = ["Teff", "logg", "[Fe/H]"]
_STEPS = np.array([50.0, 0.1, 0.05])  # for derivatives in Teff, log g and [Fe/H]
_TEFF_GROUPS = 10

ZeroPoints = Callable[[np.ndarray], np.ndarray]  # from Teff to [star, colour]


@dataclass(frozen=True)
class Spectra:
    parameters: np.ndarray  # [star, (Teff, log g, [Fe/H])]
    covariance: np.ndarray  # [star, 3, 3]

    def __getitem__(self, rows: np.ndarray) -> "Spectra":
        return Spectra(self.parameters[rows], self.covariance[rows])


def read_grid(path: str | Path, bands: list[str]) -> RegularGridInterpolator:
    """Synthetic magnitudes as a function of (Teff, log g, [Fe/H]), from model_grid_CK04.dat.

    `bands` names its columns. Each band has an unknown zero point, and is NaN off the grid.
    """
    table = pd.read_csv(path, sep="\t").rename(columns={"# Teff": "Teff"}).sort_values(_PARAMETERS)
    axes = [np.unique(table[name]) for name in _PARAMETERS]
    flux = table[bands].to_numpy().reshape(*map(len, axes), -1)
    mag = -2.5 * np.log10(np.where(flux > 0, flux, np.nan))
    return RegularGridInterpolator(axes, mag, bounds_error=False)


def is_judge(rows: np.ndarray) -> np.ndarray:
    """Which rows are FGK dwarfs behind all the dust. They test the model, so no fit uses them."""
    teff, logg, _ = rows["atm_param"].T
    return (rows["r_source"] == b"sfd") & (teff > 4500) & (teff < 7000) & (logg > 3.5)


def read_dwarfs(path: str | Path) -> tuple[Table, Spectra]:
    """The FGK dwarfs of Green et al. (2021) that have all of grizy and lie behind the dust.

    The table is a plain catalogue with a column `sfd`. The file has no positions, so all the stars
    are put at (150°, 25°).
    """
    with h5py.File(path) as file:
        rows = file["data"][:]
    chosen = is_judge(rows) & np.isfinite(rows["mag"][:, 3:8]).all(axis=1)
    rows = rows[chosen]
    table = Table({"id": np.flatnonzero(chosen)})
    table["l"], table["b"], table["sfd"] = 150.0, 25.0, rows["r"].astype(float)
    for k, band in enumerate("grizy", start=3):
        table[band], table[f"{band}_err"] = rows["mag"][:, k], rows["mag_err"][:, k]
    return table, Spectra(rows["atm_param"].astype(float), rows["atm_param_cov"].astype(float))


def read_segue(path: str | Path) -> tuple[Table, Spectra]:
    """The rows of a cross-matched table that have parameters from SEGUE's pipeline."""
    table = Table.read(path, mask_invalid=False)
    table = table[table["segue_sspp.teff_adop"] > 0]
    values, errors = (
        np.transpose([table[f"segue_sspp.{name}_adop{end}"] for name in ("teff", "logg", "feh")])
        for end in ("", "_unc")
    )
    return table, Spectra(values.astype(float), errors[:, None] ** 2 * np.eye(3))


def colour_covariance(magnitude_covariance: np.ndarray) -> np.ndarray:
    """Σ′ of the colours of adjacent bands, from Σ of the magnitudes [..., band, band]."""
    return np.diff(np.diff(magnitude_covariance, axis=-1), axis=-2)


def colours(mag: np.ndarray) -> np.ndarray:
    """Each band minus the next."""
    return -np.diff(mag, axis=-1)


def intrinsic_colours(
    grid: RegularGridInterpolator, spectra: Spectra
) -> tuple[np.ndarray, np.ndarray]:
    """Synthetic colours, before zero points, and their covariance from the parameters' errors.

    A parameter beyond the grid is moved to its edge.
    """
    low, high = np.transpose([axis[[0, -1]] for axis in grid.grid])
    inside = np.clip(spectra.parameters, low + _STEPS, high - _STEPS)[:, None]
    slopes = (grid(inside + np.diag(_STEPS)) - grid(inside - np.diag(_STEPS))) / (
        2 * _STEPS[:, None]
    )
    covariance = slopes.mT @ spectra.covariance @ slopes
    return colours(grid(np.clip(spectra.parameters, low, high))), colour_covariance(covariance)


def reddening(
    excess: np.ndarray, covariance: np.ndarray, extinction: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of E, from observed − intrinsic colours and Σr + Σi.

    The paper has the sign of R and the two colour vectors the other way round, in error.
    """
    direction = colours(extinction)
    weights = np.linalg.solve(covariance, direction)
    precision = weights @ direction
    return (weights * excess).sum(axis=-1) / precision, precision**-0.5


def zero_points(grid: RegularGridInterpolator, spectra: Spectra, mag: np.ndarray) -> ZeroPoints:
    """A function of Teff that gives observed − synthetic colours, fitted to unreddened stars.

    A constant would not do: the models are 0.1 mag too blue in g − r at 4,500 K.
    """
    teff = spectra.parameters[:, 0]
    residual = colours(mag) - intrinsic_colours(grid, spectra)[0]
    groups = np.array_split(np.argsort(teff), _TEFF_GROUPS)
    nodes = [np.median(teff[group]) for group in groups]
    line = make_interp_spline(nodes, [np.median(residual[group], axis=0) for group in groups], k=1)
    return lambda teff: line(np.clip(teff, nodes[0], nodes[-1]))


def spectroscopic_reddenings(
    grid: RegularGridInterpolator,
    zero_point: ZeroPoints,
    spectra: Spectra,
    mag: np.ndarray,
    err: np.ndarray,
    extinction: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """E and its error for each star; NaN for one with fewer than three bands."""
    seen = np.isfinite(mag)
    # A huge error gives a missing band no weight, and keeps the colour between its neighbours.
    mag, err = np.where(seen, mag, 15.0), np.where(seen, err, 1e3)
    intrinsic, covariance = intrinsic_colours(grid, spectra)
    intrinsic += zero_point(spectra.parameters[:, 0])
    observed = colour_covariance(err[:, None] ** 2 * np.eye(len(extinction)))
    mean, sigma = reddening(colours(mag) - intrinsic, covariance + observed, extinction)
    return np.where(seen.sum(axis=1) >= 3, mean, np.nan), sigma


def cross_calibrated(
    grid: RegularGridInterpolator,
    spectra: Spectra,
    mag: np.ndarray,
    err: np.ndarray,
    sfd: np.ndarray,
    extinction: np.ndarray,
) -> np.ndarray:
    """E and its error for each half of the stars, with zero points from the other half."""
    result, even = np.empty((2, len(mag))), np.arange(len(mag)) % 2 == 0
    for half in (even, ~even):
        others = ~half & (sfd < UNREDDENED)
        zero_point = zero_points(grid, spectra[others], (mag - sfd[:, None] * extinction)[others])
        result[:, half] = spectroscopic_reddenings(
            grid, zero_point, spectra[half], mag[half], err[half], extinction
        )
    return result


def dwarfs_in_sdss(templates: Templates, ps1_gi: np.ndarray, feh: np.ndarray) -> np.ndarray:
    """The ugriz that the templates give to dwarfs of these colours and metallicities."""
    mag, dwarf = templates.magnitudes, templates.mr >= 4
    columns = abs(templates.feh - feh[:, None]).argmin(axis=1)
    gi = (mag["ps1_g"] - mag["ps1_i"])[dwarf]
    return np.array(
        [
            [np.interp(colour, gi[:, k], mag[f"sdss_{band}"][dwarf, k]) for band in "ugriz"]
            for colour, k in zip(ps1_gi, columns, strict=True)
        ]
    )
