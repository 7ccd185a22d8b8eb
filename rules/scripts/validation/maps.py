"""Whole maps against what is known of their dust: simulated skies, M29 and Orion A."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import healpy
import numpy as np
import pandas as pd
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table

from dustline.catalogs.read import read_catalog
from dustline.maps.build.run import build_map
from dustline.maps.pixels import centres
from dustline.maps.read.query import look_up
from dustline.maps.read.region import summarise
from dustline.maps.store import open_map
from dustline.model.photometry import OK
from dustline.model.stellar import load_model
from dustline.percentiles import PERCENTILES
from dustline.settings import Settings
from validation.stars import compare_in_parallax

SKY_DIR = Path(__file__).with_name("sky")
SKIES = ("plane", "outer", "cloud")
_SKY_NSIDE = 512
_EDR3_ZERO_POINT_MAS = -0.017
_M29_MOTION, _M29_PARALLAX = (-3.1, -5.8), 0.56  # mas/yr, mas
_ORION_A_L = (210.5, 215.0)  # Planck reads too high in the warm dust below this range
_RIM_DEG = 0.3  # mapped beyond that range, so that its pixels are whole
_PLANCK_NSIDE = 256

_HOLDS = (0.60, 0.78)
_OF_A_SKY = {
    "map_bias": (-0.03, 0.03),
    "deepest_quarter_bias": (-0.06, 0.06),
    "map_coverage": _HOLDS,
    "mean_coverage": (0.55, 0.85),
    "ebv_map_coverage": _HOLDS,
    "mu_map_coverage": _HOLDS,
    "mu_map_offset": (-0.12, 0.12),
    "hot_ebv_error": (-0.05, 0.05),
    "not_ok": (0, 0.01),
}
AIMS: dict[str, dict[str, tuple[float, float]]] = {
    "plane": {**_OF_A_SKY, "map_error": (0, 0.11)},
    "outer": {**_OF_A_SKY, "map_error": (0, 0.07)},
    "cloud": {**_OF_A_SKY, "map_error": (0, 0.06)},
    "m29": {
        "members_ebv": (0.75, 1.1),
        "five_band_outliers": (0, 0.05),
        "offset": (-0.15, 0.15),
        "coverage": _HOLDS,
    },
    "orion_a": {
        "rise_0.8_to_3_kpc": (0, 0.1),
        "ratio_to_planck": (0.7, 1.3),
        "ln_correlation": (0.85, 1),
        "dusty_at_250_pc": (0, 0.03),
        "converged": (0.95, 1),
        "at_edge": (0, 0.04),
        "clouds": (1, 1),
        "cloud_1_pc": (390, 470),
    },
    "fields": {
        "error_over_alone": (0, 1),
        "lone_cloud_kept": (0.8, 1.2),
        "lone_cloud_leaked": (-0.15, 0.15),
        "fine_cloud_offset": (0, 0.05),
    },
}


@contextmanager
def mapped(stars: Any, settings: Settings, cores: int) -> Iterator[tuple[h5py.File, pd.DataFrame]]:
    """The map and the star table that `dustline map` would write."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        build_map([stars], load_model(settings), folder, cores, False, lambda *_: "")
        table = Table.read(folder / "stars.fits", character_as_bytes=False).to_pandas()
        with open_map(folder) as file:
            yield file, table


def _law(file: h5py.File) -> dict[str, float]:
    laws = file["extinction_law"][:]
    return {"r_v": float(np.median(laws["r_v"])), "r_v_err": float(np.median(laws["r_v_err"]))}


def clouds_of(file: h5py.File, settings: Settings) -> dict[str, float]:
    """Those that `dustline region` lists for the whole of a small map."""
    l, b = centres(file["pixel_info"][:1])
    found = summarise(file, [l[0], b[0], 20], settings.clouds).summary["clouds"]
    distances = {f"cloud_{k}_pc": x["distance_pc"][1] for k, x in enumerate(found, start=1)}
    return {"clouds": len(found), **distances}


def score_sky(name: str, settings: Settings, cores: int = 1, every: int = 1) -> dict[str, float]:
    """A simulated sky's map against its truth, in all of its pixels or in one of `every`.

    The map's error is (E − truth) / √(truth² + 0.3²), at the distances that have stars.
    """
    stars, truth = (pd.read_csv(SKY_DIR / f"{name}_{part}.csv.gz") for part in ("stars", "truth"))
    truth = truth[truth["mu"].between(*np.percentile(stars["known_mu"], [0.5, 95]))]
    stars, truth = (
        x[healpy.ang2pix(_SKY_NSIDE, x["l"], x["b"], nest=True, lonlat=True) % every == 0]
        for x in (stars, truth)
    )
    known = stars.filter(like="known_").reset_index(drop=True)
    settings = settings.changed({"survey": "ps1_public", "map.nside": _SKY_NSIDE})
    with mapped(stars.drop(columns=known.columns), settings, cores) as (file, fitted):
        l, b, mu = truth[["l", "b", "mu"]].to_numpy().T
        found, law = look_up(file, l, b, mu, samples=True), _law(file)
        converged = file["pixel_info"]["converged"].mean()
    true, ok = truth["ebv"].to_numpy(), fitted["status"] == OK
    error = (found["ebv_50"] - true) / np.hypot(true, 0.3)

    means = pd.DataFrame(found["ebv_samples"]).groupby(mu).mean()
    low, _, high = np.percentile(means, PERCENTILES, axis=1)

    def coverage(name: str) -> float:
        low, high = fitted[f"{name}_map_16"], fitted[f"{name}_map_84"]
        return known[f"known_{name}"].between(low, high)[ok].mean()

    hot = ok & (known["known_gi"] < 0.2)
    return {
        "map_error": np.sqrt(np.mean(error**2)),
        "map_bias": np.mean(error),
        "deepest_quarter_bias": np.mean(error[true > np.percentile(true, 75)]),
        "map_coverage": np.mean((found["ebv_16"] < true) & (true < found["ebv_84"])),
        "mean_coverage": truth.groupby("mu")["ebv"].mean().between(low, high).mean(),
        "converged": converged,
        "not_ok": 1 - ok.mean(),
        "hot_ebv_error": (fitted["ebv_50"] - known["known_ebv"])[hot].median(),
        "ebv_map_coverage": coverage("ebv"),
        "mu_map_offset": (fitted["mu_map_50"] - known["known_mu"])[ok].median(),
        "mu_map_coverage": coverage("mu"),
        **law,
    }


def m29_with_gaia(ps1: Path, gaia: Path) -> pd.DataFrame:
    """The PS1 sources of the field, with the columns of a Gaia source within 1″."""
    stars = pd.read_csv(ps1, sep=";", skipinitialspace=True).drop(columns="objID")
    others = pd.read_csv(gaia, sep=";", comment="#", skipinitialspace=True, dtype=str)[2:]
    others = others.apply(pd.to_numeric, errors="coerce").dropna(subset="RAJ2000")
    here, there = (SkyCoord(x["RAJ2000"], x["DEJ2000"], unit="deg") for x in (stars, others))
    nearest, separation, _ = there.match_to_catalog_sky(here)
    others = others.set_index(nearest)[separation < 1 * units.arcsec].sort_values("Gmag")
    others = others[~others.index.duplicated()]
    astrometry = {
        "parallax": others["Plx"] - _EDR3_ZERO_POINT_MAS,
        "parallax_err": others["e_Plx"],
        "known_G": others["Gmag"],
        "known_member": (abs(others["Plx"] - _M29_PARALLAX) < 0.1)
        & (np.hypot(*(others[["pmRA", "pmDE"]] - _M29_MOTION).to_numpy().T) < 0.35),
    }
    return stars.join(pd.DataFrame(astrometry).astype(float))


def m29(field: pd.DataFrame, settings: Settings, cores: int = 1) -> dict[str, float]:
    """The map of `m29_with_gaia`'s field: its members' E, and how many stars the model rejects."""
    stars = field.drop(columns=["known_G", "known_member"])
    with mapped(stars, settings.changed({"survey": "ps1_public"}), cores) as (file, fitted):
        law = _law(file) | clouds_of(file, settings)
    members = (field["known_member"] == 1) & (field["known_G"] < 15.5)
    members = fitted[members.to_numpy() & (fitted["n_bands"] >= 4)]
    judged = fitted[(fitted["n_bands"] == 5) & fitted["status"].isin([OK, "outlier"])]
    return {
        "members": len(members),
        "members_ebv": members["ebv_50"].median(),
        "five_band_outliers": np.mean(judged["status"] != OK),
        **law,
    }


def m29_against_gaia(field: pd.DataFrame, settings: Settings, cores: int = 1) -> dict[str, float]:
    """mu_map in a map that was given no parallaxes, for the stars with G < 17.5."""
    stars = field.drop(columns=["known_G", "known_member", "parallax", "parallax_err"])
    with mapped(stars, settings.changed({"survey": "ps1_public"}), cores) as (_, fitted):
        chosen = ((field["known_G"] < 17.5) & field["parallax"].notna()).to_numpy()
    chosen = chosen & (fitted["status"] == OK).to_numpy()
    mu = fitted[["mu_map_16", "mu_map_50", "mu_map_84"]].to_numpy()[chosen]
    return compare_in_parallax(mu, *field[["parallax", "parallax_err"]].to_numpy()[chosen].T)


def orion_a(
    path: Path,
    planck: Path,
    settings: Settings,
    cores: int = 1,
    l_range: tuple[float, float] = _ORION_A_L,
) -> dict[str, float]:
    """The cloud from 2MASS alone, on Planck's pixels in a range of longitude.

    It lies within 0.5 kpc, with no dust behind it, so its map should be flat from there on and
    end at Planck's value. A pixel of Planck's counts if stars fill it.
    """
    settings, table = settings.changed({"survey": "ps1_2mass"}), Table.read(path)
    catalog = read_catalog(table, load_model(settings).survey, settings)
    sky = SkyCoord(catalog.l, catalog.b, unit="deg", frame="galactic").icrs
    starred = healpy.ang2pix(_PLANCK_NSIDE, sky.ra.deg, sky.dec.deg, nest=True, lonlat=True)
    pixels = np.unique(starred)
    parts = 16 * pixels[:, None] + np.arange(16)
    points = SkyCoord(*healpy.pix2ang(4 * _PLANCK_NSIDE, parts, True, True), unit="deg").galactic
    l, b = points.l.deg, points.b.deg
    inside = (l.min(axis=1) > catalog.l.min()) & (l.max(axis=1) < catalog.l.max())
    inside &= (b.min(axis=1) > catalog.b.min()) & (b.max(axis=1) < catalog.b.max())
    inside &= (l.mean(axis=1) > l_range[0]) & (l.mean(axis=1) < l_range[1])
    given = table[(catalog.l > l_range[0] - _RIM_DEG) & (catalog.l < l_range[1] + _RIM_DEG)]
    l, b = l[inside].ravel(), b[inside].ravel()
    with mapped(given, settings, cores) as (file, _):
        clouds = clouds_of(file, settings)
        found = [
            look_up(file, l, b, np.full(len(l), 5 * np.log10(d / 10))) for d in (250, 800, 3e3)
        ]
    in_front, behind, far = (each["ebv_50"].reshape(-1, 16) for each in found)
    emission = fits.getdata(planck)[healpy.nest2ring(_PLANCK_NSIDE, pixels[inside])]
    ours = np.nanmean(far, axis=1)
    return {
        **clouds,
        "rise_0.8_to_3_kpc": float(np.nanmean(far - behind)),
        "ratio_to_planck": float(np.nanmedian(ours / emission)),
        "ln_correlation": float(pd.Series(np.log(ours)).corr(pd.Series(np.log(1.0 * emission)))),
        "dusty_at_250_pc": float(np.mean(in_front > 0.2)),
        "converged": float(np.mean(found[-1]["converged"])),
        "at_edge": float(np.mean(found[-1]["at_edge"])),
    }
