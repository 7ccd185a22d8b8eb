"""Fits of mock stars compared with their truths, for the figures, Table 3 and the claims."""

import numpy as np
from astropy.table import Table

from dustline.io.stages import read_stars
from dustline.stars.surfaces import Surfaces
from paper.recovery import draw_offsets, multinomial_band, truth_percentiles

BINS = 10


def read_mock(mock: str, stars: str) -> tuple[Table, Surfaces]:
    surfaces = read_stars(stars)[1].surfaces
    assert surfaces is not None
    return Table.read(mock, character_as_bytes=False), surfaces


def offsets(mock: str, stars: str, seed: int, draws: int = 200) -> np.ndarray:
    """Posterior draws minus the truth, as [(Δμ, ΔE), star, draw]."""
    truth, surfaces = read_mock(mock, stars)
    rng = np.random.default_rng(seed)
    return draw_offsets(surfaces, truth["true_mu"].data, truth["true_ebv"].data, draws, rng)


def percentile_counts(mock: str, stars: str, seed: int) -> tuple[np.ndarray, float, float]:
    """The histogram of Figure 8, and the half-widths of its 50% and 95% bands."""
    truth, surfaces = read_mock(mock, stars)
    rng = np.random.default_rng(seed)
    found = truth_percentiles(surfaces, truth["true_mu"].data, truth["true_ebv"].data, rng)
    narrow, wide = (multinomial_band(len(truth), BINS, share, rng) for share in (0.5, 0.95))
    return np.histogram(found, BINS, (0, 1))[0], narrow, wide
