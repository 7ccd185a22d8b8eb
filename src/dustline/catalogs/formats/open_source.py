"""Open a catalogue of any format, known by its first bytes, as tables to be read in chunks."""

import bz2
import contextlib
import errno
import gzip
import io
import itertools
import json
import lzma
import os
import re
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pyarrow as pa
from astropy.coordinates import SkyCoord
from astropy.io import ascii, fits, votable
from astropy.table import Table
from astropy.table.meta import get_header_from_yaml
from astropy.time import Time

from dustline.catalogs.cells import OTHER_UNIT, Chunk, Field, RawTable, corrupt, numbers
from dustline.catalogs.formats.open_text import text_table
from dustline.catalogs.formats.portions import PACKED, WHOLE, Portion, folder_files, hats_properties
from dustline.catalogs.formats.text_lines import lines
from dustline.errors import InputError

_COMPRESSED: dict[bytes, Any] = dict(zip(PACKED, (gzip, bz2, lzma), strict=True))
_ASTROPY_TEXT = {
    "ecsv": r"(?s)\A\s*# %ECSV.*subtype",  # with arrays in its cells
    "ipac": r"(?mi)^\|.*\|\s*\n\|\s*(double|char|int|long|real|float)\w*\s*\|.*\n(\|.*\n){0,2} ",
    "cds": r"(?m)^Byte-by-byte Description",
}


@contextlib.contextmanager
def open_tables(
    source: Any, known: Callable[[str], bool], portion: Portion = WHOLE
) -> Iterator[list[RawTable]]:
    """Yield the tables of a file, a folder or a table in memory. `known` spots a header."""
    if not isinstance(source, str | os.PathLike):
        yield [_from_frame(source) if hasattr(source, "dtypes") else _from_table(source)]
        return
    if (folder := Path(source).expanduser()).is_dir():
        yield [_with_masks(_from_folder(folder, portion))]
        return
    with _seekable(Path(source).expanduser()) as path:
        with warnings.catch_warnings(action="ignore"):  # about standards that archives bend
            tables = _from_file(path.resolve(), known, portion)
        yield [_with_masks(table) for table in tables]


@contextlib.contextmanager
def _seekable(path: Path) -> Iterator[Path]:
    """The file itself, or a plain copy of a compressed file or a pipe."""
    with contextlib.ExitStack() as cleanup:
        try:
            file = cleanup.enter_context(path.open("rb"))
            start = file.peek(8)
            packer = next((x for magic, x in _COMPRESSED.items() if start.startswith(magic)), None)
            if packer or path.is_fifo():
                path = Path(cleanup.enter_context(tempfile.TemporaryDirectory())) / "catalogue"
                with _parsing(), path.open("wb") as copy:
                    shutil.copyfileobj(packer.open(file) if packer else file, copy)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise InputError("no room to unpack it: set TMPDIR to a larger disk") from error
            raise InputError(f"cannot read it: {error.strerror}; check the path") from error
        yield path


@contextlib.contextmanager
def _parsing() -> Iterator[None]:
    """Blame the file if a library cannot parse it. Keep our own logic out of this block."""
    try:
        yield
    except (MemoryError, ImportError):
        raise
    except Exception as error:  # libraries raise anything from KeyError to zlib.error on bad bytes
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise  # the system failed; EINVAL is a seek to an impossible place
        raise corrupt(str(error) or type(error).__name__) from error


def _with_masks(table: RawTable) -> RawTable:
    """astropy may store the mask of a column g beside it, as g.mask."""
    place = {field.name: k for k, field in enumerate(table.fields)}
    masks = {k: place[f"{name}.mask"] for name, k in place.items() if f"{name}.mask" in place}

    def read(places: list[int], rows: int) -> Iterator[Chunk]:
        masked = masks.keys() & places
        for chunk in table.read(sorted({*places, *map(masks.__getitem__, masked)}), rows):
            yield chunk | {
                k: np.ma.array(chunk[k], mask=numbers(chunk[masks[k]]) > 0) for k in masked
            }

    return replace(table, read=read)


def _from_file(path: Path, known: Callable[[str], bool], portion: Portion) -> list[RawTable]:
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith(b"SIMPLE  ="):
        return _from_fits(path, portion)
    if start.startswith(b"PAR1"):
        return [_from_parquet(path, portion)]
    if start.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError("it is a zip archive or a workbook: unpack it, or save it as CSV")
    if h5py.is_hdf5(path):
        return _from_hdf5(path, portion)
    head = "".join(itertools.islice(lines(path, pieces=True), 500))
    if re.match(r'\s*(\{\s*"|\[\s*\{)', head):
        return _undivided([_from_json(path)], portion)
    if re.match(r"\s*<(\?xml|!|VOTABLE|html)", head, re.IGNORECASE):
        return _undivided(_from_votable(path), portion)
    for name, mark in _ASTROPY_TEXT.items():
        if re.search(mark, head):
            text = [line.rstrip("\n") for line in lines(path)]
            with _parsing():
                parsed = ascii.read(text, format=name, guess=False)
            return _undivided([replace(_from_table(parsed), preamble=head)], portion)
    table = text_table(path, known, portion)
    if head.lstrip().startswith("# %ECSV"):
        comments = itertools.takewhile(lambda line: line[0] in "#\n", lines(path))
        header = [line[1:].rstrip() for line in comments if "%ECSV" not in line]
        table = replace(table, fields=_described([Field(x.name) for x in table.fields], header))
    return [table]


def _undivided(tables: list[RawTable], portion: Portion) -> list[RawTable]:
    return [replace(x, read=lambda *_: iter(())) for x in tables] if portion.part else tables


def _from_folder(folder: Path, portion: Portion) -> RawTable:
    """Parquet files with the same columns, as one table."""
    files, properties = folder_files(folder, portion.region), hats_properties(folder)
    position = tuple(filter(None, map(properties.get, ("hats_col_ra", "hats_col_dec"))))
    first = _from_parquet(files[0])
    fields = [x._replace(unit="deg") if x.name in position else x for x in first.fields]

    def read(places: list[int], rows: int) -> Iterator[Chunk]:
        for path in (files[k] for k in portion.span(len(files))):
            try:
                table = _from_parquet(path)
                own = {field.name: k for k, field in enumerate(table.fields)}
                if absent := [fields[k].name for k in places if fields[k].name not in own]:
                    raise InputError(f"it lacks the column {absent[0]} of the other files")
                for chunk in table.read([own[fields[k].name] for k in places], rows):
                    yield {k: chunk[own[fields[k].name]] for k in places}
            except InputError as error:
                raise InputError(f"{path.relative_to(folder)}: {error}") from error

    return RawTable(fields, read, preamble=properties.get("obs_collection", ""), position=position)


def _described(fields: list[Field], header: list[str]) -> list[Field]:
    """With the units and frames of the YAML that astropy puts in ECSV, FITS, Parquet and HDF5."""
    if not header:
        return fields
    with _parsing():
        document = get_header_from_yaml(header)
        units = {x["name"]: x["unit"] for x in document["datatype"] if "unit" in x}
        frames = {
            f"{name}.ra": _frame(x["frame"], x.get("equinox"), x.get("obstime"))
            for name, x in dict(document.get("meta", {})).get("__serialized_columns__", {}).items()
            if "frame" in x
        }
    units = {name: unit for name, unit in units.items() if isinstance(unit, str)}
    return [
        x._replace(unit=units.get(x.name, x.unit), frame=frames.get(x.name, x.frame))
        for x in fields
    ]


def _frame(name: str, equinox: Any, date: Any = None) -> tuple[str, ...]:
    """An equinox or a date is a Time, text such as B1950, a year, or None."""
    name = str(name).lower().removeprefix("eq_").replace("-no-e", "noeterms")
    calendar = "B" if name.startswith("fk4") else "J"

    def text(time: Any) -> str:
        if isinstance(time, Time):
            return f"J{np.mean(time.jyear):.6f}"
        return "" if time is None else calendar * str(time)[:1].isdigit() + str(time)

    is_icrs = name in ("icrs", "gcrs", "hcrs", "galactic")  # or within seconds of arc
    is_j2000 = name == "fk5" and re.fullmatch(r"(J2000\.?0*)?", text(equinox))
    return () if is_icrs or is_j2000 else (name, text(equinox), text(date))


def _field(name: Any, unit: Any, shape: tuple[int, ...]) -> Field:
    return Field(str(name), "" if unit is None else str(unit), shape[0] if shape else 0)


def _from_arrays(columns: list[tuple[Any, Any, np.ndarray]]) -> RawTable:
    arrays = [_stacked(array) for _, _, array in columns]

    def read(places: list[int], rows: int) -> Iterator[Chunk]:
        for start in range(0, len(arrays[0]), rows):
            yield {place: arrays[place][start : start + rows] for place in places}

    fields = [_field(*column[:2], x.shape[1:]) for column, x in zip(columns, arrays, strict=True)]
    return RawTable(fields, read)


def _stacked(array: np.ndarray) -> np.ndarray:
    """A column whose cells are lists, as a two-dimensional array."""
    if array.dtype == object and len(array) and isinstance(array[0], list | np.ndarray):
        with contextlib.suppress(ValueError):
            return np.stack(list(array))
    return array


def _from_table(table: Any) -> RawTable:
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
            # astropy cannot turn a radial velocity that has no distance.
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


def _from_frame(frame: Any) -> RawTable:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = []
    for name, column in frame.items():
        plain = isinstance(column.dtype, np.dtype) and column.dtype != object
        values = column.to_numpy() if plain else column.to_numpy(object, na_value=None)
        columns.append((name, None, values))
    return _from_arrays(columns)


def _from_fits(path: Path, portion: Portion) -> list[RawTable]:
    def table(index: int, hdu: Any, portion: Portion) -> RawTable:
        with _parsing():
            length, end = hdu.header["NAXIS2"], hdu.fileinfo()["datLoc"] + hdu.size
            columns, types = hdu.columns, hdu.columns.dtype
        if end > path.stat().st_size:
            raise corrupt("the table is cut short")

        def read(places: list[int], rows: int) -> Iterator[Chunk]:
            for start in (span := portion.span(length))[::rows]:
                # Opening the file for each chunk frees the memory map of the last.
                with _parsing(), fits.open(path, character_as_bytes=True) as file:
                    data = file[index].data[start : min(start + rows, span.stop)]
                    chunk = {place: np.array(data.field(place)) for place in places}
                    del data
                for place in places:
                    if isinstance(null := columns[place].null, int):
                        chunk[place] = np.ma.masked_equal(chunk[place], null)
                yield chunk

        comments = [str(line) for line in hdu.header.get("COMMENT", [])]
        # astropy cuts the lines of its YAML to fit the cards, and ends each cut with a backslash.
        text = "".join(x[:70] if x[70:] == "\\" else x + "\n" for x in comments)
        header = re.search(r"(?s)--BEGIN-ASTROPY-SERIALIZED-COLUMNS--\n(.*)--END-ASTROPY", text)
        system = hdu.header.get("RADESYS") or hdu.header.get("RADECSYS") or "icrs"
        frame = _frame(system, hdu.header.get("EQUINOX"))
        fields = [
            _field(
                c.name, c.unit or hdu.header.get(f"{OTHER_UNIT}{n}"), types[c.name].shape
            )._replace(frame=() if re.search("(?i)2000|icrs", c.name) else frame)
            for n, c in enumerate(columns, start=1)
        ]
        fields = _described(fields, header[1].splitlines() if header else [])
        return RawTable(fields, read, preamble=f"{text}{hdu.header.get('CDS-NAME', '')}")

    with path.open("rb") as file:
        with _parsing():
            hdus = fits.open(file, lazy_load_hdus=False)
        kinds = (fits.BinTableHDU, fits.TableHDU)
        found = [(k, hdu) for k, hdu in enumerate(hdus) if isinstance(hdu, kinds)]
        if len(found) == 1:
            return [table(*found[0], portion)]
        return _undivided([table(*each, WHOLE) for each in found], portion)


def _from_parquet(path: Path, portion: Portion = WHOLE) -> RawTable:
    from pyarrow import parquet  # slow to import

    with _parsing():
        schema, metadata = parquet.read_schema(path), parquet.read_metadata(path)
        units = {field.name: (field.metadata or {}).get(b"unit", b"").decode() for field in schema}
        header = (schema.metadata or {}).get(b"table_meta_yaml", b"").decode()
        indexes = (schema.pandas_metadata or {}).get("index_columns", [])
    # pandas stores an index of evenly spaced ids as its start and step, not as a column.
    ranges = [x for x in indexes if isinstance(x, dict) and x["name"] not in (None, *schema.names)]
    columns = [*schema.names, *(x["name"] for x in ranges)]

    def batches(names: list[str], rows: int, groups: range) -> Iterator[pa.RecordBatch]:
        stored = [name for name in names if name in schema.names]
        with _parsing(), parquet.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
            for batch in (
                file.iter_batches(rows, list(groups), stored, use_threads=False) if groups else ()
            ):
                batch.validate(full=True)
                yield batch

    def read(places: list[int], rows: int, portion: Portion = portion) -> Iterator[Chunk]:
        groups = portion.span(metadata.num_row_groups)
        done = sum(metadata.row_group(k).num_rows for k in range(groups.start))
        for batch in batches([columns[place] for place in places], rows, groups):
            for index in ranges:
                ids = index["start"] + index["step"] * np.arange(done, done + len(batch))
                batch = batch.append_column(str(index["name"]), pa.array(ids))
            done += len(batch)
            yield {place: _from_arrow(batch[str(columns[place])]) for place in places}

    nested = [place for place, field in enumerate(schema) if pa.types.is_nested(field.type)]
    first_row = next(read(nested, 1, WHOLE), {}) if nested else {}
    shapes = [first_row[k].shape[1:] if k in first_row else () for k in range(len(columns))]
    fields = list(map(_field, columns, map(units.get, columns), shapes))
    return RawTable(_described(fields, header.splitlines()), read)


def _from_arrow(column: pa.Array) -> np.ndarray:
    if column.null_count and not pa.types.is_floating(column.type):
        return np.fromiter(column.to_pylist(), object)  # as floats, long ids would lose digits
    return _stacked(column.to_numpy(zero_copy_only=False))


def _from_hdf5(path: Path, portion: Portion) -> list[RawTable]:
    """Data sets of records with the same fields make one table, as Bayestar's pixels do."""
    found: list[tuple[str, np.dtype, list[str]]] = []
    by_pandas: list[str] = []

    def visit(name: str, item: Any) -> None:
        if "pandas_type" in item.attrs:
            by_pandas.append(name)
        if isinstance(item, h5py.Dataset) and item.dtype.names and item.ndim == 1:
            header = item.file.get(f"{name}.__table_column_meta__", [])  # astropy's
            found.append((name, item.dtype, [line.decode() for line in header]))

    def table(fields: tuple[Field, ...], names: list[str]) -> RawTable:
        def read(places: list[int], rows: int) -> Iterator[Chunk]:
            for records in _hdf5_records(path, names, rows, portion):
                yield {place: records[fields[place].name] for place in places}

        bayestar = {"mag", "err"} <= {field.name for field in fields if field.width}
        in_arcsec = ("pi", "pi_err", "parallax", "parallax_error") if bayestar else ()
        described = [
            x._replace(unit=x.unit or "arcsec") if x.name in in_arcsec else x for x in fields
        ]
        return RawTable(described, read, bayestar=bayestar)

    with _parsing(), h5py.File(path, locking=False) as file:
        file.visititems(visit)
    in_blocks = any("values_block_0" in (dtype.names or ()) for _, dtype, _ in found)
    if by_pandas and (in_blocks or not found):
        raise InputError(
            "it is in pandas' own HDF5 layout, which may hold pickles: if you trust it, convert it "
            "with pandas.read_hdf(FILE).to_parquet('stars.parquet')"
        )
    groups: dict[tuple[Field, ...], list[str]] = {}
    for name, dtype, header in found:
        fields = [_field(x, None, dtype[x].shape) for x in dtype.names or ()]
        groups.setdefault(tuple(_described(fields, header)), []).append(name)
    return [table(*group) for group in groups.items()]


def _hdf5_records(
    path: Path, names: list[str], rows: int, portion: Portion
) -> Iterator[np.ndarray]:
    with _parsing(), h5py.File(path, locking=False) as file:
        lengths = [len(file[name]) for name in names]
        span, before = portion.span(sum(lengths)), 0
        for name, length in zip(names, lengths, strict=True):
            end = min(span.stop - before, length)
            for start in range(max(span.start - before, 0), end, rows):
                yield file[name][start : min(start + rows, end)]
            before += length


def _from_votable(path: Path) -> list[RawTable]:
    text = re.sub(
        r"\A\s*(<\?xml[^>]*>)?", '<?xml version="1.0"?>', "".join(lines(path, pieces=True))
    )
    if not re.search(r"<(\w+:)?VOTABLE", text):
        raise InputError("it is a web page or other XML, not a VOTable: download the table again")
    if re.search(r"<!ENTITY|<([\w.-]+:)?STREAM\b[^<]*\bhref", text):
        raise InputError("it points to data kept elsewhere: export it with its rows inside")
    with _parsing():
        document = votable.parse(io.BytesIO(text.encode()), verify="ignore", invalid="mask")
        tables = [table.to_table(use_names_over_ids=True) for table in document.iter_tables()]
        systems = {x.ID: (x.system or "icrs", x.equinox, x.epoch) for x in document.iter_coosys()}
        refs = [{x.name: x.ref for x in table.fields} for table in document.iter_tables()]

    def framed(table: RawTable, ref: dict[str, str]) -> RawTable:
        frames = {name: _frame(*systems[x]) for name, x in ref.items() if x in systems}
        return replace(
            table, fields=[x._replace(frame=frames.get(x.name, ())) for x in table.fields]
        )

    return list(map(framed, map(_from_table, tables), refs))


def _from_json(path: Path) -> RawTable:
    """Records, in a list or one a line, or an envelope: the columns' names, and `data`."""
    text = "".join(lines(path, pieces=True))
    if re.match(r"\s*\{.*\}\n\{", text):
        text = f"[{','.join(filter(str.strip, text.split(chr(10))))}]"
    with _parsing():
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
