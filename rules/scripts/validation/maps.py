"""Whole maps against what is known of their dust: three simulated skies, and M29."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from astropy import units
from astropy.coordinates import SkyCoord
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
from dustline.stars.infer import infer_stars
from validation.published import beside_bayestar, mean_profile, scaled_difference
from validation.stars import compare_in_parallax

SKY_DIR = Path(__file__).with_name("sky")
SKIES = ("plane", "outer", "cloud")
_SKY_NSIDE = 512
_EDR3_ZERO_POINT_MAS = -0.017
_M29_MOTION_MAS_YR, _M29_PARALLAX_MAS = (-3.1, -5.8), 0.56


@contextmanager
def mapped(stars: Any, settings: Settings) -> Iterator[tuple[h5py.File, pd.DataFrame]]:
    """The map and the star table that `dustline map` would write."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        build_map([stars], load_model(settings), folder, 1, False, lambda *_: "")
        table = Table.read(folder / "stars.fits", character_as_bytes=False).to_pandas()
        with open_map(folder) as file:
            yield file, table


def _law(file: h5py.File) -> dict[str, float]:
    laws = file["extinction_law"][:]
    return {"r_v": float(np.median(laws["r_v"])), "r_v_err": float(np.median(laws["r_v_err"]))}


def clouds_of(file: h5py.File, settings: Settings) -> dict[str, float]:
    """How many clouds `dustline region` lists for the whole of a small map, and their distances."""
    l, b = centres(file["pixel_info"][:1])
    found = summarise(file, [l[0], b[0], 20], settings.clouds).summary["clouds"]
    distances = {f"cloud_{k}_pc": x["distance_pc"][1] for k, x in enumerate(found, start=1)}
    return {"clouds": len(found), **distances}


def score_sky(name: str, settings: Settings) -> dict[str, float]:
    """A simulated sky's map against its truth, at the distances that have stars."""
    stars, truth = (pd.read_csv(SKY_DIR / f"{name}_{part}.csv.gz") for part in ("stars", "truth"))
    truth = truth[truth["mu"].between(*np.percentile(stars["known_mu"], [0.5, 95]))]
    known = stars.filter(like="known_")
    settings = settings.changed({"survey": "ps1_public", "map.nside": _SKY_NSIDE})
    with mapped(stars.drop(columns=known.columns), settings) as (file, fitted):
        l, b, mu = truth[["l", "b", "mu"]].to_numpy().T
        found, law = look_up(file, l, b, mu, samples=True), _law(file)
        converged = file["pixel_info"]["converged"].mean()
    true, ok = truth["ebv"].to_numpy(), fitted["status"] == OK
    error = scaled_difference(found["ebv_50"], true)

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
        "known_member": (abs(others["Plx"] - _M29_PARALLAX_MAS) < 0.1)
        & (np.hypot(*(others[["pmRA", "pmDE"]] - _M29_MOTION_MAS_YR).to_numpy().T) < 0.35),
    }
    return stars.join(pd.DataFrame(astrometry).astype(float))


def m29(field: pd.DataFrame, settings: Settings) -> dict[str, float]:
    """The map of `m29_with_gaia`'s field: its members' E, and how many stars the model rejects."""
    stars = field.drop(columns=["known_G", "known_member"])
    with mapped(stars, settings.changed({"survey": "ps1_public"})) as (file, fitted):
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


def m29_without_parallaxes(field: pd.DataFrame, settings: Settings) -> dict[str, float]:
    """The map from PS1 alone, against Bayestar 2019, and its stars with G < 17.5 against Gaia.

    The names that begin with `alone` are for the distances of `dustline stars`, which has no map.
    """
    stars = field.drop(columns=["known_G", "known_member", "parallax", "parallax_err"])
    model = load_model(settings.changed({"survey": "ps1_public"}))
    with mapped(stars, model.settings) as (file, fitted):
        ok = (fitted["status"] == OK).to_numpy()
        ebv, _ = mean_profile(file, *fitted[["l", "b"]].to_numpy()[ok].T)
        clouds = clouds_of(file, settings)
    chosen = ok & ((field["known_G"] < 17.5) & field["parallax"].notna()).to_numpy()
    gaia = field[["parallax", "parallax_err"]].to_numpy()[chosen].T
    given_map = compare_in_parallax(
        fitted[["mu_map_16", "mu_map_50", "mu_map_84"]].to_numpy()[chosen], *gaia
    )
    fits = infer_stars(read_catalog(stars, model.survey, model.settings), model, disc_prior=True)
    alone = compare_in_parallax(fits.percentiles[chosen, 0], *gaia)
    return {
        **given_map,
        **{f"alone_{name}": value for name, value in alone.items()},
        **{f"{name}_without_parallaxes": value for name, value in clouds.items()},
        **beside_bayestar("m29", ebv),
    }
