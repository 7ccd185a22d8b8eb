"""One cluster's E in bins of luminosity, by corrections that were fitted without that cluster."""

import os
from pathlib import Path

from calibration import corrections
from dustline.model.census import load_census
from job import Job
from paper.table_files import write_csv
from validation import standards

job = Job()
data, name = Path(os.path.commonpath(job.input.stars)), job.wildcards.cluster.replace("_", " ")
samples, model = corrections.prepared(data, job.settings, load_census())
fit = corrections.fit_corrections([x for x in samples if x.name != name], model)
rungs = standards.ladder(data, name, job.settings, fit.corrections)
write_csv(job.output[0], [standards.RUNGS, [f"{x:.4f}" for x in rungs]])
