import healpy
import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from hypothesis import given
from hypothesis import strategies as st

from dustline import export_map, make_map, make_mock, query
from dustline.maps.footprint import cells_with_stars
from dustline.maps.pixels import cells_in_pixel
from dustline.maps.read.query import Footprint


@given(st.sampled_from([1, 64, 1024, 8192]), st.integers(1, 3000), st.floats(1e-4, 1))
def test_the_cells_hold_every_star_and_are_an_arcminute_wide(nside, stars, share):
    size = int(cells_in_pixel(nside))
    cells = 5 * size + np.random.default_rng(stars).integers(np.ceil(share * size), size=stars)
    found = cells_with_stars(nside, cells)
    assert set(Footprint(found).rows(cells)) == set(range(len(found)))
    assert healpy.nside2resol(found["nside"].max(), arcmin=True) > 1
    assert len(found) <= max(stars / 8, 1)


def test_a_pixel_that_its_stars_fill_is_one_cell():
    cells = 7 * 1024 + np.random.default_rng(0).integers(1024, size=250)
    assert cells_with_stars(256, cells).tolist() == [(256, 7)]


@pytest.mark.usefixtures("no_report")
@pytest.mark.filterwarnings("ignore:.*not converged")
def test_sky_without_stars_keeps_its_values_but_is_not_reliable(tmp_path):
    l, b = healpy.pix2ang(64, 23744, True, True)
    stars = make_mock((l, b), 120, radius=0.05, clouds=[(8, 0.3)])
    make_map(stars, tmp_path, settings={"profile.max_sweeps": 20})
    inside = query(tmp_path, (l, b), 2000)
    with pytest.warns(UserWarning, match="part of a pixel that has no stars"):
        outside = query(tmp_path, (l, b + 0.2), 2000)
    assert inside["reliable"][0] and not outside["reliable"][0]
    assert inside["ebv_50"][0] == outside["ebv_50"][0]

    export_map(tmp_path, tmp_path / "cube.fits", pixel=2)
    with fits.open(tmp_path / "cube.fits") as cube:
        x, y = WCS(cube[0].header).celestial.world_to_array_index_values([l, l], [b, b + 0.2])
        assert list(cube["RELIABLE"].data[15, x, y]) == [1, 0]
        assert np.ptp(cube[0].data[15, x, y]) == 0
