"""Synthetic magnitudes by Teff, log g and [Fe/H] (Castelli & Kurucz 2004)."""

from pathlib import Path

import numpy as np
from numpy.polynomial import polynomial

from dustline.calibration.spectroscopy import read_grid
from dustline.model.templates import Fit

LOCUS_FEH = -0.5  # the published loci are of stars bright enough for 2MASS, so of the disc
_COLOUR_RANGE = (0.2, 1.6)  # in SDSS g − i; the models do not reproduce M dwarfs
_DEGREES = (3, 2, 1)  # of the polynomials in g − i, [Fe/H] and log g


def fit_composition(path: Path) -> Fit:
    """Polynomials in SDSS g − i, [Fe/H] and log g for the colours that depend on all three."""
    grid = read_grid(
        path, ["SDSS_u", "SDSS_g", "SDSS_i", "SDSS_z", "2MASS_J", "2MASS_H", "2MASS_Ks"]
    )
    teff, logg, feh = np.meshgrid(*grid.grid, indexing="ij")
    u, g, i, z, j, h, k = np.moveaxis(grid.values, -1, 0)
    # The fluxes are per unit wavelength, and SDSS magnitudes per unit frequency.
    gi = g - i + 5 * np.log10(7491 / 4702)  # pivot wavelengths in Å
    colours = {"u-g": u - g, "z-J": z - j, "J-H": j - h, "H-Ks": h - k}
    # Giants bluer than the turn-off are not among the templates.
    used = (
        (gi > _COLOUR_RANGE[0]) & (gi < _COLOUR_RANGE[1]) & (logg >= np.where(gi < 0.5, 3.5, 1.5))
    )
    used &= np.isfinite(grid.values).all(axis=-1)
    design = polynomial.polyvander3d(gi[used], feh[used], logg[used], _DEGREES)
    shape = np.add(_DEGREES, 1)
    return {
        "locus_feh": LOCUS_FEH,
        "colour_range": list(_COLOUR_RANGE),
        "feh_range": grid.grid[2][[0, -1]].tolist(),
        "colours": {
            name: np.linalg.lstsq(design, colour[used])[0].reshape(shape).tolist()
            for name, colour in colours.items()
        },
    }
