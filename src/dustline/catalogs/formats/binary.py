"""The binary formats, which are read a chunk at a time: FITS, Parquet and HDF5."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pyarrow as pa
from astropy.io import fits

from dustline.catalogs.cells import OTHER_UNIT, Chunk, Field, RawTable, corrupt, parsing
from dustline.catalogs.formats.in_memory import stacked
from dustline.catalogs.formats.metadata import make_field, sky_frame, with_astropy_header
from dustline.catalogs.formats.portions import (
    WHOLE,
    Portion,
    folder_files,
    hats_properties,
    undivided,
)
from dustline.errors import InputError


def from_folder(folder: Path, portion: Portion) -> RawTable:
    """A folder of Parquet files with the same columns, such as a HATS catalogue, as one table."""
    files, properties = folder_files(folder, portion.region), hats_properties(folder)
    position = tuple(filter(None, map(properties.get, ("hats_col_ra", "hats_col_dec"))))
    first = from_parquet(files[0])
    fields = [x._replace(unit="deg") if x.name in position else x for x in first.fields]

    def read(places: list[int], rows: int) -> Iterator[Chunk]:
        for path in (files[k] for k in portion.span(len(files))):
            try:
                table = from_parquet(path)
                own = {field.name: k for k, field in enumerate(table.fields)}
                if absent := [fields[k].name for k in places if fields[k].name not in own]:
                    raise InputError(f"it lacks the column {absent[0]} of the other files")
                for chunk in table.read([own[fields[k].name] for k in places], rows):
                    yield {k: chunk[own[fields[k].name]] for k in places}
            except InputError as error:
                raise InputError(f"{path.relative_to(folder)}: {error}") from error

    return RawTable(fields, read, preamble=properties.get("obs_collection", ""), position=position)


def from_fits(path: Path, portion: Portion) -> list[RawTable]:
    def table(index: int, hdu: Any, portion: Portion) -> RawTable:
        with parsing():
            length, end = hdu.header["NAXIS2"], hdu.fileinfo()["datLoc"] + hdu.size
            columns, types = hdu.columns, hdu.columns.dtype
        if end > path.stat().st_size:
            raise corrupt("the table is cut short")

        def read(places: list[int], rows: int) -> Iterator[Chunk]:
            for start in (span := portion.span(length))[::rows]:
                # Opening the file for each chunk frees the memory map of the last.
                with parsing(), fits.open(path, character_as_bytes=True) as file:
                    data = file[index].data[start : min(start + rows, span.stop)]
                    chunk = {place: np.array(data.field(place)) for place in places}
                    del data
                for place in places:
                    if isinstance(null := columns[place].null, int):
                        chunk[place] = np.ma.masked_equal(chunk[place], null)
                yield chunk

        comments = [str(line) for line in hdu.header.get("COMMENT", [])]
        # astropy wraps its YAML to fit the cards, and ends each wrapped line with a backslash.
        text = "".join(x[:70] if x[70:] == "\\" else x + "\n" for x in comments)
        header = re.search(r"(?s)--BEGIN-ASTROPY-SERIALIZED-COLUMNS--\n(.*)--END-ASTROPY", text)
        system = hdu.header.get("RADESYS") or hdu.header.get("RADECSYS") or "icrs"
        frame = sky_frame(system, hdu.header.get("EQUINOX"))
        fields = [
            make_field(
                c.name, c.unit or hdu.header.get(f"{OTHER_UNIT}{n}"), types[c.name].shape
            )._replace(frame=() if re.search("(?i)2000|icrs", c.name) else frame)
            for n, c in enumerate(columns, start=1)
        ]
        fields = with_astropy_header(fields, header[1].splitlines() if header else [])
        return RawTable(fields, read, preamble=f"{text}{hdu.header.get('CDS-NAME', '')}")

    with path.open("rb") as file:
        with parsing():
            hdus = fits.open(file, lazy_load_hdus=False)
        kinds = (fits.BinTableHDU, fits.TableHDU)
        found = [(k, hdu) for k, hdu in enumerate(hdus) if isinstance(hdu, kinds)]
        if len(found) == 1:
            return [table(*found[0], portion)]
        return undivided([table(*each, WHOLE) for each in found], portion)


def from_parquet(path: Path, portion: Portion = WHOLE) -> RawTable:
    from pyarrow import parquet  # slow to import

    with parsing():
        schema, metadata = parquet.read_schema(path), parquet.read_metadata(path)
        units = {field.name: (field.metadata or {}).get(b"unit", b"").decode() for field in schema}
        header = (schema.metadata or {}).get(b"table_meta_yaml", b"").decode()
        indexes = (schema.pandas_metadata or {}).get("index_columns", [])
    # pandas stores an index of evenly spaced ids as its start and step, not as a column.
    ranges = [x for x in indexes if isinstance(x, dict) and x["name"] not in (None, *schema.names)]
    columns = [*schema.names, *(x["name"] for x in ranges)]

    def batches(names: list[str], rows: int, groups: range) -> Iterator[pa.RecordBatch]:
        stored = [name for name in names if name in schema.names]
        with parsing(), parquet.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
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
    fields = list(map(make_field, columns, map(units.get, columns), shapes))
    return RawTable(with_astropy_header(fields, header.splitlines()), read)


def _from_arrow(column: pa.Array) -> np.ndarray:
    """An Arrow column as a NumPy array."""
    if column.null_count and not pa.types.is_floating(column.type):
        return np.fromiter(column.to_pylist(), object)  # as floats, long ids would lose digits
    return stacked(column.to_numpy(zero_copy_only=False))


def from_hdf5(path: Path, portion: Portion) -> list[RawTable]:
    """A table for each set of fields. Bayestar's data sets, one for each pixel, so become one."""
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

    with parsing(), h5py.File(path, locking=False) as file:
        file.visititems(visit)
    in_blocks = any("values_block_0" in (dtype.names or ()) for _, dtype, _ in found)
    if by_pandas and (in_blocks or not found):
        raise InputError(
            "it is in pandas' own HDF5 layout, which may hold pickles: if you trust it, convert it "
            "with pandas.read_hdf(FILE).to_parquet('stars.parquet')"
        )
    groups: dict[tuple[Field, ...], list[str]] = {}
    for name, dtype, header in found:
        fields = [make_field(x, None, dtype[x].shape) for x in dtype.names or ()]
        groups.setdefault(tuple(with_astropy_header(fields, header)), []).append(name)
    return [table(*group) for group in groups.items()]


def _hdf5_records(
    path: Path, names: list[str], rows: int, portion: Portion
) -> Iterator[np.ndarray]:
    with parsing(), h5py.File(path, locking=False) as file:
        lengths = [len(file[name]) for name in names]
        span, before = portion.span(sum(lengths)), 0
        for name, length in zip(names, lengths, strict=True):
            end = min(span.stop - before, length)
            for start in range(max(span.start - before, 0), end, rows):
                yield file[name][start : min(start + rows, end)]
            before += length
