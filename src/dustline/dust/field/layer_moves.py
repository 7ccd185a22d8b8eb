"""Metropolis moves that change one or two layers in all the pixels at once.

What the pixels share would hardly move if they moved one by one.
"""

import math

import numpy as np

from dustline.dust.field.likelihood import Tables
from dustline.dust.field.prior import FieldPrior, add_field, draw_scale, join_layer, split_layer
from dustline.dust.field.walker import (
    Walker,
    keep_sums,
    partner_of,
    place_spare,
    prior_gain,
    redistribute,
    try_dust,
)
from dustline.kernels.compiler import inlined
from dustline.kernels.maths import exp32, f32, log32
from dustline.sampling.metropolis import delayed_acceptance, draw_step

# SHIFT moves a layer in distance, and REDRAW draws it from the prior. SWAP and SHARE exchange dust
# with a partner. CONTRAST scales its field and ROTATE mixes in a new one, while the partner keeps
# their sum.
SHIFT, REDRAW, SWAP, SHARE, CONTRAST, ROTATE = range(6)
_TRIES = np.array([1.5, 0.3, 0.1, 1.5, 0.5, 0.15])  # of each kind, for a layer in a sweep
_ALL_TRIES = _TRIES.sum()
_LONGEST_STEPS = np.array([2 / 15, 0, 0, 3, 0.5, 2])  # σ; a shift's is a share of the rows
_SHORTEST = 2.0  # the shortest σ is the longest times this, over √stars
_EARLY_REJECTION = 6.0  # a loss in ln posterior beyond this is tested before the next pixel


@inlined
def move_layers(
    tables: Tables, prior: FieldPrior, walker: Walker, power: float, rng: np.random.Generator
) -> None:
    """Move the layers, with ln L times `power`. It needs the sums that `move_pixels` leaves."""
    spare, new = len(walker.order) - 1, walker.proposed
    least = _SHORTEST / math.sqrt(power * tables.first[-1] + 1)
    # While annealing, a good long move may lose much in the first pixels, so reject none early.
    limit = _EARLY_REJECTION if power == 1 else math.inf
    for _ in range(int(_ALL_TRIES * spare)):
        rank, kind, choice = int(rng.random() * spare), 0, rng.random() * _ALL_TRIES
        while (choice := choice - _TRIES[kind]) > 0 and kind < ROTATE:
            kind += 1
        k, side = walker.order[rank], 1 if kind == SHARE or rng.random() < 0.5 else -1
        other = partner_of(walker, rank, side, rng) if kind > REDRAW else spare
        step = _LONGEST_STEPS[kind] * draw_step(least, 1.0, rng)
        distance, gain = _propose(prior, walker, kind, k, other, step, rng)
        if not (gain > -math.inf and -1 <= distance < tables.rows):
            continue
        first, second = split_layer(prior, distance, new[0], walker.field[0]), (0.0, 0.0)
        if other != spare:
            second = split_layer(prior, walker.distance[other], new[1], walker.field[0])
        gain += prior_gain(prior, walker, other, *second)
        if kind not in (REDRAW, ROTATE):  # those two are drawn from the prior
            gain += prior_gain(prior, walker, k, *first)

        one, two = k, other
        if kind <= REDRAW:
            one, two = spare, k
            place_spare(walker, distance)
        for p in range(new.shape[1]):
            gain = delayed_acceptance(gain, limit, rng)
            if gain == -math.inf:
                break
            gain += power * try_dust(tables, walker, p, one, two, new[0, p], new[1, p])
        if gain > -rng.standard_exponential():
            for p in range(new.shape[1]):
                keep_sums(tables, walker, p)
                walker.dust[k, p], walker.dust[other, p] = new[0, p], new[1, p]
            walker.distance[k] = distance
            walker.level[k], walker.roughness[k] = first
            walker.level[other], walker.roughness[other] = second
        place_spare(walker, float(tables.rows))


@inlined
def _propose(
    prior: FieldPrior,
    walker: Walker,
    kind: int,
    k: int,
    other: int,
    step: float,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Fill in the two layers' proposed dust. Returns k's distance, and ln of the Jacobian."""
    own, others, new = walker.dust[k], walker.dust[other], walker.proposed
    pixels, rows, distance = len(own), len(prior.mean) - 1, walker.distance[k]
    paired, field = other < len(walker.order) - 1, walker.field[0]
    if kind == SWAP:
        for p in range(pixels):
            new[0, p], new[1, p] = others[p], own[p]
        return distance, 0.0 if paired else -math.inf
    if kind in (SHIFT, SHARE):
        factor = exp32(step) if kind == SHARE else 1.0
        for p in range(pixels):
            new[0, p], new[1, p] = redistribute(own[p], others[p], factor)
        return distance + (kind == SHIFT) * rows * step, 0.0

    level, roughness = split_layer(prior, distance, own, field)
    kept, fresh, ln_jacobian = math.exp(step), 0.0, (pixels - 1) * step
    if kind != CONTRAST:  # preconditioned Crank-Nicolson (Cotter et al. 2013)
        fresh, ln_jacobian = 1.0 if kind == REDRAW else min(abs(step), 1.0), 0.0
        kept = math.sqrt(1 - fresh**2)
        level = kept * level + fresh * prior.level_sigma * rng.standard_normal()
    for p in range(pixels):
        field[p] *= f32(kept)
    if kind == REDRAW:
        distance, roughness = (rows + 1) * rng.random() - 1, 0.0
    if fresh:
        scale = draw_scale(prior, roughness, 1 if kind == REDRAW else pixels, rng)
        add_field(prior, fresh * scale, rng, walker.field[1], field)
    join_layer(prior, distance, level, field, new[0])
    for p in range(pixels):
        new[1, p] = others[p] + own[p] - new[0, p] if paired else 0.0
        if paired:
            if not new[1, p] > 0:
                return distance, -math.inf
            ln_jacobian -= log32(new[1, p] / others[p])
    return distance, ln_jacobian
