"""Merge the fitted tiles into the map, the star table and the report."""

from pathlib import Path

from job import Job

from dustline.maps.merge import merge_tiles
from dustline.maps.partition import Index
from dustline.report.page import render
from dustline.settings import load_settings

job = Job()
tiles, fitted = (
    Path(job.input.tiles),
    [Path(path) for path in job.input.fitted if path.endswith(".npz")],
)

settings = load_settings(None, job.config | {"survey": Index.read(tiles).survey})
merge_tiles(tiles, fitted, settings, Path(job.output[-1]).parent, render, job.params.catalogs)
