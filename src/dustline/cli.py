"""The command line. Each command parses its arguments, calls its function in api.py, and prints."""

import argparse
import atexit
import gc
import logging
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import dustline
from dustline.errors import InputError

_SCALE = "E(B-V) is on the scale of the SFD map throughout."
_CATALOG = "a table of photometry as the archive gave it: CSV, FITS, VOTable, Parquet, HATS, ..."
_CATALOG_OUTPUT = ("FILE", "the catalogue: .csv, .ecsv or .fits")
_JSON_OUTPUT = ("FILE.json", "the result; its figure goes to FILE.png")
_INPUTS: dict[str, dict[str, Any]] = {  # the first argument of a command
    "catalog": {"metavar": "CATALOG", "help": _CATALOG},
    "catalogs": {"metavar": "CATALOG", "nargs": "+", "help": _CATALOG},
    "map": {"metavar": "MAP", "help": "map.h5, or the folder that holds it"},
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        super().__init__(allow_abbrev=False, **keywords)
        # argparse's own pattern takes -1e-3 and -19. for options.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


class _Version(argparse.Action):
    """Looks up the version only when asked, since that would slow down --help."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print("dustline", version("dustline"))
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The status is 2 for bad input, whose cause is one line on stderr."""
    if argv is None:
        # By default, garbage collection among the imported modules takes a fifth of a short run.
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
    """Progress goes to stdout, so that stderr holds only warnings and the cause of a failure."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            _say(f"warning: {record.getMessage()}")
        else:
            try:
                for line in record.getMessage().split("\n"):
                    print(_printable(line, sys.stdout), flush=True)
            except BrokenPipeError:  # as under `| head`; the work goes on
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _say(message: str) -> None:
    print("dustline:", _printable(message, sys.stderr), file=sys.stderr)


def _printable(message: str, stream: Any) -> str:
    """The message as one line that the stream can encode, whatever a name or a cell put in it."""
    line = "".join(letter if letter.isprintable() else " " for letter in message)
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return line.encode(encoding, "backslashreplace").decode(encoding)


def _run(command: str, **given: Any) -> None:
    if "set" in given:
        given["settings"] = _settings(given.pop("set"))
    if command in ("mock", "region"):
        given["coords"] = given.pop("l"), given.pop("b")
    wrappers: dict[str, Any] = {"stars": _stars, "fetch": _fetch, "query": _query}
    functions = {
        "match": "match",
        "map": "make_map",
        "region": "summarise_region",
        "export": "export_map",
        "mock": "make_mock",
        "cloud": "fit_cloud",
        "cluster": "fit_cluster",
    }
    (wrappers.get(command) or getattr(dustline, functions[command]))(**given)


def _settings(assignments: list[str]) -> dict[str, Any]:
    if not assignments:  # so that the query of a point does not wait for the import below
        return {}
    from dustline.settings import parse_assignments

    return parse_assignments(assignments)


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
    settings: dict[str, Any],
    l: float | None,
    b: float | None,
    distance: float | None,
) -> None:
    if catalog and output and l is None:
        dustline.query_catalog(map, catalog, output, band=band, settings=settings)
    elif distance is not None and not (catalog or output or settings):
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

    def command(
        name: str,
        summary: str,
        details: str,
        example: str,
        reads: str | None = None,
        writes: tuple[str, str] | None = None,
    ) -> Callable[..., argparse.Action]:
        """Add a command with its input and its required -o, and return its `add_argument`."""
        description = f"{summary[0].upper()}{summary[1:]}. {details}"
        epilog = f"{_SCALE} Example: dustline {name} {example}"
        own = commands.add_parser(name, help=summary, description=description, epilog=epilog)
        if reads:
            own.add_argument(reads, **_INPUTS[reads])
        if writes:
            own.add_argument("-o", "--output", required=True, metavar=writes[0], help=writes[1])
        return own.add_argument

    repeated: dict[str, Any] = {"action": "append", "default": []}

    add = command(
        "fetch",
        "download a cone of PS1, 2MASS and Gaia from VizieR, matched into one table",
        "It keeps the stars that only some of the surveys have.",
        "--l 76.9 --b 0.6 --radius 0.1 -o stars.fits",
        writes=_CATALOG_OUTPUT,
    )
    add("--l", type=float, help="Galactic longitude in degrees")
    add("--b", type=float, help="Galactic latitude in degrees")
    add("--ra", type=float, help="ICRS right ascension in degrees, in place of --l")
    add("--dec", type=float, help="ICRS declination in degrees, in place of --b")
    add("--radius", type=float, required=True, metavar="DEG", help="at most 1")
    add("--survey", default="ps1+2mass+gaia", metavar="A+B", help="any of ps1, 2mass, gaia, wise")
    add("--server", metavar="HOST", help="a mirror of VizieR (default: astroquery's)")
    add("--timeout", type=float, default=120, metavar="S", help="for a reply (default: 120)")

    add = command(
        "match",
        "add the columns of other catalogues to the rows of the first",
        "Each row gets the nearest source within the radius, and no source is used twice.",
        "ps1.csv gaia.fits -o stars.fits",
        "catalogs",
        _CATALOG_OUTPUT,
    )
    add("--radius", type=float, default=1.0, metavar="ARCSEC", help="default: 1")
    add("--epoch", dest="epochs", metavar="YEAR,YEAR", help="a year, or auto, for each catalogue")
    add("--set", **repeated, metavar="columns.KEY=NAME", help="names a column")

    add = command(
        "stars",
        "fit the distance, reddening and type of each star",
        "The table has one row for each input row, and a status that says whether to trust it.",
        "field.csv -o stars.fits",
        "catalog",
    )
    add("-o", "--output", metavar="FILE", help="the table: .csv, .ecsv or .fits")
    add("--plot", **repeated, metavar="ID", help="draw this star, as FILE_ID.png")
    add("--dust", metavar="MAP", help="a map in the Bayestar layout; adds mu_map_* and ebv_map_*")
    add("--keep-columns", action="store_true", help="put the input's own columns after ours")

    add = command(
        "map",
        "make a 3D dust map from one or many catalogues",
        "If it is stopped, the same command resumes from the finished tiles.",
        "field.csv -o field_map",
        "catalogs",
        ("DIR", "the folder for map.h5, stars.fits and report.html"),
    )
    add("--nside", type=int, metavar="N", help="one HEALPix resolution, not pixels that split")
    add(
        "--segments",
        type=int,
        metavar="N",
        help="steps in distance (default: 30; 120 are 6%% each)",
    )
    add(
        "--region",
        type=float,
        nargs=3,
        metavar=("L", "B", "RADIUS"),
        help="map only this cone, in degrees; of a HATS folder, only its partitions are read",
    )
    add(
        "--check",
        action="store_true",
        default=None,
        help="also map two random halves of the stars, and compare them in the report",
    )
    add("--keep-columns", action="store_true", help="put the input's own columns after ours")

    add = command(
        "region",
        "give a cone's mean profile, and its clouds with their distances and masses",
        "It takes a map of dustline's, or a Bayestar or DECaPS file.",
        "field_map 76.9 0.6 0.1 -o region.json",
        "map",
        _JSON_OUTPUT,
    )
    for name in ("l", "b", "radius"):
        add(name, metavar=name.upper(), type=float, help="in degrees")
    add("--set", **repeated, metavar="clouds.KEY=VALUE", help="as clouds.hydrogen_per_a_v=2.2e21")

    add = command(
        "query",
        "give a map's E(B-V) at one point, or at every row of a catalogue",
        "For a point, the three numbers are the 16th, 50th and 84th percentile.",
        "field_map/map.h5 204.7 -19.2 400",
        "map",
    )
    # With nargs="?", argparse would leave these empty at the first option after MAP.
    add("l", metavar="L", type=float, help="Galactic longitude in degrees").required = False
    add("b", metavar="B", type=float, help="Galactic latitude in degrees").required = False
    add("distance", metavar="DISTANCE_PC", type=float, help="in parsecs").required = False
    add("--band", action="append", help="V, ps1_g, ...: the extinction in it; repeat for more")
    add("--catalog", metavar="FILE", help="positions and distances, in place of L B DISTANCE_PC")
    add("-o", "--output", metavar="FILE", help="its rows with E added: .csv, .ecsv or .fits")
    add("--set", **repeated, metavar="columns.KEY=NAME", help="names a column")

    add = command(
        "export",
        "write a map as a FITS cube in l, b and distance",
        "It has a WCS, and the uncertainty in a second extension.",
        "field_map -o cube.fits",
        "map",
        ("FILE.fits", "the cube"),
    )
    add("--density", action="store_true", help="E per kpc, not cumulative E")
    add("--pixel", type=float, metavar="ARCMIN", help="default: half the map's finest pixel")

    add = command(
        "mock",
        "simulate a catalogue of stars behind known clouds",
        "It holds the true values beside the photometry.",
        "-o mock.csv --l 90 --b 10 --stars 150 --cloud 8.5:0.5",
        writes=_CATALOG_OUTPUT,
    )
    add("--l", type=float, required=True, help="Galactic longitude in degrees")
    add("--b", type=float, required=True, help="Galactic latitude in degrees")
    add("--stars", type=int, required=True, metavar="N", help="how many stars")
    add("--radius", type=float, default=0, metavar="DEG", help="of the field (default: 0)")
    add(
        "--cloud",
        **repeated,
        type=_cloud,
        dest="clouds",
        metavar="MU:EBV",
        help="a thin cloud's distance modulus and reddening; repeat for more",
    )
    add("--scatter", type=float, default=0, metavar="MAG", help="of E behind dust (default: 0)")

    command(
        "cloud",
        "find the distance and depth of one cloud",
        "Give it the stars of one sightline. It says so if they show no step in reddening.",
        "field.csv -o cloud.json",
        "catalog",
        _JSON_OUTPUT,
    )

    command(
        "cluster",
        "fit the distance, reddening and metallicity that a cluster's members share",
        "Every row may be a member, unless a column of membership says otherwise.",
        "members.csv -o cluster.json",
        "catalog",
        ("FILE.json", "the result; its stars go to FILE.csv, its figure to FILE.png"),
    )

    add = command(
        "paper",
        "reproduce Green et al. (2014) in results/ of this folder",
        "Other options go to Snakemake, and --config KEY.PATH=VALUE changes a setting.",
        "fig07 --cores 2",
    )
    add("targets", metavar="TARGET", nargs="*", help="see --list-target-rules")

    for name in ("stars", "map", "mock", "cloud", "cluster"):
        _add_model_options(commands.choices[name], fits=name != "mock")
    return parser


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
