"""The corrections to the templates, judged on real stars that their fit did not use."""

import json
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
from scipy.special import expit, softmax

from calibration import standards
from calibration.corrections import TEMPLATE_SIGMAS, prior_of_templates
from calibration.standards import BANDS, Sample
from dustline.model.corrections import Corrections
from dustline.model.library import build_library
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import load_model
from dustline.settings import Settings
from dustline.stars.infer import infer_stars
from validation.stars import compare_in_parallax

# A ladder is the E of a cluster in bins of luminosity, its rungs. They should all agree.
LADDER_EDGES = (2.0, 3.5, 5.0, 6.0, 7.0, 8.5)  # in G − μ; the dwarfs lie from 3.5 to 8.5
RUNGS = ["under 2", "2 to 3.5", "3.5 to 5", "5 to 6", "6 to 7", "7 to 8.5", "over 8.5"]
GREEN_FILES = ("models/green2020_nn_model.h5", "models/green2020_theta_normalization.json")
_FEWEST_ON_A_RUNG = 15
_OUTLIER_DENSITY = 0.03  # per mag of E: a floor under each star's likelihood, for non-members
_M_DWARF_EDGES = (8.5, 10.0, 12.0, 14.0)  # in M_G
_ASSUMED_L_B = (150.0, 25.0)  # for the stars with spectra, whose file has no positions


def ladder(
    data: Path, name: str, settings: Settings, corrections: Corrections | None = None
) -> np.ndarray:
    """The E that a cluster's members share, between each two LADDER_EDGES and beyond them.

    It is the peak of the product of their likelihoods at the cluster's distance, with a free sign.
    Gaia's three bands alone cannot tell a dwarf's type from its E, so a star needs a fourth.
    A rung that has too few stars is NaN.
    """
    changes = {"survey": standards.SURVEY, "grid": {"ebv_min": -0.1, "ebv_max": 1.5}}
    model = load_model(settings.changed(changes), corrections)
    stars = standards.members(data, name, model)
    mu = standards.cluster_modulus(stars)
    parallax = np.full(len(stars), 10 ** (2 - mu / 5))
    stars = replace(stars, parallax=parallax, parallax_err=parallax / 100)
    fits = infer_stars(stars, model, keep_surfaces=True)
    assert fits.surfaces is not None
    rung = np.digitize(stars.mag[:, BANDS.index("G")] - mu, LADDER_EDGES)
    usable = (fits.status == OK) & np.isfinite(stars.mag[:, BANDS.index("G")]) & (stars.n_bands > 3)
    found, grid = np.full(len(LADDER_EDGES) + 1, np.nan), fits.surfaces.grid
    for k in range(len(found)):
        if len(rows := np.flatnonzero(usable & (rung == k))) >= _FEWEST_ON_A_RUNG:
            in_ebv = fits.surfaces[rows].dense().sum(axis=1) * grid.mu_step
            total = np.log(in_ebv + _OUTLIER_DENSITY).sum(axis=0)
            found[k] = np.average(grid.ebv, weights=np.exp(total - total.max()))
    return found


def ladder_ranges(rungs: np.ndarray) -> dict[str, float]:
    """How far the rungs disagree: among the dwarfs, and among all."""
    dwarfs, known = rungs[2:-1], np.isfinite(rungs)
    return {
        "range_of_dwarfs": float(np.ptp(dwarfs[known[2:-1]])),
        "range_of_all": float(np.ptp(rungs[known])),
    }


def scatter_by_type(ladders: np.ndarray) -> float:
    """The rms of the rungs [cluster, rung] about their cluster's mean."""
    return float(np.sqrt(np.mean(np.nanvar(ladders, axis=1, ddof=1))))


def m_dwarfs(data: Path, settings: Settings) -> dict[str, float]:
    """The offsets in μ without parallaxes, and the share of the faintest that are ok with them."""
    model = load_model(settings.changed({"survey": standards.SURVEY}))
    stars, _ = standards.m_dwarfs(data, model, held_out=True)
    m_g = stars.mag[:, BANDS.index("G")] + 5 * np.log10(stars.parallax) - 10
    faintest = infer_stars(stars[m_g > _M_DWARF_EDGES[-1]], model, disc_prior=True)
    found = {"ok_past_14": float(np.mean(faintest.status == OK))}
    blind = replace(stars, parallax=np.full(len(stars), np.nan))
    fits = infer_stars(blind, model, disc_prior=True)
    for low, high in zip(_M_DWARF_EDGES, _M_DWARF_EDGES[1:], strict=False):
        rows = (low < m_g) & (m_g <= high) & (fits.status == OK)
        known = stars.parallax[rows], stars.parallax_err[rows]
        compared = compare_in_parallax(fits.percentiles[rows, 0], *known)
        found |= {f"{key}_{low:g}_to_{high:g}": compared[key] for key in ("offset", "coverage")}
    return found


def as_catalog(sample: Sample) -> Catalog:
    """The sample as a catalogue, whose parallaxes stand for its known distances."""
    sample, n = sample.take(slice(None)), len(sample.mag)
    parallax = np.where(np.isfinite(sample.mu[1]), 10 ** (2 - sample.mu[0] / 5), np.nan)
    l, b = (np.full(n, x) for x in _ASSUMED_L_B)
    error = parallax * sample.mu[1] / standards.MU_PER_LN_PARALLAX
    limit = np.full(sample.mag.shape, np.nan)
    return Catalog(
        np.arange(n), l, b, sample.mag, sample.err, limit, parallax, error, np.full(n, OK)
    )


def temperatures(data: Path, settings: Settings) -> dict[str, float]:
    """Teff and log g from photometry and parallaxes, against the held-out stars' spectra."""
    model = load_model(settings.changed({"survey": standards.SURVEY}))
    sample, found = standards.read_spectra(data, held_out=True), {}
    fits = infer_stars(as_catalog(sample), model, disc_prior=True)
    teff = 10 ** sample.log_teff[0]
    known = {"teff": (teff, teff * np.log(10) * sample.log_teff[1]), "logg": sample.logg}
    for kind, rows in {"dwarfs": sample.logg[0] > 3.5, "giants": sample.logg[0] <= 3.5}.items():
        rows = rows & (fits.status == OK)
        for name, (value, error) in known.items():
            low, middle, high = getattr(fits, name)[rows].T
            miss = middle - value[rows]
            reach = np.hypot(np.where(miss > 0, middle - low, high - middle), error[rows])
            found[f"{kind}_{name}_offset"] = float(np.median(miss))
            found[f"{kind}_{name}_scatter"] = float(np.ptp(np.percentile(miss, [16, 84])) / 2)
            found[f"{kind}_{name}_coverage"] = float(np.mean(abs(miss) < reach))
    return found


def beside_green(data: Path, settings: Settings) -> dict[str, float]:
    """How well each model predicts the held-out stars' magnitudes from Teff, log g and [Fe/H].

    Each star's μ and E are free. `colours` is the median rms of what is left in its bands, and
    `mu` the scatter of its μ about that of a parallax over 10σ, which few giants have. Green et al.
    (2021) trained their network on such data, so each band's median miss is taken off both.
    """
    model = load_model(settings.changed({"survey": standards.SURVEY}))
    stars, library = standards.read_spectra(data, held_out=True), build_library(model)
    stars = stars.take(np.isfinite(stars.mag).all(axis=1))
    seen, errors = np.transpose([stars.log_teff, stars.logg, stars.feh], (1, 2, 0))
    known = np.c_[library.log_teff, library.logg, library.feh]
    ln_prior = np.log(prior_of_templates(stars, library) + 1e-300)
    ours = [
        library.absolute @ softmax(ln_prior - np.sum(((known - x) / sigma) ** 2, axis=1) / 2)
        for x, sigma in zip(seen, np.hypot(errors, TEMPLATE_SIGMAS), strict=True)
    ]
    models = {
        "ours": (np.array(ours), model.dimming(stars.mag, model.prior_law).linear),
        "green": _green_model(data, np.c_[10 ** seen[:, 0], seen[:, 1:]]),
    }
    found = {}
    for name, (absolute, extinction) in models.items():
        design = np.stack([np.ones_like(extinction), extinction], axis=-1)
        excess = (stars.mag - absolute)[..., None]
        fitted = np.linalg.pinv(design / stars.err[..., None]) @ (excess / stars.err[..., None])
        miss, mu = (excess - design @ fitted)[..., 0], fitted[:, 0, 0] - stars.mu[0]
        miss = np.sqrt(np.mean((miss - np.median(miss, axis=0)) ** 2, axis=1))
        for kind, rows in {"dwarfs": seen[:, 1] > 3.5, "giants": seen[:, 1] <= 3.5}.items():
            found[f"{kind}_colours_{name}"] = float(np.median(miss[rows]))
        near = mu[(seen[:, 1] > 3.5) & (stars.mu[1] < standards.MU_PER_LN_PARALLAX / 10)]
        found[f"dwarfs_mu_{name}"] = float(np.ptp(np.percentile(near, [16, 84])) / 2)
    return found


def _green_model(data: Path, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Absolute magnitudes and A / E, as [star, BANDS], by the published network."""
    scale = json.loads((data / GREEN_FILES[1]).read_bytes())
    x = (parameters - scale["theta_med"]) / scale["theta_std"]
    with h5py.File(data / GREEN_FILES[0]) as file:

        def layer(name: str, values: np.ndarray) -> np.ndarray:
            weights = file[f"model_weights/{name}/{name}"]
            return values @ weights["kernel:0"][:] + weights["bias:0"][:]

        hidden = expit(layer("stellar_model_hidden_2", expit(layer("stellar_model_hidden_1", x))))
        mag, extinction = layer("BM", hidden), np.exp(layer("R", x))
    mag[:, 1:] += mag[:, :1]  # it gives G, and the other bands less G
    return standards.in_our_system(mag), extinction[:, standards.ORDER_OF_SPECTRA]
