"""Priors on distance and metallicity from a model of the Galaxy (§4.2.1, §4.2.2)."""

import math
from typing import NamedTuple

import numpy as np

from dustline.kernels.compiler import inlined, kernel
from dustline.kernels.maths import exp32, f32, log32
from dustline.settings import Settings

# The distance prior is normalised over these moduli, and tabulated on them.
MU_MAX = 25.0
MU_STEP = 0.125
MU_AXIS = np.arange(0.0, MU_MAX + MU_STEP / 2, MU_STEP)
DISTANCE_PC = (10 ** (MU_AXIS / 5 + 1)).astype(f32)
TINY = f32(1e-35)


class Galaxy(NamedTuple):
    """Tables 1 and 2, named as in config.yaml."""

    sun_radius_pc: float
    sun_height_pc: float
    thin_length_pc: float
    thin_height_pc: float
    thick_length_pc: float
    thick_height_pc: float
    thick_fraction: float
    halo_fraction: float
    halo_flattening: float
    halo_core_pc: float
    halo_break_pc: float
    halo_inner_slope: float
    halo_outer_slope: float
    disc_mean: float
    disc_sigma: float
    disc_weight: float
    disc_offset: float
    midplane_rise: float
    rise_height_pc: float
    halo_mean: float
    halo_sigma: float


def load_galaxy(settings: Settings) -> Galaxy:
    values = dict(settings.galaxy) | dict(settings.metallicity)
    mean, sigma = values.pop("cluster_mean"), values.pop("cluster_sigma")
    if mean is not None:
        values.update(disc_mean=mean, disc_sigma=sigma, halo_mean=mean, halo_sigma=sigma)
        values.update(disc_offset=0, midplane_rise=0)
    return Galaxy(*(float(values[name]) for name in Galaxy._fields))


@kernel
def cylindrical(galaxy: Galaxy, l: float, b: float, distance_pc: np.ndarray) -> np.ndarray:
    """Galactocentric radius and height in pc, as [2, distance], towards (l, b) in degrees."""
    l, b = math.radians(l), math.radians(b)
    x, y, z = math.cos(l) * math.cos(b), math.sin(l) * math.cos(b), math.sin(b)
    position = np.empty((2, len(distance_pc)), f32)
    for k, d in enumerate(distance_pc):
        position[0, k] = math.sqrt((galaxy.sun_radius_pc - d * x) ** 2 + (d * y) ** 2)
        position[1, k] = galaxy.sun_height_pc + d * z
    return position


@inlined
def densities(galaxy: Galaxy, radius_pc: float, height_pc: float) -> tuple[float, float, float]:
    """Stars in the thin disc, thick disc and halo, in units of the thin disc's at the Sun."""
    g = galaxy
    out, up = radius_pc - g.sun_radius_pc, abs(height_pc) - abs(g.sun_height_pc)
    thin = exp32(-out / g.thin_length_pc - up / g.thin_height_pc)
    thick = g.thick_fraction * exp32(-out / g.thick_length_pc - up / g.thick_height_pc)
    effective = math.sqrt(radius_pc**2 + (height_pc / g.halo_flattening) ** 2 + g.halo_core_pc**2)
    inner = g.halo_inner_slope * log32(min(effective, g.halo_break_pc) / g.sun_radius_pc)
    outer = g.halo_outer_slope * log32(max(effective / g.halo_break_pc, 1.0))
    return thin, thick, g.halo_fraction * exp32(-inner - outer)


@kernel
def distance_prior(galaxy: Galaxy, l: float, b: float) -> np.ndarray:
    """p(μ) of the thin disc, thick disc and halo, as [3, MU_AXIS]. Their sum integrates to 1."""
    position = cylindrical(galaxy, l, b, DISTANCE_PC)
    prior = np.empty((3, len(DISTANCE_PC)), f32)
    for k in range(len(DISTANCE_PC)):
        thin, thick, halo = densities(galaxy, position[0, k], position[1, k])
        volume = DISTANCE_PC[k] ** 3
        prior[0, k], prior[1, k], prior[2, k] = thin * volume, thick * volume, halo * volume
    ends = prior[:, 0].sum() + prior[:, -1].sum()
    return prior / f32((prior.sum() - ends / 2) * MU_STEP)


@inlined
def _normal(x: float, sigma: float) -> float:
    return exp32(f32(x) * f32(x) * f32(-0.5 / sigma**2)) * f32(0.3989422804014327 / sigma)


@inlined
def _disc_centre(galaxy: Galaxy, height_pc: float) -> float:
    decay = exp32(abs(f32(height_pc)) * f32(-1 / galaxy.rise_height_pc))
    return f32(galaxy.disc_mean) + f32(galaxy.midplane_rise) * decay


@inlined
def _disc_spread(galaxy: Galaxy, offset: float) -> float:
    first = _normal(offset, galaxy.disc_sigma)
    second = _normal(offset - f32(galaxy.disc_offset), galaxy.disc_sigma)
    return f32(galaxy.disc_weight) * first + f32(1 - galaxy.disc_weight) * second


@inlined
def halo_metallicity(galaxy: Galaxy, feh: float) -> float:
    """p([Fe/H]) of halo stars."""
    return _normal(feh - galaxy.halo_mean, galaxy.halo_sigma)


@kernel
def ln_prior_table(galaxy: Galaxy, l: float, b: float, feh: np.ndarray) -> np.ndarray:
    """ln p(μ, [Fe/H]) towards (l, b), as [feh, MU_AXIS]."""
    prior = distance_prior(galaxy, l, b)
    disc, halo = prior[0] + prior[1], prior[2]
    centre = cylindrical(galaxy, l, b, DISTANCE_PC)[1]
    for k, height_pc in enumerate(centre):
        centre[k] = _disc_centre(galaxy, height_pc)
    table = np.empty((len(feh), len(disc)), f32)
    for j in range(len(feh)):
        row, value, in_halo = table[j], f32(feh[j]), halo_metallicity(galaxy, feh[j])
        for k in range(len(disc)):
            in_disc = _disc_spread(galaxy, value - centre[k])
            row[k] = log32(disc[k] * in_disc + halo[k] * in_halo + TINY)
    return table
