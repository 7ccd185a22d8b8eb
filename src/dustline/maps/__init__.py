"""From catalogues to a map: sort the rows into tiles, fit each tile, merge the results."""

OUTPUTS = ("stars.fits", "report.html", "map.h5")  # as they are put in place: the map is last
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
