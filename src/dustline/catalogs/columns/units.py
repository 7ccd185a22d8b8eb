"""Read a unit as people and archives spell it, in a header or in a column's name."""

import contextlib
import functools
import re

from astropy import units as u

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
# A name with the suffix that TOPCAT or pandas adds when two joined tables both have it.
NUMBERED = re.compile(r"(.+?)(_[1-9xy]|_[12x]a|\.[1-9]|_left|_right)")


def known_unit(text: str) -> u.UnitBase | None:
    """The unit that `text` spells, if it is one of those above."""
    text = text.strip(" \t\n\"'[]").replace(" ", "").casefold()
    text = re.sub(r"(?<=\w),?\(?(j2000|icrs)\)?$", "", text)
    return _UNITS.get(text.strip("()") if text.startswith("(") else text)


def parse_unit(text: str) -> u.UnitBase | None:
    """The unit that `text` spells, by the list above or else by astropy; or None."""
    if unit := known_unit(text):
        return unit
    with contextlib.suppress(ValueError, TypeError, ArithmeticError):
        return u.Unit(text) if 0 < len(text) < 40 else None
    return None


@functools.lru_cache(maxsize=4096)
def split_unit(name: str) -> tuple[str, str]:
    """The name and the unit in "ra (deg)", "ra_deg" or "RAdeg". In "g_mag", mag is no unit."""
    numbered = NUMBERED.fullmatch(name.strip())
    name, number = numbered.groups() if numbered else (name.strip(), "")
    for form in (
        r"(.+)[(\[](.+)[)\]]",
        r"(.+)[_ /](?!.*mag|hms|dms)(\w\w+)",
        r"(ra|dec?)_?(deg|h)",
    ):
        if (parts := re.fullmatch(form, name, re.IGNORECASE)) and known_unit(parts[2]):
            return parts[1].strip() + number, parts[2]
    return name + number, ""
