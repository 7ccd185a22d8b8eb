"""The errors that all stars of a map share, and that no number of them removes."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from dustline.model.extinction import Law, terms_at
from dustline.model.stellar import Model


class Systematics(NamedTuple):
    """Standard deviations."""

    ebv: float  # in mag: the zero points, and the templates' colours
    share: np.ndarray | float  # of E: the law
    mu: float  # the templates' luminosities, and where between two nodes a cloud lies

    def of_ebv(self, ebv: np.ndarray) -> np.ndarray:
        return np.hypot(self.ebv, self.share * ebv)


def load_systematics(model: Model, law: Law) -> Systematics:
    """The errors of stars that were fitted with this `law`, which may differ by star."""
    settings = model.settings.profile.systematics
    if not settings.use:
        return Systematics(0.0, 0.0, 0.0)
    r_v_variance = np.maximum(np.square(law.sigma) - model.settings.extinction.star_sigma**2, 0)
    r_v, terms = model.survey.r_v, model.survey.extinction_terms
    # A law with more colour excess for each unit of E gives the same stars a smaller E.
    share_per_r_v = np.polyfit(terms_at(terms, r_v)[0], terms_at(terms, r_v, 1)[0], 1)[0]
    grid = model.settings.grid
    segment = (grid.mu_max - grid.mu_min) / model.settings.profile.segments
    return Systematics(
        settings.ebv,
        np.hypot(settings.ebv_share, share_per_r_v * np.sqrt(r_v_variance)),
        float(np.hypot(settings.mu, segment / np.sqrt(12))),
    )


def with_systematics(
    mu: np.ndarray, samples: np.ndarray, errors: Systematics, seed: int
) -> np.ndarray:
    """Move each sample [sample, node] in μ, scale it and raise it, by draws of those errors.

    The draws depend on the seed alone, so sample n has the same one in every pixel of a map.
    """
    if not any(errors):
        return samples
    quantiles, rng = (
        ndtri((np.arange(len(samples)) + 0.5) / len(samples)),
        np.random.default_rng(seed),
    )
    lift, ln_scale, shift = (sigma * rng.permutation(quantiles)[:, None] for sigma in errors)
    place = np.interp(mu + shift, mu, np.arange(len(mu)))
    near = np.minimum(place.astype(int), len(mu) - 2)
    low, high = (np.take_along_axis(samples, near + k, 1) for k in (0, 1))
    return np.maximum((low + (place - near) * (high - low)) * np.exp(ln_scale) + lift, 0)
