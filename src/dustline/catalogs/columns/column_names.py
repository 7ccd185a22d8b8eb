"""Look up a table's columns by name, whatever their case, punctuation, unit or survey tag."""

import contextlib
import difflib
import functools
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from astropy import units as u

from dustline.catalogs.cells import Field
from dustline.errors import InputError
from dustline.model.surveys.survey_file import INSTRUMENTS, shipped_file
from dustline.schema import QuickLoader

TESTS = ("galaxy", "bad_flags", "bad_band")
MAX_ARRAY_WIDTH = 32  # longer array columns are spectra or light curves

_SPELLINGS = {
    u.deg: "deg degs degree degrees decimaldegrees ° d:m:s dms",
    u.rad: "rad radian radians",
    u.hourangle: "h hr hrs hour hours hourangle h:m:s hms",
    u.arcsec: "arcsec arcsecs arcsecond arcseconds",
    u.mas: "mas milliarcsec milliarcsecond milliarcseconds",
    u.uas: "uas μas",
    u.mas / u.yr: "mas/yr mas/year mas.yr-1 mas/a",
    u.arcsec / u.yr: "arcsec/yr arcsec/year",
    u.pc: "pc parsec parsecs",
    u.kpc: "kpc kiloparsec",
    u.mag: "mag mags magnitude magnitudes abmag magab mag(ab) ab vega vegamag",
    u.mmag: "mmag",
    u.Jy: "jy jansky janskys",
    u.mJy: "mjy",
    u.uJy: "ujy μjy microjy",
    u.nJy: "njy nanojansky",
    u.def_unit("nanomaggy", 3631e-9 * u.Jy): "nmgy nanomaggy nanomaggies nanomgy",
    u.def_unit("maggy", 3631 * u.Jy): "mgy maggy maggies",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_NUMBERED = re.compile(r"(.+?)(_[1-9xy]|_[12x]a|\.[1-9]|_left|_right)")
_RELEASE = r"(?:[\W_]?(?:e?dr\d+|pv?\d|otmo|psc|stack|source(?![\W_]?id)))*"  # as in ps1_dr2


def known_unit(text: str) -> u.UnitBase | None:
    """The unit that `text` spells, if it is one of those above."""
    text = text.strip(" \t\n\"'[]").replace(" ", "").casefold()
    text = re.sub(r"(?<=\w),?\(?(j2000|icrs)\)?$", "", text)
    return _UNITS.get(text.strip("()") if text.startswith("(") else text)


def parse_unit(text: str) -> u.UnitBase | None:
    """As `known_unit`, and then whatever astropy can read."""
    if unit := known_unit(text):
        return unit
    with contextlib.suppress(ValueError, TypeError, ArithmeticError):
        return u.Unit(text) if 0 < len(text) < 40 else None
    return None


@functools.lru_cache(maxsize=4096)
def split_unit(name: str) -> tuple[str, str]:
    """Split "ra (deg)", "ra_deg" or "RAdeg". In "g_mag", mag is part of the name."""
    numbered = _NUMBERED.fullmatch(name.strip())
    name, number = numbered.groups() if numbered else (name.strip(), "")
    for form in (
        r"(.+)[(\[](.+)[)\]]",
        r"(.+)[_ /](?!.*mag|hms|dms)(\w\w+)",
        r"(ra|dec?)_?(deg|h)",
    ):
        if (parts := re.fullmatch(form, name, re.IGNORECASE)) and known_unit(parts[2]):
            return parts[1].strip() + number, parts[2]
    return name + number, ""


def as_list(names: str | list[str]) -> list[str]:
    return [names] if isinstance(names, str) else names


@functools.lru_cache(maxsize=4096)
def squeeze(name: str) -> str:
    """Drop punctuation, but for VizieR's leading underscore (_r is not r) and an array's index."""
    return "_" * name.startswith("_") + re.sub(r"[^\w\[\]]|_", "", name)


class Rank(IntEnum):
    """The ways in which a cross-match may write a name, best first."""

    TAGGED = 0  # ps1_g
    OWN_TABLE = 1  # ps1.g
    BARE = 2  # g
    NUMBERED = 3  # g_1
    OTHER_TABLE = 4  # table.g


def stems(name: str, tags: re.Pattern) -> Iterator[tuple[Rank, str, str]]:
    """The name without each prefix or suffix of a cross-match, and what was taken off."""
    if len(name) > 200:
        return
    index = re.search(r"\[\d+\]$", name)
    name, suffix = (name[: index.start()], index[0]) if index else (name, "")
    name = split_unit(re.sub(r"^\[(.+)\]:\w+$", r"\1", name))[0]  # CasJobs: [objID]:Integer
    table, _, short = name.rpartition(".")
    readings = [(Rank.BARE, name, "")]
    if numbered := _NUMBERED.fullmatch(name):
        readings.append((Rank.NUMBERED, numbered[1], numbered[2]))
    if table:
        readings.append((Rank.OWN_TABLE if tags.search(table) else Rank.OTHER_TABLE, short, table))
    elif tag := "".join(tags.findall(name)):
        for rank, (_, whole, number) in zip(Rank, readings.copy(), strict=False):
            readings.append((rank, tags.sub("", whole).strip("_"), tag + number))
    for rank, reading, affix in readings:
        yield rank, squeeze(reading) + suffix, squeeze(affix).lower()


@functools.cache
def _tag_pattern(tags: frozenset[str]) -> re.Pattern:
    """A short tag is a word of its own. A longer one may touch the name, as in gSDSS."""
    forms = []
    for tag in sorted(tags, key=lambda tag: (-len(tag), tag)):
        start, core, end = "(?<![a-z0-9])", re.escape(tag) + _RELEASE, "(?![a-z0-9])"
        is_short = len(tag) < 4 and not re.fullmatch(r"..\d", tag)
        forms += [start + core + end] if is_short else [core + end, start + core]
    return re.compile("|".join(forms), re.IGNORECASE)


@functools.cache
def common_names() -> dict[str, Any]:
    return yaml.load((Path(__file__).parent / "columns.yaml").read_bytes(), QuickLoader)


class Vocabulary:
    """The column names of one survey file: the plain ones, then its own, then the common ones.

    With `of_any_survey`, the tags and the names of positions of all shipped surveys follow.
    """

    def __init__(
        self, file: dict[str, Any], named: dict[str, Any], of_any_survey: bool = False
    ) -> None:
        self.file, self.named, self.bands = file, named, list(file["bands"])
        own, common = file["columns"], common_names()
        others = [shipped_file(name) for name in INSTRUMENTS if of_any_survey]
        self.lists = {key: own.get(key, []) for key in TESTS} | {
            key: common[key][:1] + own.get(key, []) + common[key][1:]
            for key in ("id", "position", "parallax", "photometry")
        }
        self.lists["position"] += [
            x for other in others for x in other["columns"].get("position", [])
        ]
        tags = [
            x for each in (file, *others) for x in (each["name"], *each["columns"].get("tags", []))
        ]
        self.tags = _tag_pattern(frozenset(tags + common["tags"] * of_any_survey))

    @functools.cached_property
    def _words(self) -> set[str]:
        named, common = self.file["columns"].get("named", {}), common_names()
        words = [*self.lists["id"], *named.values(), *self.named.values(), *common["distance"]]
        for entry in self.lists["position"] + self.lists["parallax"] + self.lists["photometry"]:
            for key in entry.keys() & {"l", "b", "ra", "dec", "value", "err", "ivar", "snr", "lim"}:
                words += [x for k in range(len(self.bands)) for x, _ in self.spell(entry, key, k)]
        return {squeeze(split_unit(str(word))[0]).lower() for word in words}

    def known(self, name: str) -> bool:
        """Is this the name of an id, a position, a distance or photometry?"""
        return any(stem.lower() in self._words for _, stem, _ in stems(name, self.tags))

    def aliases(self, band: int) -> list[str]:
        return [self.bands[band], *self.file["bands"][self.bands[band]].get("aliases", [])]

    def spell(self, entry: dict[str, Any], key: str, band: int) -> tuple[tuple[str, slice], ...]:
        """The names that entry[key] gives for a band, each with the slice that holds the band."""
        aliases = self.aliases(band)
        if "spelled" in entry:
            aliases = [entry["spelled"][x] for x in aliases if x in entry["spelled"]]
        return _spelled(tuple(as_list(entry.get(key, []))), tuple(aliases), band)


@functools.lru_cache(maxsize=4096)
def _spelled(
    patterns: tuple[str, ...], aliases: tuple[str, ...], band: int
) -> tuple[tuple[str, slice], ...]:
    spelled = []
    for pattern in patterns:
        start = len(squeeze(pattern.partition("{band}")[0]))
        for alias in aliases:
            text = pattern.replace("{band}", alias).replace("{index}", str(band))
            spelled.append((text, slice(start, start + len(squeeze(alias)))))
    return tuple(spelled)


class Column(NamedTuple):
    """A column of the table, or one that a `formula` makes of its `inputs`: columns and numbers."""

    name: str
    place: int  # among the table's fields
    element: int | None  # of an array column
    unit: str
    formula: Callable[..., Any] | None = None
    inputs: tuple[Any, ...] = ()

    def sources(self) -> list["Column"]:
        """The table's own columns that it needs."""
        inputs = [x for each in self.inputs if isinstance(each, Column) for x in each.sources()]
        return inputs if self.formula else [self]


class Match(NamedTuple):
    rank: Rank
    column: Column
    stem: str  # what matched, in the file's own case
    affix: str  # the rest of the name, which the columns of one joined table share


class Header:
    """One table's columns. The names and units that the user sets override all others."""

    def __init__(self, fields: list[Field], vocabulary: Vocabulary) -> None:
        self.fields, self.vocabulary = fields, vocabulary
        self.taken: set[Column] = set()  # by another survey of a join
        self.columns = [
            Column(
                name if k is None else f"{name}[{k}]", place, k, unit or split_unit(name[:200])[1]
            )
            for place, (name, unit, width, _) in enumerate(fields)
            for k in (range(min(width, MAX_ARRAY_WIDTH)) if width else [None])
        ]
        self._by_stem = defaultdict(list)
        for column in self.columns:
            is_length = known_unit(column.unit) in (u.pc, u.kpc)
            for rank, stem, affix in stems(column.name, vocabulary.tags):
                self._by_stem[stem.lower(), is_length].append(Match(rank, column, stem, affix))

        # A survey file's `named` columns are optional, and its mocks always have the plain names.
        named = vocabulary.file["columns"].get("named", {})
        if self.exactly("true_mu"):
            named = {}
        named = {k: x for k, x in named.items() if not x or k.endswith("_unit") or self.exactly(x)}
        named |= vocabulary.named
        self.units = {key: str(x) for key, x in named.items() if key.endswith("_unit") and x}
        self.named = {k: self._named(k, x) for k, x in named.items() if not k.endswith("_unit")}

    def matches(self, name: str, lengths: bool = False) -> list[Match]:
        """Columns in pc or kpc count only with `lengths`, so that z_kpc is no band."""
        found = (self._by_stem.get((squeeze(name).lower(), x), []) for x in {False, lengths})
        return [match for each in found for match in each if match.column not in self.taken]

    def ranked(self, names: str | list[str], affix: str = "") -> list[Match]:
        """The matches of any of `names`, best first: those with `affix`, and then the bare ones."""
        found = []
        for k, name in enumerate(as_list(names)):
            for x in self.matches(name):
                # In a join, only the first table's columns have a value in every row.
                table = x.column.place + 1 if "." in x.column.name else 0
                joined = (x.affix != affix, x.rank != Rank.BARE, table, x.rank, "dr2" in x.affix)
                found.append(((*joined, k, x.stem != squeeze(name), x.column.place), x))
        return [match for _, match in sorted(found, key=lambda pair: pair[0])]

    def first(self, names: str | list[str], affix: str = "") -> Column | None:
        return next((match.column for match in self.ranked(names, affix)), None)

    def exactly(self, name: str) -> list[Column]:
        """The columns that a user means by `name`."""
        return [column for column in self.columns if column.name == name] or [
            match.column for match in self.matches(name, True) if match.rank == Rank.BARE
        ]

    def unit(self, column: Column, like: list[u.UnitBase], *keys: str) -> u.UnitBase | None:
        """The unit that the user sets under one of `keys`, else the one that the column states."""
        given = next((self.units[key] for key in keys if key in self.units), None)
        unit = parse_unit(given or column.unit)
        if unit is not None and any(unit.is_equivalent(other) for other in like):
            return unit
        if given or (unit is not None and unit.physical_type != "dimensionless"):
            key = keys[0] if keys else "flux_unit"
            raise InputError(
                f"column {column.name!r} cannot be in {given or column.unit!r}: "
                f"give its unit, such as {like[0]}, with --set columns.{key}=UNIT"
            )
        return None

    def listing(self, like: Collection[str] = ()) -> str:
        """Its first columns, or of many those that have one of the words `like` in them."""
        names = [field.name[:30] for field in self.fields]
        starts = "|".join(map(re.escape, like))
        alike = re.compile(rf"(?i:(^|[\W_])({starts}))($|[\W_]|(?<=[a-z])[A-Z])|(?i:mag|flux)")
        near = [name for name in names if like and alike.search(name)]
        if len(names) > 12 and near:
            return f"the nearest of its {len(names)} columns are {', '.join(near[:12])}"
        return f"its columns are {', '.join(names[:12])}{', ...' * (len(names) > 12)}"

    def _named(self, key: str, name: Any) -> Column | None:
        if name is None:
            return None
        found = self.exactly(str(name))
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are called {name!r}: rename all but one")
        if not found:
            close = difflib.get_close_matches(str(name), [x.name for x in self.columns], 1)
            remedy = f"did you mean {close[0]!r}?" if close else self.listing()
            raise InputError(f"no column {name!r}, which columns.{key} names; {remedy}")
        return found[0]
