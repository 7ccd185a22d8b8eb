# Green et al. (2014), from the completeness of PS1 to the last figure: see docs/workflow.md.

from snakemake.utils import min_version

min_version("9.11.2")


include: "rules/common.smk"
include: "rules/data.smk"
include: "rules/calibration.smk"
include: "rules/model.smk"
include: "rules/mocks.smk"
include: "rules/surveys.smk"
include: "rules/real.smk"
include: "rules/map.smk"
include: "rules/validation.smk"
include: "rules/summary.smk"


rule all:
    default_target: True
    input:
        DEFAULT_TARGETS,
