"""What neighbours do for a map of simulated pixels."""

import healpy
import numpy as np
import pytest

from dustline.settings import load_settings
from validation import fields

SHORT = load_settings(None, {"profile.max_sweeps": 100})


@pytest.mark.long
def test_neighbours_bring_the_map_nearer_to_the_truth():
    found = fields.gain_from_neighbours(SHORT, np.random.default_rng(0), stars=80)
    assert found["error_over_alone"] < 0.9


def test_a_cloud_in_one_pixel_stays_there():
    found = fields.lone_cloud(SHORT, np.random.default_rng(0), stars=80)
    assert 0.8 < found["lone_cloud_kept"] < 1.2 and found["lone_cloud_leaked"] < 0.15


def test_towards_the_galactic_centre_where_the_prior_would_leave_the_grid(default_model):
    field = fields.Field(
        fields.square((0, 0), 2), lambda k, mu: 0.4 * (mu > 8) + 0.2 * k * (mu > 11)
    )
    stars, mu = (
        fields.observe(field, default_model, 150, np.random.default_rng(0)),
        np.array([13.0]),
    )
    found, _ = fields.median_ebv(field, stars, mu, SHORT)
    np.testing.assert_allclose(found, [field.ebv(k, mu) for k in range(4)], atol=0.08)


@pytest.mark.long
def test_120_segments_converge_and_place_a_cloud():
    found = fields.fine_cloud(load_settings(), np.random.default_rng(0))
    assert found["fine_converged"] == 1 and found["fine_cloud_offset"] < 0.05


def test_a_pixel_without_near_stars_takes_the_clouds_distance_from_its_neighbours(default_model):
    field = fields.Field(fields.square((90, 30), 2), lambda _, mu: 0.4 * (mu > 9.25))
    stars = fields.observe(field, default_model, 200, np.random.default_rng(0))
    inside = healpy.ang2pix(512, stars["l"], stars["b"], True, True) == field.pixels[0]
    stars, mu = stars[~inside | (stars["true_mu"] > 10.5)], np.array([8.5, 10])
    together, alone = (
        fields.median_ebv(field, stars, mu, SHORT.changed({"map.neighbours": shared}))[0][0]
        for shared in (True, False)
    )
    np.testing.assert_allclose(together, [0, 0.4], atol=0.06)
    assert abs(alone - [0, 0.4]).max() > 0.1
