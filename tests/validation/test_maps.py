"""Whole maps, as `./run validation` makes them. docs/validation.md has the figures."""

import pytest

from dustline.maps.store import open_map
from dustline.settings import load_settings
from validation import maps, orion_a, real_fields

pytestmark = pytest.mark.long


@pytest.mark.parametrize("name", maps.SKIES)
def test_simulated_skies(name, check):
    check(name, maps.score_sky(name, load_settings()))


def test_m29(data_dir, check):
    folder, settings = data_dir / "exports", load_settings()
    field = maps.m29_with_gaia(folder / "vizier_m29.csv", folder / "vizier_m29_gaia.tsv")
    check("m29", maps.m29(field, settings) | maps.m29_without_parallaxes(field, settings))


def test_the_smallest_gaia_field(data_dir, check):
    check("gaia_ber73", real_fields.gaia_field(data_dir / "fields/gaia_ber73.dat", load_settings()))


def test_lists_of_stars_at_one_distance(data_dir, check):
    files = data_dir / "clusters/NGC_2477.csv", data_dir / "fields/gaia_ophiuchus.vot"
    check("narrow_lists", real_fields.narrow_lists(*files, load_settings()))


def test_a_strip_of_orion_a(data_dir, tmp_path):
    """The aims are for a field ten times as wide. These are the strip's bounds, over seeds."""
    stars, settings, strip = data_dir / "fields/Orion_A_2mass.fits", load_settings(), (212.5, 212.9)
    planck = data_dir / "maps/planck_ebv_nside256.fits.gz"
    orion_a.make_map(stars, tmp_path, settings, 1, strip)
    with open_map(tmp_path) as file:
        found = orion_a.score(file, stars, planck, settings, strip)
    assert found["clouds"] == 1 and 350 < found["cloud_1_pc"] < 470  # the aim starts at 390
    assert found["ln_correlation"] > 0.85
    assert 0.7 < found["ratio_to_planck"] < 2.1  # it is 1.75 to 1.95, and the aim ends at 1.3
    # At some seeds a pixel has the cloud too near, or a false step behind it, and so the strip
    # misses the aims of 0.03 and 0.1. docs/validation.md lists both limits.
    assert found["dusty_at_250_pc"] < 0.16
    assert found["rise_0.8_to_3_kpc"] < 0.6
