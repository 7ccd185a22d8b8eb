import pytest

from dustline.errors import InputError
from dustline.schema import merge
from dustline.settings import WORKFLOW_DIR, load_settings, parse_assignments
from dustline.settings.__main__ import config_text


def test_settings_lie_over_the_preset_which_lies_over_the_defaults():
    settings = load_settings("paper", {"population.mr_scatter": 0.1, "grid": {"ebv_min": -0.25}})
    assert settings.population.mr_scatter == 0.1
    assert settings.population.binary_fraction == 0 < load_settings().population.binary_fraction
    assert settings.grid == load_settings("paper").grid.model_copy(update={"ebv_min": -0.25})


def test_merging_changes_neither_argument():
    base, changes = {"a": {"b": 1}}, {"a.c": 2}
    assert merge(base, changes) == {"a": {"b": 1, "c": 2}}
    assert (base, changes) == ({"a": {"b": 1}}, {"a.c": 2})


def test_assignments_are_typed():
    parsed = parse_assignments(["a.b=1e-3", "c=false", "d=x=y", "e=[1"])
    assert parsed == {"a.b": 0.001, "c": False, "d": "x=y", "e": "[1"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"galaxy.thin_hieght_pc": 1}, "'galaxy.thin_hieght_pc'; did you mean 'thin_height_pc'"),
        ({"galaxy.thin_height_pc": -1}, "galaxy.thin_height_pc"),
        ({"r_v": float("nan")}, "r_v must be a finite number"),
        ({"seed": True}, "seed must be a valid integer, not True"),
        ({"engine": "gird"}, "engine must be 'grid' or 'mcmc', not 'gird'"),
        ({"evidence_cut": "20"}, "evidence_cut must be a valid number"),
        ({"grid.mu_max": 3}, "mu_max must be greater"),
        ({"catalog": [1]}, "catalog: give a path"),
        ({"profile.judged_mu": [16, 6]}, "judged_mu: give the values in rising order"),
        ({"profile.outlier_multiples": [1, 2]}, "below and above 1"),
        ({"galaxy.thin_heights": [1, 2]}, "galaxy.thin_heights must have at least 5"),
        ({"cluster.priors.ln_depth": [1, 0]}, "a sigma above 0"),
        ({"profile": 3}, "profile"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        load_settings(None, settings)


def test_config_yaml_is_what_the_settings_write():
    written = (WORKFLOW_DIR / "config.yaml").read_text(encoding="utf-8")
    assert written == config_text(), "run: python -m dustline.settings > config.yaml"
    assert load_settings() == type(load_settings())()


def leaves(document, prefix=""):
    for name, value in document.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


@pytest.mark.parametrize("preset", [None, "paper"])
def test_setting_a_key_to_its_default_changes_nothing(preset):
    defaults = load_settings(preset)
    for name, value in leaves(defaults.as_dict()):
        assert load_settings(preset, {name: value}) == defaults, name


def test_a_count_may_be_written_as_a_float():
    assert load_settings(None, {"map.tile_stars": 2e5, "map.nside": 64.0}).map.tile_stars == 200_000


def test_a_rule_cannot_read_a_key_that_it_did_not_declare():
    declared = load_settings().only(["seed"]).changed({"seed": 3})
    assert declared.as_dict() == {"seed": 3}
    with pytest.raises(AttributeError, match="galaxy"):
        _ = declared.galaxy
