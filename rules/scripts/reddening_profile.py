"""Step three: the reddening profile behind the stars that passed the cut (§3, §5.3)."""

from dustline.dust.profile import fit_profile
from dustline.io.stages import read_stars, write_record
from dustline.model.stellar import load_model
from job import Job

job = Job()
catalog, fits = read_stars(job.input.stars, job.input.cut)
write_record(job.output[0], fit_profile(catalog, fits, load_model(job.settings), job.rng()))
