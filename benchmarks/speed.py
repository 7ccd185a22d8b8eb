"""CPU time on one core, warm: a star, a profile and a map, under both models."""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from astropy.table import Table
from common import (
    PIXEL_STARS,
    PRESETS,
    cpu_seconds,
    make_parser,
    measure_map,
    mock_field,
    model_named,
    print_header,
    print_machine,
    print_row,
)

from dustline.dust.convergence import judged_nodes
from dustline.dust.profile import Profile, fit_profile
from dustline.model.mocks import as_catalog
from dustline.model.photometry import Catalog
from dustline.model.stellar import Model
from dustline.stars.infer import infer_stars

SIGHTLINE = Path(__file__).resolve().parents[1] / "tests" / "reference" / "sightline_stars.csv"


def star_ms(catalog: Catalog, model: Model) -> float:
    """For a star's surface, percentiles and evidence."""
    infer_stars(catalog[:2], model, keep_surfaces=True)
    return 1e3 * cpu_seconds(lambda: infer_stars(catalog, model, keep_surfaces=True)) / len(catalog)


def sightline(model: Model) -> Catalog:
    """The 150 reference stars, a little apart, so that each pays for its own Galactic prior."""
    catalog = as_catalog(Table.read(SIGHTLINE), model)
    return replace(catalog, l=catalog.l + np.linspace(-0.01, 0.01, len(catalog)))


def time_stars(options: argparse.Namespace) -> None:
    print_header("A star", "paper (ms)", "default (ms)", "default / paper")
    for engine, count in [("grid", options.stars), ("mcmc", options.mcmc_stars)]:
        times = []
        for name in PRESETS:
            model = model_named(name, [*options.set, f"engine={engine}"])
            times.append(star_ms(as_catalog(mock_field(model, count), model), model))
        print_row(f"{engine}, {count:,} stars", *times, times[1] / times[0])


def profile_row(model: Model, seeds: int) -> tuple[float, float, float, float, str]:
    catalog, rng = sightline(model), np.random.default_rng(0)
    fits = infer_stars(catalog, model, keep_surfaces=True)
    mu = fit_profile(catalog, fits, model, rng).mu
    judged = judged_nodes(mu, model.settings.profile)
    profiles: list[Profile] = []

    def fit_all() -> None:
        profiles.extend(fit_profile(catalog, fits, model, rng) for _ in range(seeds))

    seconds = cpu_seconds(fit_all, repeats=1) / seeds
    ess = [profile.ess[judged].min() for profile in profiles]
    r_hat = max(profile.r_hat[judged].max() for profile in profiles)
    converged = f"{sum(profile.converged for profile in profiles)} of {seeds}"
    return seconds, min(ess), np.mean(ess) / seconds, r_hat, converged


def time_profiles(options: argparse.Namespace) -> None:
    print_header(
        "A 150-star profile", "mean (s)", "least ESS", "ESS / s", "worst R-hat", "converged"
    )
    rows = {name: profile_row(model_named(name, options.set), options.seeds) for name in PRESETS}
    for name, row in rows.items():
        print_row(name, *row)


def time_maps(options: argparse.Namespace, folder: Path) -> None:
    print_header(f"A map of {options.map_stars:,} stars", "CPU (s)", "a star (ms)", "peak (MB)")
    for name in PRESETS:
        table = mock_field(model_named(name, options.set), options.map_stars)
        measure_map(table[:PIXEL_STARS], folder / f"warm_{name}", name, options.set, cores=1)
        used = measure_map(table, folder / name, name, options.set, cores=1)
        print_row(name, used.cpu_s, 1e3 * used.cpu_s / len(table), used.peak_mb)


def main() -> None:
    parser = make_parser(__doc__)
    add = parser.add_argument
    add("--stars", type=int, default=3000, help="for the grid engine")
    add("--mcmc-stars", type=int, default=50, help="for the MCMC engine")
    add("--seeds", type=int, default=20, help="how many times the profile is fitted")
    add("--map-stars", type=int, default=100_000, help="at 150 a pixel")
    options = parser.parse_args()
    print_machine()
    time_stars(options)
    time_profiles(options)
    with tempfile.TemporaryDirectory() as folder:
        time_maps(options, Path(folder))


if __name__ == "__main__":
    main()
