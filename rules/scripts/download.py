"""Fetch one public data set."""

from pathlib import Path

from job import Job
from paper.datasets import datasets, download

job = Job()
download(datasets()[job.wildcards.name], Path(job.output[0]), job.settings.download_url)
