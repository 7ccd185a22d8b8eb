"""The paper's sampler of the profile (§5.3): an affine-invariant ensemble on the log increments.

It takes about a hundred times longer than gibbs.py, and serves as a check on it. Under
the disc prior a walker can seldom move a cloud between segments, so expect no convergence there.
"""

import math
from typing import NamedTuple

import numpy as np

from dustline.dust.convergence import KEPT_DRAWS
from dustline.dust.lone.gibbs import Draws, run_chain
from dustline.dust.lone.likelihood import Sightline, ln_posterior
from dustline.dust.lone.moves import tuned_scales
from dustline.dust.priors import Prior
from dustline.kernels.compiler import inlined, kernel
from dustline.sampling.ensemble import Chain, Moves, sample
from dustline.settings.dust import ProfileSettings

_STEPS_PER_SWEEP = 25  # the ensemble always runs for profile.max_sweeps


class _Target(NamedTuple):
    sightline: Sightline
    prior: Prior


def sample_profile(
    sightline: Sightline, prior: Prior, settings: ProfileSettings, rng: np.random.Generator
) -> Draws:
    """Each walker counts as a chain, so R-hat passes only if each has crossed the posterior."""
    nodes = len(prior.mean)
    walkers = prior.draw(2 * (nodes + 1), rng)
    # From the prior, stretch moves alone leave most walkers stuck with a cloud in the wrong place.
    sweeps = settings.burn_in_sweeps
    annealing = np.geomspace(1 / (len(sightline.lanes) + 1), 1, sweeps)
    inverse_temperatures = np.append(annealing, np.ones(sweeps))
    scales = tuned_scales(len(sightline.lanes), prior)
    for walker in walkers:
        run_chain(sightline, prior, walker, inverse_temperatures, scales, rng)
    # In this many dimensions a replacement is hardly ever accepted, nor is a long stretch.
    moves = Moves(
        replacement_share=0.0,
        stretch_scale=1 + math.sqrt(3 / walkers.shape[1]),
        replacement_bandwidth=1.0,
    )
    stride = math.ceil(settings.max_sweeps * _STEPS_PER_SWEEP / KEPT_DRAWS)
    chain, ln_density = _sample(_Target(sightline, prior), walkers, moves, stride, rng)
    return Draws(chain.transpose(1, 0, 2), ln_density.T)


@inlined
def _ln_density(target: _Target, points: np.ndarray, out: np.ndarray) -> None:
    for n in range(len(points)):
        out[n] = ln_posterior(target.sightline, target.prior, points[n])


@kernel
def _sample(
    target: _Target,
    walkers: np.ndarray,
    moves: Moves,
    stride: int,
    rng: np.random.Generator,
) -> Chain:
    return sample(_ln_density, target, walkers, moves, KEPT_DRAWS, stride, rng)
