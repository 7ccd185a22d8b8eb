# The Galactic priors (§4.2) and the geometry of the problem (§5.1), which need no stars.


rule fig02:
    input:
        MODEL_CODE + PLOT_CODE,
    output:
        figure("fig02_distance_prior"),
    log:
        f"{OUT}/logs/fig02.log",
    localrule: True
    conda:
        ENV
    params:
        settings=settings("galaxy", "metallicity"),
        changed=changed("galaxy"),
    script:
        "scripts/fig02_distance_prior.py"


rule fig03:
    input:
        MODEL_CODE + PLOT_CODE,
    output:
        figure("fig03_metallicity_prior"),
    log:
        f"{OUT}/logs/fig03.log",
    localrule: True
    conda:
        ENV
    params:
        settings=settings("galaxy", "metallicity"),
        changed=changed("galaxy", "metallicity"),
    script:
        "scripts/fig03_metallicity_prior.py"


rule fig05:
    input:
        MODEL_CODE + PLOT_CODE,
    output:
        figure("fig05_reddening_vector"),
    log:
        f"{OUT}/logs/fig05.log",
    localrule: True
    conda:
        ENV
    params:
        settings=settings(*MODEL),
        changed=changed(*SURVEY_KEYS, "templates"),
    script:
        "scripts/fig05_reddening_vector.py"


rule table1:
    input:
        TABLE_CODE,
    output:
        table("table1"),
    log:
        f"{OUT}/logs/table1.log",
    localrule: True
    conda:
        ENV
    params:
        settings=settings("galaxy"),
    script:
        "scripts/table1.py"


rule table2:
    input:
        TABLE_CODE,
    output:
        table("table2"),
    log:
        f"{OUT}/logs/table2.log",
    localrule: True
    conda:
        ENV
    params:
        settings=settings("metallicity"),
    script:
        "scripts/table2.py"
