"""The stars of each population and their colours, and the extinction in each filter."""

from pathlib import Path

from job import Job

from dustline.model.census import Census
from dustline.model.templates import load_templates
from dustline.paper.calibration import census, colours, filters
from dustline.paper.calibration.isochrones import read_isochrones
from dustline.paper.calibration.templates import write_fit

job = Job()
settings, terms = job.settings, filters.fit_filters()
write_fit(terms, Path(job.output.filters))
observed = load_templates(job.input.templates)
isochrones, solar = map(read_isochrones, map(Path, job.input.isochrones))
Census(
    census.count_stars(
        census.in_ps1(isochrones, solar),
        observed,
        settings.calibration.luminosity_function,
        settings.galaxy.star_formation_gyr,
    ),
    colours.fit_colours(
        observed,
        Path(job.input.synthetic),
        colours.hot_dwarfs(census.solar_pairs(isochrones, solar), Path(job.input.dwarfs)),
    ),
).write(Path(job.output.census))
