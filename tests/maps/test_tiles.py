import dataclasses

import numpy as np
import pytest
from astropy.table import vstack

from dustline import make_mock
from dustline.maps.build import tiles
from dustline.maps.pixels import cells_in_pixel


@pytest.fixture(scope="module")
def stars():
    return make_mock((40, 5), 6000, radius=0.3)


@pytest.fixture
def sort(default_model, tmp_path_factory):
    changes = {"map.tile_stars": 500, "map.split_above": 100}
    model = dataclasses.replace(default_model, settings=default_model.settings.changed(changes))

    def sorted_rows(*sources):
        """The folder's reader, and the rows of each tile by pixel."""
        tiles.sort_into_tiles(sources, model, folder := tmp_path_factory.mktemp("tiles"))
        stored = tiles.Tiles(folder, model)
        return stored, [stored.rows_by_pixel(int(name)) for name in stored.index.tiles]

    return sorted_rows


def joined(by_pixel):
    return np.concatenate(list(by_pixel.values()))


def test_a_dense_field_is_cut_into_bounded_tiles_of_whole_pixels(stars, sort, monkeypatch):
    monkeypatch.setattr("dustline.maps.build.parts.BLOCK_ROWS", 700)
    stored, found = sort(stars[:2500], stars[2500:])
    parts = list(map(joined, found))
    assert len(parts) >= 12 and max(map(len, parts)) <= 500 + 4 * 100
    assert list(map(len, parts)) == list(stored.index.tiles.values())
    rows = np.concatenate(parts)
    np.testing.assert_array_equal(rows["l"][np.argsort(rows["row"])], stars["l"])
    by_pixel = {number: own for tile in found for number, own in tile.items()}
    for number, pixel in enumerate(stored.pixels):
        inside = (rows["cell"] - pixel["first"]) // cells_in_pixel(pixel["nside"]) == 0
        assert sorted(by_pixel[number]["row"]) == sorted(rows["row"][inside])


def test_the_size_of_a_block_and_of_a_coarse_pixel_change_nothing(stars, sort, monkeypatch):
    def contents():
        stored, found = sort(stars[:2500], stars[2500:])
        rows = [joined(tile).tobytes() for tile in found]
        return rows, stored.pixels.tobytes(), stored.law_rows(stored.index.tiles).tobytes()

    usual = contents()
    monkeypatch.setattr("dustline.maps.build.parts.BLOCK_ROWS", 700)
    monkeypatch.setattr("dustline.maps.build.parts._COARSE_NSIDE", 64)
    assert contents() == usual


def test_rows_outside_any_pixel_and_duplicates_in_another_file_are_kept(stars, sort):
    odd = vstack([stars[:1], make_mock((200, -40), 2)])
    odd["l"] = odd["l"].round(5)
    odd["l"][1] = odd["g"][2] = odd["r"][2] = odd["i"][2] = np.nan
    _, found = sort(stars[:50], odd)
    rows = np.sort(np.concatenate(list(map(joined, found))), order="row")
    assert rows["status"][51:].tolist() == [b"no_position", b"too_few_bands"]
    assert sorted(rows["status"][[0, 50]]) == [b"duplicate", b"ok"]
    assert sorted(np.concatenate([x[tiles.NO_PIXEL]["row"] for x in found])) == [51, 52]
