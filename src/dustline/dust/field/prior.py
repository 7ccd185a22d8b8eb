"""The prior on the dust: thin layers, each with a distance, a level, and a field on the sky.

The layers are independent, and equally likely at any μ. A layer's level is Gaussian about the
smooth disc's and wide, so that most are nearly empty and a few are clouds. About it, the field has
the covariance s² exp(−θ / length). Its s² is unknown, with an inverse-χ² prior, so the field is a
Student's t: a cloud may have edges.
"""

import math
from typing import NamedTuple

import healpy
import numpy as np

from dustline.dust.priors import increment_prior
from dustline.kernels.compiler import inlined
from dustline.kernels.maths import exp32, f32, log32, u64
from dustline.model.stellar import Model
from dustline.settings.dust import FieldSettings


class FieldPrior(NamedTuple):
    """A layer's distance is in rows of μ, from −1: that first row stands for all in front."""

    mean: np.ndarray  # of ln ρ, as [row + 1, pixel]
    level_sigma: float
    to_level: np.ndarray  # [pixel]: the level is this mean of ln ρ − `mean`
    precision: np.ndarray  # [pixel, pixel] of the field at its usual s; it ignores the level
    root: np.ndarray  # the field is s times this, times independent Gaussians
    degrees: float  # of freedom of s²


def field_covariance(
    settings: FieldSettings, centres: np.ndarray, widths_deg: np.ndarray
) -> np.ndarray:
    apart = np.degrees(np.linalg.norm(centres[:, None] - centres, axis=2))
    # A pixel holds the field's mean over its area, whose points lie 0.52 of its side apart.
    apart = np.sqrt(apart**2 + 0.52**2 * (widths_deg[:, None] ** 2 + widths_deg**2) / 2)
    np.fill_diagonal(apart, 0.5 * widths_deg)
    return settings.ln_sigma**2 * np.exp(-apart / settings.length_deg)


def field_prior(model: Model, centres: np.ndarray, widths_deg: np.ndarray, rows: int) -> FieldPrior:
    """The prior for pixels whose stars lie about the unit vectors `centres` [pixel, 3]."""
    settings, directions = model.settings.field, np.transpose(healpy.vec2ang(centres, True))
    lone = [increment_prior(model, l, b, rows, rows / settings.layers) for l, b in directions]
    covariance = field_covariance(settings, centres, widths_deg)
    inverse, root = np.linalg.inv(covariance), np.linalg.cholesky(covariance)
    to_level = inverse.sum(axis=0) / inverse.sum()
    return FieldPrior(
        np.transpose([prior.mean for prior in lone]).astype(f32, "C"),
        lone[0].sigma,
        to_level.astype(f32),
        (inverse - np.outer(inverse.sum(axis=0), to_level)).astype(f32),
        (root - to_level @ root).astype(f32),
        float(settings.degrees),
    )


@inlined
def dot(one: np.ndarray, other: np.ndarray) -> float:
    total = f32(0)
    for p in range(u64(len(one))):
        total += one[p] * other[p]
    return total


@inlined
def split_layer(
    prior: FieldPrior, distance: float, dust: np.ndarray, field: np.ndarray
) -> tuple[float, float]:
    """Fill in the `field` of a layer's `dust`. Returns its level, and its χ² at the usual s."""
    mean = prior.mean[int(distance + 1)]
    for p in range(u64(len(dust))):
        field[p] = log32(f32(dust[p])) - mean[p]
    level, roughness = dot(prior.to_level, field), 0.0
    for p in range(u64(len(dust))):
        field[p] -= level
    for p in range(len(dust)):
        roughness += field[p] * dot(prior.precision[p], field)
    return np.float64(level), max(roughness, 0.0)


@inlined
def join_layer(
    prior: FieldPrior, distance: float, level: float, field: np.ndarray, dust: np.ndarray
) -> None:
    """The reverse of `split_layer`."""
    mean = prior.mean[int(distance + 1)]
    for p in range(u64(len(dust))):
        dust[p] = exp32(mean[p] + f32(level) + field[p])


@inlined
def ln_layer_prior(prior: FieldPrior, level: float, roughness: float) -> float:
    """ln of a layer's prior density in ln ρ, less a constant."""
    power = (prior.degrees + len(prior.to_level) - 1) / 2
    return -0.5 * (level / prior.level_sigma) ** 2 - power * log32(1 + roughness / prior.degrees)


@inlined
def add_field(
    prior: FieldPrior, scale: float, rng: np.random.Generator, noise: np.ndarray, field: np.ndarray
) -> None:
    """Add a draw of the field with this s. `noise` is work space."""
    for p in range(len(field)):
        noise[p] = scale * rng.standard_normal()
    for p in range(len(field)):
        field[p] += dot(prior.root[p], noise)


@inlined
def draw_scale(prior: FieldPrior, roughness: float, pixels: int, rng: np.random.Generator) -> float:
    """Draw s, given the χ² (`roughness`) of a field on this many pixels."""
    chi2 = 2 * rng.standard_gamma((prior.degrees + pixels - 1) / 2)
    return math.sqrt((prior.degrees + roughness) / chi2)
