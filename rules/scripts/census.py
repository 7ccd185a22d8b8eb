"""The stars of each population and their colours, and the extinction in each filter."""

from pathlib import Path

from calibration import census, colours, filters
from calibration.isochrones import read_isochrones
from calibration.templates import write_fit
from dustline.model.census import Census
from dustline.model.templates import load_templates
from job import Job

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
