"""The steps that prepare the parts of a large input for map_sort. The rule's name says which."""

import json
import logging
from pathlib import Path

from dustline.arguments import as_sources
from dustline.catalogs.formats.portions import Portion
from dustline.catalogs.read import with_survey
from dustline.maps.build.parts import Settled, parse_part, partition_part, settle
from dustline.maps.build.warned import recorded_warnings
from dustline.model.stellar import load_model
from dustline.settings import load_settings
from job import Job

job = Job()
logging.basicConfig(level=logging.INFO, format="%(message)s")
settings, output = load_settings(None, job.config), Path(job.output[0])
if job.rule == "map_survey":
    with recorded_warnings() as warned:
        name = with_survey(as_sources(job.input.catalogs), settings).survey
    output.write_text(json.dumps({"name": name, "warnings": warned}))
else:
    survey = json.loads(Path(job.input.survey).read_text())
    settings = settings.changed({"survey": survey["name"]})
    if job.rule == "map_parse":
        portion = Portion(*job.params.portion)
        parse_part(Path(job.input.catalog), portion, load_model(settings), output)
    elif job.rule == "map_settle":
        settle([Path(path) for path in job.input.parsed], survey["warnings"]).write(output)
    else:
        settled, part = Settled.read(Path(job.input.settled)), int(job.wildcards.part)
        partition_part(Path(job.input.parsed), settled, part, load_model(settings), output)
