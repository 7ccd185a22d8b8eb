"""The giant branch, from the ridge lines of globular clusters (§4.1)."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from dustline.model.templates import MR_AXIS, Fit, along_locus

_E_PER_EBV = 1.13  # the extinction vector takes E on the scale of the SFD map


class Cluster(NamedTuple):
    feh: float
    ebv: float  # on the scale of the SFD map
    mu: float


def read_harris(path: Path) -> dict[str, Cluster]:
    """The globular clusters of Harris (1996, 2010 edition) that have [Fe/H], E and a distance."""
    part = path.read_text("latin-1").partition("Part II:")[2].partition("Part III:")[0]
    clusters = {}
    for line in part.splitlines():
        try:
            feh, ebv, apparent_mu = (float(line[a:b]) for a, b in ((13, 18), (24, 28), (35, 40)))
        except ValueError:
            continue
        clusters[line[:12].replace(" ", "")] = Cluster(
            feh, _E_PER_EBV * ebv, apparent_mu - 3.1 * ebv
        )
    return clusters


def read_ridge_line(path: Path, cluster: Cluster, extinction: np.ndarray) -> np.ndarray:
    """A ridge line of Bernard et al. (2014) in absolute magnitudes, as [point, grizy]."""
    return np.loadtxt(path) - cluster.mu - cluster.ebv * extinction


def fit_giant_branch(
    ridge_lines: list[tuple[float, np.ndarray]], mr_range: tuple[float, float]
) -> list[list[float]]:
    """Fit g − i, linear in both Mr and [Fe/H], to pairs of [Fe/H] and a ridge line.

    Returns the terms as [power of Mr, power of [Fe/H]]. Each cluster has the same weight.
    """
    mr = np.linspace(*mr_range, 20)
    design, gi = [], []
    for feh, line in ridge_lines:
        g, r, i = line[np.isfinite(line[:, :3]).all(axis=1), :3].T
        design.append(polynomial.polyvander2d(mr, np.full_like(mr, feh), (1, 1)))
        gi.append(np.interp(mr, r, g - i, left=np.nan))
    measured = np.isfinite(np.concatenate(gi))
    terms = np.linalg.lstsq(np.vstack(design)[measured], np.concatenate(gi)[measured])[0]
    return terms.reshape(2, 2).tolist()


def fit_offset(ridge_lines: list[np.ndarray], locus: Fit, join_mr: list[float]) -> list[float]:
    """How far giants lie from the dwarfs' locus in r − i, i − z and z − y: the clusters' median.

    Each cluster's giants are measured against its own dwarfs, which cancels its zero points, its
    reddening and its metallicity.
    """
    offsets = []
    for line in ridge_lines:
        mr = line[:, 1]
        off_locus = -np.diff(line[:, 1:]) - along_locus(locus, line[:, 0] - line[:, 2]).T
        giants, dwarfs = (mr > MR_AXIS[0]) & (mr < join_mr[0]), mr > join_mr[1]
        offsets.append(np.nanmedian(off_locus[giants], 0) - np.nanmedian(off_locus[dwarfs], 0))
    return np.nanmedian(offsets, axis=0).tolist()
