"""List the tiles of one map. An input of one part is also parsed and partitioned here."""

import json
import logging
from pathlib import Path

from dustline.arguments import as_sources
from dustline.catalogs.read import with_survey
from dustline.maps.build.parts import Settled
from dustline.maps.build.tiles import list_tiles, sort_into_tiles
from dustline.maps.build.warned import recorded_warnings
from dustline.model.stellar import load_model
from dustline.settings import load_settings
from job import Job

job = Job()
logging.basicConfig(level=logging.INFO, format="%(message)s")
folder = Path(job.output.tiles)
folder.mkdir()
settings = load_settings(None, job.config)
if job.input.parts:
    survey, settled = map(Path, job.input.settled)
    model = load_model(settings.changed({"survey": json.loads(survey.read_text())["name"]}))
    list_tiles([Path(path) for path in job.input.parts], Settled.read(settled), model, folder)
else:
    sources = as_sources(job.input.catalogs)
    with recorded_warnings() as warned:
        settings = with_survey(sources, settings)
    sort_into_tiles(sources, load_model(settings), folder, warnings=warned)
