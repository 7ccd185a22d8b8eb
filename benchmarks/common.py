"""What the benchmarks share: mock fields, clocks and the printing of tables."""

import argparse
import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import healpy
import numpy as np
import pyarrow
import pyarrow.csv
from astropy.table import Table, vstack

from dustline.model.mocks import clouds, draw_stars
from dustline.model.stellar import Model, load_model
from dustline.settings import load_settings, parse_assignments

PRESETS = {"paper": "paper", "default": None}
SKIES = ("plane", "outer", "cloud")
SKY_DIR = Path(__file__).resolve().parents[1] / "rules/scripts/validation/sky"
NSIDE = 512
PIXEL_STARS = 150

# A child inherits its parent's peak memory, so a small process starts each command.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=sys.stderr)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss)
sys.exit(status)
"""


class Usage(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def make_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="a setting for every fit"
    )
    return parser


def model_named(name: str, assignments: Sequence[str]) -> Model:
    return load_model(load_settings(PRESETS[name], parse_assignments(assignments)))


def mock_field(model: Model, stars: int, per_pixel: int = PIXEL_STARS, ebv: float = 0.5) -> Table:
    """Stars behind one cloud near (90°, 10°), filling one pixel after another at NSIDE."""
    rng, dust = np.random.default_rng(0), clouds([(8.5, ebv)])
    batches = np.diff([*range(0, stars, 100_000), stars])
    table = vstack([draw_stars(model, 90, 10, int(n), dust, rng) for n in batches])
    finer, row = 1024, np.arange(stars)  # positions are random subpixels at NSIDE * finer
    pixel = healpy.ang2pix(NSIDE, 90, 10, nest=True, lonlat=True) // 4**6 * 4**6 + row // per_pixel
    inside = pixel * finer**2 + rng.integers(finer**2, size=stars)
    table["l"], table["b"] = healpy.pix2ang(NSIDE * finer, inside, nest=True, lonlat=True)
    table["id"] = row
    return table


def cpu_seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    """The median CPU time of some work in this process."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def measure(*command: Any) -> Usage:
    """Run a command, and return what it used."""
    one_thread = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    done = subprocess.run(launch, capture_output=True, text=True, env=os.environ | one_thread)
    if done.returncode:
        sys.exit(f"{' '.join(launch[4:])} failed:\n{done.stderr[-2000:]}")
    wall, cpu, peak = map(float, done.stdout.split())
    return Usage(wall, cpu, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def measure_dustline(*arguments: Any, source: Path | None = None) -> Usage:
    """`source` is the src/ of another version."""
    path = ["env", f"PYTHONPATH={source}"] if source else []
    return measure(*path, sys.executable, "-m", "dustline", *arguments)


def as_arrow(table: Table) -> pyarrow.Table:
    return pyarrow.table({name: np.asarray(table[name]) for name in table.colnames})


def measure_map(
    table: Table, folder: Path, name: str, assignments: Sequence[str], cores: int
) -> Usage:
    """`dustline map` from a CSV file to a new `folder`, start-up and report included."""
    folder.mkdir()
    pyarrow.csv.write_csv(as_arrow(table), folder / "mock.csv")
    options = [f"--set={assignment}" for assignment in assignments]
    options += [f"--nside={NSIDE}", f"--cores={cores}"]
    options += ["--preset=paper"] if PRESETS[name] else []
    return measure_dustline("map", folder / "mock.csv", "-o", folder, *options)


def print_machine() -> None:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    processor = named[1] if named else platform.machine()
    print(f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}.")
    print("The stars are simulated, unless a row says that they are real.")


def print_header(*titles: str) -> None:
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))


def print_row(*cells: Any) -> None:
    """One row of a Markdown table, with numbers to three figures."""
    shown = [
        (f"{cell:,.0f}" if cell >= 100 else f"{cell:.3g}") if isinstance(cell, float) else str(cell)
        for cell in cells
    ]
    print("|", " | ".join(shown), "|", flush=True)
