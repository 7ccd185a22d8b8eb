"""What an engine returns. An engine is `fit(catalog, model, law, keep_surfaces, prior)`."""

from dataclasses import dataclass

import numpy as np

from dustline.model.photometry import Catalog
from dustline.model.stellar import Model
from dustline.stars.surfaces import Surfaces

PARAMETERS = ("mu", "ebv", "Mr", "feh")
SUMMARISED = (*PARAMETERS, "log_teff", "logg")


@dataclass(frozen=True)
class Posteriors:
    """The first five fields include the prior on E. The evidences and surfaces take it as flat."""

    percentiles: np.ndarray  # [star, SUMMARISED, PERCENTILES], not confined to the grid
    p_giant: np.ndarray
    p_hot: np.ndarray
    p_other_mode: np.ndarray
    likeliest: np.ndarray  # the absolute magnitudes [star, mode, band] of each mode's best template
    ln_evidence: np.ndarray  # of the photometry alone, so that a parallax cannot move the cut
    ln_parallax: np.ndarray  # ln p(parallax | photometry), per mas; 0 without a parallax
    converged: np.ndarray
    surfaces: Surfaces | None


def parallaxes(catalog: Catalog, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Parallaxes and errors in mas, less the zero point. NaN where one is not to be used."""
    settings = model.settings.parallax
    usable = settings.use & np.isfinite(catalog.parallax + catalog.parallax_err)
    parallax = np.where(usable, catalog.parallax - (settings.zero_point_mas or 0), np.nan)
    return parallax, np.where(usable, catalog.parallax_err, np.nan)
