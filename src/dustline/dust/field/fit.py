"""Sample the joint field of a patch until its pixels have converged."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import healpy
import numpy as np

from dustline.dust.field.chains import Chains
from dustline.dust.field.likelihood import Tables
from dustline.dust.field.patch import Patch
from dustline.dust.field.prior import field_prior
from dustline.dust.field.search import find_edges
from dustline.dust.judging import KEPT_DRAWS
from dustline.dust.stars import Pixel
from dustline.model.stellar import Model

_PATCHY_DRAWS = 3
_CONVERGED_PERCENT = 95  # of the pixels: the last few would take as long again
_LEAST_BEFORE_GIVING_UP = 400  # sweeps
_HOPELESS = 3.0  # chains stop if they would need this many times `max_sweeps`


class Field(NamedTuple):
    patch: Patch
    nodes: np.ndarray  # E, as [chain, draw, pixel, node]
    ln_likelihood: np.ndarray  # [chain, draw, pixel]


def fit_field(
    pixels: Sequence[Pixel],
    wanted: int,
    model: Model,
    rng: np.random.Generator,
    shortfall_of: Callable[[Patch, int, np.ndarray], float],
    each: Callable[..., Any] = map,
) -> Field:
    """`shortfall_of` says how many times longer the chains of a `wanted` pixel must run."""
    settings, cells = model.settings.profile, pixels[0].grid.mu_cells
    rows = cells if cells // settings.segments % 2 else cells // 2
    patch = Patch(pixels, model, rows, each)
    centres = healpy.ang2vec(*np.transpose([pixel.direction for pixel in pixels]), lonlat=True)
    prior = field_prior(model, centres, np.array([pixel.width_deg for pixel in pixels]))
    chains = Chains(prior, settings.chains, rng, each)
    burn_in(chains, patch, settings.burn_in_sweeps)

    done, stride = min(settings.min_sweeps, settings.max_sweeps), 1
    nodes, ln_like = chains.advance(patch.tables, np.ones(done))
    while done < settings.max_sweeps:
        found = each(shortfall_of, [patch] * wanted, range(wanted), np.moveaxis(nodes, 2, 0))
        shortfall = np.percentile(list(found), _CONVERGED_PERCENT)
        late = done >= max(settings.max_sweeps / 4, _LEAST_BEFORE_GIVING_UP)
        if shortfall <= 1 or (late and shortfall * done > _HOPELESS * settings.max_sweeps):
            break
        sweeps = min(int(done * np.clip(shortfall - 1, 0.3, 1)), settings.max_sweeps - done)
        more = chains.advance(patch.tables, np.ones(sweeps), every=stride)
        nodes, ln_like, done = (
            np.hstack([nodes, more[0]]),
            np.hstack([ln_like, more[1]]),
            done + sweeps,
        )
        if nodes.shape[1] > 2 * KEPT_DRAWS:
            nodes, ln_like, stride = nodes[:, ::2], ln_like[:, ::2], 2 * stride
    return Field(patch, nodes, ln_like)


def burn_in(chains: Chains, patch: Patch, sweeps: int) -> None:
    """Anneal twice, and then learn the density and the patchiness by turns with the dust.

    The first annealing has no denominators. With them, and before the density is known, a wall of
    dust would hide any distant stars that the Galactic model has and the sky lacks. Without them
    the profile follows the holes of a dense cloud, so the second has them.
    """
    n, rows = sweeps // 6, patch.tables.rows
    start = min(3 / sum(patch.sizes), 1)  # all the stars together weigh as much as three

    def run(tables: Tables, powers: np.ndarray) -> None:
        chains.measure_information(tables)
        chains.advance(tables, powers, tunes=True)

    run(patch.tables._replace(selection=False), np.geomspace(start, 1, n))
    patch.learn_density(chains.profiles(rows), warily=True)
    for powers in np.split(np.geomspace(start, 1, 2 * n), 2):
        run(patch.tables, powers)
    find_edges(patch, chains.prior, chains.states)
    run(patch.tables, np.ones(n // 2))
    for turn, powers in enumerate(np.array_split(np.ones(sweeps - 3 * n - n // 2), 3)):
        patch.learn_density(profiles := chains.profiles(rows), warily=not turn)
        if turn < 2:
            patch.learn_patchiness(profiles[:_PATCHY_DRAWS])
        run(patch.tables, powers)
