"""D: how many stars of a given magnitude the catalogue would list, at each μ and E.

    D(μ, E | m) = Σₜ p(μ, t) N(m | Mₜ + μ + A(E)) P(listed | m, t's mean colours behind E)

A star's integral is divided by that of D times its parallax's likelihood. What is left is the
likelihood of its colours given its magnitude and parallax, so a cut in those two changes nothing.
The mean colours are those of all templates of one kind and luminosity: see `formula.detections`.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr

from dustline.dust.field.cuts import colour_cuts
from dustline.kernels.compiler import kernel
from dustline.kernels.maths import f32
from dustline.model.extinction import extinction_of
from dustline.model.library import build_library, ln_priors
from dustline.model.photometry import Catalog
from dustline.model.priors.galaxy import MU_STEP
from dustline.model.stellar import Model
from dustline.settings.dust import ListingSettings
from dustline.stars.surfaces import Grid

_MAG_STEP = 0.1  # of the templates' absolute magnitudes
_MARGIN_CELLS = 15  # of those, beyond the brightest template and the faintest
_GIVEN_STEP = 0.25  # of the given magnitudes for which D is computed
_LOGISTIC_PER_SIGMA = 0.59  # the width of the logistic curve that is most like a Gaussian's


class Counts(NamedTuple):
    """The templates by absolute magnitude in one band.

    Dwarfs, giants and hot stars are kept apart: at one luminosity their colours differ most.
    """

    brightest: float
    populations: np.ndarray  # the rows of the priors that have templates
    number: np.ndarray  # [population, kind, magnitude]
    colours: np.ndarray  # the same times each band's colour, as [band, ...]


class Listing(NamedTuple):
    """The chance of being in the catalogue, as inferred from a patch's stars."""

    band: int  # whose magnitude is given
    given: np.ndarray  # evenly spaced values of it
    mu: np.ndarray
    absolute: np.ndarray  # [given, mu, ebv], as a place on the last axis of Counts
    passes: np.ndarray  # [kind, given, mu, ebv]: the chance of being listed


def given_band(catalog: Catalog, settings: ListingSettings) -> int:
    """Of the bands that nearly all stars have, the one whose faint end is most crowded.

    That band most likely limits the catalogue, so conditioning on it leaves the least to model.
    """
    seen = np.isfinite(catalog.mag)
    faint = np.sort(np.where(seen, catalog.mag, -99), axis=0)
    tail, missing = faint[-1 - len(faint) // 50] - faint[-1 - len(faint) // 4], (~seen).sum(axis=0)
    rarity = np.maximum(missing, max(1, settings.missing_share * len(catalog)) + missing.min())
    return int(np.lexsort((tail, rarity, ~seen.any(axis=0)))[0])


def given_magnitudes(catalog: Catalog, model: Model, band: int) -> np.ndarray:
    """Each star's magnitude in the band. One that lacks it gets it from the mean colours."""
    mag = model.centred(catalog)
    colour = np.ma.masked_invalid(mag - mag[:, [band]]).mean(axis=0).filled(0)
    return np.where(np.isfinite(mag[:, band]), mag[:, band], np.nanmean(mag - colour, axis=1))


def nearby_weight(mu: np.ndarray) -> np.ndarray:
    """Each distance's weight in the mean colours. It falls past 1 kpc, as the stars fade."""
    return 10 ** (-0.4 * np.maximum(mu - 10, 0))


def read_listing(
    catalog: Catalog, model: Model, r_v: float, mu: np.ndarray, ebv: np.ndarray
) -> Listing:
    settings = model.settings.profile.listing
    band = given_band(catalog, settings)
    counts, mag = _counts(model, band), given_magnitudes(catalog, model, band)
    given = _GIVEN_STEP * np.arange(mag.min() // _GIVEN_STEP, mag.max() // _GIVEN_STEP + 2)
    dimming = extinction_of(
        model.survey.extinction_terms, r_v, np.full(len(ebv), settings.redness), ebv
    )
    absolute = (
        given[:, None, None] - mu[:, None] - dimming[:, band] - counts.brightest
    ) / _MAG_STEP
    absolute = absolute.clip(0, counts.number.shape[-1] - 1.001).astype(f32)

    # The colours at a luminosity hardly change with distance, so one mean of them serves.
    prior = _priors(model, counts, catalog.centre, mu)
    weight = (prior * nearby_weight(mu)).sum(axis=1)
    number = np.tensordot(weight, counts.number, 1)
    own = np.tensordot(weight, counts.colours, (0, 1)) / (number + 1e-30)  # [band, kind, magnitude]
    excess = (dimming - dimming[:, [band]]).T
    cell = (absolute + 0.5).astype(int)
    colours = own.astype(f32)[:, :, cell] + excess.astype(f32)[:, None, None, None]
    passes = chance_of_listing(catalog, model, band, mag, given, colours)
    if cuts := colour_cuts(catalog, settings):  # a cut needs each template's own colours
        templates, kept = build_library(model).absolute[:, None], np.ones(1)
        for one, other, most in cuts:
            colour = templates[one] - templates[other] + (excess[one] - excess[other])[:, None]
            kept = kept * ndtr((most - colour) / settings.colour_cut_width)
        kept = _by_magnitude(model, band, kept)
        share = np.tensordot(weight, kept, (0, 1)) / (number + 1e-30)  # [ebv, kind, magnitude]
        passes *= share.transpose(1, 2, 0)[:, cell, np.arange(len(ebv))]
    return Listing(band, given, mu, absolute, np.ascontiguousarray(passes + f32(settings.leak)))


def chance_of_listing(
    catalog: Catalog,
    model: Model,
    band: int,
    mag: np.ndarray,
    given: np.ndarray,
    colours: np.ndarray,
) -> np.ndarray:
    """P(listed) at each `given` magnitude, for `colours` [band, kind, given, mu, ebv].

    A band is measured between its saturation, and its depth or a sharp cut. The stars show which
    bands one must have, and how many others it may lack.
    """
    settings, survey = model.settings.profile.listing, model.survey
    seen, many = np.isfinite(catalog.mag), len(catalog) >= settings.fewest_stars
    used = np.flatnonzero(seen.any(axis=0))
    required = (~seen).sum(axis=0) <= many * max(1, settings.missing_share * len(catalog))
    fewest = (
        seen.sum(axis=1).min() if many else min(model.settings.min_bands, seen.sum(axis=1).min())
    )
    may_lack = int(np.clip(len(used) - fewest, 0, np.sum(~required[used])))
    given = given[:, None, None].astype(f32)

    def noise(k: int) -> np.ndarray:
        """Noise in either band softens an edge in measured magnitudes."""
        order = np.argsort(mag[has := seen[:, k]])
        err = np.hypot(catalog.err[has, k], np.nan_to_num(catalog.err[has, band]))[order]
        runs = np.array_split(np.arange(len(order)), min(len(order), 16))
        at, size = ([float(x[run].mean()) for run in runs] for x in (mag[has][order], err))
        return _LOGISTIC_PER_SIGMA * np.interp(given, at, size)

    def below(edge: float, value: np.ndarray, width: np.ndarray | float) -> np.ndarray:
        return 1 / (1 + np.exp(((value - f32(edge)) / np.asarray(width, f32)).clip(-20, 20)))

    # lacking[j] is the chance that exactly j of the bands so far are missing.
    lacking = [np.ones(colours.shape[1:], f32)] + [f32(0)] * may_lack
    for k in used[used != band]:
        own, model_mag = catalog.mag[seen[:, k], k], given + colours[k]
        width = survey.selection.width
        measured = below(-max(min(survey.saturation[k], own.min()), -99), -model_mag, width / 2)
        if many and _is_cut(own, settings):
            measured *= below(
                own.max(), model_mag, np.hypot(settings.magnitude_cut_width, noise(k))
            )
        elif not survey.selection.forced:
            # If many stars are fainter than the stated limit, the true one is deeper.
            depth = np.median(catalog.limit[seen[:, k], k]) + survey.selection.offset
            depth = max(depth, np.percentile(own, settings.depth_percentile))
            measured *= below(depth, model_mag, np.hypot(width, noise(k)))
        missed = 0 if required[k] else 1 - measured
        lacking = [x * measured + y * missed for x, y in zip(lacking, [0, *lacking], strict=False)]
    return sum(lacking[1:], lacking[0])


def _is_cut(values: np.ndarray, settings: ListingSettings) -> bool:
    """Whether magnitudes end sharply, without the tail of a survey's own limit."""
    middle, high, highest = np.percentile(values, [50, 90, 100])
    return bool(highest - high < settings.magnitude_cut_ratio * (high - middle))


def listed(listing: Listing, model: Model, direction: tuple[float, float]) -> np.ndarray:
    """D as [given, mu, ebv], less a constant factor."""
    counts = _counts(model, listing.band)
    number = np.tensordot(_priors(model, counts, direction, listing.mu), counts.number, (0, 0))
    return _listed(number, listing.absolute, listing.passes)


@kernel
def _listed(number: np.ndarray, absolute: np.ndarray, passes: np.ndarray) -> np.ndarray:
    found = np.zeros(absolute.shape, f32)
    for g in range(absolute.shape[0]):
        for row in range(absolute.shape[1]):
            for e in range(absolute.shape[2]):
                cell = np.uint32(np.int32(absolute[g, row, e]))
                upper = absolute[g, row, e] - f32(cell)
                for kind in range(len(passes)):
                    near, far = number[row, kind, cell], number[row, kind, cell + np.uint32(1)]
                    found[g, row, e] += (near + upper * (far - near)) * passes[kind, g, row, e]
    return found


def by_parallax(parallax: np.ndarray, err: np.ndarray, grid: Grid) -> np.ndarray:
    """Each parallax's mean likelihood in each cell of μ, as [star, cell]; 1 without one."""
    edges = 10 ** (2 - (grid.mu_min + grid.mu_step * np.arange(grid.mu_cells + 1)) / 5)
    # A surface shares even the sharpest distance between two cells, and D must be as blurred.
    err = np.hypot(err, parallax.clip(0) * np.log(10) / 5 * grid.mu_step / np.sqrt(12))
    z = (parallax[:, None] - edges) / err[:, None]
    # Each tail is taken from its own side, where the difference keeps its digits.
    tail = ndtr(-abs(z))
    mass = np.where(z[:, :-1] > 0, -np.diff(tail), np.diff(np.where(z > 0, 1 - tail, tail)))
    return np.where(np.isnan(mass), 1.0, mass / -np.diff(edges))


def _priors(
    model: Model, counts: Counts, direction: tuple[float, float], mu: np.ndarray
) -> np.ndarray:
    """p(μ) of each population, as [population, mu]."""
    ln_prior = ln_priors(build_library(model).priors, *direction)[counts.populations]
    cell, upper = np.divmod(mu / MU_STEP, 1)
    near, far = (
        ln_prior[:, cell.astype(int)],
        ln_prior[:, np.minimum(cell + 1, ln_prior.shape[1] - 1).astype(int)],
    )
    # Numbers too small for a float32 would slow the product down many times.
    return np.exp(np.maximum(near + upper * (far - near) - ln_prior.max(), -30)).astype(f32)


@functools.lru_cache(maxsize=8)
def _counts(model: Model, band: int) -> Counts:
    library = build_library(model)
    colours = library.absolute - library.absolute[band]
    sums = _by_magnitude(model, band, np.vstack([np.ones(colours.shape[1]), colours]))
    sums[:, sums[0] < 1e-14] = 0
    brightest = float(library.absolute[band].min()) - _MARGIN_CELLS * _MAG_STEP
    return Counts(brightest, np.unique(library.population), sums[0], sums[1:])


def _by_magnitude(model: Model, band: int, values: np.ndarray) -> np.ndarray:
    """The weighted sums of `values` [k, template], as [k, population, kind, magnitude]."""
    library = build_library(model)
    absolute = library.absolute[band] - library.absolute[band].min()
    cell = (absolute / _MAG_STEP).round().astype(int) + _MARGIN_CELLS
    member = np.unique(library.population, return_inverse=True)[1]
    shape = member.max() + 1, 3, cell.max() + _MARGIN_CELLS
    kind = np.where(library.hot, 2, library.giant).astype(int)
    place = np.ravel_multi_index((member, kind, cell), shape)
    sums = [np.bincount(place, x, np.prod(shape)) for x in values * np.exp(library.ln_weight)]
    blur = np.hypot(model.settings.population.mr_scatter / _MAG_STEP, 0.75)
    return gaussian_filter1d(np.reshape(sums, (-1, *shape)), blur, mode="constant").astype(f32)
