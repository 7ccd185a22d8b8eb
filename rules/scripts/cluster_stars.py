"""Absolute magnitudes and evidences of the stars of four clusters (§7.2)."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from astropy.table import Table, vstack

from calibration.giants import Cluster, read_harris, read_ridge_line
from dustline.catalogs.read import read_catalog
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import load_model
from dustline.model.surveys.survey import load_survey
from dustline.model.templates import sdss_to_ps1
from dustline.stars.infer import infer_stars
from job import Job
from paper.claim import Claim, write_claims

M67 = Cluster(feh=0.0, ebv=0.03, mu=9.61)  # E from the SFD map, μ from Gaia
MAX_ERROR = 0.1  # mag in g, r and i
RIDGE_WINDOW = 0.25  # mag in Mr on each side, for the running median of colour
RIDGE_WIDTH = 0.3  # mag in g - i; stars further from the ridge line belong to the field
TOLERANCE = 0.3  # mag in Mr; the paper says only that the main sequences match

job = Job()
model, rng, real = load_model(job.settings), job.rng(), bool(job.input.clusters)
survey = model.survey


def from_sdss(path: str) -> Catalog:
    """SDSS stars in PS1's griz. SDSS has no band near y, so that one stays empty."""
    settings = job.settings.model_copy(
        update={"survey": "sdss", "survey_settings": {}, "columns": {}}
    )
    sdss = read_catalog(path, load_survey(settings), settings)
    mag = sdss_to_ps1(job.settings.calibration.sdss_to_ps1, sdss.mag[:, 1:])
    err, limit = np.roll(sdss.err, -1, axis=1), np.roll(sdss.limit, -1, axis=1)
    mag[:, -1] = err[:, -1] = limit[:, -1] = np.nan
    return replace(sdss, mag=mag, err=np.where(np.isnan(mag), np.nan, err), limit=limit)


def simulated(cluster: Cluster, n: int = 600) -> Catalog:
    weight = model.luminosity_function(model.mr) * (model.mr + cluster.mu < survey.limit[1])
    mr = rng.choice(model.mr, n, p=weight / weight.sum())
    mag = (
        model.magnitudes(mr, np.full(n, cluster.feh)) + cluster.mu + cluster.ebv * survey.extinction
    )
    limit, nothing = np.tile(survey.mock_limit, (n, 1)), np.full(n, np.nan)
    err = survey.errors(mag, limit)
    l, b = np.zeros(n), np.full(n, 60.0)
    return Catalog(
        np.arange(n), l, b, rng.normal(mag, err), err, limit, nothing, nothing, np.full(n, OK)
    )


def with_evidence(catalog: Catalog, cluster: Cluster) -> tuple[np.ndarray, np.ndarray]:
    """Dereddened absolute magnitudes and ln(Z / Z_max) of the well-measured stars."""
    catalog = catalog[(catalog.err[:, :3] < MAX_ERROR).all(axis=1)]
    fits = infer_stars(catalog, model)
    absolute = catalog.mag - cluster.mu - cluster.ebv * survey.extinction
    return absolute, np.nan_to_num(fits.ln_evidence - fits.ln_evidence_max, nan=-np.inf)


def main_sequence(gi: np.ndarray, mr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stars below the turn-off that are near the cluster's own ridge line in colour.

    The templates play no part in this choice, so it cannot pull the offset towards zero.
    """
    dwarf = (mr > 4.5) & (mr < 9) & np.isfinite(gi)
    gi, mr = gi[dwarf], mr[dwarf]
    ridge = np.array([np.median(gi[abs(mr - centre) < RIDGE_WINDOW]) for centre in mr])
    near = abs(gi - ridge) < RIDGE_WIDTH
    return gi[near], mr[near]


if real:
    harris, m67, m53, ngc5466, m5 = job.input.clusters
    known = read_harris(Path(harris))
    members = np.array(Table.read(m67)["HDBscan_MemProb"]) > 0.5
    ridge = read_ridge_line(Path(m5), known["NGC5904"], survey.extinction)
    samples = {
        "M67": ("PS1 members", M67, read_catalog(m67, survey, job.settings)[members]),
        "M53": ("SDSS stars in PS1 bands", known["NGC5024"], from_sdss(m53)),
        "NGC 5466": ("SDSS stars in PS1 bands", known["NGC5466"], from_sdss(ngc5466)),
        "M5": ("PS1 ridge line, left out of the giant fit", known["NGC5904"], None),
    }
else:
    clusters = [
        M67,
        Cluster(-2.0, 0.02, 15.0),
        Cluster(-1.3, 0.03, 14.0),
        Cluster(-0.7, 0.05, 13.0),
    ]
    samples = {
        f"Mock {k}": ("drawn from the templates", c, simulated(c))
        for k, c in enumerate(clusters, 1)
    }

tables, panels, claims = [], {}, []
mr = np.linspace(-1, 12, 131)
for name, (source, cluster, catalog) in samples.items():
    absolute, ln_ratio = (ridge, np.nan) if catalog is None else with_evidence(catalog, cluster)
    stars = Table({"gi": absolute[:, 0] - absolute[:, 2], "Mr": absolute[:, 1]})
    stars["ln_ratio"], stars["cluster"] = ln_ratio, name
    g, _, i, *_ = model.magnitudes(mr, np.full(len(mr), cluster.feh)).T
    gi, dwarf_mr = main_sequence(np.array(stars["gi"]), np.array(stars["Mr"]))
    offset = float(np.median(dwarf_mr - np.interp(gi, (g - i)[mr >= 4], mr[mr >= 4])))
    tables.append(stars)
    panels[name] = {"source": source, **cluster._asdict(), "offset": offset, "gi": (g - i).tolist()}
    claims.append(
        Claim(
            f"main_sequence_{name.replace(' ', '').lower()}",
            f"Main sequence of {name}: median Mr − the templates' (mag)",
            paper=0,
            ours=offset,
            tolerance=TOLERANCE,
            data="simulated" if not real else "real" if name == "M67" else "stand-in",
            tested=real,
        )
    )

table = vstack(tables)
table.meta = {"simulated": not real, "cut": job.settings.evidence_cut, "panels": panels}
table.meta |= {"mr": mr.tolist(), "extinction": survey.extinction.tolist(), "order": list(panels)}
table.write(job.output.stars)
write_claims(claims, job.output.claims)
