"""Mock catalogues, drawn from the model that the engines fit (§6.1)."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from astropy.table import Table

from dustline.errors import InputError
from dustline.model.extinction import R_V_RANGE, extinction_of
from dustline.model.library import build_library, ln_priors
from dustline.model.photometry import OK, Catalog
from dustline.model.priors.galaxy import MU_AXIS, MU_MAX, MU_STEP, ln_prior_table
from dustline.model.stellar import Model
from dustline.model.surveys.survey import NOISE_ERROR, Survey
from dustline.model.surveys.survey_file import AUTO, DEFAULT, is_shipped, split_names

Reddening = Callable[[np.ndarray, np.random.Generator], np.ndarray]
Draw = Callable[[int, np.random.Generator], tuple[np.ndarray, ...]]  # μ, Mr, [Fe/H], magnitudes

SURVEY_COLUMN = "survey"
_STEP = 0.05  # of the cells in Mr and [Fe/H] that stars are drawn from
_OPAQUE = "the survey detects almost no star behind this dust: use less of it"
_MOST_DRAWS_A_STAR = 10_000
_LOST = 2.0  # mag past the limit, from where no noise brings a star back


def clouds(steps: Sequence[tuple[float, float]], scatter: float = 0.0) -> Reddening:
    """Thin clouds at (μ, depth in E). Behind the first, E scatters by `scatter` mag."""

    def reddening(mu: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        ebv = sum((depth * (mu > where) for where, depth in steps), np.zeros(len(mu)))
        return np.maximum(ebv + (ebv > 0) * rng.normal(0, scatter, len(mu)), 0)

    return reddening


def draw_stars(
    model: Model,
    l: float,
    b: float,
    n: int,
    reddening: Reddening,
    rng: np.random.Generator,
    *,
    radius_deg: float = 0.0,
    error_scale: float = 1.0,
    mr_range: tuple[float, float] | None = None,
) -> Table:
    """`n` stars detected in every band, as a plain catalogue with their true values.

    Under forced photometry one detection is enough, if `min_bands` are measured above the noise.
    Of joined surveys, one is enough, and the bands of those that miss a star are empty.
    All stars have the Galactic prior of the field's centre.
    """
    survey, limit, forced = model.survey, model.survey.mock_limit, model.survey.selection.forced
    population, law = model.settings.population, model.law(survey.r_v, 0.0)
    stars_of = _every_age if model.every_age else _one_population
    draw = stars_of(model, l, b, mr_range or (-np.inf, np.inf), _reach(model, reddening, rng))
    noise_decides = model.settings.detection == "measured"
    measure = partial(_measure, survey, forced or noise_decides, error_scale, rng)
    batches, found, tried = [], 0, 0
    while found < n:
        if tried > _MOST_DRAWS_A_STAR * (found + 100):
            raise InputError(_OPAQUE)
        size = int(np.clip((n - found) * (tried + 4) / (found + 1), 1000, 200_000))
        mu, mr, feh, absolute = draw(size, rng)
        absolute += rng.normal(0, population.mr_scatter, (size, 1))
        absolute += rng.normal(0, population.colour_scatter, absolute.shape)
        ebv = reddening(mu, rng)
        r_v = rng.normal(law.r_v, law.sigma, size).clip(*R_V_RANGE) if law.sigma else law.r_v
        dimming = extinction_of(survey.extinction_terms, r_v, model.redness(absolute), ebv)
        mag = absolute + mu[:, None] + dimming
        if noise_decides:
            mag, err = measure(np.where(mag < limit + _LOST, mag, np.nan))
        seen = rng.random(mag.shape) < survey.completeness(mag, limit)
        listed = _listed(survey, seen)
        kept = listed.any(axis=1)
        truth, mag = np.column_stack([mu, ebv, mr, feh])[kept], np.where(listed, mag, np.nan)[kept]
        err = np.where(listed, err, np.nan)[kept] if noise_decides else np.zeros_like(mag)
        if forced and not noise_decides:
            mag, err = measure(mag)
        enough = np.isfinite(mag).sum(axis=1) >= min(model.settings.min_bands, len(limit))
        batches.append((truth[enough], mag[enough], err[enough]))
        found, tried = found + enough.sum(), tried + size
    stars, mag, err = (np.concatenate(parts)[:n] for parts in zip(*batches, strict=True))

    if not (forced or noise_decides):
        mag, err = measure(mag)
    longitude, latitude = _positions(l, b, radius_deg, n, rng)
    table = Table({"id": np.arange(1, n + 1), "l": longitude, "b": latitude})
    for k, band in enumerate(survey.bands):
        table[band], table[f"{band}_err"], table[f"{band}_lim"] = mag[:, k], err[:, k], limit[k]
    for k, name in enumerate(["true_mu", "true_ebv", "true_Mr", "true_feh"]):
        table[name] = stars[:, k]
    if (name := model.settings.survey).lower() not in (AUTO, DEFAULT):  # or the names say so
        paths = (
            x if is_shipped(x) else str(Path(x).expanduser().resolve()) for x in split_names(name)
        )
        table[SURVEY_COLUMN] = "+".join(paths)
    table.meta["origin"] = "SIMULATED by dustline"
    return table


def _listed(survey: Survey, seen: np.ndarray) -> np.ndarray:
    """Which bands a catalogue has, as [star, band], from those in which each star is detected."""
    ends = np.cumsum([len(part["bands"]) for part in survey.parts])
    listed = []
    for part, own in zip(survey.parts, np.split(seen, ends[:-1], axis=1), strict=True):
        has = (np.any if part["selection"]["forced"] else np.all)(own, axis=1, keepdims=True)
        listed.append(np.broadcast_to(has, own.shape))
    return np.hstack(listed)


def _one_band_may_do(survey: Survey) -> bool:
    return survey.selection.forced or len(survey.parts) > 1


def _measure(
    survey: Survey, in_flux: bool, error_scale: float, rng: np.random.Generator, mag: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Noisy magnitudes and their errors. With the noise in flux, those under 3σ are NaN."""
    err, noise = error_scale * survey.errors(mag, survey.mock_limit), rng.normal(size=mag.shape)
    if not in_flux:
        measured = mag + err * noise
        return measured, error_scale * survey.errors(measured, survey.mock_limit)
    ratio = 1 + 0.4 * np.log(10) * err * noise
    ratio[ratio < err / NOISE_ERROR] = np.nan
    return mag - 2.5 * np.log10(ratio), err / ratio


def as_catalog(table: Table, model: Model) -> Catalog:
    """A mock table, as reading it from a file would give it."""
    n = len(table)

    def column(name: str) -> np.ndarray:
        if name not in table.colnames:
            return np.full(n, np.nan)
        return np.array(np.ma.filled(table[name].astype(float), np.nan))

    mag, err, limit = (
        np.column_stack([column(band + suffix) for band in model.survey.bands])
        for suffix in ("", "_err", "_lim")
    )
    return Catalog(
        np.array(table["id"]),
        column("l"),
        column("b"),
        mag,
        err,
        limit,
        column("parallax"),
        column("parallax_err"),
        np.full(n, OK),
    )


def _reach(model: Model, reddening: Reddening, rng: np.random.Generator) -> np.ndarray:
    """The faintest absolute magnitude that could be detected, as [MU_AXIS, band].

    Nearly all of the Galaxy is too faint to see, and need not be drawn.
    """
    survey, scatter = model.survey, model.settings.population.mr_scatter
    mu = np.maximum(MU_AXIS[:, None] + MU_STEP * np.linspace(-0.5, 0.5, 500), 0)
    least_ebv = reddening(mu.ravel(), rng).reshape(mu.shape).min(axis=1)
    least_ebv *= 1 if survey.law_is_fixed else 0.85  # a red star, or a low R_V, is dimmed less
    slack = survey.selection.offset + 8 * survey.selection.width + 0.75 + 3 * scatter
    return survey.mock_limit + slack - MU_AXIS[:, None] - np.outer(least_ebv, survey.extinction)


def _every_age(
    model: Model, l: float, b: float, mr_range: tuple[float, float], reach: np.ndarray
) -> Draw:
    """Draws templates of the library, and their distances."""
    library = build_library(model)
    cdf = np.exp(ln_priors(library.priors, float(l), float(b)).astype(float)).cumsum(axis=1)
    reach = np.maximum.accumulate(reach[::-1])[::-1]
    cells = [np.searchsorted(-x, -mag) for x, mag in zip(reach.T, library.absolute, strict=True)]
    visible = np.max(cells, axis=0) if _one_band_may_do(model.survey) else np.min(cells, axis=0)
    in_reach = cdf[library.population, visible - 1] * (visible > 0)
    in_range = (mr_range[0] <= library.mr) & (library.mr < mr_range[1])
    total = np.cumsum(np.exp(library.ln_weight) * in_reach * in_range)
    if not total[-1] > 0:
        raise InputError(_OPAQUE)
    scale = cdf[:, -1] + 1e-300
    end_to_end = (cdf / scale[:, None] + np.arange(len(cdf))[:, None]).ravel()

    def draw(n: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        t = np.searchsorted(total, rng.random(n) * total[-1])
        row = library.population[t]
        k = np.searchsorted(end_to_end, row + rng.random(n) * in_reach[t] / scale[row])
        k = np.clip(k - row * len(MU_AXIS), 0, len(MU_AXIS) - 1)
        within = rng.random((3, n)) - 0.5
        return (
            np.clip(MU_AXIS[k] + MU_STEP * within[0], 0, MU_MAX),
            np.clip(library.mr[t] + library.mr_step * within[1], *mr_range),
            library.feh[t] + library.feh_step * within[2],
            library.absolute.T[t].astype(float),
        )

    return draw


def _one_population(
    model: Model, l: float, b: float, mr_range: tuple[float, float], reach: np.ndarray
) -> Draw:
    """Draws from the paper's priors, between the templates too."""
    population, survey = model.settings.population, model.survey
    low, high = max(mr_range[0], model.mr_range[0]), min(mr_range[1], model.mr_range[1])
    mr, mr_step = np.linspace(low, high, round((high - low) / _STEP) + 1, retstep=True)
    mr = mr[:-1] + mr_step / 2
    feh = np.arange(model.feh[0] + _STEP / 2, model.feh[-1], _STEP)
    joint = np.exp(ln_prior_table(model.galaxy, float(l), float(b), feh).astype(float))
    feh_cdf = np.cumsum(joint / joint.sum(axis=0), axis=0)

    brightest = np.min([model.magnitudes(mr, np.full(len(mr), z)) for z in feh[::10]], axis=0)
    in_reach = brightest[:, None] < reach
    visible = in_reach.any(axis=2) if _one_band_may_do(survey) else in_reach.all(axis=2)
    weight = np.outer(model.luminosity_function(mr), joint.sum(axis=0)) * visible
    cdf = np.cumsum(weight)
    if not cdf[-1] > 0:
        raise InputError(_OPAQUE)

    def draw(n: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        i, k = np.unravel_index(np.searchsorted(cdf, rng.random(n) * cdf[-1]), weight.shape)
        j = np.minimum((feh_cdf[:, k] < rng.random(n)).sum(axis=0), len(feh) - 1)
        within = rng.random((3, n)) - 0.5
        star_mu = np.clip(MU_AXIS[k] + MU_STEP * within[0], 0, MU_MAX)
        star_mr, star_feh = mr[i] + mr_step * within[1], feh[j] + _STEP * within[2]
        paired = rng.random(n) < population.binary_fraction
        mass_ratio = rng.random(n) * paired * (star_mr > population.binary_mr_min)
        return star_mu, star_mr, star_feh, model.magnitudes(star_mr, star_feh, mass_ratio)

    return draw


def _positions(
    l: float, b: float, radius_deg: float, n: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Positions uniform over a cone."""
    if radius_deg == 0:
        return np.full(n, float(l) % 360), np.full(n, float(b))
    from astropy.coordinates import offset_by

    separation = 2 * np.arcsin(np.sqrt(rng.random(n)) * np.sin(np.radians(radius_deg) / 2))
    angle = rng.uniform(0, 2 * np.pi, n)
    longitude, latitude = offset_by(np.radians(l), np.radians(b), angle, separation)
    return longitude.deg % 360, latitude.deg
