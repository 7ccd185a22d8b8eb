"""Fit the stellar locus and the giant branch (§4.1)."""

from pathlib import Path

from calibration.templates import fit_templates, write_fit
from dustline.model.surveys.survey import load_survey
from job import Job

job = Job()
fit = fit_templates(job.input, job.settings.calibration, load_survey(job.settings).extinction)
write_fit(fit, Path(job.output[0]))
