"""Sort the catalogues of one map into tiles, or gather the tiles that other jobs cut."""

import logging
from pathlib import Path

from dustline.arguments import as_sources
from dustline.catalogs.read import with_survey
from dustline.maps.build.partition import gather_tiles, sort_into_tiles
from dustline.maps.build.parts import Settled
from dustline.model.stellar import load_model
from dustline.settings import load_settings
from job import Job

job = Job()
logging.basicConfig(level=logging.INFO, format="%(message)s")
folder = Path(job.output.tiles)
folder.mkdir()
settings = load_settings(None, job.config)
if job.input.shares:
    survey, settled = map(Path, job.input.settled)
    model = load_model(settings.changed({"survey": survey.read_text()}))
    gather_tiles([Path(path) for path in job.input.shares], Settled.read(settled), model, folder)
else:
    sources = as_sources(job.input.catalogs)
    sort_into_tiles(sources, load_model(with_survey(sources, settings)), folder)
