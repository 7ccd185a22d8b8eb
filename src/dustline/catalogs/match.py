"""Cross-match catalogues by position, into one table that the reader understands."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy import units as u
from astropy.coordinates import (
    ICRS,
    CartesianRepresentation,
    Galactic,
    UnitSphericalRepresentation,
    match_coordinates_sky,
)
from astropy.table import Table

from dustline.catalogs import copy_table
from dustline.catalogs.column_names import known_unit
from dustline.catalogs.whole_table import Sky, WholeTable, east_and_north
from dustline.catalogs.write import table_format
from dustline.files import written_aside

log = logging.getLogger("dustline")

_ARCSEC = u.arcsec.to(u.rad)
_SAMPLE = 20_000  # rows that measure the chance of a match, and the offset
_SHIFTS_ARCSEC = ((20, 0), (-20, 0), (0, 20), (0, -20))  # for matches by chance, at a radius of 1″
_SEARCH_ARCSEC, _PEAK_ARCSEC = 10.0, 0.5  # an offset is a peak this narrow, within this reach
_LEAST_OFFSET_ARCSEC = 0.2
_BLOCK_ROWS = 100_000


@dataclass(frozen=True)
class Matched:
    columns: dict[str, np.ndarray]
    units: dict[str, str]
    comments: list[str]

    def table(self) -> Table:
        columns = [
            np.char.decode(x, "utf-8") if x.dtype.kind == "S" else x for x in self.columns.values()
        ]
        table = copy_table.as_table(list(self.columns), self._units(), columns)
        table.meta["comments"] = self.comments
        return table

    def write(self, path: Path, comments_in_csv: bool = False) -> None:
        names, columns, form = list(self.columns), self.columns.values(), table_format(path)
        rows = len(self.columns[names[0]])
        blocks = ([x[k : k + _BLOCK_ROWS] for x in columns] for k in range(0, rows, _BLOCK_ROWS))
        comments = self.comments if comments_in_csv or form != "csv" else []
        names = list(map(self._with_unit, names)) if form == "csv" else names
        with written_aside(path) as aside:
            copy_table.write_blocks(aside, names, self._units(), blocks, comments, rows)

    def _with_unit(self, name: str) -> str:
        """CSV has no other place for a unit that the reader would not assume."""
        text = self.units.get(name, "")
        usual = known_unit(text) in (None, u.deg, u.mag, u.mas) or "match_arcsec" in name
        return name if usual or ":" in text or self.columns[name].ndim > 1 else f"{name} ({text})"

    def _units(self) -> list[str]:
        return [self.units.get(name, "") for name in self.columns]


class _Pairs(NamedTuple):
    row: np.ndarray  # of the other catalogue for each of ours, or -1
    arcsec: np.ndarray


def match_tables(tables: Sequence[WholeTable], radius_arcsec: float, union: bool) -> Matched:
    """The first table's rows with the others' columns.

    A `union` also has the sources that the first lacks, and tags the first one's columns too.
    """
    first = tables[0]
    sky, pairs = first.sky, {0: _Pairs(np.arange(len(first.sky.epoch)), np.empty(0))}
    where, comments = sky.direction, []
    # Those with proper motions go first, and lend them to the later matches.
    for n in sorted(range(1, len(tables)), key=lambda n: not tables[n].sky.motion.any()):
        other = tables[n].sky
        pairs[n], note = _match(sky, tables[n], radius_arcsec)
        log.info(note)
        comments.append(note)
        if other.motion.any():
            sky = _with_motions(sky, other, pairs[n].row)
        if union:
            alone = np.setdiff1d(np.arange(len(other.epoch)), pairs[n].row)
            sky = Sky(*(np.concatenate([x, y[alone]]) for x, y in _parts(sky, other)))
            where = np.concatenate([where, other.direction[alone]])
            pairs[n] = pairs[n]._replace(row=np.append(pairs[n].row, alone))

    columns, units = ({}, {}) if union else (dict(first.columns), dict(first.units))
    if not {"l", "b"} & {name.lower() for name in columns}:
        galactic = _frame(where).transform_to(Galactic())
        columns |= {"l": galactic.l.deg, "b": galactic.b.deg}
        units |= {"l": "deg", "b": "deg"}
    for n in range(not union, len(tables)):
        rows, arcsec = (
            _padded(x, len(where), y) for x, y in zip(pairs[n], (-1, np.nan), strict=True)
        )
        added = {name: _take(x, rows) for name, x in tables[n].columns.items()}
        added |= {"match_arcsec": arcsec} if n else {}
        tag = tables[n].tag if [x.tag for x in tables[:n]].count(tables[n].tag) == 0 else ""
        for name, values in added.items():
            new = f"{tag}_{name}" if tag else f"{name}_{n + 1}"
            while new in columns:
                new += f"_{n + 1}"
            columns[new], units[new] = values, tables[n].units.get(name, "arcsec")
    return Matched(columns, units, comments)


def _parts(one: Sky, other: Sky) -> list[tuple[np.ndarray, np.ndarray]]:
    return [(one.direction, other.direction), (one.motion, other.motion), (one.epoch, other.epoch)]


def _with_motions(sky: Sky, other: Sky, rows: np.ndarray) -> Sky:
    lent = (rows >= 0) & other.motion[rows].any(axis=1) & ~sky.motion.any(axis=1)
    return Sky(*(np.where(lent, y[rows].T, x.T).T for x, y in _parts(sky, other)))


def _padded(values: np.ndarray, length: int, fill: float) -> np.ndarray:
    return np.pad(values, (0, length - len(values)), constant_values=fill)


def _take(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """A row of -1 is a gap: NaN among floats, empty among texts, and masked among integers."""
    taken, gaps = values[rows], rows < 0
    if not gaps.any():
        return taken
    if taken.dtype == np.uint64 and taken.max() >= 2**63:  # FITS has no mark for a gap in these
        taken = taken.astype("S20")
    if taken.dtype.kind in "iub":
        taken = np.ma.array(taken.astype(np.int64), fill_value=np.iinfo(np.int64).min)
    taken[gaps] = (
        np.ma.masked if taken.dtype.kind == "i" else b"" if taken.dtype.kind == "S" else np.nan
    )
    return taken


def _match(sky: Sky, table: WholeTable, radius_arcsec: float) -> tuple[_Pairs, str]:
    """Each row's nearest source, which goes to the nearest row that wants it; and a report."""
    other = table.sky
    moves_other = other.motion.any() and not sky.motion.any()
    epoch = float((sky if moves_other else other).epoch[0])
    ours, theirs = sky.at(epoch), other.at(epoch)
    if np.isnan(epoch) and (other.motion.any() or sky.motion.any()):
        log.warning(f"{table.label}: one epoch is not known, so proper motions are not used")
    mine, known = (np.flatnonzero(np.isfinite(x[:, 0])) for x in (ours, theirs))
    sources = _frame(theirs[known])

    def nearest(direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found, angle, _ = match_coordinates_sky(_frame(direction), sources)
        return known[found], angle.arcsec

    found, arcsec = nearest(ours[mine])
    close = np.flatnonzero(arcsec <= radius_arcsec)
    close = close[np.argsort(arcsec[close], kind="stable")]
    close = close[np.unique(found[close], return_index=True)[1]]
    pairs = _Pairs(np.full(len(ours), -1), np.full(len(ours), np.nan))
    pairs.row[mine[close]], pairs.arcsec[mine[close]] = found[close], arcsec[close]

    some = slice(None, None, len(mine) // _SAMPLE + 1)
    sample = ours[mine[some]]
    axes = np.array(east_and_north(sample))
    shifts = np.array(_SHIFTS_ARCSEC) * max(radius_arcsec, 1) * _ARCSEC
    shifted = (sample + np.tensordot(shifts, axes, 1)).reshape(-1, 3)
    chance = np.mean(nearest(shifted)[1] <= radius_arcsec) * len(mine) / len(ours)
    offset = _offset(
        np.sum((theirs[found[some]] - sample) * axes, axis=2).T / _ARCSEC, arcsec[some]
    )
    if offset is not None:
        log.warning(
            f"{table.label} is offset by {offset[0]:+.2f} arcsec in RA and {offset[1]:+.2f} in "
            "Dec: check the frames and the epochs, or widen the radius"
        )
    elif not len(close):
        log.warning(f"{table.label}: no source matches; check that the fields overlap")
    moved = f", at epoch {epoch:g}" if (sky.motion.any() or moves_other) and epoch > 0 else ""
    return pairs, (
        f"{table.label}: {len(close):,} of {len(ours):,} rows ({len(close) / len(ours):.1%}) match "
        f"within {radius_arcsec:g} arcsec{moved}; {chance:.1%} would by chance"
    )


def _frame(direction: np.ndarray) -> ICRS:
    return ICRS(UnitSphericalRepresentation.from_cartesian(CartesianRepresentation(direction.T)))


def _offset(steps: np.ndarray, arcsec: np.ndarray) -> np.ndarray | None:
    """The place (east, north) where the steps to the nearest sources crowd, unless it is 0."""
    steps = steps[arcsec < _SEARCH_ARCSEC][:2000]
    if len(steps) < 5:
        return None
    apart = np.linalg.norm(steps[:, None] - steps, axis=2)
    around = apart[np.argmax((apart < _PEAK_ARCSEC).sum(axis=1))]
    peak = steps[around < 2 * _PEAK_ARCSEC]
    # Steps to unrelated sources are spread out, and the next ring has three times the area.
    unrelated = np.sum((around >= 2 * _PEAK_ARCSEC) & (around < 4 * _PEAK_ARCSEC)) / 3
    offset, error = np.median(peak, axis=0), 1.25 * peak.std(axis=0).max() / np.sqrt(len(peak))
    is_peak = len(peak) >= max(5, 4 * unrelated + 3)
    return offset if is_peak and np.hypot(*offset) > max(_LEAST_OFFSET_ARCSEC, 4 * error) else None
