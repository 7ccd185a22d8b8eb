"""The evidence of point sources near the Galactic pole, with no cleaning beforehand (§7.1)."""

import numpy as np
from astropy.table import Table

from dustline.catalogs.read import read_catalog
from dustline.model.mocks import as_catalog, clouds, draw_stars
from dustline.model.stellar import load_model
from dustline.stars.infer import infer_stars
from job import Job
from paper.claim import Claim, write_claims

job = Job()
model, real = load_model(job.settings), bool(job.input.stars)
ebv, cut = job.settings.calibration.high_latitude_ebv, job.settings.evidence_cut
if real:
    catalog = read_catalog(job.input.stars[0], model.survey, job.settings)
else:
    catalog = as_catalog(draw_stars(model, 0, 90, 500, clouds([(0, ebv)]), job.rng()), model)
catalog = catalog[catalog.n_bands == len(model.survey.bands)]
fits = infer_stars(catalog, model)
ln_ratio = np.nan_to_num(fits.ln_evidence - fits.ln_evidence_max, nan=-np.inf)

# The templates' colours are stored with the stars, so that the figure needs no model.
locus = -np.diff(model.absolute[::4, abs(model.feh + 0.5).argmin()])[model.mr[::4] <= 16]
meta = {
    "simulated": not real,
    "cut": cut,
    "b": float(np.median(catalog.b)),
    "locus": locus.tolist(),
}
colours = -np.diff(catalog.mag - ebv * model.survey.extinction)
Table({"id": catalog.id, "colours": colours, "ln_ratio": ln_ratio}, meta=meta).write(
    job.output.stars
)

failing = Claim(
    "evidence_cut_share",
    "Share of high-latitude point sources that fail the evidence cut (%)",
    paper=15,
    ours=100 * np.mean(ln_ratio <= -cut),
    tolerance=5,
    data="stand-in" if real else "simulated",
    tested=real,
)
write_claims([failing], job.output.claims)
