# The public data sets (docs/data.md). Nothing is fetched unless download=true.

# Snakemake deletes a job's output before it starts, so the rule matches only missing files.
ABSENT = [name for name in datasets() if not (DATA / name).is_file()]

if PAPER["download"] and ABSENT:

    rule download:
        output:
            f"{DATA}/{{name}}",
        log:
            "results/logs/download/{name}.log",
        wildcard_constraints:
            name="|".join(re.escape(name) for name in ABSENT),
        localrule: True
        conda:
            ENV
        params:
            settings=settings("download_url"),
        script:
            "scripts/download.py"


rule datasets:
    input:
        [DATA / name for name in datasets()],
