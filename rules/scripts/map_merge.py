"""Merge the fitted tiles into the map, the star table and the report."""

from pathlib import Path

from dustline.arguments import as_sources
from dustline.catalogs.read import with_survey
from dustline.maps.build.merge import merge_tiles
from dustline.maps.build.partition import Index
from dustline.maps.build.warned import recorded_warnings
from dustline.report.page import render
from dustline.settings import load_settings
from job import Job

job = Job()
tiles, fitted = (
    Path(job.input.tiles),
    [Path(path) for path in job.input.fitted if path.endswith(".npz")],
)

settings = load_settings(None, job.config | {"survey": Index.read(tiles).survey})
folder, sources = Path(job.output[-1]).parent, job.params.catalogs
with recorded_warnings() as warned:
    with_survey(as_sources(sources), load_settings(None, job.config))  # for any doubt about it
merge_tiles(tiles, fitted, settings, folder, render, sources, warned=warned)
