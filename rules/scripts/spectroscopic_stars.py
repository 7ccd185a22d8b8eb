"""Photometric and spectroscopic reddenings of the same stars (§7.3, Appendix B)."""

from dataclasses import replace

import numpy as np
from astropy.table import Table, vstack

from dustline.calibration import spectroscopy
from dustline.catalogs.read import read_catalog
from dustline.model.mocks import as_catalog, draw_stars
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import load_model
from dustline.model.surveys.survey import load_survey
from dustline.model.templates import load_templates
from dustline.percentiles import PERCENTILES
from dustline.stars.infer import infer_stars
from job import Job
from paper.claim import Claim, write_claims

SAMPLES = 100  # of each star's reddening

job = Job()
settings = job.settings.changed(spectroscopy.DWARF_SETTINGS)
model, rng, real = load_model(settings), job.rng(), bool(job.input.spectra)


def compare(
    name: str, catalog: Catalog, sfd: np.ndarray, mean: np.ndarray, sigma: np.ndarray
) -> Table:
    """Photometric − spectroscopic E, for the modes and for samples of both."""
    fits = infer_stars(catalog, model, keep_surfaces=True)
    assert fits.surfaces is not None
    grid, rows = fits.surfaces.grid, []
    for star in np.flatnonzero((fits.status == OK) & np.isfinite(mean)).tolist():
        surface = fits.surfaces[[star]].dense()[0]
        if surface.any():
            weight = surface.sum(axis=0) * grid.areas
            samples = rng.choice(grid.ebv, SAMPLES, p=weight / weight.sum())
            samples -= rng.normal(mean[star], sigma[star], SAMPLES)
            mode = grid.ebv[surface.max(axis=0).argmax()] - mean[star]
            rows.append(
                (name, sfd[star], mean[star], sigma[star], mode, samples.astype(np.float32))
            )
    print(f"{name}: {len(rows)} of {len(catalog)} stars have both reddenings and pass the cut")
    return Table(rows=rows, names=["sample", "sfd", "spectroscopic", "sigma", "modes", "samples"])


def real_stars(dwarfs_path: str, m67_path: str, grid_path: str) -> Table:
    table, spectra = spectroscopy.read_dwarfs(dwarfs_path)
    sfd, extinction = np.array(table["sfd"]), model.survey.extinction
    stars = as_catalog(table, model)
    grid = spectroscopy.read_grid(grid_path, [f"PS1_{band}" for band in "grizy"])
    mean, sigma = spectroscopy.cross_calibrated(
        grid, spectra, stars.mag, stars.err, sfd, extinction
    )
    dwarfs = compare("dwarfs", read_catalog(table, model.survey, settings), sfd, mean, sigma)

    # SDSS's zero points need unreddened stars with spectra and SDSS colours. The data have none,
    # so the templates supply SDSS colours for the least reddened dwarfs.
    clear = sfd < spectroscopy.UNREDDENED
    g, _, i, *_ = (stars.mag - sfd[:, None] * extinction)[clear].T
    ugriz = spectroscopy.dwarfs_in_sdss(load_templates(), g - i, spectra.parameters[clear, 2])
    grid = spectroscopy.read_grid(grid_path, [f"SDSS_{band}" for band in "ugriz"])
    zero_point = spectroscopy.zero_points(grid, spectra[clear], ugriz)
    table, spectra = spectroscopy.read_segue(m67_path)
    as_sdss = job.settings.model_copy(
        update={"survey": "sdss", "survey_settings": {}, "columns": {}}
    )
    sdss = load_survey(as_sdss)
    stars = read_catalog(table, sdss, as_sdss)
    mean, sigma = spectroscopy.spectroscopic_reddenings(
        grid, zero_point, spectra, stars.mag, stars.err, sdss.extinction
    )
    stars = read_catalog(table, load_survey(job.settings), job.settings)
    return vstack([dwarfs, compare("M67", stars, np.array(table["EBV"]), mean, sigma)])


def simulated_stars(n: int = 1000, sigma: float = 0.03) -> Table:
    mock = draw_stars(
        model, 150, 25, n, lambda mu, rng: rng.exponential(0.2, len(mu)), rng, mr_range=(3.5, 6)
    )
    ebv = np.array(mock["true_ebv"])
    return compare(
        "dwarfs", as_catalog(mock, model), ebv, rng.normal(ebv, sigma), np.full(n, sigma)
    )


table = real_stars(*job.input.spectra) if real else simulated_stars()
table.meta["simulate"] = not real
table.write(job.output.stars)

claims = []
for kind, bias, scatter in (("modes", 0.03, 0.12), ("samples", 0.01, 0.13)):
    low, median, high = np.percentile(table[kind][table["sample"] == "dwarfs"], PERCENTILES)
    claim = Claim(
        f"reddening_scatter_{kind}",
        f"Scatter of photometric − spectroscopic E, {kind} (mag)",
        paper=scatter,
        ours=(high - low) / 2,
        tolerance=0.03,
        data="stand-in" if real else "simulated",
        tested=real,
    )
    text = claim.claim.replace("Scatter", "Size of the bias")
    limit = replace(claim, paper=bias, ours=abs(median), tolerance=0.01, bound="<")
    claims += [replace(limit, id=f"reddening_bias_{kind}", claim=text), claim]
write_claims(claims, job.output.claims)
