import json
import subprocess
import sys

import h5py
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

from dustline.cli import main


def run(capsys, *words):
    capsys.readouterr()
    status = main([str(word) for word in words])
    return status, *capsys.readouterr()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A mock and its map, under a name that a shell, a format string or a page might act on."""
    folder = tmp_path_factory.mktemp("cli") / "é {x} 'a'"
    mock = ["--l", "45", "--b", "-10", "--stars", "150", "--cloud", "8.5:0.5", "--scatter", "0.03"]
    assert main(["mock", "-o", str(folder / "<script>.csv"), *mock]) == 0
    assert main(["map", str(folder / "<script>.csv"), "-o", str(folder / "map")]) == 0
    (folder / "mock.csv").write_bytes((folder / "<script>.csv").read_bytes())
    return folder


def test_help_imports_no_library():
    code = "import sys, atexit; atexit.register(lambda: print(*sys.modules)); import dustline.cli"
    for words in (["--help"], ["map", "--help"], ["paper", "--help"]):
        command = [sys.executable, "-c", f"{code}; dustline.cli.main()", *words]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        assert "SFD" in output and not {"numpy", "yaml", "astropy"} & set(output.split())


def test_query_prints_three_numbers_without_loading_the_engines(folder):
    code = "import sys, dustline.cli; dustline.cli.main(); assert 'numba' not in sys.modules"
    command = [sys.executable, "-c", code, "query", folder / "map", "45", "-1e1", "2000"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    low, median, high = map(float, result.stdout.split())
    assert low < median < high and median == pytest.approx(0.5, abs=0.08)
    assert "SFD" in result.stderr and "warning" not in result.stderr


def test_query_warns_outside_the_reliable_range_and_the_footprint(folder, capsys):
    status, _, error = run(capsys, "query", folder / "map" / "map.h5", 45, -10, 30)
    assert status == 0 and "reliable range" in error
    status, output, error = run(capsys, "query", folder / "map", 200, 40, 1000)
    assert (status, output) == (0, "nan nan nan\n") and "footprint" in error


def test_the_report_is_one_file(folder):
    page = (folder / "map" / "report.html").read_text()
    assert "&lt;script&gt;.csv" in page and page.count("<script") == 2
    assert page.count("src=") == page.count('src="data:image/png') == 4 and "href=" not in page
    for words in ("SIMULATED", "SFD", "<td>ok</td>", "split_above: 400", "reliable range"):
        assert words in page


def test_mock_has_the_cloud_and_its_scatter(folder):
    mock = Table.read(folder / "mock.csv")
    behind = mock["true_ebv"][mock["true_mu"] > 8.5]
    assert np.mean(behind) == pytest.approx(0.5, abs=0.01)
    assert np.std(behind) == pytest.approx(0.03, rel=0.25)


@pytest.mark.parametrize("suffix", ["csv", "ecsv", "fits"])
def test_stars(folder, suffix, tmp_path, capsys):
    status, output, error = run(
        capsys, "stars", folder / "mock.csv", "-o", tmp_path / f"s.{suffix}"
    )
    assert status == 0 and "SFD" in output and not error
    stars, mock = Table.read(tmp_path / f"s.{suffix}"), Table.read(folder / "mock.csv")
    ranges = [f"{name}_{p}" for name in ("mu", "ebv", "Mr", "feh") for p in (16, 50, 84)]
    assert stars.colnames == [
        *["id", "l", "b"],
        *ranges,
        *["distance_pc", "ln_evidence", "n_bands", "status", "p_giant", "p_hot"],
        *[f"{name}_{p}" for name in ("teff", "logg", "av") for p in (16, 50, 84)],
        *["chi2", "p_other_mode"],
    ]
    assert list(stars["id"]) == list(mock["id"])
    assert abs(np.median(stars["mu_50"] - mock["true_mu"])) < 0.4


def test_options_reach_the_stored_settings(folder, tmp_path, capsys):
    Table.read(folder / "mock.csv")[:5].write(tmp_path / "few.csv")
    options = "--preset paper --nside 8 --seed 3 --no-parallax --error-floor 0.01 --cores 1 "
    options += "--set parallax.zero_point_mas=-1e-2 --set map.max_stars=99"
    assert run(capsys, "map", tmp_path / "few.csv", "-o", tmp_path, *options.split())[0] == 0
    with h5py.File(tmp_path / "map.h5") as file:
        config = json.loads(file.attrs["config"])
        assert list(file["pixel_info"]["nside"]) == [8]
    assert config["parallax"].items() >= {"use": False, "zero_point_mas": -0.01}.items()
    assert (config["seed"], config["error_floor"], config["map"]["max_stars"]) == (3, 0.01, 99)
    assert config["population"]["binary_fraction"] == 0


@pytest.mark.parametrize(("command", "output"), [("stars", "s.csv"), ("map", "map")])
def test_a_warning_when_most_stars_fail_the_cut(folder, command, output, tmp_path, capsys):
    wrong = Table.read(folder / "mock.csv")[:20]
    wrong["i"] -= 3
    wrong.write(tmp_path / "wrong.csv")
    status, _, error = run(capsys, command, tmp_path / "wrong.csv", "-o", tmp_path / output)
    assert status == 0 and "warning: 20 of 20 stars fail the evidence cut" in error
    if command == "map":
        assert run(capsys, "query", tmp_path / "map", 45, -10, 500)[:2] == (0, "nan nan nan\n")


def test_cloud_writes_json_and_a_figure(tmp_path, capsys):
    # Far enough to have stars in front: without them the distance is only a limit.
    mock = ["--l", 45, "--b", -10, "--stars", 150, "--cloud", "11:0.5", "--scatter", 0.03]
    assert run(capsys, "mock", "-o", tmp_path / "mock.csv", *mock)[0] == 0
    assert run(capsys, "cloud", tmp_path / "mock.csv", "-o", tmp_path / "c.json")[0] == 0
    result = json.loads((tmp_path / "c.json").read_text())
    assert result["distance_pc"] == sorted(result["distance_pc"]) and result["simulated"]
    assert result["foreground_found"] and result["distance_pc"][1] == pytest.approx(1585, rel=0.35)
    assert result["ebv"][1] == pytest.approx(0.5, abs=0.1)
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")


def test_paper_hands_on_its_arguments(monkeypatch):
    seen = []
    monkeypatch.setattr("dustline.paper.launch.run_workflow", lambda args: seen.append(args) or 7)
    assert main(["paper", "fig07", "-n", "--config", "seed=1"]) == 7
    assert seen == [["fig07", "-n", "--config", "seed=1"]]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "COMMAND"),
        ("star mock.csv", "invalid choice"),
        ("stars mock.csv", "-o"),
        ("stars mock.csv -o s.csv --colour", "--colour"),
        ("stars mock.csv -o s.csv --cores 0", "cores"),
        ("stars mock.csv -o s.csv --seed -1", "seed"),
        ("stars mock.csv -o s.csv --error-floor nan", "error floor"),
        ("stars mock.csv -o s.csv --preset papers", "preset"),
        ("stars mock.csv -o s.csv --survey nosuch", "nosuch"),
        ("stars mock.csv -o s.csv --templates nosuch", "nosuch"),
        ("stars mock.csv -o s.csv --set galaxy.thin_height=1", "thin_height_pc"),
        ("stars mock.csv -o s.csv --set seed", "key.path=value"),
        ("stars mock.csv -o s.txt", ".fits"),
        ("stars mock.csv -o mock.csv", "input"),
        ("stars mock.csv -o mock.csv/s.csv", "not a folder"),
        ("stars no\nsuch.csv -o s.csv", "does not exist"),
        ("stars map -o s.csv", "folder with no Parquet"),
        ("stars map/report.html -o s.csv", "report.html"),
        ("map mock.csv -o mock.csv", "not a folder"),
        ("map map/stars.fits -o map", "input"),
        ("map mock.csv ./mock.csv -o new", "2 times"),
        ("map mock.csv map/report.html -o map", "input"),
        ("map mock.csv map/map.h5 -o new", "map.h5"),
        ("map mock.csv -o new --nside 100", "nside"),
        ("cloud mock.csv -o c.txt", ".json"),
        ("query map 45 95 100", "b must be"),
        ("query map 45 nan 100", "b must be"),
        ("query map 45 5 -100", "distance"),
        ("query map 45 north 100", "north"),
        ("query mock.csv 45 5 100", "map.h5"),
        ("mock -o m.csv --l 1 --b -95 --stars 5", "b must be"),
        ("mock -o m.csv --l 1 --b 1 --stars 0", "number of stars"),
        ("mock -o m.csv --l 1 --b 1 --stars 5 --cloud 8", "MU:EBV"),
        ("mock -o m.csv --l 1 --b 1 --stars 5 --cloud 400:0.5", "distance modulus"),
        ("mock -o m.csv --l 1 --b 1 --stars 5 --radius -1", "radius"),
        ("paper --config sede=1", "seed"),
    ],
)
def test_bad_input_is_status_2_and_one_line(folder, words, cause, capsys, monkeypatch):
    def files():
        return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    monkeypatch.chdir(folder)
    before = files()
    status, _, error = run(capsys, *filter(None, words.split(" ")))
    assert status == 2 and error.count("\n") == 1 and cause in error
    assert files() == before


def test_a_folder_that_cannot_be_written_is_refused_before_any_work(folder, capsys, monkeypatch):
    def refuse(**_):
        raise PermissionError(13, "Permission denied")  # the tests may run as root

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    status, output, error = run(capsys, "stars", folder / "mock.csv", "-o", folder / "s.csv")
    assert (status, output) == (2, "") and "Permission denied" in error


def test_query_gives_a_band_with_its_option_anywhere(folder, capsys):
    ebv = float(run(capsys, "query", folder / "map", 45, -10, 2000)[1].split()[1])
    for words in (["--band", "V", 45, -10, 2000], [45, -10, 2000, "--band", "V"]):
        status, output, error = run(capsys, "query", folder / "map", *words)
        assert status == 0 and "Fitzpatrick" in error
        assert float(output.split()[1]) / ebv == pytest.approx(2.84, abs=0.25)


def test_query_takes_a_point_or_a_catalogue(folder, tmp_path, capsys):
    points, found = tmp_path / "points.csv", tmp_path / "found.csv"
    points.write_text("name,l,b,far\nx,45,-10,2000\n")
    words = ["query", folder / "map", "--catalog", points, "-o", found]
    named = ["--set", "columns.distance=far", "--set", "columns.distance_unit=pc"]
    assert run(capsys, *words, *named)[0] == 0
    printed = run(capsys, "query", folder / "map", 45, -10, 2000)[1].split()[1]
    assert Table.read(found)["ebv_50"][0] == pytest.approx(float(printed), abs=1e-4)
    for wrong in (
        words[:4],
        [*words, 45, -10, 2000],
        [*words[:2], 45, -10],
        [*words, "--set", "r_v=3"],
    ):
        assert run(capsys, *wrong)[0] == 2
    assert "also the input" in run(capsys, *words[:5], points)[2]


def test_export_writes_a_cube(folder, tmp_path, capsys):
    assert run(capsys, "export", folder / "map", "-o", tmp_path / "cube.fits", "--density")[0] == 0
    with fits.open(tmp_path / "cube.fits") as cube:
        assert [part.name for part in cube] == ["DENSITY", "UNCERTAINTY", "RELIABLE"]
    assert run(capsys, "export", folder / "map", "-o", tmp_path / "cube.csv")[0] == 2
