"""`map --keep-columns`: look up the input's own columns for any rows of the star table."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dustline.catalogs.copy_table import kept, side_by_side
from dustline.catalogs.formats.portions import Portion
from dustline.catalogs.read import OpenCatalog, open_catalog
from dustline.catalogs.rows.clean_astrometry import galactic
from dustline.catalogs.write import Block, Heading, fits_column
from dustline.errors import InputError
from dustline.maps.pixels import in_region
from dustline.model.stellar import Model


class KeptColumns:
    """Copies the columns to the file `scratch`, as a record for each of the map's `rows`.

    `ours` are the star table's own columns, whose names the copies must not take.
    """

    def __init__(
        self,
        sources: Sequence[Any],
        model: Model,
        ours: Sequence[Heading],
        rows: int,
        scratch: Path,
    ) -> None:
        region = model.settings.map.region
        with contextlib.ExitStack() as stack, scratch.open("wb") as file:
            opened = (
                open_catalog(x, model.survey, model.settings, Portion(region=region))
                for x in sources
            )
            catalogs = list(map(stack.enter_context, opened))
            same = set.intersection(*(catalog.layout.repeated() for catalog in catalogs))
            self.headings, blocks = kept([x for each in catalogs for x in each.tables], ours, same)
            if region is not None:
                both = side_by_side(_inside(catalogs, region, scratch.parent), blocks)
                blocks = ([_chosen(x, inside) for x in block] for inside, *block in both)
            for block in blocks:
                columns = [
                    fits_column(x, y.text_bytes) for x, y in zip(block, self.headings, strict=True)
                ]
                kind = np.dtype([("", x.dtype, x.shape[1:]) for x in columns])
                file.write(np.rec.fromarrays(columns, kind).tobytes())
                self._fill_values = [getattr(x, "fill_value", None) for x in block]
        self._records = np.memmap(scratch, kind, "r")
        if len(self._records) != rows:
            raise InputError("a catalogue changed while it was mapped: run again")

    def at(self, rows: np.ndarray) -> list[np.ndarray]:
        """Each column's values in these rows of the input."""
        records = self._records[rows]
        columns = [records[name] for name in records.dtype.names]
        return [
            x if missing is None else np.ma.masked_equal(x, missing)
            for x, missing in zip(columns, self._fill_values, strict=True)
        ]


def _inside(catalogs: list[OpenCatalog], region: list[float], scratch: Path) -> Iterator[Block]:
    """Whether each row lies in the region, as blocks of one column."""
    for catalog in catalogs:
        with catalog.settled(scratch) as (choices, chunks):
            positions = (galactic(rows, choices) for rows in chunks)
            yield from ([in_region(l, b, region)] for l, b, _ in positions)


def _chosen(cells: Any, inside: np.ndarray) -> Any:
    return cells[inside] if isinstance(cells, np.ndarray) else cells.filter(inside)
