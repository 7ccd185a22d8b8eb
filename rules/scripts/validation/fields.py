"""Simulated fields of many pixels, whose clouds are larger than a pixel and vary across it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import healpy
import numpy as np
from astropy.table import Table, vstack

from dustline.dust.scatter import Scatter
from dustline.maps.pixels import FINEST_NSIDE, cells_in_pixel
from dustline.maps.read.query import look_up
from dustline.model.mocks import draw_stars
from dustline.model.stellar import Model, load_model
from dustline.settings import Settings
from validation.maps import mapped
from validation.mocks import Direction, patchy, smooth_dust
from validation.published import scaled_difference

NSIDE = 512
_WITHIN_A_PIXEL = Scatter(floor=0.02, share=0.12, holes=0.01, outliers=0.0)
_GAIA_LIMIT_MAG = 20.5  # a star that is fainter in the survey's second band has no parallax


class Field(NamedTuple):
    pixels: np.ndarray  # nested, at NSIDE
    ebv: Callable[[int, np.ndarray], np.ndarray]  # the mean E in the k-th pixel, at each μ


def square(direction: Direction, side: int) -> np.ndarray:
    """The side² pixels of the larger pixel that holds a direction. `side` is a power of 2."""
    parent = healpy.ang2pix(NSIDE // side, *direction, nest=True, lonlat=True)
    return parent * side**2 + np.arange(side**2)


def cloudy_field(
    direction: Direction, side: int, clouds: Sequence[tuple[float, float]], rng: np.random.Generator
) -> Field:
    """Thin smooth dust, and clouds at (μ, median E) whose depth and distance vary on the sky."""
    pixels = square(direction, side)
    places = np.array(healpy.pix2vec(NSIDE, pixels, nest=True)).T / healpy.nside2resol(NSIDE)
    apart = np.linalg.norm(places[:, None] - places, axis=2)

    def gaussian_field() -> np.ndarray:
        """A Gaussian field of unit variance, correlated over 2 to 10 pixels."""
        covariance = np.exp(-apart / rng.uniform(2, 10))
        return np.linalg.cholesky(covariance) @ rng.normal(size=len(pixels))

    where = np.array([mu + 0.1 * gaussian_field() for mu, _ in clouds]).T
    depth = np.array(
        [ebv * np.exp(rng.uniform(0.3, 0.9) * gaussian_field()) for _, ebv in clouds]
    ).T
    smooth = smooth_dust(direction[1], rng)
    return Field(pixels, lambda k, mu: 0.2 * smooth(mu) + (mu[:, None] > where[k]) @ depth[k])


def observe(
    field: Field, model: Model, stars: int, rng: np.random.Generator, parallaxes: bool = True
) -> Table:
    """A catalogue with this many stars in each pixel, and parallaxes about as good as Gaia's."""
    parts, cells = [], int(cells_in_pixel(NSIDE))
    for k, pixel in enumerate(field.pixels):
        dust = patchy(partial(field.ebv, k), _WITHIN_A_PIXEL, np.inf)
        l, b = healpy.pix2ang(NSIDE, pixel, True, True)
        part = draw_stars(model, l, b, stars, dust, rng)
        places = pixel * cells + rng.integers(cells, size=stars)
        part["l"], part["b"] = healpy.pix2ang(FINEST_NSIDE, places, True, True)
        parts.append(part)
    table = vstack(parts)
    table["id"] = np.arange(len(table))
    if parallaxes:
        mag = np.array(table[model.survey.bands[1]])
        error = np.hypot(0.02, 0.5 * 10 ** (0.3 * (mag - 20)))
        error = np.where(mag < _GAIA_LIMIT_MAG, error, np.nan)
        table["parallax"] = 10 ** (2 - table["true_mu"] / 5) + error * rng.normal(size=len(mag))
        table["parallax_err"] = error
    return table


def median_ebv(
    field: Field, stars: Table, mu: np.ndarray, settings: Settings
) -> tuple[np.ndarray, float]:
    """The map's median as [pixel, μ], and the share of its pixels that have converged."""
    l, b = healpy.pix2ang(NSIDE, np.repeat(field.pixels, len(mu)), True, True)
    with mapped(stars, settings.changed({"map.nside": NSIDE})) as (file, _):
        found = look_up(file, l, b, np.tile(mu, len(field.pixels)))
    return found["ebv_50"].reshape(-1, len(mu)), float(found["converged"].mean())


def gain_from_neighbours(
    settings: Settings, rng: np.random.Generator, stars: int = 150
) -> dict[str, float]:
    """The map's error in 16 pixels with three clouds, with neighbours and with none."""
    clouds = rng.uniform([[7.5, 0.2], [9.5, 0.2], [11.5, 0.2]], [[9, 0.5], [11, 0.5], [12.5, 0.5]])
    field, mu = cloudy_field((120, -4), 4, clouds.tolist(), rng), np.arange(7.5, 13.5, 0.2)
    table = observe(field, load_model(settings), stars, rng)
    true = np.array([field.ebv(k, mu) for k in range(len(field.pixels))])

    def error(neighbours: bool) -> float:
        found, _ = median_ebv(field, table, mu, settings.changed({"map.neighbours": neighbours}))
        return float(np.sqrt(np.mean(scaled_difference(found, true) ** 2)))

    together, alone = error(True), error(False)
    return {"map_error": together, "error_alone": alone, "error_over_alone": together / alone}


def lone_cloud(settings: Settings, rng: np.random.Generator, stars: int = 150) -> dict[str, float]:
    """A cloud that fills one pixel of 16: the share of it found there, and the most in another."""
    depth, middle = 0.5, 3
    field = Field(square((90, 10), 4), lambda k, mu: depth * (k == middle) * (mu > 9.2))
    table = observe(field, load_model(settings), stars, rng)
    share = median_ebv(field, table, np.array([12.0]), settings)[0][:, 0] / depth
    return {"lone_cloud_kept": share[middle], "lone_cloud_leaked": np.delete(share, middle).max()}


def fine_cloud(settings: Settings, rng: np.random.Generator) -> dict[str, float]:
    """With 120 segments: how far the worst of four pixels misplaces a cloud at 1 kpc."""
    field, mu = Field(square((90, 10), 2), lambda _, mu: 0.5 * (mu > 10)), np.arange(9, 11, 0.005)
    table, fine = observe(field, load_model(settings), 200, rng), {"profile.segments": 120}
    found, converged = median_ebv(field, table, mu, settings.changed(fine))
    offsets = 10 ** (mu[np.argmax(found > 0.25, axis=1)] / 5 - 2) - 1
    return {"fine_cloud_offset": abs(offsets).max(), "fine_converged": converged}
