"""Merge the fitted tiles into the map, the star table and the report."""

from pathlib import Path

from dustline.maps.build.merge import merge_tiles
from dustline.maps.build.tiles import Index
from dustline.report.page import render
from dustline.settings import load_settings
from job import Job

job = Job()
tiles, folder = Path(job.input.tiles), Path(job.output[-1]).parent
fitted = [Path(path) for path in job.input.fitted if path.endswith(".npz")]
settings = load_settings(None, job.config | {"survey": Index.read(tiles).survey})
merge_tiles(tiles, fitted, settings, folder, render, job.params.catalogs)
