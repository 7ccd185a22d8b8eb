"""Build a map, store it and read it."""

OUTPUTS = ("stars.fits", "report.html", "map.h5")  # in the order that they are put in place
OUTPUTS_BY_STAR_TABLE = {"fits": OUTPUTS, "parquet": ("stars.parquet", *OUTPUTS[1:])}

# The settings of the paper's workflow, on which no map depends.
UNUSED_SETTINGS = (
    "calibration",
    "completeness",
    "mocks",
    "catalog",
    "variant",
    "data_dir",
    "download",
    "download_url",
)
