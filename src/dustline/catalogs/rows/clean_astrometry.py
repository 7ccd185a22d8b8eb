"""Each row's position, parallax, distance and proper motion, in dustline's units."""

import functools

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord

from dustline.catalogs.columns.find_astrometry import Distance, Position
from dustline.catalogs.columns.find_columns import Layout
from dustline.catalogs.columns.header import Column
from dustline.catalogs.rows.convert import Choices, Rows, is_placeholder
from dustline.errors import InputError
from dustline.model.surveys.parallax_offsets import DR2_EPOCH, ZERO_POINTS, own_zero_points

MAX_VALUE = 999  # an angle or a parallax this large stands for "missing"
_MAX_MODULUS = 40  # and so does a distance modulus past this
_FASTEST_MAS = 11_000  # per year; Barnard's star, the fastest, is a little slower


def degrees(rows: Rows, position: Position, units: tuple[float, float]) -> tuple[np.ndarray, ...]:
    """Longitude and latitude in degrees in the file's frame, and a mask of those off the sky."""

    def angle(column: Column, degrees_per_unit: float) -> np.ndarray:
        bare, marked = rows.angles[column]
        bare = np.where(np.abs(bare) < MAX_VALUE, bare, np.nan)
        return np.where(np.isnan(bare), marked, bare * degrees_per_unit)

    lon, lat = angle(position.lon, units[0]), angle(position.lat, units[1])
    lat[is_placeholder(lat)] = np.nan
    if not position.galactic:  # l = -99.9° is a real longitude
        lon[is_placeholder(lon) & (lon < 0)] = np.nan
    return lon, lat, (np.abs(lon) > 360 + 1e-9) | (np.abs(lat) > 90 + 1e-9)


def galactic(rows: Rows, choices: Choices) -> tuple[np.ndarray, ...]:
    """l and b, NaN where there are none, and a mask of the rows whose position is off the sky."""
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
    """The rotation matrix to Galactic coordinates. It ignores FK4's aberration of 0.3″."""
    try:
        times = {"equinox": equinox or None, "obstime": date or None}
        name = {"icrs": "icrs", "fk5": "fk5", "fk4": "fk4noeterms", "fk4noeterms": frame}[frame]
        axes = SkyCoord([0, 90, 0], [0, 0, 90], unit="deg", frame=name, **times)
    except (KeyError, ValueError):
        raise InputError(
            f"its positions are in the frame {frame} {equinox}: convert them to ICRS"
        ) from None
    return axes.galactic.cartesian.xyz.value


def parallaxes(rows: Rows, layout: Layout, units: tuple[float, float]) -> tuple[np.ndarray, ...]:
    """Parallaxes and their errors in mas, with no zero point applied. NaN where there is none."""
    value, err = np.full((2, len(rows.ids)), np.nan)
    if parallax := layout.parallax:
        value = rows.numbers[parallax.value] * units[0]
        if parallax.err:
            power = -0.5 if "ivar" in parallax.err.name.lower() else 1
            with np.errstate(all="ignore"):
                err = rows.numbers[parallax.err] ** power * units[1]
    value = np.where((np.abs(value) < MAX_VALUE) & ~is_placeholder(value), value, np.nan)
    return value, np.where(np.isfinite(value) & (err > 0) & (err < 99), err, np.nan)


def gaia_rows(rows: Rows, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the rows that are from Gaia DR2, and of those whose RUWE is too high."""
    dr2, doubtful = np.zeros((2, len(rows.ids)), bool)
    if gaia := layout.gaia:
        dr2 |= gaia.release == "DR2"
        if gaia.epoch:
            dr2 |= rows.numbers[gaia.epoch] == DR2_EPOCH
        if gaia.designation:
            dr2 |= np.char.startswith(rows.words[gaia.designation], "gaia dr2")
        if gaia.ruwe and (most := layout.settings.parallax.max_ruwe):
            doubtful = rows.numbers[gaia.ruwe] > most
    return dr2, doubtful


def zero_points(rows: Rows, layout: Layout, l: np.ndarray, b: np.ndarray) -> np.ndarray | float:
    """The zero point to subtract from each parallax, in mas."""
    if not (layout.gaia and layout.settings.parallax.follows_gaia):
        return 0.0
    points = np.full(len(l), ZERO_POINTS["DR3"])
    if columns := layout.gaia.for_zero_point:
        g, wavenumber, pseudocolour = (rows.numbers[x] if x else np.nan * l for x in columns)
        points = own_zero_points(g, wavenumber, pseudocolour, l, b)
    return np.where(gaia_rows(rows, layout)[0], ZERO_POINTS["DR2"], points)


def motions(rows: Rows, layout: Layout) -> np.ndarray:
    """Proper motions in mas per year, as [(value, error), (east, north), row], or NaN."""
    found = np.full((2, 2, len(rows.ids)), np.nan)
    for k, (value, err, scale) in enumerate(layout.motions):
        values = rows.numbers[value]
        found[0, k] = np.where(np.isin(values, [-999, -9999]), np.nan, values)
        found[1, k] = np.where(rows.numbers[err] > 0, rows.numbers[err], np.nan) if err else np.nan
        found[:, k] *= scale
    return np.where((np.abs(found[0]) < _FASTEST_MAS).all(axis=0), found, np.nan)


def parsecs(rows: Rows, distance: Distance) -> np.ndarray:
    """One column's distances in pc, or NaN. Archives write 0 or -999 for a missing one."""
    values, unit = rows.numbers[distance.column], distance.unit or u.pc
    with np.errstate(all="ignore"):
        if unit == u.mag:
            known = (values != 0) & (abs(values) < _MAX_MODULUS)
            values = np.where(known, 10 ** (values / 5 + 1), 0)
        elif unit.is_equivalent(u.mas):
            mas = values * unit.to(u.mas)
            values = np.where((mas < MAX_VALUE) & ~is_placeholder(mas), 1000 / mas, 0)
        else:
            values = values * unit.to(u.pc)
    return np.where((values > 0) & np.isfinite(values), values, np.nan)


def distances(rows: Rows, choices: Choices) -> np.ndarray:
    """Each row's distance in pc, from the first column that has one."""
    found = np.full(len(rows.ids), np.nan)
    for distance in choices.distances:
        found = np.where(np.isnan(found), parsecs(rows, distance), found)
    return found
