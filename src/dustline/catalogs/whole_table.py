"""A catalogue in memory with all its columns, and where each source was at what time."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord

from dustline.catalogs.column_names import Column, Header, Vocabulary, parse_unit
from dustline.catalogs.copy_table import ColumnType, distinct
from dustline.catalogs.find_columns import Position, position_layout
from dustline.catalogs.find_survey import instruments_of, is_known
from dustline.catalogs.parallaxes import DR2_EPOCH, find_gaia, gaia_columns
from dustline.catalogs.read import CHUNK_ROWS, OpenCatalog, label, open_stars
from dustline.errors import InputError
from dustline.model.survey_file import DEFAULT, shipped_file

_KEYS = ("l", "b", "ra", "dec", "ra_unit", "position_unit")
_MOTIONS = (["pmra", "pm_ra", "pm_ra_cosdec", "pmracosdec"], ["pmdec", "pmde", "pm_dec"])
_FASTEST_MAS = 11_000  # a year: Barnard's star


@dataclass(frozen=True)
class Sky:
    """Unit vectors in ICRS as [source, 3], which are NaN where there is no position."""

    direction: np.ndarray
    motion: np.ndarray  # a year; 0 where it is not known
    epoch: np.ndarray  # in years; NaN if it is not known

    def at(self, epoch: float) -> np.ndarray:
        return self.direction + self.motion * np.nan_to_num(epoch - self.epoch)[:, None]


@dataclass(frozen=True)
class WholeTable:
    label: str
    tag: str  # the one instrument that it is of, or ""
    columns: dict[str, np.ndarray]  # as ColumnType.convert gives them
    units: dict[str, str]
    sky: Sky


def read_whole(
    source: Any, named: dict[str, Any], name: str | None = None, tag: str | None = None
) -> WholeTable:
    """`named` names columns of position, in whichever catalogue has them."""
    for key in named.keys() - _KEYS:
        raise InputError(f"a match has no key 'columns.{key}'; the keys are {', '.join(_KEYS)}")
    file, name = shipped_file(DEFAULT), name or label(source)
    vocabulary = Vocabulary(file | {"columns": file["columns"] | {"named": named}}, {})
    with open_stars(source, lambda x: is_known(x) or vocabulary.known(x)) as (tables, unread):
        header = Header((first := tables[0]).fields, vocabulary)
        layout, places = position_layout(header), list(range(len(first.fields)))
        layout.warnings.extend(unread)
        chunks = [chunk for table in tables for chunk in table.read(places, CHUNK_ROWS)]
        parsed = replace(first, read=lambda *_: iter(chunks))
        stars = OpenCatalog([parsed], replace(layout, id=None), name).whole()
        names = distinct(field.name for field in first.fields)
        columns = {
            names[k]: _typed([chunk.pop(k) for chunk in chunks], first.decimal_comma)
            for k in places
        }
        surveys = [x.removesuffix("_public") for x in instruments_of(first, {}).surveys]
    gaia, position = find_gaia(first, header), layout.positions[0]
    motion = _motions(header, list(columns.values()))
    if not surveys and (gaia or motion is not None):
        surveys = ["gaia"]
    is_dr2 = gaia is not None and gaia.release == "DR2"
    if is_dr2 and not header.first("ref_epoch"):  # what showed the release may not be copied
        columns["ref_epoch"] = np.full(len(stars), DR2_EPOCH)
    moves = "gaia" in surveys and (len(surveys) == 1 or _is_gaias(position))
    epoch = _gaia_epoch(header, position, is_dr2, list(columns.values())) if moves else np.nan
    if surveys and not moves:
        epoch = shipped_file(surveys[0])["epoch"]
    only = surveys[0] if len(surveys) == 1 and (gaia or surveys != ["gaia"]) else ""
    units = dict.fromkeys(columns, "") | dict(
        zip(names, (x.unit for x in first.fields), strict=True)
    )
    if first.bayestar:
        units |= {x: "arcsec" for x in names if re.fullmatch(r"(pi|parallax)(_err(or)?)?", x)}
    sky = _sky(stars.l, stars.b, motion if moves else None, epoch)
    return WholeTable(name, only if tag is None else tag, columns, units, sky)


def _typed(parts: list[Any], decimal_comma: bool) -> np.ndarray:
    kind = ColumnType(decimal_comma)
    for cells in parts:
        kind.see(cells)
    parts = [kind.convert(cells) for cells in parts]
    if np.ma.isMaskedArray(parts[0]):
        return np.ma.array(np.ma.concatenate(parts), fill_value=parts[0].fill_value)
    return np.concatenate(parts)


def _motions(header: Header, columns: list[np.ndarray]) -> np.ndarray | None:
    """Proper motions in radians a year, as [(east, north), source]."""
    found = [header.first(x) or next(iter(gaia_columns(header, x)), None) for x in _MOTIONS]
    if not all(x and columns[x.place].dtype.kind in "fi" for x in found):
        return None

    def in_mas(column: Column) -> np.ndarray:
        unit = parse_unit(column.unit)
        scale = unit.to(u.mas / u.yr) if unit and unit.is_equivalent(u.mas / u.yr) else 1
        return scale * np.ma.filled(columns[column.place].astype(float), np.nan)

    motion = np.array([in_mas(column) for column in found if column])
    known = (np.abs(motion) < _FASTEST_MAS) & ~np.isin(motion, [-999, -9999])
    return np.where(known.all(axis=0), motion, 0) * u.mas.to(u.rad)


def _is_gaias(position: Position) -> bool:
    """In a cross-match, Gaia's position has the name that its archive or VizieR gives it."""
    return bool(re.fullmatch(r"(?i)ra|l|.*icrs|.*gaia.*", position.lon.name))


def _gaia_epoch(header: Header, position: Position, is_dr2: bool, columns: list[Any]) -> float:
    if "2000" in position.lon.name:  # VizieR has moved these
        return 2000.0
    stated = header.first(["ref_epoch"])
    if stated and columns[stated.place].dtype.kind in "fi":
        year = float(np.ma.median(np.ma.masked_invalid(columns[stated.place])))
        if 1900 < year < 2100:
            return year
    return DR2_EPOCH if is_dr2 else shipped_file("gaia")["epoch"]


def _sky(l: np.ndarray, b: np.ndarray, motion: np.ndarray | None, epoch: float) -> Sky:
    direction = SkyCoord(l, b, unit="deg", frame="galactic").icrs.cartesian.xyz.value.T
    east, north = east_and_north(direction)
    velocity = (
        0 * east if motion is None else motion[0, :, None] * east + motion[1, :, None] * north
    )
    return Sky(direction, np.nan_to_num(velocity), np.full(len(l), float(epoch)))


def east_and_north(direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ra = np.arctan2(direction[:, 1], direction[:, 0])
    east = np.column_stack([-np.sin(ra), np.cos(ra), 0 * ra])
    return east, np.cross(direction, east)
