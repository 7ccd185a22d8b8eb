"""Find the pixels that differ sharply from those around them, as at the edge of a cloud.

Their stars all count as outliers, which pull on nothing, so no small step leads a chain there.
"""

import numpy as np

from dustline.dust.field.patch import Patch
from dustline.dust.field.prior import MOST_LN_DUST, FieldPrior, ln_step_prior
from dustline.dust.priors import between_nodes, nodes_of

_CLOUDS_EBV = np.geomspace(0.1, 4, 10)
_LN_HOLE = -4.0
_LEAST_GAIN = 5.0  # in ln posterior: the chains find lesser ones themselves
_ROUNDS = 4


def find_edges(patch: Patch, prior: FieldPrior, states: np.ndarray) -> None:
    """Climb in each chain's ln ρ [step, pixel]. That is no sampling, so it is for the burn-in."""
    for p in range(states.shape[2]):
        for state in states:
            rounds = 0
            while rounds < _ROUNDS and _improve(patch, prior, state, p):
                rounds += 1
            if not rounds:
                break


def _improve(patch: Patch, prior: FieldPrior, state: np.ndarray, p: int) -> bool:
    """Give pixel p the one cloud more, or less, that gains most. Returns whether there was one."""
    own, steps = np.minimum(state[:, p], MOST_LN_DUST), np.arange(len(state))
    values = np.column_stack([np.logaddexp(own[:, None], np.log(_CLOUDS_EBV)), own + _LN_HOLE])
    trials = np.tile(own, (*values.shape, 1))
    trials[steps, :, steps] = values
    trials = np.vstack([own, *trials])
    follows, listed = patch.integrals(p, between_nodes(nodes_of(trials), len(patch.mu)))
    # The stars that are seen must gain too: a cloud that only hides others would be a wall.
    ln_like = np.log(follows / [listed, listed[[0] * len(listed)]] + patch.floors[p]).sum(axis=2)
    gains = (ln_like[:, 1:] - ln_like[:, :1]).min(axis=0).reshape(values.shape)
    best, found = _LEAST_GAIN, None
    for k, j in np.argwhere(gains > _LEAST_GAIN):
        step = state[k].copy()
        step[p] = values[k, j]
        gain = gains[k, j] + ln_step_prior(prior, k, step) - ln_step_prior(prior, k, state[k])
        if gain > best:
            best, found = gain, (k, step)
    if found:
        state[found[0]] = found[1]
    return found is not None
