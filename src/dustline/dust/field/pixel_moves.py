"""Metropolis moves of one pixel given the others: dust moves between two layers, or one jumps.

A jump finds a pixel that differs sharply from those around it, as at the edge of a cloud. Until
then its stars all count as outliers, so the likelihood is flat and no small step leads there.
"""

import math

import numpy as np

from dustline.dust.field.likelihood import Tables
from dustline.dust.field.prior import FieldPrior, dot, split_layer
from dustline.dust.field.walker import (
    Walker,
    integrate,
    keep_sums,
    partner_of,
    prior_gain,
    redistribute,
    try_dust,
)
from dustline.kernels.compiler import inlined
from dustline.kernels.maths import exp32, log32
from dustline.sampling.metropolis import delayed_acceptance, draw_step

_TRIES = 3  # for each layer in a sweep
_LONGEST_STEP = 1.5  # σ in ln ρ; the shortest is this over √stars
_EARLY_REJECTION = 1.5  # a loss in ln prior beyond this is tested before the stars are summed
_JUMPS, _LONGEST_JUMP_EBV, _LN_JUMP_RANGE = 2, 3.0, 3.0


@inlined
def move_pixels(
    tables: Tables,
    prior: FieldPrior,
    walker: Walker,
    power: float,
    rng: np.random.Generator,
    ln_like: np.ndarray,
) -> None:
    """Move each pixel, with ln L times `power`. `ln_like` gets each one's ln L before its moves."""
    layers, dust = len(walker.order) - 1, walker.dust
    for k in range(layers):
        found = split_layer(prior, walker.distance[k], dust[k], walker.field[k])
        walker.level[k], walker.roughness[k] = found
    for p in range(len(ln_like)):
        ln_like[p] = integrate(tables, walker, p)
        least = _LONGEST_STEP / math.sqrt(power * (tables.first[p + 1] - tables.first[p]) + 1)
        for n in range(-_JUMPS, _TRIES * layers):
            if n < 0:
                k, other = int(rng.random() * layers), layers
                jump = _LONGEST_JUMP_EBV * exp32(-_LN_JUMP_RANGE * rng.random())
                factor = 1 + (jump if rng.random() < 0.5 else -jump) / dust[k, p]
                if not 0 < factor < 1e30:
                    continue
                change = float(log32(factor))
            else:
                k, other = walker.order[n % layers], partner_of(walker, n % layers, 1, rng)
                change = draw_step(least, _LONGEST_STEP, rng)
            own, others = redistribute(dust[k, p], dust[other, p], exp32(change))
            step = np.float64(log32(others / dust[other, p])) if others else 0.0
            first = _stepped(prior, walker, k, p, step + change)
            second = _stepped(prior, walker, other, p, step)
            gain = prior_gain(prior, walker, k, *first) + prior_gain(prior, walker, other, *second)
            # A jump is symmetric in ρ, and the prior is of ln ρ.
            gain = gain - change if n < 0 else delayed_acceptance(gain, _EARLY_REJECTION, rng)
            if gain > -math.inf:
                gain += power * try_dust(tables, walker, p, k, other, own, others)
                if gain > -rng.standard_exponential():
                    keep_sums(tables, walker, p)
                    dust[k, p], dust[other, p] = own, others
                    walker.field[k, p] += step + change
                    walker.field[other, p] += step
                    walker.level[k], walker.roughness[k] = first
                    walker.level[other], walker.roughness[other] = second


@inlined
def _stepped(prior: FieldPrior, walker: Walker, k: int, p: int, step: float) -> tuple[float, float]:
    """A layer's level and roughness if its ln ρ rises by `step` in one pixel."""
    ties = prior.precision[p]
    rougher = step * (2 * dot(ties, walker.field[k]) + step * ties[p])
    return walker.level[k] + step * prior.to_level[p], max(walker.roughness[k] + rougher, 0.0)
