import functools
import mmap
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dustline.dust.lone.chains import Chains
from dustline.dust.lone.cube import pack
from dustline.dust.lone.likelihood import lay_out
from dustline.dust.pixel import fit_pixel, fit_stars
from dustline.dust.priors import increment_prior, nodes_of
from dustline.dust.profile import fit_profile, fit_profiles
from dustline.dust.scatter import Patchiness, scatter_blur, scatter_of
from dustline.dust.stars import usable_stars
from dustline.model.mocks import as_catalog, clouds, draw_stars
from dustline.model.stellar import load_model
from dustline.percentiles import PERCENTILES
from dustline.settings import load_settings
from dustline.stars.infer import infer_stars
from validation.mocks import deep_cloud, fit, scattered, without_systematics


def model_with(preset=None, **profile):
    return load_model(load_settings(preset, {"profile": profile}))


@functools.cache
def quick_model():
    return model_with(min_sweeps=20, max_sweeps=20)


def mock(model, reddening, n=150, l=90, b=10):
    return as_catalog(draw_stars(model, l, b, n, reddening, np.random.default_rng(0)), model)


def median_at(profile, mu):
    return np.interp(mu, profile.mu, np.median(profile.samples, axis=0))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_reference_profile(reference_settings, reference_dir, rng):
    model = load_model(load_settings("paper", {**reference_settings, "profile.samples": 1000}))
    profile = fit(as_catalog(Table.read(reference_dir / "sightline_stars.csv"), model), model, rng)
    reference = np.loadtxt(reference_dir / "sightline_posterior.csv", delimiter=",", skiprows=1)
    judged = (profile.mu >= 6) & (profile.mu <= 16)
    ours, theirs = np.percentile(profile.samples, PERCENTILES, axis=0).T, reference[:, 1:]
    width = np.ptp(theirs, axis=1)
    assert (abs(ours[:, 1] - theirs[:, 1]) < 0.5 * width / 2)[judged].all()
    assert (abs(np.ptp(ours, axis=1) / width - 1) < 0.3)[judged].all()
    assert profile.converged and profile.ess[judged].min() >= 200
    assert profile.r_hat[judged].max() <= 1.05 and (np.diff(profile.samples) >= 0).all()


def test_no_stars_give_the_papers_prior(rng):
    model = model_with("paper", samples=1000)
    profile = fit(replace(mock(model, clouds([]), 1), status=np.array(["galaxy"])), model, rng)
    expected = np.exp(rng.normal(-4, 2, (20_000, 31))).cumsum(axis=1)
    expected = expected[expected[:, -1] < 5]
    assert len(expected) / 20_000 == pytest.approx(0.77, abs=0.02)
    for node in (0, 15, 30):
        assert stats.ks_2samp(profile.samples[:, node], expected[:, node]).pvalue > 0.003
    assert profile.n_stars == 0 and np.isnan(profile.reliable).all()


@pytest.mark.parametrize("preset", ["paper", None])
@pytest.mark.long
def test_the_lone_sampler_leaves_the_prior_as_it_is(preset, rng):
    """Every move, with its Hastings ratio and its chance of being passed over."""
    model = model_with(preset, min_sweeps=6000, max_sweeps=6000, chains=8)
    one = replace(mock(model, clouds([]), 1), status=np.array(["galaxy"]))
    sightline = lay_out(usable_stars(one, infer_stars(one, model, keep_surfaces=True)), model)
    prior = increment_prior(model, 45, 2)
    chains = Chains(prior, np.arange(31), model.settings.profile, rng)
    chains.burn_in(sightline)
    sampled, exact = chains.sample(sightline).x.reshape(2000, -1), prior.draw(20_000, rng)
    assert stats.ks_2samp(nodes_of(sampled), nodes_of(exact)).statistic.max() < 0.05


def test_rows_that_are_not_ok_change_nothing_and_keep_their_own_percentiles(default_model):
    catalog = mock(default_model, clouds([(8.5, 0.5)]), 30)
    ok = np.arange(30) % 3 > 0
    catalog = replace(catalog, status=np.where(ok, "ok", "galaxy"))
    every, only = (
        fit_pixel(rows, default_model, np.random.default_rng(0)) for rows in (catalog, catalog[ok])
    )
    np.testing.assert_array_equal(every.profile.samples, only.profile.samples)
    for name in ("mu", "ebv"):
        given = every.columns[f"{name}_map_50"]
        np.testing.assert_array_equal(given[ok], only.columns[f"{name}_map_50"])
        np.testing.assert_array_equal(given[~ok], every.columns[f"{name}_50"][~ok])


@pytest.mark.filterwarnings("error")
@given(st.lists(st.sets(st.integers(0, 4), max_size=2), min_size=1, max_size=4))
def test_a_few_stars_that_lack_any_bands_give_a_profile(lacking):
    model = quick_model()
    catalog = mock(model, clouds([(8.5, 0.5)]), len(lacking))
    for star, bands in enumerate(lacking):
        catalog.mag[star, list(bands)] = catalog.err[star, list(bands)] = np.nan
    fitted = fit_pixel(catalog, model, np.random.default_rng(0))
    assert np.isfinite(fitted.profile.samples).all()
    assert np.isfinite(fitted.columns["mu_map_50"]).all()


@pytest.mark.parametrize("ebv_max", [1.0, 5.0])
@pytest.mark.parametrize("deepen", [False, True])
def test_the_grid_deepens_by_its_setting_alone(default_model, ebv_max, deepen):
    model = load_model(load_settings(None, {"grid": {"ebv_max": ebv_max, "deepen": deepen}}))
    catalog = mock(default_model, clouds([(1, 1.1 * ebv_max)]), 100, l=30, b=0)
    assert fit_stars(catalog, model).surfaces.grid.ebv[-1] == pytest.approx(ebv_max * (1 + deepen))


@pytest.mark.parametrize("pixels", [1, 2])
@pytest.mark.parametrize(
    ("sampler", "neighbours", "lone"),
    [("gibbs", False, True), ("gibbs", True, False), ("ensemble", True, True)],
)
def test_the_settings_choose_the_sampler_whatever_the_number_of_pixels(
    pixels, sampler, neighbours, lone, rng
):
    """A lone profile rises in every step, while a field has fewer layers than steps."""
    short = {"profile.max_sweeps": 8, "profile.burn_in_sweeps": 6, "map.neighbours": neighbours}
    model = load_model(load_settings("paper", short | {"profile.sampler": sampler}))
    catalogs = [mock(model, clouds([(8.5, 0.5)]), 10, l=90 + k) for k in range(pixels)]
    patch = [usable_stars(x, fit_stars(x, model))._replace(width_deg=0.2) for x in catalogs]
    (profile,) = fit_profiles(patch, 1, model, rng)
    assert (np.diff(profile.samples) > 0).all() == lone


def test_short_chains_are_flagged(rng):
    model = model_with(min_sweeps=8, max_sweeps=8)
    assert not fit(mock(model, clouds([(8.5, 0.5)])), model, rng).converged


@pytest.mark.parametrize(("mu", "depth", "at_edge"), [(5, 3.8, False), (1, 5.5, True)])
def test_deep_dust_is_found_or_the_pixel_says_that_it_is_off_the_grid(
    default_model, mu, depth, at_edge, rng
):
    profile = fit(mock(default_model, clouds([(mu, depth)]), l=30, b=0), default_model, rng)
    assert profile.at_edge == at_edge
    assert at_edge or median_at(profile, np.mean(profile.reliable)) == pytest.approx(
        depth, rel=0.15
    )


@pytest.mark.parametrize(("depth", "share_found"), [(3, 1), (4, 0.8)])
@pytest.mark.long
def test_a_dense_cloud_is_neither_a_wall_nor_its_holes(default_model, depth, share_found, rng):
    """At E = 4 the fit of the stars' density takes up a fifth of the dust, as the docs say.

    With no selection term the profile would follow the holes, at a tenth of the depth. One pixel
    scatters by about 0.09, so the bound is 4σ of the median.
    """
    ratios = [deep_cloud(default_model, at, rng, depth) for at in [(45, 0), (90, 10)] * 5]
    assert np.median(ratios) == pytest.approx(share_found, abs=0.15)


@pytest.mark.long
def test_no_number_of_stars_removes_the_errors_that_they_share(default_model, rng):
    catalog = mock(default_model, clouds([(7, 1.0)], 0.05), 800)
    shared, own = (
        fit(catalog, model, rng).samples[:, 16]
        for model in (default_model, without_systematics(default_model))
    )
    sizes = default_model.settings.profile.systematics
    assert shared.std() >= np.hypot(sizes.ebv, sizes.ebv_share) > 2 * own.std()
    assert np.median(shared) == pytest.approx(np.median(own), abs=0.02)


@pytest.mark.parametrize("faintest_g", [99, 20])
@pytest.mark.long
def test_the_selection_term_finds_the_dust_that_hides_stars(default_model, faintest_g, rng):
    def truth(mu):
        return 3 * (1 - np.exp(-(10 ** (mu / 5 - 2)) / 5))

    catalog = mock(default_model, scattered(truth), 5000, 45, 0)
    catalog = catalog[catalog.mag[:, 0] < faintest_g][:400]
    with_term, without = (fit(catalog, model_with(selection=on), rng) for on in (True, False))
    mu = with_term.reliable[1] - np.array([0, 0.5, 1])
    assert np.mean(median_at(with_term, mu) / truth(mu)) == pytest.approx(1, abs=0.15)
    assert np.mean(median_at(without, mu) / truth(mu)) < 0.85


def test_a_catalogue_without_distant_stars_gets_no_wall_of_dust(default_model, rng):
    table = draw_stars(default_model, 90, 20, 600, clouds([(8, 0.3)]), rng)
    profile = fit(as_catalog(table[table["true_mu"] < 11.5], default_model), default_model, rng)
    assert median_at(profile, 16) == pytest.approx(0.3, abs=0.05)
    assert profile.reliable[1] < 12.5


def test_the_disc_prior_expects_no_dust_far_from_the_plane_but_yields_to_a_cloud(
    default_model, rng
):
    rise = np.exp(increment_prior(default_model, 120, 60).draw(2000, rng)[:, 16:31]).sum(axis=1)
    assert np.percentile(rise, 97.5) < 0.01
    profile = fit(mock(default_model, clouds([(10.2, 0.4)]), l=120, b=60), default_model, rng)
    assert median_at(profile, [9, 11.5, 19]) == pytest.approx([0, 0.4, 0.4], abs=0.05)


def test_a_pixel_takes_the_scatter_that_its_stars_have(default_model, rng):
    calm, patchy = (mock(default_model, clouds([(7, 1.0)], scatter), 400) for scatter in (0, 0.3))
    assert fit(calm, default_model, rng).scatter < 1 < fit(patchy, default_model, rng).scatter


def test_a_star_given_its_profile_is_not_counted_twice(rng):
    """It must equal the star's own surface along the profiles of the other stars alone."""
    model = model_with("paper", samples=1000, min_ess=400)
    catalog = mock(model, clouds([(8.5, 0.5)]), 6)
    fits = infer_stars(catalog, model, keep_surfaces=True)
    columns, grid = fit_pixel(catalog, model, rng)[0], fits.surfaces.grid
    for star, surface in enumerate(fits.surfaces.dense()):
        rest = np.arange(6) != star
        others = fit_profile(catalog[rest], fits[rest], model, rng)
        ebv = np.array([np.interp(grid.mu, others.mu, sample) for sample in others.samples])
        in_mu = np.cumsum(
            [np.interp(e, grid.ebv, row).sum() for e, row in zip(ebv.T, surface, strict=True)]
        )
        expected = np.interp(PERCENTILES / 100, in_mu / in_mu[-1], grid.mu + grid.mu_step / 2)
        assert columns["mu_map_50"][star] == pytest.approx(
            expected[1], abs=0.2 * np.ptp(expected) / 2
        )


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="needs Linux's count of pages")
def test_a_wide_cube_takes_memory_only_where_it_has_stars(default_model):
    def resident_bytes():
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE

    catalog = mock(default_model, clouds([(8.5, 0.5)]), 40)
    surfaces = infer_stars(catalog, default_model, keep_surfaces=True).surfaces
    blur, lanes = (
        scatter_blur(surfaces.grid, scatter_of(default_model, Patchiness())),
        np.arange(40),
    )
    pack(surfaces, blur, lanes, 64)  # so that compiling is not counted
    before = resident_bytes()
    cube = pack(surfaces, blur, lanes, 8192)
    assert resident_bytes() - before < cube.values.nbytes / 4
