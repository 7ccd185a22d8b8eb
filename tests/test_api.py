from pathlib import Path

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord

import dustline


def test_the_public_surface():
    names = ["InputError", "export_map", "fetch", "fit_cloud", "fit_cluster", "fit_stars"]
    names += ["make_map", "make_mock", "match", "plot_star", "query", "query_catalog", "run_paper"]
    names += ["summarise_region"]
    assert dir(dustline) == names and all(callable(getattr(dustline, name)) for name in names)


def test_a_mock_takes_sky_coordinates_and_quantities():
    centre = SkyCoord(90, 10, unit="deg", frame="galactic")
    clouds = [(1 * units.kpc, 0.3 * units.mag)]
    mock = dustline.make_mock(centre.icrs, 200, radius=6 * units.arcmin, clouds=clouds)
    reach = SkyCoord(mock["l"], mock["b"], unit="deg", frame="galactic").separation(centre)
    assert 0.09 < reach.deg.max() <= 0.1
    np.testing.assert_allclose(mock["true_ebv"], 0.3 * (mock["true_mu"] > 10))


def test_the_seed_decides_the_mock():
    first, again, other = (dustline.make_mock((90, 10), 5, seed=seed) for seed in (1, 1, 2))
    assert list(first["r"]) == list(again["r"]) != list(other["r"])


def test_a_surface_is_the_density_that_the_percentiles_describe():
    mock = dustline.make_mock((90, 10), 10, clouds=[(5, 0.5)])
    stars = dustline.fit_stars(mock.to_pandas(), surfaces=True)
    mu, ebv = stars.meta["mu"], stars.meta["ebv"]
    for star in stars:
        by_mu = np.trapezoid(star["surface"], ebv) * (mu[1] - mu[0])
        assert by_mu.sum() == pytest.approx(1, abs=0.03)
        median = np.interp(0.5, np.cumsum(by_mu), mu + (mu[1] - mu[0]) / 2)
        assert median == pytest.approx(star["mu_50"], abs=0.1)


def test_mistakes_are_input_errors(tmp_path):
    for words, call in {
        "unknown option 'sed'": lambda: dustline.make_mock((90, 10), 5, sed=1),
        "single position": lambda: dustline.make_mock(([1, 2], [3, 4]), 5),
        "list of pairs": lambda: dustline.make_mock((90, 10), 5, clouds=(8.5, 0.5)),
        "path or a table": lambda: dustline.fit_stars(5),
        "at least one": lambda: dustline.make_map([], tmp_path),
    }.items():
        with pytest.raises(dustline.InputError, match=words):
            call()


def test_the_example_in_the_manual(tmp_path, monkeypatch, no_report):
    manual = (Path(__file__).parents[1] / "docs" / "usage.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(manual.split("```python")[1].split("```")[0], names)
    assert names["density"].shape == (len(names["mu"]), len(names["ebv"]))
    ebv = dustline.query("mock_map", names["centre"], 2000)["ebv_50"][0]
    assert ebv == pytest.approx(0.5, abs=0.08)


def map_deep_cloud(depth, folder, seed=0, **settings):
    """The pixel's flag `at_edge`, and its E behind a cloud that only a deep survey sees through."""
    deep = {"survey_settings.bands": {band: {"mock_limit": 32} for band in "grizy"}}
    mock = dustline.make_mock((30, 0), 60, clouds=[(8, depth)], settings=deep, seed=seed)
    (at_edge,) = dustline.make_map(mock, folder, settings=settings)["at_edge"]
    return at_edge, dustline.query(folder, (30, 0), 4000)["ebv_50"][0]


@pytest.mark.filterwarnings("ignore:.*(reliable range|grid's edge)")
def test_deep_dust_is_mapped_and_the_grids_edge_is_flagged(tmp_path, no_report):
    assert map_deep_cloud(4.0, tmp_path) == (False, pytest.approx(4.0, abs=0.3))
    assert map_deep_cloud(5.5, tmp_path, **{"grid.deepen": False})[0]


@pytest.mark.filterwarnings("ignore:.*reliable range")
def test_dust_beyond_the_first_grid_is_mapped_but_may_be_a_fifth_too_deep(tmp_path, no_report):
    """The aim is 0.3 mag. docs/validation.md lists the miss, under "Where the model fails"."""
    at_edge, ebv = zip(*(map_deep_cloud(5.5, tmp_path, seed) for seed in range(3)), strict=True)
    assert not any(at_edge)
    assert 5.5 - 0.3 < np.median(ebv) < 1.2 * 5.5


def test_records_and_dicts_are_catalogues_but_a_list_is_no_settings():
    mock = dustline.make_mock((90, 10), 3)
    expected = dustline.fit_stars(mock)["mu_50"].tolist()
    for catalog in (mock.as_array(), dict(mock.columns)):
        assert dustline.fit_stars(catalog)["mu_50"].tolist() == expected
    with pytest.raises(dustline.InputError, match="must be a dict"):
        dustline.fit_stars(mock, settings=["r_v=3.3"])


@pytest.mark.filterwarnings("ignore:.*reliable range")
def test_a_query_answers_the_points_that_it_can(tmp_path, no_report):
    dustline.make_map(dustline.make_mock((90, 10), 40, clouds=[(8, 0.3)]), tmp_path)
    with pytest.warns(UserWarning) as caught:
        found = dustline.query(tmp_path, (90, 10), [1000, -500, np.nan, np.inf, 1e6])["ebv_50"]
    assert np.isnan(found).tolist() == [False, True, True, False, False] and found[3] == found[4]
    said = " ".join(str(x.message) for x in caught)
    assert "2 of 5 points are without a usable" in said and "footprint" not in said
    moving = SkyCoord(90 * units.deg, 10 * units.deg, frame="galactic").icrs
    moving = SkyCoord(moving.ra, moving.dec, radial_velocity=20 * units.km / units.s)
    assert dustline.query(tmp_path, moving, 1000)["ebv_50"][0] == found[0]
