"""Parts of the maps that `./run validation` judges whole. docs/validation.md has the figures."""

import functools

import pytest

from dustline.settings import load_settings
from validation import maps

MISSED = pytest.mark.xfail(strict=True, reason="a known miss: see docs/validation.md")
EVERY = 4  # of a sky's 64 pixels
# The aims are for whole skies. A quarter has other pixels and measures another R_V, so it gets this
# much room. These tests catch a broken model; they do not say that an aim is met.
ROOM = {"map_error": 0.03, "map_bias": 0.04, "deepest_quarter_bias": 0.04, "hot_ebv_error": 0.05}
ROOM |= dict.fromkeys(["map_coverage", "ebv_map_coverage", "mu_map_offset"], 0.05)


@functools.cache
def sky(name):
    return maps.score_sky(name, load_settings(), every=EVERY)


def cases(fields, missed):
    return [
        pytest.param(field, quantity, marks=[MISSED] if (field, quantity) in missed else [])
        for field in fields
        for quantity in maps.AIMS[field]
    ]


@pytest.mark.parametrize(
    ("name", "quantity"),
    cases(
        maps.SKIES,
        [
            ("plane", "hot_ebv_error"),
            ("plane", "map_error"),
            ("plane", "mean_coverage"),
            ("cloud", "map_coverage"),
            ("cloud", "mean_coverage"),
        ],
    ),
)
@pytest.mark.long
def test_simulated_skies(name, quantity):
    (low, high), room = maps.AIMS[name][quantity], ROOM.get(quantity, 0)
    assert low - room <= sky(name)[quantity] <= high + room


@pytest.fixture(scope="module")
def m29(data_dir):
    folder = data_dir / "exports"
    field = maps.m29_with_gaia(folder / "vizier_m29.csv", folder / "vizier_m29_gaia.tsv")
    return maps.m29(field, load_settings()) | maps.m29_against_gaia(field, load_settings())


@pytest.mark.parametrize("quantity", ["members_ebv", "five_band_outliers", "coverage", "offset"])
@pytest.mark.long
def test_m29(m29, quantity):
    low, high = maps.AIMS["m29"][quantity]
    assert low <= m29[quantity] <= high


@functools.cache
def orion_strip(data_dir, seed):
    files = data_dir / "fields/Orion_A_2mass.fits", data_dir / "maps/planck_ebv_nside256.fits.gz"
    return maps.orion_a(*files, load_settings().changed({"seed": seed}), l_range=(212.5, 212.9))


@pytest.fixture(scope="module")
def orion_a(data_dir):
    return orion_strip(data_dir, 0)


@pytest.mark.long
def test_orion_a_has_plancks_shape(orion_a):
    low, high = maps.AIMS["orion_a"]["ln_correlation"]
    assert low <= orion_a["ln_correlation"] <= high


@MISSED
@pytest.mark.long
def test_orion_a_has_no_dust_in_front_or_behind_at_any_seed(data_dir):
    for seed in range(7):
        for quantity in ("dusty_at_250_pc", "rise_0.8_to_3_kpc"):
            low, high = maps.AIMS["orion_a"][quantity]
            assert low <= orion_strip(data_dir, seed)[quantity] <= high


@MISSED
@pytest.mark.long
def test_orion_a_has_plancks_depth(orion_a):
    low, high = maps.AIMS["orion_a"]["ratio_to_planck"]
    assert low <= orion_a["ratio_to_planck"] <= high
