"""The stars that dust hides: the term that normalises the profile's likelihood (Sale 2015).

A star's line integral is divided by that of every star *of its brightness* that the catalogue
would have held. The likelihood is then one of colours given a magnitude, so it does not lean on
the Galactic model's star counts, nor on where the catalogue was cut in that magnitude.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dustline.dust.cube import LANES, Cube, shorten
from dustline.dust.limits import Limits, brightness, group_means, read_limits
from dustline.dust.scatter import Scatter, scatter_weights
from dustline.kernels.blocks import add_to_block, store_block, zero_block
from dustline.kernels.compiler import borrowing, kernel
from dustline.kernels.maths import exp32, f32, log32
from dustline.model.extinction import extinction_of
from dustline.model.galaxy import MU_STEP
from dustline.model.library import build_library, ln_priors
from dustline.model.photometry import Catalog
from dustline.model.stellar import Model
from dustline.stars.surfaces import Grid

_MAG_STEP = 0.1
_EBV_STEP, _BLUEST_PER_EBV = 0.02, 3.3  # that step suits a band with this much extinction
_COARSE = 3  # columns between those that are computed; the logarithm is interpolated
_STEP_PER_BLUR = 1.25  # a sum over a Gaussian, in steps of so many σ, is right to 10⁻⁵
_LEAK = 0.01  # share of stars that pass any edge: the far tails of a selection are never known
_NEGLIGIBLE = 1e-3  # a kind of star that adds less than this share is left out
_NOISY = 0.1  # mag: a smaller error in the given magnitude changes nothing
_TYPICAL_REDNESS = 0.3  # of a G dwarf, whose extinction stands for that of all stars here


class Counts(NamedTuple):
    """The templates by absolute magnitude in one band.

    Dwarfs, giants and hot stars are kept apart: at one luminosity their colours differ most.
    """

    brightest: float
    populations: np.ndarray  # the rows of the priors that have templates
    sums: np.ndarray  # [population, kind, magnitude, the weight times each colour, then times 1]


class Detections(NamedTuple):
    found: np.ndarray  # [μ, E, group]
    ebv_step: float  # of a cube's columns; `found` has every third
    shared: int  # how many cells of μ share each of its rows


def count_detections(
    catalog: Catalog,
    model: Model,
    grid: Grid,
    direction: tuple[float, float],
    r_v: float,
    group: np.ndarray,
) -> Detections:
    """How many stars as bright as each group's would be catalogued.

    Scaled so that a profile of constant E integrates to 1 on average over E.
    """
    band, mag = brightness(catalog)
    counts = _counts(model, band)
    ln_prior = ln_priors(build_library(model).priors, *direction)[counts.populations]
    # The counts are smooth in μ, so two cells of one segment can share theirs.
    paired = grid.mu_cells % (2 * model.settings.profile.segments) == 0
    shared = 2 if paired and 2 * grid.mu_step < _STEP_PER_BLUR * _blur_mag(model) else 1
    mu = grid.mu.reshape(-1, shared).mean(axis=1)
    cell, upper = np.divmod(mu / MU_STEP, 1)
    near, far = ln_prior[:, cell.astype(int)], ln_prior[:, cell.astype(int) + 1]
    # Numbers too small for a float32 would slow the product down many times.
    prior = np.exp(np.maximum(near + upper * (far - near), ln_prior.max() - 40)).astype(f32)
    seen = np.isfinite(catalog.mag)
    used = np.flatnonzero(seen.any(axis=0))
    sums = np.tensordot(prior.T, counts.sums, 1).take([*used, -1], axis=-1)
    limits = read_limits(catalog, model, band, group)
    terms = model.survey.extinction_terms[:, used]
    # In the infrared, the columns can be further apart.
    bluest = np.median(terms[..., 0], axis=0).max() + 1e-9
    step = _EBV_STEP * int(np.clip(_BLUEST_PER_EBV / bluest, 1, 4))
    ebv = _COARSE * step * np.arange(grid.ebv[-1] / (_COARSE * step) + 1.5)
    extinction = extinction_of(terms, r_v, np.full(len(ebv), _TYPICAL_REDNESS), ebv)
    extinction = extinction.astype(f32, order="C")
    mag = group_means(np.where(seen[:, band], model.centred(catalog)[:, band], mag), group)
    found, given = f32(0), int(np.searchsorted(used, band))
    # The magnitude that is given is the measured one, and the true ones scatter about it.
    for offset in (-1, 1) if limits.noise.max() > _NOISY else (0,):
        true = (mag + offset * limits.noise).astype(f32)
        undimmed = (true - mu[:, None] - counts.brightest).astype(f32)
        found = found + _detections(sums, undimmed, true, extinction, given, limits)
    found /= shared * found.sum(axis=0).mean(axis=0) + f32(1e-30)
    return Detections(np.maximum(found, f32(1e-11)), step, shared)


def detection_cube(counts: Detections, scatter: Scatter, along: np.ndarray | None = None) -> Cube:
    """Those counts by the profile's E, about which the stars' own scatter.

    With `along`, profiles as [profile, node], only the columns near them may be read.
    """
    found, step, shared = counts
    rows, points = found.shape[:2]
    window = np.tile([0, points], (rows, 1))
    if along is not None:
        segment = np.arange(rows) * (along.shape[1] - 1) // rows
        ends = np.column_stack([along.min(axis=0)[segment], along.max(axis=0)[segment + 1]])
        window = (ends / (_COARSE * step) + [-0.5, 3]).clip(0, [points - 2, points]).astype(int)
    values = _refine(found, _coarse_weights(points, step, scatter), window, shared)
    columns = values.shape[1]
    position = np.minimum(np.arange(columns + 1), columns - 1.001).astype(f32)
    return Cube(values.ravel(), columns, LANES, position, 1 / step)


@functools.lru_cache(maxsize=64)
def _coarse_weights(points: int, step: float, scatter: Scatter) -> np.ndarray:
    ebv = _COARSE * step * np.arange(points)
    return scatter_weights(ebv, ebv, scatter).sum(axis=0).T.astype(f32, order="C")


@functools.lru_cache(maxsize=8)
def _counts(model: Model, band: int) -> Counts:
    library = build_library(model)
    brightest = float(library.absolute[band].min()) - 1.5
    cell = ((library.absolute[band] - brightest) / _MAG_STEP).round().astype(int)
    populations, member = np.unique(library.population, return_inverse=True)
    kind = np.where(library.hot, 2, library.giant).astype(int)
    weight, colours = np.exp(library.ln_weight), library.absolute - library.absolute[band]
    sums = np.zeros((len(populations), 3, cell.max() + 15, len(colours) + 1), f32)
    np.add.at(sums, (member, kind, cell), np.vstack([weight * colours, weight]).T)
    sums = gaussian_filter1d(sums, _blur_mag(model) / _MAG_STEP, axis=2, mode="constant")
    sums[sums[..., -1] < 1e-14] = 0
    return Counts(brightest, populations, sums)


def _blur_mag(model: Model) -> float:
    return float(np.hypot(model.settings.population.mr_scatter, 0.75 * _MAG_STEP))


@kernel
def _detections(
    sums: np.ndarray,
    undimmed: np.ndarray,
    group_mag: np.ndarray,
    extinction: np.ndarray,
    band: int,
    limits: Limits,
) -> np.ndarray:
    """`sums` is as in Counts, by μ in place of population. `undimmed` [μ, group] is the absolute
    magnitude at E = 0, from the first cell of `sums`. `extinction` is [E, band].
    """
    bands, cells = extinction.shape[1], sums.shape[2]
    found = np.zeros((len(sums), len(extinction), LANES), f32)
    cell, number = np.empty(LANES, np.uint32), np.empty(LANES, f32)
    mag, lacking = np.empty((bands, LANES), f32), np.empty((limits.spare + 2, LANES), f32)
    colour = np.empty((bands, cells), f32)
    for row in range(len(sums)):
        for table in sums[row]:
            for c in range(cells):
                for other in range(bands):
                    colour[other, c] = table[c, other] / (table[c, bands] + f32(1e-37))
            for k, dimmed in enumerate(extinction):
                needed = False
                for g in range(LANES):
                    x = (undimmed[row, g] - dimmed[band]) * f32(1 / _MAG_STEP)
                    x = min(max(x, f32(0)), f32(cells - 1.001))
                    i = np.uint32(np.int32(x))
                    near, far = table[i, bands], table[i + np.uint32(1), bands]
                    number[g], cell[g] = near + (far - near) * (x - f32(i)), i + (far > near)
                    needed |= number[g] > f32(_NEGLIGIBLE) * found[row, k, g] + f32(1e-25)
                if not needed:
                    continue
                for other in range(bands):
                    excess = dimmed[other] - dimmed[band]
                    for g in range(LANES):
                        mag[other, g] = group_mag[g] + colour[other, cell[g]] + excess
                _count_missing_bands(mag, band, limits, lacking)
                for missing in range(limits.spare + 1):
                    share, leak = lacking[missing + 1], f32(_LEAK * (missing == 0))
                    for g in range(LANES):
                        found[row, k, g] += number[g] * (share[g] + leak)
    return found


@borrowing
def _count_missing_bands(mag: np.ndarray, band: int, limits: Limits, lacking: np.ndarray) -> None:
    """Fill lacking[1 + n] with the chance that a star has the required bands and lacks n more."""
    for n in range(1, len(lacking)):
        for g in range(LANES):
            lacking[n, g] = n == 1
    measured = lacking[0]
    for other in range(len(mag)):
        if other == band:
            continue
        measured[:] = 1
        for edge in range(3):
            midpoint, rate = limits.midpoint[other, edge], limits.rate[other, edge]
            if midpoint[0] * np.sign(rate[0]) < 90:  # or else there is no such edge
                for g in range(LANES):
                    past = min(max((mag[other, g] - midpoint[g]) * rate[g], f32(-15)), f32(15))
                    measured[g] = max(measured[g] / (f32(1) + exp32(past)), f32(1e-7))
        for n in range(len(lacking) - 1, 0, -1):
            may_lack = f32(n > 1 and not limits.required[other])
            same, fewer = lacking[n], lacking[n - 1]
            for g in range(LANES):
                chance = same[g] * measured[g] + may_lack * fewer[g] * (f32(1) - measured[g])
                same[g] = max(chance, f32(1e-9))


@kernel
def _refine(found: np.ndarray, weights: np.ndarray, window: np.ndarray, shared: int) -> np.ndarray:
    """Blur, and interpolate the logarithm, in each row between the two ends of its window."""
    rows, points = found.shape[:2]
    values = np.empty((shared * rows, _COARSE * (points - 1) + 1, LANES), np.uint16)
    ln_coarse = np.empty((points, LANES), f32)
    for row in range(rows):
        low, high = window[row, 0], window[row, 1]
        for k in range(low, high):
            total = zero_block()
            for own in range(points):
                total = add_to_block(total, weights[k, own], found, (row * points + own) * LANES)
            store_block(total, ln_coarse, k * LANES)
            for g in range(LANES):
                ln_coarse[k, g] = log32(ln_coarse[k, g] + f32(1e-12))
        for column in range(_COARSE * low, _COARSE * (high - 1) + 1):
            k = min(column // _COARSE, high - 2)
            near, far, upper = ln_coarse[k], ln_coarse[k + 1], f32(column / _COARSE - k)
            line = values[shared * row, column]
            for g in range(len(line)):
                line[g] = shorten(exp32(near[g] + upper * (far[g] - near[g])))
            for copy in range(1, shared):
                for g in range(len(line)):
                    values[shared * row + copy, column, g] = line[g]
    return values
