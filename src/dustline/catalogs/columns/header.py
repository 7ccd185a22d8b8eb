"""Look up one table's columns by name."""

import difflib
import re
from collections import defaultdict
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from astropy import units as u

from dustline.catalogs.cells import Field
from dustline.catalogs.columns.column_names import Rank, Vocabulary, as_list, squeeze, stems
from dustline.catalogs.columns.units import known_unit, parse_unit, split_unit
from dustline.errors import InputError

MAX_ARRAY_WIDTH = 32  # longer array columns are spectra or light curves


class Column(NamedTuple):
    """A column of the table, or one that `formula` computes from `inputs`: columns and numbers."""

    name: str
    place: int  # its index among the table's fields
    element: int | None  # of an array column
    unit: str
    formula: Callable[..., Any] | None = None
    inputs: tuple[Any, ...] = ()

    def sources(self) -> list["Column"]:
        """The table's own columns that this one is read or computed from."""
        inputs = [x for each in self.inputs if isinstance(each, Column) for x in each.sources()]
        return inputs if self.formula else [self]


class Match(NamedTuple):
    """A column that has a name that was looked for."""

    rank: Rank
    column: Column
    stem: str  # what matched, in the file's own case
    affix: str  # the rest of the name, which the columns of one joined table share


class Header:
    """One table's columns. The names and units that the user sets override all others."""

    def __init__(self, fields: list[Field], vocabulary: Vocabulary) -> None:
        self.fields, self.vocabulary = fields, vocabulary
        self.taken: set[Column] = set()  # hidden, because another survey of a join uses them
        self.columns: list[Column] = []
        for place, (name, unit, width, _) in enumerate(fields):
            unit = unit or split_unit(name[:200])[1]
            elements = range(min(width, MAX_ARRAY_WIDTH))
            self.columns += [Column(f"{name}[{k}]", place, k, unit) for k in elements]
            if not width:
                self.columns.append(Column(name, place, None, unit))
        self._by_stem: dict[str, list[Match]] = defaultdict(list)
        self._lengths: dict[str, list[Match]] = defaultdict(list)  # those in pc or kpc
        for column in self.columns:
            index = self._lengths if known_unit(column.unit) in (u.pc, u.kpc) else self._by_stem
            for rank, stem, affix in stems(column.name, vocabulary.tags):
                index[stem.lower()].append(Match(rank, column, stem, affix))

        # A survey file's `named` columns are optional, and its mocks always have the plain names.
        self.is_mock = bool(self.exactly("true_mu"))
        named = {} if self.is_mock else vocabulary.file["columns"].get("named", {})
        named = {k: x for k, x in named.items() if not x or k.endswith("_unit") or self.exactly(x)}
        named |= vocabulary.named
        self.units = {key: str(x) for key, x in named.items() if key.endswith("_unit") and x}
        self.named = {k: self._named(k, x) for k, x in named.items() if not k.endswith("_unit")}

    def matches(self, name: str, lengths: bool = False) -> list[Match]:
        """The columns of this name. Those in pc or kpc need `lengths`, so z_kpc is not a band."""
        stem = squeeze(name).lower()
        found = self._by_stem.get(stem, []) + (self._lengths.get(stem, []) if lengths else [])
        return [match for match in found if match.column not in self.taken]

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
        """The best column that has any of `names`, or None."""
        return next((match.column for match in self.ranked(names, affix)), None)

    def exactly(self, name: str) -> list[Column]:
        """The columns called `name`, else those that differ only in case, punctuation or unit."""
        return [column for column in self.columns if column.name == name] or [
            match.column for match in self.matches(name, True) if match.rank == Rank.BARE
        ]

    def unit(self, column: Column, like: list[u.UnitBase], *keys: str) -> u.UnitBase | None:
        """The unit that the user sets under one of `keys`, else the column's own, else None.

        It must be of the same kind as one of `like`.
        """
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
        """The columns, for an error message. Of many, it lists those that resemble `like`."""
        names = [field.name[:30] for field in self.fields]
        starts = "|".join(map(re.escape, like))
        alike = re.compile(rf"(?i:(^|[\W_])({starts}))($|[\W_]|(?<=[a-z])[A-Z])|(?i:mag|flux)")
        near = [name for name in names if like and alike.search(name)]
        if len(names) > 12 and near:
            return f"the nearest of its {len(names)} columns are {', '.join(near[:12])}"
        return f"its columns are {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}"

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
