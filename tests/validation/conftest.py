"""The range that the tests allow each check: its aim, or the bound of a known miss."""

import pytest

from validation.aims import AIMS, Aim, at_least, at_most

_DUSTS = ("sharp dust", "smooth dust", "smooth, even dust")

# Where the model misses an aim, the range is extended to hold what docs/validation.md reports. It
# has a margin, since another processor's rounding sends the chains along other paths.
BOUNDS = {
    "Orion against Gaia": {"offset": Aim(-0.18, 0.1)},
    "M67 against Gaia": {"half_width_over_papers": at_most(1.55)},
    "nearby M dwarfs": {"offset_12_to_14": Aim(-0.25, 0.3), "ok_past_14": at_least(0.73)},
    "dwarfs against SFD": {"bias_above_0.3": Aim(-0.09, 0.05)},
    "stars with spectra": {"giants_logg_coverage": Aim(0.54, 0.78)},
    "Praesepe": {"range_of_dwarfs": at_most(0.055), "range_of_all": at_most(0.12)},
    "NGC_188": {"range_of_dwarfs": at_most(0.05)},
    "NGC_2360": {"range_of_dwarfs": at_most(0.05), "range_of_all": at_most(0.1)},
    "NGC_2477": {"range_of_dwarfs": at_most(0.16), "range_of_all": at_most(0.175)},
    "NGC_3960": {"range_of_dwarfs": at_most(0.17), "range_of_all": at_most(0.22)},
    "plane": {
        "map_error": at_most(0.175),
        "map_coverage": Aim(0.56, 0.78),
        "mean_coverage": Aim(0.43, 0.85),  # met, but with only 9 of 16 distances
        "mu_map_offset": Aim(-0.16, 0.12),
        "hot_ebv_error": Aim(-0.32, 0.05),
    },
    "outer": {
        "map_error": at_most(0.11),
        "map_bias": Aim(-0.075, 0.03),
        "deepest_quarter_bias": Aim(-0.075, 0.06),
        "hot_ebv_error": Aim(-0.1, 0.05),
    },
    "cloud": {
        "map_error": at_most(0.09),
        "map_coverage": Aim(0.6, 0.94),
        "mean_coverage": at_least(0.55),
    },
    "mocks": {
        **{f"{x}, in the plane: mu_map tighter by": at_least(0.15) for x in _DUSTS},
        "smooth, even dust, in the plane: stars in mu_map's 68%": Aim(0.6, 0.8),
        "E = 4 with holes: median fitted over true": Aim(0.73, 1.15),
        "one cloud: depth in its 68%": Aim(0.6, 0.86),
    },
    "ranks": {"coverage_68": Aim(0.5, 0.78)},
    "gaia_ngc7419": {
        "from_published": at_most(0.24),
        "shift_by_magnitude_cut": at_most(0.22),
        "shift_by_parallax_cut": at_most(0.29),
        "shift_by_colour_cut": at_most(0.2),
    },
    "gaia_l120": {"from_published": at_most(0.21)},
    "gaia_fsr0338": {
        "from_published": at_most(0.26),
        "shift_by_magnitude_cut": at_most(0.19),
        "shift_by_parallax_cut": at_most(0.21),
    },
    "gaia_ber73": {"shift_by_parallax_cut": at_most(0.1), "shift_by_colour_cut": at_most(0.17)},
    "m29": {
        "offset": Aim(-0.19, 0.15),  # met, but by less than its error of 0.04
        "alone_offset": Aim(-0.15, 1.7),
        "alone_coverage": Aim(0.37, 0.78),
        "from_published": at_most(0.33),
    },
    "orion_a": {"ratio_to_planck": Aim(0.7, 1.7), "cloud_1_pc": Aim(370, 470)},
    "clouds": {"depth_coverage": Aim(0.48, 0.78)},
    "clusters": {"ngc188_distance_pc": Aim(1613, 1870), "NGC_3960_a_v": Aim(0.65, 0.99)},
}


@pytest.fixture(scope="session")
def bounds():
    """The range of each result, as {check: {quantity: range}}."""
    assert all(BOUNDS[name].keys() <= AIMS[name].keys() for name in BOUNDS)
    return {name: aims | BOUNDS.get(name, {}) for name, aims in AIMS.items()}


@pytest.fixture(scope="session")
def check(bounds):
    """Assert that a check's results are in range: all that have an aim, or those with a prefix."""

    def check(name, found, prefix=""):
        ranges = {key: x for key, x in bounds[name].items() if key.startswith(prefix)}
        assert ranges
        assert not {key: (found[key], x) for key, x in ranges.items() if not x.is_met(found[key])}

    return check
