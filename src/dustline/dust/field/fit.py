"""Sample the joint field of a patch until its pixels have converged."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import healpy
import numpy as np

from dustline.dust.field.chains import Chains, Layers
from dustline.dust.field.patch import Patch
from dustline.dust.field.prior import field_prior
from dustline.dust.judging import KEPT_DRAWS
from dustline.dust.stars import Pixel
from dustline.model.stellar import Model

_TURNS, _PATCHY_TURNS, _PATCHY_DRAWS = 4, 2, 3
_CONVERGED_PERCENT = 95  # of the pixels: the last few would take as long again
_LEAST_BEFORE_GIVING_UP = 400  # sweeps
_HOPELESS = 3.0  # chains stop if they would need this many times `max_sweeps`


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
    each: Callable[..., Any] = map,
) -> Field:
    """`shortfall_of` says how many times longer the chains of a `wanted` pixel must run."""
    settings, rows = model.settings.profile, rows_of(model, pixels[0].grid.mu_cells)
    patch = Patch(pixels, model, rows, each)
    centres = healpy.ang2vec(*np.transpose([pixel.direction for pixel in pixels]), lonlat=True)
    prior = field_prior(model, centres, np.array([pixel.width_deg for pixel in pixels]), rows)
    chains = Chains(prior, model.settings.field.layers, settings.chains, rng, each)
    burn_in(chains, patch, settings.burn_in_sweeps)

    done, stride = min(settings.min_sweeps, settings.max_sweeps), 1
    layers, ln_like = chains.advance(patch.tables, np.ones(done))
    while done < settings.max_sweeps:
        found = each(shortfall_of, [patch] * wanted, range(wanted), [layers] * wanted)
        shortfall = np.percentile(list(found), _CONVERGED_PERCENT)
        late = done >= max(settings.max_sweeps / 4, _LEAST_BEFORE_GIVING_UP)
        if shortfall <= 1 or (late and shortfall * done > _HOPELESS * settings.max_sweeps):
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
    """The tables join the cells of μ in pairs, unless the map is to be finer than that."""
    return cells if cells % 2 or 2 * model.settings.profile.segments > cells else cells // 2


def burn_in(chains: Chains, patch: Patch, sweeps: int) -> None:
    """Anneal twice, and then learn the density and the patchiness by turns with the dust.

    The first annealing has no denominators. With them, and before the density is known, a wall of
    dust would hide any distant stars that the Galactic model has and the sky lacks. Without them
    the profile follows the holes of a dense cloud, so the second has them.
    """
    n, cells = sweeps // 6, patch.pixels[0].grid.mu_cells
    start = min(3 / sum(patch.sizes), 1)  # all the stars together weigh as much as three
    chains.advance(patch.tables._replace(selection=False), np.geomspace(start, 1, n))
    patch.learn_density(chains.layers.in_cells(cells), warily=True)
    chains.advance(patch.tables, np.geomspace(start, 1, 2 * n))
    for turn, powers in enumerate(np.array_split(np.ones(sweeps - 3 * n), _TURNS)):
        chains.settle(patch.tables, powers)
        profiles = chains.layers.in_cells(cells)
        if turn < _TURNS - 1:
            patch.learn_density(profiles, warily=not turn)
        if turn < _PATCHY_TURNS:
            patch.learn_patchiness(profiles[:_PATCHY_DRAWS])
