"""Map the part of Orion A that can be compared with Planck."""

from pathlib import Path

from job import Job
from validation import orion_a

job = Job()
stars, folder = Path(job.input.stars), Path(job.output.map).parent
orion_a.make_map(stars, folder, job.settings, job.threads, orion_a.L_RANGE_DEG)
