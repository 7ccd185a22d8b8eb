"""The Galaxy's smooth disc of dust, and the broad prior that it puts on a lone star's E."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, stdtr

from dustline.kernels.compiler import inlined
from dustline.kernels.maths import f32, log32
from dustline.model.priors.galaxy import DISTANCE_PC, MU_AXIS, MU_MAX, MU_STEP, Galaxy, cylindrical
from dustline.settings import Settings


class EbvPrior(NamedTuple):
    """ln(E − origin) is Student's t about that of the disc's E at the star's distance.

    The tables are [star, MU_AXIS].
    """

    ln_centre: np.ndarray
    ln_norm: np.ndarray  # allows for the share that the bound on E cuts off
    origin: float
    ln_sigma: float
    degrees: float
    flat: bool = False


FLAT = EbvPrior(np.zeros((0, 0), f32), np.zeros((0, 0), f32), 0.0, 1.0, 1.0, flat=True)


def ebv_per_pc(
    settings: Settings, galaxy: Galaxy, l: float, b: float, distance_pc: np.ndarray
) -> np.ndarray:
    disc = settings.profile.disc
    radius, height = cylindrical(galaxy, float(l), float(b), distance_pc.astype(f32))
    outwards = (radius - galaxy.sun_radius_pc) / disc.length_pc
    return disc.ebv_per_kpc / 1000 * np.exp(-outwards - abs(height) / disc.height_pc)


def disc_prior(settings: Settings, galaxy: Galaxy, l: np.ndarray, b: np.ndarray) -> EbvPrior:
    if not settings.ebv_prior.use or settings.flat_priors:
        return FLAT
    shape, steps = settings.ebv_prior, np.diff(DISTANCE_PC, prepend=0)
    middle, origin = DISTANCE_PC - steps / 2, settings.grid.ebv_min - shape.floor
    density = [ebv_per_pc(settings, galaxy, *place, middle) for place in zip(l, b, strict=True)]
    ln_centre = np.log(np.cumsum(density * steps, axis=1) - origin)
    above = np.linspace(0, 10, 200)
    ln_peak = -betaln(0.5, shape.degrees / 2) - math.log(shape.degrees) / 2
    ln_norm = ln_peak - np.log(stdtr(shape.degrees, above))
    ln_norm = np.interp((ln_centre - math.log(shape.floor)) / shape.ln_sigma, above, ln_norm)
    tables = ln_centre.astype(f32), (ln_norm - math.log(shape.ln_sigma)).astype(f32)
    return EbvPrior(*tables, float(origin), float(shape.ln_sigma), float(shape.degrees))


@inlined
def ln_ebv_prior(prior: EbvPrior, star: int, mu: float, ebv: float) -> float:
    """ln p(E | μ), for an E above its bound."""
    k = np.uint32(np.int32(min(max(f32(mu), f32(0)), f32(MU_MAX)) * f32(1 / MU_STEP) + f32(0.5)))
    ln_ebv = log32(f32(ebv) - f32(prior.origin))
    t = (ln_ebv - prior.ln_centre[star, k]) / f32(prior.ln_sigma)
    tail = f32((prior.degrees + 1) / 2) * log32(f32(1) + t * t / f32(prior.degrees))
    return prior.ln_norm[star, k] - tail - ln_ebv


def apply_to_surfaces(
    surfaces: np.ndarray, prior: EbvPrior, mu: np.ndarray, ebv: np.ndarray
) -> None:
    """Multiply surfaces [star, μ, E] by the prior, in place. Each keeps its mass on the grid."""
    cells, ln_ebv = np.searchsorted(MU_AXIS[:-1], mu - MU_STEP / 2), np.log(ebv - prior.origin)
    for surface, ln_centre, ln_norm in zip(surfaces, *prior[:2], strict=True):
        if (mass := np.trapezoid(surface).sum()) > 0:
            t = (ln_ebv - ln_centre[cells, None]) / prior.ln_sigma
            tail = (prior.degrees + 1) / 2 * np.log1p(t**2 / prior.degrees)
            surface *= np.exp(ln_norm[cells, None] - tail - ln_ebv)
            surface *= mass / np.trapezoid(surface).sum()
