"""The Python function behind each command.

`**options` are the command line's options, which `arguments.Options` lists. Among them `settings`
is a dict such as {"map.split_above": 200}. E(B-V) is on the SFD scale. Bad input raises InputError.

Each function imports what it needs, so that a query does not wait for the engines to load.
"""

import json
import logging
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from astropy import units
from astropy.table import Table

from dustline import arguments
from dustline.arguments import Options, PathLike
from dustline.errors import InputError
from dustline.files import written_aside
from dustline.maps.store import SFD_SCALE, open_map, scale_note
from dustline.stars.tally import announce

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from dustline.catalogs.write import Output
    from dustline.model.photometry import Catalog

_TABLES = (".csv", ".ecsv", ".fits")
Bands = str | list[str] | tuple[str, ...] | None
log = logging.getLogger(__name__)


def fit_stars(
    catalog: Any,
    output: PathLike | None = None,
    *,
    surfaces: bool = False,
    dust: PathLike | None = None,
    keep: bool = True,
    keep_columns: bool = False,
    **options: Unpack[Options],
) -> Table | None:
    """Fit each row of a catalogue (a path, a table or a data frame), and return the star table.

    With `surfaces`, the returned table has a column "surface" of densities p(μ, E), 240 kB a
    star, whose axes are meta["mu"] and meta["ebv"]. They are not written to `output`.
    With `dust`, a map in the Bayestar layout, the table also has mu_map_* and ebv_map_*.
    With `keep=False` the rows stream to `output` in bounded memory, and None is returned.
    With `keep_columns`, the catalogue's own columns follow.
    """
    from dustline.maps.star_table import StarRun

    if not keep and (surfaces or output is None):
        raise InputError("with keep=False, give an output and ask for no surfaces")
    source, settings = arguments.as_source(catalog), arguments.settings_for(options)
    cores, progress = arguments.cores_for(options), options.get("progress", True)
    with nullcontext() if dust is None else open_map(Path(dust).expanduser()) as file:
        inputs = [source] if file is None else [source, file.filename]
        path = arguments.checked_output(output, _TABLES, inputs, settings)
        model = arguments.model_for(settings, [source])
        return StarRun(model, file, cores, progress, surfaces, keep_columns).run(source, path, keep)


def plot_star(
    catalog: Any,
    id: Any,
    output: PathLike | None = None,
    *,
    dust: PathLike | None = None,
    **options: Unpack[Options],
) -> "Figure":
    """Draw the star of this `id`: its magnitudes against the likeliest templates, and p(μ, E).

    With `dust`, the map's profile is drawn too. The figure is written to `output`, a .png.
    """
    from dustline.catalogs.read import open_catalog
    from dustline.report import star, style

    source, settings = arguments.as_source(catalog), arguments.settings_for(options)
    with nullcontext() if dust is None else open_map(Path(dust).expanduser()) as file:
        inputs = [source] if file is None else [source, file.filename]
        path = arguments.checked_output(output, (".png",), inputs, settings)
        model = arguments.model_for(settings, [source])
        with open_catalog(source, model.survey, model.settings) as opened:
            figure = star.draw(opened.row_of(str(id)), model, file)
    if opened.layout.mock:
        style.stamp_simulated(figure)
    if path:
        style.save(figure, path)
        log.info(f"wrote {path}")
    return figure


def make_map(
    catalogs: Any, output: PathLike, *, keep_columns: bool = False, **options: Unpack[Options]
) -> Table:
    """Map one catalogue, or a list of them, and return the table of the map's pixels.

    The folder `output` gets map.h5, stars.fits and report.html. After a stop, the same call
    resumes from the finished tiles. With `keep_columns`, the star table also has the input's.
    """
    from dustline.maps import OUTPUTS_BY_STAR_TABLE
    from dustline.maps.build.run import build_map
    from dustline.maps.build.warned import recorded_warnings
    from dustline.maps.outputs import cannot_write, prepare_map_folder
    from dustline.maps.pixels import centres
    from dustline.report.page import render
    from dustline.stars.law import RegionLaw, announce_laws

    sources, settings = arguments.as_sources(catalogs), arguments.settings_for(options)
    cores, folder = arguments.cores_for(options), Path(output).expanduser()
    outputs = OUTPUTS_BY_STAR_TABLE[settings.map.star_table]
    prepare_map_folder(folder, sources, settings)
    with recorded_warnings() as warned:
        model, progress = arguments.model_for(settings, sources), options.get("progress", True)
        try:
            build_map(sources, model, folder, cores, progress, render, keep_columns, warned)
        except OSError as error:
            raise cannot_write(folder, error) from error
    with open_map(folder) as file:
        pixels, laws = file["pixel_info"][:], file["extinction_law"][:]
    announce_laws(laws[list(RegionLaw._fields)].tolist(), model)
    log.info(f"wrote {', '.join(outputs)} to {folder}. {SFD_SCALE}")
    table = Table(pixels)
    table["l"], table["b"] = centres(pixels)
    for flag in ("converged", "at_edge"):
        table[flag] = table[flag].astype(bool)
    return table


def query(
    map: PathLike, coords: Any, distance: Any = None, *, band: Bands = None, samples: bool = False
) -> Table:
    """The 16th, 50th and 84th percentile of E(B-V) in a map, with the flags of each pixel.

    `coords` is a SkyCoord, a pair (l, b) in degrees, or a table with those columns. `distance`,
    in pc or as a quantity, broadcasts against it; the default is the SkyCoord's own distance or
    the table's distance_pc. It warns outside the footprint, where E is NaN, and outside a pixel's
    reliable range of distance. With a `band`, such as V, it also gives the extinction in mag;
    with a list of bands, the columns are extinction_V_50 and the like. With `samples`, the column
    ebv_samples is [point, sample]; sample n is one possible sky, so it may be summed over points.
    """
    from dustline.maps.read.query import concerns, look_up

    l, b, own_distance = arguments.galactic(coords)
    if distance is None and own_distance is None:
        raise InputError("a query needs a distance: pass one, or a SkyCoord that has one")
    distance = own_distance if distance is None else distance
    distance = arguments.distances(distance)
    try:
        l, b, distance = np.broadcast_arrays(*np.atleast_1d(l, b, distance))
    except ValueError:
        shapes = f"{l.shape}, {b.shape} and {distance.shape}"
        raise InputError(f"l, b and distance have shapes that do not match: {shapes}") from None
    with open_map(Path(map).expanduser()) as file, np.errstate(divide="ignore"):
        comments = [scale_note(file)]
        mu = 5 * np.log10(distance.ravel() / 10)
        found = look_up(file, l.ravel(), b.ravel(), mu, samples=samples)
        if band is not None:
            from dustline.maps.read.bands import band_laws, extinction_columns

            laws = band_laws(file, band)
            found |= extinction_columns(laws, found, l.ravel(), b.ravel())
            comments += [law.note for law in laws.values()]
    for concern in concerns(found, ~np.isnan(l + b + distance).ravel()):
        warnings.warn(concern, stacklevel=2)
    del found["has_stars"]
    table = Table({"l": l, "b": b, "distance_pc": distance}, meta={"comments": comments})
    for name, column in found.items():
        table.add_column(column.reshape(*l.shape, *column.shape[1:]), name=name, copy=False)
    return table


def query_catalog(
    map: PathLike,
    catalog: Any,
    output: PathLike | None = None,
    *,
    band: Bands = None,
    settings: Mapping[str, Any] | None = None,
) -> Table | None:
    """Every row and column of a catalogue, with the columns of a query at its position.

    With an `output` the rows stream to that file, and None is returned. `settings` names columns,
    as in {"columns.distance": "r_est"}.
    """
    from dustline.maps.read.query_catalog import query_catalog

    source, named = arguments.as_source(catalog), arguments.named_columns(settings, "a query")
    with open_map(Path(map).expanduser()) as file:
        path = arguments.checked_output(output, _TABLES, [source, file.filename])
        return _restore_objects(query_catalog(file, source, path, band, named), source)


def summarise_region(
    map: PathLike,
    coords: Any,
    radius: Any,
    output: PathLike | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
) -> Table:
    """The mean profile of a cone, whose radius is in degrees, with a row for each node.

    `meta` is the whole summary, and meta["clouds"] lists the clouds with their masses. It is
    written to `output`, a .json, with a figure beside it. `settings` has keys under `clouds`.
    """
    from dustline.maps.read.region import summarise
    from dustline.percentiles import percentile_columns
    from dustline.report.region import draw

    cone, chosen = arguments.cone((coords, radius)), arguments.settings_for({"settings": settings})
    with open_map(Path(map).expanduser()) as file:
        paths = arguments.checked_outputs(output, (".json", ".png"), [file.filename])
        region = summarise(file, cone, chosen.clouds)
    summary = region.summary
    for cloud in summary["clouds"]:
        triples = (f"{k}: {' '.join(f'{x:g}' for x in v)}" for k, v in [*cloud.items()][:-1])
        log.info(
            f"a cloud with {'; '.join(triples)}{'' if cloud['reliable'] else '; not reliable'}"
        )
    ratio = f"masses are for {summary['hydrogen_per_a_v']:g} hydrogen atoms per cm2 and mag of A_V"
    log.info(ratio if summary["clouds"] else "no significant cloud has a well-known distance")
    _report(summary, paths, lambda: draw(region))
    ebv = percentile_columns("ebv", np.array(summary["ebv"]))
    columns = {"distance_pc": summary["distance_pc"], **ebv, "reliable": summary["reliable"]}
    return Table(columns, meta=summary)


def export_map(
    map: PathLike, output: PathLike, *, density: bool = False, pixel: Any = None
) -> None:
    """Write a map as a FITS cube in l, b and distance: cumulative E, or with `density` E per kpc.

    `pixel` is the cube's step on the sky, in arcmin; the default is half the map's finest pixel.
    """
    from dustline.maps.read.export import export_cube

    if pixel is not None:
        pixel = arguments.number(pixel, units.arcmin, "the pixel", 1e-3, 5400)
    with open_map(Path(map).expanduser()) as file:
        (path,) = arguments.checked_outputs(output, (".fits",), [file.filename])
        planes, rows, columns = export_cube(file, path, density, pixel)
        log.info(
            f"wrote {planes} planes of {columns} by {rows} pixels to {path}. {scale_note(file)}"
        )


def make_mock(
    coords: Any,
    stars: int,
    output: PathLike | None = None,
    *,
    radius: Any = 0.0,
    clouds: Iterable[tuple[Any, Any]] = (),
    scatter: Any = 0.0,
    **options: Unpack[Options],
) -> Table:
    """Simulate a catalogue of `stars` within `radius` (degrees) of a SkyCoord or of (l, b).

    Each cloud is a pair: its distance modulus or its distance as a quantity, and its E(B-V).
    Behind dust, each star's E scatters by `scatter` mag.
    """
    from dustline.catalogs.write import write_table
    from dustline.model import mocks

    l, b = arguments.centre(coords, "a mock")
    n = arguments.count(stars, "the number of stars")
    radius = arguments.number(radius, units.deg, "the radius", 0, 180)
    scatter = arguments.number(scatter, units.mag, "the scatter", 0, 10)
    reddening = mocks.clouds([arguments.cloud(cloud) for cloud in clouds], scatter)
    model = arguments.model_for(settings := arguments.settings_for(options))
    path = arguments.checked_output(output, _TABLES, [], settings)
    rng = np.random.default_rng(int(model.settings.seed))
    table = mocks.draw_stars(model, l, b, n, reddening, rng, radius_deg=radius)
    if path:
        write_table(table, path)
        log.info(f"wrote {n:,} simulated stars to {path}. {SFD_SCALE}")
    return table


def fit_cloud(catalog: Any, output: PathLike | None = None, **options: Unpack[Options]) -> Table:
    """Fit one cloud to a catalogue's stars: a row for the 16th, 50th and 84th percentile.

    `meta` is the whole summary. It is written to `output`, a .json, with a figure beside it.
    """
    from tqdm import tqdm

    from dustline.catalogs.read import open_catalog
    from dustline.dust import cloud
    from dustline.dust.grids import even_grid
    from dustline.report.cloud import draw
    from dustline.stars.infer import infer_stars
    from dustline.stars.law import announce_laws, measure_field

    source, settings = arguments.as_source(catalog), arguments.settings_for(options)
    paths = arguments.checked_outputs(output, (".json", ".png"), [source], settings)
    model = even_grid(arguments.model_for(settings, [source]))
    cores, progress = arguments.cores_for(options), options.get("progress", True)
    with open_catalog(source, model.survey, model.settings) as opened:
        stars, simulated = _mark_duplicates(opened.whole()), opened.layout.mock
    region = measure_field(stars, model)
    announce_laws([region], model)
    law = model.law(region.r_v, region.r_v_err)
    with tqdm(total=len(stars), unit="star", delay=1, disable=None if progress else True) as bar:
        fits = infer_stars(
            stars, model, law=law, keep_surfaces=True, cores=cores, on_rows=bar.update
        )
    announce(Counter(fits.status.tolist()))
    rng = np.random.default_rng(int(model.settings.seed))
    fitted = cloud.fit_cloud(stars, fits, model, rng)
    fitted = replace(fitted, one_step=cloud.is_one_step(fitted, stars, fits, model, rng))
    summary = {**fitted.summary(), "simulated": simulated, "reddening_scale": SFD_SCALE}
    summary |= {"r_v": round(region.r_v, 3), "r_v_err": round(region.r_v_err, 3)}
    _log_triples(summary, {"distance_pc": 0, "ebv": 3})
    _report(summary, paths, lambda: draw(fitted, fits))
    columns = {name: summary[name] for name in ("distance_pc", "ebv")}
    return Table({"percentile": [16, 50, 84], **columns}, meta=summary)


def fit_cluster(catalog: Any, output: PathLike | None = None, **options: Unpack[Options]) -> Table:
    """Fit what a cluster's members share, and return each row's E and chance of belonging.

    `meta` is the summary. It goes to `output`, a .json, with the table and a figure beside it.
    """
    from dustline.catalogs.membership import read_membership
    from dustline.catalogs.read import open_catalog
    from dustline.catalogs.write import Output
    from dustline.dust.cluster import fit
    from dustline.maps.star_columns import heading
    from dustline.report.cluster import draw
    from dustline.stars.law import announce_laws

    source, settings = arguments.as_source(catalog), arguments.settings_for(options)
    paths = arguments.checked_outputs(output, (".json", ".png", ".csv"), [source], settings)
    model = arguments.model_for(settings, [source])
    with open_catalog(source, model.survey, model.settings) as opened:
        stars = _mark_duplicates(opened.whole())
        chance = read_membership(opened, settings.cluster.membership)
    chance = np.ones(len(stars)) if chance is None else chance
    cluster = fit.fit_cluster(stars, chance, model, arguments.cores_for(options))
    announce_laws([cluster.region], model)
    announce(Counter(cluster.status.tolist()))
    summary = cluster.summary(model) | {"simulated": opened.layout.mock}
    summary["reddening_scale"], columns = SFD_SCALE, cluster.columns(stars, model)
    headings = [heading(name)._replace(unit="") for name in columns]
    table = Output(headings, [list(columns.values())], len(stars), summary)
    _log_triples(summary, {"distance_pc": 0, "ebv": 3, "a_v": 2, "feh": 2})
    _report(summary, paths, lambda: draw(stars, columns, summary, model), table)
    return table.table()


def match(
    catalogs: Any,
    output: PathLike | None = None,
    *,
    radius: Any = 1.0,
    epochs: Any = None,
    settings: Mapping[str, Any] | None = None,
) -> Table:
    """Every row of the first catalogue, with the nearest source of each other one.

    `radius` is in arcsec. `epochs` has the year of each catalogue's positions, or "auto".
    `settings` names columns of position, as in {"columns.ra": "ALPHA"}.
    """
    from dustline.catalogs.matching.match import match_sources, read_source

    sources, named = arguments.as_sources(catalogs), arguments.named_columns(settings, "a match")
    if len(sources) < 2:
        raise InputError("a match needs at least two catalogues")
    radius = arguments.number(radius, units.arcsec, "the radius", 1e-3, 600)
    path = arguments.checked_output(output, _TABLES, sources)
    years = arguments.epochs(epochs, len(sources))
    matched = match_sources(
        [read_source(x, named, y) for x, y in zip(sources, years, strict=True)], radius
    )
    if path:
        _write_matched(matched, path, comments_in_csv=False)
    return _restore_objects(matched.table(), sources[0])


def fetch(
    coords: Any,
    radius: Any,
    output: PathLike | None = None,
    *,
    survey: str = "ps1+2mass+gaia",
    server: str | None = None,
    timeout: Any = 120,
) -> Table:
    """The sources within `radius` (degrees) of a SkyCoord or of (l, b), from VizieR, matched.

    `server` is a mirror's host or address, and `timeout` the seconds for which it may be silent.
    """
    from astropy.coordinates import SkyCoord

    from dustline.catalogs.matching.fetch import fetch_cone

    centre = SkyCoord(*arguments.centre(coords, "a cone"), unit="deg", frame="galactic")
    radius = arguments.number(radius, units.deg, "the radius", 1e-4, 180)
    timeout = arguments.number(timeout, units.s, "the timeout", 0.01, 86_400)
    path = arguments.checked_output(output, _TABLES, survey.split("+"))
    fetched = fetch_cone(centre, radius, survey, server, timeout)
    if path:
        _write_matched(fetched, path, comments_in_csv=True)
    return fetched.table()


def run_paper(*args: PathLike) -> int:
    """Run the workflow in the current folder, with targets and Snakemake's options.

    It returns the exit status: run_paper("fig07", "--cores", "2").
    """
    from dustline.paper.launch import run_workflow

    return run_workflow([str(arg) for arg in args])


def _log_triples(summary: dict[str, Any], digits: dict[str, int]) -> None:
    for name, count in digits.items():
        log.info(f"{name}: {' '.join(f'{value:.{count}f}' for value in summary[name])}")


def _report(
    summary: dict[str, Any],
    paths: list[Path],
    draw: Callable[[], "Figure"],
    table: "Output | None" = None,
) -> None:
    """Raise a summary's warnings, and write it with its figure and any table to `paths`."""
    from dustline.report import style

    for concern in summary["warnings"]:
        warnings.warn(concern, stacklevel=3)
    if paths:
        figure = draw()
        if summary["simulated"]:
            style.stamp_simulated(figure)
        with written_aside(paths[0]) as aside:
            aside.write_text(json.dumps(summary, indent=2) + "\n")
            style.save(figure, paths[1])
            if table:
                table.write(paths[2])
        log.info(f"wrote {' and '.join(map(str, paths))}. {summary['reddening_scale']}")


def _mark_duplicates(stars: "Catalog") -> "Catalog":
    from dustline.model.photometry import DUPLICATE

    return replace(stars, status=np.where(stars.duplicates(), DUPLICATE, stars.status))


def _write_matched(matched: "Output", path: Path, comments_in_csv: bool) -> None:
    from dustline.catalogs.matching.match import with_units_in_names

    matched = with_units_in_names(matched) if path.suffix.lower() == ".csv" else matched
    matched.write(path, comments_in_csv)
    log.info(f"wrote {matched.rows:,} rows to {path}")


def _restore_objects(table: Any, source: Any) -> Any:
    """The table, with the source's columns of Time, SkyCoord and the like as their own objects."""
    if table is not None and isinstance(source, Table):
        for name, column in source.columns.items():
            if not isinstance(column, np.ndarray):
                table[name] = column
    return table
