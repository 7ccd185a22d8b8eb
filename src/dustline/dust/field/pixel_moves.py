"""Metropolis moves of one pixel given the others: two layers share its dust anew, or one leaps.

A leap finds a pixel that differs sharply from those around it, as at the edge of a cloud. Its stars
all count as outliers, which pull on nothing, so no small step would lead there.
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
    shared_anew,
    try_dust,
)
from dustline.kernels.compiler import borrowing
from dustline.kernels.maths import exp32, log32
from dustline.sampling.metropolis import draw_stride, hurdle

_TRIES = 3  # for each layer in a sweep
_STRIDE = 1.5  # in ln ρ: the longest σ, and √stars times the shortest
_HOPELESS = 1.5  # in ln prior
_LEAPS, _LONGEST_LEAP_EBV, _LN_LEAP_RANGE = 2, 3.0, 3.0


@borrowing
def move_pixels(
    tables: Tables,
    prior: FieldPrior,
    walker: Walker,
    power: float,
    rng: np.random.Generator,
    ln_like: np.ndarray,
) -> None:
    """With ln L times `power`. `ln_like` [pixel] gets that of the state that they start from."""
    layers, dust = len(walker.order) - 1, walker.dust
    for k in range(layers):
        found = split_layer(prior, walker.distance[k], dust[k], walker.field[k])
        walker.level[k], walker.roughness[k] = found
    for p in range(len(ln_like)):
        ln_like[p] = integrate(tables, walker, p)
        least = _STRIDE / math.sqrt(power * (tables.first[p + 1] - tables.first[p]) + 1)
        for n in range(-_LEAPS, _TRIES * layers):
            if n < 0:
                k, other = int(rng.random() * layers), layers
                leap = _LONGEST_LEAP_EBV * exp32(-_LN_LEAP_RANGE * rng.random())
                factor = 1 + (leap if rng.random() < 0.5 else -leap) / dust[k, p]
                if not 0 < factor < 1e30:
                    continue
                change = float(log32(factor))
            else:
                k, other = walker.order[n % layers], partner_of(walker, n % layers, 1, rng)
                change = draw_stride(least, _STRIDE, rng)
            own, others = shared_anew(dust[k, p], dust[other, p], exp32(change))
            step = np.float64(log32(others / dust[other, p])) if others else 0.0
            first = _stepped(prior, walker, k, p, step + change)
            second = _stepped(prior, walker, other, p, step)
            gain = prior_gain(prior, walker, k, *first) + prior_gain(prior, walker, other, *second)
            # A leap is symmetric in ρ, and the prior is of ln ρ.
            gain = gain - change if n < 0 else hurdle(gain, _HOPELESS, rng)
            if gain > -math.inf:
                gain += power * try_dust(tables, walker, p, k, other, own, others)
                if gain > -rng.standard_exponential():
                    keep_sums(tables, walker, p)
                    dust[k, p], dust[other, p] = own, others
                    walker.field[k, p] += step + change
                    walker.field[other, p] += step
                    walker.level[k], walker.roughness[k] = first
                    walker.level[other], walker.roughness[other] = second


@borrowing
def _stepped(prior: FieldPrior, walker: Walker, k: int, p: int, step: float) -> tuple[float, float]:
    """A layer's level and roughness if its ln ρ rises by `step` in one pixel."""
    ties = prior.precision[p]
    rougher = step * (2 * dot(ties, walker.field[k]) + step * ties[p])
    return walker.level[k] + step * prior.to_level[p], max(walker.roughness[k] + rougher, 0.0)
