"""Put together the Layout of a table: which column holds what. Every command uses these rules."""

import re
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from dustline.catalogs.cells import RawTable
from dustline.catalogs.columns import find_astrometry as astrometry
from dustline.catalogs.columns.column_names import TEST_KINDS, Rank, Vocabulary
from dustline.catalogs.columns.find_bands import Band, FoundBands, find_bands
from dustline.catalogs.columns.header import Column, Header
from dustline.catalogs.columns.unused_columns import unused_photometry
from dustline.errors import InputError
from dustline.model.surveys.survey import Survey
from dustline.settings import Settings

# What a command reads beside positions: these are the needs of a fit, a query and a match.
Need = Literal["photometry", "distances", "motions"]


class Test(NamedTuple):
    """A survey file's rule that marks rows, with the columns that it reads."""

    kind: str  # one of TEST_KINDS
    bands: tuple[int, ...]  # the band that it masks, or all the bands of its survey
    column: Column
    second: Column | None  # the rule's `minus` or `over`
    rule: dict[str, Any]

    @property
    def reads_words(self) -> bool:
        return isinstance(self.rule.get("equals"), str) or "letters" in self.rule


@dataclass(frozen=True)
class Layout:
    """Which column holds what. It has only the columns that the command needs."""

    survey: Survey
    settings: Settings
    need: Need
    id: Column | None
    positions: list[astrometry.Position]  # the second fills the gaps of the first
    parallax: astrometry.Parallax | None
    gaia: astrometry.Gaia | None
    motions: list[astrometry.Motion]
    distances: list[astrometry.Distance]
    epoch: Column | None  # the year of the position
    bands: dict[int, Band] = field(default_factory=dict)  # by index in the survey
    tests: list[Test] = field(default_factory=list)
    mock: bool = False
    prepared: bool = False  # a mock or a Bayestar file: its errors have the floor already
    warnings: list[str] = field(default_factory=list)

    def measurements(self) -> list[Column]:
        """The columns that are read as numbers, apart from positions and tests."""
        columns = [x for band in self.bands.values() for x in (band.value, band.err, band.lim)]
        columns += [self.epoch, *(distance.column for distance in self.distances)]
        for each in filter(None, [self.parallax, *self.motions]):
            columns += [each.value, each.err]
        if gaia := self.gaia:
            columns += [gaia.ruwe, gaia.epoch, *gaia.for_zero_point]
        return list(filter(None, columns))

    def words(self) -> list[Column]:
        """The columns that are read as text."""
        columns = [test.column for test in self.tests if test.reads_words]
        return list(filter(None, {*columns, self.gaia.designation if self.gaia else None}))

    def repeated(self) -> set[str]:
        """The input's columns that a star table already has, under the same name and unit."""
        first, same = self.positions[0], [self.id]
        if first.galactic and first.units == [(1, 1)]:
            same += [first.lon, first.lat]
        return {x.name for x in same if x} & {"id", "l", "b"}

    def places(self) -> list[int]:
        """The indices in the table of all the columns that are used."""
        columns = [self.id, *self.measurements(), *self.words()]
        columns += [x for position in self.positions for x in (position.lon, position.lat)]
        columns += [x for test in self.tests for x in (test.column, test.second)]
        return sorted({x.place for column in columns if column for x in column.sources()})


def find_layout(table: RawTable, survey: Survey, settings: Settings, need: Need) -> Layout:
    """The table's layout, or an InputError that names the columns that it lacks."""
    header = Header(table.fields, Vocabulary(survey.file, settings.columns, of_any_survey=True))
    if not (positions := astrometry.find_positions(table, header)):
        has_bands = need != "photometry" or any(
            find_bands(x).bands for x in _parts(table, survey, settings)
        )
        nor = "" if has_bands else f", nor of {survey.name} magnitudes ({', '.join(survey.bands)})"
        raise InputError(
            f"no columns of positions (l and b, or ra and dec){nor}; "
            f"{header.listing(['ra', 'de', 'dec', 'l', 'b'])}. "
            "Name them with --set columns.ra=NAME --set columns.dec=NAME"
        )
    parallax = astrometry.find_parallax(header)
    affix = parallax.affix if parallax else ""
    needs_id = need == "photometry" or len(positions[0].units) > 1  # PS1's id gives the unit of RA
    own_header = Header(table.fields, Vocabulary(survey.file, settings.columns))
    layout = Layout(
        survey=survey,
        settings=settings,
        need=need,
        id=_id(own_header) if needs_id else None,
        positions=positions,
        parallax=None if need == "motions" or header.named.get("distance") else parallax,
        gaia=None if need == "distances" else astrometry.find_gaia(table, header, affix),
        motions=[] if need == "distances" else astrometry.find_motions(header, affix),
        distances=astrometry.find_distances(header) if need == "distances" else [],
        epoch=header.first(["ref_epoch", "epoch"]) if need == "motions" else None,
        mock=header.is_mock,
    )
    if need == "distances" and not (layout.distances or layout.parallax):
        raise InputError(
            f"no column of distances or parallaxes; {header.listing()}. "
            "Name one with --set columns.distance=NAME or columns.parallax=NAME"
        )
    return _with_photometry(layout, table, header) if need == "photometry" else layout


def _id(header: Header) -> Column | None:
    """The column of ids. In a cross-match the first table's wins, since it has one in every row."""
    # "match" finds each added table's match_arcsec, because a name is matched without its unit.
    later = {"2", "3", "y", "right", *(match.affix for match in header.matches("match"))} - {""}
    found = [x for name in header.vocabulary.lists["id"] for x in header.ranked(name)]
    best = min(
        found,
        key=lambda x: (x.affix in later, "." in x.column.name and x.column.place + 1),
        default=None,
    )
    return header.named.get("id", best and best.column)


def _with_photometry(layout: Layout, table: RawTable, header: Header) -> Layout:
    """The layout with its bands and tests, and warnings of what is missing or unused."""
    survey, settings, parallax, warnings = layout.survey, layout.settings, layout.parallax, []
    if parallax and not parallax.err:
        warnings.append(
            f"{parallax.value.name} is not used: name its error with columns.parallax_err"
        )
        parallax = None
    elif not parallax and "parallax" not in header.named:
        like = [x.name for x in header.fields if re.search("parallax|plx", x.name.lower())]
        warnings += [f"{name} is not used: name it with columns.parallax" for name in like[:1]]

    headers = _parts(table, survey, settings)
    bands: dict[int, Band] = {}
    tests, parts = [], _share_columns(headers)
    for part, found in zip(headers, parts, strict=True):
        places = {k: survey.bands.index(part.vocabulary.bands[k]) for k in found.bands}
        bands |= {places[k]: band for k, band in found.bands.items()}
        tests += _tests(part, places)
        warnings += found.warnings
    absent = ", ".join(x for k, x in enumerate(survey.bands) if k not in bands)
    unused = unused_photometry(table, survey, parts)
    enough = settings.min_bands - (bool(parallax) and settings.parallax.counts_as_band)
    if len(bands) < min(max(enough, 2), len(survey.bands)):
        raise InputError(
            f"no columns of {survey.name} magnitudes ({absent}); {header.listing(survey.bands)}. "
            + (unused or "Choose --survey to suit, or name a column with --set columns.KEY=NAME")
        )

    instruments = [band["instrument"] for band in survey.file["bands"].values()]
    if set(instruments) - {instruments[k] for k in bands}:
        warnings.append(f"no columns of {absent}: name them with --set columns.BAND=NAME")
    if lacking := [survey.bands[k] for k, band in bands.items() if not band.has_errors]:
        warnings.append(
            f"no errors of {', '.join(lacking)}: the survey's own are taken, by magnitude; "
            "if the file has them, name them with --set columns.BAND_err=NAME"
        )
    prepared = layout.mock or table.bayestar
    excess = survey.file["columns"].get("flux_excess", {}).get("zero_points", [""])
    measured = {survey.bands[k] for k, band in bands.items() if not band.is_rebuilt}
    finds_galaxies = any(test.kind == "galaxy" for test in tests) or set(excess) <= measured
    if not (finds_galaxies or prepared or "galaxy" in settings.survey_settings.get("columns", {})):
        warnings.append("no column tells galaxies from stars: take them out, or export that column")
    if unused:
        warnings.append(unused)
    return replace(
        layout, parallax=parallax, bands=bands, tests=tests, prepared=prepared, warnings=warnings
    )


def _parts(table: RawTable, survey: Survey, settings: Settings) -> list[Header]:
    """The table's header as each survey of a join sees it."""
    return [Header(table.fields, Vocabulary(x, settings.columns)) for x in survey.parts]


def _share_columns(headers: list[Header]) -> list[FoundBands]:
    """The bands of each survey of a join. A column goes to the one with most evidence for it."""
    found = [find_bands(header, alone=len(headers) == 1) for header in headers]
    taken: set[Column] = set()
    for n in sorted(range(len(found)), key=lambda n: found[n].evidence, reverse=True):
        if found[n].columns & taken:
            headers[n].taken = set(taken)
            found[n] = find_bands(headers[n], alone=False)
        taken |= found[n].columns
    return found


def _tests(header: Header, places: dict[int, int]) -> list[Test]:
    """One survey file's tests. `places` maps each band that was found to its index in the join."""
    vocabulary = header.vocabulary

    def find(rule: dict[str, Any], key: str, band: int) -> list[Column]:
        names = [name for name, _ in vocabulary.spell(rule, key, band)]
        # In another table, the same name means something else.
        found = [x for name in names for x in header.matches(name) if x.rank != Rank.OTHER_TABLE]
        return [match.column for match in sorted(found, key=lambda match: match.rank)]

    tests = []
    for kind in TEST_KINDS if places else ():
        for rule in vocabulary.lists[kind]:
            for band in places if kind == "bad_band" else [0]:
                bands = (places[band],) if kind == "bad_band" else tuple(places.values())
                second = "minus" if "minus" in rule else "over"
                other = next(iter(find(rule, second, band)), None)
                own = vocabulary.aliases(band) if kind == "bad_band" else rule.get("bands", [])
                at = [k for k, x in enumerate(rule.get("bands", [])) if x in own]
                # Two surveys' flags may share a name, so all are tried: their lengths differ.
                for column in find(rule, "column", band)[: None if "letters" in rule else 1]:
                    if (other or second not in rule) and (at or "letters" not in rule):
                        tests.append(Test(kind, bands, column, other, rule | {"at": at}))
    return tests
