"""No command removes or replaces a file that it reads, or one that dustline did not write."""

import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from matplotlib.figure import Figure

import dustline
from dustline.catalogs.matching import fetch
from dustline.cli import main
from dustline.maps.build.fit import fit_tile

STORED = Path(__file__).parent / "release" / "stored"
QUICK = "--cores 1 --set profile.burn_in_sweeps=6 --set profile.max_sweeps=8"
PARQUET = "--set map.star_table=parquet"
COMMANDS = {
    "mock": "mock --l 90 --b 10 --stars 3",
    "stars": "stars in.csv --cores 1",
    "match": "match in.csv other.fits",
    "query": "query old --catalog points.csv",
    "fetch": "fetch --l 90 --b 10 --radius 0.1 --survey 2mass --server none.invalid",
    "export": "export old",
    "cloud": "cloud in.csv --cores 1",
}
SUFFIXES = {"export": [".fits"], "cloud": [".json"]}
OUTPUTS = [(x, end) for x in COMMANDS for end in SUFFIXES.get(x, [".csv", ".ecsv", ".fits"])]
WRITE_FITS = [command for command, suffix in OUTPUTS if suffix == ".fits"]
NOTE = "id,status\n1,a year of work\n"
SURVEY = "extends: ps1\nbands: {y: {template: {base: null, table: band.csv}}}\n"


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    stars = dustline.make_mock((90, 10), 30, radius=0.05, clouds=[(8, 0.5)])
    stars = Table({name: stars[name] for name in stars.colnames if "true" not in name})
    stars.write(folder / "in.csv")
    stars.write(folder / "other.fits")
    (folder / "parts" / "a").mkdir(parents=True)
    stars.to_pandas().to_parquet(folder / "parts" / "a" / "0.parquet")
    (folder / "points.csv").write_text("l,b,distance_pc\n90,10,500\n")
    shutil.copytree(STORED / "map", folder / "old")
    return folder


@pytest.fixture(autouse=True)
def here(inputs, tmp_path, monkeypatch, no_report):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "here"))
    cone = Table({"RAJ2000": [300.0], "DEJ2000": [55.0], "Jmag": [12.0], "e_Jmag": [0.02]})
    monkeypatch.setattr(fetch, "_whole_cone", lambda *_: cone)
    monkeypatch.setattr("requests.Session.send", None)


def put(name, text=NOTE):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def run(capsys):
    def run(words, status=0):
        found = main(words.split())
        said = capsys.readouterr().err
        assert found == status, said
        return said

    return run


@pytest.fixture
def refused(run, monkeypatch):
    """With one line, before the model is loaded, and with every file as it was."""

    def refused(words, cause):
        before = everything()
        with monkeypatch.context() as patch:
            if not words.startswith("mock"):
                patch.setattr("dustline.arguments.model_for", None)
            said = run(words, 2)
        assert cause in said and said.count("\n") == 1
        assert everything() == before

    return refused


@pytest.mark.parametrize(("command", "suffix"), OUTPUTS)
def test_a_foreign_file_is_kept_and_an_own_one_replaced(run, command, suffix):
    name = f"out{suffix}"
    words = f"{COMMANDS[command]} -o {name}"
    put(name)
    put(f"{name}.~1~", "kept before")
    assert run(words).count(f"is kept as {name}.~2~") == 1
    assert Path(f"{name}.~2~").read_text() == NOTE
    assert Path(f"{name}.~1~").read_text() == "kept before"

    files = set(everything())
    another = COMMANDS["mock" if suffix != ".json" else command]
    assert "kept" not in run(f"{another} -o {name}") and set(everything()) == files


@pytest.mark.parametrize(
    "name", ["stars.csv", "stars.ecsv", "stars.fits", "query.ecsv", "empty.csv"]
)
def test_a_releases_output_and_an_empty_file_are_replaced_quietly(run, name):
    Path(name).write_bytes(b"" if "empty" in name else (STORED / name).read_bytes())
    run(f"{COMMANDS['mock']} -o {name}")
    assert "true_mu" in Table.read(name).colnames and not list(Path().glob("*~"))


def test_the_words_of_an_output_among_the_rows_do_not_make_it_dustlines(run):
    for name in ("notes.csv", "notes.ecsv", "notes.fits"):
        Table({"note": ["match_arcsec"]}).write(name)
        assert "is kept" in run(f"{COMMANDS['mock']} -o {name}")


@pytest.mark.parametrize(
    ("command", "suffix"), [*dict(OUTPUTS).items(), ("mock", ".csv"), ("mock", ".ecsv")]
)
def test_after_a_failure_a_foreign_file_is_where_it_was(run, command, suffix, monkeypatch):
    def full(_):
        raise OSError(28, "full")

    put(f"out{suffix}")
    before = everything()
    monkeypatch.setattr(os, "fsync", full)
    assert "cannot write" in run(f"{COMMANDS[command]} -o out{suffix}", 2)
    assert everything() == before


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize(
    ("words", "read", "output"),
    [
        ("stars in.csv -o out.csv", "in.csv", "out.csv"),
        ("stars parts -o out.csv", "parts/a/0.parquet", "out.csv"),
        ("stars in.csv --dust old -o out.fits", "old/map.h5", "out.fits"),
        ("stars in.csv --survey my.yaml+2mass -o out.csv", "my.yaml", "out.csv"),
        ("stars in.csv --survey my.yaml+2mass -o out.csv", "band.csv", "out.csv"),
        ("stars in.csv --luminosity-function band.csv -o out.csv", "band.csv", "out.csv"),
        ("mock --l 1 --b 1 --stars 1 --survey my.yaml -o out.csv", "band.csv", "out.csv"),
        ("match in.csv other.fits -o out.fits", "other.fits", "out.fits"),
        ("query old --catalog points.csv -o out.csv", "points.csv", "out.csv"),
        ("query old --catalog points.csv -o out.csv", "old/map.h5", "out.csv"),
        (f"{COMMANDS['fetch']} --survey my.yaml -o out.csv", "my.yaml", "out.csv"),
        ("export old -o out.fits", "old/map.h5", "out.fits"),
        ("cloud in.csv --templates t.json -o out.json", "t.json", "out.json"),
        ("cloud in.csv -o out.json", "in.csv", "out.png"),
        *(("map in.csv -o .", "in.csv", name) for name in ("map.h5", "stars.fits", "report.html")),
        (f"map parts -o . {PARQUET}", "parts", "stars.parquet"),
    ],
)
def test_an_output_that_is_an_input_is_refused(refused, link, words, read, output):
    put("my.yaml", SURVEY)
    put("band.csv", "Mr,feh,y\n-2,0,-2\n16,0,14\n")
    shutil.copy(STORED / "templates.json", "t.json")
    (os.symlink if Path(read).is_dir() else link)(read, output)
    refused(words, "is also the input")


@pytest.mark.parametrize("holder", ["stars.parquet", ".dustline-work", ".dustline-merge"])
@pytest.mark.parametrize("given", ["w/{}", "w/{}/a/0.parquet", "link.parquet", "links"])
def test_an_output_that_holds_an_input_is_refused(refused, holder, given):
    shutil.copytree("parts", f"w/{holder}")
    os.mkdir("links")
    for link in ("link.parquet", "links/0.parquet"):
        os.symlink(Path(f"w/{holder}/a/0.parquet").absolute(), link)
    refused(f"map {given.format(holder)} -o w {PARQUET}", "the input")


@pytest.mark.parametrize(
    "words",
    [
        f"map parts -o parts {PARQUET}",
        "map parts -o parts/a",
        "stars parts -o parts/partition_info.csv",
        "stars parts -o parts/Norder=0/Dir=0/Npix=1/out.csv",
    ],
)
def test_an_output_that_would_change_an_input_folder_is_refused(refused, words):
    refused(words, "the input")


def test_a_map_inside_its_input_folder_does_not_read_itself(run):
    words = f"map parts -o parts/out {PARQUET} {QUICK}"
    run(words)
    first = pd.read_parquet("parts/out/stars.parquet")
    run(words)
    assert first.equals(pd.read_parquet("parts/out/stars.parquet"))


@pytest.mark.parametrize("command", WRITE_FITS)
def test_only_map_writes_a_maps_files(refused, command):
    os.symlink("old", "link")
    for output in ("old/stars.fits", "link/stars.fits", "old/.dustline-work/a.fits"):
        refused(f"{COMMANDS[command]} -o {output}", "only `map`")


def test_nothing_is_written_into_a_parquet_star_table(run, refused):
    run(f"map in.csv -o w {PARQUET} {QUICK}")
    refused("export w -o w/stars.parquet/cube.fits", "only `map`")
    refused("map in.csv -o w/stars.parquet", "part of another map")
    put("w/stars.parquet/note.txt")
    refused(f"map in.csv -o w {PARQUET}", "note.txt would be lost")


@pytest.mark.parametrize(
    "name",
    [
        *("stars.fits", "report.html", "map.h5", "stars.fits/note", "stars.parquet"),
        *("stars.parquet/note.txt", "stars.parquet/000000.parquet", ".dustline-work"),
        *(".dustline-work/old/note", f".dustline-work/{'0' * 32}/note", ".dustline-merge/note"),
    ],
)
def test_a_map_is_refused_over_a_foreign_file(refused, name):
    put(f"w/{name}")
    refused(f"map in.csv -o w {PARQUET if 'parquet' in name else ''}", "would be lost")


def test_a_map_is_refused_over_a_file_of_another_kind(run, refused):
    run(f"{COMMANDS['fetch']} -o w/stars.fits")
    refused("map in.csv -o w", "stars.fits would be lost")
    with h5py.File("old/map.h5", "w") as file:
        file["samples"] = [1.0]
    refused("map in.csv -o old", "map.h5 would be lost")


@pytest.mark.parametrize("damage", [0, 5000])
def test_a_releases_map_is_made_again_even_if_damaged(run, damage):
    with open("old/map.h5", "r+b") as file:
        file.write(bytes(damage))
    put("old/note.txt")
    run(f"map in.csv -o old {QUICK}")
    assert len(Table.read("old/stars.fits")) == 30 and Path("old/note.txt").read_text() == NOTE


def test_a_file_that_comes_during_the_fit_is_safe_too(run, monkeypatch):
    def fit_and_put(*arguments):
        fit_tile(*arguments)
        put("w/report.html")

    monkeypatch.setattr("dustline.maps.build.run.fit_tile", fit_and_put)
    assert "would be lost" in run(f"map in.csv -o w {QUICK}", 2)
    assert Path("w/report.html").read_text() == NOTE


def test_a_change_of_star_table_removes_only_the_maps_own(run):
    run(f"map in.csv -o old {PARQUET} {QUICK}")
    assert sorted(os.listdir("old")) == ["map.h5", "report.html", "stars.parquet"]
    run(f"map in.csv -o old {QUICK}")
    assert sorted(os.listdir("old")) == ["map.h5", "report.html", "stars.fits"]

    both = Table.read("old/stars.fits")
    both.update(Table.read("in.csv"))
    both.write("old/stars.fits", overwrite=True)
    before = Path("old/stars.fits").read_bytes()
    run(f"map old/stars.fits -o old {PARQUET} {QUICK}")
    assert "is not of this map" in run(f"map in.csv -o old {PARQUET} {QUICK}")
    assert Path("old/stars.fits").read_bytes() == before


def test_the_figure_of_a_cloud_replaces_only_such_a_figure(run, refused, monkeypatch):
    words = f"{COMMANDS['cloud']} -o out.json"
    shutil.copy(STORED / "cloud.json", "out.json")
    figure = Figure()
    figure.add_subplot().plot(np.arange(3))
    figure.savefig("out.png", dpi=150)
    refused(words, "out.png would be lost")

    os.remove("out.png")
    with monkeypatch.context() as patch:
        patch.setattr("dustline.report.style._METADATA", {})  # as the releases wrote it
        assert "kept" not in run(words)
    run(words)


@pytest.mark.parametrize("name", [".tiles/note", "stars.parquet/part0.parquet"])
def test_the_workflow_refuses_before_its_first_job(name, capfd):
    Path(f"results/map/{name}").parent.mkdir(parents=True)
    shutil.copy("parts/a/0.parquet", f"results/map/{name}")
    given = ["catalog=in.csv"]
    if "parquet" in name:
        given = ["catalog=results/map/stars.parquet", "map.star_table=parquet"]
    before = everything()
    assert main(["paper", "--cores", "1", "--config", *given]) == 2
    assert f"results/map/{name.split('/')[0]}" in capfd.readouterr().err
    assert before.items() <= everything().items() and not Path("results/logs/map").exists()
