"""Write stored/ from mock stars. Only the survey files there were written by hand.

The files stand for what users keep, so they must come from the release, and never from today's
code. With commit 2b32545 checked out in RELEASE:

    PYTHONPATH=RELEASE/src python tests/release/write_stored.py

These tests describe the release, and so pass against it too:

    PYTHONPATH=RELEASE/src python -m pytest tests/release/test_*.py --confcutdir tests/release
"""

import json
import shutil
import tempfile
from pathlib import Path

import h5py
import numpy as np
from astropy.table import Table
from dustline.config import WORKFLOW_DIR  # only the release has this module

import dustline
from dustline.dust.profile import Profile
from dustline.io.stages import read_record, read_stars

STORED = Path(__file__).parent / "stored"
PAPER = {"preset": "paper"}
CLOUDS = [(9.5, 0.4)]
LEVELS = [15.87, 50, 84.13]


def as_observed(mock):
    """Without the truth, a mock counts as real photometry and gets the error floor."""
    table = mock[[name for name in mock.colnames if not name.startswith("true_")]]
    for column in table.itercols():
        if column.dtype.kind == "f":
            column[:] = column.round(4)
    return table


def write_field():
    """One pixel's stars. Some have parallaxes, and the first rows each have something wrong."""
    mock = dustline.make_mock((90.3, 10.2), 60, radius=0.05, clouds=CLOUDS, **PAPER)
    field = as_observed(mock)
    parallax = 10 ** (2 - mock["true_mu"] / 5) + np.random.default_rng(0).normal(0, 0.1, 60)
    field["parallax"] = np.where(np.arange(60) % 3 == 0, parallax.round(4), np.nan)
    field["parallax_err"] = 0.1
    field["l"][0] = np.nan
    for band in "gri":
        field[band][1] = np.nan
    field["i"][2] -= 1.5
    field["g"][4] = np.nan
    field.write(STORED / "field.csv")
    for suffix in ("csv", "ecsv", "fits"):
        dustline.fit_stars(STORED / "field.csv", STORED / f"stars.{suffix}", **PAPER)


def write_surveys():
    """For each survey a few stars, and their star table."""
    (STORED / "surveys").mkdir()
    mr, feh = (axis.ravel() for axis in np.meshgrid(np.arange(-2, 19, 2.0), [-2.5, -1, 0.5]))
    table = Table({"Mr": mr, "feh": feh, "W": (0.75 * mr + 0.3 - 0.1 * feh).round(3)})
    table.write(STORED / "candle_w.txt", format="ascii.basic")
    for name in ("ps1_public", "ps1_2mass", "sdss", "des", "lsst", "lantern", "candle"):
        file = STORED / f"{name}.yaml"
        options = {"survey": file if file.exists() else name, **PAPER}
        stars = as_observed(dustline.make_mock((30, 25), 6, clouds=CLOUDS, **options))
        if name == "candle":
            stars.rename_column("id", "SRC")
            for band in "grizw":
                old = [band, f"{band}_err", f"{band}_lim"]
                stars.rename_columns(old, [f"{word}_{band}" for word in ("M", "SIGM", "DEPTH")])
            stars["SRC"] += 100
            stars["STELLARITY"], stars["FLAG_r"] = [0.1, 1, 1, 1, 1, 1], [0, 4, 2, 0, 0, 0]
        catalog = STORED / "surveys" / f"{name}.csv"
        stars.write(catalog)
        dustline.fit_stars(catalog, catalog.with_suffix(".stars.csv"), **options)
        if name in ("ps1_2mass", "candle"):
            output = catalog.with_suffix(".r_v.csv")
            dustline.fit_stars(catalog, output, settings={"r_v": 3.8}, **options)


def write_map(scratch):
    """A map of the default model, with pixels of two sizes, and the answers to queries of it."""
    mock = dustline.make_mock((90, 10), 70, radius=0.6, clouds=CLOUDS, scatter=0.03)
    settings = {"map.min_nside": 32, "map.split_above": 30, "profile.samples": 20}
    pixels = dustline.make_map(mock, scratch / "map", settings=settings)
    shutil.copytree(scratch / "map", STORED / "map", ignore=shutil.ignore_patterns("*.html"))
    l, b = np.append(pixels["l"], 200), np.append(pixels["b"], -40)
    distance = [10, 700, 2500, 1e5]
    points = (np.repeat(l, len(distance)), np.repeat(b, len(distance)))
    dustline.query(STORED / "map", points, np.tile(distance, len(l))).write(STORED / "query.ecsv")


def write_stages(scratch):
    """The workflow's files between its steps, and what the release read from them."""
    files = ["stars/sightline.h5", "cuts/sightline.strict.csv", "profiles/sightline.strict.h5"]
    small = ["mocks.sightline=10", "profile.samples=10", "evidence_cut=5", "grid.ebv_step=0.04"]
    target = f"results/{files[-1]}"
    assert dustline.run_paper(target, "-d", scratch, "--cores", "1", "--config", *small) == 0
    (STORED / "stages").mkdir()
    stars, cut, record = (shutil.copy(scratch / "results" / f, STORED / "stages") for f in files)
    catalog, fits = read_stars(stars, cut)
    found = {
        "catalog": vars(catalog),
        "fits": {name: value for name, value in vars(fits).items() if name != "surfaces"},
        "profile": vars(read_record(record, Profile)),
    }
    arrays = {f"{kind}.{name}": value for kind in found for name, value in found[kind].items()}
    np.savez_compressed(STORED / "stages" / "read.npz", surfaces=fits.surfaces.dense(), **arrays)


def write_random_results(scratch):
    """Percentiles of what depends on the random stream, from runs long enough to be exact."""
    long = {"profile": {"chains": 64, "min_sweeps": 500, "min_ess": 8000, "samples": 10_000}}
    dustline.make_map(STORED / "field.csv", scratch / "long", settings=long, **PAPER)
    with h5py.File(scratch / "long" / "map.h5") as file:
        (pixel,), (samples,) = file["pixel_info"][:], file["samples"][:]
    assert pixel["converged"]
    given_map = Table.read(scratch / "long" / "stars.fits", mask_invalid=False)
    mock = dustline.make_mock((90, 10), 200_000, clouds=CLOUDS, scatter=0.05, **PAPER)
    results = {
        "pixel": {name: pixel[name].item() for name in pixel.dtype.names},
        "profile": np.percentile(samples, LEVELS, axis=0).round(6).tolist(),
        "mock": {
            name: np.percentile(mock[name], LEVELS).round(5).tolist()
            for name in ("true_mu", "true_Mr", "true_feh", "g", "y", "r_err")
        },
    }
    (STORED / "percentiles.json").write_text(json.dumps(results) + "\n")
    given_map[[n for n in given_map.colnames if "_map_" in n]].write(STORED / "given_map.csv")
    dustline.fit_cloud(STORED / "field.csv", scratch / "cloud.json", **PAPER)
    shutil.copy(scratch / "cloud.json", STORED)


if __name__ == "__main__":
    for path in STORED.iterdir():
        if path.name not in ("lantern.yaml", "candle.yaml"):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    shutil.copy(WORKFLOW_DIR / "config.yaml", STORED)
    for name in ("templates.json", "luminosity_function.txt"):
        shutil.copy(Path(dustline.__file__).parent / "model" / "fits" / name, STORED)
    with tempfile.TemporaryDirectory() as folder:
        write_field()
        write_surveys()
        write_map(Path(folder))
        write_stages(Path(folder))
        write_random_results(Path(folder))
