"""Query a map at every row of a catalogue, in memory that does not grow with the rows."""

import itertools
import logging
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from astropy.table import Table

from dustline.catalogs.copy_table import block_rows, copied, side_by_side
from dustline.catalogs.read import open_astrometry
from dustline.catalogs.rows import clean_astrometry as astrometry
from dustline.catalogs.rows.convert import Choices, Rows
from dustline.catalogs.write import Heading, Output
from dustline.maps.read.bands import band_laws, extinction_columns
from dustline.maps.read.query import MapFootprint, count_problems, look_up
from dustline.maps.store import scale_note

log = logging.getLogger("dustline")

_UNITS = {"l": "deg", "b": "deg", "distance": "pc", "ebv": "mag", "extinction": "mag", "DM": "mag"}
_PREFIX = "query_"  # for a new column whose name the file already has
_BLOCKS_FOR_PUBLISHED = 50


def query_catalog(
    file: h5py.File,
    source: Any,
    output: Path | None = None,
    band: str | Sequence[str] | None = None,
    columns: Mapping[str, Any] | None = None,
) -> Table | None:
    """The rows of `source` with the columns of a query: written to `output`, or else returned.

    `columns` names columns and units, as the setting of that name does.
    """
    laws, footprint, problems = band_laws(file, band), MapFootprint(file), Counter[str]()
    comments = [scale_note(file), *(law.note for law in laws.values())]
    # One look-up may read the whole of a published map, so it is given many rows at once.
    blocks_at_once = 1 if "dustline_version" in file.attrs else _BLOCKS_FOR_PUBLISHED

    def answers(chunks: Iterator[Rows], choices: Choices) -> Iterator[dict[str, np.ndarray]]:
        places = (
            (*astrometry.galactic(x, choices)[:2], astrometry.distances(x, choices)) for x in chunks
        )
        while batch := list(itertools.islice(places, blocks_at_once)):
            l, b, distance = map(np.concatenate, zip(*batch, strict=True))
            found = look_up(file, l, b, 5 * np.log10(distance) - 5, footprint)
            problems.update(count_problems(found, np.isfinite(l + b + distance)))
            del found["has_stars"]
            found |= extinction_columns(laws, found, l, b)
            yield {"l": l, "b": b, "distance_pc": distance, **found}

    with (
        open_astrometry(source, dict(columns or {}), "distances") as catalog,
        catalog.settled(output and output.parent, block_rows(catalog.tables[0])) as (choices, rows),
    ):
        headings, own = copied(catalog.tables, not output or output.suffix.lower() != ".csv")
        repeated = _own_columns(choices)
        found = ({k: x[k] for k in x if k not in repeated} for x in answers(rows, choices))
        added = Output.of(found, choices.rows, {})
        headings += _new_headings(headings, added.headings)
        result = Output(
            headings, side_by_side(own, added.blocks), choices.rows, {"comments": comments}
        )
        table = result.write(output) if output else result.table()

    for problem, count in (+problems).items():
        warnings.warn(f"{count:,} of {choices.rows:,} rows are {problem}", stacklevel=3)
    if output:
        log.info(f"wrote {choices.rows:,} rows to {output}. {' '.join(comments)}")
    return table


def _own_columns(choices: Choices) -> set[str]:
    """The columns of a query that the file has already, with the same name and unit."""
    (position, units), *others = choices.positions
    own = {
        x.column.name
        for x in choices.distances
        if str(x.unit) == "pc" and len(choices.distances) == 1
    }
    if position.galactic and units == (1, 1) and not others:
        own |= {position.lon.name, position.lat.name}
    return own & {"l", "b", "distance_pc"}


def _new_headings(own: Sequence[Heading], added: Sequence[Heading]) -> list[Heading]:
    taken, headings = {x.name.strip().lower() for x in own}, []
    for column, *_ in added:
        prefixed = (_PREFIX * times + column for times in itertools.count())
        name = next(name for name in prefixed if name.lower() not in taken)
        headings.append(Heading(name, _UNITS.get(column.split("_")[0], "")))
    if renamed := [x.name for x in headings if x.name.startswith(_PREFIX)]:
        log.info(f"  the file has columns of their names, so the new ones are {', '.join(renamed)}")
    return headings
