"""`dustline map` on realistic dust, from file to report, beside an earlier version and Bayestar."""

import argparse
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import healpy
import numpy as np
import pandas as pd
from astropy.table import Table
from common import (
    NSIDE,
    SKIES,
    SKY_DIR,
    make_parser,
    measure_dustline,
    model_named,
    print_header,
    print_machine,
    print_row,
)
from peer import MU, run_peer

import dustline
from dustline.catalogs.read import read_catalog
from dustline.percentiles import PERCENTILES

PEER_SWAPS = {"Bayestar": None, "Bayestar, dsc-n-swaps=100": 100}


def time_maps(options: argparse.Namespace, folder: Path) -> dict[str, float]:
    """Returns the milliseconds that a star of each field takes."""
    sky = ["--survey=ps1_public", f"--nside={NSIDE}"]
    fields = {name: (SKY_DIR / f"{name}_stars.csv.gz", sky) for name in options.skies}
    if options.orion:
        fields["Orion A, real"] = options.orion, ["--survey=ps1_2mass"]
    versions = [None, *filter(None, [options.release])]
    # A small map first, so that compiling the kernels is not measured.
    pd.read_csv(SKY_DIR / "plane_stars.csv.gz")[::64].to_csv(folder / "warm.csv")
    for source in versions:
        measure_dustline(
            "map", folder / "warm.csv", "-o", folder / "warm", "--nside=128", source=source
        )
    print_header("Field", "rows", "CPU (s)", "a row (ms)", "peak (MB)", "release (s)", "ratio")
    per_star = {}
    for name, (path, words) in fields.items():
        words = ["map", path, "--cores=1", *words]
        ours = measure_dustline(*words, "-o", folder / name, *(f"--set={x}" for x in options.set))
        theirs = np.nan
        if options.release:
            theirs = measure_dustline(*words, "-o", folder / "old", source=options.release).cpu_s
        rows = len(Table.read(folder / name / "stars.fits"))
        per_star[name] = 1e3 * ours.cpu_s / rows
        print_row(
            name, f"{rows:,}", ours.cpu_s, per_star[name], ours.peak_mb, theirs, ours.cpu_s / theirs
        )
    return per_star


def beside_the_peer(options: argparse.Namespace, folder: Path, per_star: dict[str, float]) -> None:
    """On every so many pixels of each sky, by the score of docs/validation.md."""
    model = model_named("default", ["survey=ps1_public"])
    print_header("Sky", "program", "a star (ms)", "over ours", "error", "bias", "coverage")
    for name in options.skies:
        stars, truth = (pd.read_csv(SKY_DIR / f"{name}_{x}.csv.gz") for x in ("stars", "truth"))
        truth = truth[truth["mu"].between(*np.percentile(stars["known_mu"], [0.5, 95]))]
        of_star, of_point = (
            healpy.ang2pix(NSIDE, *x[["l", "b"]].to_numpy().T, True, True) for x in (stars, truth)
        )
        pixels = np.array_split(np.unique(of_star), options.peer_pixels)
        pixels = [some[len(some) // 2] for some in pixels]
        points = pd.concat([truth[of_point == pixel] for pixel in pixels])
        ours = dustline.query(folder / name, points, 10 ** (points["mu"].to_numpy() / 5 + 1))
        rows = {"dustline": (per_star[name], np.array([ours[f"ebv_{x}"] for x in (16, 50, 84)]))}
        catalog = read_catalog(stars, model.survey, model.settings)
        # Its templates are on the paper's zero points.
        catalog = replace(catalog, mag=catalog.mag - model.settings.calibration.public_zero_points)
        for program, swaps in PEER_SWAPS.items():
            seconds, bands = 0.0, []
            for pixel in pixels:
                used, samples = run_peer(options.bayestar, catalog[of_star == pixel], folder, swaps)
                mu, seconds = truth["mu"][of_point == pixel], seconds + used
                bands.append([np.interp(mu, MU, x) for x in np.percentile(samples, PERCENTILES, 0)])
            rows[program] = 1e3 * seconds / np.isin(of_star, pixels).sum(), np.hstack(bands)
        true = points["ebv"].to_numpy()
        for program, (ms, (low, middle, high)) in rows.items():
            error, holds = (middle - true) / np.hypot(true, 0.3), (low < true) & (true < high)
            scores = np.sqrt(np.mean(error**2)), error.mean(), holds.mean()
            print_row(name, program, ms, ms / per_star[name], *scores)


def main() -> None:
    parser = make_parser(__doc__)
    add = parser.add_argument
    add("--skies", nargs="*", default=SKIES, choices=SKIES, help="simulated")
    add("--orion", type=Path, metavar="FILE", help="the data folder's fields/Orion_A_2mass.fits")
    add("--release", type=Path, metavar="SRC", help="the src/ of another version of dustline")
    add("--bayestar", type=Path, metavar="PATH", help="its binary, with its data/ folder beside it")
    add("--peer-pixels", type=int, default=3, help="of each sky, that Bayestar is run on")
    options = parser.parse_args()
    print_machine()
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        per_star = time_maps(options, Path(name))
        if options.bayestar:
            beside_the_peer(options, Path(name), per_star)


if __name__ == "__main__":
    main()
