# Settings, paths and helpers that every rule file shares.

import os
import re
import sys
from pathlib import Path

import dustline
from dustline.catalogs.formats.portions import divide
from dustline.errors import InputError
from dustline.model.surveys.survey_file import band_files, is_shipped, shipped_surveys, split_names
from dustline.paper.launch import link_to, typed_settings
from dustline.schema import merge
from dustline.settings import load_settings

sys.path.insert(0, str(Path(workflow.basedir, "rules", "scripts")))
from paper.changes import changed_settings
from paper.datasets import datasets

# CHANGES are the user's settings. PAPER is all the settings, under the preset `paper`.
try:
    CHANGES = typed_settings(config)
    PAPER = load_settings("paper", CHANGES).as_dict()
except InputError as error:
    print(f"dustline: {error}", file=sys.stderr)
    sys.exit(2)

# The top-level keys that load_survey, load_model, infer_stars and fit_profile read.
SURVEY_KEYS = ("survey", "survey_settings", "columns", "r_v", "extinction", "error_floor")
MODEL = (
    *SURVEY_KEYS,
    *("templates", "luminosity_function", "population", "galaxy", "metallicity"),
    *("flat_priors", "detection", "min_bands"),
)
STARS = (*MODEL, "seed", "engine", "grid", "mcmc", "parallax", "evidence_cut")
PROFILE = (*STARS, "profile", "field")


def settings(*keys, preset="paper", changes=None):
    """The settings under `keys`. The user's override the preset, and `changes` override both."""
    chosen = PAPER if preset == "paper" else load_settings(preset, CHANGES).as_dict()
    chosen = merge(chosen, changes or {})
    return {key: chosen[key] for key in sorted(set(keys))}


def changed(*keys, fixed=None, preset="paper"):
    """As a rule's param: the changed settings under `keys`, except those that the rule fixes."""
    found = changed_settings(settings(*PAPER, preset=preset), keys, fixed or {}, preset)
    return lambda wildcards: found  # in a plain list, a path's braces would be read as wildcards


def literal(path):
    """A name for `path` that is free of braces, which Snakemake would read as wildcards."""
    return str(link_to(path, Path(".snakemake/links")) if re.search("[{}]", str(path)) else path)


PACKAGE = Path(literal(Path(dustline.__file__).parent))
RULES = Path(literal(Path(workflow.basedir, "rules")))
ENV = "../envs/environment.yaml"

DATA = Path(literal(PAPER["data_dir"] or os.environ.get("DUSTLINE_DATA") or "data"))

# A run for PS1 redoes the paper. Another survey gets the mock tests, in a folder of its own.
SURVEYS = split_names(PAPER["survey"])
IS_PAPER = PAPER["survey"] in ("ps1", "auto")
SURVEY = "+".join(re.sub(r"[^\w.-]", "_", Path(name).stem) for name in SURVEYS)
TOP = f"results/variants/{PAPER['variant']}" if PAPER["variant"] else "results"
OUT = TOP if IS_PAPER else f"{TOP}/{SURVEY}"
COMPLETENESS = f"{OUT}/completeness/fit.json" if IS_PAPER else []

COMPLETENESS_KEYS = (
    *SURVEY_KEYS,
    *("calibration.sdss_to_ps1", "seed", "completeness", "min_bands", "parallax"),
)
# The keys that can change the stars' surfaces, directly or through the fitted completeness.
FIT_KEYS = {*STARS, *(COMPLETENESS_KEYS if IS_PAPER else ())} - {"evidence_cut"}
if PAPER["engine"] != "mcmc":
    FIT_KEYS -= {"mcmc"}


def data(*names):
    """The paths of these data sets, or [] unless all are there or may be downloaded."""
    paths = [str(DATA / name) for name in names]
    return paths if PAPER["download"] or all(map(os.path.isfile, paths)) else []


def matching(folder, patterns):
    found = (path for pattern in patterns for path in folder.glob(pattern) if path.is_file())
    return sorted(str(path) for path in found if "__pycache__" not in path.parts)


def library(*patterns):
    """The library's files that match these patterns."""
    return matching(PACKAGE, patterns)


def helpers(*patterns):
    """The files under scripts/ that match these patterns."""
    return matching(RULES / "scripts", patterns)


# Snakemake watches a rule's script but not what it imports, so each rule lists that as input.
# tests/paper/test_workflow.py checks the lists against the imports.
OWN_FILES = [literal(name) for name in SURVEYS if not is_shipped(name)] + [
    literal(PAPER[key]) for key in ("templates", "luminosity_function") if PAPER[key]
]
OWN_FILES += map(literal, band_files(PAPER["survey"], PAPER["survey_settings"]))
BASE_CODE = helpers("job.py") + library(
    "errors.py", "files.py", "percentiles.py", "schema.py", "settings/*", "kernels/*"
)
MODEL_CODE = BASE_CODE + library("model/**/*") + OWN_FILES
CATALOG_CODE = MODEL_CODE + library("catalogs/**/*")
CALIBRATION_CODE = CATALOG_CODE + library("calibration/*") + helpers("calibration/*")
STAR_CODE = CATALOG_CODE + library("sampling/*", "stars/**/*", "io/stages.py")
DUST_CODE = STAR_CODE + library("dust/**/*")
MAP_CODE = DUST_CODE + library("maps/**/*", "arguments.py")
PLOT_CODE = BASE_CODE + helpers("paper/evidence_panels.py", "paper/figure_files.py")
PLOT_CODE += library("report/style.py", "report/panels.py")
CLAIM_CODE = BASE_CODE + helpers("paper/claim.py")
TABLE_CODE = CLAIM_CODE + helpers(
    "paper/table_files.py", "paper/report/markup.py", "paper/report/*.css"
)
TABLE_3_CODE = TABLE_CODE + helpers("paper/table3_*.py")
RECOVERY_CODE = STAR_CODE + helpers("paper/mock_results.py", "paper/recovery.py")


def code(script):
    """The script, all helpers and the whole library. Safe for any rule, but any edit reruns it."""
    shared = helpers(f"{script}.py", "*/**/*") + library("report/**/*", "calibration/*")
    return sorted({*shared, *MAP_CODE})


def catalog_parts(paths, chosen):
    """A (file, portion) for each job that reads the catalogue. `chosen` is the section `map`."""
    try:
        return [
            (path, list(portion))
            for path in paths
            for portion in divide(Path(path), chosen["part_mb"], chosen["region"])
        ]
    except (InputError, OSError):
        return []  # map_sort will say what is wrong


def each_part(step):
    """As a rule's input: the folder that a step makes of each part, if there are several."""

    def folders(wildcards):
        count = len(PARTS[wildcards.field])
        return [f"{OUT}/{wildcards.field}/.parts/{step}_{k}" for k in range(count) if count > 1]

    return folders


def sort_minutes(wildcards, input, attempt):
    """As map_sort's runtime. Snakemake gives no size for a folder, so its parts are counted."""
    later_parts = sum(portion[0] > 0 for _, portion in PARTS[wildcards.field])
    size_mb = max(input.size_mb, later_parts * MAP_SETTINGS["map"]["part_mb"])
    return int(10 + size_mb / 200) * attempt


def pass_on_resources(old, new, but=()):
    """Give the rule `new` what --set-resources asks for `old`, the name of a rule in a release.

    Snakemake silently ignores a name that no rule has. It reads the option at the first rule.
    """
    asked = workflow.resource_settings.overwrite_resources
    if old in asked:
        resources = asked.setdefault(new, type(asked[old])())
        for name, value in asked[old].items():
            if name not in but:
                resources.setdefault(name, value)


pass_on_resources("map_deal", "map_partition")
# A job of map_cut had only a share of the sky, so its time would be too short for map_sort.
pass_on_resources("map_cut", "map_sort", but=["runtime"])


def field_settings(wildcards):
    return FIELD_SETTINGS[wildcards.field]


def refuse_loss(field):
    """Stop before any job if the map would replace an input, or a file that is not dustline's."""
    from dustline.maps.outputs import check_map_folder

    chosen = load_settings(None, FIELD_SETTINGS[field])
    try:
        check_map_folder(Path(OUT, field), CATALOGS[field], chosen, [".tiles"])
    except InputError as error:
        print(f"dustline: {error}", file=sys.stderr)
        sys.exit(2)


def fitted_tiles(wildcards):
    """As a rule's input: the results of all the tiles that the sort has made, in their order."""
    refuse_loss(wildcards.field)
    tiles = Path(checkpoints.map_sort.get(**wildcards).output.tiles).glob("*.tile")
    names = sorted((path.stem for path in tiles), key=int)
    return [f"{OUT}/{wildcards.field}/.fitted/{name}.{end}" for end in FITTED for name in names]


def growing(amount):
    """As a rule's resource: `amount` on the first attempt, twice that on the second, and so on."""
    return lambda wildcards, attempt: amount * attempt


def figure(name, folder="figures"):
    """As a rule's output: a PDF, and the PNG that the report shows."""
    return [f"{OUT}/{folder}/{name}.{end}" for end in ("pdf", "png")]


def table(name):
    """As a rule's output: CSV, LaTeX, and the HTML that the report shows."""
    return [f"{OUT}/tables/{name}.{end}" for end in ("csv", "tex", "html")]


def claims(name):
    """As a rule's output: its share of claims.csv."""
    return f"{OUT}/claims/{name}.csv"
