import h5py
import healpy
import numpy as np
import pytest
from astropy.table import Table, vstack

from dustline import make_map, make_mock, query
from dustline.maps.build.patches import PIXEL, number_patches, rim_of
from dustline.maps.pixels import cells_in_pixel
from dustline.settings import load_settings

pytestmark = pytest.mark.usefixtures("no_report")
SHORT = {"profile.burn_in_sweeps": 30, "profile.max_sweeps": 30}


def sky_of_two_sizes(l, b):
    """Pixels of nside 128 within 3° of a place, of which every third is split in four."""
    coarse = healpy.query_disc(128, healpy.ang2vec(l, b, lonlat=True), np.radians(3), nest=True)
    fine = (4 * coarse[coarse % 3 == 0, None] + np.arange(4)).ravel()
    index = np.append(coarse[coarse % 3 != 0], fine)
    pixels = np.zeros(len(index), PIXEL)
    pixels["nside"] = np.where(np.arange(len(index)) < len(index) - len(fine), 128, 256)
    pixels["first"] = index * cells_in_pixel(pixels["nside"])
    pixels["centre"] = np.transpose(healpy.pix2vec(pixels["nside"], index, nest=True))
    return np.sort(pixels, order="first")


@pytest.mark.parametrize("place", [(0, 0), (0, 90), (123, -90), (45, 0), (90, 41.8)])
def test_patches_are_compact_and_their_rims_whole_anywhere_on_the_sky(place):
    pixels = sky_of_two_sizes(*place)
    pixels["rows"] = 200
    pixels = number_patches(pixels, load_settings(None, {"field.patch_stars": 4000}))
    starts, sizes = np.unique(pixels["patch"], return_counts=True)
    assert (np.diff(starts) == sizes[:-1]).all() and sizes.max() <= 20 and sizes.mean() > 8
    fine = pixels["first"] // cells_in_pixel(256)
    owner = {
        fine[k] + j: k for k in range(len(pixels)) for j in range(256**2 // pixels["nside"][k] ** 2)
    }
    for start, size in zip(starts, sizes, strict=True):
        patch = np.arange(start, start + size)
        cells = [cell for cell, k in owner.items() if k in patch]
        beside = healpy.get_all_neighbours(256, cells, nest=True)[::2]
        touching = {owner[cell] for cell in beside.ravel() if cell in owner} - set(patch)
        rim = set(rim_of(pixels, patch, load_settings()))
        assert touching <= rim and len(rim) <= 3 * len(touching) and not rim & set(patch)


def test_fields_far_apart_are_patches_of_their_own():
    pixels = np.sort(np.hstack([sky_of_two_sizes(l, 0)[:5] for l in (10, 100)]), order="first")
    assert list(number_patches(pixels, load_settings())["patch"]) == [0] * 5 + [5] * 5


@pytest.fixture(scope="module")
def even_cloud():
    return make_mock((90, 10), 900, radius=0.3, clouds=[(8.2, 0.4)], scatter=0.04)


@pytest.mark.filterwarnings("ignore:.*points are")
def test_patches_leave_no_seams_and_do_not_depend_on_the_tiles(tmp_path):
    stars = make_mock((90, 10), 225, radius=0.15, clouds=[(8.2, 0.4)], scatter=0.04)
    small = {"field.patch_stars": 600}
    for name, changes in {
        "whole": {},
        "small": small,
        "tiles": small | {"map.tile_stars": 150},
    }.items():
        pixels = make_map(stars, tmp_path / name, nside=512, settings=SHORT | changes)
    whole, parts, tiles = (
        query(tmp_path / name, (pixels["l"], pixels["b"]), 2000, samples=True)
        for name in ("whole", "small", "tiles")
    )
    np.testing.assert_array_equal(parts["ebv_samples"], tiles["ebv_samples"])
    assert (parts["ebv_50"] != whole["ebv_50"]).any()
    assert (abs(parts["ebv_50"] - whole["ebv_50"]) < (whole["ebv_84"] - whole["ebv_16"]) / 2).all()
    # The shared errors do not average away, within a patch or across patches.
    for found in (whole, parts):
        assert np.std(found["ebv_samples"].mean(axis=0)) >= 0.03


def test_a_query_hands_out_the_samples_behind_its_percentiles(even_cloud, tmp_path):
    make_map(even_cloud[:60], tmp_path, settings=SHORT)
    with pytest.warns(UserWarning, match="outside the map's footprint"):
        found = query(tmp_path, ([90, 200], [10, 0]), [[700], [2000]], samples=True)
    assert found["ebv_samples"].shape == (2, 2, 100) and np.isnan(found["ebv_samples"][:, 1]).all()
    np.testing.assert_allclose(np.median(found["ebv_samples"], axis=2), found["ebv_50"], rtol=1e-5)
    assert "ebv_samples" not in query(tmp_path, (90, 10), 1000).colnames


def test_a_cut_in_colour_is_announced_once(even_cloud, tmp_path, caplog):
    colour = even_cloud["g"] - even_cloud["r"]
    for stars, times in ((even_cloud, 0), (even_cloud[colour > np.nanpercentile(colour, 30)], 1)):
        make_map(stars, tmp_path, settings=SHORT)
        assert sum("end sharply" in x and "g - r" in x for x in caplog.messages) == times


def test_the_turn_off_of_a_few_stars_is_not_announced_as_a_cut(even_cloud, tmp_path, caplog):
    make_map(even_cloud[:100], tmp_path, settings=SHORT)
    assert not any("end sharply" in x for x in caplog.messages)


def test_a_batch_without_a_usable_row_keeps_its_rows(tmp_path):
    stars = make_mock((90, 10), 40, radius=0.15, clouds=[(7, 0.3)])
    for band in "gri":
        stars[band][8:] = np.nan
    make_map(stars, tmp_path, nside=256, settings=SHORT | {"map.max_stars": 3})
    status = Table.read(tmp_path / "stars.fits")["status"]
    assert list(status) == ["ok"] * 8 + ["too_few_bands"] * 32


@pytest.mark.parametrize(
    ("options", "alone"),
    [({}, False), ({"settings": {"map.neighbours": False}}, True), ({"preset": "paper"}, True)],
)
def test_pixels_can_be_fitted_alone(options, alone, tmp_path):
    centres = np.transpose(healpy.pix2ang(64, [23744, 23745], True, True))
    first, second = (make_mock(tuple(centre), 30, clouds=[(8, 0.3)]) for centre in centres)
    options = options | {"settings": SHORT | options.get("settings", {})}
    samples = []
    for stars in (first, vstack([first, second])):
        make_map(stars, tmp_path, **options)
        with h5py.File(tmp_path / "map.h5") as file:
            samples.append(file["samples"][0])
    assert np.array_equal(*samples) == alone


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("segments", "ebv_min"), [(7, 0), (119, 0), (50, -0.25)])
def test_any_number_of_segments_and_a_grid_below_zero(segments, ebv_min, tmp_path):
    stars = make_mock((90, 10), 120, radius=0.1, clouds=[(8, 0.4)])
    make_map(
        stars, tmp_path, nside=256, segments=segments, settings=SHORT | {"grid.ebv_min": ebv_min}
    )
    with h5py.File(tmp_path / "map.h5") as file:
        assert file["samples"].shape[2] == segments + 1
    assert query(tmp_path, (90, 10), 3000)["ebv_50"][0] == pytest.approx(0.4, abs=0.06)


@pytest.mark.filterwarnings("ignore:the point is")
@pytest.mark.parametrize(
    ("changes", "deepens"),
    [({}, True), ({"grid.deepen": False}, False), ({"grid.ebv_max": 4}, True)],
)
def test_the_grid_deepens_where_the_stars_reach_its_edge(changes, deepens, tmp_path):
    survey = {"survey": "ps1_2mass"}
    infrared = {"survey_settings.selection.forced": True}
    stars = make_mock((30, 0), 100, clouds=[(7, 6.0)], scatter=0.3, settings=infrared, **survey)
    pixels = make_map(stars, tmp_path, settings=SHORT | infrared | changes, **survey)
    found = query(tmp_path, (30, 0), 2000)["ebv_50"][0]
    assert pixels["at_edge"][0] != deepens
    assert (found == pytest.approx(6, rel=0.1)) == deepens
