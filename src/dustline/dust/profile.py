"""The reddening profile of one pixel, sampled until it has converged (§3, §5.3)."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dustline.dust import likelihood
from dustline.dust.chains import Chains
from dustline.dust.cube import scatter_blur
from dustline.dust.ensemble import sample_profile
from dustline.dust.feedback import condition_on_profile, reported
from dustline.dust.gibbs import Draws
from dustline.dust.grids import NEAR_EDGE, stars_reach_the_edge
from dustline.dust.priors import Prior, increment_prior, node_moduli
from dustline.dust.scatter import Patchiness, likeliest_patchiness, scatter_of
from dustline.dust.sightline import Sightline, Sightlines, centre
from dustline.dust.systematics import load_systematics, with_systematics
from dustline.errors import InputError
from dustline.model.extinction import Law
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import Model
from dustline.percentiles import PERCENTILES
from dustline.sampling.convergence import diagnose
from dustline.stars.infer import StarFits

JUDGED_MU = (6.0, 16.0)  # convergence is judged at the nodes in this range
_STARS_IN_FRONT, _STARS_BEHIND = 2, 5  # of the reliable range
_TURNS = 3
_SAME_PROFILE = 1.0  # if ln of the pilot's weights varies less, a new patchiness needs no new pilot
# Each star's distance is found again along this many draws of the profile. Among few stars, one
# star reweights the draws strongly, so more are taken: the second number divided by the stars.
_FEEDBACK_DRAWS, _FEEDBACK_STAR_DRAWS = 64, 4096


@dataclass(frozen=True)
class Profile:
    mu: np.ndarray  # the nodes
    samples: np.ndarray  # cumulative E, as [sample, node]
    ln_posterior: np.ndarray
    best: np.ndarray
    ess: np.ndarray
    r_hat: np.ndarray
    converged: bool
    at_edge: bool
    n_stars: int
    reliable: tuple[float, float]  # in μ; NaN when there are too few stars
    scatter: float  # as a multiple of the configured one
    star_percentiles: np.ndarray  # [row of the catalogue, (μ, E), 3], given the other stars
    restarts: int = 0  # how often a chain that was stuck in a negligible mode was moved out of it
    strays: float = 1.0  # holes and outliers, as a multiple of the configured shares


class UsableStars(NamedTuple):
    """The rows of a catalogue whose status is ok."""

    rows: np.ndarray
    fits: StarFits
    direction: tuple[float, float]  # (l, b)
    own_percentiles: np.ndarray  # of every row, ok or not, as [row, (μ, E), 3]
    sightlines: Sightlines


def usable_stars(catalog: Catalog, fits: StarFits, model: Model) -> UsableStars:
    rows = np.flatnonzero(fits.status == OK)
    usable = catalog[rows]
    passed = fits if len(rows) == len(fits) else fits[rows]  # indexing copies the surfaces
    direction = centre(usable if len(rows) else catalog)
    return UsableStars(
        rows, passed, direction, fits.percentiles[:, :2], Sightlines(usable, passed, model)
    )


def fit_profile(
    catalog: Catalog,
    fits: StarFits,
    model: Model,
    rng: np.random.Generator,
    prior: Prior | None = None,
) -> Profile:
    """The profile from the rows whose status is ok. With none, that is the prior.

    The default prior is `increment_prior` towards the stars. Replace its `mean` and `sigma` to
    supply what is known from elsewhere.
    """
    return fit_usable(usable_stars(catalog, fits, model), model, rng, prior)


def fit_usable(
    stars: UsableStars, model: Model, rng: np.random.Generator, prior: Prior | None = None
) -> Profile:
    settings, mu, at = model.settings.profile, node_moduli(model), stars.sightlines
    assert stars.fits.surfaces is not None
    if prior is None:
        prior = increment_prior(model, *stars.direction)
    _check_prior(prior, len(mu))
    judged = np.flatnonzero((mu >= JUDGED_MU[0]) & (mu <= JUDGED_MU[1]))
    chains = Chains(prior, judged if len(judged) else np.arange(len(mu)), settings, rng)
    if len(stars.rows):
        patchiness = _burn_in(chains, at, model)
        draws = _sample(chains, at(patchiness), rng)
        law = Law(stars.fits.r_v.mean(), stars.fits.r_v_sigma.mean())
    else:
        patchiness, draws, law = Patchiness(), chains.draw_prior(), model.prior_law
    by_chain = prior.nodes(draws.x)
    ess, r_hat = diagnose(by_chain)
    nodes, x = np.concatenate(by_chain), np.concatenate(draws.x)
    ln_posterior = draws.ln_posterior.ravel()

    few = _evenly(len(x), max(_FEEDBACK_DRAWS, _FEEDBACK_STAR_DRAWS // (len(stars.rows) + 1)))
    grid, systematics = stars.fits.surfaces.grid, load_systematics(model, law)
    given = condition_on_profile(
        stars.fits,
        at(patchiness),
        scatter_blur(grid, scatter_of(model, patchiness)),
        nodes[few],
        prior.density(x[few, len(mu) :]),
    )
    star_percentiles = stars.own_percentiles.copy()
    star_percentiles[stars.rows] = reported(given.percentiles, given.on_grid, stars.fits, model)
    reliable = _reliable_range(grid.mu, given.counts)
    deepest = np.interp(reliable[1], mu, np.percentile(nodes, PERCENTILES[-1], axis=0))
    kept = _evenly(len(x), settings.samples)
    return Profile(
        mu=mu,
        samples=with_systematics(mu, nodes[kept], systematics, rng),
        ln_posterior=ln_posterior[kept],
        best=nodes[ln_posterior.argmax()],
        ess=ess,
        r_hat=r_hat,
        converged=chains.shortfall(ess, r_hat) <= 1,
        at_edge=_at_edge(deepest, stars.fits.percentiles[:, 1, 1], prior.ebv_max),
        n_stars=len(stars.rows),
        reliable=reliable,
        scatter=patchiness.width,
        star_percentiles=star_percentiles,
        restarts=chains.restarts,
        strays=patchiness.strays,
    )


def _check_prior(prior: Prior, nodes: int) -> None:
    """The kernels do not check their indices."""
    if not np.shape(prior.mean) == np.shape(prior.sigma) == (nodes,):
        raise InputError(f"the prior needs a mean and a sigma for each of the {nodes} nodes")
    if len(prior.degrees) not in (0, nodes):
        raise InputError(f"the prior needs degrees of freedom for all {nodes} nodes, or for none")
    if not (np.isfinite(prior.mean + prior.sigma).all() and (prior.sigma > 0).all()):
        raise InputError("the prior needs finite means, and finite sigmas above zero")


def _burn_in(chains: Chains, at: Sightlines, model: Model) -> Patchiness:
    """Bring the chains to the posterior. Returns the patchiness that suits the pixel.

    In deep dust the profile moves with the patchiness, so the two are found by turns.
    """
    patchiness = Patchiness()
    pilot = chains.burn_in(at(patchiness))

    @functools.cache
    def ln_density(trial: Patchiness) -> np.ndarray:
        sightline = at(trial, chains.prior.nodes(pilot))
        return np.array([likelihood.ln_posterior(sightline, chains.prior, x) for x in pilot])

    for turns_left in reversed(range(_TURNS)):
        before, patchiness = patchiness, likeliest_patchiness(model, ln_density, patchiness)
        if patchiness == before or not turns_left:
            break
        if chains.guided and np.std(ln_density(patchiness) - ln_density(before)) < _SAME_PROFILE:
            break
        pilot = chains.pilot(at(patchiness))
        ln_density.cache_clear()
    return patchiness


def _sample(chains: Chains, sightline: Sightline, rng: np.random.Generator) -> Draws:
    if chains.settings.sampler == "ensemble":
        return sample_profile(sightline, chains.prior, chains.settings, rng)
    return chains.sample(sightline)


def _evenly(total: int, count: int) -> np.ndarray:
    return np.linspace(0, total - 1, count).astype(int)


def _at_edge(deepest_ebv: float, star_ebv: np.ndarray, ebv_max: float) -> bool:
    """Whether the profile, or more than a few of its stars, come near the grid's largest E."""
    return bool(deepest_ebv > NEAR_EDGE * ebv_max or stars_reach_the_edge(star_ebv, ebv_max))


def _reliable_range(mu: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    in_front = np.cumsum(counts)
    if in_front[-1] <= _STARS_IN_FRONT + _STARS_BEHIND:
        return np.nan, np.nan
    far_edges = mu + (mu[1] - mu[0]) / 2
    near, far = np.interp([_STARS_IN_FRONT, in_front[-1] - _STARS_BEHIND], in_front, far_edges)
    return float(near), float(far)
