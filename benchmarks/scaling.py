"""How time and memory grow with a map's stars, its cores and a pixel's stars; and query speed."""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
from astropy.table import Table
from common import (
    PIXEL_STARS,
    PRESETS,
    Usage,
    cpu_seconds,
    make_parser,
    measure_dustline,
    measure_map,
    mock_field,
    model_named,
    print_header,
    print_machine,
    print_row,
)
from matplotlib.figure import Figure

import dustline
from dustline.dust.pixel import fit_pixel
from dustline.model.mocks import as_catalog
from dustline.model.stellar import Model
from dustline.report import style

Curve = dict[int, tuple[float, float]]  # stars: seconds, peak MB


def scale_cores(options: argparse.Namespace, field: Table, folder: Path) -> None:
    """One core against two. The runs alternate, since a shared machine's speed drifts."""

    def run(name: str, stars: int, cores: int) -> Usage:
        return measure_map(field[:stars], folder / name, options.model, options.set, cores)

    run("warm", PIXEL_STARS, 1)
    stars = min(options.core_stars, len(field))
    print_header(f"Cores, {stars:,} stars", "wall (s)", "CPU (s)", "peak (MB)", "busy", "speed-up")
    one, two = np.median([[run(f"cores_{n}_{k}", stars, n) for n in (1, 2)] for k in range(3)], 0)
    print_row(1, *one, one[1] / one[0], 1.0)
    print_row(2, *two, two[1] / two[0], one[0] / two[0])


def scale_map(options: argparse.Namespace, field: Table, folder: Path) -> Curve:
    print_header("Stars, two cores", "wall (s)", "CPU (s)", "peak (MB)", "wall ratio", "peak ratio")
    curve = {}
    for stars in options.stars:
        used = measure_map(field[:stars], folder / str(stars), options.model, options.set, cores=2)
        curve[stars] = used.wall_s, used.peak_mb
        print_row(f"{stars:,}", *used, *np.divide(curve[stars], curve[options.stars[0]]))
    return curve


def pixel_cost(table: Table, model: Model) -> tuple[float, bool]:
    """Mean CPU seconds over a few seeds, and whether every fit converged."""
    catalog, rng = as_catalog(table, model), np.random.default_rng(0)
    converged: list[bool] = []
    fit_pixel(catalog[:10], model, rng)
    repeats = 5 if len(table) <= 1000 else 1

    def fit_all() -> None:
        converged.extend(fit_pixel(catalog, model, rng)[1].converged for _ in range(repeats))

    return cpu_seconds(fit_all, repeats=1) / repeats, all(converged)


def scale_pixel(options: argparse.Namespace, model: Model, folder: Path) -> Curve:
    print_header("Stars in a pixel", "CPU (s)", "a star (ms)", "converged", "peak of its map (MB)")
    curve = {}
    for stars in options.pixel_stars:
        table = mock_field(model, stars, per_pixel=stars)
        seconds, converged = pixel_cost(table, model)
        used = measure_map(table, folder / f"pixel_{stars}", options.model, options.set, cores=1)
        print_row(f"{stars:,}", seconds, 1e3 * seconds / stars, converged, used.peak_mb)
        curve[stars] = seconds, used.peak_mb
    return curve


def time_queries(field: Table, folder: Path, positions: int) -> None:
    print_header("Work", "measured")
    query = ["query", folder, field["l"][0], field["b"][0], 1000]
    for command in (["--help"], query):
        seconds = np.median([measure_dustline(*command).wall_s for _ in range(3)])
        print_row(f"`dustline {command[0]}`, wall (s)", seconds)
    rng = np.random.default_rng(0)
    rows, distance = rng.integers(len(field), size=positions), rng.uniform(100, 5000, positions)
    coords = np.asarray(field["l"])[rows], np.asarray(field["b"])[rows]
    with warnings.catch_warnings(action="ignore"):
        seconds = cpu_seconds(lambda: dustline.query(folder, coords, distance))
    print_row("`dustline.query`, positions a CPU second", positions / seconds)


@style.context()
def draw(map_curve: Curve, pixel_curve: Curve, path: Path) -> None:
    figure = Figure(figsize=(style.PAGE, 4.2))
    panels = figure.subplots(2, 2, sharex="col")
    columns = [
        (map_curve, "map", "Wall time, two cores (s)"),
        (pixel_curve, "pixel", "CPU time (s)"),
    ]
    for (upper, lower), (curve, whole, label) in zip(panels.T, columns, strict=True):
        stars, (seconds, peak) = np.array(list(curve)), np.transpose(list(curve.values()))
        upper.loglog(stars, seconds, "o-", color=style.BLUE, label="measured")
        upper.plot(stars, stars * seconds[-1] / stars[-1], ":", color=style.GREY, label="∝ stars")
        upper.set_ylabel(label)
        lower.plot(stars, peak, "o-", color=style.ORANGE)
        lower.set(xlabel=f"Stars in the {whole}", ylabel="Peak memory (MB)")
        lower.set_xticks(stars, [f"{n:,}" for n in stars])
        lower.set_xticks([], minor=True)
        lower.set_ylim(0, 1.2 * peak.max())
    panels[0, 0].set_title("A whole map")
    panels[0, 1].set_title("One pixel")
    panels[0, 0].legend()
    style.stamp_simulated(figure)
    style.save(figure, path)


def main() -> None:
    parser = make_parser(__doc__)
    add = parser.add_argument
    sizes = [100_000, 1_000_000]
    add("--stars", type=int, nargs="+", default=sizes, help="at 150 a pixel")
    add("--core-stars", type=int, default=10_000, help="in the map made on one core and on two")
    add("--pixel-stars", type=int, nargs="+", default=[10, 100, 1000, 10_000], help="in one pixel")
    add("--positions", type=int, default=1_000_000, help="in the Python query")
    add("--model", choices=PRESETS, default="default", help="the paper's preset, or none")
    add("--figure", type=Path, default="scaling.png", help="where the curves are drawn")
    options = parser.parse_args()
    options.stars, options.pixel_stars = sorted({*options.stars}), sorted({*options.pixel_stars})
    print_machine()
    model = model_named(options.model, options.set)
    field = mock_field(model, options.stars[-1])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scale_cores(options, field, folder)
        curves = scale_map(options, field, folder), scale_pixel(options, model, folder)
        time_queries(field, folder / str(len(field)), options.positions)
    draw(*curves, options.figure)


if __name__ == "__main__":
    main()
