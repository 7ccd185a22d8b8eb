"""The default sampler of `--preset paper`: Metropolis within Gibbs on the log increments.

A chain keeps each segment's share of every star's line integral. After a proposal, only the
segments whose ends moved are integrated again.
"""

import math
from typing import NamedTuple

import numpy as np

from dustline.dust.lone.likelihood import Sightline, integrate_segment, ln_likelihood_of
from dustline.dust.lone.moves import (
    Position,
    Proposal,
    Scales,
    ln_prior_ratio,
    propose,
    shifted_end,
)
from dustline.dust.priors import Prior, ln_prior
from dustline.kernels.compiler import inlined, kernel
from dustline.kernels.maths import f32, u64

_MOVES_PER_NODE = 8  # in a sweep
_COARSEST_ROUNDING_EBV = 0.001
_LARGEST_LN_GAIN = 30.0  # a proposal is not tried if ln L would have to gain more than this


class Draws(NamedTuple):
    """What a chain recorded after each sweep. Several chains stack along a first axis."""

    x: np.ndarray  # [draw, ln of each increment]
    ln_posterior: np.ndarray  # [draw]


class _Path(NamedTuple):
    """A profile and the integrals along it. A chain has its current one and a trial one."""

    nodes: np.ndarray
    rounded: np.ndarray  # the nodes that the likelihood sees, so that tiny shifts cost nothing
    integrals: np.ndarray  # of each lane


class _Chain(NamedTuple):
    at: Position
    current: _Path
    trial: _Path
    rounding_ebv: float
    parts: np.ndarray  # [segment, 2 slots, lane], flat: each segment's share of the integrals
    slot: np.ndarray  # of each segment's current share. A trial writes to the other one
    changed: np.ndarray  # the segments that the trial integrated again


@kernel
def run_chain(
    sightline: Sightline,
    prior: Prior,
    x: np.ndarray,
    inverse_temperatures: np.ndarray,
    scales: Scales,
    rng: np.random.Generator,
) -> Draws:
    """Advance `x` in place, by one sweep for each power to which the likelihood is raised."""
    chain = _start(sightline, prior, x, min(scales.smallest_step_ebv / 4, _COARSEST_ROUNDING_EBV))
    sweeps = len(inverse_temperatures)
    draws, ln_posterior = np.empty((sweeps, len(x))), np.empty(sweeps)
    for sweep in range(sweeps):
        ln_like = _sweep(sightline, prior, chain, scales, inverse_temperatures[sweep], rng)
        ln_posterior[sweep] = ln_like + ln_prior(prior, x)
        _copy(x, draws[sweep])
    return Draws(draws, ln_posterior)


@inlined
def _start(sightline: Sightline, prior: Prior, x: np.ndarray, rounding_ebv: float) -> _Chain:
    n, lanes = len(prior.mean), sightline.stars.width
    chain = _Chain(
        Position(x, np.empty(n)),
        _Path(np.empty(n), np.empty(n), np.empty(lanes, f32)),
        _Path(np.empty(n), np.empty(n), np.empty(lanes, f32)),
        rounding_ebv,
        np.zeros(2 * (n - 1) * lanes, f32),
        np.empty(n - 1, np.int64),
        np.empty(n, np.int64),
    )
    rounded, ebv = chain.current.rounded, 0.0
    for k in range(n):
        chain.at.increments[k] = math.exp(x[k])
        ebv += chain.at.increments[k]
        chain.current.nodes[k], rounded[k] = ebv, _round(ebv, rounding_ebv)
    for k in range(n - 1):
        chain.slot[k] = 2 * k
        start = chain.slot[k] * lanes
        integrate_segment(sightline, k, rounded[k], rounded[k + 1], chain.parts, start)
    return chain


@inlined
def _sweep(
    sightline: Sightline,
    prior: Prior,
    chain: _Chain,
    scales: Scales,
    beta: float,
    rng: np.random.Generator,
) -> float:
    """A sweep at the inverse temperature `beta`.

    Like each update, it returns ln of the likelihood where the chain ends up.
    """
    _sum_parts(chain, chain.current)  # from scratch, or rounding errors would build up
    ln_like = ln_likelihood_of(sightline, chain.current.integrals)
    for _ in range(_MOVES_PER_NODE * len(prior.mean)):
        proposal = propose(chain.at, prior, scales, rng)
        if proposal.ln_hastings > -math.inf:
            ln_like = _update_increments(sightline, prior, chain, proposal, ln_like, beta, rng)
    return ln_like


@inlined
def _update_increments(
    sightline: Sightline,
    prior: Prior,
    chain: _Chain,
    proposal: Proposal,
    ln_like: float,
    beta: float,
    rng: np.random.Generator,
) -> float:
    """Accept or reject a proposal by the Metropolis-Hastings rule."""
    ln_ratio = ln_prior_ratio(proposal, chain.at, prior) + proposal.ln_hastings
    ln_gain_needed = -rng.standard_exponential() - ln_ratio
    end = shifted_end(proposal, len(prior.mean))
    on_grid = chain.current.nodes[end - 1] + proposal.shift < prior.ebv_max
    if not (on_grid and ln_gain_needed < _LARGEST_LN_GAIN):
        return ln_like
    changes = _integrate_trial(sightline, chain, proposal, end)
    ln_trial = ln_like
    if changes:
        ln_trial = ln_likelihood_of(sightline, chain.trial.integrals)
    if beta * (ln_trial - ln_like) > ln_gain_needed:
        _accept(chain, proposal, end, changes)
        return ln_trial
    return ln_like


@inlined
def _integrate_trial(sightline: Sightline, chain: _Chain, proposal: Proposal, end: int) -> int:
    """Lay the trial path along a proposal. Returns how many segments had to be integrated."""
    current, trial, parts, first = chain.current, chain.trial, chain.parts, proposal.near
    lanes, changes = len(trial.integrals), 0
    for k in range(first, end):
        trial.nodes[k] = max(current.nodes[k] + proposal.shift, 0.0)
        trial.rounded[k] = _round(trial.nodes[k], chain.rounding_ebv)
    for k in range(max(first - 1, 0), min(end, len(chain.slot))):
        near = trial.rounded[k] if k >= first else current.rounded[k]
        far = trial.rounded[k + 1] if k + 1 < end else current.rounded[k + 1]
        if near == current.rounded[k] and far == current.rounded[k + 1]:
            continue
        old, new = chain.slot[k] * lanes, (chain.slot[k] ^ 1) * lanes
        integrate_segment(sightline, k, near, far, parts, new)
        if not changes:
            _copy(current.integrals, trial.integrals)
        for s in range(u64(lanes)):
            trial.integrals[s] += parts[u64(new) + s] - parts[u64(old) + s]
        chain.changed[changes] = k
        changes += 1
    return changes


@inlined
def _accept(chain: _Chain, proposal: Proposal, end: int, changes: int) -> None:
    at, current, trial = chain.at, chain.current, chain.trial
    at.x[proposal.near], at.increments[proposal.near] = proposal.ln_near, math.exp(proposal.ln_near)
    at.x[proposal.far], at.increments[proposal.far] = proposal.ln_far, math.exp(proposal.ln_far)
    for k in range(proposal.near, end):
        current.nodes[k], current.rounded[k] = trial.nodes[k], trial.rounded[k]
    for k in range(changes):
        chain.slot[chain.changed[k]] ^= 1
    if changes:
        _copy(trial.integrals, current.integrals)


@inlined
def _sum_parts(chain: _Chain, path: _Path) -> None:
    """Set a path's integrals to the sum of the current segments."""
    lanes = len(path.integrals)
    for s in range(u64(lanes)):
        path.integrals[s] = 0
    for slot in chain.slot:
        for s in range(u64(lanes)):
            path.integrals[s] += chain.parts[u64(slot * lanes) + s]


@inlined
def _round(ebv: float, step: float) -> float:
    return np.floor(ebv / step + 0.5) * step


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """A plain loop vectorises, which numba's `target[:] = source` does not."""
    for k in range(u64(len(source))):
        target[k] = source[k]
