"""Every key of the release's config.yaml still does what it says.

An Effect changes one key, and compares what a user sees before and after.
"""

import functools
import http.server
import json
import tempfile
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml
from astropy.table import Table, vstack

import dustline
import validation.trials

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STORED = Path(__file__).parent / "stored"
RELEASE_CONFIG = yaml.safe_load((STORED / "config.yaml").read_text(encoding="utf-8"))
# The margins are for stars whose E is free, as it was in the release.
FLAT_E = {"ebv_prior.use": False}
MODELS = pytest.mark.parametrize("preset", [None, "paper"], ids=["default", "paper"])


@dataclass(frozen=True)
class Effect:
    key: str
    value: object
    holds: Callable  # of the results before and after
    given: dict = field(default_factory=dict)  # other settings, under which the key matters

    def check(self, run):
        """`run` takes the settings as JSON, so that it can be cached."""
        before = run(json.dumps(self.given))
        after = run(json.dumps({**self.given, self.key: self.value}))
        assert self.holds(before, after)
        assert not self.holds(before, before), "this check would pass if the key were ignored"


def each(effects):
    return pytest.mark.parametrize("effect", effects, ids=lambda effect: effect.key)


def rises(measure, by=0):
    return lambda before, after: measure(after) > measure(before) + by


def falls(measure, by=0):
    return lambda before, after: measure(after) < measure(before) - by


def changes(measure, by=1e-4):
    return lambda before, after: np.nanmax(abs(measure(after) - measure(before))) > by


def becomes(measure, value):
    return lambda _, after: measure(after) == value


def column(name):
    return lambda table: np.array(table[name])


def mean(name):
    return lambda table: np.nanmean(table[name])


def width(name):
    return lambda stars: np.nanmean(stars[f"{name}_84"] - stars[f"{name}_16"])


def count(status):
    return lambda stars: np.sum(stars["status"] == status)


# The model of the stars. Each key must reach both the mocks and the fits, in both models.

POLE, SOUTH, OUTWARDS, LOW = (0, 90), (0, -90), (180, 0), (90, 10)
THIN = {"galaxy.thick_fraction": 0, "galaxy.halo_fraction": 0}
THICK = {"galaxy.thick_fraction": 10, "galaxy.halo_fraction": 0}
HALO = {"galaxy.halo_fraction": 1000}
NEAR_BREAK = {**HALO, "galaxy.halo_break_pc": 9000}
BINARIES = {"population.binary_fraction": 1.0}


def excess_light(mock):
    """How much brighter each star looks than its Mr and distance say. There is no dust."""
    return mock["true_mu"] + mock["true_Mr"] - mock["r"]


def colour_spread(mock):
    """The scatter of i − z about its trend with r − i, among well-measured dwarfs."""
    mock = mock[(mock["z_err"] < 0.03) & (mock["true_Mr"] > 4) & (mock["true_Mr"] < 10)]
    blue, red = np.array(mock["r"] - mock["i"]), np.array(mock["i"] - mock["z"])
    return np.std(red - np.polyval(np.polyfit(blue, red, 2), blue))


def spread(name):
    return lambda mock: np.std(mock[name])


# What a key does to a mock, and to the fit of given stars. A mock's margin is at least five times
# its noise, since a key that is ignored may still change the random stream.
FARTHER = rises(mean("true_mu"), 0.25), rises(mean("mu_50"), 0.005)
NEARER = falls(mean("true_mu"), 0.25), falls(mean("mu_50"), 0.005)
RICHER = rises(mean("true_feh"), 0.07), rises(mean("feh_50"), 0.02)
POORER = falls(mean("true_feh"), 0.07), falls(mean("feh_50"), 0.02)
MORE_VARIED = rises(spread("true_feh"), 0.05), rises(width("feh"), 0.05)
MORE_LIGHT = rises(lambda mock: np.mean(excess_light(mock)), 0.04), rises(mean("mu_50"), 0.02)
LESS_LIGHT = falls(lambda mock: np.mean(excess_light(mock)), 0.04), falls(mean("mu_50"), 0.02)
NONE_BRIGHTER = (
    lambda _, mock: mock["true_Mr"].min() > 6.9,
    lambda _, stars: np.nanmin(stars["Mr_16"]) > 6.9,
)
NONE_FAINTER = (
    lambda _, mock: mock["true_Mr"].max() < 6.1,
    lambda _, stars: np.nanmax(stars["Mr_84"]) < 6.1,
)
SCATTERED = rises(lambda mock: np.std(excess_light(mock)), 0.2), rises(width("mu"), 0.1)
COLOURS_SCATTERED = rises(colour_spread, 0.05), rises(width("ebv"), 0.01)

MODEL_KEYS = [
    ("galaxy.sun_radius_pc", 30_000, FARTHER, POLE, {**HALO, "galaxy.halo_break_pc": 1e6}),
    ("galaxy.sun_height_pc", 1500, FARTHER, SOUTH, THIN),
    ("galaxy.thin_length_pc", 500, NEARER, OUTWARDS, THIN),
    ("galaxy.thin_height_pc", 700, FARTHER, POLE, THIN),
    ("galaxy.thick_length_pc", 500, NEARER, OUTWARDS, {**THICK, "galaxy.thin_length_pc": 500}),
    ("galaxy.thick_height_pc", 250, NEARER, POLE, THICK),
    ("galaxy.thick_fraction", 10, FARTHER, POLE, THIN),
    ("galaxy.halo_fraction", 1, FARTHER, POLE, THIN),
    ("galaxy.halo_flattening", 0.2, NEARER, POLE, HALO),
    ("galaxy.halo_core_pc", 20_000, FARTHER, POLE, HALO),
    ("galaxy.halo_break_pc", 9000, NEARER, POLE, HALO),
    ("galaxy.halo_inner_slope", 6, NEARER, POLE, HALO),
    ("galaxy.halo_outer_slope", 9, NEARER, POLE, NEAR_BREAK),
    ("metallicity.disc_mean", -1.5, POORER, POLE, THIN),
    ("metallicity.disc_sigma", 0.5, MORE_VARIED, POLE, THIN),
    ("metallicity.disc_weight", 1, POORER, POLE, {**THIN, "metallicity.disc_offset": 0.6}),
    ("metallicity.disc_offset", -0.6, POORER, POLE, THIN),
    ("metallicity.midplane_rise", 0, POORER, OUTWARDS, THIN),
    ("metallicity.rise_height_pc", 100, POORER, POLE, THIN),
    ("metallicity.halo_mean", -0.8, RICHER, POLE, HALO),
    ("metallicity.halo_sigma", 0.7, MORE_VARIED, POLE, HALO),
    ("metallicity.cluster_mean", -2, POORER, LOW, {}),
    ("metallicity.cluster_sigma", 0.4, MORE_VARIED, LOW, {"metallicity.cluster_mean": -1}),
    ("population.mr_min", 7, NONE_BRIGHTER, LOW, {}),
    ("population.mr_max", 6, NONE_FAINTER, LOW, {}),
    ("population.mr_scatter", 0.8, SCATTERED, LOW, {}),
    ("population.colour_scatter", 0.1, COLOURS_SCATTERED, LOW, {}),
    ("population.binary_fraction", 1, MORE_LIGHT, LOW, {"population.binary_fraction": 0}),
    ("population.binary_mr_min", 17, LESS_LIGHT, LOW, BINARIES),
    ("population.mass_luminosity_slope", 1, MORE_LIGHT, LOW, BINARIES),
]
ON_MOCKS = [(Effect(key, new, does[0], given), at) for key, new, does, at, given in MODEL_KEYS]
ON_FITS = [(Effect(key, new, does[1], given), at) for key, new, does, at, given in MODEL_KEYS]
ON_FITS += [
    (Effect("population.mr_step", 0.5, changes(column("Mr_50"), 0.02)), LOW),
    (Effect("population.feh_step", 0.5, changes(column("feh_50"), 0.02)), LOW),
]


@functools.cache
def mock_stars(preset, sightline, settings):
    return dustline.make_mock(sightline, 3000, preset=preset, settings=json.loads(settings))


@functools.cache
def vague_stars(sightline):
    """Stars whose errors are so large that the priors matter."""
    stars = mock_stars("paper", sightline, "{}")[:24].copy()
    for band in "grizy":
        stars[f"{band}_err"] = np.hypot(stars[f"{band}_err"], 0.05)
    return stars


@functools.cache
def vague_fits(preset, sightline, settings):
    return dustline.fit_stars(
        vague_stars(sightline), preset=preset, settings=FLAT_E | json.loads(settings)
    )


@MODELS
@pytest.mark.parametrize(("effect", "sightline"), ON_MOCKS, ids=[e.key for e, _ in ON_MOCKS])
def test_the_model_shapes_a_mock(preset, effect, sightline):
    effect.check(functools.partial(mock_stars, preset, sightline))


@MODELS
@pytest.mark.parametrize(("effect", "sightline"), ON_FITS, ids=[e.key for e, _ in ON_FITS])
def test_the_model_shapes_a_fit(preset, effect, sightline):
    effect.check(functools.partial(vague_fits, preset, sightline))


# How a catalogue is read and its stars are fitted.


def axis(name, pick):
    return lambda stars: round(float(pick(stars.meta[name])), 3)


def step(values):
    return values[1] - values[0]


NO_PARALLAX = {"parallax.use": False}
STAR_EFFECTS = [
    Effect("survey", "ps1_public", falls(mean("ebv_50"), 0.003), {"survey": "ps1"}),
    Effect("survey_settings", {"bands": {"g": {"saturation": 20}}}, falls(mean("n_bands"))),
    Effect("columns", {"y": None}, falls(mean("n_bands"), 0.5)),
    Effect("r_v", 2.1, changes(column("ebv_50"), 0.03)),
    Effect("error_floor", 0.1, rises(width("ebv"), 0.02)),
    Effect("min_bands", 5, rises(count("too_few_bands"))),
    Effect("evidence_cut", 0.5, rises(count("outlier"))),
    Effect("flat_priors", True, rises(width("feh"), 0.2)),
    Effect("parallax.use", False, rises(width("mu"), 0.02)),
    Effect("parallax.zero_point_mas", 0.2, rises(mean("mu_50"), 0.01)),
    Effect("grid.mu_min", 7.0, becomes(axis("mu", np.min), 7.05)),
    Effect("grid.mu_max", 16.0, becomes(axis("mu", np.max), 15.95)),
    Effect("grid.mu_cells", 60, becomes(axis("mu", len), 60)),
    Effect("grid.ebv_min", -0.5, becomes(axis("ebv", np.min), -0.5)),
    Effect("grid.ebv_max", 2.0, becomes(axis("ebv", np.max), 2.0)),
    Effect("grid.ebv_step", 0.05, becomes(axis("ebv", step), 0.05)),
]


@functools.cache
def field_fits(preset, settings):
    stars = Table.read(STORED / "field.csv")[3:19]
    return dustline.fit_stars(
        stars, surfaces=True, preset=preset, settings=FLAT_E | json.loads(settings)
    )


@MODELS
@each(STAR_EFFECTS)
def test_stars(preset, effect):
    effect.check(functools.partial(field_fits, preset))


@MODELS
def test_templates_and_luminosity_function(preset, tmp_path):
    fit = json.loads((STORED / "templates.json").read_text())
    fit["main_sequence"]["feh_terms"][0] += 0.5  # every dwarf is this much fainter
    (tmp_path / "faint.json").write_text(json.dumps(fit))
    mr, density = np.loadtxt(STORED / "luminosity_function.txt").T
    np.savetxt(tmp_path / "bright.txt", np.c_[mr, density * 10 ** (-0.5 * mr)])
    for key, name, holds in [
        ("templates", "faint.json", falls(mean("mu_50"), 0.1)),
        ("luminosity_function", "bright.txt", falls(mean("Mr_50"), 0.1)),
    ]:
        effect = Effect(key, str(tmp_path / name), holds, NO_PARALLAX)
        effect.check(functools.partial(field_fits, preset))


SHORT = {"engine": "mcmc", "mcmc.steps": 40, "mcmc.retries": 0, "mcmc.max_gelman_rubin": 1.01}
OTHER_SAMPLES = changes(column("mu_50"))
MCMC_EFFECTS = [
    Effect("engine", "grid", OTHER_SAMPLES, SHORT),
    Effect("seed", 1, OTHER_SAMPLES, SHORT),
    Effect("mcmc.runs", 3, OTHER_SAMPLES, SHORT),
    Effect("mcmc.walkers", 30, OTHER_SAMPLES, SHORT),
    Effect("mcmc.steps", 2000, falls(count("unconverged")), SHORT),
    Effect("mcmc.replacement_share", 0.6, OTHER_SAMPLES, SHORT),
    Effect("mcmc.stretch_scale", 2.5, OTHER_SAMPLES, SHORT),
    Effect("mcmc.replacement_bandwidth", 0.6, OTHER_SAMPLES, SHORT),
    Effect("mcmc.max_gelman_rubin", 100, falls(count("unconverged")), SHORT),
    Effect("mcmc.retries", 6, falls(count("unconverged")), SHORT),
    Effect("mcmc.evidence_share", 0.3, changes(column("ln_evidence")), SHORT),
]


@functools.cache
def few_fits(settings):
    return dustline.fit_stars(vague_stars(LOW)[:4], settings=json.loads(settings))


@each(MCMC_EFFECTS)
def test_the_mcmc_engine(effect):
    effect.check(few_fits)


# Profiles and pixels.


def sample_shape(index):
    return lambda dust: dust["samples"].shape[index]


def ln_increments(dust):
    """Of the samples with dust in the last segments. No star is that far, so it is the prior's."""
    rise = np.ptp(dust["samples"][0, :, -3:].astype(float), axis=1)
    return np.log(rise[rise > 0] if rise.any() else 1e-12)


def ln_foreground(dust):
    """Of those with dust at the first node. No star is that near, so it too is the prior's."""
    ebv = dust["samples"][0, :, 0].astype(float)
    return np.log(ebv[ebv > 0])


def typical(measure):
    return lambda dust: np.median(measure(dust))


def scatter(measure):
    return lambda dust: np.subtract(*np.percentile(measure(dust), [84, 16]))


def pixels(name, pick):
    return lambda dust: pick(dust["pixel_info"][name])


def mean_ess(dust):
    return dust["ess"].mean()


def width_given_map(dust):
    return width("ebv_map")(dust["stars"])


QUICK = {"profile.min_ess": 1, "profile.max_r_hat": 100, "profile.min_sweeps": 40}
UNIFORM = {**QUICK, "profile.prior": "uniform", "profile.ln_increment_mean": -6}
UNIFORM["profile.systematics.use"] = False  # they would drown such small increments
FIXED_SCATTER = {**QUICK, "profile.scatter_range": 1}
NEVER_DONE = {**QUICK, "profile.min_ess": 1e6, "profile.max_sweeps": 40}
NARROW = {**QUICK, "profile.disc.ln_sigma": 0.3, "profile.systematics.use": False}
SPLIT = {**QUICK, "map.min_nside": 512, "map.max_nside": 512, "map.split_above": 1}
OTHER_PROFILES = changes(column("samples"))
MAP_EFFECTS = [
    Effect(
        "profile.sampler",
        "ensemble",
        OTHER_PROFILES,
        {**NEVER_DONE, "profile.segments": 5, "profile.selection": False},
    ),
    Effect("profile.segments", 15, becomes(sample_shape(2), 16), QUICK),
    Effect("profile.samples", 7, becomes(sample_shape(1), 7), QUICK),
    Effect("profile.chains", 16, rises(mean_ess, 50), QUICK),
    Effect("profile.min_ess", 300, rises(mean_ess, 50), QUICK),
    Effect("profile.max_r_hat", 1.02, rises(mean_ess, 50), QUICK),
    Effect("profile.burn_in_sweeps", 30, OTHER_PROFILES, QUICK),
    Effect("profile.min_sweeps", 200, rises(mean_ess, 50), QUICK),
    Effect("profile.max_sweeps", 200, rises(mean_ess, 50), NEVER_DONE),
    Effect("profile.selection", False, OTHER_PROFILES, QUICK),
    Effect("profile.density_sigma", 3, OTHER_PROFILES, QUICK),
    Effect("profile.scatter_floor", 0.3, rises(width_given_map, 0.02), FIXED_SCATTER),
    Effect("profile.scatter_share", 0.8, rises(width_given_map, 0.02), FIXED_SCATTER),
    Effect(
        "profile.scatter_range",
        10,
        falls(width_given_map, 0.02),
        {**FIXED_SCATTER, "profile.scatter_floor": 0.3},
    ),
    Effect("profile.outlier_share", 0.9, rises(width_given_map, 0.02), FIXED_SCATTER),
    Effect("profile.outlier_evidence", -10, rises(width_given_map, 0.02), FIXED_SCATTER),
    Effect("profile.prior", "uniform", rises(typical(ln_increments), 5), QUICK),
    Effect("profile.ln_increment_mean", -11, falls(typical(ln_increments), 2), UNIFORM),
    Effect("profile.ln_increment_sigma", 0.5, falls(scatter(ln_increments), 2), UNIFORM),
    Effect("profile.disc.height_pc", 5, falls(typical(ln_foreground), 1), NARROW),
    Effect("profile.disc.length_pc", 0.05, falls(typical(ln_foreground), 1), NARROW),
    Effect("profile.disc.ebv_per_kpc", 3, rises(typical(ln_foreground), 1), NARROW),
    Effect("profile.disc.median_share", 2, rises(typical(ln_foreground), 1), NARROW),
    Effect("profile.disc.median_floor", 0.1, rises(typical(ln_foreground), 1), NARROW),
    Effect("profile.disc.ln_sigma", 2, rises(scatter(ln_foreground), 1), NARROW),
    Effect("map.nside", 8, becomes(pixels("nside", set), {8}), QUICK),
    Effect("map.min_nside", 16, becomes(pixels("nside", set), {16}), QUICK),
    Effect("map.max_nside", 1024, becomes(pixels("nside", max), 1024), SPLIT),
    Effect("map.split_above", 10, rises(pixels("nside", max)), QUICK),
    Effect("map.max_stars", 10, becomes(pixels("n_stars", sum), 10), QUICK),
]


@functools.cache
def small_map(settings):
    stars = Table.read(STORED / "field.csv")[5:25]
    with tempfile.TemporaryDirectory() as folder:
        dustline.make_map(stars, folder, settings=json.loads(settings), cores=1)
        with h5py.File(Path(folder, "map.h5")) as file:
            dust = {name: file[name][:] for name in ("pixel_info", "samples", "ess")}
        return {**dust, "stars": Table(np.array(Table.read(Path(folder, "stars.fits"))))}


@pytest.mark.long
@each(MAP_EFFECTS)
def test_maps(effect, no_report):
    effect.check(small_map)


# The workflow's own keys.


@pytest.mark.long
def test_catalog_makes_the_map_the_default_target(workflow, tmp_path):
    plan = workflow(tmp_path, "--dry-run", "--config", f"catalog={STORED / 'field.csv'}")
    assert "results/map/map.h5" in plan and "fig07" not in plan


@pytest.mark.long
def test_download_fetches_from_download_url_into_data_dir(workflow, tmp_path):
    asked = []

    class Empty(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with http.server.HTTPServer(("127.0.0.1", 0), Empty) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"download_url=http://127.0.0.1:{server.server_port}/mirror"
        given = ["--cores", "1", "--config", "data_dir=mine", "download=true", url]
        try:
            workflow(tmp_path, "mine/models/PSMrLF.dat", *given, status=1)
        finally:
            server.shutdown()
    assert asked and all(path.startswith("/mirror/") for path in asked)


@pytest.mark.long
def test_tile_stars_changes_the_jobs_and_not_the_map(workflow, tmp_path):
    two_pixels = vstack([dustline.make_mock((l, 10), 15) for l in (90, 91)])
    two_pixels["id"] = range(30)
    two_pixels.write(tmp_path / "stars.csv")
    maps, jobs = [], []
    for size in (20_000, 10):
        given = [f"catalog={tmp_path / 'stars.csv'}", f"map.tile_stars={size}", "r_v=3.3"]
        given += [f"{key}={value}" for key, value in QUICK.items()]
        printed = workflow(tmp_path, "-d", size, "--cores", "1", "--config", *given)
        assert f"{size}/results/map/report.html" in printed
        results = tmp_path / str(size) / "results"
        jobs.append(len(list(results.glob("logs/map/tile_*.log"))))
        with h5py.File(results / "map" / "map.h5") as file:
            maps.append(file["samples"][:])
    assert jobs[0] < jobs[1]
    np.testing.assert_array_equal(*maps)


MOCK_SIZES = dict(stacked=11, percentiles=12, sightline=13, table_all=14, table_row=15, surveys=16)


def test_the_sizes_of_the_mocks(build):
    settings = {"survey": "lsst", "mocks": MOCK_SIZES}
    rows = {"stacked": 11, "percentiles": 12, "sightline": 13, "low": 14 + 5 * 15}
    for name, size in rows.items():
        assert len(Table.read(build(f"lsst/mocks/{name}.fits", settings))) == size
    compared = Table.read(build("lsst/surveys/precision.csv", settings))
    assert np.sum(compared["survey"] == "lsst") == 16


@pytest.fixture(scope="module")
def text_of(build):
    """The text of a file under results/, as the workflow builds it with some settings."""
    return functools.cache(lambda file, settings: build(file, json.loads(settings)).read_text())


def differs(before, after):
    return before != after


def mean_mr(text):
    mr, density = np.loadtxt(text.splitlines()).T
    return np.average(mr, weights=density)


def bright_share(text):
    mr, density = np.loadtxt(text.splitlines()).T
    return density[mr < 3].sum() / density.sum()


def nudged(key):
    """A list of the release's, with its first number a little larger."""
    first, *rest = functools.reduce(dict.get, key.split("."), RELEASE_CONFIG)
    return Effect(key, [first + 0.05, *rest], differs)


TEMPLATE_EFFECTS = [
    nudged("calibration.main_sequence.colour_terms"),
    nudged("calibration.main_sequence.feh_terms"),
    nudged("calibration.main_sequence.colour_range"),
    *(nudged(f"calibration.sdss_to_ps1.{band}") for band in "grizy"),
    nudged("calibration.join_mr"),
    nudged("calibration.public_zero_points"),
    Effect("calibration.locus_mu_max", 10.5, differs),
    Effect("calibration.high_latitude_ebv", 0.05, differs),
]
LUMINOSITY_EFFECTS = [
    Effect("calibration.luminosity_function.age_gyr", 2, rises(bright_share)),
    Effect("calibration.luminosity_function.age_sigma_gyr", 6, differs),
    Effect("calibration.luminosity_function.feh", -1.5, falls(mean_mr)),
    Effect("calibration.luminosity_function.feh_sigma", 0.1, differs),
    Effect("calibration.luminosity_function.imf_mass", 0.3, falls(mean_mr)),
    Effect("calibration.luminosity_function.imf_sigma_dex", 1.0, falls(mean_mr)),
]


@pytest.mark.long
@each([*TEMPLATE_EFFECTS, *LUMINOSITY_EFFECTS])
def test_calibration(effect, text_of, data_dir):
    file = "templates.json" if effect in TEMPLATE_EFFECTS else "luminosity_function.txt"
    with_data = replace(effect, given={"data_dir": str(data_dir)})
    with_data.check(functools.partial(text_of, f"calibration/{file}"))


COMPLETENESS_EFFECTS = [
    Effect("completeness.match_arcsec", 0.2, differs),
    Effect("completeness.nside", 8, differs),
]


@pytest.mark.long
@each(COMPLETENESS_EFFECTS)
def test_completeness(effect, text_of):
    effect.check(functools.partial(text_of, "completeness/fit.json"))


@pytest.mark.long
def test_completeness_from_a_pair_of_catalogues(build, text_of):
    simulated = json.loads(text_of("completeness/fit.json", "{}"))
    folder = "results/completeness"
    pair = {"stripe82": f"{folder}/simulated_coadd.fits", "ps1": f"{folder}/simulated_ps1.csv"}
    mine = build("variants/mine/completeness/fit.json", {"completeness": pair, "variant": "mine"})
    assert simulated["simulated"] and not list(mine.parent.glob("simulated_*"))
    assert json.loads(mine.read_text()) == simulated | {"simulated": False}


@pytest.mark.long
def test_the_number_of_ranked_pixels(text_of):
    more_rows = rises(lambda text: text.count("\n"), 1)
    effect = Effect("validation.ranks", 3, more_rows, {**QUICK, "validation.ranks": 1})
    effect.check(functools.partial(text_of, "validation/ranks.csv"))


# Each key under `validation`, and a trial that it counts.
TRIALS = {
    "coverage": "band_coverage",
    "contamination": "contaminated_samples",
    "clouds": "cloud_ranks",
}


@pytest.mark.long
def test_the_number_of_trials(build, monkeypatch):
    """To save time, each kind of trial is run once, and its result stands for all its repeats."""
    asked, results, repeat = {}, {}, validation.trials.repeat

    def repeat_once(trial, name, count, *rest):
        kind = trial.func.__name__
        asked.setdefault(kind, set()).add(count)
        if kind not in results:
            results[kind] = repeat(trial, name, 1, *rest)
        return results[kind] * count

    monkeypatch.setattr(validation.trials, "repeat", repeat_once)
    sizes = {"coverage": 2, "contamination": 3, "clouds": 4}
    build("validation/mocks.csv", {**QUICK, "validation": sizes})
    assert {key: asked[kind] for key, kind in TRIALS.items()} == {k: {n} for k, n in sizes.items()}


# No key is left out.


def leaves(section, prefix=""):
    for name, value in section.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def test_every_key_of_the_release_has_a_check():
    effects = [effect for effect, _ in ON_FITS] + STAR_EFFECTS + MCMC_EFFECTS + MAP_EFFECTS
    effects += TEMPLATE_EFFECTS + LUMINOSITY_EFFECTS + COMPLETENESS_EFFECTS
    with_their_own_test = {
        *("templates", "luminosity_function", "catalog", "data_dir", "download", "download_url"),
        *("map.tile_stars", "completeness.stripe82", "completeness.ps1"),
        *(f"mocks.{name}" for name in MOCK_SIZES),
        *(f"validation.{name}" for name in ("ranks", *TRIALS)),
    }
    keys = {key for key, _ in leaves(RELEASE_CONFIG) if not key.startswith("presets.")}
    assert keys == {effect.key for effect in effects} | with_their_own_test


@MODELS
def test_every_key_is_accepted_with_its_value_in_the_release(preset):
    settings = {key: value for key, value in leaves(RELEASE_CONFIG) if "presets." not in key}
    stars = dustline.fit_stars(vague_stars(LOW)[:1], preset=preset, settings=settings)
    assert list(stars["status"]) == ["ok"]
