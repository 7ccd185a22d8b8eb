"""Step one: p(μ, E) and the evidence of every star in a catalogue (§4, §5.1)."""

from dustline.catalogs.read import read_catalog
from dustline.io.stages import write_stars
from dustline.model.stellar import load_model
from dustline.stars.infer import infer_stars
from job import Job

job = Job()
model = load_model(job.settings)
catalog = read_catalog(job.input.catalog, model.survey, job.settings)
fits = infer_stars(catalog, model, keep_surfaces=True, cores=job.threads)
write_stars(job.output[0], catalog, fits)
