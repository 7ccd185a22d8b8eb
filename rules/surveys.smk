# A forecast: how precisely each shipped survey, and the user's own, would place its stars.

# ps1_public differs from ps1 only in its zero points, and wise has too few bands to stand alone.
SHIPPED_SURVEYS = sorted(set(shipped_surveys()) - {"ps1_public", "wise"})
# The user's changes to the survey and its templates apply to that survey alone.
AS_SHIPPED = {"survey_settings": {}, "templates": None, "error_floor": None, "columns": {}}
COMPARED = {
    **{name: {"survey": name, **AS_SHIPPED} for name in SHIPPED_SURVEYS},
    "ps1" if IS_PAPER else SURVEY if all(map(is_shipped, SURVEYS)) else f"{SURVEY} (yours)": {},
}


rule survey_precision:
    input:
        STAR_CODE,
    output:
        f"{OUT}/surveys/precision.csv",
    log:
        f"{OUT}/logs/survey_precision.log",
    conda:
        ENV
    params:
        settings=settings(*STARS, changes={"engine": "grid"}),
        recipe={"stars": PAPER["mocks"]["surveys"], "surveys": COMPARED},
    script:
        "scripts/survey_precision.py"


rule surveys:
    input:
        PLOT_CODE,
        precision=f"{OUT}/surveys/precision.csv",
    output:
        figure("surveys"),
    log:
        f"{OUT}/logs/surveys.log",
    localrule: True
    conda:
        ENV
    params:
        changed=changed(
            *set(STARS) - {"mcmc", "evidence_cut"}, "mocks.surveys", fixed={"engine": "grid"}
        ),
    script:
        "scripts/surveys.py"
