"""Where a star's time goes, and how near the two inner loops are to this machine's limits."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from common import cpu_seconds, mock_field, model_named, print_header, print_machine, print_row

from dustline.dust.lone.cube import integrate
from dustline.dust.lone.likelihood import lay_out
from dustline.dust.stars import usable_stars
from dustline.kernels.compiler import FAST_MATH
from dustline.kernels.maths import f32
from dustline.model.library import build_library, ln_priors
from dustline.model.mocks import as_catalog
from dustline.percentiles import PERCENTILES
from dustline.stars.grid.likelihood import _least_squares, _split, covariance, solve_templates
from dustline.stars.grid.painting import paint
from dustline.stars.grid.summary import summarise
from dustline.stars.grid.weights import weigh_templates
from dustline.stars.infer import infer_stars
from dustline.stars.surfaces import load_grid

STAGES = ["Galactic prior", "solve the templates", "weigh them", "percentiles", "paint the surface"]
REPEATS = 2000

model = model_named("paper", [])
stars = as_catalog(mock_field(model, REPEATS), model)
library, grid, selection = build_library(model), load_grid(model.settings), model.survey.selection
dimming = np.stack(model.dimming(stars.mag, model.prior_law), axis=1)[0]
work = np.empty((6, len(library.ln_weight)), f32)
jit = numba.njit(fastmath=FAST_MATH, error_model="numpy")


@jit
def first_stages(count: int, photometry: np.ndarray, fixed: tuple, work: np.ndarray) -> None:
    library, grid, selection, dimming = fixed
    first, length = np.zeros((2, grid.mu_cells), np.int32)
    values, out = np.empty(grid.mu_cells * grid.ebv_points, f32), np.empty((6, 3))
    for s in range(len(photometry)):
        mag, err, limit = photometry[s, 0], photometry[s, 1], photometry[s, 2]
        ln_prior = ln_priors(library.priors, 90.0 + s * 1e-4, 10.0)
        if count > 1:
            solved, _ = solve_templates(
                mag, err, limit, dimming, selection, library.absolute, 0.0, work
            )
        if count > 2:
            mixture = weigh_templates(solved, 0.0, library, ln_prior, 0.0, np.nan, np.nan)
        if count > 3:
            summarise(mixture, library, 0.0, PERCENTILES / 100, out)
        if count > 4:
            paint(mixture, grid, first, length, values)


@jit
def template_passes(
    mag: np.ndarray, vector: np.ndarray, absolute: np.ndarray, work: np.ndarray
) -> None:
    precision = np.full(len(mag), 1 / 0.03**2)
    spread = covariance(precision, vector)[0]
    none = _split(0 * vector, precision, vector, spread)
    for _ in range(REPEATS):  # with no bound on E, no template is passed over
        _least_squares(mag, precision, vector, spread, none, none, absolute, -1e9, work)


@jit
def segments(cube: tuple, ebv: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(ebv)):
        integrate(cube, 4 * (k % 30), 4, ebv[k], ebv[k], out, 0)


def fastest(works: list[Callable[[], object]]) -> np.ndarray:
    """The least CPU time of each, in turns: a busy neighbour can only slow a loop down."""
    return np.min([[cpu_seconds(work, repeats=1) for work in works] for _ in range(25)], axis=0)


def vector_bits(function: Any) -> int:
    """The width of the widest x86 multiply-add in the compiled code; 0 if none is on vectors."""
    code = function.inspect_asm(function.signatures[0])
    registers = re.findall(r"vfn?m(?:add|sub)\d+ps.*%([xyz])mm", code)
    return max((128 << "xyz".index(letter) for letter in registers), default=0)


print_machine()
print_header("A star's stage", "µs")
photometry = np.stack([stars.mag, stars.err, stars.limit], axis=1, dtype=float)
fixed = library, grid, selection, dimming
totals = fastest([partial(first_stages, k + 1, photometry, fixed, work) for k in range(5)])
for stage, seconds in zip(STAGES, np.diff([0, *totals]), strict=True):
    print_row(stage, 1e6 * seconds / REPEATS)

print_header("Loop", "GFLOP/s", "of a matrix product's", "vector bits")
matrix = np.ones((1024, 1024), f32)
peak = 2 * 1024**3 / fastest([lambda: matrix @ matrix])[0]
print_row("float32 matrix product", peak / 1e9, "", "")
fits = infer_stars(stars[:150], model, keep_surfaces=True)
cube = lay_out(usable_stars(stars[:150], fits), model).stars
ebv = np.random.default_rng(0).uniform(0.45, 0.55, 100 * REPEATS)
loops = {  # 16 operations for each band of a template, and for each star of a segment
    "template pass": (
        template_passes,
        (np.full(5, 18.0), dimming[0], library.absolute, work),
        16 * library.absolute.size * REPEATS,
    ),
    "segment integral": (
        segments,
        (cube, ebv, np.empty(cube.width, f32)),
        16 * cube.width * len(ebv),
    ),
}
for name, (function, arguments, operations) in loops.items():
    rate = operations / fastest([partial(function, *arguments)])[0]
    print_row(name, rate / 1e9, f"{rate / peak:.0%}", vector_bits(function))
