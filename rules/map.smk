# A 3D dust map of the user's catalogues, or of a field in Orion, by the steps of `dustline map`
# and with its default model. The tiles are temporary.

import glob

from dustline.maps import OUTPUTS, UNUSED_SETTINGS

PATTERNS = PAPER["catalog"] or []
CATALOGS = {
    "map": [
        literal(path)
        for name in map(os.path.expanduser, [PATTERNS] if isinstance(PATTERNS, str) else PATTERNS)
        for path in (sorted(glob.glob(name)) if not os.path.exists(name) else []) or [name]
    ],
    "orion": data("fields/Orion_l204.7_b-19.2.h5"),
    "orion_a": data("fields/Orion_A_2mass.fits"),
}
MAP_SETTINGS = settings(*PAPER.keys() - UNUSED_SETTINGS, preset=None)
IN_PARQUET = MAP_SETTINGS["map"]["star_table"] == "parquet"
# The first file of a Parquet star table stands for its folder.
MAP_FILES = ["stars.parquet/000000.parquet", *OUTPUTS[1:]] if IN_PARQUET else OUTPUTS
MAP_TARGETS, ORION_TARGETS, ORION_A_TARGETS = (
    [f"{OUT}/{field}/{name}" for name in MAP_FILES if CATALOGS[field]] for field in CATALOGS
)
FITTED = ["npz", "parquet"] if IN_PARQUET else ["npz"]
PARTS = {field: catalog_parts(paths, MAP_SETTINGS["map"]) for field, paths in CATALOGS.items()}
FIELD_SETTINGS = dict.fromkeys(CATALOGS, MAP_SETTINGS)
FIELD_SETTINGS["orion_a"] = MAP_SETTINGS | {"survey": "ps1_2mass"}  # its file has 2MASS alone
PART_MINUTES = int(10 + MAP_SETTINGS["map"]["part_mb"] / 50)
# Ten minutes to compile, plus several times what a tile's stars take.
TILE_MINUTES = (
    10 + MAP_SETTINGS["map"]["tile_stars"] // {"grid": 2500, "mcmc": 150}[PAPER["engine"]]
)


wildcard_constraints:
    field="|".join(CATALOGS),
    tile=r"\d+",
    part=r"\d+",


rule map:
    input:
        MAP_TARGETS or "the catalogue: give --config catalog=FILE",


rule orion:
    input:
        ORION_TARGETS or str(DATA / "fields/Orion_l204.7_b-19.2.h5"),


rule orion_a:
    input:
        ORION_A_TARGETS or str(DATA / "fields/Orion_A_2mass.fits"),


# An input of several parts is parsed and partitioned side by side. Each of those two steps needs
# something of the whole input first, which a small local job finds: its survey, and then its units
# and depth. An input of one part skips these four rules, and map_sort does their work.
rule map_survey:
    input:
        code=MAP_CODE,
        catalogs=lambda wildcards: CATALOGS[wildcards.field],
    output:
        temp(f"{OUT}/{{field}}/.parts/survey"),
    log:
        f"{OUT}/logs/{{field}}/survey.log",
    localrule: True
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=growing(2000),
        runtime=growing(PART_MINUTES),
    params:
        settings=field_settings,
    script:
        "scripts/map_parts.py"


rule map_parse:
    input:
        code=MAP_CODE,
        survey=f"{OUT}/{{field}}/.parts/survey",
        catalog=lambda wildcards: PARTS[wildcards.field][int(wildcards.part)][0],
    output:
        temp(directory(f"{OUT}/{{field}}/.parts/parsed_{{part}}")),
    log:
        f"{OUT}/logs/{{field}}/parse_{{part}}.log",
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=growing(2000),
        runtime=growing(PART_MINUTES),
    params:
        settings=field_settings,
        portion=lambda wildcards: PARTS[wildcards.field][int(wildcards.part)][1],
    script:
        "scripts/map_parts.py"


rule map_settle:
    input:
        code=MAP_CODE,
        survey=f"{OUT}/{{field}}/.parts/survey",
        parsed=each_part("parsed"),
    output:
        temp(f"{OUT}/{{field}}/.parts/settled"),
    log:
        f"{OUT}/logs/{{field}}/settle.log",
    localrule: True
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=growing(2000),
        runtime=growing(PART_MINUTES),
    params:
        settings=field_settings,
    script:
        "scripts/map_parts.py"


rule map_partition:
    input:
        code=MAP_CODE,
        survey=f"{OUT}/{{field}}/.parts/survey",
        settled=f"{OUT}/{{field}}/.parts/settled",
        parsed=f"{OUT}/{{field}}/.parts/parsed_{{part}}",
    output:
        temp(directory(f"{OUT}/{{field}}/.parts/partitioned_{{part}}")),
    log:
        f"{OUT}/logs/{{field}}/partition_{{part}}.log",
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=growing(2000),
        runtime=growing(PART_MINUTES),
    params:
        settings=field_settings,
    script:
        "scripts/map_parts.py"


checkpoint map_sort:
    input:
        code=MAP_CODE,
        catalogs=lambda wildcards: CATALOGS[wildcards.field],
        parts=each_part("partitioned"),
        settled=lambda wildcards: [
            f"{OUT}/{wildcards.field}/.parts/{name}"
            for name in ("survey", "settled")
            if len(PARTS[wildcards.field]) > 1
        ],
    output:
        tiles=temp(directory(f"{OUT}/{{field}}/.tiles")),
    log:
        f"{OUT}/logs/{{field}}/sort.log",
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=growing(2000),
        runtime=sort_minutes,
    params:
        settings=field_settings,
    script:
        "scripts/map_sort.py"


rule map_fit:
    input:
        code=MAP_CODE,
        tiles=f"{OUT}/{{field}}/.tiles",
    output:
        [temp(f"{OUT}/{{field}}/.fitted/{{tile}}.{end}") for end in FITTED],
    log:
        f"{OUT}/logs/{{field}}/tile_{{tile}}.log",
    retries: 2
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=growing(1500),
        runtime=growing(TILE_MINUTES),
    params:
        settings=field_settings,
    script:
        "scripts/map_fit.py"


rule map_merge:
    input:
        code=MAP_CODE + library("report/**/*"),
        tiles=f"{OUT}/{{field}}/.tiles",
        fitted=fitted_tiles,
    output:
        [update(f"{OUT}/{{field}}/{name}") for name in MAP_FILES],
    log:
        f"{OUT}/logs/{{field}}/merge.log",
    conda:
        ENV
    threads: 1
    resources:
        mem_mb=growing(2000),
        runtime=lambda wildcards, input, attempt: int(10 + input.size_mb / 500) * attempt,
    params:
        settings=field_settings,
        catalogs=lambda wildcards: CATALOGS[wildcards.field],
    script:
        "scripts/map_merge.py"
