"""Fit the pixels of one tile."""

from pathlib import Path

from dustline.maps.build.fit import fit_tile
from dustline.maps.build.tiles import Index, tile_path
from dustline.model.stellar import load_model
from dustline.settings import load_settings
from job import Job

job = Job()
tiles = Path(job.input.tiles)
model = load_model(load_settings(None, job.config | {"survey": Index.read(tiles).survey}))
fit_tile(tile_path(tiles, job.wildcards.tile), model, Path(job.output[0]), job.threads)
