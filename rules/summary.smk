# The rules that gather the others' results: the claims, and the report.

FOR_ANY_SURVEY = ["fig01", "fig06", "fig07", "fig08", "fig09", "table3", "surveys"]
FOR_PS1_ONLY = ["fig02", "fig03", "fig04", "fig05", "fig10", "fig11", "fig12", "table1", "table2"]
CLAIM_PARTS = ["completeness", "mocks", "high_latitude", "clusters", "reddenings"]

# The last output of a figure or a table is the file that the report shows.
REPORTED = [str(getattr(rules, name).output[-1]) for name in FOR_ANY_SURVEY]
if IS_PAPER:
    REPORTED += [str(getattr(rules, name).output[-1]) for name in FOR_PS1_ONLY]
    REPORTED += expand(f"{OUT}/tables/{{name}}.html", name=TABLES_3[1:])

# If the user gives a catalogue, the default target is its map and not the paper.
DEFAULT_TARGETS = MAP_TARGETS or [
    *REPORTED,
    *([f"{OUT}/claims.csv"] if IS_PAPER else []),
    f"{OUT}/report.html",
    *(ORION_TARGETS if IS_PAPER else []),
]


rule claims:
    input:
        TABLE_CODE,
        parts=[claims(name) for name in CLAIM_PARTS],
    output:
        f"{OUT}/claims.csv",
    log:
        f"{OUT}/logs/claims.log",
    localrule: True
    conda:
        ENV
    script:
        "scripts/all_claims.py"


rule html_report:
    input:
        BASE_CODE + helpers("paper/report/*"),
        results=REPORTED,
        claims=rules.claims.output if IS_PAPER else [],
        captions=RULES / "captions.yaml",
        reasons=RULES / "reasons.yaml",
    output:
        f"{OUT}/report.html",
    log:
        f"{OUT}/logs/html_report.log",
    localrule: True
    conda:
        ENV
    params:
        changed=changed(*FIT_KEYS, *PROFILE, "calibration.high_latitude_ebv", "mocks"),
    script:
        "scripts/html_report.py"
