"""The paper's model and the default one on real stars, against independent measurements."""

from pathlib import Path

import numpy as np

from dustline.settings import Settings
from job import Job, declared
from paper.table_files import write_csv
from validation import stars, systematics

job = Job()
orion, m67, dwarfs, m29 = map(Path, job.input.stars)


def check(settings: Settings) -> dict[tuple[str, str], float]:
    rng = np.random.default_rng(settings.seed)
    samples = {
        "Orion against Gaia": stars.orion_against_gaia(orion, settings),
        "M67 against Gaia": stars.m67_against_gaia(m67, settings),
        "dwarfs against SFD": stars.dwarfs_against_sfd(dwarfs, settings),
        "Orion's dust": stars.orion_dust(orion, settings, rng),
        "Orion's shared errors": systematics.shared_errors(orion, settings, rng),
        "Orion cut at r = 19": stars.cut_in_magnitude(orion, settings, "r", 19, rng),
        "M29 cut at r = 20": stars.cut_in_magnitude(m29, settings, "r", 20, rng),
    }
    return {(name, key): value for name, row in samples.items() for key, value in row.items()}


paper, default = (check(declared(job.params.settings[name])) for name in ("paper", "default"))
rows = [[*key, f"{paper[key]:.4g}", f"{default[key]:.4g}", "real"] for key in default]
write_csv(job.output[0], [["sample", "quantity", "paper", "default", "data"], *rows])
