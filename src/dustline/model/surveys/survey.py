"""A survey: bands, extinction vector, depth, errors and selection function."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from dustline.errors import InputError
from dustline.model.corrections import Corrections, corrected_law, law_shifts_of
from dustline.model.extinction import R_V_AXIS, filter_terms, terms_at
from dustline.model.surveys.band_table import table_digest, tabulated
from dustline.model.surveys.curve_file import Curve, load_curve
from dustline.model.surveys.curves import (
    extinction_terms,
    magnitude_through,
    smooth_spectra,
    vega_in_ab,
)
from dustline.model.surveys.survey_file import read_survey_file
from dustline.model.templates import Templates
from dustline.settings import Settings

# Schlafly & Finkbeiner (2011), Table 6: its values of R_V, and A_B − A_V for a unit of E at each.
R_V = np.array([2.1, 3.1, 4.1, 5.1])
_LANDOLT_V = [2.953, 2.742, 2.645, 2.589]
_TRUE_EBV = np.array([4.355, 3.626, 3.290, 3.096]) - _LANDOLT_V
# The error in mag of a 3σ detection. Noise is Gaussian in flux, so the magnitude of a fainter
# source is far from Gaussian.
NOISE_ERROR = 2.5 / np.log(10) / 3
AB_ZERO_POINT_JY = 3631.0
_PLAIN_COLUMNS = ("id", "l", "b", "ra", "dec", "parallax", "parallax_err")


class Selection(NamedTuple):
    """The selection function of §4.2.5: Δm₁, Δm₂ and its two options."""

    offset: float
    width: float
    forced: bool
    count_non_detections: bool


@dataclass(frozen=True)
class Survey:
    """A survey file, made ready for the model. Each array has a value for each band."""

    name: str
    bands: tuple[str, ...]
    r_v: float  # the user's, or else the prior's mean; the paper's 3.1 if the law is fixed
    law_is_fixed: bool  # some band's extinction is given as numbers, so R_V cannot vary
    extinction_terms: np.ndarray  # [R_V_AXIS, band, term]: see dustline.model.extinction
    v_terms: np.ndarray  # the same, for the band V alone
    limit: np.ndarray
    mock_limit: np.ndarray
    saturation: np.ndarray
    error_floor: np.ndarray | float
    selection: Selection
    file: dict[str, Any]  # as read_survey_file returns it
    curves: dict[str, Curve]  # of the bands that are defined by one

    @property
    def extinction(self) -> np.ndarray:
        """A / E in each band, for a 7,000 K star behind little dust."""
        return terms_at(self.extinction_terms, self.r_v)[0]

    @property
    def parts(self) -> list[dict[str, Any]]:
        """The survey files that it joins, or its only one."""
        return self.file.get("parts", [self.file])

    @property
    def limit_shifts(self) -> np.ndarray:
        """What to add to each band's limit, so that the join's one selection function fits it."""
        shifts = []
        for part in self.parts:
            own = Selection(**part["selection"])
            # Forced photometry is kept down to 3σ, which is deeper than the 5σ of a detection.
            deeper = 2.5 * np.log10(5 / 3) if own.forced and not self.selection.forced else 0.0
            shifts += [own.offset - self.selection.offset + deeper] * len(part["bands"])
        return np.array(shifts)

    def per_band(self, key: str, default: float) -> np.ndarray:
        return np.array([band.get(key, default) for band in self.file["bands"].values()], float)

    def error_term(self, key: str) -> Any:
        """The error model's floor, at_limit or scale, which broadcasts against the bands."""
        return _error_term(self.file, key)

    def errors(self, mag: np.ndarray, limit: np.ndarray) -> np.ndarray:
        """The photometric error at a magnitude (§6.1)."""
        floor, at_limit, scale = map(self.error_term, ("floor", "at_limit", "scale"))
        return np.hypot(floor, at_limit * np.exp((mag - limit) / scale))

    def implied_limit(self, mag: np.ndarray, err: np.ndarray, band: Any = ...) -> np.ndarray:
        """The limit at which `errors`, without its floor, gives `err` at `mag`."""
        at_limit, scale = (
            np.broadcast_to(self.error_term(key), len(self.bands))[band]
            for key in ("at_limit", "scale")
        )
        return mag - scale * np.log(err / at_limit)

    def completeness(self, mag: np.ndarray, limit: np.ndarray) -> np.ndarray:
        """The probability of a detection in each band (§4.2.5)."""
        return expit((limit + self.selection.offset - mag) / self.selection.width)

    def absolute_magnitudes(self, templates: Templates) -> np.ndarray:
        """The templates in this survey's bands, with the band as the last axis."""
        magnitudes = []
        spectra = smooth_spectra(templates.magnitudes) if self.curves else np.empty(0)
        for name, band in self.file["bands"].items():
            if name in self.curves:
                magnitudes.append(magnitude_through(self.curves[name], band["system"], spectra))
            else:
                derive = tabulated if "table" in band["template"] else _transformed
                magnitudes.append(derive(name, band["template"], templates))
        return np.stack(magnitudes, axis=-1)


def load_survey(settings: Settings, corrections: Corrections | None = None) -> Survey:
    """The survey that `settings` names, with its survey_settings, r_v and error_floor applied."""
    file = read_survey_file(settings.survey, settings.survey_settings)
    bands = file["bands"]
    _check_column_names(file, settings.columns)
    for band in bands.values():
        if "table" in band.get("template", {}):  # so that a changed table is a changed survey
            band["template"]["sha256"] = table_digest(band["template"]["table"])
    curves = {name: load_curve(name, band) for name, band in bands.items() if "curve" in band}
    for part in [file, *file.get("parts", [])]:
        for name in curves.keys() & part["bands"].keys():
            if (band := part["bands"][name])["system"] == "vega":
                vega = AB_ZERO_POINT_JY * 10 ** (-0.4 * vega_in_ab(curves[name]))
                band.setdefault("zero_point_jy", vega)
    is_paper = settings.extinction.law == "paper"
    numbers = [
        band.get("extinction", band.get("paper_extinction") if is_paper else None)
        for band in bands.values()
    ]
    fixed = any(numbers)
    r_v = settings.r_v or (float(R_V[1]) if fixed else settings.extinction.r_v_mean)
    shifts = law_shifts_of(settings, corrections)
    terms = [
        _from_numbers(name, given, r_v)
        if given
        else corrected_law(_from_filter(name, bands[name], curves), shifts)
        for name, given in zip(bands, numbers, strict=True)
    ]
    v = (
        _from_numbers("V", _LANDOLT_V, r_v)
        if is_paper
        else corrected_law(filter_terms()["V"], shifts)
    )
    return Survey(
        name=file["name"],
        bands=tuple(bands),
        r_v=r_v,
        law_is_fixed=fixed,
        extinction_terms=np.stack(terms, axis=1),
        v_terms=v[:, None],
        limit=np.array([band["limit"] for band in bands.values()], float),
        mock_limit=np.array(
            [band.get("mock_limit", band["limit"]) for band in bands.values()], float
        ),
        saturation=np.array([band.get("saturation", -np.inf) for band in bands.values()], float),
        error_floor=(
            _error_term(file, "floor") if settings.error_floor is None else settings.error_floor
        ),
        selection=Selection(**file["selection"]),
        file=file,
        curves=curves,
    )


def _error_term(file: dict[str, Any], key: str) -> Any:
    terms = [(file["errors"] | band.get("errors", {}))[key] for band in file["bands"].values()]
    return float(terms[0]) if len(set(terms)) == 1 else np.array(terms, float)


def _check_column_names(file: dict[str, Any], named: dict[str, Any]) -> None:
    """Refuse a band whose name clashes with another column's, and an unknown key of `columns`."""
    plain = [*_PLAIN_COLUMNS, "ra_unit", "position_unit", "flux_unit", "parallax_unit"]
    for band in file["bands"]:
        if clash := {band, f"{band}_err", f"{band}_lim"}.intersection(plain):
            raise InputError(
                f"band {band!r} would share the column {min(clash)!r} in a plain catalogue: "
                f"give it a longer name, and `aliases: [{band}]`"
            )
        plain += [band, f"{band}_err", f"{band}_lim"]
    for key, value in {**file["columns"].get("named", {}), **named}.items():
        if key not in plain:
            raise InputError(f"unknown key 'columns.{key}'; the keys are {', '.join(plain)}")
        if isinstance(value, dict | list):
            raise InputError(f"columns.{key} must be one name: put it in quotes")


def _from_filter(name: str, band: dict[str, Any], curves: dict[str, Curve]) -> np.ndarray:
    """A band's extinction terms, from its own curve or from the filter that it names."""
    if name in curves:
        return extinction_terms(curves[name])
    chosen, known = band.get("filter"), filter_terms()
    if chosen not in known:
        raise InputError(
            f"band {name} needs its `extinction`, or a `filter` from {', '.join(known)}"
        )
    return known[chosen]


def _from_numbers(name: str, given: list[float] | float, r_v: float) -> np.ndarray:
    """Extinction terms from one A / E for all stars, rescaled so E means the same at every R_V."""
    if isinstance(given, list):
        given = float(np.interp(r_v, R_V, given * (_TRUE_EBV[1] / _TRUE_EBV)))
    elif r_v != R_V[1]:
        raise InputError(
            f"band {name} has an extinction for r_v = 3.1 only: in the survey file, give its "
            "four values for R_V = 2.1, 3.1, 4.1 and 5.1"
        )
    return np.tile([given, 0.0, 0.0], (len(R_V_AXIS), 1))


def _transformed(name: str, template: dict[str, Any], templates: Templates) -> np.ndarray:
    """A template band, or a sum of their fluxes, plus a function of a template colour."""
    known, mix = templates.magnitudes, template.get("mix") or {template["base"]: 1}
    blue, red = template.get("colour", [min(mix)] * 2)
    for band in (*mix, blue, red):
        if band not in known:
            raise InputError(
                f"band {name}: the templates have no {band!r}; choose from {', '.join(known)}"
            )
    colour = np.clip(known[blue] - known[red], *sorted(template.get("colour_range", [-99, 99])))
    shift = template.get("offset", 0) + np.polyval(template.get("terms", [0])[::-1], colour)
    if "points" in template:
        shift = shift + np.interp(colour, *np.transpose(sorted(template["points"])))
    if "base" in template:
        return known[template["base"]] + shift
    return shift - 2.5 * np.log10(sum(x * 10 ** (-0.4 * known[band]) for band, x in mix.items()))
