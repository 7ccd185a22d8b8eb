"""Fit mock stars as each survey would see them, along the sightline of Figure 7."""

import numpy as np
from astropy.table import Table, vstack

from dustline.catalogs.write import write_table
from dustline.model.mocks import as_catalog, clouds, draw_stars
from dustline.model.stellar import load_model
from dustline.stars.infer import infer_stars
from job import Job

job = Job()
recipe, tables = job.params.recipe, []
for name, changes in recipe["surveys"].items():
    model = load_model(job.settings.model_copy(update=changes))
    stars = draw_stars(model, 90, 20, recipe["stars"], clouds([(0, 0.5)]), job.rng())
    low, _, high = infer_stars(as_catalog(stars, model), model).percentiles.T
    table = Table({"survey": np.full(len(stars), name), **stars["true_mu", "true_Mr"].columns})
    table["mu_error"], table["ebv_error"] = (high - low)[:2] / 2
    tables.append(table)
write_table(vstack(tables), job.output[0])
