"""Which files make up a catalogue, and which of its rows one job reads."""

import bz2
import gzip
import lzma
import math
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from dustline.errors import InputError

if TYPE_CHECKING:
    from dustline.catalogs.cells import RawTable

DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}  # by magic
_PROPERTIES = ("hats.properties", "properties")
_PARTITION = re.compile(r"Norder=(\d+)/Dir=\d+/Npix=(\d+)")


class Portion(NamedTuple):
    """One of the `parts` ranges of rows into which a catalogue is divided, for parallel jobs."""

    part: int = 0
    parts: int = 1
    region: Sequence[float] | None = None  # l, b and radius (deg): other HATS files are not read

    def span(self, total: int) -> range:
        """This portion's share of `total` rows, bytes or files."""
        return range(total * self.part // self.parts, total * (self.part + 1) // self.parts)


WHOLE = Portion()


def undivided(tables: list["RawTable"], portion: Portion) -> list["RawTable"]:
    """For a format that cannot be divided: the first portion has all the rows, and others none."""
    return [replace(x, read=lambda *_: iter(())) for x in tables] if portion.part else tables


def divide(source: Any, part_mb: float, region: Sequence[float] | None) -> list[Portion]:
    """Portions of about `part_mb` each. A compressed file or a table in memory is one portion."""
    parts = 1
    if isinstance(source, Path) and source.is_dir():
        files = folder_files(source, region)
        parts = min(len(files), math.ceil(sum(x.stat().st_size for x in files) / 1e6 / part_mb))
    elif isinstance(source, Path) and source.is_file():
        with source.open("rb") as file:
            if not file.read(8).startswith(tuple(DECOMPRESSORS)):
                parts = math.ceil(source.stat().st_size / 1e6 / part_mb)
    return [Portion(k, max(parts, 1), region) for k in range(max(parts, 1))]


def folder_files(folder: Path, region: Sequence[float] | None = None) -> list[Path]:
    """The Parquet files of a folder. Those of a HATS catalogue come in nested order."""
    root = _catalogue_root(folder)
    root = root / "dataset" if (root / "dataset").is_dir() else root
    # In a HATS catalogue, the suffix "/" makes each partition a folder of files.
    suffix = hats_properties(folder).get("hats_npix_suffix", ".parquet")
    own = "/[^/]+" if suffix == "/" else re.escape(suffix)
    is_table = re.compile(rf"(?i)(\.parquet|\.parq|\.pq|Npix=\d+{own})$")
    files = []
    for parent, folders, names in os.walk(root):
        # A map that was written into the folder is no part of it.
        hidden = ["stars.parquet"] if "map.h5" in names else []
        folders[:] = [x for x in folders if x[0] != "." and x not in hidden]
        paths = [Path(parent, name) for name in names if name[0] not in "._"]
        files += [path for path in paths if is_table.search(path.as_posix())]
    files.sort()
    found = {path: _PARTITION.search(path.relative_to(root).as_posix()) for path in files}
    pixels = {path: (int(x[1]), int(x[2])) for path, x in found.items() if x}
    if not files:
        raise InputError("it is a folder with no Parquet files: give a file, or a HATS catalogue")
    if not pixels:
        return files
    if len({path.as_posix().rpartition("Norder=")[0] for path in pixels}) > 1:
        raise InputError("it holds several HATS catalogues: give the folder of one")
    files = sorted(pixels, key=lambda path: pixels[path][1] << 2 * (29 - pixels[path][0]))
    _check_complete(root, set(pixels.values()), region)
    if region is not None:
        wanted = _touching(set(pixels.values()), region)
        if not (files := [path for path in files if pixels[path] in wanted]):
            raise InputError("none of its partitions touches the region: check l, b and the radius")
    return files


def hats_properties(folder: Path) -> dict[str, str]:
    """The keys and values of a HATS catalogue's properties file. Another folder has none."""
    root = _catalogue_root(folder)
    return next((_properties(root / x) for x in _PROPERTIES if (root / x).is_file()), {})


def _catalogue_root(folder: Path) -> Path:
    """The folder of the main table. A HATS collection also has margins, which repeat its rows."""
    if (collection := folder / "collection.properties").is_file():
        return folder / Path(_properties(collection).get("hats_primary_table_url", "")).name
    return folder


def _properties(path: Path) -> dict[str, str]:
    lines = (line.partition("=") for line in path.read_text("utf-8", "replace").splitlines())
    return {key.strip(): value.strip() for key, _, value in lines}


def _check_complete(root: Path, present: set[tuple[int, int]], region: Any) -> None:
    """Refuse a catalogue that lacks partitions, as after a broken download, unless off `region`."""
    for listing in filter(Path.is_file, (x / "partition_info.csv" for x in (root, root.parent))):
        header, *rows = (line.split(",") for line in listing.read_text().split() or [""])
        if {"Norder", "Npix"} <= set(header):
            listed = {(int(x[header.index("Norder")]), int(x[header.index("Npix")])) for x in rows}
            absent = listed - present if region is None else _touching(listed - present, region)
            if absent:
                raise InputError(
                    f"it lacks {len(absent)} partition(s), such as Norder={min(absent)[0]} "
                    f"Npix={min(absent)[1]}: download them, or give a --region that avoids them"
                )
        return


def _touching(pixels: set[tuple[int, int]], region: Sequence[float]) -> set[tuple[int, int]]:
    """The pixels (order, nested index in ICRS) that may hold a part of the region."""
    # These are slow to import, and the workflow's own process seldom needs them.
    import healpy
    from astropy.coordinates import SkyCoord

    centre = SkyCoord(region[0], region[1], unit="deg", frame="galactic").icrs.cartesian.xyz.value
    radius, touching = math.radians(region[2]), set()
    for order in {order for order, _ in pixels}:
        disc = healpy.query_disc(2**order, centre, radius, inclusive=True, fact=64, nest=True)
        touching |= pixels & {(order, index) for index in disc.tolist()}
    return touching
