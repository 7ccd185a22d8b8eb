import json
import shutil

import h5py
import healpy
import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.table import Table
from dustmaps.bayestar import BayestarQuery

from dustline import InputError, query
from dustline.maps.store import LAW, pixel_type, write_map
from dustline.settings import load_settings

MU = np.linspace(4, 19, 31)
pytestmark = pytest.mark.filterwarnings("ignore:.*points are")


@pytest.fixture(scope="module")
def map_file(tmp_path_factory):
    """Random profiles in pixels of three sizes, with holes, written in interleaved parts."""
    rng = np.random.default_rng(0)
    parts = []
    for base in range(11):
        nside = [1, 2, 8][base % 3]
        index = base * nside**2 + np.flatnonzero(np.arange(nside**2) % 5 != 3)
        part = np.zeros(len(index), pixel_type(100, 31))
        part["pixel_info"] = [(nside, k, base != 1, 7.0, 14.0, 50 + k, base == 2) for k in index]
        part["samples"] = rng.exponential(0.05, part["samples"].shape).cumsum(axis=2)
        part["best_fit"] = part["samples"][:, 0]
        parts.append(part)
    path = tmp_path_factory.mktemp("map") / "map.h5"
    nsides = np.concatenate(parts)["pixel_info"]["nside"]
    write_map(path, parts, nsides, MU, np.zeros(0, LAW), load_settings())
    return path


def centre_of(nside, index):
    return healpy.pix2ang(nside, index, nest=True, lonlat=True)


def test_layout(map_file):
    with h5py.File(map_file) as file:
        info = file["pixel_info"][:]
        assert (np.lexsort((info["healpix_index"], info["nside"])) == np.arange(len(info))).all()
        assert (info["n_stars"] == 50 + info["healpix_index"]).all()
        assert file["ess"].shape == file["GRDiagnostic"].shape == (len(info), 31)
        assert file.attrs["format_version"] == 1
        assert json.loads(file.attrs["config"]) == load_settings().as_dict()


@pytest.mark.parametrize("n", [30, 20_000])
def test_dustmaps_gives_the_same_values_and_flags(map_file, n):
    rng = np.random.default_rng(n)
    # Whole degrees fall on the edges of pixels, and the distances run past both ends of the grid.
    l, b = rng.integers(0, 360, n) * units.deg, rng.integers(-90, 91, n) * units.deg
    coords = SkyCoord(l, b, 10 ** rng.uniform(0.5, 5.5, n) * units.pc, frame="galactic")
    theirs, flags = BayestarQuery(map_fname=str(map_file))(
        coords, mode="percentile", pct=[15.87, 50, 84.13], return_flags=True
    )
    ours = query(map_file, coords)
    assert 0 < np.isnan(theirs[:, 0]).mean() < 0.5
    for k, name in enumerate(["ebv_16", "ebv_50", "ebv_84"]):
        np.testing.assert_allclose(ours[name], theirs[:, k], rtol=1e-5)
    np.testing.assert_array_equal(ours["converged"], flags["converged"])
    np.testing.assert_array_equal(ours["reliable"], flags["reliable_dist"])


def test_every_way_to_give_a_position_agrees(map_file):
    l, b = centre_of(1, 0)
    sky = SkyCoord(l * units.deg, b * units.deg, 0.8 * units.kpc, frame="galactic")
    table = Table({"l": [l], "b": [b], "distance_pc": [800]})
    expected = query(map_file, (l, b), 800)["ebv_50"][0]
    assert expected > 0
    for arguments in [
        (sky.icrs,),
        (SkyCoord(sky.icrs.ra, sky.icrs.dec), 0.8 * units.kpc),
        ((np.radians(l - 360) * units.rad, b * units.deg), [800]),
        (table,),
        (table.to_pandas(),),
    ]:
        assert query(map_file.parent, *arguments)["ebv_50"][0] == pytest.approx(expected)


def test_arrays_broadcast_and_a_missing_value_has_no_answer(map_file):
    l, b = centre_of(1, 0)
    distance = np.ma.array([0, 300, 900, 500, np.nan], mask=[0, 0, 0, 1, 0])
    ebv = query(map_file, ([[l], [np.nan]], b), distance)["ebv_50"]
    assert ebv.shape == (2, 5)
    assert 0 == ebv[0, 0] < ebv[0, 1] < ebv[0, 2]
    assert np.isnan(ebv[0, 3:]).all() and np.isnan(ebv[1]).all()


@pytest.mark.parametrize(
    ("pixel", "distance", "words"),
    [
        ((1, 11), 1000, "footprint"),
        ((1, 0), 100, r"reliable range of distance \(251 to 6310 pc\)"),
        ((1, 0), 9000, "reliable range"),
        ((2, 4), 1000, "not converged"),
        ((8, 129), 1000, "too low or too high"),
    ],
)
def test_warnings(map_file, pixel, distance, words):
    with pytest.warns(UserWarning, match=words) as caught:
        query(map_file, centre_of(*pixel), distance)
    assert len(caught) == 1


def test_only_the_pixels_asked_for_are_read(map_file, monkeypatch):
    read, original = [], h5py.Dataset.__getitem__

    def counting(dataset, rows):
        values = original(dataset, rows)
        read.extend([dataset.name] * len(values))
        return values

    monkeypatch.setattr(h5py.Dataset, "__getitem__", counting)
    query(map_file, centre_of(1, 0), [500, 1000, 2000])
    assert read.count("/samples") == 1


@pytest.mark.parametrize(
    ("coords", "distance", "words"),
    [
        ((10, 95), 100, "b must be"),
        ((10, 5), -1, "distance must be"),
        ((10, 5), 3 * units.kg, "distance must be"),
        ((10, 5), None, "needs a distance"),
        (([1, 2], [1, 2, 3]), 100, "shapes"),
        ("Orion", 100, "SkyCoord"),
    ],
)
def test_bad_positions(map_file, coords, distance, words):
    with pytest.raises(InputError, match=words):
        query(map_file, coords, distance)


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_map_that_the_caller_has_open(map_file, mode, tmp_path):
    path = shutil.copy(map_file, tmp_path)
    with h5py.File(path, mode):
        assert query(path, centre_of(1, 0), 800)["ebv_50"][0] > 0


def test_a_map_that_another_program_is_writing_is_not_called_damaged(map_file, tmp_path):
    with h5py.File(path := shutil.copy(map_file, tmp_path), "r+") as file:
        file.flush()
        marked = shutil.copy(path, tmp_path / "marked.h5")  # HDF5 marks the file while it is open
    with pytest.raises(InputError, match="open for writing in another program"):
        query(marked, centre_of(1, 0), 800)


def test_files_that_are_not_maps(map_file, tmp_path):
    (tmp_path / "cut.h5").write_bytes(map_file.read_bytes()[:50_000])
    h5py.File(tmp_path / "other.h5", "w").close()
    with h5py.File(tmp_path / "newer.h5", "w") as file:
        file.attrs["format_version"] = 2
    for name, words in [("cut", "read"), ("other", "lacks"), ("newer", "upgrade"), ("no", "such")]:
        with pytest.raises(InputError, match=words):
            query(tmp_path / f"{name}.h5", (10, 5), 100)
