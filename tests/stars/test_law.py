from dataclasses import replace

import numpy as np
import pytest

from dustline.model.mocks import as_catalog, clouds, draw_stars
from dustline.model.stellar import load_model
from dustline.settings import load_settings
from dustline.stars.law import measure_field
from validation.mocks import injected_law


def behind(model, depth, stars=600):
    table = draw_stars(model, 45, 0, stars, clouds([(8, depth)]), np.random.default_rng(0))
    return as_catalog(table, model)


@pytest.mark.parametrize(("r_v", "depth"), [(2.6, 0.7), (3.3, 1.5), (4.2, 0.7), (2.9, 1.5)])
@pytest.mark.parametrize("direction", [(45, 0), (90, 10)])
def test_an_injected_r_v_comes_back(default_model, direction, r_v, depth):
    law = injected_law(default_model, direction, np.random.default_rng(0), r_v, depth)
    assert law.r_v == pytest.approx(r_v, abs=0.15) and law.n_stars > 0


@pytest.mark.long
def test_the_error_allows_for_the_zero_points(default_model):
    catalog, rng = behind(default_model, 0.8), np.random.default_rng(1)
    shifted = [replace(catalog, mag=catalog.mag + rng.normal(0, 0.01, 5)) for _ in range(12)]
    r_v, error, _ = np.transpose([measure_field(stars, default_model) for stars in shifted])
    assert 0.5 < np.sqrt(np.mean(((r_v - 3.3) / error) ** 2)) < 1.5
    exact = load_model(load_settings(None, {"extinction.zero_point_error": 0}))
    assert measure_field(catalog, exact).r_v_err < 0.6 * error.mean()


@pytest.mark.parametrize(("depth", "stars"), [(0.02, 600), (1.0, 10)])
def test_thin_dust_or_few_stars_leave_the_prior(default_model, depth, stars):
    catalog = behind(load_model(load_settings(None, {"r_v": 4.5})), depth, stars)
    assert measure_field(catalog, default_model) == (3.3, 0.2, 0)


def test_a_users_r_v_fixes_the_law(default_model):
    fixed = load_model(load_settings(None, {"r_v": 2.5}))
    assert measure_field(behind(default_model, 1.0), fixed) == (2.5, 0, 0)
