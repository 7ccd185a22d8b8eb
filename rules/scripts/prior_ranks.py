"""Simulation-based calibration: the rank of the truth at each node, in two rows a pixel.

The second says which nodes are reliable.
"""

from functools import partial

from dustline.dust.priors import node_moduli
from dustline.model.stellar import load_model
from job import Job
from paper.table_files import write_csv
from validation.mocks import prior_ranks, without_systematics
from validation.trials import repeat

job = Job()
model, count = without_systematics(load_model(job.settings)), job.settings.validation.ranks
ranks = repeat(partial(prior_ranks, model), "ranks", count, job.settings.seed, job.threads)
write_csv(
    job.output[0], [node_moduli(model).tolist(), *(row.tolist() for two in ranks for row in two)]
)
