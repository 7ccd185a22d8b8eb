"""A Markov chain's layers, and its stars' sums, which follow as two layers change at a time."""

from typing import NamedTuple

import numpy as np

from dustline.dust.field.likelihood import Tables, add_stretch, ln_likelihood, place_of
from dustline.dust.field.prior import FieldPrior, ln_layer_prior
from dustline.kernels.compiler import borrowing
from dustline.kernels.maths import f32, u64

_ALONE = 0.2  # share of the moves whose partner is the spare, so that the dust behind changes
_PARTNER_GAP = 1.5  # the mean, in layers


class Walker(NamedTuple):
    """The last layer is a spare, with no dust. A layer moves by giving its dust to that one."""

    distance: np.ndarray  # [layer], in rows
    dust: np.ndarray  # [layer, pixel]
    order: np.ndarray  # of the layers, from near to far
    level: np.ndarray  # [layer]
    roughness: np.ndarray  # [layer]
    sums: np.ndarray  # [(now, on trial), 2 × lane]
    touched: np.ndarray  # [pixel]: how many of its lanes the trial has changed
    field: np.ndarray  # room for [layer, pixel]
    proposed: np.ndarray  # room for the dust of two layers


def walker_of(distance: np.ndarray, dust: np.ndarray, tables: Tables) -> Walker:
    distance, dust = np.append(distance, tables.rows), np.vstack([dust, 0 * dust[:1]])
    layers, pixels = dust.shape
    return Walker(
        distance,
        dust,
        distance.argsort(),
        np.zeros(layers),
        np.zeros(layers),
        np.empty((2, 2 * tables.first[-1]), f32),
        np.zeros(pixels, np.int64),
        np.zeros(dust.shape, f32),
        np.empty((2, pixels)),
    )


@borrowing
def place_spare(walker: Walker, distance: float) -> None:
    walker.distance[-1], order = distance, walker.order
    for n in range(1, len(order)):
        while n and walker.distance[order[n]] < walker.distance[order[n - 1]]:
            order[n], order[n - 1], n = order[n - 1], order[n], n - 1


@borrowing
def partner_of(walker: Walker, rank: int, side: int, rng: np.random.Generator) -> int:
    """A layer near the one of this rank in distance, on that side of it, or else the spare."""
    spare = len(walker.order) - 1
    rank += side * (1 + int(_PARTNER_GAP * rng.standard_exponential()))
    return walker.order[rank] if 0 <= rank < spare and rng.random() > _ALONE else spare


@borrowing
def prior_gain(prior: FieldPrior, walker: Walker, k: int, level: float, roughness: float) -> float:
    before = ln_layer_prior(prior, walker.level[k], walker.roughness[k])
    return ln_layer_prior(prior, level, roughness) - before


@borrowing
def integrate(tables: Tables, walker: Walker, p: int) -> float:
    """Make a pixel's sums anew, since rounding adds up in them. Returns its ln L."""
    sums = walker.sums[0, 2 * tables.first[p] : 2 * tables.first[p + 1]]
    for i in range(u64(len(sums))):
        sums[i] = 0
    near, ebv = 0.0, 0.0
    for k in walker.order:  # the spare is last, at the end of the rows
        add_stretch(tables, p, near, walker.distance[k], -1, place_of(tables, p, ebv), sums)
        near, ebv = walker.distance[k], ebv + walker.dust[k, p]
    return ln_likelihood(tables, p, sums, len(sums) // 2)


@borrowing
def try_dust(
    tables: Tables, walker: Walker, p: int, k: int, other: int, own: float, others: float
) -> float:
    """What a pixel's ln L gains if layer k has the dust `own`, and the `other` layer `others`."""
    start, end, order = 2 * tables.first[p], 2 * tables.first[p + 1], walker.order
    now, trial = walker.sums[0, start:end], walker.sums[1, start:end]
    old, new, touched, lanes = 0.0, 0.0, u64(0), u64((end - start) // 2)
    for n in range(len(order)):
        layer = order[n]
        old += walker.dust[layer, p]
        new += own if layer == k else others if layer == other else walker.dust[layer, p]
        if abs(new - old) < 1e-12:
            continue
        far = walker.distance[order[n + 1]] if n + 1 < len(order) else tables.rows
        before, after = place_of(tables, p, old), place_of(tables, p, new)
        if before != after and far > 0:
            reach = u64(tables.reach[p, min(int(far), tables.rows - 1)])
            for i in range(touched, reach):
                trial[i], trial[lanes + i] = now[i], now[lanes + i]
            touched = reach
            add_stretch(tables, p, walker.distance[layer], far, before, after, trial)
    walker.touched[p] = touched
    return ln_likelihood(tables, p, trial, touched) - ln_likelihood(tables, p, now, touched)


@borrowing
def keep_sums(tables: Tables, walker: Walker, p: int) -> None:
    """Those of the last `try_dust`."""
    start, lanes = u64(2 * tables.first[p]), u64(tables.first[p + 1] - tables.first[p])
    now, trial = walker.sums[0], walker.sums[1]
    for i in range(start, start + u64(walker.touched[p])):
        now[i], now[lanes + i] = trial[i], trial[lanes + i]


@borrowing
def shared_anew(own: float, others: float, factor: float) -> tuple[float, float]:
    """Two layers' dust with their ratio times `factor`. Their sum stays, but with the spare."""
    kept = (own + others) / (own * factor + others) if others else 1.0
    return own * factor * kept, others * kept
