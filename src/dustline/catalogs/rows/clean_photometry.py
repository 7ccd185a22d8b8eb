"""Each row's magnitudes and errors, from the file's magnitudes or fluxes."""

import numpy as np
from astropy import units as u

from dustline.catalogs.columns.find_columns import Layout
from dustline.catalogs.columns.formulas import MAG_PER_LN_FLUX
from dustline.catalogs.columns.units import parse_unit
from dustline.catalogs.rows.convert import MAX_MAG, Rows, is_magnitude
from dustline.catalogs.rows.flags import apply_test
from dustline.model.surveys.survey import AB_ZERO_POINT_JY, NOISE_ERROR, Survey

MAX_ERROR = 1.0  # mag; a band with a larger error is masked
MIN_ERROR = 1e-6  # mag or mas; a smaller error is raised to this, or float32 would overflow
NO_ERROR = 1e9  # Bayestar's error where there is no measurement
_ASINH_ERROR = 0.1  # mag; see `photometry`


def photometry(rows: Rows, layout: Layout, k: int, unit: u.UnitBase) -> tuple[np.ndarray, ...]:
    """Band k's usable magnitudes, their errors without the floor, and the detections it masks."""
    band, survey = layout.bands[k], layout.survey
    value, err = rows.numbers[band.value], rows.numbers[band.err]
    err_unit, described = parse_unit(band.err.unit), survey.file["bands"][survey.bands[k]]
    is_flux = unit.is_equivalent(u.Jy)
    with np.errstate(all="ignore"):
        if band.err_kind == "ivar":
            err = err**-0.5
        elif band.err_kind == "snr":
            err = value / err if is_flux else MAG_PER_LN_FLUX / err * u.mag.to(unit)
        elif band.value.unit and err_unit is not None and err_unit.is_equivalent(unit):
            err = err * err_unit.to(unit)
        if is_flux:
            flux = value * unit.to(u.Jy) / described.get("zero_point_jy", AB_ZERO_POINT_JY)
            mag, err = -2.5 * np.log10(flux), MAG_PER_LN_FLUX * err / value
        else:
            mag, err = value * unit.to(u.mag), err * unit.to(u.mag)
            is_asinh = "asinh_softening" in described and not layout.prepared
            if is_asinh and layout.settings.detection == "measured":  # not under the paper's preset
                # Above the limit, asinh and ordinary magnitudes differ by much less than the error.
                # A precise one below the limit is from a deeper catalogue, with less softening.
                past = is_magnitude(mag) & (mag > described["limit"]) & (err > _ASINH_ERROR)
                ordinary = _from_asinh(mag, err, described["asinh_softening"])
                mag, err = np.where(past, ordinary, (mag, err))
    detected = is_magnitude(mag) & ~(err >= NO_ERROR)
    if is_flux or (band.forced and not layout.prepared):
        detected &= ~(err > NOISE_ERROR)
    usable = detected & (err > 0)
    for test in layout.tests:
        if (test.kind, test.bands) == ("bad_band", (k,)):
            usable &= ~apply_test(test, rows)[1]
    if layout.prepared:
        usable &= err < 9
    else:
        usable &= (err <= MAX_ERROR) & (mag >= survey.saturation[k])
        usable &= mag <= described.get("faintest", MAX_MAG)
    err = np.maximum(err, MIN_ERROR)
    return np.where(usable, mag, np.nan), np.where(usable, err, np.nan), detected & ~usable


def _from_asinh(mag: np.ndarray, err: np.ndarray, softening: float) -> tuple[np.ndarray, ...]:
    """The ordinary magnitude and error of the same flux (Lupton et al. 1999); NaN below 0."""
    flux = 2 * softening * np.sinh(-0.4 * np.log(10) * mag - np.log(softening))
    return -2.5 * np.log10(flux), err * np.hypot(2 * softening, flux) / flux


def flux_excess(mag: np.ndarray, survey: Survey) -> np.ndarray:
    """A mask of the two bands (BP and RP) whose fluxes do not add up to the wide band's (G)."""
    marked, rule = np.zeros(mag.shape, bool), survey.file["columns"].get("flux_excess")
    if rule and rule["zero_points"].keys() <= set(survey.bands):
        places = [survey.bands.index(band) for band in rule["zero_points"]]
        wide, blue, red = mag.T[places]
        flux = 10 ** (0.4 * (list(rule["zero_points"].values()) - mag[:, places])).T
        expected = np.interp(blue - red, *np.transpose(rule["expected"]))
        tolerance = np.interp(wide, *np.transpose(rule["tolerance"]))
        marked[:, places[1:]] = (abs((flux[1] + flux[2]) / flux[0] - expected) > tolerance)[:, None]
    return marked
