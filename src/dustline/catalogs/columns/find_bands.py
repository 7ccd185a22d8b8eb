"""Find the columns of a survey's photometry, and the evidence that they are that survey's."""

from typing import Any, NamedTuple

import numpy as np
from astropy import units as u

from dustline.catalogs.columns import formulas
from dustline.catalogs.columns.column_names import Rank, as_list, common_names, squeeze
from dustline.catalogs.columns.formulas import derived
from dustline.catalogs.columns.header import Column, Header
from dustline.catalogs.columns.units import parse_unit
from dustline.errors import InputError

_ERROR_KINDS = ("err", "ivar", "snr", "flux_err")  # snr is flux over error
_USUAL_ERRORS = "the survey's errors"


class Band(NamedTuple):
    """The columns of one band."""

    value: Column
    err: Column
    lim: Column | None
    err_kind: str  # err, ivar or snr
    units: list[u.UnitBase]  # mag, or the units of flux that it may be in
    deeper: float  # mag to add to the survey file's limit
    forced: bool  # it is measured even where it is not detected

    @property
    def is_rebuilt(self) -> bool:
        """Whether it is one of two bands that are computed from their colour and a wide band."""
        return self.value.formula is formulas.from_wide_band

    @property
    def has_errors(self) -> bool:
        return self.err.name != _USUAL_ERRORS


class Evidence(NamedTuple):
    """What shows that columns are a survey's. If two surveys claim them, the greater tuple wins."""

    tagged: bool  # the names have the survey's tag, as ps1_g does
    marked: bool  # the table has a column that only this survey's archive has
    spelling: int  # 0 for a common name; 1 for the archive's; 2 with its punctuation; 3 and case
    bands: int

    @property
    def signs(self) -> tuple[bool, bool, int]:
        """The evidence of the names alone, without the number of bands."""
        return self.tagged, self.marked, self.spelling


class FoundBands(NamedTuple):
    """The photometry of one survey file in a table."""

    bands: dict[int, Band]  # by index in the survey file
    without_errors: dict[str, Column]  # the bands that are not used because they have no errors
    warnings: list[str]
    evidence: Evidence
    plain: bool  # the columns are named as in the plain catalogue

    @property
    def columns(self) -> set[Column]:
        return {x for band in self.bands.values() for x in band.value.sources()}


class _Naming(NamedTuple):
    """What one entry of the survey file's `photometry` finds."""

    entry: dict[str, Any]
    tagged: bool
    found: dict[int, list[list[Column]]]  # by band: candidates for its value, error, limit and flux
    kinds: dict[int, str]  # of each band's error

    @property
    def n_complete(self) -> int:
        """The number of bands that have both a value and an error."""
        return sum(bool(value and err) for value, err, *_ in self.found.values())

    def merit(self) -> tuple[bool, int, int, bool]:
        """The sort key: a naming with this survey's tag is best, then the one with most bands."""
        valued = sum(bool(value) for value, *_ in self.found.values())
        is_sure = self.n_complete > 0 or (valued > 0 and "mag" in str(self.entry["value"]).lower())
        return self.tagged and valued > len(self.found) / 2, self.n_complete, valued, is_sure


def find_bands(header: Header, alone: bool = True) -> FoundBands:
    """The bands of the header's survey file. It is not `alone` if it is joined to other surveys."""
    vocabulary = header.vocabulary
    file, entries = vocabulary.file, vocabulary.lists["photometry"]
    instruments: dict[str, list[int]] = {}
    for k, described in enumerate(file["bands"].values()):
        instruments.setdefault(described["instrument"], []).append(k)
    bands, without_errors, best = {}, {}, []
    for members in instruments.values():
        # An instrument's bands are all named alike, so a band named otherwise is another's.
        namings = [_naming(header, x, members, tagged) for tagged in (True, False) for x in entries]
        best.append(naming := max(namings, key=_Naming.merit))
        values = {k: _one(header, vocabulary.bands[k], naming.found[k][0]) for k in members}
        for k, value in _with_colours(header, naming, values).items():
            # columns.flux_unit must not turn a second instrument's magnitudes into fluxes.
            if band := _band(header, naming, k, value, alone and len(instruments) < 2):
                bands[k] = band
            else:
                without_errors[vocabulary.bands[k]] = value
    bands, first = _with_colour_errors(header, dict(sorted(bands.items()))), best[0]
    plain = first.entry is entries[0] or (first.entry["value"] == "{band}" and not first.n_complete)
    marked = not plain and _has_archive_column(header)
    evidence = Evidence(first.tagged, marked, _spelling(header, first.entry, bands), len(bands))
    warnings = [x.entry["warning"] for x in best if "warning" in x.entry and bands]
    evidence = evidence if bands else Evidence(False, False, 0, 0)
    return FoundBands(bands, without_errors, warnings, evidence, plain)


def _band(header: Header, naming: _Naming, k: int, value: Column, is_only: bool) -> Band | None:
    """Band k with its error, limit and unit, or None if it cannot be used without errors.

    A column z that alone has no error may well be a redshift.
    """
    file, name = header.vocabulary.file, header.vocabulary.bands[k]
    values, errors, limits, fluxes = naming.found[k]
    is_named, kind = name in header.named, naming.kinds[k]
    entry = naming.entry if value in values or value.formula else {}
    # The user's column may have errors of its own.
    own = is_named and header.first([f"{value.name}_err", f"e_{value.name}", f"{value.name}_ivar"])
    err = _one(header, f"{name}_err", [own] if own else errors)
    if err and err not in errors:
        kind = _error_kind(err)
    elif err and kind == "flux_err":
        err, kind = derived(err.name, formulas.from_flux_error, fluxes[0], err), "err"
    may_be_flux = not value.formula and ("unit" in entry or is_named or is_only)
    stated = header.unit(value, [u.mag, u.Jy], *(["flux_unit"] if may_be_flux else []))
    like = entry or _flux_units(value, header.vocabulary.lists["photometry"])
    units = [stated] if stated else listed_units(like, u.mag, u.Jy)
    deeper = entry.get("deeper", 0.0)
    if not err:
        is_doubtful = len(value.name) < 2 and naming.n_complete > 0 and not is_named
        if is_doubtful or units != [u.mag] or f"{name}_err" in header.named:
            return None
        band = file["bands"][name]
        terms = file["errors"] | band.get("errors", {})
        usual = (band["limit"] + deeper, terms["at_limit"], terms["scale"])
        err, kind = derived(_USUAL_ERRORS, formulas.usual_error, value, *usual), "err"
    forced = entry.get("forced", file["selection"]["forced"])
    return Band(value, err, _one(header, f"{name}_lim", limits), kind, units, deeper, forced)


def _with_colours(header: Header, naming: _Naming, values: dict[int, Any]) -> dict[int, Column]:
    """Each band's magnitude: its own column, or one computed from counts or from a colour."""
    names, columns = header.vocabulary.bands, header.vocabulary.file["columns"]
    zero_points = naming.entry.get("zero_points", {})
    known = {names[k]: value for k, value in values.items() if value}
    for name, value in known.items():
        if name in zero_points and value in naming.found[names.index(name)][0]:
            known[name] = derived(value.name, formulas.from_counts, value, zero_points[name])
    wanted = {names[k] for k in values} - header.named.keys()
    colours: list[Any] = [
        (*x["bands"], header.first(x["value"])) for x in columns.get("colours", [])
    ]
    # Twice, because a band that comes from one colour may lead to another.
    for blue, red, colour in [x for x in colours if x[2]] * 2:
        for new, old, sign in ((blue, red, 1), (red, blue, -1)):
            if new in wanted - known.keys() and old in known:
                name = f"{known[old].name} {'+' if sign > 0 else '-'} ({colour.name})"
                known[new] = derived(name, formulas.from_colour, known[old], colour, sign)
    if rule := columns.get("flux_excess"):
        wide, *pair = rule["zero_points"]
        excess = (tuple(rule["zero_points"].values()), tuple(map(tuple, rule["expected"])))
        for *bands, colour in colours:
            if colour and bands == pair and wide in known and set(pair) <= wanted - known.keys():
                name = f"{known[wide].name} and {colour.name}"
                for band in pair:
                    inputs = (known[wide], colour, excess, band == pair[0])
                    known[band] = derived(name, formulas.from_wide_band, *inputs)
    return {names.index(name): value for name, value in known.items()}


def _with_colour_errors(header: Header, bands: dict[int, Band]) -> dict[int, Band]:
    """The bands, with the error of a colour shared between the two that are rebuilt from it."""
    if not (pair := {k: band for k, band in bands.items() if band.is_rebuilt}):
        return bands
    names = [
        x for each in header.vocabulary.file["columns"]["colours"] for x in each.get("err", [])
    ]
    # VizieR's E(BP-RP) is a reddening, and E(BP/RP) the excess of flux.
    stated = [
        x.column for x in header.ranked(names) if x.stem[0] != "E" and "/" not in x.column.name
    ]
    errors = [
        derived("", formulas.from_signal_to_noise, x.err) if x.err_kind == "snr" else x.err
        for x in pair.values()
    ]
    err = stated[0] if stated else derived(next(iter(pair.values())).err.name, np.hypot, *errors)
    for k, band in pair.items():
        _, colour, *excess = band.value.inputs
        share = derived(err.name, formulas.share_of_error, colour, err, *excess)
        bands[k] = band._replace(err=share, err_kind="err")
    return bands


def _error_kind(column: Column) -> str:
    name = squeeze(column.name).lower()
    return "ivar" if "ivar" in name else "snr" if "overerr" in name else "err"


def _flux_units(column: Column, entries: list[dict[str, Any]]) -> dict[str, Any]:
    """An entry with all the survey's units of flux, for a user's column whose name says flux."""
    if "flux" not in column.name.lower():
        return {}
    units = [unit for entry in entries for unit in as_list(entry.get("unit", []))]
    return {"unit": list(dict.fromkeys(units))}


def _has_archive_column(header: Header) -> bool:
    """Whether any of the survey's `marks` is there. Case counts: DES has Ymag, and PS1 ymag."""
    return any(
        match.rank != Rank.OTHER_TABLE and match.stem in (name, name.lower(), name.upper())
        for name in map(squeeze, header.vocabulary.file["columns"].get("marks", []))
        for match in header.matches(name)
    )


def _spelling(header: Header, entry: dict[str, Any], bands: dict[int, Band]) -> int:
    """Evidence.spelling. PS1's gPSFFlux and Rubin's g_psfFlux have the same letters."""
    if entry not in header.vocabulary.file["columns"].get("photometry", []) or entry.get("generic"):
        return 0
    levels = [
        1 + (name.lower() in band.value.name.lower()) + (name in band.value.name)
        for k, band in bands.items()
        for name, _ in header.vocabulary.spell(entry, "value", k)
    ]
    return max(levels, default=0)


def _naming(
    header: Header,
    entry: dict[str, Any],
    members: list[int],
    tagged: bool,
    all_capitals: bool = False,
) -> _Naming:
    """Look for the bands `members` under one entry's names, with or without the survey's tag."""
    found: dict[int, list[list[Column]]] = {k: [[], [], [], []] for k in members}
    kinds, capitals = dict.fromkeys(members, "err"), []
    # A band that the user names, or that comes from a colour, may still take this entry's errors.
    has_other_source = header.named or "colours" in header.vocabulary.file["columns"]

    def candidates(key: str, k: int) -> tuple[list[Column], bool]:
        return _candidates(header, entry, key, k, tagged, all_capitals)

    for k in members:
        values, upper = candidates("value", k)
        if not (values or has_other_source):
            continue
        limits, fluxes = candidates("lim", k)[0], candidates("flux", k)[0]
        for kind in _ERROR_KINDS if fluxes else _ERROR_KINDS[:-1]:
            errors, upper_errors = candidates(kind, k)
            if errors:
                break
        kinds[k] = kind
        found[k] = [values, errors, limits, fluxes]
        if upper and (upper_errors or not errors):
            capitals.append(k)
    if len(capitals) <= len(members) / 2:  # a lone G beside r and i is Gaia's, and not g
        found |= {k: [[], [], [], []] for k in capitals}
    elif not all_capitals:  # in a header of G, R, I and Z, a column r is not the band
        return _naming(header, entry, members, tagged, all_capitals=True)
    return _Naming(entry, tagged, found, kinds)


def _candidates(
    header: Header, entry: dict[str, Any], key: str, band: int, tagged: bool, all_capitals: bool
) -> tuple[list[Column], bool]:
    """The best columns for entry[key], and whether they spell a lower-case band in capitals."""
    found = []
    for k, (name, where) in enumerate(header.vocabulary.spell(entry, key, band)):
        for rank, column, stem, _ in header.matches(name):
            wanted, written = squeeze(name)[where], stem[where]
            if (rank < Rank.BARE or "spelled" in entry) != tagged:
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
    """Whether an untagged column has neighbours of another system, as G has BP and RP."""
    return rank >= Rank.BARE and any(
        match.rank >= Rank.BARE
        for other in common_names()["other_system"].get(stem[band], [])
        for match in header.matches(stem[: band.start] + other + stem[band.stop :])
    )


def _one(header: Header, key: str, found: list[Column]) -> Column | None:
    """The column that the user names for `key`, or else the only one found."""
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
