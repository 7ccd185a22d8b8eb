"""Several Markov chains of the joint field, started apart."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dustline.dust.field.likelihood import Tables, along
from dustline.dust.field.pixel_moves import Momenta, move_pixels
from dustline.dust.field.prior import MOST_LN_DUST, FieldPrior, draw_step
from dustline.dust.field.step_moves import REDRAW_KEPT, move_steps
from dustline.dust.priors import between_nodes, nodes_of
from dustline.kernels.maths import f32

_NUDGE_EBV = f32(0.005)  # for a derivative


class Chains:
    """`each` is `map`, or a pool's. Every chain has its own stream, so that changes nothing."""

    def __init__(
        self,
        prior: FieldPrior,
        count: int,
        rng: np.random.Generator,
        each: Callable[..., Any] = map,
    ) -> None:
        self.prior, self.streams, self.each = prior, rng.spawn(count), each
        steps, pixels = prior.mean.shape
        self.states = np.empty((count, steps, pixels))
        for state, stream in zip(self.states, self.streams, strict=True):
            for k in range(steps):
                draw_step(prior, k, stream, state[k])
        # Past the end of the grid the likelihood is flat, and would not lead a chain back.
        self.states = np.minimum(self.states, np.log(1 / steps))
        self.fisher = np.zeros((pixels, steps, steps))
        self.momenta = [
            Momenta(self.fisher, np.zeros((pixels, steps)), np.full(pixels, 0.4))
            for _ in range(count)
        ]
        self.strides = np.ones((count, REDRAW_KEPT + 1, steps))

    def profiles(self, rows: int) -> np.ndarray:
        """Where the chains are, as E [chain, pixel, row]."""
        nodes = nodes_of(np.minimum(self.states, MOST_LN_DUST).swapaxes(1, 2))
        return between_nodes(nodes, rows).astype(f32)

    def measure_information(self, tables: Tables) -> None:
        """The Fisher information is the sum of the outer products of the stars' gradients."""
        to_rows = between_nodes(np.triu(np.ones(self.fisher.shape[1:], f32)), tables.rows)
        for p, ebv in enumerate(self.profiles(tables.rows).swapaxes(0, 1)):
            rows, nudged = np.split(along(tables, p, np.vstack([ebv, ebv + _NUDGE_EBV]), True), 2)
            own, listed = rows.sum(axis=1, keepdims=True).transpose(2, 0, 1, 3)
            by_own, by_listed = ((nudged - rows) / _NUDGE_EBV).transpose(2, 0, 1, 3)
            listed = listed.clip(1e-12) if tables.selection else 1
            floor = tables.floor[tables.first[p] : tables.first[p + 1]]
            slopes = (by_own - tables.selection * own / listed * by_listed) / (own + floor * listed)
            slopes = to_rows.astype(f32) @ slopes
            self.fisher[p] = (slopes @ slopes.swapaxes(1, 2)).mean(axis=0)

    def advance(
        self, tables: Tables, powers: np.ndarray, tunes: bool = False, every: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """A sweep for each of the `powers` of the likelihood, of which one in `every` is kept.

        Returns E as [chain, sweep, pixel, node], and ln L as [chain, sweep, pixel].
        """
        count, steps, pixels = self.states.shape
        drawn = np.empty((count, len(powers[::every]), pixels, steps), f32)
        ln_like = np.empty(drawn.shape[:3])

        def run(c: int) -> None:
            state, rng = self.states[c], self.streams[c]
            for n, power in enumerate(powers):
                move_pixels(tables, self.prior, state, self.momenta[c], power, tunes, rng)
                ln_like[c, n // every] = move_steps(
                    tables, self.prior, state, self.strides[c], power, tunes, rng
                )
                drawn[c, n // every] = state.T

        list(self.each(run, range(count)))
        return nodes_of(np.minimum(drawn, MOST_LN_DUST)), ln_like
