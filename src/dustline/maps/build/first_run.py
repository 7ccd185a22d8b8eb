"""On the first run, compile the stars' kernels and the profile's side by side."""

import gc
import subprocess
import sys
from typing import Any

import numpy as np

from dustline.dust.field.likelihood import along
from dustline.dust.profile import fit_profile, is_lone
from dustline.kernels.compiler import announce_compiling
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import Model, load_model
from dustline.settings import load_settings
from dustline.stars.infer import StarFits, infer_stars
from dustline.stars.surfaces import Surfaces, load_grid


def compile_side_by_side(model: Model) -> None:
    """A second process fills the cache. If it fails, this one compiles what is missing."""
    kernel: Any = along
    if is_lone(model):
        return
    if getattr(kernel, "is_cached", True) or kernel.signatures or not kernel.stats.cache_path:
        return
    announce_compiling()
    quiet: Any = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL)
    with subprocess.Popen([sys.executable, "-P", "-m", __name__], **quiet) as helper:
        try:
            fits = infer_stars(_one_star(model), model, keep_surfaces=True)
            assert fits.surfaces is not None
            fits.surfaces.stack(fits.status == OK)
            helper.wait()
        finally:
            helper.kill()


def _one_star(model: Model) -> Catalog:
    bands, one = np.ones((1, len(model.survey.bands))), np.ones(1)
    return Catalog(one, one, one, 17 * bands, bands / 50, 22 * bands, one, one, np.array([OK]))


def _compile_the_profile() -> None:
    """Fit a profile to a made-up surface, which needs none of the stars' kernels."""
    short = {"profile.burn_in_sweeps": 6, "profile.max_sweeps": 8, "population.every_age": False}
    model, one = load_model(load_settings(None, short)), np.ones(1)
    grid = load_grid(model.settings)
    surfaces = Surfaces.from_dense(grid, np.full((1, grid.mu_cells, grid.ebv_points), 0.01))
    known = np.array([OK]), np.ones((1, 4, 3)), one, one, 3 * one, one, one, one, one
    fits = StarFits(*known, surfaces, one, one, one, one)
    fit_profile(_one_star(model), fits, model, np.random.default_rng(0))


if __name__ == "__main__":
    gc.disable()  # the process is short-lived, and the compiler makes many small objects
    _compile_the_profile()
