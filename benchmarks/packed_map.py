"""Scattered reads of a chunked, compressed map in the Bayestar layout, against another version."""

import argparse
import tempfile
from pathlib import Path

import h5py
import numpy as np
from astropy.table import Table
from common import measure_dustline, print_header, print_machine, print_row

from dustline import make_mock
from dustline.maps.store import PIXEL_INFO

NSIDE = 128

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--against", type=Path, metavar="SRC", help="the src/ of another version")
against = parser.parse_args().against

rng = np.random.default_rng(0)
print_machine()
print_header("Work", "CPU (s)", "peak (MB)", "other's CPU (s)", "other's peak (MB)", "ratio of CPU")
with tempfile.TemporaryDirectory() as folder:
    dust, rows, stars, out = (Path(folder, x) for x in ("map.h5", "a.csv", "b.csv", "out.fits"))
    info = np.full(12 * NSIDE**2, np.array((NSIDE, 0, 1, 6, 14, 99, 0), PIXEL_INFO))
    info["healpix_index"] = np.arange(len(info))
    with h5py.File(dust, "w") as file:
        file["pixel_info"] = info
        file["pixel_info"].attrs["DM_bin_edges"] = np.arange(4, 19, 0.125)
        shape = (len(info), 5, 120)
        samples = file.create_dataset("samples", shape, "f4", chunks=True, compression=3)
        for start in range(0, len(info), height := samples.chunks[0]):
            steps = rng.random((min(height, len(info) - start), *shape[1:])) < 0.2
            samples[start : start + height] = 0.01 * steps.cumsum(axis=2)
    l, b = rng.uniform(0, 360, 100_000), np.degrees(np.arcsin(rng.uniform(-1, 1, 100_000)))
    Table({"l": l, "b": b, "distance_pc": rng.uniform(100, 5000, len(l))}).write(rows)
    mock = make_mock((90, 10), 300)
    mock["l"], mock["b"] = l[:300], b[:300]
    mock.write(stars)
    measure_dustline("stars", stars, "--dust", dust, "-o", out)  # compiles the kernels
    for name, words in {
        "query --catalog, 100,000 rows": ["query", dust, "--catalog", rows],
        "export --pixel 30": ["export", dust, "--pixel", 30],
        "stars --dust, 300 stars": ["stars", stars, "--dust", dust, "--cores", 1],
    }.items():
        ours = measure_dustline(*words, "-o", out)
        other = measure_dustline(*words, "-o", out, source=against) if against else ours
        print_row(name, *ours[1:], *other[1:], other.cpu_s / ours.cpu_s)
