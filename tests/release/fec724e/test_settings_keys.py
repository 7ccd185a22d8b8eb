"""Every key that the release added to config.yaml still does what it says.

Each case changes one key, and names a number that a user sees, which must then rise.
"""

import functools
import json
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml
from astropy.table import Table

import dustline

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STORED = Path(__file__).parent / "stored"
# These choose or tune the default map's method, which may be replaced. They need only be accepted.
OF_THE_METHOD = {"map.neighbours": False, "profile.sampler": "guided", "profile.hole_share": 0.1}
IN_TEST_SURFACE = {"map.part_mb", "map.star_table", "map.region"}


def leaves(section, prefix=""):
    for name, value in section.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def settings_of(folder):
    text = (folder / "config.yaml").read_text(encoding="utf-8")
    config = yaml.safe_load(text.replace(" 1e-", " 1.0e-"))  # PyYAML takes the first for text
    del config["presets"]
    return dict(leaves(config))


def each(cases):
    names = ("key", "value", "measure", "by", "given")
    return pytest.mark.parametrize(names, cases, ids=[case[0] for case in cases])


def rise(run, measure, key, value, given):
    """`run` takes the settings as JSON, so that it can be cached."""
    return measure(run(json.dumps(given | {key: value}))) - measure(run(json.dumps(given)))


def mean(name, sign=1):
    return lambda table: sign * np.mean(table[name])


def width(name):
    return lambda table: np.mean(table[f"{name}_84"] - table[f"{name}_16"])


# The model. Each key must reach both the mocks and the fits.

OUTWARDS = (180, 0)
THIN = {"galaxy.thick_fraction": 0, "galaxy.halo_fraction": 0}
DUST = [(0, 2)]


def colour(mock):
    mock = mock[abs(mock["true_Mr"] - 4) < 1]
    return np.nanmedian(mock["g"] - mock["y"])


def colour_spread(mock):
    """The scatter of r − z about its trend with g − r, among well-measured stars."""
    mock = mock[(mock["g_err"] < 0.05) & (mock["true_Mr"] < 6)]
    blue, red = np.array(mock["g"] - mock["r"]), np.array(mock["r"] - mock["z"])
    return np.nanstd(red - np.polyval(np.polyfit(blue, red, 2), blue))


# Each margin is at least five times the noise: an ignored key may still change the random stream.
ON_MOCKS = [
    ("galaxy.star_formation_gyr", 1, mean("true_Mr"), 0.25, THIN),
    ("metallicity.gradient_per_kpc", 0.06, mean("true_feh"), 0.07, THIN),
    ("population.every_age", False, mean("true_Mr"), 0.25, THIN),
    ("extinction.r_v_mean", 4.5, colour, 0.2, {}),
    ("extinction.star_sigma", 0.5, colour_spread, 0.03, {}),
]
ON_FITS = [
    ("galaxy.star_formation_gyr", 1, mean("p_hot", -1), 0.02, THIN),
    ("metallicity.gradient_per_kpc", 0.06, mean("feh_50"), 0.05, THIN),
    ("population.every_age", False, mean("p_hot", -1), 0.02, THIN),
    ("extinction.law", "paper", mean("ebv_50"), 0.02, {"r_v": 3.1}),
    ("extinction.r_v_mean", 4.5, mean("ebv_50", -1), 0.05, {}),
    ("extinction.r_v_sigma", 0.6, width("ebv"), 0.005, {}),
    ("extinction.star_sigma", 0.5, width("ebv"), 0.005, {}),
    ("detection", "noiseless", mean("ebv_50", -1), 0.0005, {}),
]


@functools.cache
def mock_stars(settings):
    return dustline.make_mock(OUTWARDS, 3000, clouds=DUST, settings=json.loads(settings))


@functools.cache
def mock_fits(settings):
    """With E free, as it was in the release: no disc has this much dust so near."""
    changes = {"ebv_prior.use": False} | json.loads(settings)
    return dustline.fit_stars(mock_stars("{}")[:40], settings=changes)


@each(ON_MOCKS)
def test_the_model_shapes_a_mock(key, value, measure, by, given):
    assert rise(mock_stars, measure, key, value, given) > by


@each(ON_FITS)
def test_the_model_shapes_a_fit(key, value, measure, by, given):
    assert rise(mock_fits, measure, key, value, given) > by


# Gaia's parallaxes are too small, so without the zero point the stars come out farther.

ON_PARALLAXES = [
    ("parallax.gaia_zero_point", False, mean("mu_50"), 0.005, {}),
    ("parallax.max_ruwe", 1.1, width("mu"), 0.1, {}),
    ("parallax.max_ruwe", None, lambda stars: -width("mu")(stars), 0.1, {"parallax.max_ruwe": 1.1}),
]


@functools.cache
def gaia_fits(settings):
    return dustline.fit_stars(STORED / "vizier" / "gaia.vot", settings=json.loads(settings))


@each(ON_PARALLAXES)
def test_gaias_parallaxes(key, value, measure, by, given):
    assert rise(gaia_fits, measure, key, value, given) > by


# Maps.


QUICK = {"profile.min_ess": 1, "profile.max_r_hat": 100, "profile.min_sweeps": 40}


def mapped(stars, settings):
    with tempfile.TemporaryDirectory() as folder:
        dustline.make_map(stars, folder, settings=QUICK | json.loads(settings), cores=1)
        with h5py.File(Path(folder, "map.h5")) as file:
            law = file["extinction_law"][:]
        centre = stars["l"][0], stars["b"][0]
        return {"law": law, "profile": dustline.query(folder, centre, np.geomspace(70, 4000, 30))}


@functools.cache
def joined_map(settings):
    return mapped(Table.read(STORED / "joined.csv")[:25], settings)


@functools.cache
def deep_map(settings):
    return mapped(dustline.make_mock((30, 0), 30, clouds=[(6, 7)], survey="2mass"), settings)


def law(name, sign=1):
    return lambda dust: sign * float(dust["law"][name].max())


def far_width(dust):
    return width("ebv")(dust["profile"][-5:])


def doubtful_distances(dust):
    """How many of them may lie on either side of the cloud, which adds 1.5."""
    return np.sum((dust["profile"]["ebv_16"] < 0.75) & (dust["profile"]["ebv_84"] > 0.75))


FIXED = {"r_v": 3.3}
WIDE = FIXED | {"profile.systematics.ebv": 0.4}
ON_MAPS = [
    ("extinction.nside", 128, law("nside"), 63, FIXED),
    ("extinction.stars", 21, law("n_stars", -1), 3, {}),
    ("extinction.zero_point_error", 0.04, law("r_v_err"), 0.02, {}),
    ("r_v", None, law("n_stars"), 20, FIXED),
    ("profile.systematics.ebv", 0.4, far_width, 0.3, FIXED),
    ("profile.systematics.ebv_share", 0.3, far_width, 0.3, FIXED),
    ("profile.systematics.mu", 1.5, doubtful_distances, 2, FIXED),
    ("profile.systematics.use", False, lambda dust: -far_width(dust), 0.3, WIDE),
]


@pytest.mark.long
@each(ON_MAPS)
def test_maps(key, value, measure, by, given, no_report):
    assert rise(joined_map, measure, key, value, given) > by


def test_deepen_lets_a_map_pass_the_end_of_the_grid(no_report):
    deep, cut = (deep_map(json.dumps({"grid.deepen": x}))["profile"][-1] for x in (True, False))
    assert deep["ebv_50"] > 6 > cut["ebv_50"]


def test_the_keys_of_the_method_are_accepted(no_report):
    profile = joined_map(json.dumps(FIXED | OF_THE_METHOD))["profile"]
    assert profile["ebv_50"][-5] == pytest.approx(1.5, abs=0.2)


# No key is left out.


def test_every_key_that_the_release_added_has_a_check():
    added = settings_of(STORED).keys() - settings_of(STORED.parents[1] / "stored").keys()
    checked = {case[0] for case in ON_MOCKS + ON_FITS + ON_PARALLAXES + ON_MAPS}
    assert added <= checked | {"grid.deepen"} | OF_THE_METHOD.keys() | IN_TEST_SURFACE


@pytest.mark.parametrize("preset", [None, "paper"])
def test_every_key_is_accepted_with_its_value_in_the_release(preset):
    stars = Table.read(STORED / "field.csv")[:1]
    found = dustline.fit_stars(stars, preset=preset, settings=settings_of(STORED))
    assert list(found["status"]) == ["ok"]
