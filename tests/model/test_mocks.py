import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from scipy import stats

from dustline.errors import InputError
from dustline.model.mocks import as_catalog, clouds, draw_stars
from dustline.model.stellar import load_model
from dustline.settings import load_settings
from dustline.stars.infer import infer_stars
from paper.recovery import truth_percentiles


def test_mock_stars_are_distributed_as_the_reference_ones(reference_model, reference_dir):
    """Those were drawn apart from this code, from the same model behind the same cloud."""
    theirs = np.genfromtxt(reference_dir / "sightline_stars.csv", delimiter=",", names=True)
    ours = draw_stars(reference_model, 90, 10, 5000, clouds([(8.5, 0.5)]), np.random.default_rng(0))
    for column in ("true_mu", "g", "y"):
        assert stats.ks_2samp(ours[column], theirs[column]).pvalue > 0.003


@pytest.mark.parametrize("scale", [1, 3])
def test_noise_follows_the_error_model(paper_model, scale):
    rng = np.random.default_rng(0)
    table = draw_stars(paper_model, 90, 10, 4000, clouds([(8, 0.3)]), rng, error_scale=scale)
    catalog, survey = as_catalog(table, paper_model), paper_model.survey
    true = paper_model.magnitudes(np.array(table["true_Mr"]), np.array(table["true_feh"]))
    true += np.outer(table["true_ebv"], survey.extinction) + np.array(table["true_mu"])[:, None]
    sigma = scale * np.hypot(0.02, 0.16 * np.exp((true - survey.mock_limit) / 0.8))
    assert np.nanstd((catalog.mag - true) / sigma) == pytest.approx(1, abs=0.02)
    np.testing.assert_array_equal(table["true_ebv"], 0.3 * (table["true_mu"] > 8))


def test_stars_fill_the_cone_evenly_even_at_the_pole(default_model):
    table = draw_stars(
        default_model, 0, 89.5, 2000, clouds([]), np.random.default_rng(0), radius_deg=2
    )
    sky = SkyCoord(table["l"], table["b"], unit="deg")
    area = (sky.separation(SkyCoord(0, 89.5, unit="deg")).deg / 2) ** 2
    assert area.max() < 1 and stats.kstest(area, "uniform").pvalue > 0.003


def test_an_opaque_sky_is_refused(default_model):
    with pytest.raises(InputError, match="almost no star"):
        draw_stars(default_model, 90, 10, 10, clouds([(-1, 50)]), np.random.default_rng(0))


def test_forced_photometry_gives_stars_whose_posteriors_hold():
    """Bands at under 3σ, if they were kept, would put a quarter of the truths in the last tenth."""
    model = load_model(load_settings("paper", {"survey": "lsst", "grid.mu_max": 25}))
    rng = np.random.default_rng(0)
    table = draw_stars(model, 90, 10, 1000, lambda mu, rng: rng.uniform(0, 5, len(mu)), rng)
    catalog = as_catalog(table, model)
    assert catalog.n_bands.min() == 3 and 0.3 < np.nanmax(catalog.err) < 1.086 / 3
    fits = infer_stars(catalog, model, keep_surfaces=True)
    found = truth_percentiles(fits.surfaces, table["true_mu"].data, table["true_ebv"].data, rng)
    assert np.mean(found < 0.1) < 0.14 and np.mean(fits.status != "ok") < 0.01
