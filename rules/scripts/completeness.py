"""Match Stripe 82 to PS1 and fit the selection function (§4.2.5)."""

import json
from pathlib import Path

import numpy as np

from calibration.completeness import count_matches, fit_completeness
from calibration.stripe82 import read_ps1, read_stripe82
from job import Job
from paper.claim import Claim, write_claims

job = Job()
every, (stripe82, ps1) = job.settings, job.input.pair
settings = every.completeness
counts = count_matches(
    read_stripe82(stripe82, every.calibration.sdss_to_ps1),
    *read_ps1(ps1, every),
    settings.match_arcsec,
    settings.nside,
)
fit = fit_completeness(counts, job.rng())
real = settings.stripe82 is not None
np.savez_compressed(job.output.counts, matched=counts.matched, total=counts.total)
Path(job.output.fit).write_text(json.dumps({**fit, "simulated": not real}, indent=2) + "\n")

# The simulation is given the paper's values, so finding them again says nothing about PS1.
write_claims(
    (
        Claim(
            f"completeness_{key}",
            text,
            paper,
            fit[key],
            0.05,
            "real" if real else "simulated",
            tested=real,
        )
        for key, text, paper in (
            ("offset", "PS1 is half complete Δm₁ past its 5σ limit (mag)", 0.16),
            ("width", "Completeness falls off over Δm₂ (mag)", 0.2),
        )
    ),
    job.output.claims,
)
