"""Write stored/ from mock stars. Only beacon.yaml there was written by hand.

The files stand for what users keep, so they must come from the release, and never from today's
code. With commit fec724e checked out in RELEASE:

    PYTHONPATH=RELEASE/src python tests/release/fec724e/write_stored.py

These tests describe the release, and so pass against it too:

    PYTHONPATH=RELEASE/src python -m pytest tests/release --confcutdir tests/release
"""

import contextlib
import shutil
import tempfile
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table
from conftest import STORED, VIZIER_TABLES, serve_vizier

import dustline
from dustline.dust.profile import Profile
from dustline.io.stages import read_record, read_stars

RELEASE = Path(dustline.__file__).parents[2]
PAPER = {"preset": "paper"}
CENTRE = (90.3, 10.2)
JOINED = "ps1+2mass+gaia+wise"
FEW_SAMPLES = {"profile.samples": 12}


def rounded(table):
    for column in table.itercols():
        if column.dtype.kind == "f" and column.name not in ("l", "b"):
            column[:] = column.round(4)
    return table


def write_answers(folder, bands):
    """Queries in each pixel, on its rim and outside the map, from 10 pc to past the last node."""
    l, b = np.meshgrid(CENTRE[0] + np.array([-0.5, 0, 0.3, 40]), CENTRE[1] + np.array([0, 0.4]))
    points = Table({"l": l.repeat(4), "b": b.repeat(4)})
    points["distance_pc"] = np.tile([10, 700, 2500, 1e5], l.size)
    for band in bands:
        dustline.query(folder, points, band=band).write(f"{folder}.{band}.csv")


def write_map():
    """A map with 60 segments and pixels of two sizes, and what each command takes from it."""
    mock = dustline.make_mock(CENTRE, 70, radius=0.6, clouds=[(9.5, 0.4)], scatter=0.03)
    rounded(mock).write("field.csv")
    settings = {"map.min_nside": 32, "map.split_above": 30, **FEW_SAMPLES}
    dustline.make_map("field.csv", "map", segments=60, settings=settings)
    write_answers("map", ["V", "g"])
    dustline.export_map("map", "cube.fits", pixel=60)
    dustline.export_map("map", "density.fits", pixel=60, density=True)

    sky = SkyCoord(mock["l"][:8], mock["b"][:8], unit="deg", frame="galactic").icrs
    targets = Table({"name": [f"star {n}" for n in range(8)], "ra": sky.ra.deg, "dec": sky.dec.deg})
    targets["B"], targets["dist_kpc"] = mock["g"][:8], 10 ** (mock["true_mu"][:8] / 5 - 2)
    targets["dist_kpc"][0], targets["dec"][1] = np.nan, -60
    rounded(targets).write("targets.csv")
    for suffix in ("csv", "ecsv", "fits"):
        dustline.query_catalog("map", "targets.csv", f"targets.dust.{suffix}", band="V")


def write_joined():
    """A mock of four surveys, behind enough dust to measure R_V. Its map has a Parquet table."""
    mock = dustline.make_mock(CENTRE, 60, radius=0.05, clouds=[(8, 1.5)], survey=JOINED)
    rounded(mock).write("joined.csv")
    dustline.fit_stars(mock[:12], "joined.stars.csv", survey=JOINED, **PAPER)
    settings = {"map.star_table": "parquet", **FEW_SAMPLES}
    dustline.make_map("joined.csv", "joined_map", settings=settings)
    write_answers("joined_map", ["V", "Ks", "gaia_G"])


def write_vizier(name, table):
    table.meta = {"name": VIZIER_TABLES[name], "ID": f"table_{name}"}
    table.write(f"vizier/{name}.vot", format="votable")


def write_archives():
    """Ten stars as VizieR would list them. Star 1 moves fast, and two surveys each lack one."""
    survey = JOINED.replace("ps1", "ps1_public")
    mock = dustline.make_mock(CENTRE, 200, radius=0.05, clouds=[(8, 0.5)], survey=survey)
    bright = np.isfinite(mock["W2"] + mock["Ks"] + mock["g"]) & (mock["z"] > 14)
    mock = rounded(mock[bright & (mock["BP"] < 20)][:10])
    sky = SkyCoord(mock["l"], mock["b"], unit="deg", frame="galactic").icrs
    number, motion = np.arange(1, 11), np.array([600.0] + 9 * [0])  # mas a year, to the north
    gaia = {"Plx": (10 ** (2 - mock["true_mu"] / 5)).round(4) * u.mas, "e_Plx": 0.05 * u.mas}
    gaia |= {"pmRA": 0 * motion * u.mas / u.yr, "pmDE": motion * u.mas / u.yr}
    gaia |= {"RUWE": 1.2, "Gal": 0}
    ps1 = {"Qual": 60, "rKmag": mock["r"], "iKmag": mock["i"]}
    two_mass = {"Qflg": "AAA", "Cflg": "000", "Xflg": 0, "Aflg": 0}
    wise = {"qph": "AAUU", "ccf": "0000", "ex": 0}
    for name, id, epoch, bands, others, lacks in [
        ("ps1", "objID", 2012, "g r i z y", ps1, 10),
        ("2mass", "2MASS", 2000, "J H Ks", two_mass, 9),
        ("gaia", "Source", 2016, "G BP RP", gaia, None),
        ("wise", "AllWISE", 2010.5, "W1 W2", wise, None),
    ]:
        ra, dec = ("RA_ICRS", "DE_ICRS") if name == "gaia" else ("RAJ2000", "DEJ2000")
        moved = sky.dec + motion * (epoch - 2016) * u.mas
        table = Table({id: 10**17 + number, ra: sky.ra.deg * u.deg, dec: moved.deg * u.deg})
        for band in bands.split():
            column = band.replace("Ks", "K") + "mag"
            table[column], table[f"e_{column}"] = mock[band], mock[f"{band}_err"]
        for column, values in others.items():
            table[column] = values
        write_vizier(name, table[number != lacks])
    moved = sky.dec + motion * (1990 - 2016) * u.mas
    beacon = {"SRC": 10**17 + number, "RAJ2000": sky.ra.deg, "DEJ2000": moved.deg}
    write_vizier("beacon", Table(beacon))

    inputs = [f"vizier/{name}.vot" for name in ("ps1", "gaia", "2mass")]
    with serve_vizier() as server:
        for suffix in ("csv", "ecsv", "fits"):
            dustline.match(inputs, f"matched.{suffix}")
            dustline.fetch(CENTRE, 0.1, f"fetched.{suffix}", server=server.url)


def write_beacon():
    """Stars of the survey file. After the first, each row meets one of its rules."""
    mock = dustline.make_mock(CENTRE, 300, clouds=[(8, 0.5)], survey="beacon.yaml", **PAPER)
    mock = mock[(mock["blue"] < 21) & (mock["red"] > 18)][:9]
    stars = Table(
        {"SRC": np.arange(101, 110), "l": mock["l"], "b": mock["b"], "BEACON_FIELD": [1] * 9}
    )
    for band in ("blue", "wide", "red", "deep", "far", "heat"):
        stars[f"M_{band}"], stars[f"SN_{band}"] = mock[band], 1.0857 / mock[f"{band}_err"]
    stars["CORE"], stars["TOTAL"], stars["SHAPE"], stars["QUALITY"] = 50.0, 50.0, 0.0, "AA"
    for band in ("blue", "wide", "red", "far", "heat", "deep"):
        stars[f"M_{band}"][1] += 22.6 - mock["blue"][1]  # faintest
    stars["SN_far"][2] = 2  # forced
    stars["M_wide"][3] += 1  # flux_excess
    stars["QUALITY"][4] = "AU"  # letters
    stars["CORE"][5] = 40  # over
    stars["TOTAL"][6:8], stars["SHAPE"][6:8] = np.nan, [1, 7]  # missing
    stars["M_deep"][8], stars["SN_deep"][8] = 21.5, 5  # asinh_softening
    rounded(stars).write("beacon.csv")
    dustline.fit_stars("beacon.csv", "beacon.stars.csv", survey="beacon.yaml", **PAPER)


def write_stages(scratch):
    """The workflow's files between its steps, and what the release read from them."""
    files = ["stars/sightline.h5", "cuts/sightline.strict.csv", "profiles/sightline.strict.h5"]
    small = ["mocks.sightline=10", "profile.samples=5", "grid.ebv_step=0.04"]
    target = f"results/{files[-1]}"
    assert dustline.run_paper(target, "-d", scratch, "--cores", "1", "--config", *small) == 0
    stars, cut, record = (shutil.copy(scratch / "results" / f, "stages") for f in files)
    catalog, fits = read_stars(stars, cut)
    found = {
        "catalog": vars(catalog),
        "fits": {name: value for name, value in vars(fits).items() if name != "surfaces"},
        "profile": vars(read_record(record, Profile)),
    }
    arrays = {f"{kind}.{name}": value for kind in found for name, value in found[kind].items()}
    np.savez_compressed("stages/read.npz", surfaces=fits.surfaces.dense(), **arrays)


if __name__ == "__main__":
    for path in STORED.iterdir():
        if path.name != "beacon.yaml":
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    shutil.copy(RELEASE / "config.yaml", STORED)
    for name in ("vizier", "stages"):
        (STORED / name).mkdir()
    # The files record the paths that they were given, so those are relative.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(STORED):
        write_map()
        write_joined()
        write_archives()
        write_beacon()
        write_stages(Path(folder))
    for report in STORED.glob("*/report.html"):
        report.unlink()
