"""The tables of docs/validation.md, each between the marker comments that it has there."""

from pathlib import Path

from job import Job
from validation.page.markdown import NOT_RUN, all_tables, marked
from validation.page.results import read_results

KEY = (
    f'**Bold** marks a missed aim. "{NOT_RUN}" marks a check that needs the data sets of '
    "docs/data.md, or the survey PS1. docs/validation.md explains each table."
)

job = Job()
tables = all_tables(read_results(map(Path, job.input.results)))
if job.params.changed:
    tables["summary"] += f"\n\nChanged settings: `{'`, `'.join(job.params.changed)}`"
page = ["# Validation", KEY, *(marked(name, text) for name, text in tables.items())]
Path(job.output[0]).write_text("\n\n".join(page) + "\n", encoding="utf-8")
