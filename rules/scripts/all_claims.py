"""Join the claims that the other rules computed, with Table 3's cells last."""

import csv

from job import Job
from paper.claim import COLUMNS
from paper.table_files import write_csv

job = Job()
rows = []
for part in job.input.parts:
    with open(part, encoding="utf-8", newline="") as file:
        rows += list(csv.reader(file))[1:]
rows.sort(key=lambda row: row[1].startswith("Table 3"))
write_csv(job.output[0], [COLUMNS, *rows])
