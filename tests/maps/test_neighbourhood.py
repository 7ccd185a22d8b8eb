from concurrent.futures import ThreadPoolExecutor

import h5py
import healpy
import numpy as np
import pytest
from astropy.table import Table, vstack

from dustline import make_map, make_mock, query
from dustline.dust import pixel
from dustline.maps import neighbourhood
from dustline.maps.partition import PIXEL, sort_into_tiles, tile_path
from dustline.maps.pixels import cells_in_pixel, locate
from dustline.maps.store import LAW
from dustline.model.stellar import load_model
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
def test_the_neighbours_are_the_nearest_pixels_anywhere_on_the_sky(place):
    pixels = sky_of_two_sizes(*place)
    widths = np.sqrt(np.pi / 3) / pixels["nside"]
    for row in np.argsort(-pixels["centre"] @ healpy.ang2vec(*place, lonlat=True))[:12]:
        rows, separations = neighbourhood.nearest_pixels(pixels, row)
        angles = np.arccos(np.minimum(pixels["centre"] @ pixels["centre"][row], 1))
        apart = angles / ((widths + widths[row]) / 2)
        assert row not in rows and len(set(rows)) == min(np.sum(apart < 2.7) - 1, 20)
        np.testing.assert_allclose(separations, apart[rows], rtol=1e-3)
        np.testing.assert_allclose(separations, np.sort(apart)[1 : len(rows) + 1], rtol=1e-3)


def priors_of(stars, folder):
    model = load_model(load_settings(None, {"map.nside": 256}))
    folder.mkdir()
    index = sort_into_tiles([stars], model, folder)
    (tile,) = index.tiles
    around = neighbourhood.Neighbourhood(tile_path(folder, tile), model, index.row_type(model))
    firsts = around.pixels["first"]
    with ThreadPoolExecutor(2) as pool:
        known = around.known(firsts, np.empty(0, LAW), pool)
        return {first: each.prior for first, each in zip(firsts, known, strict=True)}


def test_a_pixels_own_stars_have_no_part_in_its_prior(tmp_path, monkeypatch):
    stars = make_mock((0, 90), 200, radius=0.3, clouds=[(8, 0.3)])
    firsts = locate(stars["l"], stars["b"]) // 1024 * 1024
    before = priors_of(stars, tmp_path / "before")
    assert set(before) == set(firsts) and len(before) > 4
    stars["g"][firsts == firsts[0]] += 0.2
    # Nor does it matter which neighbours are still in memory.
    monkeypatch.setattr(neighbourhood, "_PIXELS_AT_ONCE", 1)
    monkeypatch.setattr(neighbourhood, "_KEPT_NEIGHBOURS", 0)
    after = priors_of(stars, tmp_path / "after")
    same = [first for first in before if np.array_equal(before[first].mean, after[first].mean)]
    assert same == [firsts[0]]


def test_a_pixel_is_the_same_if_its_stars_are_kept_or_fitted_again(tmp_path, monkeypatch):
    stars = make_mock((90, 10), 160, radius=0.15, clouds=[(7, 0.9)])
    stars["g"][:9] = stars["r"][:9] = np.nan  # rows that are not usable
    fitted, infer = [], pixel.infer_stars

    def counted(catalog, model, **options):
        fitted[-1] += len(catalog) * options.get("keep_surfaces", False)
        return infer(catalog, model, **options)

    monkeypatch.setattr(pixel, "infer_stars", counted)
    for name, room in (("kept", 1e9), ("again", 0)):
        monkeypatch.setattr(neighbourhood, "_KEPT_SURFACE_BYTES", room)
        fitted.append(0)
        make_map(stars, tmp_path / name, nside=256, settings=SHORT, cores=1)
    assert fitted == [160, 320]
    for name in ("map.h5", "stars.fits"):
        assert (tmp_path / "kept" / name).read_bytes() == (tmp_path / "again" / name).read_bytes()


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
@pytest.mark.parametrize(("segments", "ebv_min"), [(7, 0), (50, 0), (119, 0), (30, -0.25)])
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
    [({}, True), ({"grid.deepen": False}, False), ({"grid.ebv_max": 4}, False)],
)
def test_the_grid_deepens_where_the_stars_reach_its_edge(changes, deepens, tmp_path):
    survey = {"survey": "ps1_2mass"}
    infrared = {"survey_settings.selection.forced": True}
    stars = make_mock((30, 0), 100, clouds=[(7, 6.0)], scatter=0.3, settings=infrared, **survey)
    pixels = make_map(stars, tmp_path, settings=SHORT | infrared | changes, **survey)
    found = query(tmp_path, (30, 0), 2000)["ebv_50"][0]
    assert pixels["at_edge"][0] != deepens
    assert (found == pytest.approx(6, rel=0.1)) == deepens
