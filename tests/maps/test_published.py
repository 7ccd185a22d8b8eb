"""Small files in the layouts of the published maps: DECaPS, and a compressed Bayestar."""

import math
from collections import Counter

import h5py
import healpy
import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from dustmaps.bayestar import BayestarQuery
from dustmaps.decaps import DECaPSQuery

import dustline
from dustline.maps.read import decaps

NSIDE, MU, PERCENTS = 8192, np.arange(4, 19, 0.125), [15.87, 50, 84.13]
FIRST = healpy.ang2pix(256, 300, 1, nest=True, lonlat=True) * 1024
INDEX = FIRST + np.flatnonzero(np.arange(1024) % 7 != 3)
PACKED = {"compression": "gzip", "shuffle": True}
pytestmark = pytest.mark.filterwarnings("ignore:.*(points|rows) are")


@pytest.fixture(autouse=True)
def short_windows(monkeypatch):
    monkeypatch.setattr(decaps, "_WINDOW", 100)


def write_decaps(path, samples, mean_only=False):
    """As published, a chunk holds one sample at one node, for a long run of pixels."""
    n, rng = len(INDEX), np.random.default_rng(1)
    with h5py.File(path, "w") as file:
        info = file.create_group("pixel_info")
        info.attrs.update(DM_bin_edges=MU, nside=NSIDE, n_samples=5)
        info["healpix_index"] = INDEX
        info["converged"], info["infilled"] = rng.random(n) < 0.8, rng.random(n) < 0.2
        info["DM_reliable_min"] = rng.uniform(6, 9, n).astype("f4")
        info["DM_reliable_max"] = rng.uniform(12, 15, n).astype("f4")
        data = {"mean": samples.mean(axis=1, keepdims=True), "samples": samples}
        for name in ["mean"] if mean_only else data:
            file.create_dataset(name, data=data[name], dtype="f2", chunks=(300, 1, 1), **PACKED)
    return path


@pytest.fixture(scope="module")
def samples():
    return np.random.default_rng(0).exponential(0.02, (len(INDEX), 5, len(MU))).cumsum(axis=2)


@pytest.fixture(scope="module")
def whole(tmp_path_factory, samples):
    return write_decaps(tmp_path_factory.mktemp("decaps") / "dust.h5", samples)


@pytest.fixture(scope="module")
def points():
    rng = np.random.default_rng(2)
    l, b = healpy.pix2ang(NSIDE, FIRST + rng.integers(-50, 1100, 500), nest=True, lonlat=True)
    distance = 10 ** rng.uniform(1, 5.2, len(l)) * units.pc
    return SkyCoord(l * units.deg, b * units.deg, distance, frame="galactic")


def percentiles(table, name="ebv"):
    return np.transpose([np.ma.filled(table[f"{name}_{k}"], np.nan) for k in (16, 50, 84)])


def assert_near(ours, theirs):
    """dustmaps answers in float16."""
    np.testing.assert_allclose(ours, theirs, rtol=2e-3, atol=1e-4)


def test_decaps_gives_the_values_and_flags_of_dustmaps(whole, points):
    theirs, flags = DECaPSQuery(str(whole))(
        points, mode="percentile", pct=PERCENTS, return_flags=True
    )
    ours = dustline.query(whole, points, band="V")
    assert 0.1 < np.isnan(theirs[:, 0]).mean() < 0.5
    assert_near(percentiles(ours), theirs)
    assert_near(percentiles(ours, "extinction"), 3.32 * theirs)
    np.testing.assert_array_equal(ours["converged"], flags["converged"])
    np.testing.assert_array_equal(ours["reliable"], flags["reliable_dist"] & ~flags["infilled"])
    assert "SFD" not in " ".join(ours.meta["comments"])

    rows = dustline.query_catalog(whole, ours["l", "b", "distance_pc"], band="2mass_Ks")
    assert_near(percentiles(rows), theirs)
    ratio = np.nanmedian(percentiles(rows, "extinction") / percentiles(ours, "extinction"))
    assert 0.1 < ratio < 0.13


def test_the_file_of_the_mean_alone(samples, points, tmp_path):
    path = write_decaps(tmp_path / "mean.h5", samples, mean_only=True)
    with pytest.warns(UserWarning, match="only the mean"):
        ours = dustline.query(path, points)
    assert_near(ours["ebv_50"], DECaPSQuery(str(path), mean_only=True)(points, mode="mean"))


def test_a_cube_of_decaps(whole, tmp_path):
    dustline.export_map(whole, tmp_path / "cube.fits")
    with fits.open(tmp_path / "cube.fits") as cube:
        plane, header = cube[0].data[60], cube[0].header
        y, x = np.indices(plane.shape).reshape(2, -1)
        sky, distance = WCS(header).pixel_to_world(x, y, 60)
        at = SkyCoord(sky.l, sky.b, distance, frame="galactic")
        assert_near(plane.ravel(), DECaPSQuery(str(whole))(at, mode="median"))
        assert np.isfinite(plane).sum() == pytest.approx(4 * len(INDEX), rel=0.05)
        assert "SFD" not in str(header["COMMENT"])


def test_stars_given_decaps_get_its_extinction_and_not_its_number(tmp_path):
    """A cloud of E = 1 on the SFD scale has A_V = 2.85, which DECaPS stores as 0.86."""
    centre = healpy.pix2ang(NSIDE, INDEX[500], nest=True, lonlat=True)
    stars = dustline.make_mock(centre, 60, clouds=[(7, 1.0)])
    with h5py.File(
        write_decaps(tmp_path / "dust.h5", np.zeros((len(INDEX), 5, 120))), "r+"
    ) as file:
        file["samples"][:] = np.broadcast_to(2.85 / 3.32 * (MU > 7), file["samples"].shape)
    sharp = {"profile.scatter_share": 0.02}
    found = dustline.fit_stars(stars, dust=tmp_path / "dust.h5", settings=sharp, cores=1)
    assert np.nanmedian(found["ebv_map_50"]) == pytest.approx(1, abs=0.03)


def test_decaps_is_read_only_where_it_is_asked(whole, monkeypatch):
    sizes, original = Counter(), h5py.Dataset.__getitem__

    def counting(data, where):
        sizes[data.name] += np.size(values := original(data, where))
        return values

    monkeypatch.setattr(h5py.Dataset, "__getitem__", counting)
    dustline.query(whole, healpy.pix2ang(NSIDE, INDEX[[500]], nest=True, lonlat=True), [1100, 1110])
    assert sizes["/samples"] == 2 * 5


def test_pixels_out_of_order_are_refused(samples, points, tmp_path):
    with h5py.File(write_decaps(tmp_path / "dust.h5", samples, True), "r+") as file:
        file["pixel_info/healpix_index"][10:20] = 0
    with pytest.raises(dustline.InputError, match="out of order"), pytest.warns(match="mean"):
        dustline.query(tmp_path / "dust.h5", points)


@pytest.mark.parametrize("command", ["query", "export", "stars"])
def test_no_chunk_of_a_bayestar_file_is_fetched_twice(command, tmp_path, monkeypatch):
    """Its two sizes of pixel alternate on the sky, and the work is done in many small blocks."""
    fields = [("nside", "u4"), ("healpix_index", "u8"), ("converged", "u1")]
    fields += [("DM_reliable_min", "f4"), ("DM_reliable_max", "f4"), ("n_stars", "u4")]
    pixels = [(8, k) for k in range(0, 768, 2)] + [(16, k) for k in range(3072) if k // 4 % 2]
    rng, path = np.random.default_rng(0), tmp_path / "bayestar.h5"
    profiles = rng.exponential(0.01, (len(pixels), 5, 120)).cumsum(axis=2).astype("f4")
    with h5py.File(path, "w") as file:
        file["pixel_info"] = np.array([(*pixel, 1, 5, 15, 9) for pixel in pixels], fields)
        file["pixel_info"].attrs["DM_bin_edges"] = MU
        file.create_dataset("samples", data=profiles, chunks=(500, 2, 16), **PACKED)
        file["best_fit"] = profiles[:, 0]
    l, b = rng.uniform(0, 360, 300), rng.uniform(-80, 80, 300)
    at = SkyCoord(
        l * units.deg, b * units.deg, rng.uniform(1, 9, 300) * units.kpc, frame="galactic"
    )
    theirs = BayestarQuery(map_fname=str(path))(at, mode="percentile", pct=PERCENTS)

    runs, original = [], h5py.Dataset.__getitem__

    def noting(data, where):
        if data.name == "/samples":
            assert data.id.get_access_plist().get_chunk_cache()[1] > 4 * 500 * math.prod(
                data.shape[1:]
            )
            runs.append(where[0].start // 500)
        return original(data, where)

    monkeypatch.setattr(h5py.Dataset, "__getitem__", noting)
    monkeypatch.setattr("dustline.maps.read.query._BLOCK_VALUES", 60_000)
    monkeypatch.setattr("dustline.maps.read.export._BLOCK_VOXELS", 60_000)
    monkeypatch.setattr("dustline.maps.read.given._CHUNK", 8)
    if command == "query":
        np.testing.assert_allclose(percentiles(dustline.query(path, at)), theirs, rtol=1e-5)
    elif command == "export":
        dustline.export_map(path, tmp_path / "cube.fits", pixel=300)
    else:
        stars = Table(dustline.make_mock((0, 0), 40))
        stars["l"], stars["b"] = l[:40], b[:40]
        dustline.fit_stars(stars, dust=path, cores=1)
    assert runs == sorted(runs) and len(set(runs)) == 4  # the cache holds a run until it is left
