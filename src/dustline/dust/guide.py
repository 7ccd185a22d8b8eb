"""The fast path of the profile's sampler: a plan of moves that is fitted to the pixel.

Under the neighbours' prior, a few increments hold the dust, and the stars leave the others close to
their prior. Random walks cross those slowly. So each increment is drawn afresh from a table that
mixes its prior with the chains' own draws, and only those that hold dust also take random walks.
Every move is still accepted by the Metropolis-Hastings rule.
"""

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from dustline.dust.moves import Position, Proposal, skipped, swap
from dustline.dust.priors import Prior
from dustline.kernels.compiler import borrowing
from dustline.percentiles import PERCENTILES

REDRAW, WALK, SWAP, TILT, BLIND, BLIND_TILT = range(6)
_BLIND_MOVES_PER_NODE, _BLIND_MOVES_PER_TILT = 8, 2
_CELLS = 32  # of a table: each is drawn equally often
_SHARES = (np.arange(64) + 0.5) / 64
_NORMAL = ndtri(_SHARES)
_LOUD = 0.5  # an increment holds dust if it is mostly above this share of its node's spread
_LEAST_SPREAD = 0.004  # in E
# Moves in a sweep. Those of an increment grow with its activity, which runs from 0 to 1.
_ANY_INCREMENT, _REDRAWS, _FAR_REDRAWS, _SWAPS = 0.5, 1.5, 5.0, 0.6
_WALKS, _TILTS = 0.7, 2
_STEP = 1.8  # of a walk, in spreads of what it moves


class Guide(NamedTuple):
    moves: np.ndarray  # of one sweep: [move, (kind, increment, its partner or else itself)]
    steps: np.ndarray  # [move]: of a walk, in E or in a tilt
    edges: np.ndarray  # [increment, cell]: the table of ln of each increment


def blind_guide(prior: Prior) -> Guide:
    """The sweep of the reference sampler, which is the same for every pixel."""
    tilts = np.tile(np.arange(len(prior.tilts)), _BLIND_MOVES_PER_TILT)
    moves = np.full((len(tilts) + _BLIND_MOVES_PER_NODE * len(prior.mean), 3), BLIND)
    moves[: len(tilts), 0], moves[: len(tilts), 1] = BLIND_TILT, tilts
    return Guide(moves, np.zeros(len(moves)), np.empty((0, _CELLS + 1)))


def fit_guide(prior: Prior, x: np.ndarray, rng: np.random.Generator) -> Guide:
    """From draws of the parameters [draw, k]. They set a chain's pace, not what it samples."""
    n, ln_increments = len(prior.mean), x[:, : len(prior.mean)]
    increments = np.exp(ln_increments)
    low, middle, high = _quantiles(increments.cumsum(axis=1), PERCENTILES / 100)
    spread = np.maximum((high - low) / 2, _LEAST_SPREAD + 0.01 * middle)
    typical = _quantiles(increments, 0.5)
    loud = np.flatnonzero(typical > _LOUD * spread).tolist()
    # How much each increment moves its node, by the draws or, where they are few, by the prior.
    by_prior = np.exp(prior.mean + prior.sigma * _NORMAL[:, None])
    moved = np.mean(np.minimum(abs(increments - typical) / spread, 1) ** 2, axis=0)
    by_prior = np.mean(np.minimum(by_prior / spread, 1) ** 2, axis=0)
    activity = np.sqrt(np.maximum(moved, 0.25 * by_prior)).tolist()

    wanted: list[tuple[int, int, int, float, float]] = []  # as in `moves`, the step, and how often
    for k in range(n):
        behind, in_front = loud[bisect_right(loud, k) :], loud[: bisect_left(loud, k)]
        rate = _ANY_INCREMENT + _REDRAWS * activity[k]
        if len(behind):
            wanted.append((REDRAW, k, behind[0], 0, rate * (0.6 if len(in_front) else 1)))
            if len(in_front):
                wanted.append((REDRAW, k, in_front[-1], 0, 0.4 * rate))
        else:
            wanted.append((REDRAW, k, k, 0, _ANY_INCREMENT + _FAR_REDRAWS * activity[k]))
            if len(in_front):
                wanted.append((REDRAW, k, in_front[-1], 0, _REDRAWS * activity[k] / 2))
        for other in range(k + 1, min(k + 3, n)):
            wanted.append(
                (SWAP, k, other, 0, _SWAPS * max(activity[k], activity[other]) / (other - k))
            )
    for place, k in enumerate(loud):
        last = place == len(loud) - 1
        wanted.append((WALK, k, k, spread[k:].min(), _WALKS * (3 if last else 1)))
        for gap, other in enumerate(loud[place + 1 : place + 3], start=1):
            wanted.append((WALK, k, other, spread[k:other].min(), 2 * _WALKS / gap**2))
    for k in range(n, x.shape[1]):
        wanted.append((TILT, k - n, k - n, max(x[:, k].std(), 0.2), _TILTS))
    table = np.array(wanted)
    chosen = rng.permutation(np.repeat(np.arange(len(table)), (table[:, 4] + 0.7).astype(int)))
    edges = _tables(prior, ln_increments, spread)
    return Guide(table[chosen, :3].astype(np.int64), _STEP * table[chosen, 3], edges)


def with_blind_moves(guide: Guide, rng: np.random.Generator) -> Guide:
    """And as many again of the reference sampler's, which cross between modes better."""
    moves = np.vstack([guide.moves, np.full_like(guide.moves, BLIND)])
    order = rng.permutation(len(moves))
    return guide._replace(moves=moves[order], steps=np.tile(guide.steps, 2)[order])


def _quantiles(draws: np.ndarray, shares: np.ndarray | float) -> np.ndarray:
    """The nearest draws: for so few, np.quantile's overhead is most of its time."""
    return np.sort(draws, axis=0)[np.multiply(shares, len(draws)).astype(int)]


def _tables(prior: Prior, drawn: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Quantiles of a mixture: the draws, the prior, and clouds just large enough to matter."""
    own = _quantiles(drawn, _SHARES)
    own += 0.2 * (own - own[len(own) // 2])
    by_prior = prior.mean + 1.1 * prior.sigma * _NORMAL[::2, None] + 0.1 * prior.sigma
    clouds = np.log(3 * spread) + 1.3 * _NORMAL[1::2, None]
    may_be_cloud = (prior.sigma > 2.5) & (prior.mean + 3.5 * prior.sigma > np.log(spread))
    pooled = np.vstack([own, by_prior, np.where(may_be_cloud, clouds, own[::2])])
    edges = np.sort(pooled, axis=0)[np.linspace(0, len(pooled) - 1, _CELLS + 1).astype(int)].T
    edges[:, 0], edges[:, -1] = edges[:, 1] - prior.sigma, edges[:, -2] + prior.sigma
    return np.ascontiguousarray(edges + 1e-3 * np.arange(_CELLS + 1))


@borrowing
def tilt_step(guide: Guide, move: int, rng: np.random.Generator) -> float:
    """A blind one's width is log-uniform from 0.1 to 2."""
    step = rng.standard_normal()
    if guide.moves[move, 0] == BLIND_TILT:
        return step * 2 * math.exp(-3 * rng.random())
    return step * (guide.steps[move] * (0.3 + rng.random()))


@borrowing
def guided_proposal(at: Position, guide: Guide, move: int, rng: np.random.Generator) -> Proposal:
    kind, k, partner = guide.moves[move, 0], guide.moves[move, 1], guide.moves[move, 2]
    if kind == SWAP:
        return swap(at, k, partner)
    if kind == REDRAW:
        ln_new = _draw(guide.edges, k, rng.random())
        new = math.exp(ln_new)
        odds = _cell_width(guide.edges, k, ln_new) / _cell_width(guide.edges, k, at.x[k])
    else:
        new = at.increments[k] + guide.steps[move] * (0.3 + rng.random()) * rng.standard_normal()
        if not new > 0:
            return skipped()
        ln_new, odds = math.log(new), at.increments[k] / new
    shift = new - at.increments[k]
    if partner == k:
        return Proposal(k, k, ln_new, ln_new, shift, math.log(odds))
    # The partner makes up for the change. `odds` gains the Jacobian of its logarithm.
    rest = at.increments[partner] - shift
    if not rest > 0:
        return skipped()
    ln_odds = math.log(odds * at.increments[partner] / rest)
    if partner > k:
        return Proposal(k, partner, ln_new, math.log(rest), shift, ln_odds)
    return Proposal(partner, k, math.log(rest), ln_new, -shift, ln_odds)


@borrowing
def _draw(edges: np.ndarray, k: int, uniform: float) -> float:
    """The first and the last cell are exponential tails, whose scale is the cell's width."""
    cell = int(uniform * _CELLS)
    within, width = uniform * _CELLS - cell, edges[k, cell + 1] - edges[k, cell]
    if cell == 0:
        return edges[k, 1] + width * math.log(1 - within)
    return edges[k, cell] + width * (-math.log(1 - within) if cell == _CELLS - 1 else within)


@borrowing
def _cell_width(edges: np.ndarray, k: int, value: float) -> float:
    """In proportion to 1 / (the density with which `_draw` gives this value)."""
    cell = 0
    for edge in range(1, _CELLS):
        cell += edges[k, edge] <= value
    width = edges[k, cell + 1] - edges[k, cell]
    past = max(edges[k, 1] - value, value - edges[k, _CELLS - 1])
    return width * math.exp(min(past / width, 200.0)) if past > 0 else width
