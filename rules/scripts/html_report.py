"""The report: what reproduces and what does not, then every figure and table."""

from pathlib import Path

from dustline.files import written_aside
from job import Job
from paper.report.page import render
from paper.report.sections import read_sections
from paper.report.verdicts import read_claims

job = Job()
changed, claims = job.params.changed, []
if job.input.claims:
    claims = read_claims(Path(job.input.claims[0]), Path(job.input.reasons), bool(changed))
sections = read_sections(Path(job.input.captions), map(Path, job.input.results), claims)
with written_aside(job.output[0]) as aside:
    aside.write_text(render(sections, changed), encoding="utf-8")
