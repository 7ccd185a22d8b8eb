"""Parts of Metropolis moves that need no tuning."""

import math

import numpy as np

from dustline.kernels.compiler import inlined
from dustline.kernels.maths import exp32, log32


@inlined
def draw_step(least: float, most: float, rng: np.random.Generator) -> float:
    """A Gaussian step whose σ is drawn between `least` and `most`, more often long than short."""
    share = rng.random()
    sigma = most * exp32(share * math.sqrt(share) * log32(min(least / most, 1.0)))
    return sigma * rng.standard_normal()


@inlined
def delayed_acceptance(ln_ratio: float, limit: float, rng: np.random.Generator) -> float:
    """Reject a bad proposal before its whole ratio is known (Christen & Fox 2005).

    The part of `ln_ratio` beyond ±`limit` gets a Metropolis test now. Returns the part that is
    still to be tested, or −∞ if the proposal is rejected.
    """
    rest = min(max(ln_ratio, -limit), limit)
    return rest if ln_ratio >= rest or ln_ratio - rest > -rng.standard_exponential() else -math.inf
