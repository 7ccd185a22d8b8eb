"""The tables that are held whole in memory: Python's own, VOTables and JSON."""

import contextlib
import io
import itertools
import json
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import votable
from astropy.table import Table
from astropy.time import Time

from dustline.catalogs.cells import Chunk, RawTable, corrupt, parsing
from dustline.catalogs.formats.metadata import make_field, sky_frame
from dustline.catalogs.formats.text_lines import lines
from dustline.errors import InputError


def _from_arrays(columns: list[tuple[Any, Any, np.ndarray]]) -> RawTable:
    """The table whose columns are given as (name, unit, values)."""
    arrays = [stacked(array) for _, _, array in columns]

    def read(places: list[int], rows: int) -> Iterator[Chunk]:
        for start in range(0, len(arrays[0]), rows):
            yield {place: arrays[place][start : start + rows] for place in places}

    fields = [
        make_field(*column[:2], x.shape[1:]) for column, x in zip(columns, arrays, strict=True)
    ]
    return RawTable(fields, read)


def stacked(array: np.ndarray) -> np.ndarray:
    """A column whose cells are lists of one length, as a two-dimensional array."""
    if array.dtype == object and len(array) and isinstance(array[0], list | np.ndarray):
        with contextlib.suppress(ValueError):
            return np.stack(list(array))
    return array


def from_table(table: Any) -> RawTable:
    """From an astropy table, a dict of columns or an array of records."""
    if not isinstance(table, Table | dict | np.ndarray):
        raise InputError("give the path of a file, an astropy table or a data frame")
    if isinstance(table, dict) and all(map(_is_scalar, table.values())):  # one star
        table = {name: x.reshape(1) if hasattr(x, "reshape") else [x] for name, x in table.items()}
    try:
        table = Table(table, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"its columns do not make a table ({error}): give equal lengths"
        ) from error
    columns: list[tuple[Any, Any, np.ndarray]] = []
    for name, column in table.columns.items():
        if isinstance(column, SkyCoord):
            # astropy cannot transform a radial velocity that has no distance.
            sky = SkyCoord(column.realize_frame(column.data.without_differentials())).galactic
            columns += [("l", "deg", sky.spherical.lon.deg), ("b", "deg", sky.spherical.lat.deg)]
            if sky.spherical.distance.unit != "":
                columns.append((f"{name}.distance", "pc", sky.spherical.distance.pc))
        elif isinstance(column, np.ndarray):
            values = np.asarray(getattr(column, "unmasked", column))
            if np.any(mask := getattr(column, "mask", False)):
                values = np.ma.array(values, mask=mask)
            columns.append((name, getattr(column, "unit", None), values))
        else:
            text = column.isot if isinstance(column, Time) else list(map(str, column))
            columns.append((name, None, np.array(text, str)))
    return replace(_from_arrays(columns), preamble=str(table.meta)[:100_000])


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, list | tuple | range) and getattr(value, "ndim", 0) == 0


def from_frame(frame: Any) -> RawTable:
    """From a pandas data frame. A named index becomes a column."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = []
    for name, column in frame.items():
        plain = isinstance(column.dtype, np.dtype) and column.dtype != object
        values = column.to_numpy() if plain else column.to_numpy(object, na_value=None)
        columns.append((name, None, values))
    return _from_arrays(columns)


def from_votable(path: Path) -> list[RawTable]:
    text = re.sub(
        r"\A\s*(<\?xml[^>]*>)?", '<?xml version="1.0"?>', "".join(lines(path, pieces=True))
    )
    if not re.search(r"<(\w+:)?VOTABLE", text):
        raise InputError("it is a web page or other XML, not a VOTable: download the table again")
    if re.search(r"<!ENTITY|<([\w.-]+:)?STREAM\b[^<]*\bhref", text):
        raise InputError("it points to data kept elsewhere: export it with its rows inside")
    with parsing():
        document = votable.parse(io.BytesIO(text.encode()), verify="ignore", invalid="mask")
        tables = [table.to_table(use_names_over_ids=True) for table in document.iter_tables()]
        systems = {x.ID: (x.system or "icrs", x.equinox, x.epoch) for x in document.iter_coosys()}
        refs = [{x.name: x.ref for x in table.fields} for table in document.iter_tables()]

    def framed(table: RawTable, ref: dict[str, str]) -> RawTable:
        frames = {name: sky_frame(*systems[x]) for name, x in ref.items() if x in systems}
        return replace(
            table, fields=[x._replace(frame=frames.get(x.name, ())) for x in table.fields]
        )

    return list(map(framed, map(from_table, tables), refs))


def from_json(path: Path) -> RawTable:
    """From a list of records, one record on each line, or an object with names and `data`."""
    text = "".join(lines(path, pieces=True))
    if re.match(r"\s*\{.*\}\n\{", text):
        text = "[" + ",".join(line for line in text.split("\n") if line.strip()) + "]"
    with parsing():
        document = json.loads(text)
    envelope = document if isinstance(document, dict) else {"data": document}
    rows: Any = envelope.get("data")
    keys = ("info", "metadata", "fields", "columns")
    kinds = set(map(type, rows)) if isinstance(rows, list) else {None}
    if kinds == {dict}:
        names = list(dict.fromkeys(itertools.chain(*rows)))
        described, rows = [{"name": x} for x in names], [list(map(x.get, names)) for x in rows]
    elif kinds <= {list}:
        listed: Any = next(
            (envelope[key] for key in keys if isinstance(envelope.get(key), list)), []
        )
        described = [x if isinstance(x, dict) else {"name": x} for x in listed]
    else:
        raise InputError("it is JSON without a list of rows: save it as records, or as CSV")
    if any(len(row) < len(described) for row in rows):
        raise corrupt("a row has fewer values than there are columns")
    return _from_arrays(
        [
            (column.get("name"), column.get("unit"), np.fromiter((row[k] for row in rows), object))
            for k, column in enumerate(described)
        ]
    )
