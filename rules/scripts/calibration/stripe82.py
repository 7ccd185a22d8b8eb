"""Read the pair of catalogues that the completeness is measured on (§4.2.5)."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from astropy.coordinates import SkyCoord

from calibration.completeness import Sources
from dustline.catalogs.cells import numbers
from dustline.catalogs.formats.open_source import open_tables
from dustline.catalogs.read import open_catalog, reading
from dustline.catalogs.rows.find_depth import NOISY
from dustline.errors import InputError
from dustline.model.surveys.survey import load_survey
from dustline.model.templates import Fit, sdss_to_ps1
from dustline.settings import Settings

_STAR = {"probpsf": 1, "type": 6}
_NAMES = {"ra", "dec", *_STAR, "is_saturated", *"griz", *(f"psfmag_{band}" for band in "griz")}


def read_stripe82(path: str | Path, transform: Fit) -> Sources:
    """The unsaturated point sources of an SDSS table, in the PS1 bands.

    `read_catalog` would refuse it: the coadd's tables often come without errors.
    """
    with reading(path), open_tables(path, lambda name: name.lower() in _NAMES) as tables:
        names = [field.name.lower() for field in tables[0].fields] if tables else []
        bands = [f"psfmag_{band}" if "psfmag_g" in names else band for band in "griz"]
        kind = next((name for name in _STAR if name in names), "probpsf or type")
        if missing := [name for name in ["ra", "dec", kind, *bands] if name not in names]:
            raise InputError(f"it lacks the SDSS columns {', '.join(missing)}: export them too")
        places = {name: names.index(name) for name in _NAMES if name in names}
        chunks = list(tables[0].read(sorted(places.values()), 100_000))
    column = {
        name: np.concatenate([[], *(numbers(c[place], tables[0].decimal_comma) for c in chunks)])
        for name, place in places.items()
    }
    griz = np.transpose([column[band] for band in bands])
    star = (column[kind] == _STAR[kind]) & ((griz > 0) & (griz < 40)).all(axis=1)
    star &= (
        (column.get("is_saturated", 0) == 0)
        & np.isfinite(column["ra"])
        & (abs(column["dec"]) <= 90)
    )
    sky = SkyCoord(column["ra"][star], column["dec"][star], unit="deg")
    return Sources(sky, sdss_to_ps1(transform, griz[star]))


def read_ps1(path: str | Path, settings: Settings) -> tuple[Sources, np.ndarray]:
    """PS1's detections, and the limit at each: from its column, else from a faint one's error."""
    survey = replace(load_survey(settings), error_floor=0.0)
    with open_catalog(path, survey, settings) as source:
        catalog = source.whole()
    catalog = catalog[np.isfinite(catalog.l + catalog.b)]
    limit = np.where(catalog.err > NOISY, survey.implied_limit(catalog.mag, catalog.err), np.nan)
    given = [k for k, band in source.layout.bands.items() if band.lim]
    limit[:, given] = np.where(np.isfinite(catalog.mag), catalog.limit, np.nan)[:, given]
    sky = SkyCoord(catalog.l, catalog.b, unit="deg", frame="galactic").icrs
    return Sources(sky, catalog.mag), limit
