"""What each check should find. The tables of docs/validation.md and the tests both judge by these.

A result is named "check/quantity". The check is a `field` of the rule `map_checks`, a `sample` of
real_stars.csv or standards.csv, "mocks" or "ranks". tests/validation/conftest.py bounds the misses.
"""

from math import inf
from typing import NamedTuple


class Aim(NamedTuple):
    low: float
    high: float

    def is_met(self, value: float) -> bool:
        return bool(self.low <= value <= self.high)


def within(margin: float) -> Aim:
    return Aim(-margin, margin)


def at_most(high: float) -> Aim:
    """For a quantity that cannot be negative."""
    return Aim(0, high)


def at_least(low: float) -> Aim:
    return Aim(low, inf)


class Catalogued(NamedTuple):
    """A cluster in Cantat-Gaudin et al. (2020) and, where there are two, Hunt & Reffert (2023)."""

    distance_pc: tuple[float, ...]
    a_v: tuple[float, ...]


CLUSTERS = {  # by the name of the cluster's file
    "praesepe": Catalogued((183,), (0.0,)),
    "NGC_2682": Catalogued((889,), (0.07,)),
    "ngc188": Catalogued((1698,), (0.21,)),
    "NGC_2360": Catalogued((1122, 1040), (0.39, 0.12)),
    "NGC_2477": Catalogued((1442, 1380), (0.68, 1.05)),
    "NGC_3960": Catalogued((2345, 2210), (0.84, 0.84)),
}
ORION_PC = 418  # the thin cloud at (204.7°, −19.2°), by Zucker et al. (2020)
M29_CLOUD_PC = 900  # the nearer cloud; they give 898 and 919 pc on sightlines close by

_COVERAGE = Aim(0.60, 0.78)  # the share of the 68% intervals that hold the truth
_CLUSTER_A_V = {
    f"{name}_a_v": Aim(min(x.a_v) - 0.15, max(x.a_v) + 0.15) for name, x in CLUSTERS.items()
}
_SKY = {
    "map_bias": within(0.03),
    "deepest_quarter_bias": within(0.06),
    "map_coverage": _COVERAGE,
    "mean_coverage": Aim(0.55, 0.85),
    "ebv_map_coverage": _COVERAGE,
    "mu_map_coverage": _COVERAGE,
    "mu_map_offset": within(0.12),
    "hot_ebv_error": within(0.05),
    "not_ok": at_most(0.01),
}
_GAIA_FIELD = {
    "from_published": at_most(0.12),
    "shift_by_magnitude_cut": at_most(0.05),
    "shift_by_parallax_cut": at_most(0.05),
    "shift_by_colour_cut": at_most(0.1),
    "held_out_gain": at_least(0),
}
_WIDTH_OVER_PAPERS = {"half_width_over_papers": at_most(1.3)}
_TYPES_AGREE = {"range_of_dwarfs": at_most(0.04), "range_of_all": at_most(0.07)}
_M_DWARF_BINS = ("8.5_to_10", "10_to_12", "12_to_14")
_DUSTS = ("sharp dust", "smooth dust", "smooth, even dust")

AIMS: dict[str, dict[str, Aim]] = {
    # Single stars.
    "Orion against Gaia": {
        "offset": within(0.1),
        "coverage": Aim(0.64, 0.74),
        **_WIDTH_OVER_PAPERS,
    },
    "M67 against Gaia": {"offset": within(0.15), "coverage": at_least(0.64), **_WIDTH_OVER_PAPERS},
    "nearby M dwarfs": {
        **{f"offset_{name}": within(0.25) for name in _M_DWARF_BINS},
        **{f"coverage_{name}": _COVERAGE for name in _M_DWARF_BINS},
        "ok_past_14": at_least(0.85),
    },
    "dwarfs against SFD": {
        "scatter": at_most(0.1),
        "bias_below_0.1": within(0.03),
        "bias_0.1_to_0.3": within(0.03),
        "bias_above_0.3": within(0.05),
    },
    "stars with spectra": {
        f"{kind}_{name}_coverage": _COVERAGE
        for kind in ("dwarfs", "giants")
        for name in ("teff", "logg")
    },
    **dict.fromkeys(
        ("Praesepe", "M67", "NGC_188", "NGC_2360", "NGC_2477", "NGC_3960"), _TYPES_AGREE
    ),
    # Maps of simulated stars.
    "plane": {"map_error": at_most(0.11), **_SKY},
    "outer": {"map_error": at_most(0.07), **_SKY},
    "cloud": {"map_error": at_most(0.06), **_SKY},
    "fields": {
        "error_over_alone": at_most(1),
        "lone_cloud_kept": Aim(0.8, 1.2),
        "lone_cloud_leaked": within(0.15),
        "fine_cloud_offset": at_most(0.05),
    },
    "mocks": {
        **{f"{x}: nodes in the 68% band": Aim(0.58, 0.78) for x in _DUSTS},
        **{f"{x}, in the plane: mu_map tighter by": at_least(0.4) for x in _DUSTS},
        **{f"{x}, in the plane: stars in mu_map's 68%": Aim(0.6, 0.76) for x in _DUSTS},
        **{f"E = {x} with holes: median fitted over true": Aim(0.85, 1.15) for x in (3, 4)},
        "one cloud: distance in its 68%": _COVERAGE,
        "one cloud: depth in its 68%": _COVERAGE,
    },
    "ranks": {"coverage_68": _COVERAGE},
    # Maps of real stars.
    "gaia_ngc7419": {**_GAIA_FIELD, "cloud_1_pc": Aim(630, 1000)},
    **dict.fromkeys(("gaia_l120", "gaia_fsr0338", "gaia_ber73"), _GAIA_FIELD),
    "narrow_lists": {"members_ebv_twice_as_far": at_most(1), "ebv_at_100_pc": at_most(0.15)},
    "m29": {
        "members_ebv": Aim(0.75, 1.1),
        "five_band_outliers": at_most(0.05),
        "offset": within(0.15),
        "coverage": _COVERAGE,
        "alone_offset": within(0.15),
        "alone_coverage": _COVERAGE,
        "from_published": _GAIA_FIELD["from_published"],
    },
    "orion_a": {
        "rise_0.8_to_3_kpc": at_most(0.1),
        "ratio_to_planck": Aim(0.7, 1.3),
        "ln_correlation": at_least(0.85),
        "dusty_at_250_pc": at_most(0.03),
        "converged": at_least(0.95),
        "at_edge": at_most(0.04),
        "clouds": Aim(1, 1),
        "cloud_1_pc": Aim(390, 470),
    },
    "gaia": {
        **{f"{name}_a_v": _CLUSTER_A_V[f"{name}_a_v"] for name in ("NGC_2477", "NGC_3960")},
        **{f"{name}_half_range": at_most(0.12) for name in ("NGC_2477", "NGC_3960")},
        "m29_gaia_over_ps1": Aim(0.8, 1.2),
    },
    # Clouds and clusters.
    "Orion's dust": {
        "cloud": Aim(0.9 * ORION_PC, 1.1 * ORION_PC),
        "cloud_without_parallaxes": Aim(0.8 * ORION_PC, 1.2 * ORION_PC),
        "rise_2_to_30_kpc": at_most(0.05),
    },
    "clouds": {
        "distance_coverage": _COVERAGE,
        "depth_coverage": _COVERAGE,
        "false_among_sharp": at_most(0.1),
        "false_in_smooth": at_most(0.1),
    },
    "clusters": {
        **{
            f"{name}_distance_pc": Aim(0.95 * min(x.distance_pc), 1.05 * max(x.distance_pc))
            for name, x in CLUSTERS.items()
        },
        **_CLUSTER_A_V,
        "NGC_2477_width": at_most(0.040),  # what a fit to the cluster's own ridge line leaves
    },
}


def aim_of(result: str) -> Aim | None:
    check, _, quantity = result.partition("/")
    return AIMS.get(check, {}).get(quantity)
