"""Sample the joint field of a patch until its pixels have converged."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import healpy
import numpy as np

from dustline.dust.convergence import KEPT_DRAWS
from dustline.dust.field.chains import Chains, Layers
from dustline.dust.field.patch import Patch
from dustline.dust.field.prior import field_prior
from dustline.dust.stars import Pixel
from dustline.model.stellar import Model

_ROUNDS = 4  # of sampling and then fitting n, at the end of the burn-in
_SCATTER_ROUNDS, _SCATTER_DRAWS = 2, 3  # the first rounds also fit the scatter, to this many draws
# After so many sweeps, the chains stop if they would need more than so many times `max_sweeps`.
_GIVE_UP_AFTER, _GIVE_UP_FACTOR = 400, 3.0


class Field(NamedTuple):
    patch: Patch
    layers: Layers  # by [chain, draw]
    ln_likelihood: np.ndarray  # [chain, draw, pixel]


def fit_field(
    pixels: Sequence[Pixel],
    wanted: int,
    model: Model,
    rng: np.random.Generator,
    shortfall_of: Callable[[Patch, int, Layers], float],
    parallel_map: Callable[..., Any] = map,
) -> Field:
    """Sample a patch until its first `wanted` pixels have converged.

    `shortfall_of` says how many times longer the chains must run for one of them.
    """
    settings, rows = model.settings.profile, rows_of(model, pixels[0].grid.mu_cells)
    patch = Patch(pixels, model, rows, parallel_map)
    centres = healpy.ang2vec(*np.transpose([pixel.direction for pixel in pixels]), lonlat=True)
    prior = field_prior(model, centres, np.array([pixel.width_deg for pixel in pixels]), rows)
    chains = Chains(prior, model.settings.field.layers, settings.chains, rng, parallel_map)
    burn_in(chains, patch, settings.burn_in_sweeps)

    done, stride = min(settings.min_sweeps, settings.max_sweeps), 1
    layers, ln_like = chains.advance(patch.tables, np.ones(done))
    while done < settings.max_sweeps:
        found = parallel_map(shortfall_of, [patch] * wanted, range(wanted), [layers] * wanted)
        shortfall = np.percentile(list(found), model.settings.field.converged_percent)
        late = done >= max(settings.max_sweeps / 4, _GIVE_UP_AFTER)
        if shortfall <= 1 or (late and shortfall * done > _GIVE_UP_FACTOR * settings.max_sweeps):
            break
        sweeps = min(int(done * np.clip(shortfall - 1, 0.3, 1)), settings.max_sweeps - done)
        more = chains.advance(patch.tables, np.ones(sweeps), every=stride)
        layers = Layers(*map(np.hstack, zip(layers, more[0], strict=True)))
        ln_like, done = np.hstack([ln_like, more[1]]), done + sweeps
        if ln_like.shape[1] > 2 * KEPT_DRAWS:
            layers = Layers(*(x[:, ::2] for x in layers))
            ln_like, stride = ln_like[:, ::2], 2 * stride
    return Field(patch, layers, ln_like)


def rows_of(model: Model, cells: int) -> int:
    """The number of rows in the tables: one for two cells of μ, unless the map needs more."""
    return cells if cells % 2 or 2 * model.settings.profile.segments > cells else cells // 2


def burn_in(chains: Chains, patch: Patch, sweeps: int) -> None:
    """Anneal twice, then alternate between sampling the dust and fitting n and the scatter.

    The first annealing leaves out D. Until n is known, D would favour a wall of dust that hides any
    distant stars that the Galactic model has and the sky lacks. But without D the profile follows
    the holes of a dense cloud, so the second annealing has it.
    """
    n, cells = sweeps // 6, patch.pixels[0].grid.mu_cells
    start = min(3 / sum(patch.sizes), 1)  # all the stars together weigh as much as three
    chains.advance(patch.tables._replace(selection=False), np.geomspace(start, 1, n))
    patch.learn_density(chains.layers.in_cells(cells), cautious=True)
    chains.advance(patch.tables, np.geomspace(start, 1, 2 * n))
    for turn, powers in enumerate(np.array_split(np.ones(sweeps - 3 * n), _ROUNDS)):
        chains.advance_and_restart(patch.tables, powers)
        profiles = chains.layers.in_cells(cells)
        if turn < _ROUNDS - 1:
            patch.learn_density(profiles, cautious=not turn)
        if turn < _SCATTER_ROUNDS:
            patch.learn_patchiness(profiles[:_SCATTER_DRAWS])
