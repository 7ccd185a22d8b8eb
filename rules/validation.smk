# Do the error bars hold? The paper's model and the default one, side by side.

BOTH_MODELS = {
    "paper": settings(*PROFILE, "map", "validation", "ebv_prior"),
    "default": settings(
        *PROFILE, "map", "validation", "ebv_prior", "cluster", "clouds", preset=None
    ),
}
JUDGES = data(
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


rule map_checks:
    input:
        code=code("map_checks"),
        files=lambda wildcards: REAL_MAPS.get(wildcards.field, []),
    output:
        f"{OUT}/validation/map_{{field}}.csv",
    log:
        f"{OUT}/logs/map_checks/{{field}}.log",
    wildcard_constraints:
        field="|".join(JUDGED_MAPS),
    conda:
        ENV
    threads: 8
    params:
        settings=BOTH_MODELS["default"],
    script:
        "scripts/map_checks.py"


rule real_star_checks:
    input:
        code=code("real_star_checks"),
        judges=JUDGES,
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
        code=code("left_out"),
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
        code=code("standard_checks"),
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
        code("mock_checks"),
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
        code("prior_ranks"),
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
        code=code("rank_figure"),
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


rule validation:
    input:
        rules.real_star_checks.output if JUDGES and IS_PAPER else [],
        rules.standard_checks.output if JUDGED_STANDARDS and IS_PAPER else [],
        expand(rules.map_checks.output, field=JUDGED_MAPS if IS_PAPER else []),
        rules.mock_checks.output,
        rules.sbc.output,
