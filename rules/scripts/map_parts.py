"""The steps that sort a large input side by side. The rule's name says which."""

import logging
from pathlib import Path

from dustline.arguments import as_sources
from dustline.catalogs.formats.portions import Portion
from dustline.catalogs.read import with_survey
from dustline.maps.build.partition import cut_share
from dustline.maps.build.parts import Settled, deal_part, parse_part, settle
from dustline.model.stellar import load_model
from dustline.settings import load_settings
from job import Job

job = Job()
logging.basicConfig(level=logging.INFO, format="%(message)s")
settings, output = load_settings(None, job.config), Path(job.output[0])
if job.rule == "map_survey":
    output.write_text(with_survey(as_sources(job.input.catalogs), settings).survey)
elif job.rule == "map_settle":
    settle([Path(path) for path in job.input.parsed]).write(output)
else:
    model = load_model(settings.changed({"survey": Path(job.input.survey).read_text()}))
    part = int(job.wildcards.part)
    if job.rule == "map_parse":
        parse_part(Path(job.input.catalog), Portion(*job.params.portion), model, output)
    elif job.rule == "map_deal":
        deal_part(
            Path(job.input.parsed), Settled.read(Path(job.input.settled)), part, model, output
        )
    else:
        dealt, share = [Path(path) for path in job.input.dealt], Portion(part, job.params.shares)
        cut_share(dealt, Settled.read(Path(job.input.settled)), share, model, output)
