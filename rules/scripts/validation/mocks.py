"""Trials of the profile on simulated pixels. Each takes a random stream and returns numbers."""

from collections.abc import Callable
from dataclasses import replace

import healpy
import numpy as np

from dustline.dust.cloud import fit_cloud
from dustline.dust.field.chains import Layers
from dustline.dust.field.fit import rows_of
from dustline.dust.field.prior import field_covariance, field_prior
from dustline.dust.formula import draw_layers
from dustline.dust.profile import Profile, fit_profile, fit_profiles
from dustline.dust.scatter import Patchiness, Scatter, scatter_of, scatter_weights
from dustline.dust.stars import usable_stars
from dustline.kernels.histograms import quantiles
from dustline.model.mocks import Reddening, as_catalog, clouds, draw_stars
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import Model, load_model
from dustline.percentiles import PERCENTILES
from dustline.stars.infer import StarFits, infer_stars
from dustline.stars.law import RegionLaw, measure_field

Curve = Callable[[np.ndarray], np.ndarray]  # the mean E at each μ
Direction = tuple[float, float]  # l and b

STARS = 150
_PIXEL_DEG = 0.115
SCATTER = 0.1  # from star to star as a share of E, in the mocks that are not drawn from the prior


def fit(catalog: Catalog, model: Model, rng: np.random.Generator) -> Profile:
    return fit_profile(catalog, infer_stars(catalog, model, keep_surfaces=True), model, rng)


def sharp_clouds(rng: np.random.Generator) -> tuple[Curve, np.ndarray]:
    """Two thin clouds with nothing between them, and their distance moduli."""
    where, depth = rng.uniform([7, 10], [10, 13]), rng.uniform(0.2, 0.6, 2)
    return lambda mu: (mu[:, None] > where) @ depth, where


def smooth_dust(b: float, rng: np.random.Generator) -> Curve:
    """Dust that thins out exponentially, the sooner the higher the latitude."""
    length_kpc = rng.uniform(0.7, 1.4) / (0.2 + abs(np.sin(np.radians(b))) / 0.13)
    total = rng.uniform(0.2, 0.6) * length_kpc
    return lambda mu: total * (1 - np.exp(-(10 ** (mu / 5 - 2)) / length_kpc))


def without_systematics(model: Model) -> Model:
    """The model for mocks, whose zero points and templates have no errors to allow for."""
    return load_model(model.settings.changed({"profile.systematics.use": False}))


def scattered(curve: Curve, share: float = SCATTER) -> Reddening:
    """A Gaussian scatter about the curve, cut at E = 0."""

    def reddening(mu: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        mean = curve(mu)
        return np.abs(rng.normal(mean, share * mean))

    return reddening


def patchy(curve: Curve, scatter: Scatter, ebv_max: float) -> Reddening:
    """A skewed scatter, holes and outliers. Each is a share of the area, not of the stars seen."""

    def reddening(mu: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        mean = curve(mu)
        # E + shift is log-normal, so a very large shift makes the scatter Gaussian.
        shift = scatter.floor / scatter.share if scatter.share else 1e4
        centre = mean / (1 - scatter.holes / 2)
        variance = np.log1p((scatter.width(centre) / (centre + shift)) ** 2)
        ordinary = np.full(len(mu), -1.0)
        while (below := ordinary < 0).any():
            drawn = rng.lognormal(-variance[below] / 2, np.sqrt(variance[below]))
            ordinary[below] = (centre[below] + shift) * drawn - shift
        kind, depth = rng.random((2, len(mu)))
        kinds = [kind < scatter.holes, kind > 1 - scatter.outliers]
        return np.select(kinds, [depth * mean, depth * ebv_max], ordinary)

    return reddening


def prior_ranks(model: Model, direction: Direction, rng: np.random.Generator) -> np.ndarray:
    """Simulation-based calibration, on four pixels whose dust is drawn from the prior.

    Returns two rows for the first pixel: at each node the share of the samples that are below the
    truth, and whether the node is reliable.
    """
    grid, field, segments = (
        model.settings.grid,
        model.settings.field,
        model.settings.profile.segments,
    )
    places = np.add(direction, _PIXEL_DEG * np.array([[0, 0], [0, 1], [1, 0], [1, 1]]))
    centres, widths = healpy.ang2vec(*places.T, lonlat=True), np.full(len(places), _PIXEL_DEG)
    prior, pixels = field_prior(model, centres, widths, rows_of(model, grid.mu_cells)), []
    covariance = field_covariance(field, centres, widths)
    truth = Layers(
        *draw_layers((field.layers,), prior.mean, prior.level_sigma, covariance, field.degrees, rng)
    )
    where = grid.mu_min + (grid.mu_max - grid.mu_min) * truth.distance
    for (l, b), own in zip(places, truth.dust.T, strict=True):

        def curve(mu: np.ndarray, own: np.ndarray = own) -> np.ndarray:
            return np.minimum((mu[:, None] > where) @ own, grid.ebv_max)

        dust = patchy(curve, scatter_of(model, Patchiness()), grid.ebv_max)
        catalog = as_catalog(draw_stars(model, l, b, STARS // 2, dust, rng), model)
        pixel = usable_stars(catalog, infer_stars(catalog, model, keep_surfaces=True))
        pixels.append(pixel._replace(width_deg=_PIXEL_DEG))
    (profile,) = fit_profiles(pixels, 1, model, rng)
    excess = profile.samples - np.minimum(truth.at_nodes(segments, 0), grid.ebv_max)
    ranks = (excess < 0).mean(axis=0) + rng.random() * (excess == 0).mean(axis=0)
    return np.array(
        [ranks, (profile.mu >= profile.reliable[0]) & (profile.mu <= profile.reliable[1])]
    )


def band_coverage(
    model: Model,
    direction: Direction,
    rng: np.random.Generator,
    sharp: bool,
    scatter: float = SCATTER,
) -> dict[str, np.ndarray]:
    """Whether the 68% band holds the truth, and what the profile does for the stars' distances.

    Only reliable nodes count, and not those on either side of a sharp cloud.
    """
    curve, steps = sharp_clouds(rng) if sharp else (smooth_dust(direction[1], rng), np.empty(0))
    table = draw_stars(model, *direction, STARS, scattered(curve, share=scatter), rng)
    catalog = as_catalog(table, model)
    fits = infer_stars(catalog, model, keep_surfaces=True)
    profile = fit_profile(catalog, fits, model, rng)
    mu, (low, _, high) = profile.mu, np.percentile(profile.samples, PERCENTILES, axis=0)
    judged = (mu >= profile.reliable[0]) & (mu <= profile.reliable[1])
    judged &= (abs(mu[:, None] - steps) > mu[1] - mu[0]).all(axis=1)
    ok = fits.status == OK
    alone, given = fits.percentiles[ok, 0], profile.star_percentiles[ok, 0]
    true_mu = np.array(table["true_mu"][ok])
    return {
        "node_held": ((low <= curve(mu)) & (curve(mu) <= high))[judged],
        "star_held": (given[:, 0] <= true_mu) & (true_mu <= given[:, 2]),
        "width_alone": np.ptp(alone, axis=1),
        "width_given": np.ptp(given, axis=1),
        "width_ideal": _widths_given_the_truth(fits[ok], curve, scatter),
        "converged": np.array([profile.converged]),
    }


def _widths_given_the_truth(fits: StarFits, curve: Curve, scatter: float) -> np.ndarray:
    """The stars' 68% intervals in μ if the profile and its scatter were known exactly."""
    assert fits.surfaces is not None
    grid = fits.surfaces.grid
    along = scatter_weights(grid.ebv, curve(grid.mu), Scatter(0, scatter, 0, 0))[0]
    in_mu = np.einsum("sme,em->sm", fits.surfaces.dense(), along)
    in_mu = in_mu[in_mu.any(axis=1)]
    levels = np.empty((len(in_mu), len(PERCENTILES)))
    for mass, out in zip(in_mu, levels, strict=True):
        quantiles(mass, grid.mu[0], grid.mu_step, PERCENTILES / 100, out)
    return np.ptp(levels, axis=1)


def deep_cloud(model: Model, direction: Direction, rng: np.random.Generator, depth: float) -> float:
    """The fitted over the true mean E behind a dense cloud, whose holes show most of its stars."""
    dust = patchy(lambda mu: depth * (mu > 8), Scatter(0.02, 0.2, 0.05, 0), np.inf)
    catalog = as_catalog(draw_stars(model, *direction, 2 * STARS, dust, rng), model)
    profile = fit(catalog, model, rng)
    behind = (profile.mu >= 10) & (profile.mu <= max(profile.reliable[1], 10))
    return float(np.median(profile.samples[:, behind], axis=0).mean() / depth)


def injected_law(
    model: Model, direction: Direction, rng: np.random.Generator, r_v: float, depth: float
) -> RegionLaw:
    """The law that is measured behind one cloud of a known R_V."""
    dust, truth = clouds([(8, depth)], SCATTER * depth), model.settings.changed({"r_v": r_v})
    table = draw_stars(load_model(truth), *direction, 4 * STARS, dust, rng)
    return measure_field(as_catalog(table, model), model)


def contaminated(catalog: Catalog, kind: str, share: float, rng: np.random.Generator) -> Catalog:
    """The catalogue with a share of its stars replaced, at the brightness they had.

    Galaxies and quasars are power laws across the bands, red and blue, with the bumps of breaks
    and lines. Bad photometry is one band off by 0.2 to 1 mag.
    """
    n, bands = catalog.mag.shape
    rows = rng.choice(n, round(share * n), replace=False)
    mag = catalog.mag.copy()
    if kind == "bad photometry":
        slip = rng.uniform(0.2, 1, len(rows)) * rng.choice([-1, 1], len(rows))
        mag[rows, rng.integers(bands, size=len(rows))] += slip
    else:
        colour, bumps = {"galaxies": ((1.6, 0.5), 0.1), "quasars": ((0.4, 0.3), 0.12)}[kind]
        blueness = (1 - np.linspace(0, 1, bands)) ** 2
        shape = rng.normal(*colour, (len(rows), 1)) * (blueness - blueness.mean())
        shape += rng.normal(0, bumps, shape.shape)
        mag[rows] = np.nanmean(mag[rows], axis=1, keepdims=True) + shape
    return replace(catalog, mag=np.where(np.isfinite(catalog.mag), mag, np.nan))


def contaminated_samples(
    model: Model, direction: Direction, rng: np.random.Generator, kind: str
) -> tuple[np.ndarray, np.ndarray]:
    """Samples of a pixel's reliable nodes, before and after a tenth of its stars go bad."""
    reddening = scattered(sharp_clouds(rng)[0])
    catalog = as_catalog(draw_stars(model, *direction, STARS, reddening, rng), model)
    clean, dirty = fit(catalog, model, rng), fit(contaminated(catalog, kind, 0.1, rng), model, rng)
    reliable = (clean.mu >= clean.reliable[0]) & (clean.mu <= clean.reliable[1])
    return clean.samples[:, reliable], dirty.samples[:, reliable]


def median_shift(clean: np.ndarray, dirty: np.ndarray) -> np.ndarray:
    """How far each node's median moves, in half widths of its 68% band."""
    low, middle, high = np.percentile(clean, PERCENTILES, axis=0)
    return (np.median(dirty, axis=0) - middle) / ((high - low) / 2)


def cloud_ranks(model: Model, direction: Direction, rng: np.random.Generator) -> np.ndarray:
    """The share of samples below the true distance, and below the true depth, of one cloud."""
    mu, foreground, depth = rng.uniform(8, 11), rng.uniform(0, 0.1), rng.uniform(0.2, 1)
    reddening = scattered(lambda star_mu: foreground + depth * (star_mu > mu))
    catalog = as_catalog(draw_stars(model, *direction, 2 * STARS, reddening, rng), model)
    cloud = fit_cloud(catalog, infer_stars(catalog, model, keep_surfaces=True), model, rng)
    return np.array([np.mean(cloud.mu < mu), np.mean(cloud.depth < depth)])
