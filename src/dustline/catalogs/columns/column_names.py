"""The names that columns may have, and how to match them despite case, punctuation and tags."""

import functools
import re
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path
from typing import Any

import yaml

from dustline.catalogs.columns.units import NUMBERED, split_unit
from dustline.model.surveys.survey_file import INSTRUMENTS, shipped_file
from dustline.schema import QuickLoader

TEST_KINDS = ("galaxy", "bad_flags", "bad_band")
_RELEASE = r"(?:[\W_]?(?:e?dr\d+|pv?\d|otmo|psc|stack|source(?![\W_]?id)))*"  # as in ps1_dr2


def as_list(names: str | list[str]) -> list[str]:
    return [names] if isinstance(names, str) else names


@functools.lru_cache(maxsize=4096)
def squeeze(name: str) -> str:
    """The name without punctuation. It keeps [2], and VizieR's leading underscore: _r is not r."""
    return ("_" if name.startswith("_") else "") + re.sub(r"[^\w\[\]]|_", "", name)


class Rank(IntEnum):
    """The ways in which a cross-match may write a name, best first."""

    TAGGED = 0  # ps1_g
    OWN_TABLE = 1  # ps1.g
    BARE = 2  # g
    NUMBERED = 3  # g_1
    OTHER_TABLE = 4  # table.g


def stems(name: str, tags: re.Pattern) -> Iterator[tuple[Rank, str, str]]:
    """Each way to read a name, as (rank, stem, affix). The affix is what a cross-match added."""
    if len(name) > 200:
        return
    index = re.search(r"\[\d+\]$", name)
    name, suffix = (name[: index.start()], index[0]) if index else (name, "")
    name = split_unit(re.sub(r"^\[(.+)\]:\w+$", r"\1", name))[0]  # CasJobs: [objID]:Integer
    table, _, short = name.rpartition(".")
    readings = [(Rank.BARE, name, "")]
    if numbered := NUMBERED.fullmatch(name):
        readings.append((Rank.NUMBERED, numbered[1], numbered[2]))
    if table:
        readings.append((Rank.OWN_TABLE if tags.search(table) else Rank.OTHER_TABLE, short, table))
    elif tag := "".join(tags.findall(name)):
        for rank, (_, whole, number) in zip(
            (Rank.TAGGED, Rank.OWN_TABLE), readings.copy(), strict=False
        ):
            readings.append((rank, tags.sub("", whole).strip("_"), tag + number))
    for rank, reading, affix in readings:
        yield rank, squeeze(reading) + suffix, squeeze(affix).lower()


@functools.cache
def _tag_pattern(tags: frozenset[str]) -> re.Pattern:
    """The pattern of any tag. A short one must be a whole word; a long one need not (gSDSS)."""
    forms = []
    for tag in sorted(tags, key=lambda tag: (-len(tag), tag)):
        start, core, end = "(?<![a-z0-9])", re.escape(tag) + _RELEASE, "(?![a-z0-9])"
        is_short = len(tag) < 4 and not re.fullmatch(r"..\d", tag)
        forms += [start + core + end] if is_short else [core + end, start + core]
    return re.compile("|".join(forms), re.IGNORECASE)


@functools.cache
def common_names() -> dict[str, Any]:
    """The contents of columns.yaml."""
    return yaml.load((Path(__file__).parent / "columns.yaml").read_bytes(), QuickLoader)


class Vocabulary:
    """The column names to look for: the plain ones, then a survey file's, then the common ones.

    `named` is the setting `columns`. With `of_any_survey`, it also knows every shipped survey's
    tags and names of positions.
    """

    def __init__(
        self, file: dict[str, Any], named: dict[str, Any], of_any_survey: bool = False
    ) -> None:
        self.file, self.named, self.bands = file, named, list(file["bands"])
        own, common = file["columns"], common_names()
        others = [shipped_file(name) for name in INSTRUMENTS if of_any_survey]
        self.lists = {key: own.get(key, []) for key in TEST_KINDS} | {
            key: common[key][:1] + own.get(key, []) + common[key][1:]
            for key in ("id", "position", "parallax", "photometry")
        }
        self.lists["position"] += [
            x for other in others for x in other["columns"].get("position", [])
        ]
        tags = [
            x for each in (file, *others) for x in (each["name"], *each["columns"].get("tags", []))
        ]
        self.tags = _tag_pattern(frozenset(tags + common["tags"] if of_any_survey else tags))

    @functools.cached_property
    def _words(self) -> set[str]:
        named, common = self.file["columns"].get("named", {}), common_names()
        words = [*self.lists["id"], *named.values(), *self.named.values(), *common["distance"]]
        for entry in self.lists["position"] + self.lists["parallax"] + self.lists["photometry"]:
            for key in entry.keys() & {"l", "b", "ra", "dec", "value", "err", "ivar", "snr", "lim"}:
                words += [x for k in range(len(self.bands)) for x, _ in self.spell(entry, key, k)]
        return {squeeze(split_unit(str(word))[0]).lower() for word in words}

    def known(self, name: str) -> bool:
        """Whether this is the name of an id, a position, a distance or photometry."""
        return any(stem.lower() in self._words for _, stem, _ in stems(name, self.tags))

    def aliases(self, band: int) -> list[str]:
        return [self.bands[band], *self.file["bands"][self.bands[band]].get("aliases", [])]

    def spell(self, entry: dict[str, Any], key: str, band: int) -> tuple[tuple[str, slice], ...]:
        """The names that entry[key] gives a band, each with the slice of it that is the band."""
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
