"""Make a Catalog of a chunk of rows: mask the bands that cannot be used, and give each a status."""

import numpy as np

from dustline.catalogs.columns.find_columns import Layout
from dustline.catalogs.rows import clean_astrometry as astrometry
from dustline.catalogs.rows.clean_photometry import MIN_ERROR, flux_excess, photometry
from dustline.catalogs.rows.convert import Choices, Rows, is_magnitude
from dustline.catalogs.rows.flags import apply_test, galaxies
from dustline.model.photometry import OK, Catalog, has_enough_bands

STATUSES = {  # the first that applies is a row's status
    "bad_row": "its cells do not line up with the header",
    "bad_position": "its position is not on the sky",
    "no_position": "its position is missing or unreadable",
    "too_few_bands": "it has too few usable bands",
    "galaxy": "the catalogue shows it as extended",
    "bad_flags": "the catalogue flags it as unreliable or as a duplicate",
}


def clean(rows: Rows, layout: Layout, choices: Choices) -> Catalog:
    """The rows in dustline's units. A masked band has no limit; a non-detection keeps its limit."""
    survey, settings = layout.survey, layout.settings
    l, b, off_sky = astrometry.galactic(rows, choices)
    parallax, parallax_err = astrometry.parallaxes(rows, layout, choices.parallax_units)
    motion, motion_err = astrometry.motions(rows, layout)
    sigmas = np.fmax(parallax / parallax_err, np.hypot(*(motion / motion_err)))
    is_star = sigmas > (settings.parallax.star_sigmas or np.inf)  # no galaxy moves
    parallax_err[astrometry.gaia_rows(rows, layout)[1]] = np.nan
    parallax = parallax - astrometry.zero_points(rows, layout, l, b)
    parallax[np.isnan(parallax_err)] = np.nan

    mag, err, limit = np.full((3, len(l), len(survey.bands)), np.nan)
    masked = np.zeros(mag.shape, bool)
    for k, unit in choices.band_units.items():
        mag[:, k], err[:, k], masked[:, k] = photometry(rows, layout, k, unit)
        limit[:, k] = choices.limits[k]
        if column := layout.bands[k].lim:
            np.copyto(limit[:, k], rows.numbers[column], where=is_magnitude(rows.numbers[column]))
    pair = [k for k, band in layout.bands.items() if band.is_rebuilt]
    masked[:, pair] = masked[:, pair].any(axis=1, keepdims=True)  # they come from one colour
    if not layout.prepared:
        err, limit = np.hypot(err, survey.error_floor), limit + survey.limit_shifts
        masked |= flux_excess(mag, survey)

    def enough_without(bands: np.ndarray) -> np.ndarray:
        usable = np.isfinite(mag) & ~bands
        n_bands = usable.sum(axis=1) - usable[:, pair].any(axis=1)
        return has_enough_bands(n_bands, parallax, settings)

    flagged, extended = np.zeros((2, *mag.shape), bool)
    for test in layout.tests:
        if test.kind == "bad_flags":
            flagged[:, test.bands] |= apply_test(test, rows)[1][:, None]
    for bands in {test.bands for test in layout.tests if test.kind == "galaxy"}:
        is_galaxy, unclassified = galaxies(rows, [x for x in layout.tests if x.bands == bands])
        extended[:, bands] |= is_galaxy[:, None]
        flagged[:, bands] |= unclassified[:, None]
    # If one survey flags a star and the others leave it enough bands, it loses only that survey's.
    has_others = enough_without(masked | flagged)
    masked |= flagged & has_others[:, None]
    masked |= extended & (is_star & enough_without(masked | extended))[:, None]
    mag[masked] = err[masked] = limit[masked] = np.nan
    faults = {
        "bad_row": rows.malformed,
        "bad_position": off_sky,
        "no_position": np.isnan(l),
        "too_few_bands": ~enough_without(masked),
        "galaxy": extended.any(axis=1) & ~is_star,
        "bad_flags": flagged.any(axis=1) & ~has_others,
    }
    first_fault = np.select([faults[name] for name in STATUSES], range(len(STATUSES)), -1)
    status, ids = np.array([*STATUSES, OK])[first_fault], rows.ids.astype(choices.id_type)
    parallax_err = np.maximum(parallax_err, MIN_ERROR)
    rebuilt = np.isfinite(mag[:, pair]).any(axis=1)
    return Catalog(ids, l, b, mag, err, limit, parallax, parallax_err, status, rebuilt)
