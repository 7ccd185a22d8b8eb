"""The whole fit behind the templates, and how far two sets of templates agree (§4.1)."""

import json
import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from calibration import giants, locus, synthetic
from dustline.model.templates import MR_AXIS, Fit, Templates
from dustline.settings.workflow import CalibrationSettings


def fit_templates(files: Any, calibration: CalibrationSettings, extinction: np.ndarray) -> Fit:
    """`files` are the inputs of the rule `templates`, and `extinction` is A / E in grizy."""
    stars = locus.read_high_latitude_stars(*map(Path, files.stars))
    published = locus.read_published_loci(*map(Path, files.loci))
    globulars = giants.read_harris(Path(files.harris))
    ridge_lines = [
        (globulars[path.stem].feh, giants.read_ridge_line(path, globulars[path.stem], extinction))
        for path in map(Path, files.ridge_lines)
    ]
    # The paper, its transformation from SDSS and the ridge lines all predate the public releases.
    stars -= calibration.public_zero_points
    stars = locus.in_the_disc(
        stars, calibration.main_sequence.model_dump(), calibration.locus_mu_max
    )
    dereddened = stars - calibration.high_latitude_ebv * extinction
    ps1_locus = locus.fit_ps1_locus(dereddened, published, calibration.sdss_to_ps1)
    join_mr = calibration.join_mr
    return {
        **calibration.model_dump(include={"main_sequence", "sdss_to_ps1", "join_mr"}),
        "giant_branch": giants.fit_giant_branch(ridge_lines, (MR_AXIS[0], join_mr[0])),
        "giant_offset": giants.fit_offset([line for _, line in ridge_lines], ps1_locus, join_mr),
        "ps1_locus": ps1_locus,
        "sdss_locus": locus.fit_sdss_locus(published),
        "composition": synthetic.fit_composition(files.synthetic),
    }


def write_fit(fit: Fit, path: Path) -> None:
    """As JSON, to five decimals, with each list of numbers on one line."""
    rounded = json.loads(json.dumps(fit), parse_float=lambda text: round(float(text), 5))
    text = json.dumps(rounded, indent=2)
    path.write_text(re.sub(r"\[[^]{\"]*]", lambda m: " ".join(m[0].split()), text) + "\n")


def agreement(ours: Templates, theirs: Templates) -> dict[str, float]:
    """Root-mean-square differences in the PS1 bands, in mag, for −2 ≤ [Fe/H] ≤ 0."""
    feh = np.linspace(-2, 0, 21)

    def colour(blue: str, red: str, mr: np.ndarray) -> list[np.ndarray]:
        points = tuple(np.meshgrid(mr, feh))
        return [
            RegularGridInterpolator(
                (t.mr, t.feh), t.magnitudes[f"ps1_{blue}"] - t.magnitudes[f"ps1_{red}"]
            )(points)
            for t in (ours, theirs)
        ]

    dwarfs, branch = np.linspace(4, 12, 161), np.linspace(-1, 2.35, 68)
    differences = {
        f"dwarfs, {a}-{b}": np.subtract(*colour(a, b, dwarfs)) for a, b in pairwise("grizy")
    }
    wider = np.linspace(4, 14, 201)
    differences["dwarfs, Mr at equal g-i"] = [
        np.interp(gi, our_gi, wider) - dwarfs
        for gi, our_gi in zip(colour("g", "i", dwarfs)[1], colour("g", "i", wider)[0], strict=True)
    ]
    differences["giants, g-i"] = np.subtract(*colour("g", "i", branch))
    return {name: float(np.sqrt(np.mean(np.square(d)))) for name, d in differences.items()}
