"""What real stars add to the default templates and to the law."""

import os
from pathlib import Path

from calibration import corrections
from calibration.templates import write_fit
from dustline.model.census import load_census
from job import Job

job = Job()
data, census = Path(os.path.commonpath(job.input.stars)), load_census(Path(job.input.census))
samples, model = corrections.prepared(data, job.settings, census)
fit = corrections.fit_corrections(samples, model)
write_fit({name: terms.tolist() for name, terms in fit.corrections.items()}, Path(job.output[0]))
for name, value in fit.nuisances.items():
    print(f"{name}: {value:+.1f} sigma")
