"""map.h5: the Bayestar layout that dustmaps reads, and dustline's additions to it."""

import json
import re
import struct
import warnings
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from dustline.errors import InputError
from dustline.maps.chunks import chunk_shape, read, read_rows
from dustline.maps.pixels import FINEST_NSIDE
from dustline.maps.read import decaps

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
_CACHE_BYTES = 2**28  # holds the chunks of one run of DECaPS's pixels, which take 241 MB
_CACHE_SLOTS = 100_003


def star_comments(simulated: bool) -> list[str]:
    return [SFD_SCALE, "SIMULATED input"] if simulated else [SFD_SCALE]


def pixel_type(samples: int, nodes: int) -> np.dtype:
    """A record with one field for each data set of the file."""
    by_node = [(name, "f4", (nodes,)) for name in ("best_fit", "ess", "GRDiagnostic", "halves")]
    first = [("pixel_info", PIXEL_INFO), ("samples", "f4", (samples, nodes))]
    return np.dtype([*first, *by_node, ("patchiness", "f4", (2,)), ("contradicted", "u1")])


def write_map(
    path: Path,
    parts: Iterable[np.ndarray],
    nsides: np.ndarray,
    mu: np.ndarray,
    laws: np.ndarray,
    settings: "Settings",
    more: Mapping[str, np.ndarray] | None = None,
    run: Mapping[str, Any] | None = None,
) -> None:
    """Write the pixel records of `parts`, which are in nested order, one part at a time.

    `nsides` has the nside of every record. `more` has further data sets, and `run` attributes.
    """
    from dustline.model import corrections

    next_row = {nside: int(np.sum(nsides < nside)) for nside in np.unique(nsides)}
    dtype = pixel_type(int(settings.profile.samples), len(mu))
    # Through a Python file, HDF5 takes no lock and a full disk is an ordinary OSError.
    # In the format of HDF5 1.10, the attributes and the lists of chunks have checksums too.
    with path.open("w+b") as stream, h5py.File(stream, "w", libver=("v110", "v110")) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["dustline_version"] = version("dustline")
        file.attrs["config"] = config = json.dumps(settings.as_dict())
        file.attrs["config_crc32"] = zlib.crc32(config.encode())  # HDF5 has no checksum for text
        file.attrs["reddening_scale"] = SFD_SCALE
        file.attrs["law_shifts"] = corrections.law_shifts_of(settings)
        file.attrs.update(run or {})
        names = [x for x in dtype.names or () if x != "halves" or settings.map.check]
        data = {x: _create(file, x, (len(nsides), *dtype[x].shape), dtype[x].base) for x in names}
        file["pixel_info"].attrs["DM_bin_edges"] = mu
        for part in parts:
            for nside in np.unique(part["pixel_info"]["nside"]):
                records = part[part["pixel_info"]["nside"] == nside]
                rows = slice(next_row[nside], next_row[nside] + len(records))
                for name in names:
                    data[name][rows] = records[name]
                next_row[nside] = rows.stop
        for name, records in {"extinction_law": laws, **(more or {})}.items():
            _create(file, name, records.shape, records.dtype)[:] = records


def _create(file: h5py.File, name: str, shape: tuple[int, ...], dtype: np.dtype) -> h5py.Dataset:
    if not shape[0]:
        return file.create_dataset(name, shape, dtype)
    return file.create_dataset(
        name, shape, dtype, chunks=chunk_shape(shape, dtype), fletcher32=True
    )


def open_hdf5(path: Path) -> h5py.File:
    """Open a file for reading, without the lock that fails on network disks."""
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
    return h5py.File(path, "r")  # this process has it open already, and HDF5 wants the same flags


@contextmanager
def open_map(path: Path) -> Iterator[h5py.File]:
    """Open a map, or the map.h5 in a folder, for reading."""
    path = path / "map.h5" if path.is_dir() else path
    remedy = "give a whole map.h5 of `dustline map`, or a Bayestar or DECaPS file"
    if not path.is_file():
        raise InputError(f"{path}: no such file; {remedy}")
    try:
        with open_hdf5(path) as file:
            if file.attrs.get("format_version", 0) > FORMAT_VERSION:
                raise InputError(f"{path} is in a newer format: upgrade dustline")
            if not _has_layout(file):
                raise InputError(f"{path} is damaged, or lacks a map's data sets: {remedy}")
            if "samples" not in file:
                warnings.warn(
                    f"{path} holds only the mean, so E has no error and its percentiles are equal",
                    stacklevel=4,
                )
            with _cached(file):
                yield file
    except (OSError, RuntimeError, KeyError) as error:  # h5py raises these for a damaged file
        cause = " ".join(str(error).split())
        if "already open for write" in cause:
            raise InputError(
                f"{path} is open for writing in another program: close it there. If that program "
                "has crashed, `h5clear -s` clears the mark that it left"
            ) from error
        raise InputError(
            f"{path} cannot be read as a map: it is damaged, or is no map ({cause}); {remedy}"
        ) from error


@contextmanager
def _cached(file: h5py.File) -> Iterator[None]:
    """Keep unpacked chunks from one read to the next. The cache lasts while its handle is open."""
    name, packed = stored_samples(file).name, stored_samples(file).compression
    access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
    access.set_chunk_cache(_CACHE_SLOTS, _CACHE_BYTES if packed else 0, 0)
    handle = h5py.h5d.open(file.id, name.encode(), access)
    yield
    del handle


def _has_layout(file: h5py.File) -> bool:
    info = file.get("pixel_info")
    if decaps.is_decaps(file):
        samples = file.get("samples" if "samples" in file else "mean")
        fits = getattr(samples, "ndim", 0) in (2, 3) and decaps.has_pixels(info, len(samples))
    else:
        samples = file.get("samples")
        fits = (
            isinstance(info, h5py.Dataset)
            and set(PIXEL_INFO.names or ()) - {"at_edge"} <= set(info.dtype.names or ())
            and getattr(samples, "ndim", 0) == 3
            and info.shape == samples.shape[:1]
        )
    return fits and samples.shape[-1] == stored_moduli(file).size and min(samples.shape[1:]) > 0


def scale_note(file: h5py.File) -> str:
    """What the E of this map means."""
    if decaps.is_decaps(file):
        return "E(B-V) is the true colour excess, as the DECaPS map gives it."
    return SFD_SCALE


def stored_config(file: h5py.File) -> dict[str, Any]:
    """The settings that made a map of dustline's."""
    if not _heaps_are_intact(file):
        raise RuntimeError("its config was zeroed")
    try:
        text = file.attrs["config"]
        text = text.encode() if isinstance(text, str) else text
        if "config_crc32" in file.attrs and file.attrs["config_crc32"] != zlib.crc32(text):
            raise ValueError("it fails its checksum")
        return dict(json.loads(text))
    except (ValueError, TypeError) as error:
        raise RuntimeError(f"damaged config: {error}") from error


def _heaps_are_intact(file: h5py.File) -> bool:
    """Check the "global heaps" where HDF5 keeps text: a zeroed entry makes it loop for ever."""
    with open(file.filename, "rb") as stream:
        start = stream.read(2**17)  # the attributes are written first
    for heap in re.finditer(rb"GCOL\x01...(.{8})", start, re.DOTALL):
        at, end = heap.end(), min(heap.start() + int.from_bytes(heap[1], "little"), len(start))
        while at + 16 <= end:
            number, size = struct.unpack_from("<H6xQ", start, at)
            if not (step := 16 + size + -size % 8 if number else size):
                return False
            at += step
    return True


def stored_samples(file: h5py.File) -> h5py.Dataset:
    return file["samples" if "samples" in file else "mean"]


def stored_moduli(file: h5py.File) -> np.ndarray:
    nodes = np.asarray(file["pixel_info"].attrs.get("DM_bin_edges", ()), float).ravel()
    if not (np.diff(nodes) > 0).all():
        raise RuntimeError("its distances do not rise")
    return nodes


def read_cells(file: h5py.File, name: str) -> np.ndarray:
    """Read a data set of records that have an nside, and check that nside."""
    cells = read(file[name])
    if not np.isin(cells["nside"], FINEST_NSIDE >> np.arange(14)).all():
        raise RuntimeError(f"/{name} has an nside that is no power of two up to {FINEST_NSIDE}")
    return cells


def read_samples(file: h5py.File, rows: np.ndarray, wanted: np.ndarray | None = None) -> np.ndarray:
    """E as [row, sample, node], for sorted rows. Outside the mask `wanted`, it may be zero."""
    data, ours = stored_samples(file), "dustline_version" in file.attrs
    # Our own maps are read in whole rows, which the check for damage needs.
    samples = read_rows(data, rows, None if ours else wanted).astype(np.float32, copy=False)
    samples = samples if data.ndim == 3 else samples[:, None]
    if ours and not _look_intact(samples):
        raise RuntimeError("some of its samples were zeroed or overwritten")
    return samples


def _look_intact(samples: np.ndarray) -> bool:
    """Look for zeroed samples: a zeroed chunk passes its checksum, and older maps have none.

    In a sound map, at most half of a pixel's samples end at zero, and E never falls back to zero.
    """
    zero = samples == 0
    return bool(
        np.isfinite(samples).all()
        and (2 * zero[..., -1].sum(axis=1) <= samples.shape[1]).all()
        and not (zero[..., 1:] > zero[..., :-1]).any()
    )
