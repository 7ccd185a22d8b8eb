"""map.h5: the Bayestar layout that dustmaps reads, and dustline's additions to it."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

from dustline.errors import InputError

if TYPE_CHECKING:  # a query need not wait for the settings to load
    from dustline.settings import Settings

FORMAT_VERSION = 1
SFD_SCALE = "E(B-V) is on the scale of the SFD map, about 1.13 times the true colour excess."
PIXEL_INFO = np.dtype(
    [
        ("nside", "u4"),
        ("healpix_index", "u8"),
        ("converged", "u1"),
        ("DM_reliable_min", "f4"),
        ("DM_reliable_max", "f4"),
        ("n_stars", "u4"),
        ("at_edge", "u1"),
    ]
)
CELL = np.dtype([("nside", "u4"), ("healpix_index", "u8")])  # nested and Galactic, as the pixels
LAW = np.dtype([*CELL.descr, ("r_v", "f4"), ("r_v_err", "f4"), ("n_stars", "u4")])


def star_comments(simulated: bool) -> list[str]:
    return [SFD_SCALE, "SIMULATED input"] if simulated else [SFD_SCALE]


def pixel_type(samples: int, nodes: int) -> np.dtype:
    """A record with one field for each data set of the file."""
    by_node = [(name, "f4", (nodes,)) for name in ("best_fit", "ess", "GRDiagnostic")]
    first = [("pixel_info", PIXEL_INFO), ("samples", "f4", (samples, nodes))]
    return np.dtype([*first, *by_node, ("patchiness", "f4", (2,))])


def write_map(
    path: Path,
    parts: Iterable[np.ndarray],
    nsides: np.ndarray,
    mu: np.ndarray,
    laws: np.ndarray,
    settings: "Settings",
    starred: np.ndarray | None = None,
) -> None:
    """Write the records of `parts`, which are in nested order, holding one part at a time.

    `nsides` has that of every record, and `starred` lists the cells of sky that have stars.
    """
    next_row = {nside: int(np.sum(nsides < nside)) for nside in np.unique(nsides)}
    dtype = pixel_type(int(settings.profile.samples), len(mu))
    # Through a Python file, HDF5 takes no lock and a full disk is an ordinary OSError.
    with path.open("w+b") as stream, h5py.File(stream, "w") as file:
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["dustline_version"] = version("dustline")
        file.attrs["config"] = json.dumps(settings.as_dict())
        file.attrs["reddening_scale"] = SFD_SCALE
        for name in dtype.names or ():
            file.create_dataset(name, (len(nsides), *dtype[name].shape), dtype[name].base)
        file["pixel_info"].attrs["DM_bin_edges"] = mu
        for part in parts:
            for nside in np.unique(part["pixel_info"]["nside"]):
                records = part[part["pixel_info"]["nside"] == nside]
                rows = slice(next_row[nside], next_row[nside] + len(records))
                for name in file:
                    file[name][rows] = records[name]
                next_row[nside] = rows.stop
        file["extinction_law"] = laws
        if starred is not None:
            file["footprint"] = starred


@contextmanager
def open_map(path: Path) -> Iterator[h5py.File]:
    """Open map.h5, or the one in a folder, for reading."""
    path = path / "map.h5" if path.is_dir() else path
    remedy = "give the map.h5 that `dustline map` wrote"
    if not path.is_file():
        raise InputError(f"{path}: no such file; {remedy}")
    try:
        with h5py.File(path, "r", locking=False) as file:
            if file.attrs.get("format_version", 0) > FORMAT_VERSION:
                raise InputError(f"{path} is in a newer format: upgrade dustline")
            if not _has_layout(file):
                raise InputError(f"{path} lacks the pixel_info and samples of a map: {remedy}")
            yield file
    except (OSError, RuntimeError, KeyError) as error:  # h5py's words for a damaged file
        cause = " ".join(str(error).split())
        raise InputError(f"{path} cannot be read as a map ({cause}): {remedy}") from error


def _has_layout(file: h5py.File) -> bool:
    info, samples = file.get("pixel_info"), file.get("samples")
    return (
        isinstance(info, h5py.Dataset)
        and isinstance(samples, h5py.Dataset)
        and set(PIXEL_INFO.names or ()) - {"at_edge"} <= set(info.dtype.names or ())
        and (info.ndim, samples.ndim) == (1, 3)
        and samples.shape[::2] == (len(info), np.size(info.attrs.get("DM_bin_edges", ())))
        and min(samples.shape[1:]) > 0
    )
