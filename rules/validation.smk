# The checks behind docs/validation.md, and that page's tables and figures.

BOTH_MODELS = {
    "paper": settings(*PROFILE, "map", "validation", "ebv_prior"),
    "default": settings(
        *PROFILE, "map", "validation", "ebv_prior", "cluster", "clouds", preset=None
    ),
}
REAL_STARS = data(
    "fields/Orion_l204.7_b-19.2.h5",
    "clusters/NGC_2682.fits",
    "spectroscopy/green2020_test_data_small.h5",
    "exports/vizier_m29.csv",
)
JUDGED_STANDARDS = data(
    *STANDARDS, "models/green2020_nn_model.h5", "models/green2020_theta_normalization.json"
)
REAL_MAPS = {
    "m29": data("exports/vizier_m29.csv", "exports/vizier_m29_gaia.tsv"),
    "orion_a": data("fields/Orion_A_2mass.fits", "maps/planck_ebv_nside256.fits.gz"),
    **{
        name: data(f"fields/{name}.{'dat' if name == 'gaia_ber73' else 'csv'}")
        for name in ("gaia_ngc7419", "gaia_l120", "gaia_fsr0338", "gaia_ber73")
    },
    "narrow_lists": data("clusters/NGC_2477.csv", "fields/gaia_ophiuchus.vot"),
    "clusters": data(*OPEN_CLUSTERS.values()),
    "gaia": data(
        "exports/vizier_m29.csv",
        "exports/vizier_m29_gaia.tsv",
        "clusters/NGC_2477.csv",
        "clusters/NGC_3960.csv",
    ),
}
# The three simulated skies ship with dustline, and it draws the fields, so they need no data set.
JUDGED_MAPS = [
    "plane",
    "outer",
    "cloud",
    "fields",
    "clouds",
    *(name for name, files in REAL_MAPS.items() if files),
]

# The checks take an hour, so a change to the layout of their tables must not rerun them.
PAGE_CODE = helpers("validation/page/*")
CHECK_CODE = sorted(set(code("job")) - set(PAGE_CODE))


# This map is kept, since a table and a figure both need it.
rule checked_orion_a:
    input:
        code=CHECK_CODE + helpers("checked_orion_a.py"),
        stars=DATA / "fields/Orion_A_2mass.fits",
    output:
        map=f"{OUT}/validation/orion_a/map.h5",
        report=f"{OUT}/validation/orion_a/report.html",
    log:
        f"{OUT}/logs/checked_orion_a.log",
    conda:
        ENV
    threads: 8
    params:
        settings=MAP_SETTINGS,
    script:
        "scripts/checked_orion_a.py"


rule beside_planck:
    input:
        code=CHECK_CODE + helpers("beside_planck.py"),
        map=rules.checked_orion_a.output.map,
        files=REAL_MAPS["orion_a"],
    output:
        figure("orion_a_planck", folder="validation"),
    log:
        f"{OUT}/logs/beside_planck.log",
    localrule: True
    conda:
        ENV
    params:
        settings=BOTH_MODELS["default"],
        changed=changed(*PROFILE, "map", preset=None),
    script:
        "scripts/beside_planck.py"


# These maps are too small to keep several cores busy, so the jobs take one each, side by side.
rule map_checks:
    input:
        code=CHECK_CODE + helpers("map_checks.py"),
        files=lambda wildcards: REAL_MAPS.get(wildcards.field, []),
        map=lambda wildcards: [rules.checked_orion_a.output.map] * (wildcards.field == "orion_a"),
    output:
        f"{OUT}/validation/map_{{field}}.csv",
    log:
        f"{OUT}/logs/map_checks/{{field}}.log",
    wildcard_constraints:
        field="|".join(JUDGED_MAPS),
    conda:
        ENV
    params:
        settings=BOTH_MODELS["default"],
    script:
        "scripts/map_checks.py"


rule real_star_checks:
    input:
        code=CHECK_CODE + helpers("real_star_checks.py"),
        stars=REAL_STARS,
    output:
        f"{OUT}/validation/real_stars.csv",
    log:
        f"{OUT}/logs/real_star_checks.log",
    conda:
        ENV
    params:
        settings=BOTH_MODELS,
    script:
        "scripts/real_star_checks.py"


rule left_out:
    input:
        code=CHECK_CODE + helpers("left_out.py"),
        stars=JUDGED_STANDARDS,
    output:
        f"{OUT}/validation/ladders/{{cluster}}.csv",
    log:
        f"{OUT}/logs/left_out/{{cluster}}.log",
    conda:
        ENV
    params:
        settings=OF_STANDARDS,
    script:
        "scripts/left_out.py"


rule standard_checks:
    input:
        code=CHECK_CODE + helpers("standard_checks.py"),
        stars=JUDGED_STANDARDS,
        ladders=expand(rules.left_out.output, cluster=OPEN_CLUSTERS),
    output:
        f"{OUT}/validation/standards.csv",
    log:
        f"{OUT}/logs/standard_checks.log",
    conda:
        ENV
    params:
        settings=OF_STANDARDS,
    script:
        "scripts/standard_checks.py"


rule mock_checks:
    input:
        CHECK_CODE + helpers("mock_checks.py"),
    output:
        f"{OUT}/validation/mocks.csv",
    log:
        f"{OUT}/logs/mock_checks.log",
    conda:
        ENV
    threads: 8
    params:
        settings=BOTH_MODELS,
    script:
        "scripts/mock_checks.py"


rule prior_ranks:
    input:
        CHECK_CODE + helpers("prior_ranks.py"),
    output:
        f"{OUT}/validation/ranks.csv",
    log:
        f"{OUT}/logs/prior_ranks.log",
    conda:
        ENV
    threads: 8
    params:
        settings=BOTH_MODELS["default"],
    script:
        "scripts/prior_ranks.py"


rule sbc:
    input:
        code=CHECK_CODE + helpers("rank_figure.py"),
        ranks=rules.prior_ranks.output,
    output:
        figure("ranks", folder="validation"),
    log:
        f"{OUT}/logs/sbc.log",
    localrule: True
    conda:
        ENV
    params:
        changed=changed(*PROFILE, "map", "validation.ranks", preset=None),
    script:
        "scripts/rank_figure.py"


rule validation_tables:
    input:
        code=code("validation_tables"),
        results=[
            *(rules.real_star_checks.output if REAL_STARS and IS_PAPER else []),
            *(rules.standard_checks.output if JUDGED_STANDARDS and IS_PAPER else []),
            *expand(rules.map_checks.output, field=JUDGED_MAPS if IS_PAPER else []),
            *rules.mock_checks.output,
            *rules.prior_ranks.output,
        ],
    output:
        f"{OUT}/validation/tables.md",
    log:
        f"{OUT}/logs/validation_tables.log",
    localrule: True
    conda:
        ENV
    params:
        changed=changed(*BOTH_MODELS["default"], preset=None),
    script:
        "scripts/validation_tables.py"


rule validation:
    input:
        rules.validation_tables.output,
        rules.sbc.output,
        rules.beside_planck.output if REAL_MAPS["orion_a"] and IS_PAPER else [],
