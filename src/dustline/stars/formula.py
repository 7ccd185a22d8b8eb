"""The posterior of one star in plain NumPy. Read this before the engines.

Green et al. (2014) sum over the star's type, here a template t (eqs. 13 and 14):

    p(μ, E | m) = (1 / Z) Σₜ N(m | m_mod, C) S(m_mod) p(μ, t)

    m_mod = Mₜ + A(E) + μ          the model's magnitudes (eq. 15)
    C = diag(σ²) + s² 11ᵀ + aaᵀ    their covariance (eq. 16, which has only the first term)
    S = ∏ 1 / (1 + exp((m_mod − m_lim − Δm₁) / Δm₂))    the chance of detection (eqs. 39 and 42)
    p(μ, t)                        the Galactic model and the luminosity function (eq. 17)

s is the scatter in Mr, and a the change in A(E) for 1σ in the star's own R_V. The prior on E is
flat, and Z is the evidence (eq. 43). In `dustline stars`, the percentiles are of that surface times
the dust disc's p(E | μ). No fit calls this module: the tests hold the engines to it.
"""

import numpy as np
from scipy.special import log_expit, logsumexp

from dustline.model.extinction import Dimming


def ln_surface(
    mag: np.ndarray,
    err: np.ndarray,
    mu: np.ndarray,
    ebv: np.ndarray,
    absolute: np.ndarray,
    ln_prior: np.ndarray,
    dimming: Dimming,
    mr_scatter: float,
    half_complete: np.ndarray,
    width: float,
) -> np.ndarray:
    """ln (Z p(μ, E | m)) as [mu, ebv].

    `absolute` is [template, band], `ln_prior` is [template, mu], and `dimming` is this star's.
    `half_complete` is m_lim + Δm₁ in each band, and `width` is Δm₂.
    """
    surface = np.empty((len(mu), len(ebv)))
    for k, reddening in enumerate(ebv):
        extinction = dimming.linear * reddening + dimming.quadratic * reddening**2
        by_law = dimming.change * reddening
        covariance = np.diag(err**2) + mr_scatter**2 + np.outer(by_law, by_law)
        model = absolute[:, None] + extinction + mu[:, None]
        chi2 = np.sum((mag - model) @ np.linalg.inv(covariance) * (mag - model), axis=-1)
        ln_like = -(chi2 + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2
        ln_detected = log_expit((half_complete - model) / width).sum(axis=-1)
        surface[:, k] = logsumexp(ln_like + ln_detected + ln_prior, axis=0)
    return surface
