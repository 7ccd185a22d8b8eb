"""A whole map by the default model, against what is known of its dust."""

from pathlib import Path

import numpy as np

from job import Job
from paper.table_files import write_csv
from validation import clouds, clusters, fields, maps, real_fields, surveys

job = Job()
field, files, common = job.wildcards.field, map(Path, job.input.files), (job.settings, job.threads)
if field in maps.SKIES:
    found = maps.score_sky(field, *common)
elif field == "fields":
    rng, found = np.random.default_rng(job.settings.seed), {}
    for trial in (fields.gain_from_neighbours, fields.lone_cloud, fields.fine_cloud):
        found |= trial(job.settings, rng, job.threads)
elif field == "clouds":
    found = clouds.on_mocks(job.settings)
elif field == "m29":
    stars = maps.m29_with_gaia(*files)
    found = maps.m29(stars, *common) | maps.m29_against_gaia(stars, *common)
elif field in real_fields.PUBLISHED:
    found = real_fields.gaia_field(next(files), *common)
elif field == "narrow_lists":
    members, ophiuchus = files
    found = real_fields.narrow_lists(members, ophiuchus, *common)
elif field == "gaia":
    ps1, gaia, *lists = files
    found = surveys.m29_by_survey(ps1, gaia, *common)
    for members in lists:
        found |= surveys.open_cluster(members, *common)
elif field == "clusters":
    found = {name: x for path in files for name, x in clusters.open_cluster(path, *common).items()}
else:
    stars_file, planck = files
    found = maps.orion_a(stars_file, planck, *common)

rows = []
for name, value in found.items():
    aim = maps.AIMS.get(field, surveys.AIMS | real_fields.AIMS | clusters.AIMS | clouds.AIMS).get(
        name
    )
    verdict = [*aim, aim[0] <= value <= aim[1]] if aim else ["", "", ""]
    rows.append([name, f"{value:.4g}", *verdict, "real" if job.input.files else "simulated"])
write_csv(job.output[0], [["quantity", "default", "aim_from", "aim_to", "met", "data"], *rows])
