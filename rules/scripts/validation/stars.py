"""Real stars against measurements that the model never saw: Gaia, SFD, a cloud's distance."""

from pathlib import Path

import numpy as np
from astropy.table import Table
from scipy.special import ndtr

from dustline.calibration.spectroscopy import DWARF_SETTINGS, read_dwarfs
from dustline.catalogs.read import read_catalog
from dustline.dust.cloud import fit_cloud
from dustline.dust.profile import fit_profile
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import load_model
from dustline.settings import Settings
from dustline.stars.infer import infer_stars

DR2_ZERO_POINT_MAS = -0.054  # Gaia DR2's parallaxes are too small by this much
_ORION_FAINTEST_R = 17.5
_PS1_SATURATION_MAG = 13.5
_RESAMPLES = 500
_SFD_BINS = {"bias_below_0.1": 0.1, "bias_0.1_to_0.3": 0.3, "bias_above_0.3": np.inf}


def orion_against_gaia(path: Path, settings: Settings) -> dict[str, float]:
    """The stars are chosen by brightness: a cut on parallax over error would pick the near ones."""
    model = load_model(settings)
    catalog = read_catalog(path, model.survey, settings)
    bright = catalog.mag[:, model.survey.bands.index("r")] < _ORION_FAINTEST_R
    return against_gaia(catalog[bright & _complete(catalog)], DR2_ZERO_POINT_MAS, settings)


def m67_against_gaia(path: Path, settings: Settings) -> dict[str, float]:
    as_given = settings.changed({"parallax.gaia_zero_point": False, "parallax.max_ruwe": None})
    catalog = read_catalog(path, load_model(settings).survey, as_given)
    member = np.ma.filled(Table.read(path, unit_parse_strict="silent")["HDBscan_MemProb"], 0) > 0.5
    unsaturated = (catalog.mag > _PS1_SATURATION_MAG).all(axis=1)
    return against_gaia(
        catalog[member & unsaturated & _complete(catalog)], DR2_ZERO_POINT_MAS, settings
    )


def _complete(catalog: Catalog) -> np.ndarray:
    return np.isfinite(catalog.mag).all(axis=1) & np.isfinite(catalog.parallax)


def against_gaia(catalog: Catalog, zero_point_mas: float, settings: Settings) -> dict[str, float]:
    """Photometric distances, fitted without the parallaxes and compared with them in parallax."""
    model = load_model(settings.changed({"parallax.use": False}))
    fits = infer_stars(catalog, model, disc_prior=True)
    ok = fits.status == OK
    gaia = catalog.parallax[ok] - zero_point_mas
    return compare_in_parallax(fits.percentiles[ok, 0], gaia, catalog.parallax_err[ok])


def compare_in_parallax(mu: np.ndarray, gaia: np.ndarray, error: np.ndarray) -> dict[str, float]:
    """Percentiles of μ, as [star, 3], against parallaxes.

    `coverage` is the share whose parallax lies in the 68% interval, each side of which is widened
    by Gaia's error in quadrature. `offset_err` is the sampling error of the median, by bootstrap.
    """
    high, middle, low = (10 ** (2 - mu / 5)).T
    reach = np.hypot(np.where(gaia > middle, high - middle, middle - low), error)
    resampled = np.random.default_rng(0).choice(gaia / middle, (_RESAMPLES, len(mu)))
    return {
        "stars": len(mu),
        "offset": float(5 * np.log10(np.median(gaia / middle))),
        "offset_err": float(np.std(5 * np.log10(np.median(resampled, axis=1)))),
        "coverage": float(np.mean(abs(gaia - middle) < reach)),
        "half_width": float(np.median(mu[:, 2] - mu[:, 0]) / 2),
    }


def dwarfs_against_sfd(path: Path, settings: Settings) -> dict[str, float]:
    """Median E less SFD's, in each bin of SFD, and half the 16 to 84% range of them all."""
    table, _ = read_dwarfs(path)
    model = load_model(settings.changed(DWARF_SETTINGS))
    fits = infer_stars(read_catalog(table, model.survey, model.settings), model)
    ok = fits.status == OK
    sfd = np.array(table["sfd"])[ok]
    excess, bins = fits.percentiles[ok, 1, 1] - sfd, np.digitize(sfd, list(_SFD_BINS.values()))
    return {
        "stars": int(ok.sum()),
        "scatter": float(np.ptp(np.quantile(excess, ndtr([-1, 1]))) / 2),
        **{name: float(np.median(excess[bins == k])) for k, name in enumerate(_SFD_BINS)},
    }


def orion_dust(path: Path, settings: Settings, rng: np.random.Generator) -> dict[str, float]:
    """The whole field as one beam: its profile, and its cloud's distance in pc."""
    result = {}
    for name, use in (("cloud_without_parallaxes", False), ("cloud", True)):
        parallax = {"use": use, "zero_point_mas": DR2_ZERO_POINT_MAS}
        model = load_model(settings.changed({"parallax": parallax}))
        catalog = read_catalog(path, model.survey, model.settings)
        fits = infer_stars(catalog, model, keep_surfaces=True)
        result[name] = fit_cloud(catalog, fits, model, rng).summary()["distance_pc"][1]
    profile = fit_profile(catalog, fits, model, rng)
    mu = 5 * np.log10([15, 100, 200, 3000])
    near, behind, two_kpc, far = np.interp(mu, profile.mu, np.median(profile.samples, axis=0))
    return result | {"at_150_pc": near, "at_1_kpc": behind, "rise_2_to_30_kpc": far - two_kpc}


def cut_in_magnitude(
    path: Path, settings: Settings, band: str, faintest: float, rng: np.random.Generator
) -> dict[str, float]:
    """How far a user's cut moves the profile of a field's 500 central stars.

    The shift is averaged over the farthest three nodes that both profiles call reliable.
    """
    model = load_model(settings)
    catalog = read_catalog(path, model.survey, settings)
    catalog = catalog[catalog.status == OK]
    l, b = np.median(catalog.l), np.median(catalog.b)
    catalog = catalog[np.argsort(np.hypot((catalog.l - l) * np.cos(np.radians(b)), catalog.b - b))]
    bright = catalog[catalog.mag[:, model.survey.bands.index(band)] < faintest]
    whole, cut = (
        fit_profile(stars, infer_stars(stars, model, keep_surfaces=True), model, rng)
        for stars in (catalog[:500], bright[:500])
    )
    nodes = np.flatnonzero(whole.mu <= min(whole.reliable[1], cut.reliable[1]))[-3:]
    shift = np.median(cut.samples, axis=0) - np.median(whole.samples, axis=0)
    return {"cut_shift": float(shift[nodes].mean()), "cut_mu": float(whole.mu[nodes[-1]])}
