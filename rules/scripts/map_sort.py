"""Sort the catalogues of one map into tiles."""

import logging
from pathlib import Path

from job import Job

from dustline.arguments import as_sources
from dustline.catalogs.find_survey import with_survey
from dustline.maps.partition import sort_into_tiles
from dustline.model.stellar import load_model
from dustline.settings import load_settings

job = Job()
logging.basicConfig(level=logging.INFO, format="%(message)s")
folder = Path(job.output.tiles)
folder.mkdir()
sources = as_sources(job.input.catalogs)
sort_into_tiles(sources, load_model(with_survey(sources, load_settings(None, job.config))), folder)
