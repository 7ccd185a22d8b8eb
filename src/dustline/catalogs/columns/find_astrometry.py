"""Find the columns of positions, parallaxes, distances and proper motions."""

import re
from typing import NamedTuple

from astropy import units as u

from dustline.catalogs.cells import RawTable
from dustline.catalogs.columns.column_names import Rank, as_list, common_names
from dustline.catalogs.columns.find_bands import listed_units
from dustline.catalogs.columns.header import Column, Header, Match
from dustline.catalogs.columns.units import parse_unit, split_unit
from dustline.errors import InputError

_DR2_IN_VIZIER = "I/345/gaia2"


class Position(NamedTuple):
    lon: Column
    lat: Column
    galactic: bool
    units: list[tuple[float, float]]  # the candidates, as degrees per unit of lon and of lat
    frame: tuple[str, ...]  # as Field.frame

    @property
    def names(self) -> str:
        return " and ".join(dict.fromkeys([self.lon.name, self.lat.name]))


class Gaia(NamedTuple):
    """The columns that say how to correct Gaia's parallaxes."""

    release: str  # DR2 or DR3; a row's own epoch or designation may still say DR2
    ruwe: Column | None
    epoch: Column | None
    designation: Column | None
    for_zero_point: list[Column | None]  # G, wavenumber and pseudocolour; empty if they are lacking


class Parallax(NamedTuple):
    value: Column
    err: Column | None
    units: list[tuple[float, float]]  # the candidates, as mas per unit of the value and the error
    affix: str  # the prefix or suffix of its table in a cross-match


class Distance(NamedTuple):
    column: Column
    unit: u.UnitBase | None  # a length, or mag for a modulus; None if nothing states it


class Motion(NamedTuple):
    value: Column
    err: Column | None
    mas_per_year: float  # in one unit of the column


def find_positions(table: RawTable, header: Header) -> list[Position]:
    """At most two pairs of coordinates, best first."""
    entries = header.vocabulary.lists["position"]
    found: dict[tuple[Column, Column], tuple[bool, Position]] = {}
    own = [{"ra": table.position[0], "dec": table.position[1]}] if len(table.position) == 2 else []
    for entry in entries + own:
        keys = ("l", "b") if "l" in entry else ("ra", "dec")
        best = next(iter(header.ranked(entry[keys[0]])), None)
        lon = header.named.get(keys[0], best and best.column)
        lat = header.named.get(keys[1], header.first(entry[keys[1]], best.affix if best else ""))
        if lon is None or lat is None:
            continue
        if lat.name == "B" and header.first(["B_err", "e_B"]) and "b" not in header.named:
            continue  # it has an error, so it is the magnitude B
        unit_keys = ["ra_unit", "position_unit"] if "ra" in keys else ["position_unit"]
        of_lon = header.unit(lon, [u.deg], *unit_keys)
        of_lat = header.unit(lat, [u.deg], "position_unit")
        stated = of_lon or (u.rad if of_lat == u.rad else None)
        units = [
            (unit.to(u.deg), (of_lat or (u.deg if unit == u.hourangle else unit)).to(u.deg))
            for unit in ([stated] if stated else listed_units(entry, u.deg))
        ]
        if "ra" in keys and "ra_unit" in header.units and of_lon == u.deg:
            lon = lon._replace(unit="d:m:s")  # so that sexagesimal is not taken for hours
        frame = header.fields[lon.place].frame if "ra" in keys else ()
        position = Position(lon, lat, "l" in keys, units, frame)
        if any(header.named.get(key) for key in keys):
            return [position]
        found.setdefault((lon, lat), (not best or best.rank != Rank.BARE, position))
    for frame, pattern in common_names()["position_in_one_cell"].items():
        for column in header.columns if not found else ():
            if re.fullmatch(pattern, column.name.strip(), re.IGNORECASE):
                lon, lat = (column._replace(element=k) for k in range(2))
                return [Position(lon, lat, frame == "galactic", [(1, 1)], ())]
    # In a cross-match, a position with no prefix or suffix is the first table's, so it goes first.
    return [position for _, position in sorted(found.values(), key=lambda x: x[0])][:2]


def find_parallax(header: Header) -> Parallax | None:
    """The best parallax. One whose error has the same affix wins, so that releases never mix."""
    entries = header.vocabulary.lists["parallax"]

    def error(value: Match) -> Match | None:
        name = split_unit(value.column.name)[0]
        names = [f"{name}_err", f"{name}_error", f"e_{name}"]
        for entry in sorted(entries, key=lambda x: value not in header.ranked(x["value"])):
            names += as_list(entry["err"])
        return next(iter(header.ranked(names, value.affix)), None)

    found = header.ranked([name for entry in entries for name in as_list(entry["value"])])
    if "parallax" in header.named:
        named = [Match(Rank.BARE, x, "", "") for x in [header.named["parallax"]] if x]
        found = [x for x in found if x.column == header.named["parallax"]] or named
    if not found:
        return None
    best = min(found, key=lambda x: not ((err := error(x)) and err.affix == x.affix))
    err = header.named.get("parallax_err", (match := error(best)) and match.column)
    stated = header.unit(best.column, [u.mas], "parallax_unit")
    is_angle = err is not None and "ivar" not in err.name.lower()
    of_err = header.unit(err, [u.mas], "parallax_unit") if err and is_angle else None
    units = [
        (unit.to(u.mas), (of_err or unit).to(u.mas))
        for unit in ([stated] if stated else [u.mas] if of_err else [u.mas, u.arcsec, u.rad])
    ]
    return Parallax(best.column, None if err == best.column else err, units, best.affix)


def find_gaia(table: RawTable, header: Header, affix: str) -> Gaia | None:
    """Gaia's columns, if the parallax's `affix` says Gaia or another column does; else None."""
    names = common_names()["gaia"]
    # A mock has a column BP too, but its parallaxes have no offset.
    signs = header.ranked(names["only_gaia"] + ([] if header.is_mock else ["BP"]), affix)
    if not (signs or re.search("gaia|ge?dr", affix)):
        return None
    in_names = re.findall("dr[23]", f"{affix} {signs[0].affix if signs else ''}")
    dr2 = _DR2_IN_VIZIER in table.preamble or header.first(names["only_dr2"])
    release = in_names[0].upper() if in_names else "DR2" if dr2 else "DR3"
    ruwe, epoch, designation, mag, *colours = (
        header.first(x, affix)
        for x in (["ruwe"], ["ref_epoch"], ["designation", "DR2Name"], *names["zero_point"])
    )
    for_zero_point = [mag, *colours] if mag and any(colours) and release == "DR3" else []
    if in_names:  # in a cross-match, a row's epoch or designation may be another table's
        epoch = designation = None
    return Gaia(release, ruwe, epoch, designation, for_zero_point)


def find_distances(header: Header) -> list[Distance]:
    """The columns of distance, best first. One that the user names, or a parallax, overrides."""
    usual, given = common_names()["distance"], header.units.get("distance_unit")
    named = header.named.get("distance")
    found = [(x.column, name) for name in usual for x in header.matches(name, lengths=True)]
    if "distance" in header.named or header.named.get("parallax"):
        found = [(named, dict(found).get(named, ""))] if named else []
    distances = []
    for column, name in found:
        text = given or column.unit.strip(" []-") or usual.get(name)
        unit = parse_unit(text) if text else None
        if text and not (unit == u.mag or (unit is not None and unit.is_equivalent(u.pc))):
            if named or given:  # else it is skipped: it may be the angle from a cone's centre
                raise InputError(
                    f"column {column.name!r} cannot be in {text!r}: give its unit, such as pc, kpc "
                    "or mag, with --set columns.distance_unit=UNIT"
                )
        elif text or named or name != "d":
            distances.append(Distance(column, unit))
    return sorted(distances, key=lambda distance: distance.unit is None)


def find_motions(header: Header, affix: str) -> list[Motion]:
    """The proper motions to the east and to the north, or none."""
    motions = []
    for entry in common_names()["motion"]:
        for best in header.ranked(entry["value"], affix)[:1]:
            unit = parse_unit(best.column.unit)
            scale = unit.to(u.mas / u.yr) if unit and unit.is_equivalent(u.mas / u.yr) else 1.0
            motions.append(Motion(best.column, header.first(entry["err"], best.affix), scale))
    return motions if len(motions) == 2 else []
