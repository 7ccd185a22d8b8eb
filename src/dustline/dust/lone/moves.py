"""The proposals of the profile's sampler. Each changes one or two increments.

Integrating the stars again is what costs, so proposals that would hardly change the profile, or
would hardly ever be accepted, are mostly skipped. The chance of a skip is the same for a proposal
and for its reverse, which keeps detailed balance.
"""

import math
from typing import NamedTuple

import numpy as np

from dustline.dust.priors import Prior, ln_increment_prior
from dustline.kernels.compiler import inlined

# How often each move is chosen. The rest are `transfer`.
_RESCALE_SHARE, _SWAP_SHARE, _RESPLIT_SHARE = 0.18, 0.12, 0.245
# How many of a random walk's steps are as wide as the prior, whatever they do to E.
_WIDE_RESCALE_SHARE, _WIDE_TRANSFER_SHARE = 0.5, 0.23
_WIDE_STEP_SIGMAS = 1.7  # such a step, in widths of the prior
_ONE_STAR_STEP_EBV = 0.05  # the smallest step falls from this as 1 / √stars
_LARGEST_STEP_EBV = 0.2  # the other steps move E by at most about this
_MEAN_PAIR_GAP = 2.0  # segments between the two increments of a pair
_EVEN_SPLIT_SIGMA = 2.0  # of ln(ratio of two increments), when both are to hold some of a cloud
# The least chance that a proposal is tried.
_TRY_SMALL_PAIR, _TRY_LARGE_SHIFT = 0.15, 0.05


class Position(NamedTuple):
    """Where a chain is."""

    x: np.ndarray  # ln of each increment
    increments: np.ndarray


class Scales(NamedTuple):
    """What the proposals are tuned by. They set a chain's efficiency, not what it samples."""

    smallest_step_ebv: float
    node_spread: np.ndarray  # about 2σ of each node's posterior; infinite while that is unknown


class Proposal(NamedTuple):
    """New values for two increments, or for one if `near` equals `far`."""

    near: int
    far: int
    ln_near: float
    ln_far: float
    shift: float  # in E, of the nodes from `near` up to `shifted_end`
    ln_hastings: float  # ln q(back) / q(forth); −∞ if the proposal is skipped


def tuned_scales(stars: int, prior: Prior, nodes: np.ndarray | None = None) -> Scales:
    """Scales from draws of the cumulative E as [draw, node], if there are any yet."""
    spread = np.full(len(prior.mean), np.inf) if nodes is None else 2 * nodes.std(axis=0) + 1e-300
    return Scales(_ONE_STAR_STEP_EBV / math.sqrt(stars + 1), spread)


@inlined
def propose(at: Position, prior: Prior, scales: Scales, rng: np.random.Generator) -> Proposal:
    """One of the four moves, at random."""
    nodes, choice = len(at.increments), rng.random()
    if choice < _RESCALE_SHARE:
        # A near increment shifts every node behind it, which is costly, so it is chosen less.
        k = int(math.sqrt(rng.random()) * nodes)
        return _skip_if_large(rescale(at, k, prior, scales, rng), scales, rng)
    near, far = _close_pair(nodes, rng)
    total = at.increments[near] + at.increments[far]
    if near == far or _skip_small_pair(total, scales.node_spread[far], rng):
        return skipped()
    if choice < _RESCALE_SHARE + _SWAP_SHARE:
        return swap(at, near, far)
    if choice < _RESCALE_SHARE + _SWAP_SHARE + _RESPLIT_SHARE:
        return _skip_if_large(resplit(at, near, far, prior, rng), scales, rng)
    return _skip_if_large(transfer(at, near, far, prior, scales, rng), scales, rng)


@inlined
def rescale(
    at: Position, k: int, prior: Prior, scales: Scales, rng: np.random.Generator
) -> Proposal:
    """A random walk in ln of one increment."""
    step_ebv, widest = _step_ebv(scales, _WIDE_RESCALE_SHARE, rng), _WIDE_STEP_SIGMAS * prior.sigma
    forth = min(step_ebv / at.increments[k], widest)
    step = forth * rng.standard_normal()
    ln_new = at.x[k] + step
    new = math.exp(ln_new)
    back = min(step_ebv / new, widest)
    return Proposal(k, k, ln_new, ln_new, new - at.increments[k], _ln_hastings(step, forth, back))


@inlined
def swap(at: Position, near: int, far: int) -> Proposal:
    """Exchange two increments, which moves a cloud whole."""
    shift = at.increments[far] - at.increments[near]
    return Proposal(near, far, at.x[far], at.x[near], shift, 0.0)


@inlined
def transfer(
    at: Position, near: int, far: int, prior: Prior, scales: Scales, rng: np.random.Generator
) -> Proposal:
    """A random walk in ln of the ratio of two increments, which keeps their sum."""
    step_ebv, widest = _step_ebv(scales, _WIDE_TRANSFER_SHARE, rng), _WIDE_STEP_SIGMAS * prior.sigma
    total = at.increments[near] + at.increments[far]
    forth = min(step_ebv * total / (at.increments[near] * at.increments[far]), widest)
    step = forth * rng.standard_normal()
    ln_ratio = at.x[near] - at.x[far] + step
    ratio = math.exp(ln_ratio)
    back = min(step_ebv * (1 + ratio) ** 2 / (total * ratio), widest)
    return _split(at, near, far, ln_ratio, _ln_hastings(step, forth, back))


@inlined
def resplit(at: Position, near: int, far: int, prior: Prior, rng: np.random.Generator) -> Proposal:
    """Draw the ratio of two increments anew and keep their sum, so that a cloud can divide."""
    widest = _WIDE_STEP_SIGMAS * prior.sigma
    ln_ratio = (widest if rng.random() < 0.5 else _EVEN_SPLIT_SIGMA) * rng.standard_normal()
    back, forth = _split_density(at.x[near] - at.x[far], widest), _split_density(ln_ratio, widest)
    return _split(at, near, far, ln_ratio, math.log(back / forth))


@inlined
def shifted_end(proposal: Proposal, nodes: int) -> int:
    """The first node that stays where it is. A pair keeps its sum, so those behind it do."""
    return nodes if proposal.near == proposal.far else proposal.far


@inlined
def ln_prior_ratio(proposal: Proposal, at: Position, prior: Prior) -> float:
    near, far = proposal.near, proposal.far
    ratio = ln_increment_prior(prior, near, proposal.ln_near)
    ratio -= ln_increment_prior(prior, near, at.x[near])
    if far != near:
        ratio += ln_increment_prior(prior, far, proposal.ln_far)
        ratio -= ln_increment_prior(prior, far, at.x[far])
    return ratio


@inlined
def _close_pair(nodes: int, rng: np.random.Generator) -> tuple[int, int]:
    gap = min(1 + int(rng.standard_exponential() * _MEAN_PAIR_GAP), nodes - 1)
    near = int(rng.random() * (nodes - gap))
    return near, near + gap


@inlined
def _split(at: Position, near: int, far: int, ln_ratio: float, ln_hastings: float) -> Proposal:
    """Share the sum of two increments in a given ratio. In their logarithms the Jacobian is 1."""
    ratio = math.exp(ln_ratio)
    new_far = (at.increments[near] + at.increments[far]) / (1 + ratio)
    ln_far, shift = math.log(new_far), new_far * ratio - at.increments[near]
    return Proposal(near, far, ln_far + ln_ratio, ln_far, shift, ln_hastings)


@inlined
def _split_density(ln_ratio: float, widest: float) -> float:
    """The mixture of two Gaussians that `resplit` draws from, less a constant factor."""
    wide, even = ln_ratio / widest, ln_ratio / _EVEN_SPLIT_SIGMA
    return math.exp(-0.5 * wide**2) / widest + math.exp(-0.5 * even**2) / _EVEN_SPLIT_SIGMA + 1e-300


@inlined
def _step_ebv(scales: Scales, wide_share: float, rng: np.random.Generator) -> float:
    """About how far a step is to move E: log-uniform, or without limit for a wide step."""
    u, smallest = rng.random() / (1 - wide_share), scales.smallest_step_ebv
    return smallest * math.exp(u * math.log(_LARGEST_STEP_EBV / smallest)) if u < 1 else math.inf


@inlined
def _ln_hastings(step: float, forth: float, back: float) -> float:
    """For a Gaussian step of width `forth`, whose reverse would have the width `back`."""
    if forth == back:
        return 0.0
    return math.log(forth / back) + 0.5 * step**2 * (1 / forth**2 - 1 / back**2)


@inlined
def _skip_small_pair(total: float, spread: float, rng: np.random.Generator) -> bool:
    """Increments far below the uncertainty of their nodes hardly matter to the profile."""
    return spread < math.inf and rng.random() > _TRY_SMALL_PAIR + 3 * total / spread


@inlined
def _skip_if_large(proposal: Proposal, scales: Scales, rng: np.random.Generator) -> Proposal:
    """A shift far beyond the uncertainty of a node that it moves is seldom accepted."""
    spread, shift = math.inf, abs(proposal.shift)
    for k in range(proposal.near, shifted_end(proposal, len(scales.node_spread))):
        spread = min(spread, scales.node_spread[k])
    if shift > spread and rng.random() > _TRY_LARGE_SHIFT + (spread / shift) ** 2:
        return skipped()
    return proposal


@inlined
def skipped() -> Proposal:
    return Proposal(0, 0, 0.0, 0.0, 0.0, -math.inf)
