"""A simulated piece of Stripe 82 as SDSS and PS1 see it, in the archives' formats."""

import healpy
import numpy as np
from astropy.table import Table
from scipy.special import expit

from dustline.model.surveys.survey import Survey
from dustline.model.templates import Fit, load_templates, sdss_to_ps1

_COADD_LIMIT = np.array([23.9, 25.1, 24.6, 24.1, 22.8])  # ugriz, roughly
_SOURCES_PER_DEG2 = 3000
_GALAXY_SHARE = 0.3
_GALAXY_PENALTY = 0.7  # mag: a galaxy is harder to detect, so counting them would bias the fit
_DEPTH_SCATTER = 0.15  # mag, from one patch of sky to the next
_ASTROMETRY_DEG = 0.1 / 3600
_MISSING = -999.0


def simulate_pair(
    survey: Survey,
    transform: Fit,
    rng: np.random.Generator,
    *,
    false_matches: float = 0.03,
    length_deg: float = 8.0,
) -> tuple[Table, Table]:
    """The coadd's catalogue and MAST's, the latter thinned by the survey's selection function."""
    n = round(_SOURCES_PER_DEG2 * 2.5 * length_deg)
    ra, dec = rng.uniform(0, length_deg, n), rng.uniform(-1.25, 1.25, n)
    galaxy = rng.random(n) < _GALAXY_SHARE
    ugriz = _dwarfs(n, rng)
    coadd = Table({"objid": np.arange(n), "ra": ra, "dec": dec, "probpsf": 1.0 - galaxy})
    for band, mag in zip("ugriz", _observe(survey, ugriz, _COADD_LIMIT, rng)[0].T, strict=True):
        coadd[f"psfmag_{band}"] = mag.astype(np.float32)
    coadd["is_saturated"] = 0

    patches, patch = np.unique(healpy.ang2pix(128, ra, dec, lonlat=True), return_inverse=True)
    limit = survey.limit + rng.normal(0, _DEPTH_SCATTER, (len(patches), 5))[patch]
    grizy = sdss_to_ps1(transform, ugriz[:, 1:])
    past = grizy + _GALAXY_PENALTY * galaxy[:, None] - limit
    detected = rng.random((n, 5)) < expit((survey.selection.offset - past) / survey.selection.width)
    by_chance = ~detected & (rng.random((n, 5)) < false_matches)
    mag, err = _observe(survey, np.where(by_chance, limit, grizy), limit, rng)
    detected |= by_chance
    ps1 = Table({"objID": ((dec + 90) * 120).astype(int) * 10**13 + (ra * 1e10).astype(int)})
    ps1["raMean"] = np.round((ra + rng.normal(0, _ASTROMETRY_DEG, n)) % 360, 7)
    ps1["decMean"] = np.round(dec + rng.normal(0, _ASTROMETRY_DEG, n), 7)
    for k, band in enumerate("grizy"):
        ps1[f"{band}MeanPSFMag"] = np.where(detected[:, k], mag[:, k], _MISSING).round(4)
        ps1[f"{band}MeanPSFMagErr"] = np.where(detected[:, k], err[:, k], _MISSING).round(4)
    return coadd, ps1[detected.any(axis=1)]


def _dwarfs(n: int, rng: np.random.Generator) -> np.ndarray:
    """ugriz of F to M dwarfs, more of them at each fainter magnitude from r = 17 to 24."""
    templates = load_templates()
    kind = (
        np.searchsorted(templates.mr, rng.uniform(4, 13, n)),
        np.searchsorted(templates.feh, -0.5),
    )
    absolute = np.transpose([templates.magnitudes[f"sdss_{band}"][kind] for band in "ugriz"])
    return absolute - absolute[:, [2]] + 17 + 7 * rng.power(1.5, (n, 1))


def _observe(
    survey: Survey, mag: np.ndarray, limit: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Add noise, and report the error that the noisy magnitude implies, without the floor."""
    observed = rng.normal(mag, np.minimum(survey.errors(mag, limit), 1))
    floor = survey.file["errors"]["floor"]
    return observed, np.sqrt(np.clip(survey.errors(observed, limit) ** 2 - floor**2, 1e-6, 1))
