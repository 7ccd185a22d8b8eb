"""Several Markov chains of the joint field, started apart."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dustline.dust.field.layer_moves import move_layers
from dustline.dust.field.likelihood import Tables
from dustline.dust.field.pixel_moves import move_pixels
from dustline.dust.field.prior import FieldPrior
from dustline.dust.field.walker import Walker, walker_of
from dustline.kernels.compiler import kernel
from dustline.kernels.maths import f32

_MOST_EBV = 1e3  # a stored layer's dust is capped here, far past any grid
_LAG = 30.0  # a chain this far behind in ln L is stuck: those in one mode differ by a few


class Layers(NamedTuple):
    """Draws of the dust, with any leading axes."""

    distance: np.ndarray  # [..., layer], as a share of the grid's range of μ
    dust: np.ndarray  # [..., layer, pixel]

    def in_cells(self, cells: int, pixel: int | slice = slice(None)) -> np.ndarray:
        """E in the middle of each of `cells` equal cells of μ, along a new last axis."""
        return self._summed(self.distance[..., None] * cells < np.arange(cells) + 0.5, pixel)

    def at_nodes(self, segments: int, pixel: int | slice = slice(None)) -> np.ndarray:
        """The mean E over a segment's length about each node, along a new last axis.

        Unlike E at the node itself, that shows where between two nodes a cloud lies.
        """
        behind = np.arange(segments + 1, dtype=f32) - self.distance[..., None] * segments
        nodes = self._summed(np.clip(behind + 0.5, 0, 1), pixel)
        return np.maximum.accumulate(nodes, axis=-1)  # rounding could make the profile fall

    def _summed(self, shares: np.ndarray, pixel: int | slice) -> np.ndarray:
        if isinstance(pixel, slice):
            return self.dust.swapaxes(-1, -2) @ f32(shares)
        return (self.dust[..., None, :, pixel] @ f32(shares))[..., 0, :]


class Chains:
    """Each chain has its own random stream, so running them in parallel changes nothing."""

    def __init__(
        self,
        prior: FieldPrior,
        layers: int,
        count: int,
        rng: np.random.Generator,
        parallel_map: Callable[..., Any] = map,
    ) -> None:
        self.prior, self.streams, self.parallel_map = prior, rng.spawn(count), parallel_map
        self.rows = len(prior.mean) - 1
        self.distance = rng.uniform(-1, self.rows, (count, layers))
        levels = rng.normal(0, prior.level_sigma, (count, layers, 1))
        ln_dust = prior.mean[(self.distance + 1).astype(int)] + levels
        # Past the end of the grid the likelihood is flat, and would not lead a chain back.
        ln_dust = np.minimum(ln_dust, -np.log(layers))
        self.dust = np.exp(ln_dust + rng.normal(size=ln_dust.shape) @ prior.root.T)

    @property
    def layers(self) -> Layers:
        return Layers(f32(self.distance / self.rows), f32(np.minimum(self.dust, _MOST_EBV)))

    def advance_and_restart(self, tables: Tables, powers: np.ndarray) -> None:
        """Advance, then restart any chain far behind the median from one of the better chains.

        Comparing with the best chain would soon make them all its copies, and R-hat meaningless.
        """
        if len(powers):
            ln_like = self.advance(tables, powers)[1][:, -1 - len(powers) // 8 :].sum(2).mean(1)
            order, stuck = ln_like.argsort(), np.sum(ln_like < np.median(ln_like) - _LAG)
            for state in (self.distance, self.dust):
                state[order[:stuck]] = state[order[::-1][:stuck]]

    def advance(
        self, tables: Tables, powers: np.ndarray, every: int = 1
    ) -> tuple[Layers, np.ndarray]:
        """A sweep for each of the `powers` of the likelihood, of which one in `every` is kept.

        Returns the layers, and ln L of each pixel, each by [chain, sweep].
        """
        count, layers, pixels = self.dust.shape
        shape = count, len(powers[::every])
        drawn = Layers(np.empty((*shape, layers), f32), np.empty((*shape, layers, pixels), f32))
        ln_like = np.empty((*shape, pixels))

        def run(c: int) -> None:
            walker, rng = walker_of(self.distance[c], self.dust[c], tables), self.streams[c]
            for n, power in enumerate(powers):
                drawn.distance[c, n // every] = walker.distance[:-1] / self.rows
                drawn.dust[c, n // every] = np.minimum(walker.dust[:-1], _MOST_EBV)
                _sweep(tables, self.prior, walker, power, rng, ln_like[c, n // every])
            self.distance[c], self.dust[c] = walker.distance[:-1], walker.dust[:-1]

        list(self.parallel_map(run, range(count)))
        return drawn, ln_like


@kernel
def _sweep(
    tables: Tables,
    prior: FieldPrior,
    walker: Walker,
    power: float,
    rng: np.random.Generator,
    ln_like: np.ndarray,
) -> None:
    """One sweep, with ln L times `power`. `ln_like` gets each pixel's ln L before it."""
    move_pixels(tables, prior, walker, power, rng, ln_like)
    move_layers(tables, prior, walker, power, rng)
