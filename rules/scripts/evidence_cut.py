"""Step two: set aside the stars that the model does not describe (§5.2)."""

from dustline.io.stages import read_stars, write_cut
from dustline.stars.infer import apply_evidence_cut
from job import Job

job = Job()
_, fits = read_stars(job.input.stars)
write_cut(job.output[0], apply_evidence_cut(fits, job.settings.evidence_cut))
