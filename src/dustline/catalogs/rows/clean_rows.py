"""Each row's photometry and status, with its astrometry, as a Catalog."""

import numpy as np
from astropy import units as u

from dustline.catalogs.columns.column_names import parse_unit
from dustline.catalogs.columns.find_columns import Layout, Test
from dustline.catalogs.rows import clean_astrometry as astrometry
from dustline.catalogs.rows.convert import Choices, Rows, is_placeholder
from dustline.model.photometry import OK, Catalog, has_enough_bands
from dustline.model.surveys.survey import NOISE_ERROR, Survey

STATUSES = {  # the first that applies is a row's status
    "bad_row": "its cells do not line up with the header",
    "bad_position": "its position is not on the sky",
    "no_position": "its position is missing or unreadable",
    "too_few_bands": "it has too few usable bands",
    "galaxy": "the catalogue shows it as extended",
    "bad_flags": "the catalogue flags it as unreliable or as a duplicate",
}
MAX_MAG = 40.0  # a magnitude above this or below 0, such as 99.9 or -999, stands for "missing"
MAX_ERROR = 1.0  # mag
MIN_ERROR = 1e-6  # mag or mas; a smaller one is raised to it, or single precision would overflow
NO_ERROR = 1e9  # Bayestar's error where there is no measurement
AB_ZERO_POINT_JY = 3631.0
_ASINH_ERROR = 0.1  # mag


def clean(rows: Rows, layout: Layout, choices: Choices) -> Catalog:
    survey, settings = layout.survey, layout.settings
    l, b, off_sky = astrometry.galactic(rows, choices)
    parallax, parallax_err = astrometry.parallaxes(rows, layout, choices.parallax_units)
    motion, motion_err = astrometry.motions(rows, layout)
    sigmas = np.fmax(parallax / parallax_err, np.hypot(*(motion / motion_err)))
    is_near = sigmas > (settings.parallax.star_sigmas or np.inf)
    parallax_err[astrometry.gaia_rows(rows, layout)[1]] = np.nan
    parallax = parallax - astrometry.zero_points(rows, layout, l, b) + 0 * parallax_err

    mag, err, limit = np.full((3, len(l), len(survey.bands)), np.nan)
    masked = np.zeros(mag.shape, bool)
    for k, unit in choices.band_units.items():
        mag[:, k], err[:, k], masked[:, k] = photometry(rows, layout, k, unit)
        limit[:, k] = choices.limits[k]
        if column := layout.bands[k].lim:
            np.copyto(limit[:, k], rows.numbers[column], where=_is_magnitude(rows.numbers[column]))
    pair = [k for k, band in layout.bands.items() if band.is_rebuilt]
    masked[:, pair] = masked[:, pair].any(axis=1, keepdims=True)  # either spoils their colour
    if not layout.prepared:
        err, limit = np.hypot(err, survey.error_floor), limit + survey.limit_shifts
        masked |= _flux_excess(mag, survey)

    def are_enough(but: np.ndarray) -> np.ndarray:
        usable = np.isfinite(mag) & ~but
        n_bands = usable.sum(axis=1) - usable[:, pair].any(axis=1)
        return has_enough_bands(n_bands, parallax, settings)

    doubted, blended = np.zeros((2, *mag.shape), bool)
    for test in layout.tests:
        if test.kind == "bad_flags":
            doubted[:, test.bands] |= _run(test, rows)[1][:, None]
    for bands in {test.bands for test in layout.tests if test.kind == "galaxy"}:
        extended, unclassified = _galaxies(rows, [x for x in layout.tests if x.bands == bands])
        blended[:, bands] |= extended[:, None]
        doubted[:, bands] |= unclassified[:, None]
    # One survey's doubt costs a star that survey's bands, if the others leave it enough.
    masked |= doubted & (spared := are_enough(masked | doubted))[:, None]
    masked |= blended & (is_near & are_enough(masked | blended))[:, None]
    mag[masked] = err[masked] = limit[masked] = np.nan
    faults = {
        "bad_row": rows.malformed,
        "bad_position": off_sky,
        "no_position": np.isnan(l),
        "too_few_bands": ~are_enough(masked),
        "galaxy": blended.any(axis=1) & ~is_near,
        "bad_flags": doubted.any(axis=1) & ~spared,
    }
    first_fault = np.select([faults[name] for name in STATUSES], range(len(STATUSES)), -1)
    status, ids = np.array([*STATUSES, OK])[first_fault], rows.ids.astype(choices.id_type)
    parallax_err, rebuilt = (
        np.maximum(parallax_err, MIN_ERROR),
        np.isfinite(mag[:, pair]).any(axis=1),
    )
    return Catalog(ids, l, b, mag, err, limit, parallax, parallax_err, status, rebuilt)


def photometry(rows: Rows, layout: Layout, k: int, unit: u.UnitBase) -> tuple[np.ndarray, ...]:
    """Band k's usable magnitudes, their errors with no floor, and where a detection is masked."""
    band, survey = layout.bands[k], layout.survey
    value, err = rows.numbers[band.value], rows.numbers[band.err]
    err_unit, described = parse_unit(band.err.unit), survey.file["bands"][survey.bands[k]]
    is_flux = unit.is_equivalent(u.Jy)
    with np.errstate(all="ignore"):
        if band.err_kind == "ivar":
            err = err**-0.5
        elif band.err_kind == "snr":
            err = value / err if is_flux else 2.5 / np.log(10) / err * u.mag.to(unit)
        elif band.value.unit and err_unit is not None and err_unit.is_equivalent(unit):
            err = err * err_unit.to(unit)
        if is_flux:
            flux = value * unit.to(u.Jy) / described.get("zero_point_jy", AB_ZERO_POINT_JY)
            mag, err = -2.5 * np.log10(flux), 2.5 / np.log(10) * err / value
        else:
            mag, err = value * unit.to(u.mag), err * unit.to(u.mag)
            is_asinh = "asinh_softening" in described and not layout.prepared
            if is_asinh and layout.settings.detection == "measured":  # the paper has no fluxes
                # Short of the limit, the two kinds differ by a small part of the error. A precise
                # magnitude past it is from a deeper catalogue, with a smaller softening.
                past = _is_magnitude(mag) & (mag > described["limit"]) & (err > _ASINH_ERROR)
                ordinary = _from_asinh(mag, err, described["asinh_softening"])
                mag, err = np.where(past, ordinary, (mag, err))
    detected = _is_magnitude(mag) & ~(err >= NO_ERROR)
    if is_flux or (band.forced and not layout.prepared):
        detected &= ~(err > NOISE_ERROR)
    usable = detected & (err > 0)
    for test in layout.tests:
        if (test.kind, test.bands) == ("bad_band", (k,)):
            usable &= ~_run(test, rows)[1]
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


def _flux_excess(mag: np.ndarray, survey: Survey) -> np.ndarray:
    """Mark the two bands whose light is not that of the wide band that covers them both."""
    marked, rule = np.zeros(mag.shape, bool), survey.file["columns"].get("flux_excess")
    if rule and rule["zero_points"].keys() <= set(survey.bands):
        places = [survey.bands.index(band) for band in rule["zero_points"]]
        wide, blue, red = mag.T[places]
        flux = 10 ** (0.4 * (list(rule["zero_points"].values()) - mag[:, places])).T
        expected = np.interp(blue - red, *np.transpose(rule["expected"]))
        tolerance = np.interp(wide, *np.transpose(rule["tolerance"]))
        marked[:, places[1:]] = (abs((flux[1] + flux[2]) / flux[0] - expected) > tolerance)[:, None]
    return marked


def _galaxies(rows: Rows, tests: list[Test]) -> tuple[np.ndarray, np.ndarray]:
    """The verdict of a survey's first test that has a row's values, and the rows with no data."""
    verdict, judged, missing = np.zeros((3, len(rows.ids)), bool)
    for test in tests:
        if test.kind == "galaxy":
            can_judge, marked = _run(test, rows)
            verdict |= marked & ~judged
            judged |= can_judge
            if "missing" in test.rule:
                missing |= rows.numbers[test.column] == test.rule["missing"]
    return verdict, missing & ~judged


def _run(test: Test, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """The rows that a test can judge, and those that it marks."""
    rule = test.rule
    if "letters" in rule:  # a word of another length is another survey's flag of the same name
        words, length = rows.words[test.column], len(rule["bands"])
        for _ in range(rule.get("part", 0)):
            words = np.char.partition(words, "-")[:, 2]
        words = np.char.partition(words, "-")[:, 0]
        letters = words.astype(f"U{length}").view("U1").reshape(len(words), length)
        marked = np.isin(letters[:, rule["at"]], list(rule["letters"].lower()))
        judged = np.char.str_len(words) == length
        return judged, judged & marked.any(axis=1)
    if test.reads_words:
        same = rows.words[test.column] == rule["equals"].lower()[:40]
        return same, same
    value = rows.numbers[test.column]
    low, high = rule.get("between", (-np.inf, np.inf))
    judged = ~is_placeholder(value) & (value != rule.get("missing", np.nan))
    marked = (value > low) & (value < high)
    if test.second and "over" in rule:
        other = rows.numbers[test.second]
        judged = marked & (other > 0)
        value = value / np.where(judged, other, np.nan)
    elif test.second:
        other = rows.numbers[test.second]
        judged = _is_magnitude(value) & _is_magnitude(other)
        value = np.where(judged, value, np.nan) - other
    judged &= np.isfinite(value)
    bits = np.where(np.abs(value) < 2.0**63, value, 0).astype(np.int64)
    if "above" in rule:
        marked &= value > rule["above"]
    if "below" in rule:
        marked &= value < rule["below"]
    if "equals" in rule:
        marked &= value == rule["equals"]
    if "any_bits" in rule:
        marked &= bits & rule["any_bits"] != 0
    if "no_bits" in rule:
        marked &= (bits & rule["no_bits"] == 0) & (bits != 0)  # 0 means that no flag was recorded
    return judged, judged & marked


def _is_magnitude(values: np.ndarray) -> np.ndarray:
    return (values > 0) & (values < MAX_MAG)
