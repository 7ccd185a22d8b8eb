"""Several chains of the profile's sampler, started apart and run until they agree."""

import numpy as np

from dustline.dust.convergence import KEPT_DRAWS, shortfall_of
from dustline.dust.lone.gibbs import Draws, run_chain
from dustline.dust.lone.likelihood import Sightline
from dustline.dust.lone.moves import tuned_scales
from dustline.dust.priors import Prior, ln_prior, nodes_of
from dustline.sampling.convergence import diagnose
from dustline.settings.dust import ProfileSettings

_NEGLIGIBLE_LN_ODDS = 6.0  # a mode this far below the best holds 0.25% of the posterior
_ANNEALING_STAGES = 3


class Chains:
    """The chains of one pixel. Convergence is judged at the nodes listed in `judged`."""

    def __init__(
        self, prior: Prior, judged: np.ndarray, settings: ProfileSettings, rng: np.random.Generator
    ) -> None:
        self.prior, self.judged, self.settings, self.rng = prior, judged, settings, rng
        self.states = prior.draw(settings.chains, rng)
        self.tuning: np.ndarray | None = None  # recent profiles, which scale the moves
        self.restarts = 0

    def burn_in(self, sightline: Sightline) -> None:
        sweeps = self.settings.burn_in_sweeps
        # At the start, all the stars together weigh as much as three.
        annealing = np.geomspace(min(3 / (len(sightline.lanes) + 1), 1), 1, sweeps * 2 // 3)
        for stage in np.array_split(annealing, _ANNEALING_STAGES):
            self._tune(self._advance(sightline, stage))
        self._advance(sightline, np.ones(sweeps - len(annealing)))

    def sample(self, sightline: Sightline) -> Draws:
        """Run until the chains have converged, or for `max_sweeps`."""
        settings = self.settings
        self._tune(self._advance(sightline, np.ones(settings.burn_in_sweeps // 4)))
        least = min(settings.min_sweeps, settings.max_sweeps)
        draws, left = self._advance(sightline, np.ones(least)), settings.max_sweeps - least
        while left > 0:
            shortfall = shortfall_of(diagnose(nodes_of(_thinned(draws).x)), self.judged, settings)
            if shortfall <= 1:
                break
            recent = Draws(draws.x[:, -least:], draws.ln_posterior[:, -least:])
            if left >= 2 * least and self._restart_stuck(recent):
                self._advance(sightline, np.ones(least // 3))  # to let the copies drift apart
                draws, left = self._advance(sightline, np.ones(least)), left - least
                continue
            sweeps = min(int(draws.x.shape[1] * np.clip(1.1 * shortfall - 1, 0.3, 1.5)), left)
            draws, left = _joined(draws, self._advance(sightline, np.ones(sweeps))), left - sweeps
        return _thinned(draws)

    def draw_prior(self) -> Draws:
        """As `sample`, for a pixel without stars."""
        chains = len(self.states)
        x = self.prior.draw(chains * KEPT_DRAWS, self.rng)
        ln_density = np.array([ln_prior(self.prior, draw) for draw in x])
        return Draws(x.reshape(chains, KEPT_DRAWS, -1), ln_density.reshape(chains, KEPT_DRAWS))

    def _restart_stuck(self, recent: Draws) -> bool:
        """Move each chain that is stuck in a negligible mode to the best chain's position.

        A low density does not make a mode negligible, because it may be wide. A chain in a mode
        that has weight stays there, so that R-hat fails unless the chains cross between the modes.
        """
        ln_density, ln_weight = recent.ln_posterior.mean(axis=1), ln_mode_weights(recent)
        best = ln_density.argmax()
        lag = np.minimum(ln_density[best] - ln_density, ln_weight[best] - ln_weight)
        stuck = lag > _NEGLIGIBLE_LN_ODDS
        self.states[stuck] = self.states[best]
        self.restarts += int(stuck.sum())
        return bool(stuck.any())

    def _tune(self, draws: Draws) -> None:
        self.tuning = nodes_of(np.concatenate(draws.x))

    def _advance(self, sightline: Sightline, inverse_temperatures: np.ndarray) -> Draws:
        scales = tuned_scales(len(sightline.lanes), self.prior, self.tuning)
        runs = [
            run_chain(sightline, self.prior, x, inverse_temperatures, scales, self.rng)
            for x in self.states
        ]
        return Draws(*map(np.array, zip(*runs, strict=True)))


def ln_mode_weights(draws: Draws) -> np.ndarray:
    """ln of the posterior's weight in the mode that each chain explores, less a constant.

    That is exactly the mean of ln density plus the entropy of the draws. The entropy is taken as
    that of independent Gaussians, since a short chain cannot measure so many correlations.
    """
    return draws.ln_posterior.mean(axis=1) + np.log(draws.x.std(axis=1) + 1e-300).sum(axis=1)


def _joined(first: Draws, second: Draws) -> Draws:
    return Draws(*map(np.hstack, zip(first, second, strict=True)))


def _thinned(draws: Draws) -> Draws:
    stride = max(1, draws.x.shape[1] // KEPT_DRAWS)
    return Draws(draws.x[:, ::stride], draws.ln_posterior[:, ::stride])
