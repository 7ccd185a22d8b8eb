"""Metropolis moves that change one or two steps of distance in all the pixels at once.

What the pixels share would hardly move if they moved one by one. Most of these keep each pixel's
sum of the two steps, and so the dust behind them: they shift a cloud along the sightline.
"""

import math
from typing import NamedTuple

import numpy as np

from dustline.dust.field import likelihood
from dustline.dust.field.likelihood import Tables
from dustline.dust.field.prior import (
    MOST_LN_DUST,
    FieldPrior,
    draw_step,
    level_and_roughness,
    ln_step_prior,
)
from dustline.kernels.compiler import borrowing
from dustline.kernels.maths import exp32, f32, log32, u64

# Two steps share their dust anew, or change places. One has more or less dust, or contrast, or is
# drawn afresh. In the last two kinds another step makes up for that.
SHARE, SWAP, SCALE, CONTRAST, REDRAW, CONTRAST_KEPT, REDRAW_KEPT = range(7)
_TRIES = np.array([1.2, 0.25, 0.1, 0.05, 0.1, 0.2, 0.2])  # of each kind, for a step in a sweep
_ALL_TRIES = _TRIES.sum()
_ACCEPTANCE = 0.3  # that the random walks are tuned to
_UNMOVED = 0.002  # columns: a row that moves by less keeps its sums
_HOPELESS = 8.0  # in ln posterior: what a move has lost beyond this is a hurdle of its own


class _State(NamedTuple):
    dust: np.ndarray  # [pixel, step]
    place: np.ndarray  # [pixel, row]
    sums: np.ndarray
    ln_like: np.ndarray  # [pixel]


def move_steps(
    tables: Tables,
    prior: FieldPrior,
    ln_dust: np.ndarray,
    strides: np.ndarray,
    power: float,
    tunes: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    """A sweep of `ln_dust` [step, pixel]. Returns each pixel's ln likelihood.

    `strides` [kind, step] are those of the random walks.
    """
    (steps, pixels), lanes = ln_dust.shape, 2 * tables.first[-1]
    now, trial = (
        _State(
            np.empty((pixels, steps)),
            np.empty((pixels, tables.rows), f32),
            np.empty(lanes, f32),
            np.empty(pixels),
        )
        for _ in range(2)
    )
    room = np.empty(steps), np.empty((2, pixels)), np.empty(pixels, bool)
    _sweep(tables, prior, ln_dust, strides, power, tunes, rng, now, trial, *room)
    return now.ln_like


@borrowing
def _sweep(
    tables: Tables,
    prior: FieldPrior,
    ln_dust: np.ndarray,
    strides: np.ndarray,
    power: float,
    tunes: bool,
    rng: np.random.Generator,
    now: _State,
    trial: _State,
    ln_prior: np.ndarray,
    new: np.ndarray,
    moved: np.ndarray,
) -> None:
    steps, pixels = ln_dust.shape
    for k in range(steps):
        ln_prior[k] = ln_step_prior(prior, k, ln_dust[k])
    for p in range(pixels):
        for k in range(steps):
            now.dust[p, k] = trial.dust[p, k] = exp32(min(ln_dust[k, p], MOST_LN_DUST))
        likelihood.places(tables, p, now.dust[p], now.place[p])
        likelihood.integrate(tables, p, now.place[p], now.sums[2 * tables.first[p] :])
        now.ln_like[p] = likelihood.ln_likelihood(tables, p, now.sums[2 * tables.first[p] :])

    for _ in range(int(_ALL_TRIES * steps)):
        k, kind, choice = int(rng.random() * steps), 0, rng.random() * _ALL_TRIES
        while (choice := choice - _TRIES[kind]) > 0 and kind < REDRAW_KEPT:
            kind += 1
        other = k
        if not SCALE <= kind <= REDRAW:
            gap = 1 + int(rng.standard_exponential() * steps / (30 if kind <= SWAP else 12))
            other += gap if kind <= SWAP or rng.random() < 0.7 else -gap
        if not 0 <= other < steps:
            continue
        gain = _propose(prior, ln_dust, kind, k, other, strides[kind, k], rng, new)
        first = second = -math.inf
        if gain > -math.inf:
            first = second = ln_step_prior(prior, k, new[0])
            if other != k:
                second = ln_step_prior(prior, other, new[1])
                gain += second - ln_prior[other]
            gain += first - ln_prior[k]
        near, far = min(k, other), max(k, other) if other != k else steps - 1
        for p in range(pixels):
            # Delayed acceptance (Christen & Fox 2005) spares most stars a hopeless move.
            rest = min(max(gain, -_HOPELESS), _HOPELESS)
            if gain < rest and gain - rest < -rng.standard_exponential():
                gain = -math.inf
                break
            trial.dust[p, other] = exp32(min(new[1, p], MOST_LN_DUST))
            trial.dust[p, k] = exp32(min(new[0, p], MOST_LN_DUST))
            moved[p] = _try(tables, now, trial, p, near, far)
            gain = rest + moved[p] * power * (trial.ln_like[p] - now.ln_like[p])
        accepted = gain > -rng.standard_exponential()
        if accepted:
            ln_prior[other], ln_prior[k] = second, first
            _keep(tables, now, trial, near, far, moved)
        for p in range(pixels):
            if accepted:
                ln_dust[other, p], ln_dust[k, p] = new[1, p], new[0, p]
                now.dust[p, other], now.dust[p, k] = trial.dust[p, other], trial.dust[p, k]
            trial.dust[p, other], trial.dust[p, k] = now.dust[p, other], now.dust[p, k]
        if tunes:
            strides[kind, k] = min(strides[kind, k] * math.exp(0.5 * (accepted - _ACCEPTANCE)), 4)


@borrowing
def _propose(
    prior: FieldPrior,
    ln_dust: np.ndarray,
    kind: int,
    k: int,
    other: int,
    stride: float,
    rng: np.random.Generator,
    new: np.ndarray,
) -> float:
    """Fill `new` with the two steps. Returns ln of the proposal's asymmetry, with its Jacobian."""
    pixels, ln_ratio = ln_dust.shape[1], 0.0
    change = rng.standard_normal() * stride * math.exp(rng.standard_normal() * 0.7)
    if kind in (REDRAW, REDRAW_KEPT):
        draw_step(prior, k, rng, new[0])
        ln_ratio = ln_step_prior(prior, k, ln_dust[k]) - ln_step_prior(prior, k, new[0])
    elif kind in (CONTRAST, CONTRAST_KEPT):
        change, level = change / 4, level_and_roughness(prior, k, ln_dust[k])[0]
        ln_ratio, factor = (pixels - 1) * change, math.exp(change)
        for p in range(pixels):
            middle = prior.mean[k, p] + level
            new[0, p] = middle + factor * (ln_dust[k, p] - middle)
    if kind == SHARE:
        change = min(max(change, -20.0), 20.0)
        factor = f32(math.exp(change))
        for p in range(u64(pixels)):
            ratio = exp32(f32(min(max(ln_dust[k, p] - ln_dust[other, p], -50.0), 50.0)))
            kept = log32((f32(1) + ratio) / (f32(1) + ratio * factor))
            new[0, p], new[1, p] = ln_dust[k, p] + change + kept, ln_dust[other, p] + kept
        return 0.0
    for p in range(pixels):
        here, there = ln_dust[k, p], ln_dust[other, p]
        if kind == SWAP:
            new[0, p], new[1, p] = there, here
        elif kind <= REDRAW:
            new[0, p] = new[1, p] = here + change if kind == SCALE else new[0, p]
        else:
            left = 1 + math.exp(min(here - there, 200.0)) - math.exp(min(new[0, p] - there, 200.0))
            if not 0 < left < 1e9:
                return -math.inf
            new[1, p] = there + math.log(left)
            ln_ratio -= new[1, p] - there
    return ln_ratio


@borrowing
def _try(tables: Tables, now: _State, trial: _State, p: int, near: int, far: int) -> bool:
    """Integrate a pixel again, if the trial's dust moves it in the steps `near` to `far`."""
    dust, place, ebv = trial.dust[p], trial.place[p], 0.0
    each, near = tables.rows // (len(dust) - 1), max(near, 1)
    for k in range(near):
        ebv += dust[k]
    for k in range(near, far + 1):
        for j in range(each):
            place[(k - 1) * each + j] = ebv + dust[k] * (j + 0.5) * (1 / each)
        ebv += dust[k]
    for row in range(u64((near - 1) * each), u64(far * each)):
        place[row] = likelihood.place_of(tables, p, place[row])
    start, end, moved = 2 * tables.first[p], 2 * tables.first[p + 1], False
    sums, trial.ln_like[p] = trial.sums[start:end], now.ln_like[p]
    for row in range((near - 1) * each, far * each):
        if abs(place[row] - now.place[p, row]) < _UNMOVED or not tables.density[p, row]:
            place[row] = now.place[p, row]
            continue
        for i in range(u64(0 if moved else end - start)):
            sums[i] = now.sums[u64(start) + i]
        moved = True
        likelihood.move_row(tables, p, row, now.place[p, row], place[row], sums)
    if moved:
        trial.ln_like[p] = likelihood.ln_likelihood(tables, p, sums)
    return moved


@borrowing
def _keep(
    tables: Tables, now: _State, trial: _State, near: int, far: int, moved: np.ndarray
) -> None:
    each = tables.rows // (now.dust.shape[1] - 1)
    for p in range(len(moved)):
        if moved[p]:
            now.ln_like[p] = trial.ln_like[p]
            for row in range(max(near - 1, 0) * each, far * each):
                now.place[p, row] = trial.place[p, row]
            for i in range(u64(2 * tables.first[p]), u64(2 * tables.first[p + 1])):
                now.sums[i] = trial.sums[i]
