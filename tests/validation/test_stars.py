"""The default model on the real stars that judge it. docs/validation.md has the figures."""

import numpy as np
import pytest

from dustline.settings import load_settings
from validation import stars

ORION = "fields/Orion_l204.7_b-19.2.h5"


@pytest.mark.parametrize(
    ("name", "compare", "file", "count"),
    [
        ("Orion", stars.orion_against_gaia, ORION, 261),
        ("M67", stars.m67_against_gaia, "clusters/NGC_2682.fits", 476),
    ],
    ids=["Orion", "M67"],
)
def test_distances_against_gaia(data_dir, check, name, compare, file, count):
    papers, ours = (compare(data_dir / file, load_settings(x)) for x in ("paper", None))
    assert ours["stars"] == count
    ours["half_width_over_papers"] = ours["half_width"] / papers["half_width"]
    check(f"{name} against Gaia", ours)


def test_dwarfs_against_sfd(data_dir, check):
    path = data_dir / "spectroscopy" / "green2020_test_data_small.h5"
    check("dwarfs against SFD", stars.dwarfs_against_sfd(path, load_settings()))


@pytest.mark.long
def test_orions_cloud_and_no_dust_far_behind_it(data_dir, check):
    rng = np.random.default_rng(0)
    check("Orion's dust", stars.orion_dust(data_dir / ORION, load_settings(), rng))


@pytest.mark.long
def test_a_cut_in_magnitude_moves_m29_less_with_the_selection_term(data_dir):
    path, shifts = data_dir / "exports" / "vizier_m29.csv", []
    for selection in (True, False):
        settings = load_settings(None, {"profile.selection": selection, "profile.max_sweeps": 1000})
        shifts.append(stars.cut_in_magnitude(path, settings, "r", 20, np.random.default_rng(0)))
    assert abs(shifts[0]["cut_shift"]) < 0.5 * abs(shifts[1]["cut_shift"])
