"""A map as a FITS cube in l, b and distance, written a block of the sky at a time."""

import math
import shutil
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import BinaryIO, NamedTuple

import h5py
import numpy as np
from astropy.io import fits

from dustline.errors import InputError
from dustline.files import written_aside
from dustline.maps.pixels import locate, pixel_size_deg
from dustline.maps.read.bounds import Box, bounding_box
from dustline.maps.read.query import MapFootprint, block_rows, interpolate, percentiles
from dustline.maps.store import read_samples, scale_note, stored_moduli, stored_samples

MAX_BYTES = 4_000_000_000
_TYPES = [np.dtype(kind) for kind in (">f4", ">f4", "u1")]  # value, uncertainty, reliable
_VOXEL_BYTES = sum(kind.itemsize for kind in _TYPES)
_BLOCK_VOXELS = 4_000_000
_FITS_RECORD = 2880


class _Sky(NamedTuple):
    """A plate carrée whose longitude grows to the left, in degrees."""

    l: float  # of its middle
    b: float
    l_step: float
    b_step: float
    columns: int
    rows: int

    def positions(self, flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        row, column = np.divmod(flat, self.columns)
        return (
            self.l - (column - (self.columns - 1) / 2) * self.l_step,
            self.b + (row - (self.rows - 1) / 2) * self.b_step,
        )


def export_cube(
    file: h5py.File, output: Path, density: bool = False, pixel_arcmin: float | None = None
) -> tuple[int, int, int]:
    """Write the cube, and return its shape as (distance, b, l).

    Its pixels are half as wide as the map's finest, unless `pixel_arcmin` is given.
    """
    footprint, nodes = MapFootprint(file), stored_moduli(file)
    pixels, finest = footprint.outline()
    if not len(pixels) or len(nodes) < 2:
        raise InputError(f"{file.filename} has no profile to export: see its report for the cause")
    mu = np.linspace(nodes[0], nodes[-1], len(nodes))  # a WCS needs even steps
    planes = (mu[1:] + mu[:-1]) / 2 if density else mu
    box = bounding_box(pixels)
    step = pixel_arcmin / 60 if pixel_arcmin else float(pixel_size_deg(finest)) / 2
    sky = _sky(box, step)
    _refuse_too_large(box, step, len(planes), output)

    area, block = sky.rows * sky.columns, _BLOCK_VOXELS // len(planes)

    def blocks() -> Iterator[tuple[int, np.ndarray]]:
        for first in range(0, area, block):
            yield first, locate(*sky.positions(np.arange(first, min(first + block, area))))

    shown = np.zeros(len(stored_samples(file)) + 1, bool)  # the last is row -1
    for _, cells in blocks():
        shown[footprint.rows(cells)] = True
    rows = np.append(-1, np.flatnonzero(shown[:-1]))
    # In the cube's order, each chunk of the map would be read many times. So the pixels are
    # computed in the map's order, and kept in a scratch file.
    with (
        written_aside(output) as aside,
        aside.open("wb") as stream,
        tempfile.TemporaryFile(dir=aside.parent) as scratch,
    ):
        for columns in _columns(file, footprint, rows[1:], mu, planes, density):
            scratch.write(columns.astype(np.float32).tobytes())
        scratch.flush()
        starts = _lay_out(stream, _headers(sky, planes, mu[1] - mu[0], density, scale_note(file)))
        for first, cells in blocks():
            needed, member = np.unique(footprint.rows(cells), return_inverse=True)
            shape = (len(rows), len(_TYPES), len(planes))
            cubes = np.memmap(scratch, np.float32, "r", shape=shape)[np.searchsorted(rows, needed)]
            masks = (True, True, footprint.has_stars(cells))
            for start, kind, cube, mask in zip(
                starts, _TYPES, cubes.transpose(1, 2, 0), masks, strict=True
            ):
                for k, plane in enumerate(cube):
                    stream.seek(start + (k * area + first) * kind.itemsize)
                    stream.write((plane[member] * mask).astype(kind).tobytes())
    return len(planes), sky.rows, sky.columns


def _sky(box: Box, step: float) -> _Sky:
    """A grid over the box, whose pixels are square on the side nearest to the Galactic plane."""
    lowest = max(box.south, -box.north, 0)
    width, height = box.east - box.west, box.north - box.south
    columns = math.ceil(width * math.cos(math.radians(lowest)) / step)
    rows = math.ceil(height / step)
    middle = (box.west + box.east) / 2 % 360, (box.south + box.north) / 2
    # If the box reaches a pole or goes right round the sky, the steps shrink to fit it.
    l_step = min(step / math.cos(math.radians(lowest)), 360 / columns)
    b_step = min(step, 2 * (90 - abs(middle[1])) / rows)
    return _Sky(*middle, l_step, b_step, columns, rows)


def _refuse_too_large(box: Box, step: float, planes: int, output: Path) -> None:
    def size(step: float) -> int:
        sky = _sky(box, step)
        return sky.rows * sky.columns * planes * _VOXEL_BYTES

    folder = next(folder for folder in output.absolute().parents if folder.exists())
    room = min(MAX_BYTES, shutil.disk_usage(folder).free)
    if size(step) <= room:
        return
    arcmin = float(f"{step * 60 * math.sqrt(size(step) / max(room, 1)):.2g}")
    while size(arcmin / 60) > room and arcmin < 60 * 360:
        arcmin = float(f"{1.1 * arcmin:.2g}")
    limit = "the limit" if room == MAX_BYTES else "the room on its disk"
    raise InputError(
        f"with pixels of {step * 60:.2g} arcmin the cube would take {size(step) / 1e9:,.3g} GB, "
        f"and {limit} is {room / 1e9:.3g} GB: give --pixel {arcmin:g} or more"
    )


def _columns(
    file: h5py.File,
    footprint: MapFootprint,
    rows: np.ndarray,
    mu: np.ndarray,
    planes: np.ndarray,
    density: bool,
) -> Iterator[np.ndarray]:
    """The value, its uncertainty and its reliability, as blocks of [row, 3, plane].

    A blank row comes before those that are asked for.
    """
    yield np.repeat([[[np.nan], [np.nan], [0]]], len(planes), axis=2)
    nodes, block = stored_moduli(file), block_rows(file)
    depth_kpc = np.diff(10 ** (mu / 5 - 2))
    for start in range(0, len(rows), block):
        n = len(part := rows[start : start + block])
        member = np.repeat(np.arange(n), len(mu))
        ebv = interpolate(read_samples(file, part), member, nodes, np.tile(mu, n))
        ebv = ebv.reshape(n, len(mu), -1)
        low, median, high = np.moveaxis(percentiles(ebv), -1, 0)
        if density:
            # Where the samples disagree on a cloud's slice, the medians of the steps would lose it.
            median = np.diff(median) / depth_kpc
            low, _, high = np.moveaxis(percentiles(np.diff(ebv, axis=1)), -1, 0) / depth_kpc
        near, far = (footprint.field(f"DM_reliable_{x}", part, np.nan) for x in ("min", "max"))
        reliable = (near[:, None] <= planes) & (planes <= far[:, None])
        yield np.stack([median, (high - low) / 2, reliable], axis=1)


def _headers(
    sky: _Sky, planes: np.ndarray, mu_step: float, density: bool, scale: str
) -> list[fits.Header]:
    nearest = 10 ** (planes[0] / 5 + 1)
    # Off the equator, a reference point would tilt the plate carrée.
    axes = [
        ("GLON-CAR", "deg", sky.l, (sky.columns + 1) / 2, -sky.l_step),
        ("GLAT-CAR", "deg", 0.0, (sky.rows + 1) / 2 - sky.b / sky.b_step, sky.b_step),
        ("DIST-LOG", "pc", nearest, 1.0, nearest * mu_step * math.log(10) / 5),
    ]
    unit = "mag kpc-1" if density else "mag"
    meaning = "The growth of the median E(B-V) across each slice, per kpc."
    parts = [
        ("DENSITY", unit, meaning) if density else ("EBV", unit, "The median cumulative E(B-V)."),
        ("UNCERTAINTY", unit, "Half the range from the 16th to the 84th percentile."),
        ("RELIABLE", "", "1 on sky that has stars, inside the pixel's reliable range."),
    ]
    headers: list[fits.Header] = []
    for kind, (name, unit, meaning) in zip(_TYPES, parts, strict=True):
        header = (fits.ImageHDU if headers else fits.PrimaryHDU)(np.zeros((1, 1, 1), kind)).header
        header.update(NAXIS1=sky.columns, NAXIS2=sky.rows, NAXIS3=len(planes), EXTNAME=name)
        for n, axis in enumerate(axes, start=1):
            keys = (f"{key}{n}" for key in ("CTYPE", "CUNIT", "CRVAL", "CRPIX", "CDELT"))
            header.update(dict(zip(keys, axis, strict=True)))
        header.update(BUNIT=unit, CREATOR=f"dustline {version('dustline')}")
        header.extend(("COMMENT", text) for text in (meaning, *scale.partition(", ")[::2]))
        headers.append(header)
    return headers


def _lay_out(stream: BinaryIO, headers: list[fits.Header]) -> list[int]:
    """Write the headers with room for their data, and return where each one's data start."""
    starts = []
    for header in headers:
        stream.write(header.tostring().encode())
        starts.append(stream.tell())
        size = math.prod(header[f"NAXIS{n}"] for n in (1, 2, 3)) * abs(header["BITPIX"]) // 8
        stream.seek(starts[-1] + size + -size % _FITS_RECORD)
    stream.truncate()
    return starts
