"""Checks of a map: its stars' own E against it, and two halves of the stars against each other.

A residual is a star's own E less the map's E at the star's distance. `stars` are always the records
of one pixel's usable stars.
"""

from collections.abc import Sequence

import numpy as np

from dustline.dust.profile import Profile
from dustline.dust.stars import Pixel
from dustline.percentiles import PERCENTILES
from dustline.settings import Settings

TYPES = ("M dwarfs", "K dwarfs", "F and G", "hot stars", "giants")
RESIDUALS = np.dtype([("n_stars", "u4"), ("ebv_16", "f4"), ("ebv_50", "f4"), ("ebv_84", "f4")])
_TYPE_EDGES_K = (3900, 5300, 7000)
_BIN_EDGES = np.linspace(-5, 5, 2001)  # residuals are kept as histograms, which add up over tiles
# The columns of a star's two distances. The one given the map can hide a fault of the map.
_DISTANCES = {"own_distance": "mu", "distance": "mu_map"}


def empty_histograms(nodes: int) -> np.ndarray:
    """A histogram of residuals for each node at each of _DISTANCES, and then for each of TYPES."""
    return np.zeros((len(_DISTANCES) * nodes + len(TYPES), len(_BIN_EDGES) - 1), np.int64)


def add_residuals(histograms: np.ndarray, stars: np.ndarray, profile: Profile) -> None:
    nodes, median, bins = profile.mu, np.median(profile.samples, axis=0), {}
    for k, column in enumerate(_DISTANCES.values()):
        mu = stars[f"{column}_50"]
        residuals = stars["ebv_50"] - np.interp(mu, nodes, median)
        bins[column] = np.digitize(residuals, _BIN_EDGES[1:-1])
        nearest_node = np.digitize(mu, (nodes[:-1] + nodes[1:]) / 2)
        np.add.at(histograms, (k * len(nodes) + nearest_node, bins[column]), 1)
    dwarf_type = np.digitize(stars["teff_50"], _TYPE_EDGES_K)
    star_type = np.where(stars["p_giant"] > 0.5, TYPES.index("giants"), dwarf_type)
    np.add.at(histograms[-len(TYPES) :], (star_type, bins["mu_map"]), 1)


def residual_tables(histograms: np.ndarray) -> dict[str, np.ndarray]:
    """The map's data sets of RESIDUALS, by name."""
    table = np.zeros(len(histograms), RESIDUALS)
    for k, below in enumerate(histograms.cumsum(axis=1)):
        bins = np.searchsorted(below, below[-1] * PERCENTILES / 100)
        found = (_BIN_EDGES[bins] + _BIN_EDGES[bins + 1]) / 2
        table[k] = below[-1], *(found if below[-1] else np.zeros(3))
    tables = *np.split(table[: -len(TYPES)], len(_DISTANCES)), table[-len(TYPES) :]
    names = [f"residuals_by_{name}" for name in (*_DISTANCES, "type")]
    return dict(zip(names, tables, strict=True))


def uncontradicted_range(
    stars: np.ndarray, profile: Profile, settings: Settings
) -> tuple[float, float]:
    """Cut the reliable range where stars contradict the map. Return the piece with most stars."""
    (near, far), window = profile.reliable, settings.map.contradiction_mu
    if settings.map.contradiction_sigmas is None or np.isnan(near):
        return near, far
    found = [_contradicted(stars, x, profile, settings) for x in _DISTANCES.values()]
    wrong, mu = profile.mu[np.any(found, axis=0)], stars["mu_map_50"]
    pieces = np.clip([np.r_[near, wrong + window], np.r_[wrong - window, far]], near, far).T
    near, far = pieces[np.argmax([np.sum((start < mu) & (mu < end)) for start, end in pieces])]
    return (float(near), float(far)) if near < far else (np.nan, np.nan)


def _contradicted(
    stars: np.ndarray, column: str, profile: Profile, settings: Settings
) -> np.ndarray:
    """For each node, whether most of the stars near it lie far to one side of the profile."""
    sigmas, window = settings.map.contradiction_sigmas or 0, settings.map.contradiction_mu
    scatter = settings.profile.scatter_share
    band, own = np.percentile(profile.samples, PERCENTILES, axis=0), stars["ebv_50"]
    nearby, sides = abs(stars[f"{column}_50"] - profile.mu[:, None]) <= window, []
    for mu_level, ebv_level, sign in ((16, 84, -1), (84, 16, 1)):  # below, then above
        # A star near a step may be on either side of it, so take the distance that suits it best.
        mu = stars[f"{column}_{mu_level}"]
        median, edge = (np.interp(mu, profile.mu, x) for x in band[[1, 1 + sign]])
        errors = stars[f"ebv_{ebv_level}"] - own, edge - median, scatter * median
        far_off = sign * (own - median) > sigmas * np.linalg.norm(errors, axis=0)
        sides.append((nearby & far_off).sum(axis=1))
    count = nearby.sum(axis=1)
    return (count >= settings.map.contradiction_stars) & (np.max(sides, axis=0) > count / 2)


def half_of(pixel: Pixel, which: int) -> Pixel:
    """Half 0 or 1. A pixel's stars are in a random order, so every second one is a random half."""
    rows = np.arange(which, len(pixel.stars), 2)
    return pixel._replace(
        stars=pixel.stars[rows], fits=pixel.fits[rows], surfaces=lambda: pixel.surfaces()[rows]
    )


def difference(halves: Sequence[Profile]) -> np.ndarray:
    """The difference of two profiles over its error, at each node. NaN unless both are reliable."""
    low, median, high = np.percentile([x.samples for x in halves], PERCENTILES, axis=1)
    (near, far), mu = np.transpose([x.reliable for x in halves]), halves[0].mu
    error = np.maximum(np.hypot(*(high - low)) / 2, 1e-6)
    return np.where((near.max() <= mu) & (mu <= far.min()), (median[0] - median[1]) / error, np.nan)
