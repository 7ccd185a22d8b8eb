"""Table 1: the parameters of the stellar number density, as the workflow used them (§4.2.1)."""

from job import Job
from paper.table_files import write_parameters

ROWS = [
    ("thin disc", "thin_length_pc", r"R_\mathrm{thin}", "pc"),
    ("thin disc", "thin_height_pc", r"Z_\mathrm{thin}", "pc"),
    ("thick disc", "thick_length_pc", r"R_\mathrm{thick}", "pc"),
    ("thick disc", "thick_height_pc", r"Z_\mathrm{thick}", "pc"),
    ("thick disc", "thick_fraction", r"f_\mathrm{thick}", ""),
    ("halo", "halo_break_pc", r"R_\mathrm{br}", "pc"),
    ("halo", "halo_flattening", "q_h", ""),
    ("halo", "halo_fraction", "f_h", ""),
    ("halo", "halo_inner_slope", r"\eta_\mathrm{inner}", ""),
    ("halo", "halo_outer_slope", r"\eta_\mathrm{outer}", ""),
    ("halo", "halo_core_pc", r"R_\epsilon", "pc"),
    ("Sun", "sun_radius_pc", r"R_\odot", "pc"),
    ("Sun", "sun_height_pc", r"Z_\odot", "pc"),
]

job = Job()
write_parameters(
    job.output, "Parameters of the stellar number density", dict(job.settings.galaxy), ROWS
)
