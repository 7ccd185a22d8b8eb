"""Every setting, with its type, default, meaning and range.

config.yaml is written from this file: `python -m dustline.settings > config.yaml`.
"""

import functools
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import Field, field_validator, model_validator

from dustline.errors import InputError
from dustline.schema import Loader, QuickLoader, Section, checked, key, merge

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries the workflow inside the package; a checkout has it at its root.
WORKFLOW_DIR = _PACKAGE / "workflow" if (_PACKAGE / "workflow").is_dir() else _PACKAGE.parents[1]

Nside = Literal[1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192]
Numbers = Annotated[list[float], Field(min_length=1)]


class ParallaxSettings(Section):
    use: bool = key(True, "whether a catalogue's parallaxes are used")
    zero_point_mas: float = key(0.0, "subtracted from each parallax")
    gaia_zero_point: bool = key(
        True, "Gaia's get their own or their release's, unless the one above is set"
    )
    max_ruwe: float | None = key(1.4, "a Gaia parallax of higher RUWE is not used", ge=1)
    counts_as_band: bool = key(True, "a parallax counts towards min_bands")
    star_sigmas: float | None = key(
        5.0, "a parallax or proper motion of so many sigma overrules a test for galaxies", gt=0
    )

    @property
    def follows_gaia(self) -> bool:
        return self.gaia_zero_point and not self.zero_point_mas


class GalaxySettings(Section):
    sun_radius_pc: float = key(8000.0, "the Sun's distance from the Galactic centre", gt=0)
    sun_height_pc: float = key(25.0, "its height above the plane")
    thin_length_pc: float = key(2150.0, "scale length of the thin disc", gt=0)
    thin_height_pc: float = key(245.0, "its scale height", gt=0)
    star_formation_gyr: float = key(8.0, "its birth rate falls by e in this time", ge=0.1)
    thick_length_pc: float = key(3261.0, "scale length of the thick disc", gt=0)
    thick_height_pc: float = key(743.0, "its scale height", gt=0)
    thick_fraction: float = key(0.13, "its density at the Sun, over the thin disc's", ge=0)
    halo_fraction: float = key(0.003, "the halo's density at the Sun, over the thin disc's", ge=0)
    halo_flattening: float = key(0.70, "its axis ratio", gt=0)
    halo_core_pc: float = key(500.0, "the radius inside which it is smoothed", gt=0)
    halo_break_pc: float = key(27800.0, "where its power law steepens", gt=0)
    halo_inner_slope: float = key(2.62, "that law's slope inside the break")
    halo_outer_slope: float = key(3.80, "and outside it")


class MetallicitySettings(Section):
    disc_mean: float = key(-0.89, "[Fe/H] of the disc's first Gaussian, far from the plane")
    disc_sigma: float = key(0.20, "the width of both its Gaussians", gt=0)
    disc_weight: float = key(0.63, "the share of the first", ge=0, le=1)
    disc_offset: float = key(0.14, "how much richer the second is")
    midplane_rise: float = key(0.80, "how much richer the disc is in the plane")
    rise_height_pc: float = key(500.0, "the scale height of that rise", gt=0)
    gradient_per_kpc: float = key(-0.06, "of the thin disc, outwards", ge=-0.2, le=0.2)
    halo_mean: float = key(-1.46, "[Fe/H] of the halo")
    halo_sigma: float = key(0.30, "its width", gt=0)
    cluster_mean: float | None = key(
        None, "one Gaussian at every distance, in place of the disc and halo", ge=-3, le=0.5
    )
    cluster_sigma: float = key(0.10, "its width", ge=0.05)


class PopulationSettings(Section):
    every_age: bool = key(True, "stars of every age, in place of the paper's one old population")
    mr_min: float = key(-6.0, "the brightest star")
    mr_max: float = key(25.0, "the faintest")
    mr_step: float = key(0.05, "spacing of the grid engine's templates in Mr", ge=0.005, le=0.5)
    feh_step: float = key(0.1, "and in [Fe/H]", ge=0.01, le=0.5)
    mr_scatter: float = key(0.2, "mag about a template, the same in all bands", ge=0, le=1)
    colour_scatter: float = key(0.01, "mag about a template, in each band apart", ge=0, le=1)
    log_teff_scatter: float = key(0.005, "dex about a template; widens teff alone", ge=0, le=1)
    logg_scatter: float = key(0.1, "likewise, for logg", ge=0, le=1)
    binary_fraction: float = key(0.35, "of dwarfs, with uniform mass ratios", ge=0, le=1)
    binary_mr_min: float = key(3.5, "brighter stars outshine a companion")
    mass_luminosity_slope: float = key(5.0, "a companion's light is its mass ratio to this", gt=0)


class ExtinctionSettings(Section):
    law: Literal["filters", "paper"] = key(
        "filters", "Fitzpatrick's through each filter, or the paper's one number for each band"
    )
    r_v_mean: float = key(3.3, "of the prior on a region's R_V", ge=2.1, le=5.1)
    r_v_sigma: float = key(0.2, "its width", gt=0, le=2)
    star_sigma: float = key(0.1, "a star's R_V scatters by this about its region's", ge=0, le=1)
    nside: Nside = key(64, "of the cells that each have one R_V in a map")
    stars: int = key(600, "the most stars that measure a cell's R_V", ge=20)
    zero_point_error: float = key(0.01, "mag in each band, allowed for in R_V's error", ge=0, le=1)


class GridSettings(Section):
    mu_min: float = key(4.0, "the nearest distance modulus", ge=0, le=25)
    mu_max: float = key(19.0, "the farthest", ge=0, le=25)
    mu_cells: int = key(
        120, "cells between the two; a profile rounds up to whole segments", ge=10, le=2000
    )
    ebv_min: float = key(
        0.0, "also the bound of the prior on E; may be below 0 (§6.2)", ge=-2, le=0
    )
    ebv_max: float = key(5.0, "the largest E", ge=0.1, le=20)
    ebv_step: float = key(0.01, "the step in E", ge=0.002, le=0.1)
    deepen: bool = key(True, "a map doubles an ebv_max of 5 in the pixels whose stars reach it")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.mu_max <= self.mu_min:
            raise ValueError("grid.mu_max must be greater than grid.mu_min")
        return self


class McmcSettings(Section):
    runs: int = key(4, "independent ones for each star", ge=2)
    walkers: int = key(20, "in each run", ge=10)
    steps: int = key(2000, "half of them burn-in", ge=20)
    replacement_share: float = key(0.2, "of the moves; the others are stretches", ge=0, le=1)
    stretch_scale: float = key(1.5, "the longest stretch", gt=1)
    replacement_bandwidth: float = key(0.3, "in units of the walkers' spread", gt=0)
    max_gelman_rubin: float = key(1.1, "the runs agree below this", ge=1)
    retries: int = key(2, "each with twice the steps of the last", ge=0, le=6)
    evidence_share: float = key(0.05, "of the samples, in the ellipse of Appendix A", gt=0, le=1)


class DustDiscSettings(Section):
    height_pc: float = key(134.4, "scale height", gt=0)
    length_pc: float = key(2260.0, "scale length", gt=0)
    ebv_per_kpc: float = key(0.3, "in the plane, at the Sun", ge=0)
    median_share: float = key(0.2, "the median increment over the smooth disc's", gt=0)
    median_floor: float = key(1e-6, "mag; reached some 1.5 kpc from the plane", gt=0)
    ln_sigma: float = key(2.5, "the width of ln of an increment", gt=0, le=10)


class EbvPriorSettings(Section):
    use: bool = key(True, "else it is flat, as in the paper and in every map")
    ln_sigma: float = key(0.7, "the width of Student's t in ln(E + floor)", gt=0, le=10)
    degrees: float = key(6.0, "its degrees of freedom", gt=0, le=1000)
    floor: float = key(0.02, "mag: an E below this is as good as none", ge=0.001, le=1)


class SystematicsSettings(Section):
    use: bool = key(True, "whether a map's samples include them")
    ebv: float = key(0.046, "mag, from the templates' colours", ge=0, le=1)
    ebv_share: float = key(0.03, "of E, from the law at a known R_V", ge=0, le=1)
    mu: float = key(0.12, "mag, from the templates' luminosities", ge=0, le=2)


class ProfileSettings(Section):
    sampler: Literal["joint", "guided", "gibbs", "ensemble"] = key(
        "joint", "joint; or for a lone pixel with no selection term, gibbs or the paper's ensemble"
    )
    segments: int = key(30, "steps in distance", ge=2, le=500)
    chains: int = key(4, "independent ones for each pixel", ge=2, le=64)
    samples: int = key(100, "stored for each pixel", ge=1, le=100_000)
    min_ess: float = key(50.0, "effective samples, at each node with stars from mu = 6 to 16", gt=0)
    max_r_hat: float = key(1.1, "the largest R-hat allowed there", ge=1)
    burn_in_sweeps: int = key(144, "of each chain, before any is kept", ge=6)
    min_sweeps: int = key(100, "then at least this many", ge=8)
    max_sweeps: int = key(1600, "and at most this many, until they have converged", ge=8)
    selection: bool = key(True, "normalise the likelihood for the stars that dust hides")
    density_sigma: float = key(
        1.0,
        "with it, the share by which the density of stars may be off",
        ge=0,
        le=5,
    )
    scatter_floor: float = key(
        0.02, "mag by which a star's E scatters about the profile's", ge=0, le=1
    )
    scatter_share: float = key(0.15, "and, in quadrature, this share of it", ge=0, le=1)
    scatter_range: float = key(4.0, "a pixel may take this many times more or less", ge=1, le=10)
    hole_share: float = key(0.02, "of the area has any E below the profile's", ge=0, le=0.5)
    outlier_share: float = key(0.03, "of the stars do not follow the profile", ge=1e-6, le=0.9)
    outlier_evidence: float = key(7.0, "this far below ln Z_max, a source is as likely no star")
    prior: Literal["disc", "uniform"] = key("disc", "disc, or uniform: alike in every segment")
    ln_increment_mean: float = key(-4.0, "of the uniform prior")
    ln_increment_sigma: float = key(2.0, "its width", gt=0, le=10)
    systematics: SystematicsSettings = key(SystematicsSettings, "errors that all stars share")
    disc: DustDiscSettings = key(DustDiscSettings, "the disc prior")


class FieldSettings(Section):
    layers: int = key(16, "of dust, each at a distance of its own", ge=2, le=200)
    ln_sigma: float = key(
        0.9, "by which ln of a layer's dust usually varies on the sky", gt=0, le=5
    )
    length_deg: float = key(1.0, "over which it is correlated", gt=0)
    degrees: float = key(4.0, "of freedom: the fewer, the more that sigma varies by layer", gt=0)
    patch_stars: int = key(
        16_000, "the most usable rows of a patch, which is fitted as a whole", ge=1
    )


class ClusterSettings(Section):
    membership: str | None = key(None, "the column of each row's chance of it; null finds it")
    stars: int = key(1000, "the most that measure what the members share", ge=10, le=10_000)
    parallax_floor_mas: float = key(
        0.011, "the error that its parallaxes share (Vasiliev & Baumgardt 2021)", ge=0, le=1
    )
    feh_error: float = key(0.15, "the templates' in its [Fe/H]", ge=0, le=2)


class CloudSettings(Section):
    least_ebv: float = key(0.05, "mag that a listed one adds, above the dust beside it", ge=0, le=5)
    confidence: float = key(0.975, "in at least this share of the samples", ge=0.5, le=1)
    hydrogen_per_a_v: float = key(1.87e21, "atoms per cm2 and mag (Bohlin et al. 1978)", gt=0)
    mass_per_hydrogen: float = key(1.37, "in hydrogen's own, with helium and metals", gt=0)


class MapSettings(Section):
    nside: Nside | None = key(None, "one resolution, in place of pixels that split")
    neighbours: bool = key(True, "pixels are fitted together, in patches; else each is alone")
    min_nside: Nside = key(64, "where pixels start")
    max_nside: Nside = key(4096, "where they stop splitting")
    split_above: int = key(400, "a pixel with more usable stars splits in four", ge=1)
    max_stars: int = key(10_000, "the most stars, taken at random, behind one profile", ge=1)
    tile_stars: int = key(20_000, "about how many rows make a tile; no map depends on it", ge=1)
    part_mb: float = key(256.0, "of a file, that one of the workflow's jobs reads", gt=0)
    star_table: Literal["fits", "parquet"] = key("fits", "or parquet: a folder, for large runs")
    region: list[float] | None = key(None, "[l, b, radius] in degrees: only these rows are mapped")
    check: bool = key(False, "also map two random halves of the stars, and compare them")
    contradiction_sigmas: float | None = key(
        2.0, "where most stars lie this far on one side, it is not reliable", gt=0
    )

    @field_validator("region")
    @classmethod
    def _is_a_cone(cls, region: list[float] | None) -> list[float] | None:
        if region is not None and not (
            len(region) == 3 and abs(region[1]) <= 90 and 0 < region[2] <= 180
        ):
            raise ValueError("give l, a latitude b, and a radius above 0, in degrees")
        return region


class MainSequenceSettings(Section):
    colour_terms: Numbers = key([-5.06, 14.32, -12.97, 6.127, -1.267, 0.0967], "Mr by SDSS g - i")
    feh_terms: Numbers = key([4.50, -1.11, -0.18], "plus these by [Fe/H]")
    colour_range: Numbers = key([0.2, 4.0], "where the first holds")


class LuminositySettings(Section):
    age_gyr: float = key(7.0, "the mean age of the isochrones", gt=0)
    age_sigma_gyr: float = key(2.0, "its width", gt=0)
    feh: float = key(-0.5, "their mean [Fe/H]")
    feh_sigma: float = key(0.5, "its width", gt=0)
    imf_mass: float = key(0.1, "the peak of the log-normal mass function, in solar masses", gt=0)
    imf_sigma_dex: float = key(0.627, "its width", gt=0)


class CalibrationSettings(Section):
    main_sequence: MainSequenceSettings = key(
        MainSequenceSettings, "Ivezić et al. (2008), lowest power first"
    )
    sdss_to_ps1: dict[str, Numbers] = key(
        {
            "g": [0.00128, -0.10699, 0.00392, 0.00152],
            "r": [-0.00518, -0.03561, 0.02359, -0.00447],
            "i": [0.00585, -0.01287, 0.00707, -0.00178],
            "z": [0.00144, 0.07379, -0.03366, 0.00765],
            "y": [0.10403, -0.18755, 0.08333, -0.01800],
        },
        "Finkbeiner et al.: PS1 - SDSS in powers of SDSS g - i; y is from SDSS z",
    )
    join_mr: Numbers = key([2.35, 4.0], "the cubic between the giant branch and the main sequence")
    public_zero_points: Numbers = key(
        [0.020, 0.033, 0.024, 0.028, 0.010], "grizy: public PS1 less the paper's"
    )
    locus_mu_max: float = key(11.5, "farther stars are metal-poor, and left out of the locus")
    high_latitude_ebv: float = key(0.02, "the reddening of the locus's stars", ge=0)
    luminosity_function: LuminositySettings = key(
        LuminositySettings, "§4.2.3, with the mass function of Chabrier (2001)"
    )


class CompletenessSettings(Section):
    stripe82: str | None = key(None, "a real SDSS catalogue, in place of the simulated one")
    ps1: str | None = key(None, "and a PS1 one of the same sky")
    match_arcsec: float = key(1.0, "the radius of a match", gt=0)
    nside: Nside = key(128, "of the pixels that each have their own limit")


class MockSettings(Section):
    stacked: int = key(5000, "Figure 7", ge=1)
    percentiles: int = key(1000, "Figure 8", ge=10)
    sightline: int = key(150, "Figure 9", ge=10)
    table_all: int = key(10_000, "Table 3, on each sightline: all stars", ge=10)
    table_row: int = key(1000, "and each range of Mr", ge=10)
    surveys: int = key(4000, "each survey in the comparison", ge=10)


class ValidationSettings(Section):
    ranks: int = key(200, "drawn from the prior", ge=1)
    coverage: int = key(100, "with each kind of dust", ge=1)
    contamination: int = key(20, "with each contaminant, deep cloud and R_V", ge=1)
    clouds: int = key(60, "with one cloud, for `dustline cloud`", ge=1)


class Settings(Section):
    survey: str = key("auto", "by the columns; or shipped surveys and survey files, joined by +")
    survey_settings: dict[str, Any] = key(
        dict, "replaces entries of the survey file, e.g. {selection: {forced: true}}"
    )
    columns: dict[str, Any] = key(
        dict, "names a catalogue's columns, e.g. {g: G_PSF, g_err: G_SIG}"
    )
    seed: int = key(0, "of every random draw", ge=0, le=2**63 - 1)
    engine: Literal["grid", "mcmc"] = key("grid", "how a star is fitted: grid or mcmc")
    templates: str | None = key(None, "a table in the authors' format, in place of the shipped fit")
    luminosity_function: str | None = key(None, "likewise")
    r_v: float | None = key(
        None, "the shape of the extinction law; with null, a map measures it", ge=2.1, le=5.1
    )
    error_floor: float | None = key(
        None, "mag, added in quadrature to real photometry; null takes the survey's", ge=0, le=1
    )
    min_bands: int = key(3, "a star with fewer is not fitted", ge=2, le=16)
    evidence_cut: float = key(20.0, "a star is kept if ln Z > ln Z_max - this (§7.1)", gt=0)
    flat_priors: bool = key(False, "no Galactic model, luminosity function or selection (Figure 7)")
    detection: Literal["measured", "noiseless"] = key(
        "measured", "which magnitude decides if a band is detected: measured, or noiseless"
    )
    parallax: ParallaxSettings = key(ParallaxSettings, "a Gaussian likelihood in parallax")
    galaxy: GalaxySettings = key(GalaxySettings, "the density of stars: §4.2.1, Table 1")
    metallicity: MetallicitySettings = key(MetallicitySettings, "its prior: §4.2.2, Table 2")
    population: PopulationSettings = key(PopulationSettings, "docs/model.md cites the sizes")
    extinction: ExtinctionSettings = key(ExtinctionSettings, "how dust dims each band")
    ebv_prior: EbvPriorSettings = key(
        EbvPriorSettings, "in `stars`: a broad prior on E about that of profile.disc"
    )
    grid: GridSettings = key(GridSettings, "the surface p(mu, E) of each star")
    mcmc: McmcSettings = key(McmcSettings, "the per-star sampler of §5.1 and Appendix A")
    profile: ProfileSettings = key(ProfileSettings, "reddening along a sightline: §5.3")
    field: FieldSettings = key(FieldSettings, "the prior that ties a map's pixels together")
    map: MapSettings = key(MapSettings, "pixels and tiles")
    clouds: CloudSettings = key(CloudSettings, "those of `dustline region` and of the viewer")
    cluster: ClusterSettings = key(ClusterSettings, "`dustline cluster`")
    calibration: CalibrationSettings = key(
        CalibrationSettings, "the shipped fits; `./run calibration` rebuilds them from the data"
    )
    completeness: CompletenessSettings = key(CompletenessSettings, "§4.2.5")
    catalog: str | list[str] | None = key(
        None, "the workflow maps this file, or list of files, in place of the paper"
    )
    variant: str | None = key(
        None,
        "a name: the workflow then writes to results/variants/NAME/",
        pattern=r"^\w[\w.+-]*$",
        max_length=100,
    )
    data_dir: str | None = key(None, "the public data sets; null takes $DUSTLINE_DATA, else data/")
    download: bool = key(False, "whether the workflow may fetch data sets that data_dir lacks")
    download_url: str = key(
        "https://raw.githubusercontent.com", "or a mirror, laid out as repo/commit/path"
    )
    mocks: MockSettings = key(MockSettings, "the stars of the workflow's simulated catalogues (§6)")
    validation: ValidationSettings = key(
        ValidationSettings, "how many simulated pixels `./run validation` fits"
    )

    @field_validator("catalog", mode="plain")
    @classmethod
    def _paths(cls, given: Any) -> Any:
        paths = given if isinstance(given, list) else [given]
        if given is not None and not all(isinstance(path, str) for path in paths):
            raise ValueError("give a path, or a list of paths")
        return given

    def as_dict(self) -> dict[str, Any]:
        return {
            name: value.model_dump() if isinstance(value, Section) else value
            for name, value in vars(self).items()
        }

    def changed(self, changes: Mapping[str, Any]) -> "Settings":
        """A checked copy with `changes`, which are nested or keyed as "a.b.c"."""
        document = merge(self.as_dict(), changes)
        return checked(Settings, document, "settings").only(document)

    def only(self, names: Iterable[str]) -> "Settings":
        """A copy that lacks the other top-level keys, so that reading one of them fails."""
        copy = self.model_copy()
        for name in vars(self).keys() - set(names):
            del vars(copy)[name]
        return copy


PRESETS: dict[str, Any] = {
    "paper": {
        "detection": "noiseless",
        "survey": "ps1",
        "parallax": {
            "gaia_zero_point": False,
            "max_ruwe": None,
            "counts_as_band": False,
            "star_sigmas": None,
        },
        "metallicity": {"midplane_rise": 0.55},
        "population": {
            "every_age": False,
            "mr_min": -1.0,
            "mr_scatter": 0.0,
            "colour_scatter": 0.0,
            "binary_fraction": 0.0,
        },
        "extinction": {"law": "paper"},
        "ebv_prior": {"use": False},
        "grid": {"deepen": False},
        "map": {"neighbours": False, "contradiction_sigmas": None},
        "profile": {
            "sampler": "gibbs",
            "min_ess": 200.0,
            "max_r_hat": 1.05,
            "burn_in_sweeps": 96,
            "min_sweeps": 150,
            "max_sweeps": 4000,
            "selection": False,
            "scatter_floor": 0.0,
            "scatter_share": 0.0,
            "scatter_range": 1.0,
            "hole_share": 0.0,
            "outlier_share": 1e-4,
            "systematics": {"use": False},
            "prior": "uniform",
        },
    }
}


def load_settings(preset: str | None = None, changes: Mapping[str, Any] | None = None) -> Settings:
    """config.yaml, then `preset`, then `changes`, which are nested or keyed as "a.b.c"."""
    document = dict(_config_file())
    presets = document.pop("presets", PRESETS)
    if preset is not None:
        if preset not in presets:
            raise InputError(f"unknown preset {preset!r}: choose from {', '.join(presets)}")
        document = merge(document, presets[preset])
    changes = merge({}, changes or {})
    if isinstance(parallax := changes.get("parallax"), dict) and "zero_point_mas" in parallax:
        parallax.setdefault("gaia_zero_point", False)  # a zero point of 0 is the user's too
    document = merge(document, changes)
    document.pop("presets", None)  # a copy of config.yaml is a valid --configfile
    return checked(Settings, document, "settings")


@functools.cache
def _config_file() -> dict[str, Any]:
    """It repeats the defaults, unless the owner of a checkout has edited it."""
    return yaml.load((WORKFLOW_DIR / "config.yaml").read_text(encoding="utf-8"), QuickLoader) or {}


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Turn "key.path=value" strings into changes."""
    changes = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not (name and equals):
            raise InputError(f"--set needs key.path=value, not {assignment!r}")
        try:
            changes[name.strip()] = yaml.load(text, Loader)
        except (yaml.YAMLError, RecursionError):
            changes[name.strip()] = text
    return changes


def config_text() -> str:
    """The text of config.yaml."""
    lines = [
        "# dustline's settings and their defaults, as src/dustline/settings.py defines them.",
        "# Change one with `dustline ... --set key.path=value` or `./run --config ...`.",
        "# Section numbers are those of Green et al. (2014).",
        "",
        *_commented(Settings(), ""),
        "",
        "# `paper` is the paper's model and priors, with none of dustline's additions.",
        yaml.safe_dump({"presets": PRESETS}, sort_keys=False),
    ]
    return "\n".join(lines)


def _commented(section: Section, indent: str) -> Iterator[str]:
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        nested = isinstance(value, Section) or (isinstance(value, dict) and value)
        if nested and not indent:
            yield ""
        shown = "" if nested else value if isinstance(value, str) else json.dumps(value)
        shown = re.sub(r"^(\d)e", r"\1.0e", shown)  # YAML 1.1 takes 1e-25 for text
        yield f"{f'{indent}{name}: {shown}':27}  # {field.description}"
        if isinstance(value, Section):
            yield from _commented(value, indent + "  ")
        elif nested:
            yield from (f"{indent}  {inner}: {json.dumps(item)}" for inner, item in value.items())


if __name__ == "__main__":
    print(config_text(), end="")
