"""The rarely changed settings reach the code, and the sizes of batches change no result."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from dustline.dust.cloud import fit_cloud, is_one_step
from dustline.dust.cluster.fit import fit_cluster
from dustline.dust.given_dust import given_a_map
from dustline.dust.profile import fit_profile
from dustline.dust.scatter import Patchiness
from dustline.dust.stars import usable_stars
from dustline.model.mocks import as_catalog, clouds, draw_stars
from dustline.model.stellar import load_model
from dustline.settings import load_settings
from dustline.stars.infer import infer_stars
from dustline.stars.law import measure_field

QUICK = {
    "profile": {"burn_in_sweeps": 12, "min_sweeps": 8, "max_sweeps": 8},
    "extinction.stars": 100,
    "metallicity.cluster_mean": None,
}


@functools.cache
def model_with(key="seed", value=0):
    return load_model(load_settings(None, QUICK).changed({key: listed(value)}))


def listed(value):
    return list(value) if isinstance(value, tuple) else value


@functools.cache
def stars():
    """They are cut in a magnitude and in a colour, and a few lack a band."""
    rng = np.random.default_rng(0)
    table = draw_stars(model_with(), 45, 0, 700, clouds([(8.5, 1.0)], 0.1), rng, radius_deg=0.1)
    table["parallax"] = rng.normal(10 ** (2 - table["true_mu"] / 5), 0.1)
    table["parallax_err"] = 0.1
    table["y"][::20], table["z_lim"] = np.nan, 17
    colour = table["g"] - table["r"]
    keep = (table["i"] < np.percentile(table["i"], 60)) & (colour > np.percentile(colour, 25))
    catalog = as_catalog(table[keep], model_with())
    return catalog, infer_stars(catalog, model_with(), keep_surfaces=True)


def of_stars(model):
    return infer_stars(stars()[0][:10], model).percentiles


def of_the_law(model):
    return measure_field(stars()[0], model)


def of_a_profile(model):
    found = fit_profile(*stars(), model, np.random.default_rng(0))
    return found.samples, found.reliable, found.at_edge, found.star_percentiles


def given_dust(model):
    flat = np.array([4.0, 19.0]), np.full((1, 2), 0.3)
    return given_a_map(usable_stars(*stars()), *flat, Patchiness(), model)


def of_a_cloud(model):
    few, rng = [x[np.arange(60)] for x in stars()], np.random.default_rng(0)
    cloud = fit_cloud(*few, model, rng)
    return cloud.summary(), is_one_step(cloud, *few, model, rng)


def of_a_cluster(model):
    model = replace(model, settings=model.settings.changed({"metallicity.cluster_mean": 0.0}))
    members = stars()[0][abs(stars()[0].parallax - 0.5) < 0.1][:40]
    found = fit_cluster(members, np.ones(len(members)), load_model(model.settings))
    return found.summary(model), found.ebv, found.ebv_err


EFFECTS = {
    of_stars: {
        "galaxy.thin_heights": (1.0,) * 5,
        "galaxy.thin_lengths": (1.0,) * 5,
        "metallicity.thin_widths": (1.0,) * 5,
        "metallicity.gradient_range_kpc": (-0.1, 0.1),
    },
    of_the_law: {
        "extinction.fewest_stars": 1000,
        "extinction.precise_mag": 0.021,
        "extinction.outlier_evidence": 1,
        "extinction.useful_error": (0.01, 0.02),
    },
    of_a_profile: {
        "grid.edge": 0.1,
        "profile.stars_in_front": 30,
        "profile.stars_behind": 30,
        "profile.density_step_mag": 3,
        "profile.density_last_stars": 20,
        "profile.outlier_multiples": (0.5, 2.0),
        "profile.outlier_unnoticed": 1,
        "profile.outlier_parallax_mas": 0.01,
        "profile.listing.fewest_stars": 1000,
        "profile.listing.missing_share": 0.5,
        "profile.listing.magnitude_cut_ratio": 0,
        "profile.listing.magnitude_cut_width": 0.5,
        "profile.listing.colour_cut_ratio": 0,
        "profile.listing.colour_cut_stars": 1000,
        "profile.listing.colour_cut_share": 1,
        "profile.listing.colour_cut_width": 0.3,
        "profile.listing.leak": 0.5,
        "profile.listing.floor": 0.5,
        "profile.listing.redness": 2,
    },
    given_dust: {"profile.outlier_discount": 100, "profile.least_on_grid": 1},
    of_a_cloud: {
        "profile.step.foreground_ebv": 0.01,
        "profile.step.shallow_ebv": 2,
        "profile.step.max_sigmas": 1e-3,
    },
    of_a_cluster: {
        "cluster.max_depth": 1e-6,
        "cluster.priors.logit_share_sigma": 0.1,
        "cluster.priors.ln_spread": (-1.0, 0.1),
        "cluster.priors.ln_depth": (-1.0, 0.1),
        "cluster.priors.dust_sigma": (0.3, 0.1),
        "cluster.priors.dust_length_deg": (0.01, 0.1),
        "cluster.priors.trend_sigma": (0.3, 0.1),
        "cluster.priors.star_sigma": (0.3, 0.1),
        "cluster.priors.error_factor": (3.0, 0.1),
        "cluster.priors.trend_mag": 0.1,
        "cluster.priors.degrees": 1,
    },
}


@functools.cache
def usual(result):
    first, again = result(model_with()), result(model_with())
    np.testing.assert_equal(first, again)
    return first


@pytest.mark.long
@pytest.mark.parametrize(
    ("key", "result"), [(key, result) for result, keys in EFFECTS.items() for key in keys]
)
def test_a_setting_changes_the_result(key, result):
    expected, changed = usual(result), result(model_with(key, EFFECTS[result][key]))
    with pytest.raises(AssertionError):
        np.testing.assert_equal(changed, expected)


def test_the_size_of_a_threads_task_changes_nothing(monkeypatch):
    expected = usual(of_stars)
    monkeypatch.setattr("dustline.stars.infer._CHUNK", {"grid": 3})
    np.testing.assert_array_equal(of_stars(model_with()), expected)


def test_the_size_of_a_clusters_batches_changes_nothing(monkeypatch):
    summary, ebv, _ = of_a_cluster(model_with())
    monkeypatch.setattr("dustline.dust.cluster.fit._AT_ONCE", 25)
    in_batches = of_a_cluster(model_with())
    assert in_batches[0] == summary
    assert in_batches[1] == pytest.approx(ebv, abs=0.005)  # each batch has its own grid of E
