"""What a map says of itself: its stars' residuals, contradictions, halves and warnings."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pytest
from astropy.table import Table

import dustline
from dustline.cli import main
from dustline.dust.pixel import fit_pixel
from dustline.maps.build import agreement
from dustline.maps.store import open_map
from dustline.model.mocks import as_catalog, clouds, draw_stars


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Under an archive's names, and cut in colour."""
    folder = tmp_path_factory.mktemp("agreement")
    mock = dustline.make_mock((90, 10), 900, radius=0.1, clouds=[(8.5, 0.4)])
    stars = mock[mock["g"] - mock["i"] > 1.4][
        "l", "b", *(x + y for x in "grizy" for y in ("", "_err"))
    ]
    stars.rename_columns(list("grizy"), [f"{x}MeanPSFMag" for x in "grizy"])
    stars.rename_columns([f"{x}_err" for x in "grizy"], [f"{x}MeanPSFMagErr" for x in "grizy"])
    stars["l"][0] = np.nan
    stars.write(folder / "stars.csv")
    assert main(["map", str(folder / "stars.csv"), "-o", str(folder), "--check"]) == 0
    return folder


@pytest.mark.filterwarnings("ignore:.*points are")
def test_the_stored_residuals_are_those_of_the_star_table_and_a_query(folder):
    stars = Table.read(folder / "stars.fits").to_pandas().query("status == b'ok'")
    with open_map(folder) as file:
        assert file["residuals_by_type"]["n_stars"].sum() == len(stars)
        for name, mu in {"distance": stars["mu_map_50"], "own_distance": stars["mu_50"]}.items():
            rows = stars[abs(mu - 12) < 0.25]
            found = dustline.query(folder, rows, 10 ** (mu[rows.index].to_numpy() / 5 + 1))
            stored, excess = file[f"residuals_by_{name}"][16], rows["ebv_50"] - found["ebv_50"].data
            assert stored["n_stars"] == len(rows) > 20
            assert stored["ebv_50"] == pytest.approx(excess.median(), abs=0.02)


def test_the_file_and_the_report_have_the_runs_losses_cuts_and_warnings(folder):
    with h5py.File(folder / "map.h5") as file:
        run = json.loads(file.attrs["run"])
    assert run["statuses"]["no_position"] == 1 and "g - i" in run["cuts"]
    page = (folder / "report.html").read_text(encoding="utf-8")
    for words in ("no column tells galaxies", "end sharply"):
        assert any(words in warning for warning in run["warnings"]) and words in page
    assert "Should I believe this map?" in page and "Two random halves, mapped apart" in page


def test_two_halves_agree_within_their_errors_and_leave_the_map_alone(
    folder, tmp_path, monkeypatch
):
    monkeypatch.setattr("dustline.report.page.render", lambda *_: "")
    dustline.make_map(folder / "stars.csv", tmp_path)
    with h5py.File(folder / "map.h5") as checked, h5py.File(tmp_path / "map.h5") as plain:
        assert "halves" not in plain
        np.testing.assert_array_equal(checked["samples"], plain["samples"])
        sigmas = checked["halves"][:][np.isfinite(checked["halves"])]
    assert len(sigmas) > 5 and 0.05 < np.sqrt(np.mean(sigmas**2)) < 1.3


def test_a_false_step_is_outside_the_reliable_range(default_model):
    rng, settings = np.random.default_rng(0), default_model.settings
    mock = draw_stars(default_model, 90, 10, 300, clouds([(8, 0.8)]), rng)
    columns, profile = fit_pixel(as_catalog(mock, default_model), default_model, rng)
    stars = Table(columns)[columns["status"] == "ok"].as_array()
    assert agreement.uncontradicted_range(stars, profile, settings) == profile.reliable
    false = replace(profile, samples=profile.samples + 1.6 * (profile.mu > 12.2))
    near, far = agreement.uncontradicted_range(stars, false, settings)
    assert near == profile.reliable[0] and 12 <= far <= 13 and profile.reliable[1] > 14
    clear = replace(profile, samples=0 * profile.samples)
    assert not agreement.uncontradicted_range(stars, clear, settings)[1] > 10
    off = settings.changed({"map.contradiction_sigmas": None})
    assert agreement.uncontradicted_range(stars, false, off) == profile.reliable
