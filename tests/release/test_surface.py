"""Every command, option, call, column and target in the release's docs. More may be added."""

import importlib
import inspect
import json
import re
import subprocess
import sys

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from numpy.testing import assert_allclose, assert_array_equal

import dustline

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def percentiles(*names):
    return {f"{name}_{level}" for name in names for level in (16, 50, 84)}


STAR_COLUMNS = {"id", "l", "b", "distance_pc", "ln_evidence", "n_bands", "status"}
STAR_COLUMNS |= percentiles("mu", "ebv", "Mr", "feh")
MOCK_COLUMNS = {"id", "l", "b", "true_mu", "true_ebv", "true_Mr", "true_feh"}
MOCK_COLUMNS |= {band + end for band in "grizy" for end in ("", "_err", "_lim")}
FLAGS = {"converged", "at_edge", "n_stars", "DM_reliable_min", "DM_reliable_max"}
PIXEL_COLUMNS = FLAGS | {"nside", "healpix_index", "l", "b"}
QUERY_COLUMNS = FLAGS | percentiles("ebv") | {"l", "b", "distance_pc", "reliable"}
CLOUD_KEYS = {"distance_pc", "ebv", "mu", "foreground_ebv", "stars_in_front", "step_found"}
CLOUD_KEYS |= {"foreground_found", "converged", "simulated", "n_stars", "reddening_scale"}
CLOUD_KEYS |= {"warnings"}

SHARED_OPTIONS = "-o --output --survey --preset --templates --luminosity-function --error-floor"
SHARED_OPTIONS += " --cores --seed --set"
OPTIONS = {
    "stars": "--engine --no-parallax",
    "map": "--engine --no-parallax --nside",
    "cloud": "--engine --no-parallax",
    "mock": "--l --b --stars --radius --cloud --scatter",
}
# Those that may be given by position, and then those given by name.
ARGUMENTS = {
    "dustline.fit_stars": ("catalog output", "surfaces"),
    "dustline.make_map": ("catalogs output", ""),
    "dustline.query": ("map coords distance", ""),
    "dustline.make_mock": ("coords stars output", "radius clouds scatter"),
    "dustline.fit_cloud": ("catalog output", ""),
    "dustline.io.stages.read_stars": ("path cut", ""),
    "dustline.io.stages.read_record": ("path kind", ""),
    **{
        f"dustline.calibration.spectroscopy.{name}": (arguments, "")
        for name, arguments in {
            "Spectra": "parameters covariance",
            "read_dwarfs": "path",
            "read_segue": "path",
            "colours": "mag",
            "colour_covariance": "magnitude_covariance",
            "intrinsic_colours": "grid spectra",
            "reddening": "excess covariance extinction",
            "zero_points": "grid spectra mag",
            "spectroscopic_reddenings": "grid zero_point spectra mag err extinction",
            "cross_calibrated": "grid spectra mag err sfd extinction",
            "dwarfs_in_sdss": "templates ps1_gi feh",
        }.items()
    },
}
TARGETS = {f"fig{n:02}" for n in range(1, 13)} | {"table1", "table2", "table3", "all", "claims"}
TARGETS |= {"surveys", "html_report", "map", "orion", "calibration", "validation", "sbc"}
TARGETS |= {"datasets"}
FILE_TARGETS = [
    "completeness/fit.json",
    "mocks/sightline.fits",
    "stars/sightline.h5",
    *(f"cuts/sightline.{cut}.csv" for cut in ("cut", "strict", "lenient")),
    *(f"profiles/sightline.{cut}.h5" for cut in ("cut", "strict", "lenient")),
    "claims.csv",
    "report.html",
]


@pytest.mark.parametrize("name", OPTIONS)
def test_a_command_offers_its_options(command, name):
    offered = set(re.findall(r"-[-\w]+", command(f"{name} --help").out))
    assert set(f"{SHARED_OPTIONS} {OPTIONS[name]}".split()) <= offered


@pytest.mark.parametrize("path", ARGUMENTS)
def test_a_function_takes_its_arguments(path):
    module, _, name = path.rpartition(".")
    signature = inspect.signature(getattr(importlib.import_module(module), name))
    by_position, by_name = (words.split() for words in ARGUMENTS[path])
    assert list(signature.parameters)[: len(by_position)] == by_position
    assert set(by_name) <= set(signature.parameters)
    signature.bind(*by_position)  # so nothing new is required


def test_the_commands_of_the_manual(command, read_table, tmp_path):
    command("mock -o mock.csv --l 90 --b 10 --stars 150 --cloud 8.5:0.5 --scatter 0.03")
    assert set(read_table("mock.csv").colnames) >= MOCK_COLUMNS

    command("map mock.csv -o mock_map --nside 32")
    stars = read_table("mock_map/stars.fits")
    assert set(stars.colnames) >= STAR_COLUMNS | percentiles("mu_map", "ebv_map")
    assert list(stars["id"]) == list(range(1, 151))
    report = (tmp_path / "mock_map" / "report.html").read_text(encoding="utf-8")
    assert "data:image" in report and not re.search(r'src="(?!data:)', report)

    low, median, high = map(float, command("query mock_map 90 10 2000").out.split())
    assert low < median < high and median == pytest.approx(0.5, abs=0.1)
    outside = command("query mock_map 200 -40 1000")
    assert outside.out.split() == ["nan"] * 3 and "warning" in outside.err

    command("cloud mock.csv -o cloud.json")
    cloud = json.loads((tmp_path / "cloud.json").read_text())
    assert set(cloud) >= CLOUD_KEYS
    assert cloud["mu"][1] == pytest.approx(8.5, abs=1)
    assert (tmp_path / "cloud.png").read_bytes().startswith(b"\x89PNG")


def test_the_python_of_the_manual(tmp_path, blank_figures):
    centre = SkyCoord(90 * u.deg, 10 * u.deg, frame="galactic")
    mock = dustline.make_mock(centre.icrs, 60, radius=1 * u.arcmin, clouds=[(500 * u.pc, 0.5)])
    assert_array_equal(mock["true_ebv"], 0.5 * (mock["true_mu"] > 5 * np.log10(50)))
    assert 0 < np.ptp(mock["b"]) < 2 / 60

    pixels = dustline.make_map([mock[:30], mock[30:]], tmp_path, nside=16, progress=False)
    assert set(pixels.colnames) >= PIXEL_COLUMNS and list(pixels["nside"]) == [16]
    found = dustline.query(tmp_path, centre, [1, 2, 4] * u.kpc)
    assert set(found.colnames) >= QUERY_COLUMNS
    assert found["ebv_50"][1] == pytest.approx(0.5, abs=0.1)
    placed = SkyCoord(centre.l, centre.b, [1, 2, 4] * u.kpc, frame="galactic")
    assert_allclose(dustline.query(tmp_path, placed)["ebv_50"], found["ebv_50"])
    assert dustline.query(tmp_path, ([[90], [90]], 10), [1e3, 2e3, 4e3])["ebv_50"].shape == (2, 3)

    star = dustline.fit_stars(mock[:1], surfaces=True)
    mu, ebv, density = star.meta["mu"], star.meta["ebv"], star["surface"][0]
    assert density.shape == (len(mu), len(ebv))
    assert density.sum() * np.diff(mu)[0] * np.diff(ebv)[0] == pytest.approx(1, abs=0.1)

    cloud = dustline.fit_cloud(mock)
    assert list(cloud["percentile"]) == [16, 50, 84]
    assert set(cloud.colnames) >= {"distance_pc", "ebv"} and set(cloud.meta) >= CLOUD_KEYS


def test_each_form_of_catalogue_gives_the_same_stars(stored, read_table):
    table = read_table(stored / "field.csv")[3:7]
    expected = dustline.fit_stars(table)["mu_50"]
    for form in (table.to_pandas(), np.array(table), dict(table.columns)):
        assert_array_equal(dustline.fit_stars(form)["mu_50"], expected)


@pytest.mark.parametrize(
    ("option", "keywords"),
    [
        ("--survey ps1_public", {"survey": "ps1_public"}),
        ("--preset paper", {"preset": "paper"}),
        ("--engine mcmc --seed 3 --cores 1", {"engine": "mcmc", "seed": 3, "cores": 1}),
        ("--error-floor 0.1", {"error_floor": 0.1}),
        ("--no-parallax", {"parallax": False}),
        (
            "--set r_v=4 --set galaxy.thick_fraction=1",
            {"settings": {"r_v": 4, "galaxy.thick_fraction": 1}},
        ),
        ("--error-floor 0.1 --set error_floor=0.3", {"settings": {"error_floor": 0.1}}),
    ],
)
def test_an_option_acts_as_its_keyword(command, stored, read_table, option, keywords):
    read_table(stored / "field.csv")[[3]].write("star.csv")
    command(f"stars star.csv -o out.fits {option}")
    found = read_table("out.fits")["mu_84"][0]
    assert found == pytest.approx(dustline.fit_stars("star.csv", **keywords)["mu_84"][0])
    assert found != pytest.approx(dustline.fit_stars("star.csv")["mu_84"][0])


@pytest.mark.parametrize("name", ["lantern", "candle"])
def test_a_survey_file_works_under_the_default_model(command, stored, read_table, name):
    survey = ["--survey", stored / f"{name}.yaml"]
    command("mock --l 90 --b 10 --stars 60 --cloud 0:1.5 -o mock.csv", *survey)
    # The disc's prior would pull down so deep a cloud.
    command("stars mock.csv -o stars.csv --set ebv_prior.use=false", *survey)
    mock, stars = read_table("mock.csv"), read_table("stars.csv")
    assert np.mean(stars["status"] == "ok") > 0.9
    assert np.median(stars["ebv_50"] - mock["true_ebv"]) == pytest.approx(0, abs=0.1)


def test_the_extinction_in_a_survey_file_is_the_one_that_dims_its_stars(stored):
    """g − r is redder by the difference that the file gives, whatever law the model has."""

    def reddened(extinction):
        settings = {"survey_settings.bands.blue.extinction": extinction}
        options = {"survey": stored / "lantern.yaml", "settings": settings}
        mock = dustline.make_mock((90, 10), 2000, clouds=[(0, 1)], **options)
        mock = mock[abs(mock["true_Mr"] - 5) < 0.5]
        return np.median(mock["blue"] - mock["green"])

    assert reddened(3.75) - reddened(3.25) == pytest.approx(0.5, abs=0.05)


def test_bad_input(command):
    assert command("stars absent.csv -o out.csv", status=2).err.count("\n") == 1
    assert issubclass(dustline.InputError, ValueError)
    with pytest.raises(dustline.InputError, match="thin_hieght_pc"):
        dustline.make_mock((0, 0), 1, settings={"galaxy.thin_hieght_pc": 1})


def test_the_version():
    printed = subprocess.check_output([sys.executable, "-m", "dustline", "--version"], text=True)
    assert re.fullmatch(r"dustline \d\S+\n", printed)


def test_spectroscopy_gives_a_reddening():
    from dustline.calibration import spectroscopy

    extinction = np.array([3.2, 2.3, 1.7])
    covariance = spectroscopy.colour_covariance(0.01**2 * np.eye(3))
    mean, _ = spectroscopy.reddening(spectroscopy.colours(0.3 * extinction), covariance, extinction)
    assert mean == pytest.approx(0.3)


def test_the_workflow_has_its_targets(workflow, tmp_path):
    assert set(workflow(tmp_path, "--list-target-rules").split()) >= TARGETS


@pytest.mark.long
def test_the_paper_and_its_files_can_be_planned_with_the_releases_config(
    workflow, stored, tmp_path
):
    files = [f"results/{name}" for name in FILE_TARGETS]
    targets = ["all", "validation", "sbc", *files]
    plan = workflow(tmp_path, *targets, "--dry-run", "--configfile", stored / "config.yaml")
    for name in TARGETS - {"map", "orion", "calibration", "datasets"}:
        assert f"rule {name}:" in plan


def test_run_paper_builds_a_table_with_a_changed_setting(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (
        dustline.run_paper("table1", "--cores", "1", "--config", "galaxy.thin_height_pc=321") == 0
    )
    assert "321" in "".join(Table.read("results/tables/table1.csv").pformat())
