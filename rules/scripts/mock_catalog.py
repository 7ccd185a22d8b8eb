"""Draw one of the mock catalogues of §6.1. The column `group` names each range of Mr."""

import numpy as np
from astropy.table import vstack

from dustline.catalogs.write import write_table
from dustline.model.mocks import clouds, draw_stars
from dustline.model.stellar import load_model
from job import Job

job = Job()
recipe, model, rng = job.params.recipe, load_model(job.settings), job.rng()


def reddening(mu: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if cloud := recipe.get("cloud"):
        return clouds([(cloud["mu"], cloud["ebv"])], cloud["scatter"])(mu, rng)
    return rng.uniform(0, recipe["ebv_max"], len(mu))


groups = []
for n, mr_range in recipe["groups"]:
    options = {"error_scale": recipe.get("error_scale", 1), "mr_range": mr_range}
    groups.append(draw_stars(model, recipe["l"], recipe["b"], n, reddening, rng, **options))
    groups[-1]["group"] = "{}<Mr<={}".format(*mr_range) if mr_range else "all"
stars = vstack(groups)
stars["id"] = np.arange(1, len(stars) + 1)

# Bad photometry, from slight to gross, so that evidences fall on both sides of any threshold.
corrupted = rng.random(len(stars)) < recipe.get("corrupted_share", 0)
size = corrupted * rng.uniform(0, 0.5, len(stars))
for band in model.survey.bands:
    stars[band] += rng.normal(0, size)
write_table(stars, job.output[0])
