import logging

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import Table

import dustline
from dustline.catalogs.read import with_survey
from dustline.cli import main
from dustline.errors import InputError
from dustline.settings import load_settings


def at(east_arcsec, **columns):
    east = np.array(east_arcsec, float) / 3600
    return Table({"ra": east % 360, "dec": 0 * east, **columns})


def scattered(n, seed=0):
    rng = np.random.default_rng(seed)
    return Table({"ra": 150 + rng.random(n) / 10, "dec": rng.random(n) / 10, "n": np.arange(n)})


def test_every_row_stays_and_a_source_goes_to_its_nearest_row():
    first = at([0.5, -0.2, 100, np.nan, 200], name=list("abcde"))
    other = at([200.9, 0, 101.1], source_id=2**62 + np.arange(3), word=["x", "é", "z"])
    found = dustline.match([first, other])
    assert found["name"].tolist() == list("abcde")
    assert found["source_id_2"].tolist() == [None, 2**62 + 1, None, None, 2**62]
    assert found["word_2"].tolist() == ["", "é", "", "", "x"]
    np.testing.assert_allclose(found["match_arcsec_2"], [np.nan, 0.2, np.nan, np.nan, 0.9], 1e-6)
    assert dustline.match([first, other], radius=2 * u.arcsec)["word_2"][2] == "z"


@pytest.mark.parametrize(("seed", "radius"), list(enumerate([3, 10, 20, 30, 100])))
def test_against_all_the_separations(seed, radius):
    first, other = scattered(60, seed), scattered(80, seed + 1)
    a, b = (SkyCoord(x["ra"], x["dec"], unit="deg") for x in (first, other))
    arcsec = a[:, None].separation(b).arcsec
    nearest, expected = arcsec.argmin(axis=1), [None] * 60
    for source in set(nearest):
        row = min(np.flatnonzero(nearest == source), key=lambda row: arcsec[row, source])
        expected[row] = source if arcsec[row, source] <= radius else None
    assert dustline.match([first, other], radius=radius)["n_2"].tolist() == expected


@pytest.mark.parametrize("gaia_first", [True, False])
def test_gaias_stars_move_to_the_other_epoch(gaia_first):
    gaia = at([8.0], pmra=[500.0], pmdec=[0.0], ruwe=[1.0])  # 16 years after it was at 0
    two_mass = at([0.0, 8.0], **{f"{x}_{y}": [12, 13] for x in "jhk" for y in ("m", "cmsig")})
    if gaia_first:
        assert dustline.match([gaia, two_mass])["2mass_j_m"].tolist() == [12]
    else:
        np.testing.assert_equal(dustline.match([two_mass, gaia])["gaia_ruwe"].data, [1, np.nan])


def test_the_share_by_chance_is_that_of_the_density(caplog):
    with caplog.at_level(logging.INFO):
        dustline.match([scattered(3000), scattered(4000, seed=1)])
    chance = float(caplog.text.split("% would by chance")[0].split()[-1]) / 100
    assert chance == pytest.approx(1 - np.exp(-4000 * np.pi / 360**2), rel=0.15)
    assert "offset" not in caplog.text


@pytest.mark.parametrize("offset", [0, 0.5, 2.5])
def test_an_offset_gives_a_warning(offset, caplog):
    first, other = scattered(500), scattered(500)
    other["dec"] += (offset + np.random.default_rng(1).normal(0, 0.1, 500)) / 3600
    dustline.match([first, other])
    assert ("is offset" in caplog.text) == bool(offset)
    if offset:
        assert float(caplog.text.split("in RA and ")[1].split()[0]) == pytest.approx(
            offset, abs=0.05
        )


@pytest.fixture(scope="module")
def mock():
    mock = dustline.make_mock((90, 10), 400, survey="ps1+2mass+gaia", radius=0.5)
    return mock[(mock["g"] > 14) & (mock["i"] > 14) & np.isfinite(mock["J"] + mock["G"])][:20]


@pytest.mark.parametrize(
    ("suffix", "order"),
    [(".csv", [0, 1, 2]), (".csv", [2, 1, 0]), (".ecsv", [1, 2, 0]), (".fits", [2, 0, 1])],
)
def test_the_output_is_read_with_no_option(suffix, order, mock, tmp_path, read):
    sky, parts = SkyCoord(mock["l"], mock["b"], unit="deg", frame="galactic").icrs, []
    for bands in ("grizy", ["J", "H", "Ks"], ["G", "BP", "RP"]):
        parts.append(Table({"RAJ2000": sky.ra.deg, "DEJ2000": sky.dec.deg}))
        for band in bands:
            parts[-1][f"{band}mag"], parts[-1][f"e_{band}mag"] = mock[band], mock[f"{band}_err"]
    parts[2]["Plx"], parts[2]["e_Plx"] = 1e-3 * u.arcsec, 1e-4 * u.arcsec
    files = [tmp_path / f"{k}.ecsv" for k in order]
    for k, path in zip(order, files, strict=True):
        parts[k][:: 1 if k == order[0] else -1].write(path)
    assert main(["match", *map(str, files), "-o", str(output := tmp_path / f"all{suffix}")]) == 0
    survey = "ps1_public+2mass+gaia"
    assert with_survey([output], load_settings()).survey == survey
    catalog = read(output, survey)
    np.testing.assert_allclose(catalog.mag[:, [0, 5, 9]], mock["g", "J", "G"].to_pandas())
    np.testing.assert_allclose(catalog.parallax, 1.017)


def test_a_parallax_of_no_known_survey_is_still_found(read, stars):
    other = Table(
        {"l": stars["l"], "b": stars["b"], "parallax": 12 * [2.0], "e_parallax": 12 * [0.1]}
    )
    np.testing.assert_allclose(read(dustline.match([stars, other])).parallax, 2)


def test_bad_input(tmp_path):
    scattered(5).write(path := tmp_path / "a.csv")
    with pytest.raises(InputError, match="at least two"):
        dustline.match([path])
    with pytest.raises(InputError, match="also the input"):
        dustline.match([path, scattered(5)], path)
    with pytest.raises(InputError, match="no columns of positions"):
        dustline.match([path, Table({"x": [1.5], "y": [0.5]})])
    named = {"columns.ra": "x", "columns.dec": "y"}
    assert len(dustline.match([path, Table({"x": [1.5], "y": [0.5]})], settings=named)) == 5
