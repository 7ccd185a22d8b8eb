"""Simulation-based calibration: the rank of the truth among the samples, at each node.

The first row has the nodes' μ. Then each pixel has two: its ranks, and which nodes are reliable.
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
