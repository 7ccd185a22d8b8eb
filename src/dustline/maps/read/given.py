"""Stars given a map: its samples and their scatter replace the broad prior on each star's E."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Lock
from typing import Any

import h5py
import numpy as np

from dustline.dust.given_dust import given_a_map
from dustline.dust.scatter import Patchiness
from dustline.dust.stars import usable_stars
from dustline.maps.chunks import read_rows
from dustline.maps.laws import law_at_cells
from dustline.maps.pixels import locate
from dustline.maps.read.bands import stored_laws, to_sfd_scale
from dustline.maps.read.query import MapFootprint
from dustline.maps.store import read_samples, stored_moduli
from dustline.model.extinction import Law
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import Model
from dustline.stars.infer import StarFits, infer_stars

_CHUNK = 512  # stars whose surfaces are held at a time


def infer_given_map(
    catalog: Catalog,
    model: Model,
    file: h5py.File,
    keep_surfaces: bool,
    cores: int,
    on_rows: Callable[[int], Any],
) -> tuple[StarFits, np.ndarray, int]:
    """Fit the stars with the map's extinction law.

    Return their own fits, their percentiles given the map as [star, (μ, E), percentile], and the
    number of usable stars outside the map.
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
            samples, patchiness = (
                scale * read_samples(file, needed),
                stored_patchiness(file, needed),
            )
        law = Law(r_v[rows], sigma[rows])
        fits = infer_stars(catalog[rows], model, law=law, keep_surfaces=True, disc_prior=True)
        given = fits.percentiles[:, :2].copy()
        for pixel, profiles, patchy in zip(needed, samples, patchiness, strict=True):
            here = (pixels[rows] == pixel) & (fits.status == OK)
            if here.any():
                if not np.isfinite(profiles).all():
                    raise RuntimeError(f"the samples of pixel {pixel} are not all numbers")
                stars = usable_stars(catalog[rows[here]], fits[here])
                given[here] = given_a_map(stars, nodes, profiles, patchy, model)
        on_rows(len(rows))
        return fits if keep_surfaces else replace(fits, surfaces=None), given

    with ThreadPoolExecutor(cores) as pool:
        parts = list(pool.map(fit, np.array_split(order, len(order) // _CHUNK + 1)))
    back = np.argsort(order)
    fits = StarFits.concatenate([part for part, _ in parts])[back]
    outside = int(np.sum((fits.status == OK) & (pixels < 0)))
    return fits, np.concatenate([given for _, given in parts])[back], outside


def gives_law(file: h5py.File, model: Model) -> bool:
    """Whether the stars take their R_V from the map."""
    return "extinction_law" in file and model.settings.r_v is None and not model.survey.law_is_fixed


def stored_patchiness(file: h5py.File, pixels: np.ndarray) -> list[Patchiness]:
    if "patchiness" not in file:
        return [Patchiness()] * len(pixels)
    stored = read_rows(file["patchiness"], pixels)
    if not (stored[:, 0] > 0).all():
        raise RuntimeError("some of its /patchiness was zeroed")
    return [Patchiness(*pair) for pair in stored.tolist()]
