"""Every setting, with its type, default, meaning and range, and how a run's are loaded."""

import functools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

import yaml
from pydantic import field_validator

from dustline.errors import InputError
from dustline.schema import Loader, QuickLoader, Section, checked, key, merge
from dustline.settings.dust import (
    CloudSettings,
    ClusterSettings,
    FieldSettings,
    MapSettings,
    ProfileSettings,
)
from dustline.settings.stars import (
    EbvPriorSettings,
    ExtinctionSettings,
    GalaxySettings,
    GridSettings,
    McmcSettings,
    MetallicitySettings,
    ParallaxSettings,
    PopulationSettings,
)
from dustline.settings.workflow import (
    CalibrationSettings,
    CompletenessSettings,
    MockSettings,
    ValidationSettings,
)

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the workflow inside the package; a checkout has it at its root.
WORKFLOW_DIR = _PACKAGE / "workflow" if (_PACKAGE / "workflow").is_dir() else _PACKAGE.parents[1]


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
    parallax = changes.get("parallax")
    if isinstance(parallax, dict) and parallax.get("zero_point_mas") is not None:
        parallax.setdefault("gaia_zero_point", False)  # even 0 replaces Gaia's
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
