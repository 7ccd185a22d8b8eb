"""`dustline cluster` on simulated members. tests/validation has the real ones."""

import json

import numpy as np
import pytest
from astropy.table import Table, vstack

import dustline
from dustline.catalogs.membership import read_membership
from dustline.catalogs.read import open_catalog
from dustline.cli import main
from dustline.dust.cluster import sky
from dustline.model.extinction import extinction_of
from dustline.model.mocks import clouds, draw_stars
from dustline.model.stellar import load_model
from dustline.settings import load_settings

L, B, MU, FEH, MEMBERS = 150.0, 5.0, 10.5, -0.2, 150


def true_ebv(l):
    return 0.5 + (l - L)


@pytest.fixture(scope="module")
def stars():
    """Dwarfs behind dust that rises across them, then a third as many stars of the field."""
    model, rng = load_model(load_settings(None, {"survey": "ps1+2mass"})), np.random.default_rng(0)
    l, b = (x + rng.uniform(-0.15, 0.15, MEMBERS) for x in (L, B))
    absolute = model.magnitudes(rng.uniform(4.3, 8.5, MEMBERS), FEH)
    terms = model.survey.extinction_terms
    mag = absolute + MU + extinction_of(terms, 3.3, model.redness(absolute), true_ebv(l))
    members = Table({"l": l, "b": b, "true_mu": np.full(MEMBERS, MU)})
    for band, values in zip("grizy", mag.T, strict=False):
        members[band], members[f"{band}_err"] = rng.normal(values, 0.02), 0.01
    field = draw_stars(model, L, B, 50, clouds([(9, 0.5), (12, 0.3)]), rng, radius_deg=0.15)
    both = vstack([members, field[members.colnames]])
    both["parallax"] = rng.normal(10 ** (2 - both["true_mu"] / 5), 0.05)
    both["parallax_err"] = 0.05
    both.remove_column("true_mu")
    return both


@pytest.fixture(scope="module")
def result(stars, tmp_path_factory):
    path = tmp_path_factory.mktemp("cluster") / "stars.csv"
    stars.write(path)
    assert main(["cluster", str(path), "-o", str(path.with_name("out.json"))]) == 0
    assert path.with_name("out.png").read_bytes().startswith(b"\x89PNG")
    return json.loads(path.with_name("out.json").read_text()), Table.read(path.with_name("out.csv"))


def test_what_the_members_share_is_recovered(result):
    summary, _ = result
    truth = {"distance_pc": 10 ** (MU / 5 + 1), "ebv": 0.5, "ebv_spread": 0.3 / 12**0.5, "feh": FEH}
    for name, value in truth.items():
        low, middle, high = summary[name]
        assert low < middle < high and abs(middle - value) < high - low, name
    assert summary["distance_pc"][1] == pytest.approx(truth["distance_pc"], rel=0.03)
    assert summary["a_v"][1] / summary["ebv"][1] == pytest.approx(2.8, rel=0.1)
    assert summary["warnings"] == []


def test_the_errors_hold_the_floor_of_the_parallaxes_and_the_models_own(result):
    summary, _ = result
    assert np.ptp(summary["distance_pc"]) / 2 > 0.9 * 0.011 * 1.259**2 * 1000
    assert np.ptp(summary["ebv"]) / 2 > load_settings().profile.systematics.ebv


def test_field_stars_are_told_from_members_and_every_row_stays(result, stars):
    summary, rows = result
    belongs = np.ma.filled(rows["p_member"], 0) > 0.5
    assert len(rows) == len(stars) and summary["n_members"] == belongs.sum()
    assert belongs[:MEMBERS].mean() > 0.95 and belongs[MEMBERS:].mean() < 0.25


def test_each_star_gets_the_e_of_its_place(result):
    rows = result[1][:MEMBERS]
    assert np.std(rows["ebv_50"] - true_ebv(rows["l"])) < 0.4 * np.std(true_ebv(rows["l"]))


def test_a_member_is_left_out_of_its_own_e():
    rng = np.random.default_rng(0)
    place = sky.places(*rng.uniform(0, 0.3, (2, 80)))
    ebv = 0.1 * np.sin(20 * place[:, 1]) + rng.normal(0, 0.02, 80)
    found = [
        sky.excess_at(
            place,
            np.arange(80),
            sky.Members(place, 0 * ebv, ebv + x * np.eye(80)[0], 0 * ebv + 0.02**2),
            load_settings().cluster.priors,
        )[0][0]
        for x in (0, 0.04)
    ]
    assert abs(found[1] - found[0]) < 0.003


def test_too_few_stars_are_refused_and_nothing_is_written(stars, tmp_path):
    with pytest.raises(dustline.InputError, match="needs 10 usable candidates, and this has 5"):
        dustline.fit_cluster(stars[:5], tmp_path / "out.json")
    assert not list(tmp_path.iterdir())


def test_a_field_with_no_cluster_draws_a_warning():
    field = dustline.make_mock((L, B), 150, radius=0.2, clouds=[(9, 0.5)])
    with pytest.warns(UserWarning, match="cluster"):
        assert dustline.fit_cluster(field).meta["simulated"]


def membership(stars, model, named=None, **columns):
    table = Table({**{name: stars[name][:3] for name in stars.colnames}, **columns})
    with open_catalog(table, model.survey, model.settings) as opened:
        return read_membership(opened, named)


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("PMemb", [0.9, 0.2, np.nan], [0.9, 0.2, 0]),
        ("proba", [90, 20, -1], [0.9, 0.2, 0]),
        ("is_member", [True, False, True], [1, 0, 1]),
        ("Member", ["Y", "n", ""], [1, 0, 0]),
        ("HDBscan_MemProb", [1, 0, 1], [1, 0, 1]),
    ],
)
def test_a_column_of_membership_is_found(stars, default_model, name, values, expected):
    np.testing.assert_allclose(membership(stars, default_model, **{name: values}), expected)


def test_a_doubtful_column_of_membership_is_refused(stars, default_model):
    assert membership(stars, default_model) is None
    both = {"prob": [1, 1, 0], "member": [0, 1, 1]}
    assert membership(stars, default_model, "member", **both).tolist() == [0, 1, 1]
    for words, named, columns in (
        ("prob and member may each", None, both),
        ("no column 'P'", "P", both),
        ("must be a chance", None, {"member": [0, 0, 0]}),
    ):
        with pytest.raises(dustline.InputError, match=words):
            membership(stars, default_model, named, **columns)
