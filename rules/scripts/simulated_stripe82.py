"""Simulate a piece of Stripe 82 in SDSS and PS1, for want of a real pair deep enough."""

from calibration.simulated_pair import simulate_pair
from dustline.model.surveys.survey import load_survey
from job import Job

job = Job()
pair = simulate_pair(load_survey(job.settings), job.settings.calibration.sdss_to_ps1, job.rng())
for table, path in zip(pair, job.output, strict=True):
    table.write(path)
