"""Check the API's arguments and convert them to the library's units, before any long work."""

import numbers
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np
from astropy import units
from astropy.coordinates import BaseCoordinateFrame, SkyCoord

from dustline.errors import InputError

if TYPE_CHECKING:
    from dustline.model.stellar import Model
    from dustline.settings import Settings

PathLike = str | os.PathLike[str]


class Options(TypedDict, total=False):
    """The command line's options, as keywords. None leaves the default."""

    survey: PathLike | None
    preset: str | None
    engine: str | None
    templates: PathLike | None
    luminosity_function: PathLike | None
    error_floor: Any
    parallax: bool | None
    nside: int | None
    segments: int | None
    region: Any
    check: bool | None
    seed: int | None
    settings: Mapping[str, Any] | None
    cores: int | None
    progress: bool


_SAME_NAME = ("survey", "templates", "luminosity_function", "engine", "error_floor", "seed")
_SETTING_OF_OPTION = {
    **{name: name for name in _SAME_NAME},
    "parallax": "parallax.use",
    "nside": "map.nside",
    "segments": "profile.segments",
    "region": "map.region",
    "check": "map.check",
}


def settings_for(options: Options) -> "Settings":
    """The settings: a named option overrides `settings`, which overrides the preset."""
    from dustline.schema import merge
    from dustline.settings import load_settings

    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    for name in options.keys() - Options.__annotations__.keys():
        raise InputError(f"unknown option {name!r}: use {', '.join(Options.__annotations__)}")
    if not isinstance(given.get("settings", {}), Mapping):
        raise InputError('settings must be a dict, such as {"map.split_above": 200}')
    if "error_floor" in given:
        given["error_floor"] = number(given["error_floor"], units.mag, "the error floor", 0, 1)
    if "region" in given:
        given["region"] = cone(given["region"])
    named = {key: given[name] for name, key in _SETTING_OF_OPTION.items() if name in given}
    changes = merge(merge({}, given.get("settings", {})), named)
    return load_settings(given.get("preset"), changes)


def model_for(settings: "Settings", sources: Sequence[Any] = ()) -> "Model":
    """The model. Unless the settings name a survey, the columns of `sources` choose it."""
    from dustline.catalogs.read import with_survey
    from dustline.model.stellar import load_model

    return load_model(with_survey(sources, settings) if sources else settings)


def cone(region: Any) -> list[float]:
    """[l, b, radius] in degrees, from (l, b, radius) or (SkyCoord, radius)."""
    if not isinstance(region, tuple | list) or len(region) not in (2, 3):
        raise InputError("a region is (l, b, radius), or (SkyCoord, radius)")
    l, b = centre(region[0] if len(region) == 2 else region[:2], "a region")
    return [l, b, number(region[-1], units.deg, "the region's radius", 1e-6, 180)]


def centre(coords: Any, name: str) -> tuple[float, float]:
    """The l and b in degrees of a single position."""
    l, b, _ = galactic(coords)
    if l.ndim or b.ndim:
        raise InputError(f"{name} has one centre: give a single position")
    return float(l), float(b)


def named_columns(settings: Mapping[str, Any] | None, command: str) -> dict[str, Any]:
    """The setting `columns`, for a command that takes no other."""
    from dustline.schema import merge

    given = merge({}, settings or {})
    if given.keys() - {"columns"} or not isinstance(given.get("columns", {}), Mapping):
        raise InputError(f"{command} takes only the settings columns.KEY, such as columns.ra")
    return given.get("columns", {})


def epochs(given: Any, catalogs: int) -> list[float | None]:
    """A year for each catalogue, or None for auto, from a list or from text like "2000,auto"."""
    given = ["auto"] * catalogs if given is None else given
    given = given.split(",") if isinstance(given, str) else given
    if not isinstance(given, Sequence | np.ndarray) or len(given) != catalogs:
        raise InputError(f"give an epoch for each of the {catalogs} catalogues, such as 2000,auto")
    words = [str(getattr(x, "jyear", x)).strip().lower().removeprefix("j") for x in given]
    return [
        None if x in ("auto", "none") else number(x + " yr", units.yr, "an epoch", 1800, 2200)
        for x in words
    ]


def equatorial(ra: Any, dec: Any) -> SkyCoord:
    ra, dec = number(ra, units.deg, "ra", -360, 720), number(dec, units.deg, "dec", -90, 90)
    return SkyCoord(ra, dec, unit="deg")


def cores_for(options: Options) -> int:
    """The cores asked for, but no more than this process may use: more would only cost memory."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cores = options.get("cores")
    return min(usable or 1, count(cores, "cores")) if cores is not None else usable or 1


def count(value: Any, name: str, most: int = 10**9) -> int:
    if not (isinstance(value, numbers.Real) and 1 <= float(value) <= most and value % 1 == 0):
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value}")
    return int(float(value))


def values(value: Any, unit: units.UnitBase, name: str, low: float, high: float) -> np.ndarray:
    """Floats in `unit` from plain numbers or a quantity, checked for range. Masked ones are NaN."""
    try:
        plain = np.asarray(units.Quantity(value, unit, dtype=float).value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number in {unit}, or a quantity like it") from None
    if isinstance(mask := getattr(value, "mask", None), np.ndarray):  # in pandas it is a method
        plain = np.where(mask, np.nan, plain)
    # A NaN in an array is a point without an answer, but a single NaN is a mistake.
    wrong = (plain < low) | (plain > high) | (np.isnan(plain) & (plain.ndim == 0))
    if wrong.any():
        limits = f"from {low:g} to {high:g} {unit}" if high < np.inf else f"{low:g} {unit} or more"
        raise InputError(f"{name} must be {limits}, not {plain[wrong][0]:g}")
    return plain


def distances(value: Any) -> np.ndarray:
    """Distances in pc. In an array, a negative one (from a negative parallax) becomes NaN."""
    plain = values(value, units.pc, "the distance", -np.inf if np.ndim(value) else 0, np.inf)
    return np.where(plain < 0, np.nan, plain)


def number(value: Any, unit: units.UnitBase, name: str, low: float, high: float) -> float:
    plain = values(value, unit, name, low, high)
    if plain.ndim:
        raise InputError(f"{name} must be a single number")
    return float(plain)


def galactic(coords: Any) -> tuple[np.ndarray, np.ndarray, Any]:
    """l and b in degrees, and any distance, of a SkyCoord, a table or a pair (l, b)."""
    distance = None
    if isinstance(coords, SkyCoord | BaseCoordinateFrame):
        frame = SkyCoord(coords).frame
        if not frame.has_data:
            raise InputError("the frame has no positions: give a SkyCoord")
        # astropy cannot transform a radial velocity that has no distance.
        sky = SkyCoord(frame.realize_frame(frame.data.without_differentials())).galactic.spherical
        l, b = sky.lon.deg, sky.lat.deg
        distance = None if sky.distance.unit == units.one else sky.distance
    elif {"l", "b"} <= set(names := getattr(coords, "columns", ())):
        l, b = coords["l"], coords["b"]
        distance = coords["distance_pc"] if "distance_pc" in names else None
    elif isinstance(coords, tuple | list) and len(coords) == 2:
        l, b = coords
    else:
        raise InputError("give positions as a SkyCoord, a pair (l, b) or a table with l and b")
    return values(l, units.deg, "l", -360, 720), values(b, units.deg, "b", -90, 90), distance


def cloud(pair: Any) -> tuple[float, float]:
    """The distance modulus and the depth of a mock's cloud."""
    try:
        mu, ebv = pair
    except (TypeError, ValueError):
        raise InputError("clouds is a list of pairs (mu, ebv), such as [(8.5, 0.5)]") from None
    if isinstance(mu, units.Quantity) and mu.unit.is_equivalent(units.pc):
        mu = 5 * np.log10(number(mu, units.pc, "a cloud's distance", 10, 1e6) / 10)
    return (
        number(mu, units.mag, "a cloud's distance modulus", 0, 25),
        number(ebv, units.mag, "a cloud's reddening", 0, 20),
    )


def as_sources(catalogs: Any) -> list[Any]:
    """A list of one catalogue or many. A file that is given twice is refused."""
    single = isinstance(catalogs, str) or _is_table(catalogs)
    given = catalogs if isinstance(catalogs, Iterable) and not single else [catalogs]
    sources = [as_source(catalog) for catalog in given]
    if not sources:
        raise InputError("a map needs at least one catalogue")
    files = Counter(source.resolve() for source in sources if isinstance(source, Path))
    for path, times in files.items():
        if times > 1:
            raise InputError(f"{path} is given {times} times: name each catalogue once")
    return sources


def as_source(catalog: Any) -> Any:
    """A table as it is, or a path as a Path."""
    if isinstance(catalog, str | os.PathLike):
        path = Path(catalog).expanduser()
        if not (os.path.isfile(path) or os.path.isdir(path)):
            cause = "is not a regular file" if os.path.exists(path) else "does not exist"
            raise InputError(f"{path} {cause}: give the path of a catalogue")
        return path
    if not _is_table(catalog):
        raise InputError(f"a catalogue is a path or a table, not a {type(catalog).__name__}")
    return catalog


def _is_table(catalog: Any) -> bool:
    records = isinstance(catalog, np.ndarray) and catalog.dtype.names is not None
    return records or isinstance(catalog, dict) or hasattr(catalog, "columns")


def checked_output(
    output: PathLike | None,
    suffixes: tuple[str, ...],
    sources: Iterable[Any],
    settings: "Settings | None" = None,
) -> Path | None:
    """The path of an output that is safe to write, or None if there is no output."""
    from dustline.maps import outputs

    return None if output is None else outputs.checked_output(output, suffixes, sources, settings)


def checked_outputs(
    output: PathLike | None,
    suffixes: tuple[str, ...],
    sources: Sequence[Any],
    settings: "Settings | None" = None,
) -> list[Path]:
    """The checked paths of `output`, with the first suffix, and of files with the others."""
    from dustline.maps import outputs

    if output is None:
        return []
    paths = [outputs.checked_output(output, suffixes[:1], sources, settings)]
    for suffix in suffixes[1:]:
        beside = paths[0].with_suffix(suffix)
        paths.append(outputs.checked_output(beside, (suffix,), sources, settings))
    return paths
