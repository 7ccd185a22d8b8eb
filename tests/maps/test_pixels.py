import healpy
import numpy as np
from astropy import units
from astropy.coordinates import SkyCoord
from hypothesis import given
from hypothesis import strategies as st

from dustline.maps.pixels import NOWHERE, cells_in_pixel, choose_nside, locate
from dustline.settings.dust import MapSettings

SETTINGS = MapSettings(min_nside=64, max_nside=4096, split_above=400)


def field(l, b, radius, n, rng):
    centre = SkyCoord(l, b, unit="deg", frame="galactic")
    angle, reach = rng.uniform(0, 360, n) * units.deg, radius * np.sqrt(rng.random(n)) * units.deg
    stars = centre.directional_offset_by(angle, reach)
    return locate(stars.l.deg, stars.b.deg)


def pixels_of(cells, settings=SETTINGS):
    """Records of nside, index and number of stars."""
    nside = choose_nside(cells, np.ones(len(cells)), settings)
    pairs, counts = np.unique([nside, cells // cells_in_pixel(nside)], axis=1, return_counts=True)
    return (*pairs, counts)


@given(st.floats(0, 360), st.floats(-90, 90), st.integers(0, 13))
def test_cells_nest_in_healpys_pixels(l, b, order):
    expected = healpy.ang2pix(2**order, np.radians(90 - b), np.radians(l), nest=True)
    assert locate(np.array([l]), np.array([b]))[0] // cells_in_pixel(2**order) == expected


def test_a_row_without_a_position_is_nowhere():
    assert (locate(np.array([np.nan, 10]), np.array([0, np.nan])) == NOWHERE).all()


@given(st.floats(0, 360), st.floats(-89, 89), st.floats(0.05, 0.5), st.integers(600, 6000))
def test_pixels_are_disjoint_and_bounded_and_the_centre_is_well_filled(l, b, radius, n):
    nside, index, counts = pixels_of(field(l, b, radius, n, np.random.default_rng(n)))
    first = index * cells_in_pixel(nside)
    end = first + cells_in_pixel(nside)
    order = np.argsort(first)
    assert (end[order][:-1] <= first[order][1:]).all()
    assert counts[nside < 4096].max(initial=0) <= 1600
    centre = locate(np.array([l]), np.array([b]))
    assert counts[(first <= centre) & (centre < end)].item() >= 50


def test_denser_stars_get_finer_pixels():
    rng = np.random.default_rng(0)
    sparse, dense = (pixels_of(field(30, 20, 1.0, n, rng)) for n in (5_000, 80_000))
    assert np.median(dense[0]) == 4 * np.median(sparse[0])


def test_a_sliver_holds_back_a_split_until_the_pixel_is_far_too_full():
    quarters = np.arange(4) * cells_in_pixel(128)
    settings = MapSettings(max_nside=128)
    for usable, expected in [
        ([100, 100, 100, 100], 64),
        ([101, 100, 100, 100], 128),
        ([300, 300, 0, 0], 128),
        ([300, 300, 5, 0], 64),
        ([900, 900, 5, 0], 128),
    ]:
        assert (choose_nside(quarters, np.array(usable), settings) == expected).all()


def test_one_nside_never_splits():
    cells = field(30, 20, 0.1, 5000, np.random.default_rng(0))
    assert set(pixels_of(cells, MapSettings(nside=16))[0]) == {16}
