"""Choose a file's units and depth from all its rows, and warn of what looks wrong.

Each check counts the rows that make sense under each candidate unit. The counts of a file's parts
add up, so the parts can be read in parallel, and the choice does not depend on how they are cut.
"""

import logging
from collections import Counter

import numpy as np

from dustline.catalogs.columns.find_astrometry import Position
from dustline.catalogs.columns.find_columns import Layout
from dustline.catalogs.rows.check_bands import BandCheck
from dustline.catalogs.rows.check_distances import DistanceCheck, ParallaxCheck
from dustline.catalogs.rows.check_positions import PositionCheck
from dustline.catalogs.rows.convert import Choices, Rows
from dustline.catalogs.write import fits_column
from dustline.errors import InputError

log = logging.getLogger("dustline")


class Checks:
    """The statistics of the rows so far: `add` each chunk, and then `choose`."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.counts: Counter = Counter()
        self.example = ""  # the first cell that should be a number and is not
        self.id_bytes = 1  # of the longest id
        self.positions, self.bands = PositionCheck(layout), BandCheck(layout)
        self.parallax, self.distances = ParallaxCheck(layout), DistanceCheck(layout)

    def add(self, rows: Rows) -> None:
        counts, ids = self.counts, rows.ids
        for check in (self.positions, self.bands, self.parallax, self.distances):
            check.add(rows)
        counts["rows"] += len(ids)
        counts["malformed"] += rows.malformed.sum()
        counts["ids", ids.dtype.kind] += 1
        counts["negative ids"] += ids.dtype.kind == "i" and ids.min() < 0
        counts["unreadable"] += len(rows.unreadable)
        self.example = self.example or next(iter(rows.unreadable), "")
        texts = fits_column(ids) if ids.dtype.kind == "U" else np.array([ids.min(), ids.max()], "S")
        self.id_bytes = max(self.id_bytes, int(np.char.str_len(texts).max()))

    def join(self, later: "Checks") -> None:
        """Add the counts of the rows that follow."""
        for key, (row, where) in later.positions.examples.items():
            self.positions.examples.setdefault(key, (row + self.counts["rows"], where))
        for key, depth in later.bands.depths.items():
            self.bands.depths[key].implied += depth.implied
        self.counts.update(later.counts)
        for name in ("positions", "bands", "parallax", "distances"):
            getattr(self, name).counts.update(getattr(later, name).counts)
        self.example = self.example or later.example
        self.id_bytes = max(self.id_bytes, later.id_bytes)

    def choose(self, label: str) -> Choices:
        """The units and depths. It logs them with any warnings, and refuses a hopeless file."""
        layout, counts = self.layout, self.counts
        total, malformed = counts["rows"], counts["malformed"]
        if not total:
            raise InputError("it has a header but no rows: check the query that made it")
        if malformed > max(1, total / 2):
            raise InputError(
                f"{malformed} of its {total} rows do not have the header's number of cells: "
                "name every column, and quote cells that hold the separator"
            )
        warnings: list[str] = []
        position_units = self.positions.choose(warnings)
        band_units, limits, notes = self.bands.choose(warnings)
        parallax_units = self.parallax.choose(warnings, notes)
        distances = self.distances.choose(parallax_units[0], warnings, notes)
        if counts["unreadable"]:
            warnings.append(
                f"{counts['unreadable']} cell(s) such as {self.example} are not numbers, "
                "and count as missing"
            )
        if malformed:
            warnings.append(f"{malformed} row(s) do not line up with the header")
        for warning in warnings + layout.warnings:
            log.warning(f"{label}: {warning}")
        _log_columns(layout, [x for x, _ in position_units], notes, f"{label}: {total:,} rows")

        text_ids = counts["ids", "U"] or (counts["ids", "u"] and counts["negative ids"])
        id_type = np.dtype(
            f"U{self.id_bytes}" if text_ids else "u8" if counts["ids", "u"] else "i8"
        )
        return Choices(
            total, id_type, position_units, band_units, limits, parallax_units, distances
        )


def _log_columns(layout: Layout, positions: list[Position], bands: list[str], title: str) -> None:
    notes = [f"id = {layout.id.name if layout.id else 'row number'}"]
    notes += [
        f"{'l, b' if x.galactic else 'ra, dec'} = {x.lon.name}, {x.lat.name}" for x in positions
    ]
    if layout.parallax:
        notes.append(f"parallax = {' ± '.join(x.name for x in layout.parallax[:2] if x)}")
    tests: dict[str, dict[str, None]] = {}
    for test in layout.tests:
        name = test.column.name + (f" and {test.second.name}" if test.second else "")
        tests.setdefault(test.kind, {})[name] = None
    notes += [f"{kind} from {', '.join(names)}" for kind, names in tests.items()]
    log.info("\n  ".join([f"{title}; {'; '.join(notes)}", *bands]))
