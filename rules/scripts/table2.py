"""Table 2: the parameters of the metallicity prior, as the workflow used them (§4.2.2)."""

from job import Job
from paper.table_files import write_parameters

ROWS = [
    ("disc", "disc_mean", "a_D", "dex"),
    ("disc", "disc_sigma", r"\sigma_D", "dex"),
    ("disc", "disc_weight", "c", ""),
    ("disc", "disc_offset", r"\Delta a", "dex"),
    ("disc", "midplane_rise", r"\Delta_\mu", "dex"),
    ("disc", "rise_height_pc", r"H_\mu", "pc"),
    ("halo", "halo_mean", "a_H", "dex"),
    ("halo", "halo_sigma", r"\sigma_H", "dex"),
]

job = Job()
write_parameters(
    job.output, "Parameters of the metallicity prior", dict(job.settings.metallicity), ROWS
)
