"""Decide which columns hold a survey's photometry, and how sure that is."""

from typing import Any, NamedTuple

from astropy import units as u

from dustline.catalogs.column_names import (
    Column,
    Header,
    Rank,
    as_list,
    common_names,
    parse_unit,
    squeeze,
)
from dustline.errors import InputError

_ERROR_KINDS = ("err", "ivar", "snr")  # an error, an inverse variance, or flux over error


class Band(NamedTuple):
    value: Column
    err: Column
    lim: Column | None
    err_kind: str  # one of _ERROR_KINDS
    units: list[u.UnitBase]  # mag, or the units of flux that it may be in
    deeper: float  # mag to add to the survey file's limit
    forced: bool  # it is measured even where it is not detected


class Evidence(NamedTuple):
    """What shows that columns are this survey's. Of two surveys, the greater has them."""

    tagged: bool  # as ps1_g
    marked: bool  # a column stands beside them that only its archive has
    spelling: int  # 0 for a common name; 1 for the archive's; 2 with its punctuation; 3 and case
    bands: int


class Found(NamedTuple):
    bands: dict[int, Band]  # by place in the survey file
    without_errors: list[str]
    evidence: Evidence
    plain: bool  # named as in the plain catalogue

    @property
    def columns(self) -> set[Column]:
        return {band.value for band in self.bands.values()}


class _Naming(NamedTuple):
    """What one entry of the survey file's `photometry` finds."""

    entry: dict[str, Any]
    tagged: bool
    found: dict[int, list[list[Column]]]  # by band: the candidates for its value, error and limit
    kinds: dict[int, str]  # of each band's error

    def merit(self) -> tuple[bool, int, int]:
        """Best is a naming tagged as this survey's, then the one that finds most bands."""
        complete = sum(bool(value and err) for value, err, _ in self.found.values())
        valued = sum(bool(value) for value, _, _ in self.found.values())
        return self.tagged and valued > len(self.found) / 2, complete, valued


def find_bands(header: Header, alone: bool = True) -> Found:
    """The bands of one survey file. It is not `alone` if it is joined to others."""
    vocabulary = header.vocabulary
    file, entries = vocabulary.file, vocabulary.lists["photometry"]
    instruments: dict[str, list[int]] = {}
    for k, described in enumerate(file["bands"].values()):
        instruments.setdefault(described["instrument"], []).append(k)
    bands, without_errors, best = {}, [], []
    for members in instruments.values():
        # An instrument's bands are all named alike, so a band named otherwise is another's.
        namings = [_naming(header, x, members, tagged) for tagged in (True, False) for x in entries]
        best.append(max(namings, key=_Naming.merit))
        entry, _, found, kinds = best[-1]
        for k in members:
            name, (values, errors, limits) = vocabulary.bands[k], found[k]
            if not (value := _one(header, name, values)):
                continue
            if name in header.named:  # the user's column may have errors of its own
                own = header.first([f"{value.name}_err", f"e_{value.name}", f"{value.name}_ivar"])
                errors = [own] if own else errors
            if not (err := _one(header, f"{name}_err", errors)):
                without_errors.append(name)
                continue
            known = entry if value in values else {}
            # columns.flux_unit must not turn a second instrument's magnitudes into fluxes.
            may_be_flux = (
                "unit" in known or name in header.named or (alone and len(instruments) < 2)
            )
            stated = header.unit(value, [u.mag, u.Jy], *["flux_unit"] * may_be_flux)
            bands[k] = Band(
                value,
                err,
                _one(header, f"{name}_lim", limits),
                kinds[k] if err in found[k][1] else _error_kind(err),
                [stated] if stated else listed_units(known or _like(value, entries), u.mag, u.Jy),
                known.get("deeper", 0.0),
                known.get("forced", file["selection"]["forced"]),
            )
    bands, first = dict(sorted(bands.items())), best[0]
    plain = first.entry is entries[0]
    marked = not plain and _is_marked(header)
    evidence = Evidence(first.tagged, marked, _spelling(header, first.entry, bands), len(bands))
    return Found(bands, without_errors, evidence if bands else Evidence(False, False, 0, 0), plain)


def _error_kind(column: Column) -> str:
    name = squeeze(column.name).lower()
    return "ivar" if "ivar" in name else "snr" if "overerr" in name else "err"


def _like(column: Column, entries: list[dict[str, Any]]) -> dict[str, Any]:
    """A user's column may be in any of the survey's units of flux, if its name says flux."""
    if "flux" not in column.name.lower():
        return {}
    units = [unit for entry in entries for unit in as_list(entry.get("unit", []))]
    return {"unit": list(dict.fromkeys(units))}


def _is_marked(header: Header) -> bool:
    """Case counts, or DES's Ymag would pass for PS1's ymag."""
    return any(
        match.rank != Rank.OTHER_TABLE and match.stem in (name, name.lower(), name.upper())
        for name in map(squeeze, header.vocabulary.file["columns"].get("marks", []))
        for match in header.matches(name)
    )


def _spelling(header: Header, entry: dict[str, Any], bands: dict[int, Band]) -> int:
    """PS1's gPSFFlux and Rubin's g_psfFlux differ only in their case and punctuation."""
    if entry not in header.vocabulary.file["columns"].get("photometry", []) or entry.get("generic"):
        return 0
    levels = [
        1 + (name.lower() in band.value.name.lower()) + (name in band.value.name)
        for k, band in bands.items()
        for name, _ in header.vocabulary.spell(entry["value"], k)
    ]
    return max(levels, default=0)


def _naming(
    header: Header,
    entry: dict[str, Any],
    members: list[int],
    tagged: bool,
    all_capitals: bool = False,
) -> _Naming:
    found, kinds, capitals = {}, {}, []
    for k in members:
        values, upper = _candidates(header, entry["value"], k, tagged, all_capitals)
        limits, _ = _candidates(header, entry.get("lim", []), k, tagged, all_capitals)
        for kinds[k] in _ERROR_KINDS:
            patterns = entry.get(kinds[k], [])
            errors, upper_errors = _candidates(header, patterns, k, tagged, all_capitals)
            if errors:
                break
        found[k] = [values, errors, limits]
        if upper and (upper_errors or not errors):
            capitals.append(k)
    if len(capitals) <= len(members) / 2:  # a lone G beside r and i is Gaia's, and not g
        found |= {k: [[], [], []] for k in capitals}
    elif not all_capitals:  # in a header of G, R, I and Z, a column r is not the band
        return _naming(header, entry, members, tagged, all_capitals=True)
    return _Naming(entry, tagged, found, kinds)


def _candidates(
    header: Header, patterns: Any, band: int, tagged: bool, all_capitals: bool
) -> tuple[list[Column], bool]:
    """The equally good columns, and whether they write a lower-case band in capitals."""
    found = []
    for k, (name, where) in enumerate(header.vocabulary.spell(patterns, band)):
        for rank, column, stem in header.matches(name):
            wanted, written = squeeze(name)[where], stem[where]
            if (rank < Rank.BARE) != tagged:
                continue
            if written != wanted and _is_other_system(header, stem, where, rank):
                continue
            upper = wanted.islower() and written.isupper()
            other_case = written != (wanted.upper() if all_capitals else wanted)
            found.append(((other_case, rank, k), column, upper))
    best = min((order for order, _, _ in found), default=None)
    found = [candidate for candidate in found if candidate[0] == best]
    return [column for _, column, _ in found], any(upper for _, _, upper in found)


def _is_other_system(header: Header, stem: str, band: slice, rank: Rank) -> bool:
    """A tag says whose a column is. Without one, its neighbours do."""
    return rank >= Rank.BARE and any(
        match.rank >= Rank.BARE
        for other in common_names()["other_system"].get(stem[band], [])
        for match in header.matches(stem[: band.start] + other + stem[band.stop :])
    )


def _one(header: Header, key: str, found: list[Column]) -> Column | None:
    if key in header.named:
        return header.named[key]
    if len(found) > 1:
        raise InputError(
            f"ambiguous columns: {key} could be {' or '.join(repr(x.name) for x in found[:4])}; "
            f"rename one, or choose with --set columns.{key}=NAME"
        )
    return found[0] if found else None


def listed_units(entry: dict[str, Any], *like: u.UnitBase) -> list[u.UnitBase]:
    """The units that an entry of the survey file allows; without any, the first of `like`."""
    units = []
    for text in as_list(entry.get("unit", [])):
        unit = parse_unit(text)
        if unit is None or not unit.is_equivalent(like):
            raise InputError(f"the survey file gives the unit {text!r}: use one like {like[-1]}")
        units.append(unit)
    return units or [like[0]]
