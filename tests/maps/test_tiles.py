import dataclasses

import numpy as np

from dustline import make_mock
from dustline.maps.build import partition as tiles
from dustline.maps.pixels import cells_in_pixel


def test_a_dense_field_is_cut_into_bounded_tiles_of_whole_pixels(
    default_model, tmp_path, monkeypatch
):
    monkeypatch.setattr("dustline.maps.build.parts.BLOCK_ROWS", 700)
    stars = make_mock((40, 5), 6000, radius=0.3)
    settings = default_model.settings.changed({"map.tile_stars": 500, "map.split_above": 100})
    model = dataclasses.replace(default_model, settings=settings)
    index = tiles.sort_into_tiles([stars[:2500], stars[2500:]], model, tmp_path)

    parts = [np.fromfile(tiles.tile_path(tmp_path, t), index.row_type(model)) for t in index.tiles]
    assert len(parts) >= 12 and max(map(len, parts)) <= 500 + 4 * 100
    first_cells = [rows["cell"] - rows["cell"] % cells_in_pixel(rows["nside"]) for rows in parts]
    assert all(a.max() < b.min() for a, b in zip(first_cells, first_cells[1:], strict=False))
    rows = np.concatenate(parts)
    np.testing.assert_array_equal(rows["l"][np.argsort(rows["row"])], stars["l"])
