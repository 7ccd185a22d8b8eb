"""Several chains of the profile's sampler, started apart and run until they agree."""

import numpy as np

from dustline.dust.gibbs import Draws, run_chain
from dustline.dust.guide import blind_guide, fit_guide, with_blind_moves
from dustline.dust.moves import tuned_scales
from dustline.dust.priors import Prior, ln_prior
from dustline.dust.sightline import Sightline
from dustline.sampling.convergence import diagnose
from dustline.settings import ProfileSettings

KEPT_DRAWS = 250  # a longer chain is thinned to about this many: it ran long as it mixes slowly
_NEGLIGIBLE_LN_ODDS = 6.0  # a mode this far below the best holds 0.25% of the posterior
_ANNEALING_STAGES, _PILOT_DRAWS = 3, 6
_GUIDING_DRAWS = 64  # of the prior, for the first guide
_LEAST_HALVED = 48  # sweeps of a burn-in
_HOPELESS = 3.0  # guided chains stop if they would need this many times `max_sweeps`


class Chains:
    """The chains of one pixel. Convergence is judged at the nodes listed in `judged`."""

    def __init__(
        self, prior: Prior, judged: np.ndarray, settings: ProfileSettings, rng: np.random.Generator
    ) -> None:
        self.prior, self.judged, self.settings, self.rng = prior, judged, settings, rng
        self.states = prior.draw(settings.chains, rng)
        # A lone pixel's prior is so wide that blind moves cross its many modes better.
        self.guided = settings.sampler == "guided" and prior.from_neighbours
        self.burn_in_sweeps = sweeps = settings.burn_in_sweeps
        if self.guided:
            self.guide = fit_guide(prior, prior.draw(_GUIDING_DRAWS, rng), rng)
            # Under the neighbours' prior, the chains start near their answer.
            self.burn_in_sweeps = min(max(sweeps // 2, _LEAST_HALVED), sweeps)
        else:
            self.guide = blind_guide(prior)
        self.tuning: np.ndarray | None = None  # recent profiles, which scale the blind moves
        self.restarts = 0

    def burn_in(self, sightline: Sightline) -> np.ndarray:
        """Anneal from the prior. Returns a few sets of parameters from the posterior."""
        sightline = self._prepared(sightline)
        sweeps = self.burn_in_sweeps
        # At the start, all the stars together weigh as much as three.
        annealing = np.geomspace(min(3 / (len(sightline.lanes) + 1), 1), 1, sweeps * 2 // 3)
        for stage in np.array_split(annealing, _ANNEALING_STAGES):
            self._tune(self._advance(sightline, stage))
        return self.pilot(sightline)

    def pilot(self, sightline: Sightline) -> np.ndarray:
        """A few sets of parameters, from the last third of a burn-in."""
        sweeps = self.burn_in_sweeps - self.burn_in_sweeps * 2 // 3
        x = self._advance(self._prepared(sightline), np.ones(sweeps)).x
        return np.concatenate(x[:, np.linspace(0, sweeps - 1, _PILOT_DRAWS + 1)[1:].astype(int)])

    def sample(self, sightline: Sightline) -> Draws:
        """Run until the chains have converged, or for `max_sweeps`."""
        settings, sightline = self.settings, self._prepared(sightline)
        self._tune(self._advance(sightline, np.ones(settings.burn_in_sweeps // 4)))
        least = min(settings.min_sweeps, settings.max_sweeps)
        draws, left = self._advance(sightline, np.ones(least)), settings.max_sweeps - least
        while left > 0:
            shortfall = self.shortfall(*diagnose(self.prior.nodes(_thinned(draws).x)))
            if shortfall <= 1:
                break
            if self.guided:
                done = settings.max_sweeps - left
                if (
                    2 * done > settings.max_sweeps
                    and shortfall * done > _HOPELESS * settings.max_sweeps
                ):
                    break
                self._tune(_thinned(draws))
                if done >= 2 * least:
                    self.guide = with_blind_moves(self.guide, self.rng)
            recent = Draws(draws.x[:, -least:], draws.ln_posterior[:, -least:])
            if left >= 2 * least and self._restart_stuck(recent):
                self._advance(sightline, np.ones(least // 3))  # to part the copies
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

    def shortfall(self, ess: np.ndarray, r_hat: np.ndarray) -> float:
        """About how many times longer the chains must run; at most 1 when they have converged."""
        few = self.settings.min_ess / max(ess[self.judged].min(), 1e-9)
        apart = (r_hat[self.judged].max() - 1) / max(self.settings.max_r_hat - 1, 1e-9)
        return float(np.nan_to_num(np.max([few, apart]), nan=1e9, posinf=1e9))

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

    def _prepared(self, sightline: Sightline) -> Sightline:
        return sightline.with_sums() if self.guided else sightline

    def _tune(self, draws: Draws) -> None:
        if self.guided:
            self.guide = fit_guide(self.prior, np.concatenate(draws.x), self.rng)
        self.tuning = self.prior.nodes(np.concatenate(draws.x))

    def _advance(self, sightline: Sightline, inverse_temperatures: np.ndarray) -> Draws:
        scales = tuned_scales(len(sightline.lanes), self.prior, self.tuning)
        runs = [
            run_chain(sightline, self.prior, x, inverse_temperatures, scales, self.guide, self.rng)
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
