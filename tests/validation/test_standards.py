"""The corrections and `dustline cluster` on real stars. docs/validation.md has the figures."""

import pytest

from dustline.settings import load_settings
from validation import clusters, standards


def test_the_m_dwarfs_that_the_fit_left_out(data_dir, check):
    check("nearby M dwarfs", standards.m_dwarfs(data_dir, load_settings()))


def test_temperatures_and_gravities_against_spectra(data_dir, check):
    check("stars with spectra", standards.temperatures(data_dir, load_settings()))


@pytest.mark.parametrize("name", ["M67", "NGC 188", "NGC 2477"])
@pytest.mark.long
def test_how_far_a_clusters_types_disagree_on_e(data_dir, check, name):
    """With the shipped fit, which saw them. `./run validation` leaves each out in turn."""
    rungs = standards.ladder(data_dir, name, load_settings())
    check(name.replace(" ", "_"), standards.ladder_ranges(rungs), prefix="range_of_all")


@pytest.mark.long
def test_ngc_2477_has_the_catalogues_values_and_a_narrow_sequence(data_dir, check):
    found = clusters.open_cluster(data_dir / "clusters/NGC_2477.csv", load_settings())
    check("clusters", found, prefix="NGC_2477")
