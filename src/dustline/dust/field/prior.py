"""The prior on ln ρ [pixel, step]: a smooth disc, a level for each step, and a field on the sky.

The steps are independent. In each, the level is Gaussian and wide, so that most steps are nearly
empty and a few hold a cloud. About it, the field has the covariance s² exp(−θ / length). Its s² is
unknown, with an inverse-χ² prior, so the field is a Student's t: a cloud may have edges.
"""

import math
from typing import NamedTuple

import healpy
import numpy as np

from dustline.dust.priors import increment_prior
from dustline.kernels.compiler import borrowing
from dustline.model.stellar import Model
from dustline.settings import FieldSettings

MOST_LN_DUST = 5.0  # far past any grid; more counts as this much, which keeps the sums finite


class FieldPrior(NamedTuple):
    mean: np.ndarray  # [step, pixel]
    level_sigma: float
    to_level: np.ndarray  # [pixel]: the level is this mean of ln ρ − `mean`
    precision: np.ndarray  # [pixel, pixel] of the field at its usual s; it is blind to the level
    root: np.ndarray  # the Cholesky factor of the field's covariance
    degrees: float  # of freedom of s²


def field_covariance(
    settings: FieldSettings, centres: np.ndarray, widths_deg: np.ndarray
) -> np.ndarray:
    apart = np.degrees(np.linalg.norm(centres[:, None] - centres, axis=2))
    # A pixel holds the field's mean over its area, whose points lie 0.52 of its side apart.
    apart = np.sqrt(apart**2 + 0.52**2 * (widths_deg[:, None] ** 2 + widths_deg**2) / 2)
    np.fill_diagonal(apart, 0.5 * widths_deg)
    return settings.ln_sigma**2 * np.exp(-apart / settings.length_deg)


def field_prior(model: Model, centres: np.ndarray, widths_deg: np.ndarray) -> FieldPrior:
    """For pixels whose stars lie about the unit vectors `centres` [pixel, 3]."""
    settings = model.settings.field
    lone = [increment_prior(model, l, b) for l, b in np.transpose(healpy.vec2ang(centres, True))]
    covariance = field_covariance(settings, centres, widths_deg)
    inverse = np.linalg.inv(covariance)
    to_level = inverse.sum(axis=0) / inverse.sum()
    return FieldPrior(
        np.transpose([prior.mean for prior in lone]).copy(),
        lone[0].sigma,
        to_level,
        inverse - np.outer(inverse.sum(axis=0), to_level),
        np.linalg.cholesky(covariance),
        float(settings.degrees),
    )


@borrowing
def level_and_roughness(prior: FieldPrior, k: int, ln_dust: np.ndarray) -> tuple[float, float]:
    """Of step k's `ln_dust` [pixel]. The second is its χ² at the usual s."""
    level = roughness = 0.0
    for p in range(len(ln_dust)):
        offset = ln_dust[p] - prior.mean[k, p]
        level, pull = level + prior.to_level[p] * offset, prior.precision[p, p] * offset / 2
        for q in range(np.uint64(p)):
            pull += prior.precision[p, q] * (ln_dust[q] - prior.mean[k, q])
        roughness += 2 * offset * pull
    return level, max(roughness, 0.0)


@borrowing
def ln_step_prior(prior: FieldPrior, k: int, ln_dust: np.ndarray) -> float:
    """Less a constant."""
    level, roughness = level_and_roughness(prior, k, ln_dust)
    power = (prior.degrees + len(ln_dust) - 1) / 2
    return -0.5 * (level / prior.level_sigma) ** 2 - power * math.log1p(roughness / prior.degrees)


@borrowing
def draw_step(prior: FieldPrior, k: int, rng: np.random.Generator, out: np.ndarray) -> None:
    level = prior.level_sigma * rng.standard_normal()
    scale = math.sqrt(prior.degrees / (2 * rng.standard_gamma(prior.degrees / 2)))
    for p in range(len(out)):
        out[p] = rng.standard_normal()
    for p in range(len(out) - 1, -1, -1):  # in place, since `root` is triangular
        field = 0.0
        for q in range(np.uint64(p + 1)):
            field += prior.root[p, q] * out[q]
        out[p] = scale * field
        level -= prior.to_level[p] * out[p]
    for p in range(len(out)):
        out[p] += prior.mean[k, p] + level
