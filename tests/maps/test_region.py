"""`dustline region`, on maps whose dust is known."""

import json

import h5py
import healpy
import numpy as np
import pytest
from astropy import units
from hypothesis import given
from hypothesis import strategies as st

import dustline
from dustline.cli import main
from dustline.dust.field.chains import Layers
from dustline.maps.read.clouds import find_clouds
from dustline.settings.dust import CloudSettings

MU, FINE_MU = np.linspace(4, 19, 31), np.linspace(4, 19, 121)
L, B = 90.0, 10.0
pytestmark = pytest.mark.usefixtures("no_report")


def at_nodes(where, depths):
    """Thin clouds, as a map stores them."""
    layers = Layers((np.array([where]) - 4) / 15, np.array([depths], "f4")[..., None])
    return layers.at_nodes(30, 0)


@given(st.floats(6, 10), st.floats(2, 5), st.floats(0.1, 3), st.floats(0.1, 3))
def test_thin_clouds_are_found_at_their_distances_between_the_nodes(near, gap, first, second):
    found = find_clouds(MU, at_nodes([near, near + gap], [first, second]), 16, CloudSettings())
    np.testing.assert_allclose([x.mu[0] for x in found], [near, near + gap], atol=1e-3)
    np.testing.assert_allclose([x.ebv[0] for x in found], [first, second], rtol=1e-3)


@given(st.floats(0.1, 1), st.floats(100, 10_000))
def test_smooth_dust_is_no_cloud(per_kpc, length_pc):
    smooth = per_kpc * length_pc / 1000 * -np.expm1(-(10 ** (MU / 5 + 1)) / length_pc)
    assert find_clouds(MU, smooth[None], 16, CloudSettings()) == []


def test_a_cloud_must_be_in_nearly_all_samples_and_among_the_stars():
    sure = np.repeat(at_nodes([10], [0.5]), 100, axis=0)
    assert len(find_clouds(MU, sure, 14, CloudSettings())) == 1
    assert find_clouds(MU, sure, 9, CloudSettings()) == []
    assert find_clouds(MU, sure * (np.arange(100) >= 10)[:, None], 14, CloudSettings()) == []


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """A Bayestar file of two resolutions, with a sheet at 1 kpc: E = 1 in the north, 2 south."""
    coarse = healpy.query_disc(128, healpy.ang2vec(L, B, lonlat=True), np.radians(3), nest=True)
    north = healpy.pix2ang(128, coarse, nest=True, lonlat=True)[1] > B
    pixels = [(128, k) for k in coarse[north]]
    pixels += [(1024, 64 * k + j) for k in coarse[~north] for j in range(64)]
    fields = [("nside", "u4"), ("healpix_index", "u8"), ("converged", "u1")]
    fields += [("DM_reliable_min", "f4"), ("DM_reliable_max", "f4"), ("n_stars", "u4")]
    path = tmp_path_factory.mktemp("region") / "bayestar2015.h5"
    with h5py.File(path, "w") as file:
        file["pixel_info"] = info = np.array([(*x, 1, 6, 14, 99) for x in pixels], fields)
        file["pixel_info"].attrs["DM_bin_edges"] = FINE_MU
        sheet = np.interp(FINE_MU, [9.875, 10.125], [0, 1]) * np.ones((5, 1))
        file["samples"] = np.where(info["nside"] == 128, 1, 2)[:, None, None] * sheet
    return path


@pytest.mark.filterwarnings("ignore:.*does not say|.*paper's vector")
def test_a_sheet_has_its_mass_in_closed_form_and_a_key_changes_it(published):
    with pytest.warns(UserWarning, match="samples are not joint"):
        found, richer = (
            dustline.summarise_region(published, (L, B), 2 * units.deg, settings=x).meta
            for x in (None, {"clouds.hydrogen_per_a_v": 3.74e21})
        )
    (cloud,) = found["clouds"]
    assert cloud["distance_pc"][1] == pytest.approx(1000, rel=1e-3) and cloud["reliable"]
    assert cloud["ebv"][1] == pytest.approx(1.5, rel=0.05) and not found["joint"]
    assert cloud["a_v"][1] == pytest.approx(2.742 * cloud["ebv"][1], rel=0.01)
    gas = 1.87e21 / units.cm**2 * cloud["a_v"][1] * 1.37 * 1.673e-24 * units.g
    mass = (gas * np.pi * (np.radians(2) * units.kpc) ** 2).to_value("solMass")
    assert cloud["mass_msun"][1] == pytest.approx(mass, rel=0.01)
    assert richer["clouds"][0]["mass_msun"][1] == pytest.approx(2 * mass, rel=0.01)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("joint")
    stars = dustline.make_mock((L, B), 700, radius=0.2, clouds=[(8.7, 0.4), (11.6, 0.3)])
    stars["parallax"] = np.random.default_rng(0).normal(10 ** (2 - stars["true_mu"] / 5), 0.1)
    stars["parallax_err"] = 0.1
    stars.write(folder / "stars.csv")
    dustline.make_map(stars, folder / "map")
    return folder


def test_the_command_lists_a_mocks_clouds(folder, capsys):
    words = ["region", str(folder / "map"), "90", "10", "0.2", "-o", str(folder / "r.json")]
    assert main(words) == main(words) == 0 and not capsys.readouterr().err
    found = json.loads((folder / "r.json").read_text())
    assert found["joint"] and found["simulated"] and (folder / "r.png").exists()
    assert np.shape(found["ebv"]) == (len(found["distance_pc"]), 3)
    for cloud, mu, depth in zip(found["clouds"], (8.7, 11.6), (0.4, 0.3), strict=True):
        assert cloud["distance_pc"][1] == pytest.approx(10 ** (mu / 5 + 1), rel=0.1)
        assert cloud["ebv"][1] == pytest.approx(depth, abs=0.05) and cloud["reliable"]
        assert np.all(np.diff(cloud["mass_msun"]) > 0)


def test_a_cone_larger_than_the_map_gets_the_maps_own_mass(folder):
    with pytest.warns(UserWarning, match="covers .* of the cone"):
        snug, wide = (dustline.summarise_region(folder / "map", (L, B), x).meta for x in (0.5, 90))
    assert wide["clouds"][0]["mass_msun"] == pytest.approx(snug["clouds"][0]["mass_msun"], rel=0.02)


@pytest.mark.parametrize(
    ("cone", "words"),
    [("10 10 1", "no pixel within"), ("90 10 0", "radius"), ("90 99 1", "b must")],
)
def test_a_bad_cone_is_refused(folder, capsys, cone, words):
    assert main(["region", str(folder / "map"), *cone.split(), "-o", str(folder / "no.json")]) == 2
    assert words in capsys.readouterr().err and not list(folder.glob("no.*"))


def test_one_step_for_two_clouds_points_to_region(folder):
    with pytest.warns(UserWarning, match="one step does not describe.*dustline region"):
        assert not dustline.fit_cloud(folder / "stars.csv").meta["one_step"]
    assert dustline.fit_cloud(dustline.make_mock((L, B), 200, clouds=[(9, 0.5)])).meta["one_step"]


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("file", "cone", "ranges"),
    [
        ("exports/vizier_m29.csv", (76.86, 0.61), [(700, 1100), (1800, 2600)]),
        ("fields/gaia_ngc7419.csv", (109.15, 1.12), [(630, 1000)]),
    ],
)
def test_real_clouds(data_dir, tmp_path, file, cone, ranges):
    dustline.make_map(data_dir / file, tmp_path)
    found = dustline.summarise_region(tmp_path, cone, 0.3).meta["clouds"]
    for cloud, (near, far) in zip(found[: len(ranges)], ranges, strict=True):
        assert near < cloud["distance_pc"][1] < far
    # M29's reddest stars build a step at 11 kpc, where no star lies by itself.
    assert found[-1]["distance_pc"][1] < 5000
    assert not dustline.query(tmp_path, cone, 11_000)["reliable"][0]
