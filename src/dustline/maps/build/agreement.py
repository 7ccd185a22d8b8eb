"""Whether to believe a map: its stars' own E against it, and two halves against each other."""

from collections.abc import Sequence

import numpy as np

from dustline.dust.profile import Profile
from dustline.dust.stars import Pixel
from dustline.model.photometry import OK
from dustline.percentiles import PERCENTILES
from dustline.settings import Settings

TYPES = ("M dwarfs", "K dwarfs", "F and G", "hot stars", "giants")
_TYPE_EDGES_K = (3900, 5300, 7000)
_EXCESS_EDGES = np.linspace(-5, 5, 2001)  # of the histograms, which add up over tiles
_FEWEST, _REACH = 5, 0.5  # so many stars, within so much μ of a node, can contradict it
# A star is put where it lies alone, and where it lies given the map, which may hide a fault.
_PLACES = {"own_distance": "mu", "distance": "mu_map"}
RESIDUALS = np.dtype([("n_stars", "u4"), ("ebv_16", "f4"), ("ebv_50", "f4"), ("ebv_84", "f4")])


def no_counts(nodes: int) -> np.ndarray:
    """Histograms of a star's own E less the map's: by node for each of _PLACES, then by TYPES."""
    return np.zeros((len(_PLACES) * nodes + len(TYPES), len(_EXCESS_EDGES) - 1), np.int64)


def count_residuals(counts: np.ndarray, stars: np.ndarray, profile: Profile) -> None:
    """Add a pixel's star records."""
    stars, mu = stars[stars["status"] == OK.encode()], profile.mu
    for k, place in enumerate(stars[f"{name}_50"] for name in _PLACES.values()):
        excess = stars["ebv_50"] - np.interp(place, mu, np.median(profile.samples, axis=0))
        cell = np.digitize(excess, _EXCESS_EDGES[1:-1])
        np.add.at(counts, (k * len(mu) + np.digitize(place, (mu[:-1] + mu[1:]) / 2), cell), 1)
    kind = np.where(stars["p_giant"] > 0.5, 4, np.digitize(stars["teff_50"], _TYPE_EDGES_K))
    np.add.at(counts[-len(TYPES) :], (kind, cell), 1)


def residual_tables(counts: np.ndarray) -> dict[str, np.ndarray]:
    """The map's data sets of RESIDUALS."""
    table = np.zeros(len(counts), RESIDUALS)
    for k, below in enumerate(counts.cumsum(axis=1)):
        cell = np.searchsorted(below, below[-1] * PERCENTILES / 100)
        found = (_EXCESS_EDGES[cell] + _EXCESS_EDGES[cell + 1]) / 2
        table[k] = below[-1], *(found if below[-1] else np.zeros(3))
    tables = *np.split(table[: -len(TYPES)], len(_PLACES)), table[-len(TYPES) :]
    return {f"residuals_by_{name}": x for name, x in zip([*_PLACES, "type"], tables, strict=True)}


def uncontradicted(stars: np.ndarray, profile: Profile, settings: Settings) -> tuple[float, float]:
    """The part of the reliable range that has the most stars and no contradiction."""
    (near, far), sigmas = profile.reliable, settings.map.contradiction_sigmas
    if sigmas is None or np.isnan(near):
        return near, far
    stars, scatter = stars[stars["status"] == OK.encode()], settings.profile.scatter_share
    found = [_contradicted(stars, name, profile, sigmas, scatter) for name in _PLACES.values()]
    wrong = profile.mu[np.any(found, axis=0)]
    parts = np.clip([np.r_[near, wrong + _REACH], np.r_[wrong - _REACH, far]], near, far).T
    held = [np.sum((x < stars["mu_map_50"]) & (stars["mu_map_50"] < y)) for x, y in parts]
    near, far = parts[np.argmax(held)]
    return (float(near), float(far)) if near < far else (np.nan, np.nan)


def _contradicted(
    stars: np.ndarray, place: str, profile: Profile, sigmas: float, scatter: float
) -> np.ndarray:
    """Whether most of the stars beside each node lie far on one side of the profile."""
    band, own = np.percentile(profile.samples, PERCENTILES, axis=0), stars["ebv_50"]
    beside, sides = abs(stars[f"{place}_50"] - profile.mu[:, None]) <= _REACH, []
    for end, other, sign in ((16, 84, -1), (84, 16, 1)):
        # Beside a step, a star is judged against whichever side of it suits it better.
        mu = stars[f"{place}_{end}"]
        middle, edge = (np.interp(mu, profile.mu, x) for x in band[[1, 1 + sign]])
        errors = stars[f"ebv_{other}"] - own, edge - middle, scatter * middle
        sides.append(
            (beside & (sign * (own - middle) > sigmas * np.linalg.norm(errors, axis=0))).sum(1)
        )
    return (beside.sum(axis=1) >= _FEWEST) & (np.max(sides, axis=0) > beside.sum(axis=1) / 2)


def half_of(pixel: Pixel, which: int) -> Pixel:
    """A pixel's stars are in a random order, so every second one is a random half."""
    rows = np.arange(which, len(pixel.stars), 2)
    return pixel._replace(
        stars=pixel.stars[rows], fits=pixel.fits[rows], surfaces=lambda: pixel.surfaces()[rows]
    )


def difference(halves: Sequence[Profile]) -> np.ndarray:
    """At each node, in units of their stated errors. NaN unless both are reliable there."""
    low, middle, high = np.percentile([x.samples for x in halves], PERCENTILES, axis=1)
    (near, far), mu = np.transpose([x.reliable for x in halves]), halves[0].mu
    error = np.maximum(np.hypot(*(high - low)) / 2, 1e-6)
    return np.where((near.max() <= mu) & (mu <= far.min()), (middle[0] - middle[1]) / error, np.nan)
