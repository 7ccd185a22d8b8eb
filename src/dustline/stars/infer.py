"""From a catalogue to a table of stars, with either engine."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from dustline.model.extinction import Law
from dustline.model.photometry import OK, Catalog, has_enough_bands
from dustline.model.priors import dust_disc
from dustline.model.priors.galaxy import MU_MAX
from dustline.model.stellar import Model
from dustline.percentiles import PERCENTILES, percentile_columns, widened
from dustline.stars.best_fit import best_fit
from dustline.stars.evidence import ln_evidence_max
from dustline.stars.posterior import PARAMETERS, SUMMARISED, Posteriors
from dustline.stars.surfaces import Surfaces, load_grid

OUTLIER = "outlier"
_CHUNK = {"grid": 512, "mcmc": 8}  # stars in one task of the thread pool


@dataclass(frozen=True)
class StarFits:
    """One entry for each row of a catalogue. A row that was not fitted holds NaN."""

    status: np.ndarray
    percentiles: np.ndarray  # [star, PARAMETERS, PERCENTILES]
    p_giant: np.ndarray
    p_hot: np.ndarray
    r_v: np.ndarray  # of the law that the star was fitted with
    r_v_sigma: np.ndarray
    ln_evidence: np.ndarray
    ln_evidence_max: np.ndarray
    ln_parallax: np.ndarray
    surfaces: Surfaces | None
    teff: np.ndarray  # [star, PERCENTILES], as is the next
    logg: np.ndarray
    chi2: np.ndarray
    p_other_mode: np.ndarray

    def __len__(self) -> int:
        return len(self.status)

    def __getitem__(self, rows: Any) -> "StarFits":
        parts: list[Any] = [getattr(self, field.name) for field in fields(self)]
        chosen: list[Any] = [None if part is None else part[rows] for part in parts]
        return StarFits(*chosen)

    @classmethod
    def concatenate(cls, parts: Sequence["StarFits"]) -> "StarFits":
        names = [field.name for field in fields(cls) if field.name != "surfaces"]
        joined = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        surfaces = [part.surfaces for part in parts if part.surfaces is not None]
        return cls(**joined, surfaces=Surfaces.concatenate(surfaces) if surfaces else None)

    def columns(self, catalog: Catalog) -> dict[str, np.ndarray]:
        """The first columns of the star table."""
        columns = {"id": catalog.id, "l": catalog.l, "b": catalog.b}
        for k, name in enumerate(PARAMETERS):
            columns |= percentile_columns(name, self.percentiles[:, k])
        return columns | {
            "distance_pc": 10 ** (columns["mu_50"] / 5 + 1),
            "ln_evidence": self.ln_evidence,
            "n_bands": catalog.n_bands,
            "status": self.status,
            "p_giant": self.p_giant,
            "p_hot": self.p_hot,
        }


def map_columns(given: np.ndarray) -> dict[str, np.ndarray]:
    """The star table's columns from [star, (μ, E), PERCENTILES] given a profile."""
    return percentile_columns("mu_map", given[:, 0]) | percentile_columns("ebv_map", given[:, 1])


def infer_stars(
    catalog: Catalog,
    model: Model,
    *,
    law: Law | None = None,
    keep_surfaces: bool = False,
    disc_prior: bool = False,
    cores: int = 1,
    on_rows: Callable[[int], Any] = int,
) -> StarFits:
    """Fit every row that has a position and enough bands, and apply the evidence cut.

    `law` is that of all rows or of each. The default is the prior's. `on_rows` is called with the
    number of rows done. With `disc_prior`, the percentiles include the dust disc's prior on E.
    """
    settings, n = model.settings, len(catalog)
    placed = np.isfinite(catalog.l + catalog.b)
    measured = has_enough_bands(catalog.n_bands, catalog.parallax, settings)
    rows, size = np.flatnonzero(placed & measured), _CHUNK[settings.engine]

    percentiles = np.full((n, len(SUMMARISED), len(PERCENTILES)), np.nan)
    giant, hot, ln_evidence, ln_max, ln_parallax, chi2, other = np.full((7, n), np.nan)
    r_v, law_sigma = (np.broadcast_to(part, n) for part in law or model.prior_law)
    converged = np.ones(n, bool)
    grid = load_grid(settings)
    first, length = np.zeros((2, n if keep_surfaces else 0, grid.mu_cells), np.int32)

    def fit_chunk(chunk: np.ndarray) -> np.ndarray:
        stars, own_law = catalog[chunk], Law(r_v[chunk], law_sigma[chunk])
        result = posteriors(stars, model, own_law, keep_surfaces, disc_prior)
        chi2[chunk] = best_fit(stars, model, own_law, result.likeliest[:, 0]).chi2
        other[chunk] = result.p_other_mode
        giant[chunk], hot[chunk] = result.p_giant, result.p_hot
        percentiles[chunk], converged[chunk] = result.percentiles, result.converged
        ln_evidence[chunk], ln_parallax[chunk] = result.ln_evidence, result.ln_parallax
        ln_max[chunk] = ln_evidence_max(stars, model)
        if result.surfaces is None:
            return np.empty(0, np.float32)
        first[chunk], length[chunk] = result.surfaces.first, result.surfaces.length
        return result.surfaces.values

    chunks = [rows[start : start + size] for start in range(0, len(rows), size)]
    values = [np.empty(0, np.float32)]
    on_rows(n - len(rows))
    with ThreadPoolExecutor(cores) as pool:
        results = pool.map(fit_chunk, chunks) if cores > 1 else map(fit_chunk, chunks)
        for chunk, runs in zip(chunks, results, strict=True):
            values.append(runs)
            on_rows(len(chunk))

    impossible = (ln_parallax != 0) & ~(percentiles[:, 0, 1] < MU_MAX)
    status = np.select(
        [catalog.status != OK, ~placed, ~measured, impossible, ~converged],
        [catalog.status.astype(str), "no_position", "too_few_bands", "bad_parallax", "unconverged"],
        OK,
    )
    surfaces = Surfaces(grid, first, length, np.concatenate(values)) if keep_surfaces else None
    own, (log_teff, logg) = percentiles[:, :-2], percentiles[:, -2:].swapaxes(0, 1)
    scatter = settings.population
    kind = 10 ** widened(log_teff, scatter.log_teff_scatter), widened(logg, scatter.logg_scatter)
    evidences = ln_evidence, ln_max, ln_parallax
    fits = StarFits(
        status, own, giant, hot, r_v, law_sigma, *evidences, surfaces, *kind, chi2, other
    )
    return apply_evidence_cut(fits, settings.evidence_cut)


def posteriors(
    stars: Catalog, model: Model, law: Law, keep_surfaces: bool, disc_prior: bool
) -> Posteriors:
    """Run the engine that the settings name. Every star must have a position and enough bands."""
    settings, prior = model.settings, dust_disc.FLAT
    if disc_prior:
        prior = dust_disc.disc_prior(settings, model.galaxy, stars.l, stars.b)
    if settings.engine == "mcmc":
        from dustline.stars.mcmc import fit
    else:
        from dustline.stars.grid.engine import fit
    return fit(stars, model, law, keep_surfaces, prior)


def lone_surfaces(surfaces: Surfaces, stars: Catalog, model: Model) -> np.ndarray:
    """The surfaces as [star, μ, E], times the dust disc's prior on E."""
    dense, grid, (l, b) = surfaces.dense(), surfaces.grid, np.nan_to_num([stars.l, stars.b])
    prior = dust_disc.disc_prior(model.settings, model.galaxy, l, b)
    if not prior.flat:
        dust_disc.apply_to_surfaces(dense, prior, grid.mu, grid.ebv)
    return dense


def apply_evidence_cut(fits: StarFits, threshold: float) -> StarFits:
    """Mark as outliers the stars with ln Z ≤ ln Z_max − threshold (§7.1), and no others."""
    passes = fits.ln_evidence > fits.ln_evidence_max - threshold
    judged = np.isin(fits.status, [OK, OUTLIER])
    return replace(fits, status=np.where(judged, np.where(passes, OK, OUTLIER), fits.status))
