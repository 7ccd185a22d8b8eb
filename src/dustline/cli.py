"""The command line. Each command parses its arguments, calls its twin in api.py, and prints."""

import argparse
import atexit
import gc
import logging
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import dustline
from dustline.errors import InputError

_SCALE = "E(B-V) is on the scale of the SFD map throughout."
_CATALOG = "a table of photometry as the archive gave it: CSV, FITS, VOTable, Parquet, HATS, ..."


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        super().__init__(allow_abbrev=False, **keywords)
        # argparse's own pattern takes -1e-3 and -19. for options.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print("dustline", version("dustline"))
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The status is 2 for bad input, whose cause is one line on stderr."""
    if argv is None:
        # Collecting garbage among the libraries' objects takes a fifth of a short run.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    argv = list(sys.argv[1:] if argv is None else argv)
    log, handler = logging.getLogger("dustline"), _Console()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        if argv[:1] == ["paper"] and not {"-h", "--help"} & set(argv):
            return dustline.run_paper(*argv[1:])
        arguments = vars(_parser().parse_args(argv))
        with warnings.catch_warnings(action="default", category=UserWarning):
            warnings.showwarning = lambda message, *_, **__: log.warning(message)
            _run(**arguments)
        return 0
    except (InputError, OSError) as error:
        _say(f"error: {error}")
        return 2
    except MemoryError:
        _say("error: out of memory; use fewer stars, or `dustline map`, which works in tiles")
        return 2
    except KeyboardInterrupt:
        _say("interrupted" + ("; the same command resumes" if argv[:1] == ["map"] else ""))
        return 130
    finally:
        log.removeHandler(handler)
        log.setLevel(logging.NOTSET)


class _Console(logging.Handler):
    """News goes to stdout, so that stderr holds only warnings and the cause of a failure."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            _say(f"warning: {record.getMessage()}")
        else:
            try:
                for line in record.getMessage().split("\n"):
                    print(_printable(line, sys.stdout), flush=True)
            except BrokenPipeError:  # no listener is no reason to drop the work
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _say(message: str) -> None:
    print("dustline:", _printable(message, sys.stderr), file=sys.stderr)


def _printable(message: str, stream: Any) -> str:
    """One line, whatever a file's name or a cell holds and whatever the terminal's encoding."""
    line = "".join(letter if letter.isprintable() else " " for letter in message)
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return line.encode(encoding, "backslashreplace").decode(encoding)


def _run(command: str, **given: Any) -> None:
    if command == "query":
        return _query(**given)
    if command == "export":
        return dustline.export_map(**given)
    if command == "fetch":
        return _fetch(**given)

    from dustline.settings import parse_assignments

    given["settings"] = parse_assignments(given.pop("set"))
    if command == "mock":
        dustline.make_mock((given.pop("l"), given.pop("b")), **given)
    elif command == "map":
        dustline.make_map(**given)
    elif command == "region":
        dustline.summarise_region(coords=(given.pop("l"), given.pop("b")), **given)
    elif command == "match":
        dustline.match(**given)
    elif command == "cloud":
        dustline.fit_cloud(**given)
    elif command == "cluster":
        dustline.fit_cluster(**given)
    else:
        _stars(**given)


def _stars(plot: list[str], output: str | None, keep_columns: bool, **given: Any) -> None:
    """The figures come first, so that a wrong id is refused before the long work."""
    if not (output or plot):
        raise InputError("the following arguments are required: -o/--output")
    stem = os.path.splitext(output)[0] if output else "star"
    for star in plot:
        name = re.sub(r"[^\w.+-]", "_", star)
        dustline.plot_star(id=star, output=f"{stem}_{name}.png", **given)
    if output:
        dustline.fit_stars(output=output, keep=False, keep_columns=keep_columns, **given)


def _fetch(l: Any, b: Any, ra: Any, dec: Any, **given: Any) -> None:
    from dustline.arguments import equatorial

    pairs = [pair for pair in ((l, b), (ra, dec)) if pair != (None, None)]
    if len(pairs) != 1 or None in pairs[0]:
        raise InputError("give the centre either as --l and --b, or as --ra and --dec")
    dustline.fetch((l, b) if ra is None else equatorial(ra, dec), **given)


def _query(
    map: str,
    band: list[str] | None,
    catalog: str | None,
    output: str | None,
    set: list[str],
    **point: float | None,
) -> None:
    l, b, distance = point["l"], point["b"], point["distance"]
    if catalog and output and l is None:
        from dustline.settings import parse_assignments

        dustline.query_catalog(map, catalog, output, band=band, settings=parse_assignments(set))
    elif distance is not None and not (catalog or output or set):
        table = dustline.query(map, (l, b), distance, band=band)
        medians = [x for x in table.colnames if x.startswith("extinction") and x.endswith("_50")]
        for name in medians or ["ebv_50"]:
            print(*(f"{table[f'{name[:-2]}{percentile}'][0]:.4f}" for percentile in (16, 50, 84)))
        for comment in table.meta["comments"][-max(len(medians), 1) :]:
            _say(comment)
    else:
        raise InputError("a query takes either L B DISTANCE_PC, or --catalog FILE -o FILE")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="dustline", description=dustline.__doc__, epilog=_SCALE)
    parser.add_argument(
        "--version",
        action=_Version,
        nargs=0,
        default=argparse.SUPPRESS,
        help="show the version and exit",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, details: str, example: str) -> argparse.ArgumentParser:
        description = f"{summary[0].upper()}{summary[1:]}. {details}"
        epilog = f"{_SCALE} Example: dustline {name} {example}"
        return commands.add_parser(name, help=summary, description=description, epilog=epilog)

    fetch = command(
        "fetch",
        "download a cone of PS1, 2MASS and Gaia from VizieR, matched into one table",
        "It keeps the stars that only some of the surveys have.",
        "--l 76.9 --b 0.6 --radius 0.1 -o stars.fits",
    )
    _add_output(fetch, "FILE", "the catalogue: .csv, .ecsv or .fits")
    add = fetch.add_argument
    add("--l", type=float, help="Galactic longitude in degrees")
    add("--b", type=float, help="Galactic latitude in degrees")
    add("--ra", type=float, help="ICRS, in degrees, in place of --l and --b")
    add("--dec", type=float, help="likewise")
    add("--radius", type=float, required=True, metavar="DEG", help="at most 1")
    add("--survey", default="ps1+2mass+gaia", metavar="A+B", help="of ps1, 2mass, gaia and wise")
    add("--server", metavar="HOST", help="a mirror of VizieR (default: astroquery's)")
    add("--timeout", type=float, default=120, metavar="S", help="of silence (default: 120)")

    match = command(
        "match",
        "add the columns of other catalogues to the rows of the first",
        "Each row gets the nearest source within the radius, and no source is used twice.",
        "ps1.csv gaia.fits -o stars.fits",
    )
    match.add_argument("catalogs", metavar="CATALOG", nargs="+", help=_CATALOG)
    _add_output(match, "FILE", "the catalogue: .csv, .ecsv or .fits")
    add = match.add_argument
    add("--radius", type=float, default=1.0, metavar="ARCSEC", help="default: 1")
    add("--epoch", dest="epochs", metavar="YEAR,YEAR", help="of each one's positions, or auto")
    add("--set", action="append", default=[], metavar="columns.KEY=NAME", help="names a column")

    stars = command(
        "stars",
        "fit the distance, reddening and type of each star",
        "The table has one row for each input row, and a status that says whether to trust it.",
        "field.csv -o stars.fits",
    )
    stars.add_argument("catalog", metavar="CATALOG", help=_CATALOG)
    stars.add_argument("-o", "--output", metavar="FILE", help="the table: .csv, .ecsv or .fits")
    stars.add_argument(
        "--plot", action="append", default=[], metavar="ID", help="draw this star, as FILE_ID.png"
    )
    stars.add_argument(
        "--dust", metavar="MAP", help="a map in the Bayestar layout; adds mu_map_* and ebv_map_*"
    )

    map_ = command(
        "map",
        "make a 3D dust map from one or many catalogues",
        "If it is stopped, the same command resumes from the finished tiles.",
        "field.csv -o field_map",
    )
    map_.add_argument("catalogs", metavar="CATALOG", nargs="+", help=_CATALOG)
    _add_output(map_, "DIR", "the folder for map.h5, stars.fits and report.html")
    map_.add_argument(
        "--nside", type=int, metavar="N", help="one HEALPix resolution, not pixels that split"
    )
    map_.add_argument(
        "--segments",
        type=int,
        metavar="N",
        help="steps in distance (default: 30; 120 are 6%% each)",
    )

    map_.add_argument(
        "--region",
        type=float,
        nargs=3,
        metavar=("L", "B", "RADIUS"),
        help="map only this cone, in degrees; of a HATS folder, only its partitions are read",
    )
    map_.add_argument(
        "--check",
        action="store_true",
        default=None,
        help="also map two random halves of the stars, and compare them in the report",
    )

    region = command(
        "region",
        "give a cone's mean profile, and its clouds with their distances and masses",
        "It takes a map of dustline's, or a Bayestar or DECaPS file.",
        "field_map 76.9 0.6 0.1 -o region.json",
    )
    region.add_argument("map", metavar="MAP", help="map.h5, or the folder that holds it")
    for name in ("l", "b", "radius"):
        region.add_argument(name, metavar=name.upper(), type=float, help="in degrees")
    _add_output(region, "FILE.json", "the result; its figure goes to FILE.png")
    region.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="clouds.KEY=VALUE",
        help="such as clouds.hydrogen_per_a_v=2.2e21",
    )

    query = command(
        "query",
        "give a map's E(B-V) at one point, or at every row of a catalogue",
        "For a point, the three numbers are the 16th, 50th and 84th percentile.",
        "field_map/map.h5 204.7 -19.2 400",
    )
    query.add_argument("map", metavar="MAP", help="map.h5, or the folder that holds it")
    add = query.add_argument
    # With nargs="?", argparse would leave these empty at the first option after MAP.
    add("l", metavar="L", type=float, help="Galactic longitude in degrees").required = False
    add("b", metavar="B", type=float, help="Galactic latitude in degrees").required = False
    add("distance", metavar="DISTANCE_PC", type=float, help="in parsecs").required = False
    add("--band", action="append", help="V, ps1_g, ...: the extinction in it; repeat for more")
    add("--catalog", metavar="FILE", help="positions and distances, in place of L B DISTANCE_PC")
    add("-o", "--output", metavar="FILE", help="its rows with E added: .csv, .ecsv or .fits")
    add("--set", action="append", default=[], metavar="columns.KEY=NAME", help="names a column")

    export = command(
        "export",
        "write a map as a FITS cube in l, b and distance",
        "It has a WCS, and the uncertainty in a second extension.",
        "field_map -o cube.fits",
    )
    export.add_argument("map", metavar="MAP", help="map.h5, or the folder that holds it")
    _add_output(export, "FILE.fits", "the cube")
    export.add_argument("--density", action="store_true", help="E per kpc, not cumulative E")
    export.add_argument(
        "--pixel", type=float, metavar="ARCMIN", help="default: half the map's finest pixel"
    )

    mock = command(
        "mock",
        "simulate a catalogue of stars behind known clouds",
        "It holds the true values beside the photometry.",
        "-o mock.csv --l 90 --b 10 --stars 150 --cloud 8.5:0.5",
    )
    _add_output(mock, "FILE", "the catalogue: .csv, .ecsv or .fits")
    add = mock.add_argument
    add("--l", type=float, required=True, help="Galactic longitude in degrees")
    add("--b", type=float, required=True, help="Galactic latitude in degrees")
    add("--stars", type=int, required=True, metavar="N", help="how many stars")
    add("--radius", type=float, default=0, metavar="DEG", help="of the field (default: 0)")
    add(
        "--cloud",
        type=_cloud,
        action="append",
        default=[],
        dest="clouds",
        metavar="MU:EBV",
        help="a thin cloud's distance modulus and reddening; repeat for more",
    )
    add("--scatter", type=float, default=0, metavar="MAG", help="of E behind dust (default: 0)")

    cloud = command(
        "cloud",
        "find the distance and depth of one cloud",
        "Give it the stars of one sightline. It says so if they show no step in reddening.",
        "field.csv -o cloud.json",
    )
    cloud.add_argument("catalog", metavar="CATALOG", help=_CATALOG)
    _add_output(cloud, "FILE.json", "the result; its figure goes to FILE.png")

    cluster = command(
        "cluster",
        "fit the distance, reddening and metallicity that a cluster's members share",
        "Every row may be a member, unless a column of membership says otherwise.",
        "members.csv -o cluster.json",
    )
    cluster.add_argument("catalog", metavar="CATALOG", help=_CATALOG)
    _add_output(
        cluster, "FILE.json", "the result; its stars go to FILE.csv, its figure to FILE.png"
    )

    paper = command(
        "paper",
        "reproduce Green et al. (2014) in results/ of this folder",
        "Other options go to Snakemake, and --config KEY.PATH=VALUE changes a setting.",
        "fig07 --cores 2",
    )
    paper.add_argument("targets", metavar="TARGET", nargs="*", help="see --list-target-rules")

    for each in (stars, map_):
        each.add_argument(
            "--keep-columns", action="store_true", help="put the input's own columns after ours"
        )
    for each in (stars, map_, mock, cloud, cluster):
        _add_model_options(each, fits=each is not mock)
    return parser


def _add_output(parser: argparse.ArgumentParser, metavar: str, help: str) -> None:
    parser.add_argument("-o", "--output", required=True, metavar=metavar, help=help)


def _add_model_options(parser: argparse.ArgumentParser, fits: bool) -> None:
    add = parser.add_argument_group("model and run").add_argument
    add(
        "--survey",
        metavar="NAME|FILE",
        help="auto (default: by the columns), ps1, ps1_public, 2mass, gaia, wise, sdss, des, lsst, "
        "vista, ukidss, skymapper, euclid or a file; join several with +",
    )
    add("--preset", metavar="paper", help="the paper's model and priors, with no additions")
    add("--templates", metavar="FILE", help="stellar templates in the format of PScolors.dat")
    add("--luminosity-function", metavar="FILE", help="one in the format of PSMrLF.dat")
    add("--error-floor", type=float, metavar="MAG", help="added in quadrature to real photometry")
    if fits:
        add("--engine", choices=["grid", "mcmc"], help="how each star is fitted (default: grid)")
        add(
            "--no-parallax",
            action="store_false",
            default=None,
            dest="parallax",
            help="ignore the catalogue's parallaxes",
        )
    add("--cores", type=int, metavar="N", help="default: all; the result does not depend on it")
    add("--seed", type=int, metavar="N", help="of the random numbers (default: 0)")
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY.PATH=VALUE",
        help="change any setting of config.yaml, such as r_v=3.3; repeat for more",
    )


def _cloud(text: str) -> tuple[float, float]:
    try:
        mu, ebv = map(float, text.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"needs MU:EBV, such as 8.5:0.5, not {text!r}") from None
    return mu, ebv
