"""Find a table's parallax, and tell whether it is Gaia's, and of which release."""

import re
from typing import NamedTuple

from astropy import units as u

from dustline.catalogs.cells import RawTable
from dustline.catalogs.column_names import Column, Header, as_list, split_unit, squeeze

# By how much each release's parallaxes are off, in mas (Lindegren et al. 2018, 2021).
ZERO_POINTS = {"DR3": -0.017, "DR2": -0.029}
DR2_EPOCH = 2015.5
# Gaia's name or a release's, as a word or run together with the rest of a column's name.
_GAIA = r"(?i)gaia(?:[\W_]?e?dr[23])?(?:_source\b)?|(?<![a-z])g?e?dr[23](?![\da-z])"
_ONLY_GAIA = {"ruwe", "bpmag", "rpmag", "bprp", *(f"phot{x}meanmag" for x in ("g", "bp", "rp"))}
_ONLY_DR2 = {"teffval", "agval", "astrometricweightal"}
_DR2_IN_VIZIER = "I/345/gaia2"


class Gaia(NamedTuple):
    release: str  # unless a row's own epoch or designation says DR2
    ruwe: Column | None
    epoch: Column | None
    designation: Column | None


class Parallax(NamedTuple):
    value: Column
    err: Column
    units: list[tuple[float, float]]  # each that they may be in: mas per unit of the two
    inverse_variance: bool
    gaia: Gaia | None


def find_parallax(table: RawTable, header: Header, warnings: list[str]) -> Parallax | None:
    entries = header.vocabulary.lists["parallax"]
    errors = [name for entry in entries for name in as_list(entry["err"])]
    names = [name for entry in entries for name in as_list(entry["value"])]
    bare, value = header.first(names), None
    # A name that says Gaia goes after a bare one, but before table.parallax and pi.
    if bare is None or bare not in header.exactly(bare.name.rpartition(".")[2]):
        value = next(iter(gaia_columns(header, names)), None)
    value = header.named.get("parallax", value or bare)
    if value is None:
        if "parallax" not in header.named:
            like = [x.name for x in header.fields if re.search("parallax|plx", x.name.lower())]
            warnings += [f"{name} is not used: name it with columns.parallax" for name in like[:1]]
        return None

    err = header.named.get("parallax_err", _error_of(value, header, entries, errors))
    if err is None or err == value:
        warnings.append(f"{value.name} is not used: name its error with columns.parallax_err")
        return None
    inverse = "ivar" in err.name.lower()
    stated = header.unit(value, [u.mas], "parallax_unit") or (u.arcsec if table.bayestar else None)
    of_err = None if inverse else header.unit(err, [u.mas], "parallax_unit")
    units = [
        (unit.to(u.mas), (of_err or unit).to(u.mas))
        for unit in ([stated] if stated else [u.mas] if of_err else [u.mas, u.arcsec, u.rad])
    ]
    return Parallax(value, err, units, inverse, find_gaia(table, header, value))


def _error_of(value: Column, header: Header, entries: list, errors: list[str]) -> Column | None:
    """The error that is tagged as the parallax is, so that two releases are never mixed."""
    if tag := _tag(value):
        return next(
            (x for x in gaia_columns(header, errors) if _tag(x) == tag), header.first(errors)
        )
    name = split_unit(value.name)[0]
    own = [f"{name}_err", f"{name}_error", f"e_{name}"]
    listed = [
        x
        for entry in entries
        if header.first(entry["value"]) == value
        for x in as_list(entry["err"])
    ]
    return header.first(own + listed) or header.first(errors)


def find_gaia(table: RawTable, header: Header, parallax: Column | None = None) -> Gaia | None:
    """Gaia's columns, if the name of `parallax` says Gaia or if its own columns stand beside it."""
    plain = set() if header.exactly("true_mu") else {"bp"}  # a mock's parallax has no offset
    own = [x for x in header.columns if _untagged(x) in _ONLY_GAIA | plain]
    tags = [_tag(x) for x in [parallax, *own] if x]
    if not own and not any("g" in tag for tag in tags):
        return None
    said = [f"DR{tag[-1]}" for tag in tags if "dr" in tag]
    dr2 = _DR2_IN_VIZIER in table.preamble or _ONLY_DR2 & set(map(_untagged, header.columns))
    release = said[0] if said else "DR2" if dr2 else "DR3"

    def beside(*names: str) -> Column | None:
        found = [x for x in header.columns if _untagged(x) in names]
        return min(found, key=lambda x: _tag(x) != tags[0], default=None)

    if said:
        return Gaia(release, beside("ruwe"), None, None)
    return Gaia(release, beside("ruwe"), beside("refepoch"), beside("designation", "dr2name"))


def gaia_columns(header: Header, names: list[str]) -> list[Column]:
    """The columns of these names with a tag of Gaia's, the latest release first."""
    wanted = {squeeze(name).lower() for name in names}
    found = [x for x in header.columns if _tag(x) and _untagged(x) in wanted]
    return sorted(found, key=lambda x: _tag(x).endswith("2"))


def _tag(column: Column) -> str:
    return squeeze("".join(re.findall(_GAIA, column.name[:200]))).lower().removesuffix("source")


def _untagged(column: Column) -> str:
    name = split_unit(column.name[:200])[0].rpartition(".")[2]
    return squeeze(re.sub(r"_[1-9]$", "", re.sub(_GAIA, "", name)).strip("_")).lower()
