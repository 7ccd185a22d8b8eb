"""What `match` and `fetch` write, every other command reads in full, for any shipped surveys."""

from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table
from numpy.testing import assert_allclose, assert_array_equal

import dustline
from dustline.catalogs.matching.match import match_sources, read_source
from dustline.catalogs.read import read_catalog, with_survey
from dustline.model.surveys.survey import load_survey
from dustline.model.surveys.survey_file import GRI_SURVEYS, INSTRUMENTS, shipped_file
from dustline.settings import load_settings

MAP = Path(__file__).parents[1] / "release" / "stored" / "map"
ROWS = 4
IN_MAGNITUDES = [name for name in INSTRUMENTS if name != "euclid"]
pytestmark = pytest.mark.filterwarnings("ignore:.*rows are")


def namings(survey):
    """The survey file's entries that name magnitudes and errors as only its own archives do."""
    return [
        entry
        for entry in shipped_file(survey)["columns"]["photometry"]
        if "err" in entry
        and "index" not in entry["value"][0]
        and not entry.keys() & {"unit", "zero_points", "spelled", "warning"}
        and not (entry.get("generic") and survey in (*GRI_SURVEYS, "ukidss"))
    ]


# Every naming of every survey is in one of these matches, and no survey is twice in any.
MATCHES = [[] for _ in range(9)]
for n, pair in enumerate((survey, x) for survey in IN_MAGNITUDES for x in namings(survey)):
    MATCHES[n % len(MATCHES)].append(pair)


def archive_table(survey, entry, variety):
    """Stars under one naming, and their magnitudes. `variety` picks the other columns' names."""
    file = shipped_file(survey)
    ra, dec = [("ra", "dec"), ("RAJ2000", "DEJ2000")][variety % 2]
    stars = Table({ra: 305.41 + np.arange(ROWS) / 100, dec: np.full(ROWS, 54.57)})
    stars[["id", "objID", "name"][variety % 3]] = [f"{survey}{k}" for k in range(ROWS)]
    mags = {}
    for k, band in enumerate(file["bands"]):
        mag = {"G": 15.7, "BP": 16.03, "RP": 15.2}.get(
            band, 16.0 + INSTRUMENTS.index(survey) / 9 + k / 50
        )
        mags[band] = mag + np.arange(ROWS) / 10
        stars[entry["value"][0].format(band=band)] = mags[band]
        stars[entry["err"][0].format(band=band)] = 0.02
    if survey == "gaia":
        unit = [u.mas, u.arcsec][variety % 2]
        value, err = ("Plx", "e_Plx") if entry.get("generic") else ("parallax", "parallax_error")
        stars[value], stars[err] = (
            ((1.0 + np.arange(ROWS)) * u.mas).to(unit),
            (0.1 * u.mas).to(unit),
        )
    return stars, mags


@pytest.mark.parametrize("n", range(len(MATCHES)))
def test_every_command_reads_a_match_in_full(n, tmp_path):
    pairs = MATCHES[n][:: -1 if n % 2 else 1]
    surveys, suffix, as_fetch = [x for x, _ in pairs], [".csv", ".ecsv", ".fits"][n % 3], n > 4
    tables, mags = zip(*(archive_table(*x, n + k) for k, x in enumerate(pairs)), strict=True)
    path, inputs = tmp_path / f"all{suffix}", [tables[0], *(x[::-1] for x in tables[1:])]
    if as_fetch and suffix != ".csv":
        match_sources([read_source(x, {}) for x in inputs], 1.0, union=True).write(path)
    else:
        dustline.match(inputs, path)

    chosen = with_survey([path], load_settings())
    survey = load_survey(chosen)
    stars = read_catalog(path, survey, chosen)
    by_name = dict(zip(surveys, mags, strict=True))
    parts = [name.removesuffix("_public") for name in chosen.survey.split("+")]
    assert sorted(parts) == sorted(surveys)
    assert_allclose(stars.mag.T, [mag for name in parts for mag in by_name[name].values()])
    assert stars.id.tolist() == [f"{surveys[0]}{k}" for k in range(ROWS)]
    assert set(stars.status) == {"ok"}
    if "gaia" in surveys:
        assert_allclose(stars.parallax, 1.017 + np.arange(ROWS))
        found = dustline.query_catalog(MAP, path)
        assert_allclose(found["distance_pc"], 1000 / (1.0 + np.arange(ROWS)))
    again = dustline.match([path, tables[0][tables[0].colnames[:2]]])
    assert_array_equal(again["match_arcsec_2"] < 1e-3, True)
