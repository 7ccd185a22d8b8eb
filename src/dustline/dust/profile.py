"""The reddening profiles of a patch's pixels, by the joint field or by the paper's lone profile."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dustline.dust.convergence import judged_nodes, shortfall_of
from dustline.dust.field.chains import Layers
from dustline.dust.field.fit import fit_field
from dustline.dust.field.patch import Patch
from dustline.dust.given_dust import given_the_others
from dustline.dust.grids import stars_reach_the_edge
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
from dustline.settings.dust import ProfileSettings
from dustline.stars.infer import StarFits

# A star given the profile is averaged over at least _DRAWS of its draws. In a sparse pixel each
# star reweights them strongly, so _STAR_DRAWS / stars are taken if that is more.
_DRAWS, _STAR_DRAWS = 48, 4096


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
    # Given the indices of some draws, returns their E [draw, cell of μ], and the numerator and the
    # denominator of each star's likelihood along them.
    along: Callable[[np.ndarray], tuple[np.ndarray, ...]]
    with_stars: tuple[float, float] | None = None  # in a field: the range of μ that holds stars
    patchiness: Patchiness = Patchiness()
    restarts: int = 0


def is_lone(model: Model) -> bool:
    """Whether the settings ask for the paper's lone profile, if a pixel is fitted by itself."""
    return model.settings.profile.sampler in ("gibbs", "ensemble") and not has_selection(model)


def has_lone_pixels(model: Model) -> bool:
    """Whether a map's pixels get lone profiles. The ensemble can sample nothing else."""
    settings = model.settings
    return is_lone(model) and (
        settings.profile.sampler == "ensemble" or not settings.map.neighbours
    )


def fit_profile(
    catalog: Catalog, fits: StarFits, model: Model, rng: np.random.Generator
) -> Profile:
    """The profile of one pixel, from the rows whose status is ok. With none, it is the prior."""
    pixel = usable_stars(catalog, fits)
    if is_lone(model) or not len(pixel.stars):
        profile = _fit_alone(pixel, model, rng)
    else:
        (profile,) = _fit_together([pixel], 1, model, rng, map)
    return replace(profile, star_percentiles=for_every_row(fits, profile.star_percentiles))


def fit_profiles(
    pixels: Sequence[Pixel],
    wanted: int,
    model: Model,
    rng: np.random.Generator,
    parallel_map: Callable[..., Any] = map,
) -> list[Profile]:
    """The profiles of a patch's first `wanted` pixels. The others are its rim. All have stars."""
    if has_lone_pixels(model):
        return [_fit_alone(pixel, model, rng) for pixel in pixels[:wanted]]
    return _fit_together(pixels, wanted, model, rng, parallel_map)


def _cells_of(pixel: Pixel, model: Model) -> int:
    if pixel.grid.mu_cells % model.settings.profile.segments:
        raise InputError("grid.mu_cells must be a multiple of profile.segments")
    return pixel.grid.mu_cells


def _fit_together(
    pixels: Sequence[Pixel],
    wanted: int,
    model: Model,
    rng: np.random.Generator,
    parallel_map: Callable[..., Any],
) -> list[Profile]:
    settings, mu, cells = model.settings.profile, node_moduli(model), _cells_of(pixels[0], model)

    def range_with_stars(patch: Patch, p: int, layers: Layers) -> tuple[float, float]:
        last = Layers(*(x[:, -1] for x in layers))
        return _reliable_range(patch.mu, patch.counts(p, last.in_cells(cells, p)), settings)

    def shortfall(patch: Patch, p: int, layers: Layers) -> float:
        judged = judged_nodes(mu, settings, range_with_stars(patch, p, layers))
        found = _diagnose(pixels[p], layers.at_nodes(len(mu) - 1, p), model)
        return shortfall_of(found, judged, settings)

    patch, layers, ln_like = fit_field(pixels, wanted, model, rng, shortfall, parallel_map)
    all_draws = Layers(*map(np.concatenate, layers))

    def summarise(p: int) -> Profile:
        ebv_max = pixels[p].grid.ebv[-1]
        nodes = np.minimum(layers.at_nodes(len(mu) - 1, p), ebv_max, dtype=float)

        def along(draws: np.ndarray) -> tuple[np.ndarray, ...]:
            ebv = Layers(*(x[draws] for x in all_draws)).in_cells(cells, p).clip(0, ebv_max)
            return ebv, *patch.integrals(p, ebv, model_density=True)

        drawn = _Drawn(
            nodes,
            ln_like[:, :, p],
            np.median(nodes, axis=(0, 1)),
            along,
            range_with_stars(patch, p, layers),
            patch.patchiness[p],
        )
        return _summarise(pixels[p], drawn, model)

    return list(parallel_map(summarise, range(wanted)))


def _fit_alone(pixel: Pixel, model: Model, rng: np.random.Generator) -> Profile:
    cells = _cells_of(pixel, model)
    settings, sightline = model.settings.profile, lay_out(pixel, model)
    prior = increment_prior(model, *pixel.direction)._replace(ebv_max=float(pixel.grid.ebv[-1]))
    chains = Chains(prior, judged_nodes(node_moduli(model), settings), settings, rng)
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
        return between_nodes(some, cells), own, np.ones_like(own)

    best = nodes_of(np.concatenate(x)[ln_posterior.argmax()])
    drawn = _Drawn(nodes_of(x), ln_posterior, best, along, restarts=chains.restarts)
    return _summarise(pixel, drawn, model)


def _with_shared_errors(pixel: Pixel, samples: np.ndarray, model: Model) -> np.ndarray:
    fits = pixel.fits
    law = Law(fits.r_v.mean(), fits.r_v_sigma.mean()) if len(fits) else model.prior_law
    errors = load_systematics(model, law)
    return with_systematics(node_moduli(model), samples, errors, int(model.settings.seed))


def _diagnose(pixel: Pixel, nodes: np.ndarray, model: Model) -> Diagnosis:
    """R-hat and ESS of the samples as they are reported, with the shared errors in them."""
    samples = _with_shared_errors(pixel, np.concatenate(nodes).astype(float), model)
    return diagnose(samples.reshape(nodes.shape))


def _summarise(pixel: Pixel, drawn: _Drawn, model: Model) -> Profile:
    settings, mu, grid = model.settings.profile, node_moduli(model), pixel.grid
    found, nodes = _diagnose(pixel, drawn.nodes, model), np.concatenate(drawn.nodes)
    draws = max(_DRAWS, _STAR_DRAWS // (len(pixel.stars) + 1))
    ebv, own, listed = drawn.along(_evenly(len(nodes), draws))
    kept = _evenly(len(nodes), settings.samples)
    given = given_the_others(pixel, ebv, (own, listed), drawn.patchiness, model)
    reliable = _reliable_range(grid.mu, given.counts, settings)
    judged = judged_nodes(mu, settings)
    if drawn.with_stars is not None:
        judged = judged_nodes(mu, settings, drawn.with_stars)
        near, far = np.transpose([reliable, drawn.with_stars])
        # A wrong profile can push its stars outwards, so their own distances must reach as far.
        own_mu = np.sort(pixel.fits.percentiles[:, 0, 1])
        far = np.append(far, own_mu[-settings.stars_behind :][0])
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
        at_edge=_at_edge(deepest, pixel, model),
        n_stars=len(pixel.stars),
        reliable=reliable,
        scatter=drawn.patchiness.width,
        star_percentiles=given.percentiles,
        restarts=drawn.restarts,
        strays=drawn.patchiness.outliers,
    )


def _evenly(total: int, count: int) -> np.ndarray:
    return np.linspace(0, total - 1, count).astype(int)


def _at_edge(deepest_ebv: float, pixel: Pixel, model: Model) -> bool:
    """Whether the profile, or more than a few of its stars, come near the grid's largest E."""
    settings, ebv_max = model.settings.grid, pixel.grid.ebv[-1]
    by_stars = stars_reach_the_edge(pixel.fits.percentiles[:, 1, 1], ebv_max, settings)
    return bool(deepest_ebv > settings.edge * ebv_max or by_stars)


def _reliable_range(
    mu: np.ndarray, counts: np.ndarray, settings: ProfileSettings
) -> tuple[float, float]:
    """The range of μ with enough stars in front and behind, from their `counts` in each cell."""
    in_front = np.cumsum(counts)
    if in_front[-1] <= settings.stars_in_front + settings.stars_behind:
        return np.nan, np.nan
    ends = settings.stars_in_front, in_front[-1] - settings.stars_behind
    near, far = np.interp(ends, in_front, mu + (mu[1] - mu[0]) / 2)
    return float(near), float(far)
