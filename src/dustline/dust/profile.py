"""The reddening profiles of a patch's pixels, by the joint field or by the paper's lone profile."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dustline.dust.feedback import given_the_others
from dustline.dust.field.chains import Layers
from dustline.dust.field.fit import fit_field
from dustline.dust.field.patch import Patch
from dustline.dust.grids import NEAR_EDGE, stars_reach_the_edge
from dustline.dust.judging import judged_nodes, shortfall_of
from dustline.dust.lone.chains import Chains
from dustline.dust.lone.ensemble import sample_profile
from dustline.dust.lone.likelihood import integrate_profile, lay_out
from dustline.dust.priors import between_nodes, increment_prior, node_moduli, nodes_of
from dustline.dust.scatter import Patchiness, has_selection
from dustline.dust.stars import Pixel, for_every_row, usable_stars
from dustline.dust.systematics import load_systematics, with_systematics
from dustline.errors import InputError
from dustline.model.extinction import Law
from dustline.model.photometry import Catalog
from dustline.model.stellar import Model
from dustline.percentiles import PERCENTILES
from dustline.sampling.convergence import Diagnosis, diagnose
from dustline.stars.infer import StarFits

_STARS_IN_FRONT, _STARS_BEHIND = 2, 5  # of the reliable range
# Each star's distance is found again along this many draws of the profile. Among few stars, one
# star reweights the draws strongly, so more are taken: the second number divided by the stars.
_FEEDBACK_DRAWS, _FEEDBACK_STAR_DRAWS = 48, 4096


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
    star_percentiles: np.ndarray  # [star, (μ, E), 3], given the other stars
    restarts: int = 0  # how often a chain that was stuck in a negligible mode was moved out of it
    strays: float = 1.0  # holes and outliers, as a multiple of the configured shares


class _Drawn(NamedTuple):
    """What either sampler has found for a pixel."""

    nodes: np.ndarray  # [chain, draw, node]
    ln_posterior: np.ndarray  # [chain, draw]; in a field, the ln likelihood of the pixel's stars
    best: np.ndarray
    # For the draws of some numbers: E [draw, cell of μ], and the stars' two integrals along it.
    along: Callable[[np.ndarray], tuple[np.ndarray, ...]]
    starred: tuple[float, float] | None = None  # in a field: the range of μ that has stars, by n
    patchiness: Patchiness = Patchiness()
    restarts: int = 0


def is_lone(model: Model) -> bool:
    """Whether a pixel without neighbours is fitted as in the paper."""
    return model.settings.profile.sampler in ("gibbs", "ensemble") and not has_selection(model)


def fit_profile(
    catalog: Catalog, fits: StarFits, model: Model, rng: np.random.Generator
) -> Profile:
    """The profile from the rows whose status is ok. With none, that is the prior."""
    (profile,) = fit_profiles([usable_stars(catalog, fits)], 1, model, rng)
    return replace(profile, star_percentiles=for_every_row(fits, profile.star_percentiles))


def fit_profiles(
    pixels: Sequence[Pixel],
    wanted: int,
    model: Model,
    rng: np.random.Generator,
    each: Callable[..., Any] = map,
) -> list[Profile]:
    """Of the first `wanted` pixels, which the others surround. `each` is `map`, or a pool's."""
    first, mu = pixels[0], node_moduli(model)
    if first.grid.mu_cells % model.settings.profile.segments:
        raise InputError("grid.mu_cells must be a multiple of profile.segments")
    if len(pixels) == 1 and (is_lone(model) or not len(first.stars)):
        return [_summarise(first, _sample_alone(first, model, rng), model)]

    cells = first.grid.mu_cells

    def starred(patch: Patch, p: int, layers: Layers) -> tuple[float, float]:
        last = Layers(*(x[:, -1] for x in layers))
        return _reliable_range(patch.mu, patch.counts(p, last.in_cells(cells, p)))

    def shortfall(patch: Patch, p: int, layers: Layers) -> float:
        judged = judged_nodes(mu, starred(patch, p, layers))
        found = _diagnose(pixels[p], layers.at_nodes(len(mu) - 1, p), model)
        return shortfall_of(found, judged, model.settings.profile)

    patch, layers, ln_like = fit_field(pixels, wanted, model, rng, shortfall, each)
    flat = Layers(*map(np.concatenate, layers))

    def summarise(p: int) -> Profile:
        own = np.minimum(layers.at_nodes(len(mu) - 1, p), pixels[p].grid.ebv[-1], dtype=float)

        def along(draws: np.ndarray) -> tuple[np.ndarray, ...]:
            ebv = (
                Layers(*(x[draws] for x in flat)).in_cells(cells, p).clip(0, pixels[p].grid.ebv[-1])
            )
            return ebv, *patch.integrals(p, ebv, even=True)

        drawn = _Drawn(
            own,
            ln_like[:, :, p],
            np.median(own, axis=(0, 1)),
            along,
            starred(patch, p, layers),
            patch.patchiness[p],
        )
        return _summarise(pixels[p], drawn, model)

    return list(each(summarise, range(wanted)))


def _sample_alone(pixel: Pixel, model: Model, rng: np.random.Generator) -> _Drawn:
    settings, sightline = model.settings.profile, lay_out(pixel, model)
    prior = increment_prior(model, *pixel.direction)._replace(ebv_max=float(pixel.grid.ebv[-1]))
    chains = Chains(prior, judged_nodes(node_moduli(model)), settings, rng)
    if not len(pixel.stars):
        x, ln_posterior = chains.draw_prior()
    elif settings.sampler == "ensemble":
        x, ln_posterior = sample_profile(sightline, prior, settings, rng)
    else:
        chains.burn_in(sightline)
        x, ln_posterior = chains.sample(sightline)

    def along(draws: np.ndarray) -> tuple[np.ndarray, ...]:
        some = nodes_of(np.concatenate(x)[draws])
        own = np.array([integrate_profile(sightline, nodes) for nodes in some])[:, sightline.lanes]
        return between_nodes(some, pixel.grid.mu_cells), own, np.ones_like(own)

    best = nodes_of(np.concatenate(x)[ln_posterior.argmax()])
    return _Drawn(nodes_of(x), ln_posterior, best, along, restarts=chains.restarts)


def _with_shared_errors(pixel: Pixel, samples: np.ndarray, model: Model) -> np.ndarray:
    fits = pixel.fits
    law = Law(fits.r_v.mean(), fits.r_v_sigma.mean()) if len(fits) else model.prior_law
    errors = load_systematics(model, law)
    return with_systematics(node_moduli(model), samples, errors, int(model.settings.seed))


def _diagnose(pixel: Pixel, nodes: np.ndarray, model: Model) -> Diagnosis:
    """Of what is reported, which has the shared errors in it."""
    samples = _with_shared_errors(pixel, np.concatenate(nodes).astype(float), model)
    return diagnose(samples.reshape(nodes.shape))


def _summarise(pixel: Pixel, drawn: _Drawn, model: Model) -> Profile:
    settings, mu, grid = model.settings.profile, node_moduli(model), pixel.grid
    found, nodes = _diagnose(pixel, drawn.nodes, model), np.concatenate(drawn.nodes)
    draws = max(_FEEDBACK_DRAWS, _FEEDBACK_STAR_DRAWS // (len(pixel.stars) + 1))
    ebv, own, listed = drawn.along(_evenly(len(nodes), draws))
    kept = _evenly(len(nodes), settings.samples)
    given = given_the_others(pixel, ebv, (own, listed), drawn.patchiness, model)
    reliable = _reliable_range(grid.mu, given.counts)
    judged = judged_nodes(mu)
    if drawn.starred is not None:
        (near, far), judged = (
            np.transpose([reliable, drawn.starred]),
            judged_nodes(mu, drawn.starred),
        )
        # A profile may not vouch for itself by stars that only it puts so far away.
        far = np.append(far, np.sort(pixel.fits.percentiles[:, 0, 1])[-_STARS_BEHIND:][0])
        reliable = (near.max(), far.min()) if near.max() < far.min() else (np.nan, np.nan)
    deepest = np.interp(reliable[1], mu, np.percentile(nodes, PERCENTILES[-1], axis=0))
    return Profile(
        mu=mu,
        samples=_with_shared_errors(pixel, nodes[kept], model),
        ln_posterior=drawn.ln_posterior.ravel()[kept],
        best=drawn.best,
        ess=found.ess,
        r_hat=found.r_hat,
        converged=shortfall_of(found, judged, settings) <= 1,
        at_edge=_at_edge(deepest, pixel.fits.percentiles[:, 1, 1], grid.ebv[-1]),
        n_stars=len(pixel.stars),
        reliable=reliable,
        scatter=drawn.patchiness.width,
        star_percentiles=given.percentiles,
        restarts=drawn.restarts,
        strays=drawn.patchiness.strays,
    )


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
