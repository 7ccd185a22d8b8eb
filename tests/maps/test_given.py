"""`stars --dust`, with our own map and with one in the published layout."""

import h5py
import healpy
import numpy as np
import pytest
from astropy.table import Table, vstack

import dustline
from dustline.cli import main

FIELD, CLOUDS = (75, 1), [(8.5, 0.5), (11.5, 0.8)]


@pytest.fixture(scope="module")
def stars():
    return dustline.make_mock(FIELD, 400, clouds=CLOUDS, scatter=0.1, seed=1)


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """The true profile, in a file with only what Bayestar writes. Another pixel is damaged."""
    path, mu = tmp_path_factory.mktemp("given") / "bayestar.h5", np.linspace(4, 19, 121)
    fields = [("nside", "u4"), ("healpix_index", "u8"), ("converged", "u1")]
    fields += [("DM_reliable_min", "f4"), ("DM_reliable_max", "f4"), ("n_stars", "u4")]
    index = healpy.ang2pix(256, *FIELD, nest=True, lonlat=True)
    profile = sum(depth * (mu > where) for where, depth in CLOUDS)
    with h5py.File(path, "w") as file:
        file["pixel_info"] = np.array([(256, k, 1, 5, 15, 99) for k in (0, index)], fields)
        file["pixel_info"].attrs["DM_bin_edges"] = mu
        file["samples"] = np.array([[np.nan * profile] * 5, [profile] * 5], "f4")
    return path


def assert_narrower_and_true(found, stars):
    free = dustline.fit_stars(stars, settings={"ebv_prior.use": False})
    for name in ("mu", "ebv"):
        low, high = found[f"{name}_map_16"], found[f"{name}_map_84"]
        # Given the true profile, μ's share is 0.80 ± 0.01 from seed to seed.
        assert np.median(high - low) < 0.85 * np.median(free[f"{name}_84"] - free[f"{name}_16"])
        assert 0.6 < np.mean((low <= stars[f"true_{name}"]) & (stars[f"true_{name}"] <= high)) < 0.9


def test_a_published_map_narrows_the_stars(stars, published, tmp_path):
    stars.write(tmp_path / "stars.csv")
    words = ["stars", tmp_path / "stars.csv", "--dust", published, "-o", tmp_path / "out.fits"]
    assert main([str(word) for word in words]) == 0
    found = Table.read(tmp_path / "out.fits")
    assert_narrower_and_true(found, stars)
    np.testing.assert_allclose(found["mu_50"], dustline.fit_stars(stars)["mu_50"])


@pytest.mark.usefixtures("no_report")
def test_so_does_our_map_of_other_stars(stars, tmp_path):
    dustline.make_map(dustline.make_mock(FIELD, 400, clouds=CLOUDS, scatter=0.1), tmp_path)
    found = dustline.fit_stars(stars, dust=tmp_path)
    assert_narrower_and_true(found, stars)
    alone = dustline.fit_stars(stars[[7]], dust=tmp_path)
    for name in ("mu_50", "mu_map_50", "ebv_map_84"):
        assert alone[name][0] == pytest.approx(found[name][7], abs=1e-5)


def test_outside_the_footprint_a_star_repeats_its_own_values(stars, published):
    rows = vstack([dustline.make_mock((200, 40), 3), stars[:2]])
    rows["l"][1] = np.nan
    with pytest.warns(UserWarning, match="2 of 4 stars are outside the map's footprint"):
        found = dustline.fit_stars(rows, dust=published)
    for name in ("mu", "ebv"):
        np.testing.assert_array_equal(found[f"{name}_map_16"][:3], found[f"{name}_16"][:3])
    assert (found["ebv_map_16"][3:] != found["ebv_16"][3:]).all()


def test_a_file_that_is_no_map_or_a_damaged_pixel_is_refused(stars, published, tmp_path):
    (tmp_path / "text.h5").write_text("no map")
    with pytest.raises(dustline.InputError, match="cannot be read as a map"):
        dustline.fit_stars(stars[:2], dust=tmp_path / "text.h5")
    there = dustline.make_mock(healpy.pix2ang(256, 0, nest=True, lonlat=True), 2)
    with pytest.raises(dustline.InputError, match="not all numbers"):
        dustline.fit_stars(there, dust=published)


def test_wide_distances_are_announced_with_the_remedies(recwarn):
    with pytest.warns(UserWarning, match="two-peaked distances.*parallaxes.*--dust"):
        stars = dustline.make_mock(FIELD, 2000, clouds=[(8, 1.0)])
        dustline.fit_stars(stars[stars["r"] < 18], settings={"ebv_prior.use": False})
    recwarn.clear()
    dustline.fit_stars(dustline.make_mock((0, 90), 100))
    assert not recwarn.list
