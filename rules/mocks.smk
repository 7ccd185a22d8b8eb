# The tests on mock photometry (§6): catalogue -> surfaces -> evidence cut -> profile -> figure.

SIZES = PAPER["mocks"]
MR_RANGES = [[-1, 4], [4, 6], [6, 8], [8, 10], [10, 12]]
CLOUD = {"mu": 8.5, "ebv": 0.5, "scatter": 0.05}

# How each mock catalogue is drawn. Each group is a number of stars and their range of Mr. E is
# uniform from 0 to `ebv_max`. The tests of bias use the grid's `ebv_max`, so that their stars follow
# the prior.
STACKED = dict(l=90, b=20, groups=[[SIZES["stacked"], None]], ebv_max=PAPER["grid"]["ebv_max"])
TABLE_GROUPS = [[SIZES["table_all"], None], *([SIZES["table_row"], mr] for mr in MR_RANGES)]
LOW = dict(l=45, b=0, groups=TABLE_GROUPS, ebv_max=2)
HIGH = dict(l=0, b=90, groups=TABLE_GROUPS, ebv_max=0.1)
SIGHTLINE = dict(l=90, b=10, groups=[[SIZES["sightline"], None]], cloud=CLOUD)
RECIPES = {
    "examples": dict(l=90, b=10, groups=[[1, mr] for mr in MR_RANGES[:4]], ebv_max=1),
    "stacked": STACKED,
    "noisy": dict(STACKED, error_scale=3),
    "percentiles": dict(STACKED, b=10, groups=[[SIZES["percentiles"], None]]),
    "low": LOW,
    "high": HIGH,
    "low_shipped": LOW,
    "high_shipped": HIGH,
    "sightline": SIGHTLINE,
    "contaminated": dict(SIGHTLINE, corrupted_share=0.15),
}

# WIDE is a grid that cuts off no posterior. COARSE also doubles the step in E, which halves the
# files, and is used where the surfaces are only drawn from.
WIDE = {"grid.mu_min": 0, "grid.mu_max": 25, "grid.mu_cells": 200}
COARSE = {**WIDE, "grid.ebv_step": 0.02}
# Table 3 takes the authors' luminosity function if the data folder has it, and is then made a
# second time with the shipped one.
TABLE_LF = [] if PAPER["luminosity_function"] else data("models/PSMrLF.dat")
TABLES_3 = ["table3", "table3_shipped"] if TABLE_LF else ["table3"]
TABLE_SHIPPED = {**COARSE, "grid.ebv_min": -0.25}
TABLE = {**TABLE_SHIPPED, **{"luminosity_function": path for path in TABLE_LF}}
TABLE_KEYS = (*FIT_KEYS, "mocks.table_all", "mocks.table_row")
# The default likelihood gives a star of low evidence almost no weight, which would hide the effect
# of the evidence cut. The paper has neither that rule nor parallaxes.
EQUAL_WEIGHTS = {"profile.outlier_evidence": 1e30, "parallax.use": False}
# The settings that each sample is fitted with, whatever the user chose.
CHANGES_FOR = {
    "examples": {"engine": "mcmc"},
    "stacked": COARSE,
    "noisy": COARSE,
    "stacked_flat": {**COARSE, "flat_priors": True},
    "noisy_flat": {**COARSE, "flat_priors": True},
    # MCMC surfaces are smoothed over a few cells, which biases this test unless they are small.
    "percentiles": {**WIDE, "grid.mu_cells": 400, "engine": "mcmc"},
    "low": TABLE,
    "high": TABLE,
    "low_shipped": TABLE_SHIPPED,
    "high_shipped": TABLE_SHIPPED,
    "sightline": {"engine": "mcmc"},
    "contaminated": EQUAL_WEIGHTS,
    "orion": EQUAL_WEIGHTS,
}

# The evidence cut is tested on real stars, or without them on a mock with some bad photometry.
REAL_FIELD = data("fields/Orion_l204.7_b-19.2.h5")
FIELD = "orion" if REAL_FIELD else "contaminated"
CUTS = {"cut": 1.0, "strict": 0.5, "lenient": 2.0}  # times evidence_cut
STACKS = ["stacked", "noisy", "stacked_flat", "noisy_flat"]
MOCK, FITS = f"{OUT}/mocks/{{sample}}.fits", f"{OUT}/stars/{{sample}}.h5"
CUT, PROFILE_FILE = f"{OUT}/cuts/{{sample}}.{{cut}}.csv", f"{OUT}/profiles/{{sample}}.{{cut}}.h5"


wildcard_constraints:
    sample="|".join(CHANGES_FOR),
    cut="|".join(CUTS),


rule mock_catalog:
    input:
        CATALOG_CODE,
        lambda w: TABLE_LF if CHANGES_FOR[w.sample] is TABLE else [],
        completeness=COMPLETENESS,
    output:
        MOCK,
    log:
        f"{OUT}/logs/mock_catalog/{{sample}}.log",
    conda:
        ENV
    params:
        settings=lambda w: settings(*MODEL, "seed", changes=CHANGES_FOR[w.sample]),
        recipe=lambda w: RECIPES[w.sample],
    script:
        "scripts/mock_catalog.py"


rule star_surfaces:
    input:
        STAR_CODE,
        catalog=lambda w: (
            REAL_FIELD[0]
            if w.sample == "orion"
            else MOCK.format(sample=w.sample.removesuffix("_flat"))
        ),
        completeness=COMPLETENESS,
    output:
        FITS,
    log:
        f"{OUT}/logs/star_surfaces/{{sample}}.log",
    conda:
        ENV
    # A sample for the grid engine takes a second or two, most of it spent starting up.
    threads: lambda w: 8 if CHANGES_FOR[w.sample].get("engine", PAPER["engine"]) == "mcmc" else 1
    params:
        # The cut is the next rule's, so that a new threshold refits no star.
        settings=lambda w: settings(*STARS, changes={**CHANGES_FOR[w.sample], "evidence_cut": 1e30}),
    script:
        "scripts/star_surfaces.py"


rule evidence_cut:
    input:
        STAR_CODE,
        stars=FITS,
    output:
        CUT,
    log:
        f"{OUT}/logs/evidence_cut/{{sample}}.{{cut}}.log",
    localrule: True
    conda:
        ENV
    params:
        settings=lambda w: {"evidence_cut": PAPER["evidence_cut"] * CUTS[w.cut]},
    script:
        "scripts/evidence_cut.py"


rule reddening_profile:
    input:
        DUST_CODE,
        stars=FITS,
        cut=CUT,
        completeness=COMPLETENESS,
    output:
        PROFILE_FILE,
    log:
        f"{OUT}/logs/reddening_profile/{{sample}}.{{cut}}.log",
    conda:
        ENV
    params:
        settings=lambda w: settings(*PROFILE, changes=CHANGES_FOR[w.sample]),
    script:
        "scripts/reddening_profile.py"


rule fig06:
    input:
        RECOVERY_CODE + PLOT_CODE,
        mock=MOCK.format(sample="examples"),
        stars=FITS.format(sample="examples"),
    output:
        figure("fig06_single_stars"),
    log:
        f"{OUT}/logs/fig06.log",
    localrule: True
    conda:
        ENV
    params:
        changed=changed(*FIT_KEYS, "mcmc", fixed=CHANGES_FOR["examples"]),
    script:
        "scripts/fig06_single_stars.py"


rule fig07:
    input:
        RECOVERY_CODE + PLOT_CODE,
        mocks=expand(MOCK, sample=STACKS[:2]),
        stars=expand(FITS, sample=STACKS),
    output:
        figure("fig07_stacked_stars"),
    log:
        f"{OUT}/logs/fig07.log",
    conda:
        ENV
    params:
        settings=settings("seed"),
        changed=changed(*FIT_KEYS, "mocks.stacked", fixed=COARSE),
    script:
        "scripts/fig07_stacked_stars.py"


rule fig08:
    input:
        RECOVERY_CODE + PLOT_CODE,
        mock=MOCK.format(sample="percentiles"),
        stars=FITS.format(sample="percentiles"),
    output:
        figure("fig08_percentiles"),
    log:
        f"{OUT}/logs/fig08.log",
    localrule: True
    conda:
        ENV
    params:
        settings=settings("seed"),
        changed=changed(*FIT_KEYS, "mcmc", "mocks.percentiles", fixed=CHANGES_FOR["percentiles"]),
    script:
        "scripts/fig08_percentiles.py"


rule fig09:
    input:
        DUST_CODE + PLOT_CODE,
        mock=MOCK.format(sample="sightline"),
        stars=FITS.format(sample="sightline"),
        cut=CUT.format(sample="sightline", cut="cut"),
        profile=PROFILE_FILE.format(sample="sightline", cut="cut"),
    output:
        figure("fig09_sightline"),
    log:
        f"{OUT}/logs/fig09.log",
    localrule: True
    conda:
        ENV
    params:
        cloud=CLOUD,
        changed=changed(*FIT_KEYS, *PROFILE, "mocks.sightline", fixed=CHANGES_FOR["sightline"]),
    script:
        "scripts/fig09_sightline.py"


rule table3:
    input:
        RECOVERY_CODE + TABLE_3_CODE,
        mocks=expand(MOCK, sample=["low", "high"]),
        stars=expand(FITS, sample=["low", "high"]),
    output:
        table("table3"),
    log:
        f"{OUT}/logs/table3.log",
    conda:
        ENV
    params:
        settings=settings("seed", "luminosity_function", changes=TABLE),
        changed=changed(*TABLE_KEYS, fixed=TABLE),
        judged=IS_PAPER,
    script:
        "scripts/table3.py"


use rule table3 as table3_shipped with:
    input:
        RECOVERY_CODE + TABLE_3_CODE,
        mocks=expand(MOCK, sample=["low_shipped", "high_shipped"]),
        stars=expand(FITS, sample=["low_shipped", "high_shipped"]),
    output:
        table("table3_shipped"),
    log:
        f"{OUT}/logs/table3_shipped.log",
    params:
        settings=settings("seed", "luminosity_function"),
        changed=changed(*TABLE_KEYS, fixed=TABLE_SHIPPED),
        judged=IS_PAPER,


rule mock_claims:
    input:
        DUST_CODE + RECOVERY_CODE + TABLE_3_CODE,
        tables=expand(f"{OUT}/tables/{{name}}.csv", name=TABLES_3),
        stack_mocks=expand(MOCK, sample=STACKS[:2]),
        stacks=expand(FITS, sample=STACKS),
        percentile_mock=MOCK.format(sample="percentiles"),
        percentiles=FITS.format(sample="percentiles"),
        sightline=PROFILE_FILE.format(sample="sightline", cut="cut"),
        thresholds=expand(PROFILE_FILE, sample=FIELD, cut=["strict", "lenient"]),
    output:
        claims("mocks"),
    log:
        f"{OUT}/logs/mock_claims.log",
    conda:
        ENV
    params:
        settings=settings("seed"),
        cloud=CLOUD,
        real_field=bool(REAL_FIELD),
    script:
        "scripts/mock_claims.py"
