"""Small files that stand for kinds of real ones, each with its right result. All are invented.

Most hold six stars near (90, 10), at 350, 369, 690, 833, 1,091 and 2,572 pc. The last four lie
behind E = 0.5.
"""

import csv
import logging
import shutil
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.time import Time
from numpy.testing import assert_allclose, assert_array_equal

import dustline
from dustline.catalogs.read import read_catalog, with_survey
from dustline.cli import main
from dustline.model.surveys.survey import load_survey
from dustline.settings import load_settings

INPUTS = Path(__file__).with_name("inputs")
BY_PARALLAX = 1000 / np.array([2.843, 2.691, 1.432, 1.183, 0.9, 0.372])
pytestmark = pytest.mark.filterwarnings("ignore:.*(points|rows|stars) (are|have)")


def read(source):
    source = INPUTS / source if isinstance(source, str) else source
    settings = with_survey([source], load_settings())
    return settings.survey, read_catalog(source, load_survey(settings), settings)


def table(name):
    return Table.read(INPUTS / name)


def renamed(stars, old, new):
    stars.rename_columns(stars.colnames, [name.replace(old, new) for name in stars.colnames])
    return stars


@pytest.fixture(scope="module")
def dust():
    return Path(__file__).parents[1] / "release" / "stored" / "map"


@pytest.fixture
def distances(dust):
    def query(source, **settings):
        source = INPUTS / source if isinstance(source, str) else source
        found = dustline.query_catalog(dust, source, settings=settings)
        return found["query_distance_pc" if "query_distance_pc" in found.columns else "distance_pc"]

    return query


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("motions", [True, False])
@pytest.mark.parametrize("year", [2000, 2016])
def test_a_lists_epoch_is_guessed_with_a_warning(order, motions, year, caplog):
    mine, gaia = table("f01_list_j2000.csv"), table("f01_gaia.csv")
    if year == 2016:
        mine["ra"], mine["dec"] = gaia["ra"][:4], gaia["dec"][:4]
    mine = mine if motions else mine["main_id", "ra", "dec"]
    found = dustline.match([mine, gaia][::order])[0]
    if order == 1:
        assert found["gaia_source_id"] == 2100000000000000128 and found["gaia_match_arcsec"] < 0.01
    else:
        assert found["main_id_2"] == "Fast 1"
    assert f"guessed as {year}" in caplog.text


def test_an_epoch_that_is_given_stands(tmp_path, capsys):
    files, out = [str(INPUTS / f"f01_{x}.csv") for x in ("list_j2000", "gaia")], tmp_path / "a.csv"
    for epochs, source in (("2000,auto", 128), ("J2016,2016", 640)):
        assert main(["match", *files, "-o", str(out), "--epoch", epochs]) == 0
        assert Table.read(out)["gaia_source_id"][0] % 1000 == source
        assert "guessed" not in capsys.readouterr().err
    assert dustline.match(files, epochs=[2016, None])["gaia_source_id"][0] % 1000 == 640
    for epochs in ("2000", "20,auto", "soon,auto"):
        assert main(["match", *files, "-o", str(out), "--epoch", epochs]) == 2
        assert "epoch" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "survey", "bands"),
    [
        ("f02_tic.csv", "2mass+gaia", [5, 6, 6, 6, 6]),
        ("f03_sdss_suffix.csv", "sdss+2mass", [8] * 6),
        ("f03_ps1_suffix.csv", "ps1_public+2mass", [8] * 6),
        ("f03_gaia_flux.csv", "2mass+gaia", [6] * 6),
        ("f05_no_errors.csv", "gaia", [3] * 6),
        ("f05_flux_error.csv", "gaia", [3] * 6),
        ("f05_bp_rp.csv", "gaia", [2] * 6),
        ("f05_vizier_bp_rp.csv", "gaia", [2] * 6),
        ("f08_ph_qual_2.csv", "2mass+wise", [5, 5, 4, 5, 5, 5]),
        ("f08_qph.csv", "2mass+wise", [5, 5, 4, 5, 5, 5]),
        ("f10_ukidss.csv", "ukidss", [3] * 6),
        ("f12_ps1_gaia.csv", "ps1_public+gaia", [3, 8, 3, 8, 8, 3]),
        ("f17_pandas_index.txt", "ps1", [5, 4, 5, 4]),
    ],
)
def test_all_the_photometry_is_read(name, survey, bands, caplog):
    chosen, stars = read(name)
    assert (chosen, stars.n_bands.tolist(), set(stars.status)) == (survey, bands, {"ok"})
    assert "not used" not in caplog.text


@pytest.mark.parametrize("suffix", ["_ps1_dr2", "_PS1", "PS1", "_panstarrs_dr1", "_left", "_2"])
def test_a_cross_matchs_suffixes(suffix):
    stars = renamed(table("f03_ps1_suffix.csv"), "_ps1_otmo", suffix)
    assert_array_equal(read(stars)[1].mag, read("f03_ps1_suffix.csv")[1].mag)


def test_two_surveys_flags_of_one_name():
    stars = table("f08_ph_qual_2.csv")
    stars.rename_column("ph_qual", "ph_qual_1")
    stars["ph_qual_1"][0] = "AUA"
    assert read(stars)[1].n_bands.tolist() == [4, 5, 4, 5, 5, 5]


def test_photometry_that_is_not_used_is_named_once(caplog):
    assert read(renamed(table("f03_ps1_suffix.csv"), "_ps1_otmo", "_mine"))[0] == "2mass"
    assert caplog.text.count("gMeanPSFMag_mine") == 1 and "columns.BAND=NAME" in caplog.text
    caplog.clear()
    settings = load_settings(changes={"survey": "2mass"})
    read_catalog(INPUTS / "f03_gaia_flux.csv", load_survey(settings), settings)
    assert "phot_bp_mean_mag" in caplog.text and "--survey 2mass+gaia" in caplog.text


def test_a_refusal_names_the_nearest_survey():
    with pytest.raises(dustline.InputError, match=r"gaia magnitudes \(BP, RP\)") as caught:
        read(table("f05_bp_rp.csv")["ra", "dec", "phot_g_mean_mag"])
    assert "ps1" not in str(caught.value)


@pytest.mark.parametrize("gaia", ["f04_gaia.csv", "f04_gaia_vizier.csv", "f14_vizier.tsv"])
@pytest.mark.parametrize("suffix", [".csv", ".ecsv", ".fits"])
def test_a_matchs_parallax_gives_the_distance(gaia, suffix, distances, tmp_path):
    dustline.match([INPUTS / "f04_ps1.csv", INPUTS / gaia], both := tmp_path / f"both{suffix}")
    assert_allclose(distances(both), BY_PARALLAX)
    with warnings.catch_warnings(action="error"):
        back = Table.read(both)
    if gaia == "f14_vizier.tsv" and suffix != ".csv":
        assert back["gaia_pmRA"].unit == u.mas / u.yr


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("f06_gspphot.csv", np.where(np.arange(6) == 1, 376.6, BY_PARALLAX)),
        ("f07_cone_arcsec.csv", BY_PARALLAX),
        ("f09_exoplanets.csv", table("f09_exoplanets.csv")["sy_dist"]),
        ("f09_simbad_degrees.csv", BY_PARALLAX),
        ("f09_simbad_one_column.csv", BY_PARALLAX),
        ("f18_bayestar_stars.h5", [200, 250, 1000]),
        ("f18_arcsec.csv", [1000, 2000]),
    ],
)
def test_each_row_gets_its_distance(name, expected, distances):
    assert_allclose(np.array(distances(name), float), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "cell", ["20 21 39.269 +54 34 08.524", "20:21:39.269+54:34:08.524", "305.4136222 54.5690345"]
)
def test_two_angles_in_one_cell(dust, cell):
    found = dustline.query_catalog(dust, {"coordinates": [cell], "plx": [1.0]})
    expected = SkyCoord(305.4136222, 54.5690345, unit="deg").galactic
    assert_allclose([found["l"][0], found["b"][0]], [expected.l.deg, expected.b.deg], atol=1e-5)


def test_thousands_between_quotes(dust):
    found = dustline.query_catalog(dust, INPUTS / "f21_thousands.csv")
    assert_array_equal(found["ebv_50"][:2], dustline.query(dust, (90, 10), [1250, 2100])["ebv_50"])


@pytest.mark.parametrize("rows", ["90;10;1,250\n", "90,5;10,5;1.250\n"])
def test_a_mark_that_may_be_of_thousands_is_refused(rows, distances, tmp_path):
    (path := tmp_path / "a.csv").write_text("l;b;distance_pc\n" + rows)
    with pytest.raises(dustline.InputError, match="thousands"):
        distances(path)


def test_a_star_table_is_queried_at_the_distances_given_its_map(distances, dust):
    stars = Table.read(dust / "stars.fits")
    assert_allclose(distances(dust / "stars.fits"), 10 ** (stars["mu_map_50"] / 5 + 1))
    assert np.ptp(stars["mu_map_50"] - stars["mu_50"]) > 0.1


def test_a_second_files_distances_come_before_a_parallax(distances, tmp_path):
    files = [INPUTS / "f20_gaia.csv", INPUTS / "f20_distances.csv"]
    dustline.match(files, tmp_path / "both.csv")
    assert_allclose(distances(tmp_path / "both.csv"), [3000, 2000])


def test_several_bands(dust, capsys):
    point, lines = [str(dust), "90", "10", "1000"], []
    for bands in (["V"], ["gaia_G"], ["V", "gaia_G"]):
        assert main(["query", *point, *(f"--band={band}" for band in bands)]) == 0
        lines.append(capsys.readouterr().out)
    assert lines[0] != lines[1] and lines[2] == lines[0] + lines[1]
    both = dustline.query_catalog(dust, INPUTS / "f04_gaia.csv", band=["V", "gaia_G"])
    one = dustline.query_catalog(dust, INPUTS / "f04_gaia.csv", band=["gaia_G"])
    assert_array_equal(both["extinction_gaia_G_84"], one["extinction_84"])
    assert np.all(both["extinction_V_84"] > one["extinction_84"])


@pytest.mark.parametrize("name", ["f15_hats_parq", "f15_hats_folder"])
def test_hats_suffixes(name, tmp_path):
    folder = shutil.copytree(INPUTS / name, tmp_path / name)
    for path in list(folder.rglob("part0.parquet")):
        path.rename(path.with_suffix(""))
    assert read(folder)[1].status.tolist() == ["ok"] * 6


def test_every_command_writes_a_cell_alike(dust, tmp_path):
    source, out = INPUTS / "f16_text_cell.csv", tmp_path / "out.csv"
    for run in (
        lambda: dustline.fit_stars(source, out),
        lambda: dustline.query_catalog(dust, source, out),
        lambda: dustline.match([source, INPUTS / "f04_gaia.csv"], out),
    ):
        run()
        ids = [row["id"] for row in csv.DictReader(out.read_text().splitlines())]
        assert ids == ["-12:30:00", "+12:30:00", "-12 30 00", "-12.5", "'=1+1", "plain"]


@pytest.mark.parametrize("first_id", ["objID", "name"])
@pytest.mark.parametrize("is_gaia", [False, True])
def test_a_matchs_ids_are_the_first_files(first_id, is_gaia):
    first, second = table("f19_ps1.csv"), table("f19_mine.csv")
    first.rename_column("objID", first_id)
    if is_gaia:
        second.update({x: [15.0, 15.5] for x in ("Gmag", "BPmag", "RPmag")})
    assert read(dustline.match([first, second]))[1].id.tolist() == first[first_id].tolist()


def test_a_star_that_is_listed_twice_counts_once(tmp_path, no_report):
    twice = table("f22_twice.csv")
    once = dustline.make_map(twice[:5], tmp_path / "once")
    with pytest.warns(UserWarning, match="5 rows repeat"):
        pixels = dustline.make_map([twice[:7], twice[7:]], tmp_path / "twice")
    assert pixels["n_stars"].tolist() == once["n_stars"].tolist() and sum(once["n_stars"]) == 5
    assert np.isnan(pixels["DM_reliable_max"]).all()
    status = Table.read(tmp_path / "twice" / "stars.fits")["status"]
    assert status.tolist() == ["ok"] * 5 + ["duplicate"] * 5
    with pytest.warns(UserWarning):
        assert dustline.fit_cloud(twice).meta["n_stars"] == 5


def test_the_share_by_chance_at_a_wide_radius(caplog):
    rng = np.random.default_rng(0)
    first, other = ({"ra": 150 + rng.random(n) / 2, "dec": rng.random(n) / 2} for n in (200, 300))
    with caplog.at_level(logging.INFO):
        dustline.match([first, other], radius=60)
    chance = float(caplog.text.split("% would by chance")[0].split()[-1]) / 100
    assert chance == pytest.approx(1 - np.exp(-300 * np.pi * (60 / 1800) ** 2), rel=0.15)


def test_one_long_cell_does_not_multiply_the_memory_of_a_match(tmp_path):
    ra, notes = np.linspace(10, 30, 1000), ["x" * 500_000] + ["a"] * 999
    lines = (f"{x},1.5,{note}\n" for x, note in zip(ra, notes, strict=True))
    (path := tmp_path / "long.csv").write_text("ra,dec,note\n" + "".join(lines))
    tracemalloc.start()
    found = dustline.match([path, {"ra": ra, "dec": 0 * ra + 1.5}], tmp_path / "out.csv")
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found["note"].tolist() == notes and most < 1000 * 500_000 / 4


def test_times_and_sky_coordinates_come_back(dust, tmp_path):
    sky = SkyCoord([90, 90.1] * u.deg, [10, 10] * u.deg, [0.5, 2] * u.kpc, frame="galactic").icrs
    stars = Table({"sky": sky, "seen": Time([59000.5, 59001], format="mjd")})
    found = dustline.query_catalog(dust, stars)
    assert_allclose(found["distance_pc"], [500, 2000])
    for each in (found, both := dustline.match([stars, stars], tmp_path / "both.fits")):
        assert all(each["seen"] == stars["seen"]) and isinstance(each["sky"], SkyCoord)
    assert (
        both["seen_2"][0] == Table.read(tmp_path / "both.fits")["seen"][0] == stars["seen"][0].isot
    )
