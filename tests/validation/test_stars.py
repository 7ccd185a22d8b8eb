"""The default model on the real stars that judge it. docs/validation.md has the figures."""

import numpy as np
import pytest

from dustline.settings import load_settings
from validation import stars

ORION = "fields/Orion_l204.7_b-19.2.h5"
MISSED = pytest.mark.xfail(strict=True, reason="a known miss: see docs/validation.md")


@pytest.fixture(scope="module")
def orion(data_dir):
    return [stars.orion_against_gaia(data_dir / ORION, load_settings(p)) for p in ("paper", None)]


@MISSED
def test_orions_median_star_is_at_gaias_distance(orion):
    assert abs(orion[1]["offset"]) < 0.1


def test_orion_against_gaia(orion):
    paper, ours = orion
    assert ours["stars"] == 261 and abs(ours["offset"]) < abs(paper["offset"])
    assert 0.64 <= ours["coverage"] <= 0.74
    assert ours["half_width"] <= 1.3 * paper["half_width"]


@pytest.fixture(scope="module")
def m67(data_dir):
    return stars.m67_against_gaia(data_dir / "clusters" / "NGC_2682.fits", load_settings())


def test_m67s_intervals_hold_gaia(m67):
    assert m67["stars"] == 476 and m67["coverage"] > 0.64


def test_m67s_median_star_is_at_gaias_distance(m67):
    assert abs(m67["offset"]) < 0.15


@pytest.fixture(scope="module")
def dwarfs(data_dir):
    path = data_dir / "spectroscopy" / "green2020_test_data_small.h5"
    return stars.dwarfs_against_sfd(path, load_settings())


@pytest.mark.parametrize(
    ("quantity", "bound"),
    [
        ("scatter", 0.10),
        ("bias_below_0.1", 0.03),
        ("bias_0.1_to_0.3", 0.03),
        pytest.param("bias_above_0.3", 0.05, marks=MISSED),
    ],
)
def test_dwarfs_against_sfd(dwarfs, quantity, bound):
    assert abs(dwarfs[quantity]) <= bound


@pytest.mark.long
def test_orions_cloud_and_no_dust_far_behind_it(data_dir):
    found = stars.orion_dust(data_dir / ORION, load_settings(), np.random.default_rng(0))
    assert found["cloud"] == pytest.approx(418, rel=0.1)
    assert found["cloud_without_parallaxes"] == pytest.approx(418, rel=0.2)
    assert found["rise_2_to_30_kpc"] < 0.05


@pytest.mark.long
def test_a_cut_in_magnitude_moves_m29_less_with_the_selection_term(data_dir):
    path, shifts = data_dir / "exports" / "vizier_m29.csv", []
    for selection in (True, False):
        settings = load_settings(None, {"profile.selection": selection, "profile.max_sweeps": 1000})
        shifts.append(stars.cut_in_magnitude(path, settings, "r", 20, np.random.default_rng(0)))
    assert abs(shifts[0]["cut_shift"]) < 0.5 * abs(shifts[1]["cut_shift"])
