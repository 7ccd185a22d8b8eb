"""Turn a chunk of raw cells into positions, photometry, parallaxes and a status for each row."""

import functools
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc
from astropy import units as u
from astropy.coordinates import SkyCoord

from dustline.catalogs import cells
from dustline.catalogs.column_names import Column, parse_unit
from dustline.catalogs.find_columns import Layout, Position, Test
from dustline.catalogs.parallaxes import DR2_EPOCH, ZERO_POINTS
from dustline.errors import InputError
from dustline.model.photometry import OK, Catalog
from dustline.model.survey import NOISE_ERROR, Survey

STATUSES = {  # the first that applies is a row's status
    "bad_row": "its cells do not line up with the header",
    "bad_position": "its position is not on the sky",
    "no_position": "its position is missing or unreadable",
    "too_few_bands": "it has too few usable bands",
    "galaxy": "the catalogue shows it as extended",
    "bad_flags": "the catalogue flags it as unreliable or as a duplicate",
}
MAX_MAG = 40.0  # a magnitude above this or below 0, such as 99.9 or -999, stands for "missing"
MAX_VALUE = 999  # so does an angle or a parallax this large
MAX_ERROR = 1.0  # mag
MIN_ERROR = 1e-6  # mag or mas; a smaller one is raised to it, or single precision would overflow
NO_ERROR = 1e9  # Bayestar's error where there is no measurement
AB_ZERO_POINT_JY = 3631.0
_ASINH_ERROR = 0.1  # mag
_PLACEHOLDERS = np.array([-9999, -999, -99.99, -99.9, -99, 99.9, 99.99, 99.999])


@dataclass(frozen=True)
class Rows:
    """The columns of one chunk that are used, converted but still in the file's units."""

    ids: np.ndarray
    malformed: np.ndarray
    numbers: dict[Column, np.ndarray]
    angles: dict[Column, tuple[np.ndarray, np.ndarray]]  # as cells.angles gives them
    words: dict[Column, np.ndarray]  # in lower case
    unreadable: list[str]  # cells that should be numbers and are not, each with its column


@dataclass(frozen=True)
class Choices:
    """What check_values.py settles from the whole file."""

    rows: int
    id_type: np.dtype  # as text, it has room for the longest id in UTF-8
    positions: list[tuple[Position, tuple[float, float]]]  # each with its units
    band_units: dict[int, u.UnitBase]
    limits: dict[int, float]  # for the rows that state none
    parallax_units: tuple[float, float]


def convert(chunk: cells.Chunk, layout: Layout, decimal_comma: bool, done: int) -> Rows:
    """Without a column of ids, the rows are numbered on from the `done` before them."""
    count = len(next(iter(chunk.values())))
    malformed = chunk.get(cells.MALFORMED, np.zeros(count, bool))
    ids = cells.identifiers(_column(chunk, layout.id)) if layout.id else done + 1 + np.arange(count)
    rows = Rows(ids, malformed, {}, {}, {}, [])
    for position in layout.positions:
        in_hours = not (position.galactic or "d:m:s" in position.lon.unit)
        for column, hours in ((position.lon, in_hours), (position.lat, False)):
            bare, marked = np.where(malformed, np.nan, cells.angles(_column(chunk, column), hours))
            rows.angles[column] = bare, marked

    for column in layout.words():
        text = pc.utf8_trim_whitespace(cells.texts(_column(chunk, column)))
        rows.words[column] = np.array(pc.utf8_lower(pc.utf8_slice_codeunits(text, 0, 40)), str)
    numeric = layout.measurements()
    classes: list[Column] = []
    for test in layout.tests:
        if not test.reads_words:
            (classes if "equals" in test.rule else numeric).extend(
                filter(None, [test.column, test.second])
            )
    for column in dict.fromkeys(numeric + classes):
        values = cells.numbers(raw := _column(chunk, column), decimal_comma)
        rows.numbers[column] = np.where(malformed, np.nan, values)
        if column in numeric:  # a class may well be a word such as K0
            for text in cells.unreadable(raw, np.where(malformed, 0, values)):
                rows.unreadable.append(f"{text[:30]!r} in {column.name}")
    return rows


def _column(chunk: cells.Chunk, column: Column) -> cells.Cells:
    raw = chunk[column.place]
    shape = raw.shape[1:] if isinstance(raw, np.ndarray) else ()
    if column.element is None and not shape:
        return raw
    if column.element is not None and len(shape) == 1 and column.element < shape[0]:
        return raw[:, column.element]
    raise InputError(f"the cells of {column.name} are nested or uneven arrays: export them flat")


def clean(rows: Rows, layout: Layout, choices: Choices) -> Catalog:
    survey, min_bands = layout.survey, layout.settings.min_bands
    mag, err, limit = np.full((3, len(rows.ids), len(survey.bands)), np.nan)
    masked = np.zeros(mag.shape, bool)
    for k, unit in choices.band_units.items():
        mag[:, k], err[:, k], masked[:, k] = photometry(rows, layout, k, unit)
        limit[:, k] = choices.limits[k]
        if column := layout.bands[k].lim:
            np.copyto(limit[:, k], rows.numbers[column], where=_is_magnitude(rows.numbers[column]))
    if not layout.prepared:
        err, limit = np.hypot(err, survey.error_floor), limit + survey.limit_shifts
        masked |= _flux_excess(mag, survey)
    # One survey's doubt costs a star that survey's bands, if the others leave it enough.
    doubted = np.zeros(mag.shape, bool)
    for test in layout.tests:
        if test.kind == "bad_flags":
            doubted[:, test.bands] |= _run(test, rows)[1][:, None]
    galaxy = np.zeros(len(mag), bool)
    for bands in {test.bands for test in layout.tests if test.kind == "galaxy"}:
        extended, unclassified = _galaxies(rows, [x for x in layout.tests if x.bands == bands])
        galaxy |= extended
        doubted[:, bands] |= unclassified[:, None]
    spared = (np.isfinite(mag) & ~masked & ~doubted).sum(axis=1) >= min_bands
    masked |= doubted & spared[:, None]
    mag[masked] = err[masked] = limit[masked] = np.nan
    l, b, off_sky = galactic(rows, choices)
    faults = {
        "bad_row": rows.malformed,
        "bad_position": off_sky,
        "no_position": np.isnan(l),
        "too_few_bands": np.isfinite(mag).sum(axis=1) < min_bands,
        "galaxy": galaxy,
        "bad_flags": doubted.any(axis=1) & ~spared,
    }
    first_fault = np.select([faults[name] for name in STATUSES], range(len(STATUSES)), -1)
    status = np.array([*STATUSES, OK])[first_fault]
    ids = rows.ids.astype(choices.id_type)
    return Catalog(ids, l, b, mag, err, limit, *_parallax(rows, layout, choices), status)


def degrees(rows: Rows, position: Position, units: tuple[float, float]) -> tuple[np.ndarray, ...]:
    """Longitude and latitude in the file's frame, and where they are off the sky."""

    def angle(column: Column, degrees_per_unit: float) -> np.ndarray:
        bare, marked = rows.angles[column]
        bare = np.where(np.abs(bare) < MAX_VALUE, bare, np.nan)
        return np.where(np.isnan(bare), marked, bare * degrees_per_unit)

    lon, lat = angle(position.lon, units[0]), angle(position.lat, units[1])
    lat[_is_placeholder(lat)] = np.nan
    if not position.galactic:  # l = -99.9° is a real longitude
        lon[_is_placeholder(lon) & (lon < 0)] = np.nan
    return lon, lat, (np.abs(lon) > 360 + 1e-9) | (np.abs(lat) > 90 + 1e-9)


def galactic(rows: Rows, choices: Choices) -> tuple[np.ndarray, ...]:
    """l and b, NaN where there are none, and the rows whose position is off the sky."""
    l, b = np.full((2, len(rows.ids)), np.nan)
    off_sky = np.zeros(len(l), bool)
    for position, units in choices.positions:
        lon, lat, impossible = degrees(rows, position, units)
        off_sky |= impossible & np.isnan(l)
        fill = np.isnan(l) & ~off_sky & np.isfinite(lon + lat)
        lon, lat = to_galactic(position, lon[fill], lat[fill])
        l[fill], b[fill] = lon % 360, lat.clip(-90, 90)
    return l, b, off_sky


def to_galactic(position: Position, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, ...]:
    if position.galactic:
        return lon, lat
    ra, dec = np.radians(lon), np.radians(lat)
    a, b, c = np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)
    # Term by term, because the last bit of a matrix product depends on the size of the chunk.
    x, y, z = (row[0] * a + row[1] * b + row[2] * c for row in _rotation(*position.frame))
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


@functools.cache
def _rotation(frame: str = "icrs", equinox: str = "", date: str = "") -> np.ndarray:
    """To Galactic coordinates. FK4's aberration of 0.3″ is no rotation, and is left in."""
    try:
        times = {"equinox": equinox or None, "obstime": date or None}
        name = {"icrs": "icrs", "fk5": "fk5", "fk4": "fk4noeterms", "fk4noeterms": frame}[frame]
        axes = SkyCoord([0, 90, 0], [0, 0, 90], unit="deg", frame=name, **times)
    except (KeyError, ValueError):
        raise InputError(
            f"its positions are in the frame {frame} {equinox}: convert them to ICRS"
        ) from None
    return axes.galactic.cartesian.xyz.value


def photometry(rows: Rows, layout: Layout, k: int, unit: u.UnitBase) -> tuple[np.ndarray, ...]:
    """Band k's usable magnitudes, their errors with no floor, and where a detection is masked."""
    band, survey = layout.bands[k], layout.survey
    value, err = rows.numbers[band.value], rows.numbers[band.err]
    err_unit, described = parse_unit(band.err.unit), survey.file["bands"][survey.bands[k]]
    is_flux = unit.is_equivalent(u.Jy)
    with np.errstate(all="ignore"):
        if band.err_kind == "ivar":
            err = err**-0.5
        elif band.err_kind == "snr":
            err = value / err if is_flux else 2.5 / np.log(10) / err * u.mag.to(unit)
        elif band.value.unit and err_unit is not None and err_unit.is_equivalent(unit):
            err = err * err_unit.to(unit)
        if is_flux:
            flux = value * unit.to(u.Jy) / described.get("zero_point_jy", AB_ZERO_POINT_JY)
            mag, err = -2.5 * np.log10(flux), 2.5 / np.log(10) * err / value
        else:
            mag, err = value * unit.to(u.mag), err * unit.to(u.mag)
            is_asinh = "asinh_softening" in described and not layout.prepared
            if is_asinh and layout.settings.detection == "measured":  # the paper has no fluxes
                # Short of the limit, the two kinds differ by a small part of the error. A precise
                # magnitude past it is from a deeper catalogue, with a smaller softening.
                past = _is_magnitude(mag) & (mag > described["limit"]) & (err > _ASINH_ERROR)
                ordinary = _from_asinh(mag, err, described["asinh_softening"])
                mag, err = np.where(past, ordinary, (mag, err))
    detected = _is_magnitude(mag) & ~(err >= NO_ERROR)
    if is_flux or (band.forced and not layout.prepared):
        detected &= ~(err > NOISE_ERROR)
    usable = detected & (err > 0)
    for test in layout.tests:
        if (test.kind, test.bands) == ("bad_band", (k,)):
            usable &= ~_run(test, rows)[1]
    if layout.prepared:
        usable &= err < 9
    else:
        usable &= (err <= MAX_ERROR) & (mag >= survey.saturation[k])
        usable &= mag <= described.get("faintest", MAX_MAG)
    err = np.maximum(err, MIN_ERROR)
    return np.where(usable, mag, np.nan), np.where(usable, err, np.nan), detected & ~usable


def _from_asinh(mag: np.ndarray, err: np.ndarray, softening: float) -> tuple[np.ndarray, ...]:
    """The ordinary magnitude and error of the same flux (Lupton et al. 1999); NaN below 0."""
    flux = 2 * softening * np.sinh(-0.4 * np.log(10) * mag - np.log(softening))
    return -2.5 * np.log10(flux), err * np.hypot(2 * softening, flux) / flux


def _flux_excess(mag: np.ndarray, survey: Survey) -> np.ndarray:
    """Mark the two bands whose light is not that of the wide band that covers them both."""
    marked, rule = np.zeros(mag.shape, bool), survey.file["columns"].get("flux_excess")
    if rule and rule["zero_points"].keys() <= set(survey.bands):
        places = [survey.bands.index(band) for band in rule["zero_points"]]
        wide, blue, red = mag.T[places]
        flux = 10 ** (0.4 * (list(rule["zero_points"].values()) - mag[:, places])).T
        expected = np.interp(blue - red, *np.transpose(rule["expected"]))
        tolerance = np.interp(wide, *np.transpose(rule["tolerance"]))
        marked[:, places[1:]] = (abs((flux[1] + flux[2]) / flux[0] - expected) > tolerance)[:, None]
    return marked


def parallaxes(rows: Rows, layout: Layout, units: tuple[float, float]) -> tuple[np.ndarray, ...]:
    """Parallaxes and their errors in mas, as the file has them. NaN where there is none."""
    if not (parallax := layout.parallax):
        return np.full(len(rows.ids), np.nan), np.full(len(rows.ids), np.nan)
    value, err = rows.numbers[parallax.value], rows.numbers[parallax.err]
    with np.errstate(all="ignore"):
        value, err = value * units[0], (err**-0.5 if parallax.inverse_variance else err) * units[1]
    real = (np.abs(value) < MAX_VALUE) & ~_is_placeholder(value) & (err > 0) & (err < 99)
    return np.where(real, value, np.nan), np.where(real, err, np.nan)


def gaia_rows(rows: Rows, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are of Gaia's DR2, and those whose RUWE is too high."""
    dr2, doubtful = np.zeros((2, len(rows.ids)), bool)
    if layout.parallax and (gaia := layout.parallax.gaia):
        dr2 |= gaia.release == "DR2"
        if gaia.epoch:
            dr2 |= rows.numbers[gaia.epoch] == DR2_EPOCH
        if gaia.designation:
            dr2 |= np.char.startswith(rows.words[gaia.designation], "gaia dr2")
        if gaia.ruwe and (most := layout.settings.parallax.max_ruwe):
            doubtful = rows.numbers[gaia.ruwe] > most
    return dr2, doubtful


def _parallax(rows: Rows, layout: Layout, choices: Choices) -> tuple[np.ndarray, np.ndarray]:
    value, err = parallaxes(rows, layout, choices.parallax_units)
    dr2, doubtful = gaia_rows(rows, layout)
    if layout.parallax and layout.parallax.gaia and layout.settings.parallax.follows_gaia:
        value = value - np.where(dr2, ZERO_POINTS["DR2"], ZERO_POINTS["DR3"])
    err = np.maximum(err, MIN_ERROR)
    return np.where(doubtful, np.nan, value), np.where(doubtful, np.nan, err)


def _galaxies(rows: Rows, tests: list[Test]) -> tuple[np.ndarray, np.ndarray]:
    """The verdict of a survey's first test that has a row's values, and the rows with no data."""
    verdict, judged, missing = np.zeros((3, len(rows.ids)), bool)
    for test in tests:
        if test.kind == "galaxy":
            can_judge, marked = _run(test, rows)
            verdict |= marked & ~judged
            judged |= can_judge
            if "missing" in test.rule:
                missing |= rows.numbers[test.column] == test.rule["missing"]
    return verdict, missing & ~judged


def _run(test: Test, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """The rows that a test can judge, and those that it marks."""
    rule = test.rule
    if "letters" in rule:  # a word of another length is another survey's flag of the same name
        words, length = rows.words[test.column], len(rule["bands"])
        letters = words.astype(f"U{length}").view("U1").reshape(len(words), length)
        marked = np.isin(letters[:, rule.get("at", slice(None))], list(rule["letters"].lower()))
        judged = np.char.str_len(words) == length
        return judged, judged & marked.any(axis=1)
    if test.reads_words:
        same = rows.words[test.column] == rule["equals"].lower()[:40]
        return same, same
    value = rows.numbers[test.column]
    low, high = rule.get("between", (-np.inf, np.inf))
    judged = ~_is_placeholder(value) & (value != rule.get("missing", np.nan))
    marked = (value > low) & (value < high)
    if test.second and "over" in rule:
        other = rows.numbers[test.second]
        judged = marked & (other > 0)
        value = value / np.where(judged, other, np.nan)
    elif test.second:
        other = rows.numbers[test.second]
        judged = _is_magnitude(value) & _is_magnitude(other)
        value = np.where(judged, value, np.nan) - other
    judged &= np.isfinite(value)
    bits = np.where(np.abs(value) < 2.0**63, value, 0).astype(np.int64)
    if "above" in rule:
        marked &= value > rule["above"]
    if "below" in rule:
        marked &= value < rule["below"]
    if "equals" in rule:
        marked &= value == rule["equals"]
    if "any_bits" in rule:
        marked &= bits & rule["any_bits"] != 0
    if "no_bits" in rule:
        marked &= (bits & rule["no_bits"] == 0) & (bits != 0)  # 0 means that no flag was recorded
    return judged, judged & marked


def _is_placeholder(values: np.ndarray) -> np.ndarray:
    """Is this a usual number for "missing"? It may have been rounded to single precision."""
    return (np.abs(values - _PLACEHOLDERS[:, None]) < 1e-4).any(axis=0)


def _is_magnitude(values: np.ndarray) -> np.ndarray:
    return (values > 0) & (values < MAX_MAG)
