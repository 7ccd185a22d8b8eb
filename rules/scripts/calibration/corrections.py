"""Fit the corrections to the templates and to the law, on real stars.

Each star is a mixture over the templates. Given one, what is measured of it (its magnitudes, Teff,
log g and [Fe/H]) is Gaussian, since its μ, E and R_V enter linearly. Newton's method finds the most
probable corrections, together with what each cluster's stars share. The corrections keep g − i,
which says what type a template is, and E(g − r), which is the unit of E.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import softmax

from calibration.census import THERMAL_PULSES
from calibration.isochrones import read_isochrones
from calibration.standards import (
    BANDS,
    GAIA,
    MU_PER_LN_PARALLAX,
    SOLAR_ISOCHRONES,
    SURVEY,
    Sample,
    read_standards,
)
from dustline.model.census import Census
from dustline.model.corrections import (
    KNOTS,
    LAW,
    LAW_KNOTS,
    LOG_TEFF,
    Corrections,
    features,
    plain_extinction,
)
from dustline.model.extinction import filter_terms
from dustline.model.library import Library, build_library
from dustline.model.priors.populations import EVERY_AGE
from dustline.model.stellar import Model, load_model
from dustline.settings import Settings

NAMES = (
    *(f"ps1_{band}" for band in "grizy"),
    *(f"2mass_{band}" for band in ("J", "H", "Ks")),
    *(f"gaia_{band}" for band in ("BP", "G", "RP")),
    *(f"wise_{band}" for band in ("W1", "W2")),
)
_MICRONS = np.array([0.485, 0.620, 0.754, 0.867, 0.963, 1.24, 1.65, 2.16])  # of grizy and JHKs
# SDSS's bands take the correction of the nearest PS1 band.
_SDSS = {"sdss_u": "ps1_g", **{f"sdss_{band}": f"ps1_{band}" for band in "griz"}}
# A star's measurements are its BANDS and then these three. MEASURED is how many there are in all.
TEFF, LOGG, FEH, MEASURED = range(len(BANDS), len(BANDS) + 4)
TEMPLATE_SIGMAS = (0.005, 0.1, 0.05)  # in log Teff, log g and [Fe/H]: half a step of the library

# The prior's σ for a correction: of all bands alike, of a colour, of log Teff and of A / E.
_GREY_MAG, _COLOUR_MAG, _LOG_TEFF, _LAW_SHARE = 0.15, 0.03, 0.02, 0.03
# The latest dwarfs were extrapolated, so from g − i = 2 to 4 their σ grows from 1 to 4 times that.
_WIDER = ((2.0, 4.0), (1.0, 4.0))
_SMOOTH_GI, _SMOOTH_LAW = 0.6, 2.0  # the prior's correlation lengths, in g − i and in A / E
# The prior's σ for what a whole sample shares.
_CLUSTER_MAG = 0.05  # its age and composition shift a cluster's luminosities
_CLUSTER_FEH, _DR2_MAG, _DR2_PARALLAX_MAS, _BAYESTAR_SCALE = 0.07, 0.015, 0.05, 0.1

_STUDENT_DEGREES = 8  # errors follow Student's t, so a star that fits no template counts little
# The errors are multiplied by these in Newton's successive steps: the latest dwarfs start far off.
_INFLATIONS = (8, 4, 2, *[1] * 7)
_TYPES = np.arange(-0.6, 4.7, 0.15)  # the edges of the bins of g − i in which stars are counted
_KINDS = 2 * len(_TYPES) + 2  # each bin has dwarfs and giants
_CHUNK = 250  # stars that are fitted at a time


class Fit(NamedTuple):
    corrections: Corrections
    nuisances: dict[str, float]  # each in units of its prior's width


class _Posterior(NamedTuple):
    """Each star's weights. `precision` and `curvature` are [star, MEASURED, MEASURED]."""

    weight: np.ndarray  # [star, template]
    precision: np.ndarray
    curvature: np.ndarray


def first_guess(solar: pd.DataFrame) -> Corrections:
    """No corrections, and the temperatures of the solar isochrones in PS1."""
    stars = solar[(solar["label"] < THERMAL_PULSES) & (solar["logTe"] < 4.7)]
    stars, teffs = stars.assign(gi=stars["gP1mag"] - stars["iP1mag"]), []
    for name, rows in {"dwarfs": stars["logg"] > 3.9, "giants": stars["logg"] < 3.5}.items():
        means = stars[rows].groupby((stars["gi"] / 0.05).round()).median()
        teffs.append(np.interp(KNOTS[name], means["gi"], means["logTe"]))
    zero, teff = np.zeros(sum(map(len, KNOTS.values()))), np.concatenate(teffs)
    return dict.fromkeys([*NAMES, *_SDSS], zero) | {
        LOG_TEFF: np.r_[teff, zero[len(teff) :]],
        LAW: 0 * LAW_KNOTS,
    }


def prepared(data: Path, settings: Settings, census: Census) -> tuple[list[Sample], Model]:
    """The standards, and the model that has yet to be corrected."""
    start = first_guess(read_isochrones(data / SOLAR_ISOCHRONES))
    model = replace(load_model(settings.changed({"survey": SURVEY}), start), census=census)
    return read_standards(data, model), model


def fit_corrections(samples: Sequence[Sample], model: Model) -> Fit:
    """The model's own corrections are the prior's mean, and its survey must be the standards'."""
    start = model.corrections
    by_type, by_band, of_law = _roots()
    bands, shape = _responses(model) @ by_band, (by_type.shape[1], by_band.shape[1])
    chunks = [chunk for sample in samples for chunk in _in_chunks(sample)]
    effects = [_nuisances(chunk, model, of_law) for chunk in chunks]
    names = list(dict.fromkeys(name for effect in effects for name in effect))
    size = int(np.prod(shape))
    unknowns = np.zeros(size + len(names))  # each in units of its prior
    # Each sample has its own mix of types. It is fitted, or it would be taken for a correction.
    counts = {sample.name: np.ones(_KINDS) for sample in samples}

    def corrections() -> Corrections:
        terms = (by_type @ unknowns[:size].reshape(shape) @ by_band.T).T
        found = {name: start[name] + x for name, x in zip([*NAMES, LOG_TEFF], terms, strict=True)}
        law = of_law @ unknowns[size : size + of_law.shape[1]]
        return found | {name: found[like] for name, like in _SDSS.items()} | {LAW: law}

    for inflation in _INFLATIONS:
        library = build_library(replace(model, corrections=corrections()))
        step = _Step(library, by_type, bands, unknowns)
        found = {name: np.full(_KINDS, 0.5) for name in counts}
        for stars, effect in zip(chunks, effects, strict=True):
            own = size + np.array([names.index(name) for name in effect])
            design = np.stack(list(effect.values()), axis=-1)
            value, root = _measured(stars, model, inflation)
            value -= design @ unknowns[own]
            found[stars.name] += step.add(stars, value, root, counts[stars.name], design, own)
        unknowns, counts = unknowns + step.solved(), found
    return Fit(corrections(), dict(zip(names, unknowns[size:].tolist(), strict=True)))


class _Step:
    """Sums the slope and the curvature of ln of the posterior, for one step of Newton's method."""

    def __init__(
        self, library: Library, by_type: np.ndarray, bands: np.ndarray, unknowns: np.ndarray
    ) -> None:
        self.library, self.bands = library, bands
        self.known = np.c_[library.absolute.T, library.log_teff, library.logg, library.feh]
        self.known = self.known.astype(float)
        self.types = features(library.gi, library.logg, library.feh) @ by_type
        self.kind = 2 * np.digitize(library.gi, _TYPES) + library.giant.astype(int)
        self.size = by_type.shape[1] * bands.shape[1]
        self.slope, self.curvature = -unknowns, np.eye(len(unknowns))
        # The slope and the curvature in what each template predicts.
        self.by_value = np.zeros(self.known.shape)
        self.by_pair = np.zeros((*self.known.shape, MEASURED))

    def add(
        self,
        stars: Sample,
        value: np.ndarray,
        root: np.ndarray,
        counts: np.ndarray,
        design: np.ndarray,
        own: np.ndarray,
    ) -> np.ndarray:
        """Add these stars' terms, and return how many of them are of each kind.

        `own` indexes their sample's nuisance parameters, and `design` is the effect of each.
        """
        share = prior_of_templates(stars, self.library)
        share *= (counts / np.bincount(self.kind, share, _KINDS).clip(1e-30))[self.kind]
        rows = np.flatnonzero(share * _possible_templates(stars, self.library))
        known = self.known[rows]
        weight, precision, hessian = _posterior(value, root, known, share[rows], stars)
        self.by_value[rows] += weight.T @ _times(precision, value)
        self.by_value[rows] -= _times(np.tensordot(weight, precision, (0, 0)), known)
        self.by_pair[rows] += np.tensordot(weight, hessian, (0, 0))
        self.slope[own] += np.einsum("sm,smn->n", _times(precision, value - weight @ known), design)
        self.curvature[np.ix_(own, own)] += np.tensordot(design, hessian @ design, ([0, 1], [0, 1]))
        cross = np.tensordot(weight @ self.types[rows], self.bands.T @ hessian @ design, (0, 0))
        self.curvature[: self.size, own] += cross.reshape(self.size, -1)
        return np.bincount(self.kind[rows], weight.sum(axis=0), _KINDS)

    def solved(self) -> np.ndarray:
        size, types, bands, curvature = self.size, self.types, self.bands, self.curvature
        self.slope[:size] += (types.T @ self.by_value @ bands).ravel()
        pairs = types[:, :, None] * types[:, None]
        pairs = np.tensordot(pairs, bands.T @ self.by_pair @ bands, (0, 0))
        curvature[:size, :size] += pairs.swapaxes(1, 2).reshape(size, size)
        curvature[size:, :size] = curvature[:size, size:].T
        return np.linalg.solve(curvature, self.slope)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("smn,sn->sm", matrices, vectors)


def _posterior(
    value: np.ndarray, root: np.ndarray, known: np.ndarray, prior: np.ndarray, stars: Sample
) -> _Posterior:
    """Each star's posterior over the templates, which predict `known` [template, MEASURED]."""
    precision = root @ root.swapaxes(1, 2)
    squares = (known[:, :, None] * known[:, None]).reshape(len(known), -1)
    weighted = _times(precision, value)
    chi2 = precision.reshape(len(value), -1) @ squares.T - 2 * weighted @ known.T
    chi2 += np.sum(weighted * value, axis=1, keepdims=True)
    ln_weight = np.log(prior) - chi2 / 2
    weight = softmax(np.maximum(ln_weight - ln_weight.max(axis=1, keepdims=True), -50), axis=1)
    mean = weight @ known
    spread = (weight @ squares).reshape(precision.shape) - mean[:, :, None] * mean[:, None]

    # Not knowing the template lowers the curvature: the missing information of Louis (1982).
    lost, axes = np.linalg.eigh(root.swapaxes(1, 2) @ spread @ root)
    axes = root @ axes
    curvature = (axes * np.maximum(1 - lost, 0.05)[:, None]) @ axes.swapaxes(1, 2)
    count = np.isfinite(stars.mag).sum(axis=1)
    student_weight = (_STUDENT_DEGREES + count) / (_STUDENT_DEGREES + np.sum(weight * chi2, axis=1))
    return _Posterior(weight, *(student_weight[:, None, None] * x for x in (precision, curvature)))


def _measured(stars: Sample, model: Model, inflation: float) -> tuple[np.ndarray, np.ndarray]:
    """Each star's measurements less its distance and dust, and a square root of their precision."""
    (mu, mu_err), (ebv, ebv_err) = (np.array(x)[:, :, None] for x in (stars.mu, stars.ebv))
    population, dimming = model.settings.population, model.dimming(stars.mag, model.prior_law)
    mag = stars.mag - mu - (dimming.linear + dimming.quadratic * ebv) * ebv
    types, errors = np.transpose([stars.log_teff, stars.logg, stars.feh], (1, 2, 0))
    own = np.c_[np.hypot(stars.err, population.colour_scatter), np.hypot(errors, TEMPLATE_SIGMAS)]
    value = np.c_[mag, types]
    own = np.where(np.isfinite(value + own), inflation * own, 1e4)
    covariance = own[:, None] ** 2 * np.eye(MEASURED)
    grey = np.hypot(np.minimum(mu_err, 100), population.mr_scatter) + 0 * dimming.linear
    for common in (grey, ebv_err * dimming.linear, ebv * dimming.change):
        covariance[:, :TEFF, :TEFF] += common[:, :, None] * common[:, None]
    return np.nan_to_num(value), np.linalg.inv(np.linalg.cholesky(covariance)).swapaxes(1, 2)


def prior_of_templates(stars: Sample, library: Library) -> np.ndarray:
    """Each template's prior weight, among the stars of a cluster's age or those near the Sun."""
    populations, group = library.priors.populations, library.population // len(library.priors.feh)
    if stars.cluster:
        offset = (library.feh - stars.cluster.feh) / _CLUSTER_FEH
        alike = np.isin(group, [stars.cluster.population, EVERY_AGE]) & (abs(offset) < 3)
        return alike * np.exp(library.ln_weight - offset**2 / 2)
    offset = (library.feh[:, None] - populations.feh_mean) / populations.feh_sigma
    density = np.append(populations.density, library.priors.galaxy.halo_fraction)
    share = density / populations.feh_sigma * np.exp(-(offset**2) / 2)
    share = np.c_[share, share.sum(axis=1)][np.arange(len(group)), group]
    return share * np.exp(library.ln_weight) * 10 ** (-stars.count_slope * library.mr)


def _possible_templates(stars: Sample, library: Library) -> np.ndarray:
    """A mask of the templates whose Teff, log g and [Fe/H] are near those of these stars."""
    near = np.ones(len(library.mr), bool)
    for name, margin in (("log_teff", 0.04), ("logg", 0.4), ("feh", 0.3)):
        (value, err), known = getattr(stars, name), getattr(library, name)
        near &= (known > np.min(value - err) - margin) & (known < np.max(value + err) + margin)
    return near


def _in_chunks(sample: Sample) -> Iterator[Sample]:
    """Split the sample into groups of similar stars, so that each group needs few templates."""
    sample = sample.take(slice(None))
    order = np.lexsort((sample.logg[0], sample.log_teff[0], sample.logg[0] > 3.5))
    return (sample.take(rows) for rows in np.array_split(order, len(order) // _CHUNK + 1))


def _nuisances(stars: Sample, model: Model, law: np.ndarray) -> dict[str, np.ndarray]:
    """What 1σ of each nuisance parameter adds to the prediction, as [star, MEASURED].

    `law` is [LAW_KNOTS, term].
    """
    ebv, mu, count = stars.ebv[0][:, None], stars.mu[0][:, None], len(stars.mag)
    dimming, unit = model.dimming(stars.mag, model.prior_law), np.eye(MEASURED)
    linear, change = (np.pad(x, ((0, 0), (0, 3))) for x in (dimming.linear, dimming.change))
    grey = unit[:TEFF].sum(axis=0)
    per_mas = MU_PER_LN_PARALLAX * 10 ** (mu / 5 - 2) * grey
    places = [plain_extinction(terms) for terms in model.survey.extinction_terms.swapaxes(0, 1)]
    found = {
        f"law {k}": ebv * np.interp(places, LAW_KNOTS, x) @ unit[:TEFF] for k, x in enumerate(law.T)
    }
    for k, band in enumerate(BANDS):
        if band not in BANDS[GAIA]:  # Gaia has one zero point for the whole sky
            found[f"{stars.name}: {band}"] = model.settings.extinction.zero_point_error * unit[k]
    if stars.cluster:
        found[f"{stars.name}: E"] = stars.cluster.ebv[1] * linear
        found[f"{stars.name}: R_V"] = ebv * change
        found[f"{stars.name}: distance"] = np.hypot(
            model.settings.cluster.parallax_floor_mas * per_mas, _CLUSTER_MAG * grey
        )
    elif stars.name == "M dwarfs":
        found["their [Fe/H]"] = _CLUSTER_FEH * unit[FEH]
    if stars.dr2:
        found["DR2 parallaxes"] = _DR2_PARALLAX_MAS * per_mas
        for k in range(len(BANDS))[GAIA]:
            found[f"DR2 {BANDS[k]}"] = _DR2_MAG * unit[k]
            found[f"DR2 {BANDS[k]} by colour"] = (
                _DR2_MAG * unit[k] * model.redness(stars.mag)[:, None]
            )
    if stars.name == "b19":
        found["Bayestar's scale"] = _BAYESTAR_SCALE * ebv * linear
    return {name: np.broadcast_to(x, (count, MEASURED)) for name, x in found.items()}


def _responses(model: Model) -> np.ndarray:
    """How each band's correction moves each measurement: Gaia's and WISE's follow the others."""
    responses = np.eye(MEASURED, len(NAMES) + 1)
    for k, band in enumerate(model.survey.file["bands"].values()):
        template = band["template"]
        for name, share in (template.get("mix") or {template["base"]: 1}).items():
            responses[k, NAMES.index(_SDSS.get(name, name))] += share * (name != NAMES[k])
    return responses


def _roots() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Square roots of the prior's covariance: among types, among bands, and along the law."""
    blocks = []
    for name, knots in KNOTS.items():
        apart = abs(knots[:, None] - knots) * np.sqrt(3) / _SMOOTH_GI
        width = np.interp(knots, *_WIDER) if "dwarfs" in name else np.ones(len(knots))
        blocks.append(width[:, None] * np.linalg.cholesky((1 + apart) * np.exp(-apart)))
    alike = np.linalg.cholesky(np.exp(-abs(np.log(_MICRONS[:, None] / _MICRONS))))
    others = np.eye(len(BANDS) - len(_MICRONS))

    def conditioned(root: np.ndarray, gap: np.ndarray) -> np.ndarray:
        """The root, conditioned so that the difference `gap` is never corrected."""
        return root - np.outer(root @ gap, gap) / (gap @ gap)

    own = np.c_[
        np.full(len(alike), _GREY_MAG), _COLOUR_MAG * conditioned(alike, alike[0] - alike[2])
    ]
    law = np.linalg.cholesky(np.exp(-abs(LAW_KNOTS[:, None] - LAW_KNOTS) / _SMOOTH_LAW))
    law *= _LAW_SHARE * LAW_KNOTS[:, None]
    g, r = (plain_extinction(filter_terms()[name]) for name in NAMES[:2])
    gap = np.array([np.interp(g, LAW_KNOTS, x) - np.interp(r, LAW_KNOTS, x) for x in law.T])
    return (
        block_diag(*blocks),
        block_diag(own, _COLOUR_MAG * others, _LOG_TEFF),
        conditioned(law, gap),
    )
