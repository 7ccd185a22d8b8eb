"""The Galaxy as stellar populations, each with its own ages, scale height and metallicity."""

from typing import NamedTuple

import numpy as np

from dustline.kernels.compiler import inlined
from dustline.kernels.maths import exp32, f32, log32
from dustline.model.priors.galaxy import DISTANCE_PC, MU_STEP, TINY, Galaxy, cylindrical, densities
from dustline.settings import Settings


class Population(NamedTuple):
    name: str
    ages_gyr: tuple[float, float]


# The ages are those for which the census was computed.
THIN_DISC = (
    Population("thin disc, under 0.15 Gyr", (0.004, 0.15)),
    Population("thin disc, 0.15 to 1 Gyr", (0.15, 1.0)),
    Population("thin disc, 1 to 3 Gyr", (1.0, 3.0)),
    Population("thin disc, 3 to 6 Gyr", (3.0, 6.0)),
    Population("thin disc, 6 to 10 Gyr", (6.0, 10.0)),
)
POPULATIONS = (*THIN_DISC, Population("thick disc", (9.0, 12.0)), Population("halo", (11.0, 13.0)))
# Faint dwarfs look alike at every age, so one template stands for them in all populations.
EVERY_AGE = len(POPULATIONS)

_FEH_SIGMAS = 3.3  # a population has no templates further than this from its mean


class Populations(NamedTuple):
    """Arrays by population. The halo's density is Galaxy's, so the first three leave it out."""

    density: np.ndarray  # at the Sun, in units of the whole thin disc's
    height_pc: np.ndarray
    length_pc: np.ndarray
    feh_mean: np.ndarray  # at the Sun's radius
    feh_sigma: np.ndarray
    feh_per_kpc: np.ndarray
    feh_range: np.ndarray  # [population, (least, greatest)]
    gradient_range_kpc: tuple[float, float]


def load_populations(settings: Settings) -> Populations:
    galaxy, feh = settings.galaxy, settings.metallicity
    ages = np.array([population.ages_gyr for population in THIN_DISC])
    height, length, spread = np.array([galaxy.thin_heights, galaxy.thin_lengths, feh.thin_widths])
    height_pc = np.append(height * galaxy.thin_height_pc, galaxy.thick_height_pc)
    length_pc = np.append(length * galaxy.thin_length_pc, galaxy.thick_length_pc)
    born = np.diff(np.exp((ages - ages.max()) / galaxy.star_formation_gyr))[:, 0] + 1e-300
    thin = born / height * np.exp(-abs(galaxy.sun_height_pc) / height_pc[:-1])

    # The paper's two Gaussians become one. The thinner a population, the more of the rise it gets.
    second = 1 - feh.disc_weight
    rise = feh.midplane_rise * np.exp(-((height_pc / feh.rise_height_pc) ** 3) / 3)
    mean = np.append(feh.disc_mean + second * feh.disc_offset + rise, feh.halo_mean)
    width = np.sqrt(feh.disc_sigma**2 + feh.disc_weight * second * feh.disc_offset**2)
    sigma = np.append(spread * width, [width, feh.halo_sigma])
    gradient = np.append(np.full(len(THIN_DISC), feh.gradient_per_kpc), [0.0, 0.0])
    if feh.cluster_mean is not None:
        mean[:], sigma[:], gradient[:] = feh.cluster_mean, feh.cluster_sigma, 0
    ends = mean[:, None] + np.sort(np.outer(gradient, feh.gradient_range_kpc))
    return Populations(
        np.append(thin / thin.sum(), galaxy.thick_fraction),
        height_pc,
        length_pc,
        mean,
        sigma,
        gradient,
        ends + np.outer(np.maximum(sigma, 0.05), [-_FEH_SIGMAS, _FEH_SIGMAS]),
        (float(feh.gradient_range_kpc[0]), float(feh.gradient_range_kpc[1])),
    )


@inlined
def ln_population_table(
    galaxy: Galaxy, populations: Populations, l: float, b: float, feh: np.ndarray
) -> np.ndarray:
    """ln p(population, [Fe/H], μ) towards (l, b), as [population × feh, MU_AXIS].

    The last block, of EVERY_AGE, is the sum of the others.
    """
    position, points = cylindrical(galaxy, l, b, DISTANCE_PC), len(DISTANCE_PC)
    out = position[0] - f32(galaxy.sun_radius_pc)
    up = np.abs(position[1]) - f32(abs(galaxy.sun_height_pc))
    stars = np.empty((EVERY_AGE, points), f32)
    for p in range(EVERY_AGE - 1):
        per_length, per_height = (
            f32(1 / populations.length_pc[p]),
            f32(1 / populations.height_pc[p]),
        )
        for k in range(points):
            falloff = exp32(-out[k] * per_length - up[k] * per_height)
            stars[p, k] = f32(populations.density[p]) * falloff * DISTANCE_PC[k] ** 3
    for k in range(points):
        stars[-1, k] = densities(galaxy, position[0, k], position[1, k])[2] * DISTANCE_PC[k] ** 3
    total = (stars.sum() - (stars[:, 0].sum() + stars[:, -1].sum()) / 2) * MU_STEP

    table = np.empty(((EVERY_AGE + 1) * len(feh), points), f32)
    every_age, ln_stars = table[EVERY_AGE * len(feh) :], np.empty(points, f32)
    every_age[:] = TINY
    outwards_kpc, (inner, outer) = np.empty(points, f32), populations.gradient_range_kpc
    for k in range(points):
        outwards_kpc[k] = min(max(out[k] * f32(1e-3), f32(inner)), f32(outer))
    for p in range(EVERY_AGE):
        sigma, gradient = populations.feh_sigma[p], f32(populations.feh_per_kpc[p])
        scale, half = f32(0.3989422804014327 / sigma / total), f32(0.5 / sigma**2)
        for k in range(points):
            ln_stars[k] = log32(stars[p, k] * scale + TINY)
        for j in range(len(feh)):
            row, summed = table[p * len(feh) + j], every_age[j]
            at_sun = f32(feh[j] - populations.feh_mean[p])
            for k in range(points):
                offset = at_sun - gradient * outwards_kpc[k]
                row[k] = ln_stars[k] - half * offset * offset
            if populations.feh_range[p, 0] <= feh[j] <= populations.feh_range[p, 1]:
                for k in range(points):
                    summed[k] += exp32(row[k])
    for row in every_age:
        for k in range(points):
            row[k] = log32(row[k])
    return table
