import re
import shutil
from unittest import mock

import h5py
import healpy
import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from astropy.wcs import WCS
from hypothesis import given
from hypothesis import strategies as st

from dustline import InputError, query
from dustline.maps.read import export
from dustline.maps.read.bounds import bounding_box
from dustline.maps.store import LAW, open_map

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*points are", "error::astropy.wcs.FITSFixedWarning"
)


def field(l, b, nside=64, radius=2.5):
    """A disc of pixels, of which every third is split in four."""
    middle = healpy.ang2vec(l, b, lonlat=True)
    disc = healpy.query_disc(nside, middle, np.radians(radius), nest=True)
    split = [(2 * nside, 4 * index + k) for index in disc[::3] for k in range(4)]
    return split + [(nside, index) for index in set(disc) - set(disc[::3])]


def exported(path, **options):
    with open_map(path) as file:
        shape = export.export_cube(file, path.with_name("cube.fits"), **options)
    with fits.open(path.with_name("cube.fits"), memmap=False) as cube:
        cube.verify("exception")
        assert [hdu.data.shape for hdu in cube] == [shape] * 3
        return cube


def places(hdu, shift=0.0):
    z, y, x = np.indices(hdu.data.shape)
    return WCS(hdu.header).pixel_to_world(x, y, z + shift)


@pytest.mark.parametrize(
    ("pixels", "nodes"),
    [
        (field(210.3, -19), 31),
        (field(0.4, 0.3, radius=1), 121),
        (field(130, 65), 2),
        (field(10, -89), 8),
        ([(2, k) for k in range(48)], 8),
    ],
    ids=["Orion", "l = 0", "high", "pole", "all the sky"],
)
def test_astropy_reads_the_cube_back_to_the_query(random_map, pixels, nodes, monkeypatch):
    monkeypatch.setattr(export, "_BLOCK_VOXELS", 7777)
    monkeypatch.setattr("dustline.maps.read.query._BLOCK_VALUES", 10_000)
    path = random_map(pixels, nodes)
    value, error, reliable = exported(path)
    found = query(path, *places(value))
    np.testing.assert_allclose(value.data, found["ebv_50"], rtol=1e-5)
    np.testing.assert_allclose(error.data, (found["ebv_84"] - found["ebv_16"]) / 2, rtol=1e-4)
    np.testing.assert_array_equal(reliable.data, found["reliable"])
    assert WCS(error.header).wcs.compare(WCS(value.header).wcs)
    assert len(np.unique(value.data[-1][np.isfinite(value.data[-1])])) == len(pixels)
    assert found["distance_pc"][[0, -1], 0, 0].tolist() == pytest.approx([10**1.8, 10**4.8])
    assert "SFD" in str(value.header["COMMENT"])


def test_the_density_is_the_growth_of_the_query_per_kpc(random_map):
    path = random_map(field(90, 10), 13)
    value, error, _ = exported(path, density=True)
    (sky, near), (_, far) = places(value, -0.5), places(value, 0.5)
    growth = query(path, sky, far)["ebv_50"] - query(path, sky, near)["ebv_50"]
    depth = (far - near).to_value(units.kpc)
    np.testing.assert_allclose(value.data, growth / depth, rtol=1e-3)
    assert units.Unit(value.header["BUNIT"], format="fits") == units.mag / units.kpc

    with h5py.File(path) as file:
        samples = file["samples"][:]
    low, high = np.percentile(np.diff(samples)[..., 5], [15.87, 84.13], axis=1)
    shown = np.unique(error.data[5][np.isfinite(error.data[5])]) * depth[5, 0, 0]
    np.testing.assert_allclose(shown, np.sort(high - low) / 2, rtol=1e-4)


def test_a_cube_too_large_is_refused_with_a_size_that_works(random_map, monkeypatch):
    path = random_map([(4096, 5), (4096, 150_000_000), (4096, 70_000_000)])
    with pytest.raises(InputError, match=r"GB, and the limit is 4 GB: give --pixel"):
        exported(path)
    free = shutil.disk_usage(path)._replace(free=2_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: free)
    with pytest.raises(InputError, match="room on its disk") as refusal:
        exported(path)
    assert list(path.parent.iterdir()) == [path]
    exported(path, pixel_arcmin=float(re.search(r"--pixel (\S+)", str(refusal.value))[1]))
    assert 1_400_000 < path.with_name("cube.fits").stat().st_size < 2_020_000


def test_a_failure_leaves_the_earlier_cube_and_blames_the_map(random_map):
    path = random_map(field(90, 10))
    exported(path)
    before, read = path.with_name("cube.fits").read_bytes(), h5py.Dataset.__getitem__

    def damaged(dataset, rows):
        if dataset.name == "/samples":
            raise OSError("inflate() failed")
        return read(dataset, rows)

    with (
        mock.patch.object(h5py.Dataset, "__getitem__", damaged),
        pytest.raises(InputError, match="map.h5 cannot be read"),
    ):
        exported(path, density=True)
    assert path.with_name("cube.fits").read_bytes() == before
    assert len(list(path.parent.iterdir())) == 2


def test_an_empty_map_is_refused(random_map):
    path = random_map([(1, 0)])
    with h5py.File(path, "r+") as file:
        for name in ("pixel_info", "samples"):
            empty, attributes = file[name][:0], dict(file.pop(name).attrs)
            file.create_dataset(name, data=empty).attrs.update(attributes)
    with pytest.raises(InputError, match="no profile"):
        exported(path)


@given(st.integers(0, 12), st.floats(0, 360), st.floats(-90, 90))
def test_the_box_holds_all_of_a_pixel(order, l, b):
    pixel = np.zeros(1, LAW)
    pixel["nside"], pixel["healpix_index"] = 2**order, healpy.ang2pix(2**order, l, b, True, True)
    box = bounding_box(pixel)
    inner = int(pixel["healpix_index"][0]) * 1024 + np.arange(1024)
    l, b = healpy.pix2ang(32 * 2**order, inner, nest=True, lonlat=True)
    assert ((l - box.west) % 360 <= box.east - box.west).all()
    assert box.south <= b.min() and b.max() <= box.north
