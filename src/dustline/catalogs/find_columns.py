"""Decide which column of a table holds what, from the names in the survey file."""

import contextlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from astropy import units as u

from dustline.catalogs.cells import RawTable
from dustline.catalogs.column_names import TESTS, Column, Header, Rank, Vocabulary, stems
from dustline.catalogs.find_bands import Band, Found, find_bands, listed_units
from dustline.catalogs.parallaxes import Parallax, find_parallax
from dustline.errors import InputError
from dustline.model.survey import Survey, load_survey
from dustline.model.survey_file import DEFAULT, shipped_file, shipped_surveys
from dustline.settings import Settings


class Position(NamedTuple):
    lon: Column
    lat: Column
    galactic: bool
    units: list[tuple[float, float]]  # each that they may be in: degrees per unit of lon and lat
    frame: tuple[str, ...]  # as Field.frame

    @property
    def names(self) -> str:
        return f"{self.lon.name} and {self.lat.name}"


class Test(NamedTuple):
    kind: str  # one of TESTS
    bands: tuple[int, ...]  # the one that it masks, or those of the survey that it belongs to
    column: Column
    second: Column | None  # the rule's `minus` or `over`
    rule: dict[str, Any]

    @property
    def reads_words(self) -> bool:
        return isinstance(self.rule.get("equals"), str) or "letters" in self.rule


@dataclass(frozen=True)
class Layout:
    """Which column holds what."""

    survey: Survey
    settings: Settings
    id: Column | None
    positions: list[Position]  # the second fills the gaps of the first
    bands: dict[int, Band] = field(default_factory=dict)  # by place in the survey
    parallax: Parallax | None = None
    tests: list[Test] = field(default_factory=list)
    mock: bool = False
    prepared: bool = False  # a mock or a Bayestar file: its errors have the floor already
    warnings: list[str] = field(default_factory=list)

    def measurements(self) -> list[Column]:
        """The columns of photometry and parallax."""
        columns = [x for band in self.bands.values() for x in (band.value, band.err, band.lim)]
        if parallax := self.parallax:
            columns += [parallax.value, parallax.err]
            columns += [parallax.gaia.ruwe, parallax.gaia.epoch] if parallax.gaia else []
        return list(filter(None, columns))

    def words(self) -> list[Column]:
        """The columns that are read as text."""
        gaia = self.parallax and self.parallax.gaia
        columns = [test.column for test in self.tests if test.reads_words]
        return list(dict.fromkeys(filter(None, [*columns, gaia.designation if gaia else None])))

    def places(self) -> list[int]:
        """The places in the table of all the columns that are used."""
        columns = [self.id, *self.measurements(), *self.words()]
        columns += [x for position in self.positions for x in (position.lon, position.lat)]
        columns += [x for test in self.tests for x in (test.column, test.second)]
        return sorted({column.place for column in columns if column})


def find_layout(table: RawTable, survey: Survey, settings: Settings) -> Layout:
    header = Header(table.fields, Vocabulary(survey.file, settings.columns))
    headers = [Header(table.fields, Vocabulary(x, settings.columns)) for x in survey.parts]
    bands: dict[int, Band] = {}
    without_errors, tests = [], []
    for part, found in zip(headers, _share_columns(headers), strict=True):
        places = {k: survey.bands.index(part.vocabulary.bands[k]) for k in found.bands}
        bands |= {places[k]: band for k, band in found.bands.items()}
        without_errors += found.without_errors
        tests += _tests(part, places)
    positions = find_positions(header)
    if not positions and len(table.position) == 2:
        named = dict(zip(("ra", "dec"), table.position, strict=True))
        positions = find_positions(Header(table.fields, Vocabulary(survey.file, named)))
    absent = [x for k, x in enumerate(survey.bands) if k not in bands and x not in without_errors]
    errors = f"errors ({', '.join(f'{band}_err' for band in without_errors)})"
    better = _better_surveys(table, len(bands)) if absent and not header.named else ""

    lacks = [] if positions else ["positions (l and b, or ra and dec)"]
    too_few = len(bands) < min(settings.min_bands, len(survey.bands))
    if too_few:
        lacks += [f"{survey.name} magnitudes ({', '.join(absent)})"] * bool(absent)
        lacks += [errors] * bool(without_errors)
    if lacks:
        like = [*survey.bands * too_few, *("ra", "de", "dec", "l", "b") * (not positions)]
        raise InputError(
            f"no columns of {', nor of '.join(lacks)}{_other_case(header, absent) * too_few}; "
            f"{header.listing(like)}. Choose --survey {better or 'to suit'}, "
            "or name a column with --set columns.KEY=NAME"
        )

    warnings = [f"no column of {errors}: that band is not used"] * bool(without_errors)
    if better:
        warnings.append(f"read as {survey.name}, but --survey {better} would find more bands")
    instruments = [band["instrument"] for band in survey.file["bands"].values()]
    if set(instruments) - {instruments[k] for k in bands} and absent:
        warnings.append(
            f"no columns of {', '.join(absent)}: name them with --set columns.BAND=NAME"
        )
    mock = bool(header.exactly("true_mu"))
    prepared = mock or table.bayestar
    excess = survey.file["columns"].get("flux_excess", {}).get("zero_points", [""])
    finds_galaxies = any(test.kind == "galaxy" for test in tests) or not set(excess) - {
        survey.bands[k] for k in bands
    }
    turned_off = "galaxy" in settings.survey_settings.get("columns", {})
    if not (finds_galaxies or prepared or turned_off):
        warnings.append("no column tells galaxies from stars: take them out, or export that column")
    id = header.pick("id", header.vocabulary.lists["id"])
    parallax = find_parallax(table, header, warnings)
    return Layout(survey, settings, id, positions, bands, parallax, tests, mock, prepared, warnings)


def position_layout(header: Header) -> Layout:
    """The ids and positions of a table that need have no photometry."""
    if not (positions := find_positions(header)):
        raise InputError(
            f"no columns of positions (l and b, or ra and dec); {header.listing()}. "
            "Name them with --set columns.ra=NAME --set columns.dec=NAME"
        )
    settings = Settings(survey=DEFAULT)
    id = header.pick("id", header.vocabulary.lists["id"])
    return Layout(load_survey(settings), settings, id, positions)


def _share_columns(headers: list[Header]) -> list[Found]:
    """The bands of each survey of a join. A column goes to the one with most evidence for it."""
    found = [find_bands(header, alone=len(headers) == 1) for header in headers]
    taken: set[Column] = set()
    for n in sorted(range(len(found)), key=lambda n: found[n].evidence, reverse=True):
        if found[n].columns & taken:
            headers[n].taken = set(taken)
            found[n] = find_bands(headers[n], alone=False)
        taken |= found[n].columns
    return found


def _other_case(header: Header, absent: list[str]) -> str:
    """Say why Gmag, Rmag and Imag were not taken for g, r and i."""
    names = [
        match.column.name
        for band in absent
        for match in header.matches(band) + header.matches(f"{band}mag")
        if band not in match.stem[: len(band)]
    ]
    return f": by their case, {', '.join(names[:6])} belong to other systems" if names else ""


def _better_surveys(table: RawTable, found: int) -> str:
    """Name the shipped surveys that find most bands, if that is more than `found`."""
    counts = {}
    for name in shipped_surveys():
        with contextlib.suppress(InputError):
            header = Header(table.fields, Vocabulary(shipped_file(name), {}))
            counts[name] = len(find_bands(header).bands)
    most = max(found + 1, 3, *counts.values())
    return " or ".join(name for name, count in counts.items() if count == most)


def find_positions(header: Header) -> list[Position]:
    found: dict[tuple[Column, Column], Position] = {}
    for entry in header.vocabulary.lists["position"]:
        keys = ("l", "b") if "l" in entry else ("ra", "dec")
        lon, lat = (header.pick(key, entry[key]) for key in keys)
        if lon is None or lat is None:
            continue
        if lat.name == "B" and header.first(["B_err", "e_B"]) and "b" not in header.named:
            continue  # it has an error, so it is the magnitude B
        of_lon = header.unit(lon, [u.deg], *["ra_unit"] * ("ra" in keys), "position_unit")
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
        found.setdefault((lon, lat), position)
    # In a cross-match, a position with no prefix or suffix is the survey's own, so it goes first.
    return sorted(found.values(), key=lambda x: max(stems(x.lon.name, ()), default=(0,))[0])[:2]


def _tests(header: Header, places: dict[int, int]) -> list[Test]:
    """One survey file's tests. `places` has the place in the join of each band that it found."""
    vocabulary = header.vocabulary

    def find(patterns: Any, band: int) -> Column | None:
        names = [name for name, _ in vocabulary.spell(patterns, band)]
        # In another table, the same name means something else.
        found = [x for name in names for x in header.matches(name) if x.rank != Rank.OTHER_TABLE]
        return min(found, key=lambda match: match.rank).column if found else None

    tests = []
    for kind in TESTS if places else ():
        for rule in vocabulary.lists[kind]:
            for band in places if kind == "bad_band" else [0]:
                second = rule.get("minus") or rule.get("over", [])
                column, other = find(rule["column"], band), find(second, band)
                if not column or (second and not other):
                    continue
                if kind != "bad_band":
                    tests.append(Test(kind, tuple(places.values()), column, other, rule))
                    continue
                letters = [
                    k for k, x in enumerate(rule.get("bands", [])) if x in vocabulary.aliases(band)
                ]
                if letters or "letters" not in rule:
                    tests.append(Test(kind, (places[band],), column, other, rule | {"at": letters}))
    return tests
