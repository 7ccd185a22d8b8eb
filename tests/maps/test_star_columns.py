"""The star table's columns for a paper, and the figure of one star."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

import dustline
from dustline.cli import main

FIELD, DEPTH = (90, 10), 0.5


@pytest.fixture(scope="module")
def mock():
    stars = dustline.make_mock(FIELD, 400, clouds=[(8.5, DEPTH)], survey="ps1+2mass")
    stars["parallax_err"] = 0.02 * 10 ** (2 - stars["true_mu"] / 5)
    stars["parallax"] = stars["parallax_err"] * np.random.default_rng(0).normal(50, 1, len(stars))
    return stars


@pytest.fixture(scope="module")
def table(mock):
    """With a flat prior: this cloud is deeper than the disc, whose prior would pull E down."""
    return dustline.fit_stars(mock, keep_columns=True, settings={"ebv_prior.use": False})


@pytest.fixture(scope="module")
def mapped(mock, tmp_path_factory, no_report):
    folder = tmp_path_factory.mktemp("columns")
    mock[:120].write(folder / "stars.csv")
    dustline.make_map(folder / "stars.csv", folder / "map", keep_columns=True)
    return folder


def test_the_sun_is_given_its_temperature_and_gravity():
    """Its absolute magnitudes are those of Willmer (2018), here at 100 pc."""
    sun = {"g": 5.03, "r": 4.64, "i": 4.52, "z": 4.51, "y": 4.50, "J": 3.67, "H": 3.32, "Ks": 3.27}
    star = {"l": [0.0], "b": [90.0], "parallax": [10.0], "parallax_err": [0.05]}
    for band, mag in sun.items():
        star |= {band: [mag + 5], f"{band}_err": [0.01]}
    unsaturated = {f"survey_settings.bands.{band}.saturation": 0 for band in sun}
    (found,) = dustline.fit_stars(star, survey="ps1_public+2mass", settings=unsaturated)
    assert found["teff_50"] == pytest.approx(5772, abs=150) and found["status"] == "ok"
    assert found["logg_50"] == pytest.approx(4.44, abs=0.1) and found["av_50"] < 0.1


def test_a_v_and_each_bands_magnitudes_follow_from_the_truth(mock, table):
    behind = mock["true_ebv"] > 0
    # Schlafly & Finkbeiner (2011) have 2.74 at R_V = 3.1.
    assert np.median(table["av_50"][behind]) / DEPTH == pytest.approx(2.8, rel=0.08)
    assert np.all((table["av_16"] < table["av_50"]) & (table["av_50"] < table["av_84"]))
    assert abs(np.nanmedian(table["r_absolute"] - mock["true_Mr"])) < 0.1
    np.testing.assert_allclose(
        table["J_dereddened"] - table["mu_50"], table["J_absolute"], atol=1e-4
    )
    assert "r_absolute" not in dustline.fit_stars(mock[:2]).colnames


def test_chi2_is_of_the_order_of_the_free_bands_and_shows_a_bad_one(mock, table):
    assert 0.2 < np.nanmedian(table["chi2"] / (table["n_bands"] - 2)) < 1.2
    altered = mock[mock["i_err"] < 0.03][:20]
    altered["i"] += 0.3
    with pytest.warns(UserWarning, match="evidence cut"):
        assert np.median(dustline.fit_stars(altered)["chi2"]) > 25


def test_the_chance_of_another_mode_is_how_often_the_star_is_there():
    mock = dustline.make_mock((60, 3), 1500, clouds=[(8, 0.3), (11, 0.4)], survey="2mass")
    found = dustline.fit_stars(mock)
    far_off, chance = abs(found["mu_50"] - mock["true_mu"]) > 2, found["p_other_mode"]
    for low, high in ((0.02, 0.3), (0.3, 0.5)):
        rows = (low < chance) & (chance <= high)
        assert rows.sum() > 100
        assert np.mean(far_off[rows]) == pytest.approx(chance[rows].mean(), abs=0.15)


def test_the_prior_on_e_has_a_switch_and_leaves_maps_flat(mock, mapped):
    prior, flat = (
        dustline.fit_stars(mock[:20], settings={"ebv_prior.use": x}) for x in (True, False)
    )
    assert np.all(prior["ebv_50"] != flat["ebv_50"])
    in_map = Table.read(mapped / "map" / "stars.fits")[:20]
    gaps = [np.median(abs(in_map["ebv_50"] - x["ebv_50"])) for x in (flat, prior)]
    assert gaps[0] < gaps[1]


@pytest.mark.parametrize("suffix", [".fits", ".ecsv"])
def test_every_column_has_a_description_and_its_unit(mapped, suffix):
    path = mapped / f"given{suffix}"
    dustline.fit_stars(mapped / "stars.csv", path, dust=mapped / "map")
    for found in (Table.read(path), Table.read(mapped / "map" / "stars.fits")):
        ours = found.colnames[: found.colnames.index("distance_map_pc") + 1]
        assert all(found[name].description for name in ours)
        units = {"teff_50": "K", "av_map_84": "mag", "distance_map_pc": "pc", "l": "deg"}
        assert {name: found[name].unit for name in units} == units
        expected = 10 ** (found["mu_map_50"] / 5 + 1)
        np.testing.assert_allclose(found["distance_map_pc"], expected, rtol=1e-4)
    assert fits.getheader(mapped / "map" / "stars.fits", 1)["TCOMM2"] == "Galactic longitude"


def test_a_star_is_drawn_beside_the_table_with_the_maps_profile(mapped, mock):
    words = ["stars", mapped / "stars.csv", "--dust", mapped / "map", "-o", mapped / "out.csv"]
    assert main([*map(str, words), "--plot", "7"]) == 0
    assert (mapped / "out_7.png").read_bytes().startswith(b"\x89PNG")
    figure = dustline.plot_star(mock, 7, dust=mapped / "map")
    lines = {x.get_label().split(":")[0]: x for axes in figure.axes for x in axes.lines}
    np.testing.assert_allclose(
        lines["likeliest template"].get_ydata()[:5], list(mock[6][tuple("grizy")]), atol=0.15
    )
    assert any("the map" in str(x.get_legend_handles_labels()[1]) for x in figure.axes)


def test_an_unknown_id_is_refused_before_the_table_is_made(mapped, capsys):
    words = ["stars", mapped / "stars.csv", "-o", mapped / "none.csv", "--plot", "Vega"]
    assert main([str(x) for x in words]) == 2 and "'Vega'" in capsys.readouterr().err
    assert not list(mapped.glob("none*"))
