"""The affine-invariant ensemble sampler of Goodman & Weare (2010), as used in §5.1."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from dustline.kernels.compiler import inlined
from dustline.kernels.maths import log32


class Moves(NamedTuple):
    replacement_share: float
    stretch_scale: float
    replacement_bandwidth: float  # in units of the ensemble's own spread


class Chain(NamedTuple):
    points: np.ndarray  # [draw, walker, k]
    ln_density: np.ndarray  # [draw, walker]


@numba.njit(inline="always")
def sample(
    ln_density: Callable[[Any, np.ndarray, np.ndarray], None],
    data: Any,
    walkers: np.ndarray,
    moves: Moves,
    draws: int,
    stride: int,
    rng: np.random.Generator,
) -> Chain:
    """Move `walkers` [walker, k] in place, and record them `draws` times, every `stride` steps.

    The kernel `ln_density(data, points, out)` fills `out` with the target at each of `points`.

    numba cannot cache a function that takes a kernel. So this one is inlined into its caller, which
    is cached: wrap each target in a kernel of one line.
    """
    count, k = walkers.shape
    chain, chain_density = np.empty((draws, count, k)), np.empty((draws, count))
    density, order = np.empty(count), np.arange(count)
    ln_density(data, walkers, density)
    # Half the walkers move at a time, guided by the rest, so that the target is called in batches.
    size = (count + 1) // 2
    proposals, proposed, ln_ratio = np.empty((size, k)), np.empty(size), np.empty(size)
    for step in range(draws * stride):
        if step % 4 == 0:
            _shuffle(order, rng)
        for _ in range(2):
            if rng.random() < moves.replacement_share:
                bandwidth = moves.replacement_bandwidth
                _replace(walkers, order, bandwidth, rng, proposals, ln_ratio)
            else:
                _stretch(walkers, order, moves.stretch_scale, rng, proposals, ln_ratio)
            ln_density(data, proposals, proposed)
            _accept(walkers, density, order, proposals, proposed, ln_ratio, rng)
            _reverse(order)
        if (step + 1) % stride == 0:
            _record(walkers, density, chain[step // stride], chain_density[step // stride])
    return Chain(chain, chain_density)


@inlined
def _shuffle(order: np.ndarray, rng: np.random.Generator) -> None:
    for n in range(len(order) - 1, 0, -1):
        other = int(rng.random() * (n + 1))
        order[n], order[other] = order[other], order[n]


@inlined
def _reverse(order: np.ndarray) -> None:
    for n in range(len(order) // 2):
        order[n], order[-1 - n] = order[-1 - n], order[n]


@inlined
def _record(
    walkers: np.ndarray, density: np.ndarray, to: np.ndarray, to_density: np.ndarray
) -> None:
    for w in range(len(walkers)):
        to_density[w] = density[w]
        for j in range(walkers.shape[1]):
            to[w, j] = walkers[w, j]


@inlined
def _stretch(
    walkers: np.ndarray,
    order: np.ndarray,
    scale: float,
    rng: np.random.Generator,
    proposals: np.ndarray,
    ln_ratio: np.ndarray,
) -> None:
    """The stretch move: propose a point on the line through a walker and a guide.

    The first walkers in `order` move, one for each row of `proposals`. The rest are their guides.
    """
    size, k = proposals.shape
    for n in range(size):
        uniform = rng.random() * (len(order) - size)  # its fraction is a second uniform
        walker, guide = order[n], order[size + int(uniform)]
        z = (1 + (scale - 1) * (uniform - int(uniform))) ** 2 / scale
        for j in range(k):
            proposals[n, j] = walkers[guide, j] + z * (walkers[walker, j] - walkers[guide, j])
        ln_ratio[n] = (k - 1) * log32(z)


@inlined
def _replace(
    walkers: np.ndarray,
    order: np.ndarray,
    bandwidth: float,
    rng: np.random.Generator,
    proposals: np.ndarray,
    ln_ratio: np.ndarray,
) -> None:
    """The replacement move: propose from a kernel density estimate of the guides.

    This lets a walker change modes. The kernels are Student's t. With Gaussian ones, a walker far
    from every guide could not be proposed back, and so would never be replaced.
    """
    size, k = proposals.shape
    count, freedom = len(order), 2 + k % 2  # degrees of freedom that make the t's power whole
    root = _covariance_root(walkers, order[size:])
    # The walkers and then the proposals, whitened so that each kernel is a unit sphere. The rows
    # are padded to a multiple of 16, so that the loops over them vectorise.
    white = np.zeros((k, (count + size + 15) // 16 * 16))
    for j in range(k):
        for n in range(count):
            white[j, n] = (walkers[order[n], j] - walkers[order[0], j]) / bandwidth
        for i in range(j):
            for n in range(white.shape[1]):
                white[j, n] -= root[j, i] * white[i, n]
        for n in range(white.shape[1]):
            white[j, n] /= root[j, j]
    for n in range(size):
        guide = size + int(rng.random() * (count - size))
        chi_square = 2 * rng.standard_exponential() + (rng.standard_normal() ** 2 if k % 2 else 0)
        scale = math.sqrt(freedom / chi_square)
        for j in range(k):
            proposals[n, j] = walkers[order[guide], j]
        for j in range(k):
            noise = scale * rng.standard_normal()
            white[j, count + n] = white[j, guide] + noise
            for i in range(j, k):
                proposals[n, i] += bandwidth * root[i, j] * noise
    density = _kernel_sums(white, size, count, freedom)
    for n in range(size):
        ln_ratio[n] = math.log(density[n] / density[count + n])


@inlined
def _kernel_sums(white: np.ndarray, first: int, end: int, freedom: int) -> np.ndarray:
    """At each column of `white`, the sum of the kernels on the columns from `first` to `end`."""
    k, points = white.shape
    work = np.zeros((3, points))
    total, base, power = work[0], work[1], work[2]
    for guide in range(first, end):
        for n in range(points):
            base[n], power[n] = freedom, 1.0
        for j in range(k):
            centre = white[j, guide]
            for n in range(points):
                base[n] += (white[j, n] - centre) ** 2
        for _ in range((freedom + k) // 2):
            for n in range(points):
                power[n] *= base[n]
        for n in range(points):
            total[n] += 1 / power[n]
    return total


@inlined
def _covariance_root(walkers: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The Cholesky factor of the covariance of some walkers, kept of full rank."""
    k = walkers.shape[1]
    mean, root = np.zeros(k), np.zeros((k, k))
    for row in rows:
        for j in range(k):
            mean[j] += walkers[row, j] / len(rows)
    for j in range(k):
        for i in range(j + 1):
            value = 0.0
            for row in rows:
                value += (walkers[row, j] - mean[j]) * (walkers[row, i] - mean[i]) / (len(rows) - 1)
            floor = 1e-8 * value + 1e-100
            for n in range(i):
                value -= root[j, n] * root[i, n]
            root[j, i] = math.sqrt(max(value, floor)) if i == j else value / root[i, i]
    return root


@inlined
def _accept(
    walkers: np.ndarray,
    density: np.ndarray,
    order: np.ndarray,
    proposals: np.ndarray,
    proposed: np.ndarray,
    ln_ratio: np.ndarray,
    rng: np.random.Generator,
) -> None:
    for n in range(len(proposals)):
        walker = order[n]
        if proposed[n] - density[walker] + ln_ratio[n] > -rng.standard_exponential():
            density[walker] = proposed[n]
            for j in range(walkers.shape[1]):
                walkers[walker, j] = proposals[n, j]
