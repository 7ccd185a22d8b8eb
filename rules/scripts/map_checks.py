"""A whole map by the default model, against what is known of its dust."""

from pathlib import Path

import numpy as np

from dustline.maps.store import open_map
from job import Job
from paper.table_files import write_csv
from validation import clouds, clusters, fields, maps, orion_a, real_fields, surveys
from validation.aims import aim_of

job = Job()
field, files, settings = job.wildcards.field, list(map(Path, job.input.files)), job.settings
found: dict[str, float] = {}
if field in maps.SKIES:
    found = maps.score_sky(field, settings)
elif field == "fields":
    rng = np.random.default_rng(settings.seed)
    for trial in (fields.gain_from_neighbours, fields.lone_cloud, fields.fine_cloud):
        found |= trial(settings, rng)
elif field == "clouds":
    found = clouds.on_mocks(settings)
elif field == "m29":
    stars = maps.m29_with_gaia(*files)
    found = maps.m29(stars, settings) | maps.m29_without_parallaxes(stars, settings)
elif field == "narrow_lists":
    found = real_fields.narrow_lists(files[0], files[1], settings)
elif field == "gaia":
    found = surveys.m29_by_survey(files[0], files[1], settings)
    for members in files[2:]:
        found |= surveys.open_cluster(members, settings)
elif field == "clusters":
    for members in files:
        found |= clusters.open_cluster(members, settings)
elif field == "orion_a":
    with open_map(Path(job.input.map[0])) as file:
        found = orion_a.score(file, files[0], files[1], settings, orion_a.L_RANGE_DEG)
else:
    found = real_fields.gaia_field(files[0], settings)

rows = []
for name, value in found.items():
    aim = aim_of(f"{field}/{name}")
    verdict = [f"{aim.low:g}", f"{aim.high:g}", aim.is_met(value)] if aim else ["", "", ""]
    rows.append([name, f"{value:.4g}", *verdict, "real" if files else "simulated"])
write_csv(job.output[0], [["quantity", "default", "aim_from", "aim_to", "met", "data"], *rows])
