"""When the chains of a profile have run for long enough."""

import numpy as np

from dustline.sampling.convergence import Diagnosis
from dustline.settings.dust import ProfileSettings

KEPT_DRAWS = 250  # a longer chain is thinned to about this many draws


def judged_nodes(
    mu: np.ndarray, settings: ProfileSettings, reliable: tuple[float, float] = (np.nan, np.nan)
) -> np.ndarray:
    """The nodes that must converge: those in `judged_mu`, and if possible in `reliable` too."""
    usual = (mu >= settings.judged_mu[0]) & (mu <= settings.judged_mu[1])
    choices = usual & (mu >= reliable[0]) & (mu <= reliable[1]), usual, np.isfinite(mu)
    return np.flatnonzero(next(x for x in choices if x.any()))


def shortfall_of(found: Diagnosis, judged: np.ndarray, settings: ProfileSettings) -> float:
    """About how many times longer the chains must run; at most 1 when they have converged."""
    few = settings.min_ess / max(found.ess[judged].min(), 1e-9)
    apart = (found.r_hat[judged].max() - 1) / max(settings.max_r_hat - 1, 1e-9)
    return float(np.nan_to_num(np.max([few, apart]), nan=1e9, posinf=1e9))
