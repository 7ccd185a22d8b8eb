"""The templates on real clusters, in three surveys, with no parallax."""

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table

from calibration.giants import read_harris
from dustline.catalogs.read import read_catalog
from dustline.model.stellar import load_model
from dustline.settings import load_settings
from dustline.stars.infer import infer_stars


def read(source, survey, preset=None, **metallicity):
    settings = load_settings(
        preset, {"survey": survey, "parallax.use": False, "metallicity": metallicity}
    )
    model = load_model(settings)
    return read_catalog(source, model.survey, settings), model


def moduli(catalog, model):
    """The 16th, 50th and 84th percentiles of μ, NaN for a star that is not ok."""
    fits = infer_stars(catalog, model)
    return np.where(fits.status == "ok", fits.percentiles[:, 0].T, np.nan)


@pytest.mark.parametrize("preset", [None, "paper"])
def test_m67_is_at_one_distance_in_every_survey(data_dir, preset):
    table = Table.read(data_dir / "clusters/NGC_2682.fits")
    table = table[table["HDBscan_MemProb"] > 0.5]
    surveys = [read(table, survey, preset) for survey in ("ps1", "ps1_2mass", "sdss")]
    complete = np.all([c.n_bands == len(model.survey.bands) for c, model in surveys], axis=0)
    assert complete.sum() > 300
    low, mu, high = np.stack([moduli(c[complete], model) for c, model in surveys], axis=1)
    distance, width = np.nanmedian(mu, axis=1), np.nanmedian(high - low, axis=1) / 2
    print(f"preset {preset}: {complete.sum()} stars, μ {distance} ± {width}")
    assert np.isfinite(mu).mean(axis=1).min() > 0.9
    assert np.ptp(distance) < 0.2
    assert width[1] < width[0]


@pytest.fixture(scope="module", params=[("NGC5024", "m53"), ("NGC5466", "ngc5466")], ids=str)
def globular(request, data_dir):
    name, file = request.param
    cluster = read_harris(data_dir / "clusters/mwgc.txt")[name]
    path = data_dir / f"clusters/sdss_{file}.fits"
    catalog, model = read(path, "sdss", cluster_mean=cluster.feh)
    sky = SkyCoord(catalog.l, catalog.b, unit="deg")
    centre = SkyCoord(np.median(catalog.l), np.median(catalog.b), unit="deg")
    _, g, r, i, _ = catalog.mag.T
    # From below the turn-off to where g − i is still good to 0.1 mag.
    members = (sky.separation(centre).arcmin < 10) & (abs(r - 21) < 0.5) & (abs(g - i - 0.4) < 0.4)
    fits = infer_stars(catalog[members], model, keep_surfaces=True)
    assert (fits.status == "ok").sum() > 500
    return name, cluster.mu, fits[fits.status == "ok"]


def test_a_globular_clusters_stars_together_put_it_at_most_half_a_magnitude_too_near(globular):
    """The aim is 0.3 mag either way. docs/calibration.md gives the miss and its cause."""
    name, mu, fits = globular
    surfaces = (fits.surfaces[[star]].dense()[0, :, :30] for star in range(len(fits)))
    ln_joint = sum(np.log(surface + 1e-3) for surface in surfaces)  # a floor for field stars
    joint = fits.surfaces.grid.mu[ln_joint.max(axis=1).argmax()]
    low, median, high = fits.percentiles[:, 0].T
    held = np.mean((low < mu) & (mu < high))
    print(
        f"{name}: {len(fits)} stars, joint {joint:.2f}, median {np.median(median):.2f}, {held:.0%}"
    )
    assert -0.5 < joint - mu < 0.3


def test_a_globular_clusters_median_star_is_at_its_catalogue_distance(globular):
    _, mu, fits = globular
    low, median, high = fits.percentiles[:, 0].T
    assert np.median(median) == pytest.approx(mu, abs=0.3)
    assert np.mean((low < mu) & (mu < high)) > 0.6


def test_the_public_zero_points_are_those_of_the_same_stars_in_both_systems(data_dir):
    public, model = read(data_dir / "exports/mast_form_M67.txt", "ps1_public")
    earlier, plain = read(data_dir / "clusters/NGC_2682.fits", "ps1")
    sky, public_sky = (SkyCoord(c.l, c.b, unit="deg") for c in (earlier, public))
    row, separation, _ = sky.match_to_catalog_sky(public_sky)
    both = (separation.arcsec < 1) & (earlier.mag[:, 2] > 14.5) & (earlier.mag[:, 1] < 19)
    measured = np.nanmedian((public.mag[row] - earlier.mag)[both], axis=0)
    np.testing.assert_allclose(model.settings.calibration.public_zero_points, measured, atol=0.001)
    np.testing.assert_allclose((model.absolute - plain.absolute)[0, 0], measured, atol=0.001)
