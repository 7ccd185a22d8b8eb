"""Small runs of the trials of `./run validation`, with bounds that suit their few pixels."""

import numpy as np
import pytest
from scipy import stats

from dustline.dust.pixel import fit_pixel
from dustline.dust.scatter import Scatter
from dustline.model.mocks import as_catalog, draw_stars
from dustline.model.stellar import load_model
from validation import mocks
from validation.trials import DIRECTIONS

WORST_SHIFT = 3  # in σ. Over seeds, the worst node of four pixels moves by 0.5 to 1.8


def trials(trial, model, count, **options):
    """A stream for each pixel, so that another processor's rounding cannot change the truths."""
    streams = np.random.default_rng(0).spawn(count)
    return (trial(model, DIRECTIONS[k % 2], rng, **options) for k, rng in enumerate(streams))


@pytest.fixture(scope="module")
def default_model(default_model):
    return mocks.without_systematics(default_model)


def test_patchy_dust_with_only_a_floor_scatters_by_that_floor():
    dust = mocks.patchy(np.ones_like, Scatter(0.05, 0, 0, 0), 5)
    ebv = dust(np.zeros(10_000), np.random.default_rng(0))
    assert (ebv.mean(), ebv.std()) == pytest.approx((1, 0.05), abs=0.002)


@pytest.fixture(scope="module")
def ranks(default_model):
    return np.array(list(trials(mocks.prior_ranks, default_model, 48)))


@pytest.mark.parametrize("node", [4, 8], ids=["mu=6", "mu=8"])
@pytest.mark.long
def test_nearby_the_truth_takes_any_rank(ranks, node):
    assert stats.kstest(ranks[:, 0, node], "uniform").pvalue > 0.003


@pytest.mark.long
def test_far_away_the_truth_is_above_the_samples_no_more_often_than_the_docs_say(ranks):
    """At μ = 14 the mean rank should be 0.5. It is 0.70, with an error of 0.05 in 48 pixels."""
    assert 0.35 < ranks[:, 0, 20].mean() < 0.85


@pytest.mark.long
def test_given_the_density_the_band_has_the_width_of_the_truths_scatter(default_model):
    """The stars' density is known here. Estimated, it leaves the bands too narrow."""
    known = load_model(default_model.settings.changed({"profile.density_sigma": 0}))
    ranks = np.array(list(trials(mocks.prior_ranks, known, 48)))
    # So few pixels hide a wrong width from that test, so the reliable nodes are pooled.
    # A band of half the true width would hold 38% and 67%, and one of twice the width 95% and 100%.
    from_middle = abs(ranks[:, 0][ranks[:, 1] > 0] - 0.5)
    assert np.mean(from_middle < 0.34) == pytest.approx(0.68, abs=0.15)
    assert np.mean(from_middle < 0.475) > 0.85


@pytest.mark.long
def test_the_profile_narrows_the_stars_distances_which_still_hold(default_model):
    pixels = list(trials(mocks.band_coverage, default_model, 6, sharp=False))
    node_held, held, alone, given, ideal = (
        np.concatenate([pixel[key] for pixel in pixels])
        for key in ("node_held", "star_held", "width_alone", "width_given", "width_ideal")
    )
    # Each comment gives the mean and the standard deviation over seeds.
    assert node_held.mean() > 0.45  # 0.64 ± 0.06
    assert 0.60 < held.mean() < 0.78  # 0.725 ± 0.015
    assert np.median(given) / np.median(alone) < 0.9  # 0.81 ± 0.025, where the aim is 0.6
    assert 0.75 < np.median(ideal) / np.median(given) < 1.03  # 0.94 ± 0.03


@pytest.mark.long
def test_ebv_map_is_narrower_than_ebv_and_holds_the_truth(default_model):
    def trial(model, direction, rng):
        reddening = mocks.scattered(mocks.smooth_dust(direction[1], rng))
        table = draw_stars(model, *direction, mocks.STARS, reddening, rng)
        columns = fit_pixel(as_catalog(table, model), model, rng).columns
        return columns | {"truth": np.array(table["true_ebv"])}

    pixels = list(trials(trial, default_model, 6))
    truth, low, middle, high, own_low, own_middle, own_high = (
        np.concatenate([pixel[key][pixel["status"] == "ok"] for pixel in pixels])
        for key in ["truth"] + [f"{name}_{p}" for name in ("ebv_map", "ebv") for p in (16, 50, 84)]
    )
    assert 0.60 < np.mean((low <= truth) & (truth <= high)) < 0.78  # 0.73 ± 0.012 over seeds
    assert np.mean(middle < truth) == pytest.approx(0.5, abs=0.15)
    assert np.median(high - low) < 0.7 * np.median(own_high - own_low)
    assert np.median(abs(middle - truth)) < 0.7 * np.median(abs(own_middle - truth))


def worst_shifts(model, kind, count):
    pairs = trials(mocks.contaminated_samples, model, count, kind=kind)
    return (abs(mocks.median_shift(*pair)).max() for pair in pairs)


@pytest.mark.parametrize("kind", ["galaxies", "quasars", "bad photometry"])
@pytest.mark.long
def test_contaminants_move_no_node_far(default_model, kind):
    assert max(worst_shifts(default_model, kind, 4)) < WORST_SHIFT


@pytest.mark.long
def test_galaxies_do_move_the_profile_of_the_papers_model(paper_model):
    """The control. That model has no term for outliers, and about one pixel in four shows it."""
    assert any(shift > WORST_SHIFT for shift in worst_shifts(paper_model, "galaxies", 20))
