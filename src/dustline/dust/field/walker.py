"""The state of one Markov chain: its layers of dust, and the stars' sums along them."""

from typing import NamedTuple

import numpy as np

from dustline.dust.field.likelihood import Tables, add_interval, column_position, ln_likelihood
from dustline.dust.field.prior import FieldPrior, ln_layer_prior
from dustline.kernels.compiler import inlined
from dustline.kernels.maths import f32, u64

_ALONE = 0.2  # share of the moves that have no partner, and so change the total dust
_PARTNER_GAP = 1.5  # the mean number of layers between a layer and its partner


class Walker(NamedTuple):
    """Every move changes the dust of two layers. The last layer is a spare that has no dust.

    The spare is the partner in a move of one layer. To shift a layer, the spare is put at the new
    distance and takes its dust.
    """

    distance: np.ndarray  # [layer], in rows
    dust: np.ndarray  # [layer, pixel]
    order: np.ndarray  # of the layers, from near to far
    level: np.ndarray  # [layer]
    roughness: np.ndarray  # [layer]: the χ² of its field
    sums: np.ndarray  # [(now, on trial), 2 × lane]
    touched: np.ndarray  # [pixel]: how many of its lanes the trial has changed
    field: np.ndarray  # work space, [layer, pixel]
    proposed: np.ndarray  # work space, for the proposed dust of two layers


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


@inlined
def place_spare(walker: Walker, distance: float) -> None:
    walker.distance[-1], order = distance, walker.order
    for n in range(1, len(order)):
        while n and walker.distance[order[n]] < walker.distance[order[n - 1]]:
            order[n], order[n - 1], n = order[n - 1], order[n], n - 1


@inlined
def partner_of(walker: Walker, rank: int, side: int, rng: np.random.Generator) -> int:
    """Pick a layer near the `rank`th in distance, behind it if `side` is 1, or else the spare."""
    spare = len(walker.order) - 1
    rank += side * (1 + int(_PARTNER_GAP * rng.standard_exponential()))
    return walker.order[rank] if 0 <= rank < spare and rng.random() > _ALONE else spare


@inlined
def prior_gain(prior: FieldPrior, walker: Walker, k: int, level: float, roughness: float) -> float:
    before = ln_layer_prior(prior, walker.level[k], walker.roughness[k])
    return ln_layer_prior(prior, level, roughness) - before


@inlined
def integrate(tables: Tables, walker: Walker, p: int) -> float:
    """Recompute a pixel's sums, in which rounding errors build up. Returns its ln L."""
    sums = walker.sums[0, 2 * tables.first[p] : 2 * tables.first[p + 1]]
    for i in range(u64(len(sums))):
        sums[i] = 0
    near, ebv = 0.0, 0.0
    for k in walker.order:  # the spare is last, at the end of the rows
        add_interval(tables, p, near, walker.distance[k], -1, column_position(tables, p, ebv), sums)
        near, ebv = walker.distance[k], ebv + walker.dust[k, p]
    return ln_likelihood(tables, p, sums, len(sums) // 2)


@inlined
def try_dust(
    tables: Tables, walker: Walker, p: int, k: int, other: int, own: float, others: float
) -> float:
    """The change in pixel p's ln L if layer k had the dust `own`, and layer `other` `others`."""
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
        before, after = column_position(tables, p, old), column_position(tables, p, new)
        if before != after and far > 0:
            used = u64(tables.used_lanes[p, min(int(far), tables.rows - 1)])
            for i in range(touched, used):
                trial[i], trial[lanes + i] = now[i], now[lanes + i]
            touched = used
            add_interval(tables, p, walker.distance[layer], far, before, after, trial)
    walker.touched[p] = touched
    return ln_likelihood(tables, p, trial, touched) - ln_likelihood(tables, p, now, touched)


@inlined
def keep_sums(tables: Tables, walker: Walker, p: int) -> None:
    """Accept the sums of the last `try_dust` of pixel p."""
    start, lanes = u64(2 * tables.first[p]), u64(tables.first[p + 1] - tables.first[p])
    now, trial = walker.sums[0], walker.sums[1]
    for i in range(start, start + u64(walker.touched[p])):
        now[i], now[lanes + i] = trial[i], trial[lanes + i]


@inlined
def redistribute(own: float, others: float, factor: float) -> tuple[float, float]:
    """Multiply the ratio of two layers' dust by `factor`. Their sum stays, unless one is empty."""
    kept = (own + others) / (own * factor + others) if others else 1.0
    return own * factor * kept, others * kept
