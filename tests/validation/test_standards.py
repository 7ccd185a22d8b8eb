"""The corrections and `dustline cluster` on real stars. docs/validation.md has the figures."""

import functools

import pytest

from dustline.settings import load_settings
from validation import clusters, standards

MISSED = pytest.mark.xfail(strict=True, reason="a known miss: see docs/validation.md")


@functools.cache
def measured(check, data_dir):
    return check(data_dir, load_settings())


@pytest.mark.parametrize(
    ("quantity", "low", "high"),
    [
        ("offset_8.5_to_10", -0.25, 0.25),
        ("offset_10_to_12", -0.25, 0.25),
        pytest.param("offset_12_to_14", -0.25, 0.25, marks=MISSED),
        ("coverage_10_to_12", 0.6, 0.78),
        pytest.param("ok_past_14", 0.85, 1, marks=MISSED),
    ],
)
def test_the_m_dwarfs_that_the_fit_left_out(data_dir, quantity, low, high):
    assert low <= measured(standards.m_dwarfs, data_dir)[quantity] <= high


@pytest.mark.parametrize(
    "quantity",
    ["dwarfs_teff", "giants_teff", "dwarfs_logg", pytest.param("giants_logg", marks=MISSED)],
)
def test_the_intervals_hold_what_spectra_give(data_dir, quantity):
    assert 0.6 <= measured(standards.temperatures, data_dir)[f"{quantity}_coverage"] <= 0.78


@pytest.mark.parametrize(
    ("name", "most"),
    [("M67", 0.07), ("NGC 188", 0.07), pytest.param("NGC 2477", 0.07, marks=MISSED)],
)
@pytest.mark.long
def test_a_clusters_types_share_one_e(data_dir, name, most):
    """With the shipped fit, which saw them. `./run validation` leaves each out in turn."""
    rungs = standards.ladder(data_dir, name, load_settings())
    assert standards.ladder_ranges(rungs)["range_of_all"] < most


@pytest.mark.long
def test_ngc_2477_has_the_catalogues_values_and_a_narrow_sequence(data_dir):
    found = clusters.open_cluster(data_dir / "clusters/NGC_2477.csv", load_settings())
    for name in ("distance_pc", "a_v", "width"):
        low, high = clusters.AIMS[f"NGC_2477_{name}"]
        assert low <= found[f"NGC_2477_{name}"] <= high, name
