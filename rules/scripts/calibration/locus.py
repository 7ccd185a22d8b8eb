"""Stellar loci: splines of each colour against g − i (§4.1)."""

from pathlib import Path

import numpy as np
from astropy.table import Table
from numpy.polynomial.polynomial import polyval
from scipy.interpolate import BSpline

from dustline.model.templates import Fit, sdss_to_ps1

# The knots in g − i are closest where the locus turns, between the K and the M dwarfs.
_KNOTS = np.r_[[0.1] * 4, 0.6, 1.0, 1.4, 1.7, 1.95, 2.2, 2.6, 3.2, [4.4] * 4]
_MAX_ERROR_MAG = 0.04
_SATURATION_MAG = 13.5
_OVERLAP = (2.2, 2.7)  # in PS1 g − i: the reddest colours that enough of the stars reach


def read_high_latitude_stars(mast_path: Path, refcat_path: Path) -> np.ndarray:
    """The well-measured sources of a MAST file and a Rubin reference file, as [star, grizy]."""
    mast, refcat = Table.read(mast_path), Table.read(refcat_path, hdu=1)

    def bands(table: Table, name: str) -> np.ndarray:
        return np.transpose([np.ma.filled(table[band + name], np.nan) for band in "grizy"])

    flux = bands(refcat, "_flux").astype(float)
    mag = np.r_[bands(mast, "MeanPSFMag"), 31.4 - 2.5 * np.log10(flux)]
    err = np.r_[bands(mast, "MeanPSFMagErr"), 2.5 / np.log(10) * bands(refcat, "_fluxErr") / flux]
    good = ((err > 0) & (err < _MAX_ERROR_MAG) & (mag > _SATURATION_MAG)).all(axis=1)
    return mag[good]


def in_the_disc(grizy: np.ndarray, main_sequence: Fit, mu_max: float) -> np.ndarray:
    """The stars within about `mu_max` if they are dwarfs.

    Further ones are metal-poor, and up to 0.02 mag off the locus of the disc, where the dust is.
    """
    g, r, i, *_ = grizy.T
    mr = polyval(g - i, main_sequence["colour_terms"]) + polyval(-0.5, main_sequence["feh_terms"])
    return grizy[r - mr < mu_max]


def read_published_loci(*paths: Path) -> np.ndarray:
    """Covey et al. (2007) and Davenport et al. (2014), as [row, u−g g−r r−i i−z z−J J−H H−Ks]."""
    rows = [line.split() for path in paths for line in path.read_text("latin-1").splitlines()]
    return np.array([row[2::2] for row in rows if len(row) == 16 and row[1].isdigit()], float)


def fit_sdss_locus(published: np.ndarray) -> Fit:
    ug, gr, ri, iz, zj, jh, hk = published.T
    return _fit(gr + ri, {"r-i": ri, "i-z": iz, "u-g": ug, "z-J": zj, "J-H": jh, "H-Ks": hk})


def fit_ps1_locus(dereddened: np.ndarray, published: np.ndarray, transform: Fit) -> Fit:
    """Fit PS1 stars [star, grizy], and carry the locus past them with the published loci."""
    griz = -np.cumsum(np.c_[np.zeros(len(published)), published[:, 1:4]], axis=1)
    stars, beyond = _colours(dereddened), _colours(sdss_to_ps1(transform, griz))
    # The transformation is good to 0.03 mag, which would leave a step where the two meet.
    overlap = stars[(stars[:, 0] > _OVERLAP[0]) & (stars[:, 0] < _OVERLAP[1])]
    guide = _robust_spline(beyond[:, 0], beyond[:, 1:])
    beyond[:, 1:] += np.median(overlap[:, 1:] - guide(overlap[:, 0]), axis=0)
    gi, ri, iz, zy = np.r_[stars, beyond[beyond[:, 0] > _OVERLAP[1]]].T
    return _fit(gi, {"r-i": ri, "i-z": iz, "z-y": zy})


def _colours(grizy: np.ndarray) -> np.ndarray:
    """g−i, r−i, i−z and z−y."""
    return grizy[:, [0, 1, 2, 3]] - grizy[:, [2, 2, 3, 4]]


def _fit(gi: np.ndarray, colours: dict[str, np.ndarray]) -> Fit:
    spline = _robust_spline(gi, np.transpose(list(colours.values())))
    return {
        "knots": _KNOTS.tolist(),
        "colours": dict(zip(colours, spline.c.T.tolist(), strict=True)),
    }


def _robust_spline(gi: np.ndarray, colours: np.ndarray) -> BSpline:
    """Least squares with Tukey's weights on the distance from the locus, to reject galaxies."""
    inside = (gi > _KNOTS[0]) & (gi < _KNOTS[-1])
    design, colours = BSpline.design_matrix(gi[inside], _KNOTS, 3).toarray(), colours[inside]
    # A slight stiffness keeps the ends straight, where there are few points or none.
    centres = np.convolve(_KNOTS[1:-1], np.ones(3) / 3, "valid")
    second_difference = np.diff(
        np.diff(np.eye(len(centres)), axis=0) / np.diff(centres)[:, None], axis=0
    )
    weight = np.ones(len(colours))
    for _ in range(20):
        weighted = design.T * weight
        terms = np.linalg.solve(
            weighted @ design + 0.02 * second_difference.T @ second_difference, weighted @ colours
        )
        residual = colours - design @ terms
        scatter = 1.4826 * np.median(abs(residual - np.median(residual, axis=0)), axis=0) + 1e-6
        weight = np.maximum(1 - np.sum((residual / (6 * scatter)) ** 2, axis=1), 0) ** 2
    return BSpline(_KNOTS, terms, 3)
