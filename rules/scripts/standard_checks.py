"""The corrected templates on real stars that their fit did not use."""

import os
from pathlib import Path

import numpy as np

from job import Job
from paper.table_files import write_csv
from validation import standards

job = Job()
data = Path(os.path.commonpath(job.input.stars))
ladders = {Path(x).stem: np.loadtxt(x, delimiter=",", skiprows=1) for x in job.input.ladders}
samples = {
    **{name: standards.ladder_ranges(rungs) for name, rungs in ladders.items()},
    "all clusters": {"ebv_by_type": standards.scatter_by_type(np.array(list(ladders.values())))},
    "nearby M dwarfs": standards.m_dwarfs(data, job.settings),
    "stars with spectra": standards.temperatures(data, job.settings),
    "given their spectra": standards.beside_green(data, job.settings),
}
rows = [[name, key, f"{x:.4g}", "real"] for name, row in samples.items() for key, x in row.items()]
write_csv(job.output[0], [["sample", "quantity", "default", "data"], *rows])
