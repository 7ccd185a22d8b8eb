"""Build the luminosity function from isochrones (§4.2.3)."""

from calibration import isochrones
from job import Job

job = Job()
table = isochrones.read_isochrones(job.input.isochrones)
function = isochrones.fit_luminosity_function(table, job.settings.calibration)
isochrones.write_luminosity_function(function, job.output[0])
