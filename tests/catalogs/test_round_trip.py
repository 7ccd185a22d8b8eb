"""What `match` and `fetch` write, every other command reads in full, for any shipped surveys."""

from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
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


@st.composite
def archive_table(draw, survey):
    """Its stars under one of the namings of the survey's own archives, and their magnitudes."""
    file = shipped_file(survey)
    entries = [
        x for x in file["columns"]["photometry"] if "err" in x and "index" not in x["value"][0]
    ]
    entries = [x for x in entries if not x.keys() & {"unit", "zero_points", "spelled", "warning"}]
    entry = draw(
        st.sampled_from(
            [x for x in entries if survey not in (*GRI_SURVEYS, "ukidss") or not x.get("generic")]
        )
    )
    ra, dec = draw(st.sampled_from([("ra", "dec"), ("RAJ2000", "DEJ2000")]))
    stars = Table({ra: 305.41 + np.arange(ROWS) / 100, dec: np.full(ROWS, 54.57)})
    stars[draw(st.sampled_from(["id", "objID", "name"]))] = [f"{survey}{k}" for k in range(ROWS)]
    mags = {}
    for k, band in enumerate(file["bands"]):
        mag = {"G": 15.7, "BP": 16.03, "RP": 15.2}.get(
            band, 16.0 + INSTRUMENTS.index(survey) / 9 + k / 50
        )
        mags[band] = mag + np.arange(ROWS) / 10
        stars[entry["value"][0].format(band=band)] = mags[band]
        stars[entry["err"][0].format(band=band)] = 0.02
    if survey == "gaia":
        unit = draw(st.sampled_from([u.mas, u.arcsec]))
        value, err = draw(st.sampled_from([("parallax", "parallax_error"), ("Plx", "e_Plx")]))
        stars[value], stars[err] = (
            ((1.0 + np.arange(ROWS)) * u.mas).to(unit),
            (0.1 * u.mas).to(unit),
        )
    return stars, mags


@settings(max_examples=40, phases=[Phase.generate])  # shrinking takes minutes
@given(
    st.data(),
    st.lists(st.sampled_from(IN_MAGNITUDES), min_size=2, max_size=4, unique=True),
    st.sampled_from([".csv", ".ecsv", ".fits"]),
    st.booleans(),
)
def test_every_command_reads_a_match_in_full(tmp_path_factory, data, surveys, suffix, as_fetch):
    tables, mags = zip(*(data.draw(archive_table(name)) for name in surveys), strict=True)
    path, inputs = (
        tmp_path_factory.mktemp("match") / f"all{suffix}",
        [tables[0], *(x[::-1] for x in tables[1:])],
    )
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
    assert stars.id.tolist() == [f"{surveys[0]}{k}" for k in range(ROWS)] and set(stars.status) == {
        "ok"
    }
    if "gaia" in surveys:
        assert_allclose(stars.parallax, 1.017 + np.arange(ROWS))
        found = dustline.query_catalog(MAP, path)
        assert_allclose(found["distance_pc"], 1000 / (1.0 + np.arange(ROWS)))
    again = dustline.match([path, tables[0][tables[0].colnames[:2]]])
    assert_array_equal(again["match_arcsec_2"] < 1e-3, True)
