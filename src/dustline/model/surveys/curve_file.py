"""Read a filter's response curve: from a file, a list of points, speclite or sedpy."""

import functools
import itertools
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dustline.errors import InputError
from dustline.model.surveys.small_tables import read_lines

TEMPLATES_AA = (3000.0, 24_000.0)  # from SDSS u to 2MASS Ks
_MOST_OUTSIDE = 0.02  # the share of a curve's area that may lie outside those wavelengths
_IN_ANGSTROMS = {"AA": 1.0, "nm": 10.0, "um": 1e4}
_UNIT_WORDS = {"nm": r"nm\b|nanomet", "um": r"[uµμ]m\b|micron|micromet", "AA": r"ngstrom|å"}
_NUMBER_FIRST = re.compile(r'\s*"?\d[\d.]*"?[,\t]')
_NUMBER_LAST = re.compile(r'^[^,\t]*[,\t]\s*"?\d[\d.]*"?$')
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #N/A or #DIV/0!


class Curve(NamedTuple):
    wavelength: np.ndarray  # Å, rising
    response: np.ndarray  # per photon

    def at(self, wavelength: np.ndarray) -> np.ndarray:
        return np.interp(wavelength, *self, left=0, right=0)


@functools.cache
def named_curve(name: str) -> Curve | None:
    """The filter of this name in speclite or sedpy, or None."""
    from speclite.filters import filter_group_names, load_filter  # slow to import, as is sedpy

    if name.partition("-")[0] in filter_group_names:
        try:
            found = load_filter(name)
        except ValueError:
            return None
        return Curve(np.asarray(found.wavelength), np.asarray(found.response))
    from sedpy.observate import Filter, list_available_filters

    if name not in list_available_filters():
        return None
    listed = Filter(name)
    return Curve(listed.wavelength, listed.transmission)


def load_curve(name: str, band: dict[str, Any]) -> Curve:
    """The curve of a survey file's band, in Å and checked."""
    given, heading = band["curve"], ""
    if isinstance(given, list):
        points = np.array(given, float)
    elif Path(given).is_absolute():
        points, heading = _read_points(name, Path(given))
    elif curve := named_curve(given):
        points, heading = np.column_stack(curve), "Angstrom"
    else:
        raise InputError(
            f"band {name}: the curve {given!r} is no file beside the survey's, and no filter of "
            "speclite (as hsc2017-g) or of sedpy (as vista_vircam_J)"
        )
    wavelength, response = points[np.argsort(points[:, 0], kind="stable")].T
    response = response.clip(0)  # a measured curve's wings are noisy
    if not (np.isfinite(points).all() and wavelength[0] > 0 < np.trapezoid(response, wavelength)):
        raise InputError(
            f"band {name}: its curve needs finite numbers: positive wavelengths, then some response"
        )
    unit = band.get("wavelength_unit") or _unit(wavelength[response.argmax()], heading)
    curve = Curve(wavelength * _IN_ANGSTROMS[unit], response)
    fine = np.geomspace(curve.wavelength[0], curve.wavelength[-1], 5000)
    outside = (fine < TEMPLATES_AA[0]) | (fine > TEMPLATES_AA[1])
    if (share := np.average(outside, weights=curve.at(fine))) > _MOST_OUTSIDE:
        raise InputError(
            f"band {name}: {share:.0%} of its curve lies outside the templates' wavelengths, "
            f"{TEMPLATES_AA[0]:g} to {TEMPLATES_AA[1]:g} Angstroms; it was read in {unit}, so give "
            "wavelength_unit if that is wrong, or else drop the band"
        )
    return curve


def _unit(peak: float, heading: str) -> str:
    """The unit that the heading names, or else the one that the peak suggests.

    A peak at 2,000 may be ultraviolet in Å or infrared in nm, and is taken for Å.
    """
    stated = (unit for unit, words in _UNIT_WORDS.items() if re.search(words, heading.lower()))
    return next(stated, "um" if peak < 30 else "nm" if peak < 1100 else "AA")


def _read_points(name: str, path: Path) -> tuple[np.ndarray, str]:
    """The first two numbers on each line of a curve's file, and the heading above them."""
    try:
        lines = read_lines(path)
    except OSError as error:
        raise InputError(f"band {name}: cannot read its curve {path}: {error.strerror}") from error
    points, heading = [], ""
    rows = [(number, x) for number, x in enumerate(lines, start=1) if x.strip(" \t,")]
    for (number, line), (_, following) in itertools.pairwise([*rows, (0, "")]):
        if point := _point(line):
            points.append(point)
            continue
        # A damaged first row must not pass for the last line of the heading.
        is_first_row = _NUMBER_FIRST.match(line) or (
            _NUMBER_LAST.search(line) and _point(following)
        )
        if (points or is_first_row) and not _COMMENT.match(line):
            raise InputError(f"band {name}: line {number} of {path} is not two numbers")
        if not points:
            heading += line + " "
    if len(points) < 2:
        raise InputError(
            f"band {name}: {path} must be text, with a wavelength and a response a line"
        )
    return np.array(points), heading


def _point(line: str) -> tuple[float, float] | None:
    """The first two cells of a line, if both are numbers."""
    cells = re.split(r"\s*,\s*|\s+", line.strip(" \t,"))
    try:
        wavelength, response = (float(cell.strip('"')) for cell in cells[:2])
    except ValueError:
        return None
    return wavelength, response
