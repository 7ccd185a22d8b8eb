"""Stars given a map: its samples and their scatter replace the flat prior on each star's E."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Lock
from typing import Any

import h5py
import numpy as np

from dustline.dust.cube import scatter_blur
from dustline.dust.feedback import reported
from dustline.dust.scatter import Patchiness, scatter_of
from dustline.kernels.histograms import quantiles
from dustline.maps.bands import stored_laws, to_sfd_scale
from dustline.maps.chunks import read_rows
from dustline.maps.laws import law_at_cells
from dustline.maps.pixels import locate
from dustline.maps.query import MapFootprint
from dustline.maps.store import read_samples, stored_moduli
from dustline.model.extinction import Law
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import Model
from dustline.percentiles import PERCENTILES
from dustline.stars.infer import StarFits, infer_stars
from dustline.stars.surfaces import Grid, Surfaces

_CHUNK = 512  # stars whose surfaces are held at a time


def infer_given_map(
    catalog: Catalog,
    model: Model,
    file: h5py.File,
    keep_surfaces: bool,
    cores: int,
    on_rows: Callable[[int], Any],
) -> tuple[StarFits, np.ndarray, int]:
    """The stars' own fits under the map's law, [star, (μ, E), 3] given the map, and how many
    usable stars lie outside it.
    """
    cells = locate(catalog.l, catalog.b)
    pixels = MapFootprint(file).rows(cells)
    law = model.prior_law
    if gives_law(file, model):
        law = law_at_cells(stored_laws(file), cells, model)
    r_v, sigma = (np.broadcast_to(part, len(catalog)) for part in law)
    order = np.argsort(pixels, kind="stable")
    nodes, scale, reading = stored_moduli(file), to_sfd_scale(file), Lock()

    def fit(rows: np.ndarray) -> tuple[StarFits, np.ndarray]:
        needed = np.unique(pixels[rows][pixels[rows] >= 0])
        with reading:  # in turn, or the threads would push each other's chunks out of the cache
            samples, patchiness = scale * read_samples(file, needed), _patchiness(file, needed)
        law = Law(r_v[rows], sigma[rows])
        fits = infer_stars(catalog[rows], model, law=law, keep_surfaces=True)
        given = fits.percentiles[:, :2].copy()
        for pixel, profiles, patchy in zip(needed, samples, patchiness, strict=True):
            here = (pixels[rows] == pixel) & (fits.status == OK)
            if here.any():
                if not np.isfinite(profiles).all():
                    raise RuntimeError(f"the samples of pixel {pixel} are not all numbers")
                given[here] = _given_pixel(fits[here], nodes, profiles, patchy, model)
        on_rows(len(rows))
        return fits if keep_surfaces else replace(fits, surfaces=None), given

    with ThreadPoolExecutor(cores) as pool:
        parts = list(pool.map(fit, np.array_split(order, len(order) // _CHUNK + 1)))
    back = np.argsort(order)
    fits = StarFits.concatenate([part for part, _ in parts])[back]
    outside = int(np.sum((fits.status == OK) & (pixels < 0)))
    return fits, np.concatenate([given for _, given in parts])[back], outside


def gives_law(file: h5py.File, model: Model) -> bool:
    return "extinction_law" in file and model.settings.r_v is None and not model.survey.law_is_fixed


def _patchiness(file: h5py.File, pixels: np.ndarray) -> list[Patchiness]:
    if "patchiness" not in file:
        return [Patchiness()] * len(pixels)
    stored = read_rows(file["patchiness"], pixels)
    if not (stored[:, 0] > 0).all():
        raise RuntimeError("some of its /patchiness was zeroed")
    return [Patchiness(*pair) for pair in stored.tolist()]


def _given_pixel(
    fits: StarFits, nodes: np.ndarray, samples: np.ndarray, patchiness: Patchiness, model: Model
) -> np.ndarray:
    assert fits.surfaces is not None
    prior = reddening_prior(nodes, samples, fits.surfaces.grid, model, patchiness)
    return reported(*_condition(fits.surfaces, prior), fits, model)


def reddening_prior(
    nodes: np.ndarray, samples: np.ndarray, grid: Grid, model: Model, patchiness: Patchiness
) -> np.ndarray:
    """p(a star's E | μ) as [μ, E]: the scatter about each sample, averaged over the samples."""
    blur = scatter_blur(grid, scatter_of(model, patchiness))
    ebv = np.array([np.interp(grid.mu, nodes, sample) for sample in samples])
    ebv *= 10 ** (np.minimum(grid.mu - nodes[0], 0) / 5)
    position = np.interp(ebv / grid.ebv_step, np.arange(len(blur.position)), blur.position)
    column, upper = np.divmod(position, 1)
    crossings, rows = np.zeros((grid.mu_cells, len(blur.by_column))), np.arange(grid.mu_cells)
    np.add.at(crossings, (rows, column.astype(int)), 1 - upper)
    np.add.at(crossings, (rows, column.astype(int) + 1), upper)
    # A map made of other stars can be wrong about this one, whatever its own outliers were.
    anywhere = max(model.settings.profile.outlier_share / 3, 1e-6) / grid.ebv_points
    return crossings @ blur.by_column / len(samples) + anywhere


def _condition(surfaces: Surfaces, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Percentiles under the prior, and the share of each star's own posterior on the grid."""
    grid, starts = surfaces.grid, surfaces.starts
    percentiles = np.full((len(surfaces), 2, len(PERCENTILES)), np.nan)
    on_grid, shares = np.zeros(len(surfaces)), PERCENTILES / 100
    for s, (first, length) in enumerate(zip(surfaces.first, surfaces.length, strict=True)):
        values = surfaces.values[starts[s] : starts[s + 1]]
        row = np.repeat(np.arange(grid.mu_cells), length)
        column = np.arange(len(values)) + (first - np.cumsum(length) + length)[row]
        on_grid[s], mass = values @ grid.areas[column], values * prior[row, column]
        if on_grid[s] > 0:
            quantiles(np.bincount(row, mass), grid.mu[0], grid.mu_step, shares, percentiles[s, 0])
            in_ebv = np.bincount(column, mass)
            quantiles(in_ebv, grid.ebv_min, grid.ebv_step, shares, percentiles[s, 1])
    return percentiles, on_grid
