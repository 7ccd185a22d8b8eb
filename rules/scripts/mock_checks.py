"""Trials of the profile, the law and the cloud fit on simulated pixels, for both models."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from dustline.model.stellar import load_model
from dustline.settings import Settings
from job import Job, declared
from paper.table_files import write_csv
from validation import mocks
from validation.trials import repeat

job = Job()


def check(settings: Settings) -> dict[str, float]:
    """Each model is given stars drawn from itself, behind the same kinds of dust."""
    model = mocks.without_systematics(load_model(settings))
    results: dict[str, Any] = {}

    def trials(trial: Callable[..., Any], size: str, name: str, **options: Any) -> list[Any]:
        """`size` is the key under `validation` that says how many, and `name` seeds them."""
        count = getattr(settings.validation, size)
        return repeat(partial(trial, model, **options), name, count, settings.seed, job.threads)

    def pooled(pixels: list[dict[str, np.ndarray]], key: str) -> np.ndarray:
        return np.concatenate([pixel[key] for pixel in pixels])

    for dust, scatter in (("sharp", 0.1), ("smooth", 0.1), ("smooth, even", 0.0)):
        pixels = trials(
            mocks.band_coverage, "coverage", dust, sharp=dust == "sharp", scatter=scatter
        )
        plane = pixels[::2]
        alone, given, ideal = (
            np.median(pooled(plane, f"width_{key}")) for key in ("alone", "given", "ideal")
        )
        results |= {
            f"{dust} dust: nodes in the 68% band": pooled(pixels, "node_held").mean(),
            f"{dust} dust: pixels converged": pooled(pixels, "converged").mean(),
            f"{dust} dust, in the plane: mu_map tighter by": 1 - given / alone,
            f"{dust} dust, in the plane: the true profile would give": 1 - ideal / alone,
            f"{dust} dust, in the plane: stars in mu_map's 68%": pooled(plane, "star_held").mean(),
        }
    for depth in (3, 4):
        ratios = trials(mocks.deep_cloud, "contamination", f"holes {depth}", depth=depth)
        results[f"E = {depth} with holes: median fitted over true"] = np.median(ratios)
        results[f"E = {depth} with holes: within 15%"] = np.mean(abs(np.array(ratios) - 1) < 0.15)
    for r_v, ebv in product((2.6, 3.3, 4.2), (0.7, 1.5)):
        laws = trials(mocks.injected_law, "contamination", f"{r_v} {ebv}", r_v=r_v, depth=ebv)
        misses = np.array([law.r_v - r_v for law in laws])
        results[f"R_V = {r_v} behind E = {ebv}: mean error"] = misses.mean()
        results[f"R_V = {r_v} behind E = {ebv}: worst error"] = abs(misses).max()
    for kind in ("galaxies", "quasars", "bad photometry"):
        pairs = trials(mocks.contaminated_samples, "contamination", kind, kind=kind)
        shifts = abs(np.concatenate([mocks.median_shift(*pair) for pair in pairs]))
        results[f"10% {kind}: median shift of a node (sigma)"] = np.median(shifts)
        results[f"10% {kind}: nodes that move less than 1 sigma"] = np.mean(shifts < 1)
    held = np.mean(abs(np.array(trials(mocks.cloud_ranks, "clouds", "clouds")) - 0.5) < 0.3413, 0)
    return results | {
        "one cloud: distance in its 68%": held[0],
        "one cloud: depth in its 68%": held[1],
    }


paper, default = (check(declared(job.params.settings[name])) for name in ("paper", "default"))
rows = [[name, f"{paper[name]:.3f}", f"{default[name]:.3f}", "simulated"] for name in default]
write_csv(job.output[0], [["quantity", "paper", "default", "data"], *rows])
