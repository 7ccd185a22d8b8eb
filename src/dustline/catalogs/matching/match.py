"""Cross-match catalogues by position, into one table that the reader understands."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from astropy import units as u
from astropy.coordinates import SkyCoord

from dustline.catalogs.cells import Cells, concatenate
from dustline.catalogs.columns.find_survey import instruments_of, recorded_survey
from dustline.catalogs.columns.units import known_unit
from dustline.catalogs.copy_table import copied
from dustline.catalogs.matching.pairs import Sky, pair_up
from dustline.catalogs.read import OpenCatalog, open_astrometry
from dustline.catalogs.rows import clean_astrometry as astrometry
from dustline.catalogs.write import Heading, Output
from dustline.model.surveys.parallax_offsets import DR2_EPOCH
from dustline.model.surveys.survey_file import INSTRUMENTS, shipped_file

log = logging.getLogger("dustline")


@dataclass(frozen=True)
class Source:
    """A catalogue in memory, with all its columns."""

    tag: str  # its survey's name, or "" if it is of none or of several
    columns: dict[Heading, Cells]
    sky: Sky


def read_source(source: Any, named: dict[str, Any], epoch: float | None = None) -> Source:
    """Read a catalogue to be matched. `named` names columns of position, if it has them."""
    with open_astrometry(source, named, "motions") as catalog, catalog.settled() as (choices, rows):
        layout, chunks, table = catalog.layout, list(rows), catalog.tables[0]
        headings, blocks = copied(catalog.tables)
        columns = {x: concatenate(parts) for x, *parts in zip(headings, *blocks, strict=True)}
        recorded = recorded_survey(table, catalog.label)
        surveys = recorded.split("+") if recorded else instruments_of(table, {}).surveys
    surveys = [name.removesuffix("_public") for name in surveys]
    if not surveys and layout.gaia:  # its astrometry, without its photometry
        surveys = ["gaia"]
    l, b = np.hstack([astrometry.galactic(x, choices)[:2] for x in chunks])
    motion = np.hstack([astrometry.motions(x, layout)[0] for x in chunks])
    years = [x.numbers[layout.epoch] for x in chunks if layout.epoch]
    if layout.gaia and layout.gaia.release == "DR2" and not layout.epoch:
        # The header that showed the release is not copied, so a column must show it.
        columns[Heading("ref_epoch")] = np.full(len(l), DR2_EPOCH)
    epoch = epoch or _epoch(catalog, choices.positions[0][0].lon.name, surveys, years)
    tag = surveys[0] if len(surveys) == 1 and surveys[0] in INSTRUMENTS else ""
    return Source(tag, columns, Sky.of(catalog.label, l, b, motion, epoch))


def _epoch(catalog: OpenCatalog, ra: str, surveys: list[str], years: list) -> float | None:
    """The epoch of the positions whose first column is `ra`, or None if nothing shows it."""
    gaia = catalog.layout.gaia
    if any(field.name == "TWOMflag" for field in catalog.tables[0].fields):
        return 2000.0  # the TESS Input Catalog
    # In a cross-match, Gaia's position has the name that its archive or VizieR gives it.
    if "gaia" not in surveys or (
        len(surveys) > 1 and not re.fullmatch(r"(?i)ra|l|.*icrs|.*gaia.*", ra)
    ):
        known = surveys and surveys[0] in INSTRUMENTS
        return shipped_file(surveys[0])["epoch"] if known else _stated_year(years)
    if "2000" in ra:  # VizieR moves Gaia's stars to epoch 2000 for these columns
        return 2000.0
    usual = DR2_EPOCH if gaia and gaia.release == "DR2" else shipped_file("gaia")["epoch"]
    return _stated_year(years) or usual


def _stated_year(years: list[np.ndarray]) -> float | None:
    stated = [x for x in np.hstack([[], *years]) if 1900 < x < 2100]
    return float(np.median(stated)) if stated else None


def match_sources(sources: Sequence[Source], radius_arcsec: float, union: bool = False) -> Output:
    """The first source's rows with the others' columns.

    A `union` also has the stars that the first lacks, and tags the first one's columns too.
    """
    sky, comments = sources[0].sky, []
    pairs = {0: (np.arange(len(sky.direction)), np.empty(0))}
    # Catalogues with proper motions are matched first, so that later matches can use those motions.
    for n in sorted(range(1, len(sources)), key=lambda n: not sources[n].sky.motion.any()):
        sky, other, rows, arcsec, note = pair_up(sky, sources[n].sky, radius_arcsec)
        log.info(note)
        comments.append(note)
        alone = np.setdiff1d(np.arange(len(other.direction) if union else 0), rows)
        sky, pairs[n] = sky.with_stars_of(other, rows, alone), (np.append(rows, alone), arcsec)

    columns, size = {} if union else dict(sources[0].columns), len(sky.direction)
    if not {"l", "b"} & {heading.name.lower() for heading in columns}:
        galactic = SkyCoord(*sky.direction.T, representation_type="cartesian").galactic.spherical
        columns |= {Heading("l", "deg"): galactic.lon.deg, Heading("b", "deg"): galactic.lat.deg}
    for n in range(0 if union else 1, len(sources)):
        rows, arcsec = (
            np.pad(x, (0, size - len(x)), constant_values=gap)
            for x, gap in zip(pairs[n], (-1, np.nan), strict=True)
        )
        added = {heading: _take(x, rows) for heading, x in sources[n].columns.items()}
        if n > 0:
            added[Heading("match_arcsec", "arcsec")] = arcsec
        tag = "" if sources[n].tag in (x.tag for x in sources[:n]) else sources[n].tag
        taken = {heading.name for heading in columns}
        for heading, values in added.items():
            new = f"{tag}_{heading.name}" if tag else f"{heading.name}_{n + 1}"
            while new in taken:
                new += f"_{n + 1}"
            columns[heading._replace(name=new)] = values
    return Output(list(columns), [list(columns.values())], size, {"comments": comments})


def with_units_in_names(matched: Output) -> Output:
    """Put each unit that the reader would not assume in its column's name, for a CSV file."""

    def name(heading: Heading, cells: Cells) -> str:
        usual = known_unit(heading.unit) in (None, u.deg, u.mag, u.mas, u.pc, u.mas / u.yr)
        usual |= (
            ":" in heading.unit or "match_arcsec" in heading.name or getattr(cells, "ndim", 1) > 1
        )
        return heading.name if usual else f"{heading.name} ({heading.unit})"

    names = map(name, matched.headings, *matched.blocks)
    return matched._replace(headings=list(map(Heading, names)))


def _take(values: Any, rows: np.ndarray) -> Cells:
    """values[rows], where -1 gives a gap: NaN for floats, "" for text, and masked for integers."""
    if isinstance(values, pa.Array):
        return values.take(pa.array(rows, mask=rows < 0)).fill_null("")
    taken, gaps = values[rows], rows < 0
    if not gaps.any():
        return taken
    if taken.dtype == np.uint64 and taken.max() >= 2**63:  # FITS has no null for these
        taken = taken.astype("S20")
    if taken.dtype.kind in "iub":
        taken = np.ma.array(taken.astype(np.int64), fill_value=np.iinfo(np.int64).min)
    taken[gaps] = {"i": np.ma.masked, "S": b""}.get(taken.dtype.kind, np.nan)
    return taken
