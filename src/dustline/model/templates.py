"""Absolute magnitudes of stars as a function of Mr and [Fe/H] (§4.1).

The PS1 bands come from a fit made by the rule `templates`, or from a table in the authors'
format. The other bands follow from the PS1 ones.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy.interpolate import BSpline, CubicHermiteSpline, make_interp_spline

from dustline.errors import InputError
from dustline.model.tables import FITS_DIR, read_numbers

Fit = dict[str, Any]  # as in fits/templates.json

MR_AXIS = np.linspace(-1.0, 16.5, 351)
FEH_AXIS = np.linspace(-3.0, 0.5, 71)
DWARF_LOGG = 4.5
# The cubics from SDSS to PS1 run away beyond the colours of the stars that set them.
_TRANSFORM_RANGE = (0.0, 3.0)
_SDSS_GI = np.linspace(0.0, 5.5, 1101)


@dataclass(frozen=True)
class Templates:
    """A grid [Mr, [Fe/H]] on two evenly spaced axes, or else a list of stars."""

    mr: np.ndarray
    feh: np.ndarray
    magnitudes: dict[str, np.ndarray]  # by name: "ps1_g", "sdss_u", "2mass_J", ...


def load_templates(path: str | None = None) -> Templates:
    """The shipped fit, another fit (.json), or a table of Mr, [Fe/H] and 4 or 7 colours."""
    if path is not None and Path(path).suffix.lower() == ".json":
        try:
            return build_templates(
                json.loads(Path(path).read_bytes(), parse_constant=int)
            )  # int refuses NaN
        except (OSError, ValueError, LookupError, TypeError, RecursionError) as error:
            raise InputError(
                f"{path} is not a template fit ({type(error).__name__}: {error}): "
                "`dustline paper calibration` writes one"
            ) from None
    shipped = json.loads((FITS_DIR / "templates.json").read_bytes())
    return build_templates(shipped) if path is None else _in_all_bands(shipped, *_read_table(path))


def build_templates(fit: Fit) -> Templates:
    """Put dwarfs on the locus and giants beside it, at the g − i that Mr and [Fe/H] imply."""
    gi = _sequences(fit)
    joined = np.interp(MR_AXIS, fit["join_mr"], [0, 1])[:, None]
    offset = np.multiply.outer(fit["giant_offset"], 1 - joined**2 * (3 - 2 * joined))
    ri, iz, zy = along_locus(fit["ps1_locus"], gi) + offset
    return _in_all_bands(fit, MR_AXIS, FEH_AXIS, np.array([gi - ri, ri, iz, zy]))


def ps1_minus_sdss(terms: dict[str, list[float]], sdss_gi: np.ndarray) -> np.ndarray:
    """What turns SDSS g, r, i, z and z into PS1 g, r, i, z and y, as [band, ...]."""
    return np.array([_with_tangents(terms[band], sdss_gi, _TRANSFORM_RANGE) for band in "grizy"])


def sdss_to_ps1(terms: dict[str, list[float]], griz: np.ndarray) -> np.ndarray:
    """SDSS magnitudes [star, griz] as PS1 magnitudes [star, grizy]."""
    return griz[:, [0, 1, 2, 3, 3]] + ps1_minus_sdss(terms, griz[:, 0] - griz[:, 2]).T


def _with_tangents(terms: list[float], x: np.ndarray, bounds: tuple[float, float]) -> np.ndarray:
    """A polynomial inside `bounds`, and its tangents outside."""
    inside = np.clip(x, *bounds)
    slope = polynomial.polyval(inside, polynomial.polyder(terms))
    return polynomial.polyval(inside, terms) + slope * (x - inside)


def along_locus(locus: Fit, gi: np.ndarray) -> np.ndarray:
    """The colours of a locus at a given g − i, as [colour, ...]."""
    knots = locus["knots"]
    spline = BSpline(knots, np.transpose(list(locus["colours"].values())), 3)
    return np.moveaxis(spline(np.clip(gi, knots[0], knots[-1])), -1, 0)


def _sequences(fit: Fit) -> np.ndarray:
    """PS1 g − i as [Mr, [Fe/H]]: giant branch, cubic join, main sequence."""
    relation, ends, mr = fit["main_sequence"], fit["join_mr"], MR_AXIS[:, None]
    dg, dr, di, *_ = ps1_minus_sdss(fit["sdss_to_ps1"], _SDSS_GI)
    by_colour = _with_tangents(relation["colour_terms"], _SDSS_GI, relation["colour_range"]) + dr
    by_feh = polynomial.polyval(FEH_AXIS, relation["feh_terms"])
    dwarf = np.interp(mr - by_feh, by_colour, _SDSS_GI + dg - di)
    giant = polynomial.polygrid2d(MR_AXIS, FEH_AXIS, fit["giant_branch"])
    top, bottom = (make_interp_spline(MR_AXIS, gi) for gi in (giant, dwarf))
    values, slopes = ([top(ends[0], order), bottom(ends[1], order)] for order in (0, 1))
    join = CubicHermiteSpline(ends, values, slopes)(MR_AXIS)
    return np.select([mr <= ends[0], mr >= ends[1]], [giant, dwarf], join)


def _in_all_bands(fit: Fit, mr: np.ndarray, feh: np.ndarray, colours: np.ndarray) -> Templates:
    """From colours [g−r r−i i−z z−y and perhaps y−J J−H H−Ks, Mr, [Fe/H]] to every band."""
    ps1 = mr[:, None] + colours[0] - np.cumsum([0 * colours[0], *colours], axis=0)
    dg, _, di, *_ = ps1_minus_sdss(fit["sdss_to_ps1"], _SDSS_GI)
    gi = np.interp(ps1[0] - ps1[2], _SDSS_GI + dg - di, _SDSS_GI)
    ri, iz, *published = along_locus(fit["sdss_locus"], gi)
    ug, zj, jh, hk = published + _composition_shift(fit["composition"], gi, mr, feh)
    i = ps1[2] - ps1_minus_sdss(fit["sdss_to_ps1"], gi)[2]
    g, z = i + gi, i - iz
    infrared = ps1[5:] if len(ps1) > 5 else z - np.cumsum([zj, jh, hk], axis=0)
    names = [
        *(f"ps1_{band}" for band in "grizy"),
        *(f"sdss_{band}" for band in "ugriz"),
        *(f"2mass_{band}" for band in ("J", "H", "Ks")),
    ]
    values = [*ps1[:5], g + ug, g, i + ri, i, z, *infrared]
    return Templates(mr, feh, dict(zip(names, values, strict=True)))


def old_star_logg(mr: np.ndarray) -> np.ndarray:
    """log g along an old isochrone."""
    return np.interp(mr, [-1.0, 4.5], [1.75, DWARF_LOGG])


def surface_gravity(mr: np.ndarray) -> np.ndarray:
    """The same, and on down the dwarfs by the masses and radii of Pecaut & Mamajek (2013)."""
    dwarfs = np.interp(mr, [4.5, 6.8, 9.6, 13.5, 18.5], [DWARF_LOGG, 4.59, 4.78, 5.06, 5.32])
    return old_star_logg(mr) + dwarfs - DWARF_LOGG


def _composition_shift(fit: Fit, gi: np.ndarray, mr: np.ndarray, feh: np.ndarray) -> np.ndarray:
    """How far u−g, z−J, J−H and H−Ks lie from those of the published loci's disc dwarfs."""
    logg = old_star_logg(mr)
    gi, feh, logg = np.broadcast_arrays(
        np.clip(gi, *fit["colour_range"]), np.clip(feh, *fit["feh_range"]), logg[:, None]
    )
    disc_dwarf = np.full_like(gi, fit["locus_feh"]), np.full_like(gi, DWARF_LOGG)
    terms = np.stack(list(fit["colours"].values()), axis=-1)
    return polynomial.polyval3d(gi, feh, logg, terms) - polynomial.polyval3d(gi, *disc_dwarf, terms)


def _read_table(path: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    table = read_numbers(
        path, (6, 9), "Mr, [Fe/H], g-r, r-i, i-z, z-y and optionally y-J, J-H, H-Ks"
    )
    mr, feh = np.unique(table[:, 0]), np.unique(table[:, 1])
    if not len(table) == len(np.unique(table[:, :2], axis=0)) == len(mr) * len(feh):
        raise InputError(f"{path} must have exactly one row for each pair of Mr and [Fe/H]")
    for name, axis in (("Mr", mr), ("[Fe/H]", feh)):
        if len(axis) < 2 or np.ptp(np.diff(axis)) > 0.01 * (axis[1] - axis[0]):
            raise InputError(f"{path} must have two or more evenly spaced values of {name}")
    table = table[np.lexsort((table[:, 1], table[:, 0]))]
    return mr, feh, table[:, 2:].T.reshape(-1, len(mr), len(feh))
