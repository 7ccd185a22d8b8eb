"""Parts of Metropolis moves that need no tuning."""

import math

import numpy as np

from dustline.kernels.compiler import borrowing
from dustline.kernels.maths import exp32, log32


@borrowing
def draw_stride(least: float, most: float, rng: np.random.Generator) -> float:
    """A Gaussian step whose σ is drawn from a range, and is more often long than short."""
    share = rng.random()
    sigma = most * exp32(share * math.sqrt(share) * log32(min(least / most, 1.0)))
    return sigma * rng.standard_normal()


@borrowing
def hurdle(gain: float, most: float, rng: np.random.Generator) -> float:
    """Delayed acceptance (Christen & Fox 2005), which spares a hopeless move the rest of its sum.

    What the sum so far has gained or lost beyond `most` is tested now. Returns what is left of it,
    or −∞ if the move has failed.
    """
    rest = min(max(gain, -most), most)
    return rest if gain >= rest or gain - rest > -rng.standard_exponential() else -math.inf
