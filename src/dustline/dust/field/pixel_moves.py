"""Move each pixel's profile given the others, by Hamiltonian Monte Carlo (Neal 2011)."""

import math
from typing import NamedTuple

import numpy as np

from dustline.dust.field import likelihood
from dustline.dust.field.likelihood import Tables
from dustline.dust.field.prior import MOST_LN_DUST, FieldPrior, level_and_roughness
from dustline.kernels.compiler import borrowing
from dustline.kernels.maths import exp32, f32

_LEAPS = 2
_ACCEPTANCE = 0.7  # that the length of a pixel's leaps is tuned to


class Momenta(NamedTuple):
    """What sets each pixel's masses and leaps. It changes only during the burn-in."""

    fisher: np.ndarray  # [pixel, step, step]: the information in its stars, by dust
    offset: np.ndarray  # [pixel, step]: how far its ln ρ lies from what the other pixels suggest
    leap: np.ndarray  # [pixel]


def move_pixels(
    tables: Tables,
    prior: FieldPrior,
    ln_dust: np.ndarray,
    momenta: Momenta,
    power: float,
    tunes: bool,
    rng: np.random.Generator,
) -> None:
    """One trajectory for each pixel of `ln_dust` [step, pixel], with ln L times `power`."""
    room = np.empty((9, len(ln_dust))), np.empty(momenta.fisher.shape[1:])
    work, sums = np.empty((2, tables.rows), f32), np.empty(2 * tables.first[-1], f32)
    _sweep(tables, prior, ln_dust, momenta, power, tunes, rng, *room, work, sums)


@borrowing
def _sweep(
    tables: Tables,
    prior: FieldPrior,
    ln_dust: np.ndarray,
    momenta: Momenta,
    power: float,
    tunes: bool,
    rng: np.random.Generator,
    vectors: np.ndarray,
    mass: np.ndarray,
    work: np.ndarray,
    sums: np.ndarray,
) -> None:
    steps, pixels = ln_dust.shape
    stiffness, mean, precision, x, dust = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    momentum, force, speed, usual = vectors[5], vectors[6], vectors[7], vectors[8]
    for k in range(steps):  # each step's 1 / s², given its field
        roughness = level_and_roughness(prior, k, ln_dust[k])[1]
        stiffness[k] = (
            2 * rng.standard_gamma((prior.degrees + pixels - 1) / 2) / (prior.degrees + roughness)
        )
    for p in range(pixels):
        to_level = prior.to_level[p] / prior.level_sigma**2
        for k in range(steps):  # the prior of this pixel, given the others
            pull = 0.0
            for q in range(pixels):
                tie = stiffness[k] * prior.precision[p, q] + to_level * prior.to_level[q]
                pull += tie * (ln_dust[k, q] - prior.mean[k, q])
            precision[k] = stiffness[k] * prior.precision[p, p] + to_level * prior.to_level[p]
            x[k], mean[k] = ln_dust[k, p], ln_dust[k, p] - pull / precision[k]
            if tunes:
                momenta.offset[p, k] += 0.2 * (x[k] - mean[k] - momenta.offset[p, k])
            usual[k] = math.exp(min(mean[k] + momenta.offset[p, k], 2.0))
        for k in range(steps):
            for j in range(k + 1):
                mass[k, j] = power * usual[k] * usual[j] * momenta.fisher[p, k, j]
            mass[k, k] += precision[k]
        _cholesky(mass)

        # The momenta are whitened by the mass. Some leaps are short, for where the mass is wrong.
        leap, energy = momenta.leap[p] * min(1.0, 4 * rng.random()), 0.0
        for k in range(steps):
            momentum[k] = rng.standard_normal()
        for n in range(_LEAPS + 1):
            for k in range(steps):
                dust[k] = exp32(min(x[k], MOST_LN_DUST))
            ln_like = likelihood.with_gradient(tables, p, dust, work, sums, force)
            potential, end = -power * ln_like, n == 0 or n == _LEAPS
            for k in range(steps):
                force[k] = power * force[k] * dust[k] - precision[k] * (x[k] - mean[k])
                potential += 0.5 * precision[k] * (x[k] - mean[k]) ** 2
            _solve(mass, force)
            for k in range(steps):
                energy += 0.5 * momentum[k] ** 2 * (n == 0)
                momentum[k] += leap * force[k] * (0.5 if end else 1.0)
                energy -= 0.5 * momentum[k] ** 2 * (n == _LEAPS)
                speed[k] = momentum[k]
            energy += potential * ((n == 0) - (n == _LEAPS))
            if n < _LEAPS:
                _solve_transposed(mass, speed)
                for k in range(steps):
                    x[k] += leap * speed[k]
        chance = math.exp(min(energy, 0.0)) if energy == energy else 0.0
        if rng.random() < chance:
            for k in range(steps):
                ln_dust[k, p] = x[k]
        if tunes:
            momenta.leap[p] = min(momenta.leap[p] * math.exp(0.3 * (chance - _ACCEPTANCE)), 0.9)


@borrowing
def _cholesky(matrix: np.ndarray) -> None:
    """In place, in the lower triangle."""
    for k in range(len(matrix)):
        for j in range(k + 1):
            rest = matrix[k, j]
            for i in range(np.uint64(j)):
                rest -= matrix[k, i] * matrix[j, i]
            matrix[k, j] = math.sqrt(max(rest, 1e-6)) if j == k else rest / matrix[j, j]


@borrowing
def _solve(lower: np.ndarray, x: np.ndarray) -> None:
    for k in range(len(x)):
        rest = x[k]
        for j in range(np.uint64(k)):
            rest -= lower[k, j] * x[j]
        x[k] = rest / lower[k, k]


@borrowing
def _solve_transposed(lower: np.ndarray, x: np.ndarray) -> None:
    for k in range(len(x) - 1, -1, -1):
        x[k] = known = x[k] / lower[k, k]
        for j in range(np.uint64(k)):
            x[j] -= lower[k, j] * known
