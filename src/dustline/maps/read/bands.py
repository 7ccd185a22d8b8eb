"""From a map's E to the extinction of a Sun-like star in a band, by the law that made the map."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from dustline.errors import InputError
from dustline.maps.pixels import locate
from dustline.maps.read import decaps
from dustline.maps.read.query import Footprint
from dustline.maps.store import LAW, read_cells, stored_config
from dustline.model.corrections import corrected_law
from dustline.model.extinction import R_V_AXIS, SUN_REDNESS, extinction_of, filter_terms, terms_at
from dustline.model.surveys.curves import extinction_terms
from dustline.model.surveys.survey import R_V, Survey, load_survey
from dustline.settings import load_settings

_FITTED_DEPTHS = np.linspace(0, 5, 51)  # the E over which each filter's cubic was fitted

# Schlafly & Finkbeiner (2011), Table 6: Landolt B and V at each of R_V.
_PAPER_B, _PAPER_V = np.array([[4.355, 3.626, 3.290, 3.096], [2.953, 2.742, 2.645, 2.589]])
_PAPER_SURVEYS = ("ps1_2mass", "sdss", "des", "lsst")  # their files hold the rest of that table

_PUBLISHED_BANDS = [f"ps1_{x}" for x in "grizy"] + [f"2mass_{x}" for x in ("J", "H", "Ks")]
_PUBLISHED = {
    "2019": (3.518, 2.617, 1.971, 1.549, 1.263, 0.7927, 0.4690, 0.3026),
    "2017": (3.384, 2.483, 1.838, 1.414, 1.126, 0.650, 0.327, 0.161),
}
# The published files do not name themselves. These are their pixels, samples and nodes.
_SHAPES = {"2019": (4_214_070, 5, 120), "2017": (3_420_905, 18, 31), "2015": (2_437_292, 20, 31)}


@dataclass(frozen=True)
class BandLaw:
    """How a map's E becomes extinction in one band."""

    band: str
    terms: np.ndarray  # [R_V_AXIS, term]: see dustline.model.extinction
    r_v: float  # for the sky outside `cells`
    cells: Footprint  # of records of LAW
    source: str  # in words

    @property
    def note(self) -> str:
        return f"Extinction in {self.band} is in mag, by {self.source}."

    def r_v_at(self, l: np.ndarray, b: np.ndarray) -> np.ndarray:
        row, r_v = self.cells.rows(locate(l, b)), np.full(len(l), self.r_v)
        r_v[row >= 0] = self.cells.pixels["r_v"][row[row >= 0]]
        return r_v

    def extinction(self, ebv: np.ndarray | float, r_v: np.ndarray | float) -> np.ndarray:
        """A in mag. At least one argument is an array. Past the cubic's range, A is its tangent."""
        ebv, r_v = np.broadcast_arrays(ebv, r_v)
        terms, deepest = self.terms[:, None], _deepest_fit(self.terms)
        first, second, third = terms_at(terms, r_v)[..., 0]
        last_slope = first + deepest * (2 * second + 3 * third * deepest)
        fitted = np.minimum(ebv, deepest - SUN_REDNESS)
        dimmed = extinction_of(terms, r_v, np.full(len(ebv), SUN_REDNESS), fitted)[:, 0]
        return (dimmed + last_slope * (ebv - fitted)).astype(np.float32)


def _deepest_fit(terms: np.ndarray) -> float:
    """The E at which the cubic's slope has halved. A u band's red leak would turn it over later."""
    slopes = (terms * [1, 2, 3]) @ _FITTED_DEPTHS ** np.arange(3)[:, None]
    return float(_FITTED_DEPTHS[np.cumprod((slopes > slopes[:, :1] / 2).all(axis=0)).sum() - 1])


def band_laws(file: h5py.File, bands: Any) -> dict[str, BandLaw]:
    """The laws of no band, one band or a list of them, by the prefix of their columns."""
    bands = [] if bands is None else bands if isinstance(bands, list | tuple) else [bands]
    laws = {str(band): band_law(file, band) for band in bands}
    return {f"extinction_{x}" if len(laws) > 1 else "extinction": law for x, law in laws.items()}


def extinction_columns(
    laws: dict[str, BandLaw], found: dict[str, np.ndarray], l: np.ndarray, b: np.ndarray
) -> dict[str, np.ndarray]:
    """The percentiles of extinction, which follow from those of `look_up` since A grows with E."""
    columns: dict[str, np.ndarray] = {}
    for prefix, law in laws.items():
        r_v = law.r_v_at(l, b)
        columns |= {f"{prefix}_{k}": law.extinction(found[f"ebv_{k}"], r_v) for k in (16, 50, 84)}
    return columns


def band_law(file: h5py.File, band: str) -> BandLaw:
    """`band` is V, a template band such as ps1_g, or a band of the map's own survey."""
    if "config" not in file.attrs:
        return _published_law(file, band)
    config = stored_config(file)
    try:
        stored = config.get("extinction", {"law": "paper"})  # the first release had no other
        is_paper_law = stored["law"] == "paper"
        r_v = float(config["r_v"] or (R_V[1] if is_paper_law else stored["r_v_mean"]))
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"{file.filename} has a damaged config: make the map again") from error

    own = None  # the terms of a band that is given by its curve
    if survey := _stored_survey(config, stored):
        r_v = survey.r_v
        for k, (name, described) in enumerate(survey.file["bands"].items()):
            if band in (name, _filter_of(described)) and "extinction" in described:
                source = f"the A/E that survey {survey.name} gives for its band {name}"
                return _fixed(band, survey.extinction_terms[:, k], r_v, source)
            if band in (name, _filter_of(described)) and name in survey.curves:
                own = extinction_terms(survey.curves[name])
        if band in survey.bands:
            band = _filter_of(survey.file["bands"][band]) or band
    if own is None:
        _check_known(band, survey)
    if is_paper_law and own is None:
        source = f"the paper's vector (Schlafly & Finkbeiner 2011) at R_V = {r_v:g}"
        return _from_vector(band, _paper_vector(r_v), r_v, source)

    laws, terms = stored_laws(file), filter_terms()[band] if own is None else own
    if "law_shifts" in file.attrs:  # an older map was made with the plain law
        terms = corrected_law(terms, file.attrs["law_shifts"])
    source = "Fitzpatrick's (1999) law for a Sun-like star, at "
    if not laws["n_stars"].any():
        return _fixed(band, terms, r_v, source + f"R_V = {r_v:g}")
    low, high = (f"{end(laws['r_v']):.2f}" for end in (np.min, np.max))
    source += f"the map's own R_V ({low if low == high else f'{low} to {high}'})"
    return BandLaw(band, terms, r_v, Footprint(laws), source)


def to_sfd_scale(file: h5py.File) -> float:
    """The factor that takes a map's E to the E which gives the same A_V in dustline's model."""
    if not decaps.is_decaps(file):
        return 1.0
    return decaps.R_V / float(terms_at(filter_terms()["V"][:, None], decaps.R_V)[0, 0])


def stored_laws(file: h5py.File) -> np.ndarray:
    """The map's records of LAW. A map of the first release has none."""
    return read_cells(file, "extinction_law") if "extinction_law" in file else np.zeros(0, LAW)


def _stored_survey(config: dict[str, Any], extinction: dict[str, Any]) -> Survey | None:
    keys = config.keys() & {"survey", "survey_settings", "r_v"}
    changes = {key: config[key] for key in keys}
    law = {key: extinction[key] for key in ("law", "r_v_mean") if key in extinction}
    try:
        return load_survey(load_settings(changes={**changes, "extinction": law}))
    except InputError as error:
        warnings.warn(
            f"the map's survey cannot be read, so any extinction of its own is not used: {error}",
            stacklevel=2,
        )
        return None


def _filter_of(band: dict[str, Any]) -> str | None:
    template = band.get("template", {})
    return band.get("filter", None if "colour" in template else template.get("base"))


def _check_known(band: str, survey: Survey | None = None) -> None:
    if not isinstance(band, str) or band not in filter_terms():
        known = dict.fromkeys(["V", *(survey.bands if survey else ()), *filter_terms()])
        raise InputError(f"unknown band {band!r}: choose from {', '.join(known)}")


def _published_law(file: h5py.File, band: str) -> BandLaw:
    """A whole map is known by its shape, and a part of one by its name or its samples and nodes."""
    _check_known(band)
    if decaps.is_decaps(file):
        source = f"the DECaPS map's A_V at R_V = {decaps.R_V}"
        return _from_vector(band, {"V": decaps.R_V}, decaps.R_V, source)
    shape, name = file["samples"].shape, Path(file.filename).name.lower()
    years = [year for year, whole in _SHAPES.items() if shape[0] == whole[0]]
    years += [year for year in _SHAPES if f"bayestar{year}" in name or f"star{year[2:]}." in name]
    years += [year for year, whole in _SHAPES.items() if shape[1:] == whole[1:]]
    years += ["2019"] * (shape[2] == _SHAPES["2019"][2])
    if years and years[0] in _PUBLISHED:
        vector = dict(zip(_PUBLISHED_BANDS, _PUBLISHED[years[0]], strict=True))
        return _from_vector(band, vector, R_V[1], f"the vector of Bayestar {years[0]}")
    if not years:
        warnings.warn(
            "the map does not say which law made it; if it is a part of a published map, put "
            "bayestar2017 or bayestar2019 in its name",
            stacklevel=2,
        )
    source = "the paper's vector (Schlafly & Finkbeiner 2011) at R_V = 3.1"
    return _from_vector(band, _paper_vector(float(R_V[1])), R_V[1], source)


def _paper_vector(r_v: float) -> dict[str, float]:
    """A / E by filter, rescaled as a survey's is, so that E means the same at every R_V."""
    excess = _PAPER_B - _PAPER_V
    vector = {"V": float(np.interp(r_v, R_V, _PAPER_V * excess[1] / excess))}
    for name in _PAPER_SURVEYS:
        survey = load_survey(load_settings("paper", {"survey": name, "r_v": r_v}))
        filters = (str(_filter_of(band)) for band in survey.file["bands"].values())
        vector |= dict(zip(filters, survey.extinction.tolist(), strict=True))
    return vector


def _from_vector(band: str, vector: dict[str, float], r_v: float, source: str) -> BandLaw:
    """A band that the vector lacks is interpolated between its bands, along Fitzpatrick's law."""
    ratio = vector.get(band)
    if ratio is None:
        thin = {name: terms_at(x[:, None], r_v)[0, 0] for name, x in filter_terms().items()}
        known, factors = np.transpose(sorted((thin[x], vector[x] / thin[x]) for x in vector))
        ratio = thin[band] * np.interp(thin[band], known, factors)
        source += ", which lacks this band, so that Fitzpatrick's (1999) law bridges the gap"
    terms = np.tile([ratio, 0.0, 0.0], (len(R_V_AXIS), 1))
    return _fixed(band, terms, r_v, f"{source}: A = {ratio:.4g} E")


def _fixed(band: str, terms: np.ndarray, r_v: float, source: str) -> BandLaw:
    return BandLaw(band, terms, r_v, Footprint(np.zeros(0, LAW)), source)
