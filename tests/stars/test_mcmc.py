from dataclasses import replace

import numpy as np
import pytest
from astropy.table import Table, vstack

from dustline.model.mocks import as_catalog, draw_stars
from dustline.model.stellar import load_model
from dustline.settings import load_settings
from dustline.stars import mcmc
from dustline.stars.grid import engine as grid
from dustline.stars.mcmc import _surface
from dustline.stars.surfaces import load_grid


def fit(engine, catalog, model, keep_surfaces):
    return engine.fit(catalog, model, model.prior_law, keep_surfaces)


def mock(model, n=4):
    """Stars in the plane, above it and at the pole."""
    rng = np.random.default_rng(0)
    tables = [
        draw_stars(model, l, b, n, lambda mu, rng, top=top: rng.uniform(0, top, len(mu)), rng)
        for l, b, top in [(45, 0, 1.5), (90, 10, 0.6), (0, 90, 0.03)]
    ]
    return vstack(tables)


def misses(percentiles, exact):
    """Each star's worst percentile of μ or E, in units of its σ."""
    sigma = (exact[:, :2, 2:] - exact[:, :2, :1]) / 2
    return (abs(percentiles[:, :2] - exact[:, :2]) / sigma).max(axis=(1, 2))


@pytest.mark.long
def test_reference_stars(reference_dir, reference_model):
    table = Table.read(reference_dir / "stars.csv")
    result = fit(mcmc, as_catalog(table, reference_model), reference_model, False)
    exact = [[table[f"ref_{name}_{share}"] for share in (16, 50, 84)] for name in ("mu", "ebv")]
    assert np.mean(misses(result.percentiles, np.transpose(exact, (2, 0, 1))) < 0.25) >= 0.9
    assert np.median(abs(result.ln_evidence - table["ref_ln_evidence"])) < 0.3
    assert result.converged.mean() > 0.95


def assert_engines_agree(table, model):
    """Most stars must meet the reference's tolerances, and all of them on average."""
    catalog = as_catalog(table, model)
    ours, theirs = fit(mcmc, catalog, model, False), fit(grid, catalog, model, False)
    assert np.mean(misses(ours.percentiles, theirs.percentiles) < 0.25) >= 0.75
    assert np.mean(abs(ours.ln_evidence - theirs.ln_evidence)) < 0.3
    assert np.mean(abs(ours.p_giant - theirs.p_giant) + abs(ours.p_hot - theirs.p_hot)) < 0.05
    assert np.mean(abs(ours.ln_parallax - theirs.ln_parallax)) < 0.3


@pytest.mark.parametrize(
    "settings",
    [
        {"population.binary_fraction": 1.0},
        {"population.mr_scatter": 0.5},
        {"population.colour_scatter": 0.05},
        {"flat_priors": True},
        {"grid.ebv_min": -0.25, "population.mr_max": 6.0},
        {"metallicity.cluster_mean": -2.0},
        {"survey": "ps1_2mass"},
    ],
    ids=str,
)
def test_agrees_with_the_grid(settings):
    model = load_model(load_settings("paper", settings))
    assert_engines_agree(mock(model), model)


@pytest.mark.parametrize("settings", [{}, {"r_v": 2.6}, {"survey": "ps1_2mass"}], ids=str)
def test_agrees_with_the_grid_on_stars_of_every_age(settings):
    model = load_model(load_settings(None, settings))
    assert_engines_agree(mock(model), model)


@pytest.mark.parametrize("option", ["forced", "count_non_detections"])
def test_agrees_with_the_grid_on_a_band_at_its_limit(option, paper_model):
    model = load_model(load_settings("paper", {f"survey_settings.selection.{option}": True}))
    table = mock(paper_model)
    table["g_lim"] = table["g"] - 0.2
    if option == "count_non_detections":
        table["g"] = table["g_err"] = np.nan
    assert_engines_agree(table, model)


@pytest.mark.parametrize("preset", ["paper", None])
def test_agrees_with_the_grid_on_sharp_weak_and_negative_parallaxes(preset):
    model = load_model(load_settings(preset, {"parallax.zero_point_mas": -0.05}))
    table = mock(model)
    true = 10 ** (2 - table["true_mu"] / 5)
    table["parallax_err"] = np.choose(np.arange(12) % 3, [0.001 * true, 0.2 * true, 0.5])
    table["parallax"] = true - 0.05 - table["parallax_err"]
    assert np.any(table["parallax"] < -0.05)
    assert_engines_agree(table, model)


def test_surface_holds_the_posterior(paper_model):
    catalog = as_catalog(mock(paper_model), paper_model)
    ours, theirs = (fit(engine, catalog, paper_model, True).surfaces for engine in (mcmc, grid))
    ours, theirs = ours.dense() * ours.grid.areas, theirs.dense() * ours.grid.areas
    assert ours.sum(axis=(1, 2)) == pytest.approx(theirs.sum(axis=(1, 2)), abs=0.03)
    assert np.all(abs(ours - theirs).sum(axis=(1, 2)) / 2 < 0.2)


def test_a_star_depends_on_the_seed_but_not_on_its_row(paper_model):
    catalog = as_catalog(mock(paper_model, 1), paper_model)
    together = fit(mcmc, catalog, paper_model, False)
    alone = fit(mcmc, replace(catalog[[2]], id=np.array([7])), paper_model, False)
    reseeded = fit(mcmc, catalog[[2]], load_model(load_settings("paper", {"seed": 1})), False)
    assert np.array_equal(alone.percentiles[0], together.percentiles[2])
    assert alone.ln_evidence[0] == together.ln_evidence[2] != reseeded.ln_evidence[0]


def test_short_runs_are_flagged_and_retries_mend_them(paper_model):
    catalog = as_catalog(mock(paper_model), paper_model)

    def converged(retries):
        settings = {"mcmc.steps": 20, "mcmc.max_gelman_rubin": 1.01, "mcmc.retries": retries}
        return fit(mcmc, catalog, load_model(load_settings("paper", settings)), False).converged

    assert converged(0).mean() < 0.5 < converged(6).mean()


def test_things_that_are_no_star_get_a_low_evidence(default_model):
    catalog = as_catalog(mock(default_model, 1), default_model)
    catalog.mag[:] = [[14, 20, 15, 21, 14], [15, 16, 17, 18, 19], [-20] * 5]
    catalog.err[:] = 0.02
    result = fit(mcmc, catalog, default_model, True)
    assert np.all(result.ln_evidence < -100)
    assert np.all(np.isfinite(result.surfaces.values))


def test_the_surface_of_a_wide_posterior_is_not_speckled(paper_model):
    grid, rng = load_grid(paper_model.settings), np.random.default_rng(0)
    surface = _surface(rng.uniform([6, 1], [16, 4], (10_000, 2)), grid)
    inside = surface[np.ix_(abs(grid.mu - 11) < 4, abs(grid.ebv - 2.5) < 1.3)]
    assert inside.mean() == pytest.approx(1 / 30, rel=0.03) and inside.std() < 0.35 / 30
