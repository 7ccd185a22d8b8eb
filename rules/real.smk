# The templates (§4.1) and their comparison with real stars (§7). Without the data folder each rule
# simulates its stars, and its figure and claims say so.

NO_PARALLAX = {**PS1, "parallax.use": False}


rule fig01:
    input:
        MODEL_CODE + PLOT_CODE,
    output:
        figure("fig01_templates"),
    log:
        f"{OUT}/logs/fig01.log",
    localrule: True
    conda:
        ENV
    params:
        settings=settings(*SURVEY_KEYS, "templates"),
        changed=changed("survey", "survey_settings", "templates"),
    script:
        "scripts/fig01_templates.py"


rule high_latitude_stars:
    input:
        code=STAR_CODE + CLAIM_CODE,
        stars=data("fields/ps1-Tonry-NGC5350.cat"),
        completeness=COMPLETENESS,
    output:
        stars=f"{OUT}/real/high_latitude.ecsv",
        claims=claims("high_latitude"),
    log:
        f"{OUT}/logs/high_latitude_stars.log",
    conda:
        ENV
    params:
        settings=settings(*STARS, "calibration", changes={"survey": "ps1_public"}),
    script:
        "scripts/high_latitude_stars.py"


rule fig10:
    input:
        code=PLOT_CODE,
        stars=rules.high_latitude_stars.output.stars,
    output:
        figure("fig10_colours"),
    log:
        f"{OUT}/logs/fig10.log",
    localrule: True
    conda:
        ENV
    params:
        changed=changed(*FIT_KEYS, "evidence_cut", "calibration.high_latitude_ebv", fixed=PS1),
    script:
        "scripts/fig10_colours.py"


rule cluster_stars:
    input:
        code=STAR_CODE + CALIBRATION_CODE + CLAIM_CODE,
        clusters=data(
            "clusters/mwgc.txt",
            "clusters/NGC_2682.fits",
            "clusters/sdss_m53.fits",
            "clusters/sdss_ngc5466.fits",
            "clusters/fiducials/NGC5904.txt",
        ),
        completeness=COMPLETENESS,
    output:
        stars=f"{OUT}/real/clusters.ecsv",
        claims=claims("clusters"),
    log:
        f"{OUT}/logs/cluster_stars.log",
    conda:
        ENV
    params:
        settings=settings(*STARS, "calibration", changes=NO_PARALLAX),
    script:
        "scripts/cluster_stars.py"


rule fig11:
    input:
        code=PLOT_CODE,
        stars=rules.cluster_stars.output.stars,
    output:
        figure("fig11_clusters"),
    log:
        f"{OUT}/logs/fig11.log",
    localrule: True
    conda:
        ENV
    params:
        changed=changed(*FIT_KEYS, "evidence_cut", fixed=NO_PARALLAX),
    script:
        "scripts/fig11_clusters.py"


rule spectroscopic_stars:
    input:
        code=STAR_CODE + CALIBRATION_CODE + CLAIM_CODE,
        spectra=data(
            "spectroscopy/green2020_test_data_small.h5",
            "clusters/NGC_2682.fits",
            "models/model_grid_CK04.dat",
        ),
        completeness=COMPLETENESS,
    output:
        stars=f"{OUT}/real/reddenings.fits",
        claims=claims("reddenings"),
    log:
        f"{OUT}/logs/spectroscopic_stars.log",
    conda:
        ENV
    params:
        settings=settings(*STARS, changes=NO_PARALLAX),
    script:
        "scripts/spectroscopic_stars.py"


rule fig12:
    input:
        code=PLOT_CODE,
        stars=rules.spectroscopic_stars.output.stars,
    output:
        figure("fig12_reddenings"),
    log:
        f"{OUT}/logs/fig12.log",
    localrule: True
    conda:
        ENV
    params:
        changed=changed(*FIT_KEYS, "evidence_cut", fixed=NO_PARALLAX),
    script:
        "scripts/fig12_reddenings.py"
