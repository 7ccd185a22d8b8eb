"""The Orion A cloud from 2MASS alone, against Planck's map of the dust's emission.

The cloud lies within 0.5 kpc and has no dust behind it. So its map should be flat from there on,
and end at Planck's value.
"""

from pathlib import Path

import h5py
import healpy
import numpy as np
import pandas as pd
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table

from dustline.catalogs.read import read_catalog
from dustline.maps.build.run import build_map
from dustline.maps.read.query import look_up
from dustline.model.photometry import Catalog
from dustline.model.stellar import load_model
from dustline.report.page import render
from dustline.settings import Settings
from validation.maps import clouds_of

L_RANGE_DEG = (210.5, 215.0)  # at lower longitudes the dust is warm, and Planck reads too high
FAR_PC = 3000  # where the map is compared with Planck's
_SURVEY = {"survey": "ps1_2mass"}  # the file has 2MASS alone
_RIM_DEG = 0.3  # is mapped beyond the range of l, so that the pixels at its ends have stars
_PLANCK_NSIDE = 256
_POINTS = 16  # at which our map is read in each of Planck's pixels


def make_map(
    stars: Path, folder: Path, settings: Settings, cores: int, l_range: tuple[float, float]
) -> None:
    """Write into `folder` what `dustline map` would, for the stars in a range of longitude."""
    l = _read(stars, settings).l
    chosen = Table.read(stars)[(l > l_range[0] - _RIM_DEG) & (l < l_range[1] + _RIM_DEG)]
    build_map([chosen], load_model(settings.changed(_SURVEY)), folder, cores, False, render)


def _read(stars: Path, settings: Settings) -> Catalog:
    settings = settings.changed(_SURVEY)
    return read_catalog(Table.read(stars), load_model(settings).survey, settings)


def planck_at(planck: Path, l: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Planck's E. Its file is a bare HEALPix array in ring order and in ICRS."""
    sky = SkyCoord(l, b, unit="deg", frame="galactic").icrs
    pixels = healpy.ang2pix(_PLANCK_NSIDE, sky.ra.deg, sky.dec.deg, lonlat=True)
    return fits.getdata(planck)[pixels].astype(float)


def look_up_at(file: h5py.File, l: np.ndarray, b: np.ndarray, distance_pc: float) -> dict:
    """The columns of a query, in the shape of `l`."""
    found = look_up(file, l.ravel(), b.ravel(), np.full(l.size, 5 * np.log10(distance_pc / 10)))
    return {name: column.reshape(l.shape) for name, column in found.items()}


def points_in_plancks_pixels(
    stars: Path, settings: Settings, l_range: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """l and b as [pixel, point], for Planck's pixels that have stars and lie within the field."""
    catalog = _read(stars, settings)
    sky = SkyCoord(catalog.l, catalog.b, unit="deg", frame="galactic").icrs
    pixels = healpy.ang2pix(_PLANCK_NSIDE, sky.ra.deg, sky.dec.deg, nest=True, lonlat=True)
    parts = _POINTS * np.unique(pixels)[:, None] + np.arange(_POINTS)
    points = SkyCoord(*healpy.pix2ang(4 * _PLANCK_NSIDE, parts, True, True), unit="deg").galactic
    l, b = points.l.deg, points.b.deg
    inside = (l.min(axis=1) > catalog.l.min()) & (l.max(axis=1) < catalog.l.max())
    inside &= (b.min(axis=1) > catalog.b.min()) & (b.max(axis=1) < catalog.b.max())
    inside &= (l.mean(axis=1) > l_range[0]) & (l.mean(axis=1) < l_range[1])
    return l[inside], b[inside]


def by_plancks_pixel(
    file: h5py.File, planck: Path, l: np.ndarray, b: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Our mean E at FAR_PC, and Planck's E, for the `points_in_plancks_pixels`."""
    ours = np.nanmean(look_up_at(file, l, b, FAR_PC)["ebv_50"], axis=1)
    return ours, planck_at(planck, l[:, 0], b[:, 0])


def score(
    file: h5py.File, stars: Path, planck: Path, settings: Settings, l_range: tuple[float, float]
) -> dict[str, float]:
    """The map that `make_map` wrote, on Planck's pixels."""
    l, b = points_in_plancks_pixels(stars, settings, l_range)
    in_front, behind, far = (look_up_at(file, l, b, pc) for pc in (250, 800, FAR_PC))
    ours, theirs = by_plancks_pixel(file, planck, l, b)
    return {
        **clouds_of(file, settings),
        "rise_0.8_to_3_kpc": float(np.nanmean(far["ebv_50"] - behind["ebv_50"])),
        "ratio_to_planck": float(np.nanmedian(ours / theirs)),
        "ratio_scatter": float(np.ptp(np.nanpercentile(ours / theirs, [16, 84])) / 2),
        "planck_pixels": int(np.isfinite(ours).sum()),
        "ln_correlation": float(pd.Series(np.log(ours)).corr(pd.Series(np.log(theirs)))),
        "dusty_at_250_pc": float(np.mean(in_front["ebv_50"] > 0.2)),
        "converged": float(np.mean(far["converged"])),
        "at_edge": float(np.mean(far["at_edge"])),
    }
