"""Choose the units of a file's positions, and notice swapped or mistaken columns."""

import itertools
from collections import Counter
from typing import Any

import numpy as np
from astropy.coordinates import angular_separation

from dustline.catalogs.cells import numbers
from dustline.catalogs.columns.find_astrometry import Position
from dustline.catalogs.columns.find_columns import Layout
from dustline.catalogs.rows.clean_astrometry import degrees, to_galactic
from dustline.catalogs.rows.convert import Rows
from dustline.errors import InputError
from dustline.model.surveys.survey_file import DEFAULT, shipped_file

MAX_BAD_SHARE = 0.05  # a file with more of its positions off the sky, and over one, is refused


class PositionCheck:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.counts: Counter = Counter()
        self.examples: dict[Any, tuple[int, str]] = {}  # the first row off the sky, by unit

    def add(self, rows: Rows) -> None:
        counts = self.counts
        readings: list[list[np.ndarray]] = [[] for _ in self.layout.positions]
        ra_in_id = np.full(len(rows.ids), np.nan)
        if self.layout.id and any(len(x.units) > 1 for x in self.layout.positions):
            columns = shipped_file(DEFAULT)["columns"] | self.layout.survey.file["columns"]
            rule = columns["id_holds_ra"]
            ra_in_id = numbers(rows.ids) % rule["modulus"] / rule["per_degree"]
        for n, position in enumerate(self.layout.positions):
            for units in position.units:
                lon, lat, off_sky = degrees(rows, position, units)
                counts["placed", n, units] += np.isfinite(lon + lat).sum()
                counts["off sky", n, units] += off_sky.sum()
                counts["as in id", n, units] += (np.abs(ra_in_id - lon) < 0.02).sum()
                counts["like radians", n] += ((abs(lon) < 6.284) & (abs(lat) < 1.571)).sum()
                if len(readings) == 2:
                    readings[n].append(np.radians(to_galactic(position, lon, lat)))
                for row in np.flatnonzero(off_sky)[:1]:
                    where = f"{lon[row]:g}°, {lat[row]:g}°"
                    self.examples.setdefault((n, units), (counts["rows"] + row + 1, where))
            counts["fractions", n] += sum(
                (np.fmax(*rows.angles[x]) % 1 > 0).sum() for x in (position.lon, position.lat)
            )
            counts["not zero", n] += (abs(lon) + abs(lat) > 0).sum()
        if len(readings) == 2:  # compare the two pairs, in whichever units bring them closest
            pairs = itertools.product(*readings)
            apart = np.degrees(np.fmin.reduce([angular_separation(*x, *y) for x, y in pairs]))
            counts["apart"] += (apart > 1).sum()
            counts["together"] += (apart <= 1).sum()
        counts["rows"] += len(rows.ids)

    def choose(self, warnings: list[str]) -> list[tuple[Position, tuple[float, float]]]:
        """The positions to use, with their units. Many rows off the sky mean swapped columns."""
        counts, positions = self.counts, self.layout.positions
        kept = list(range(len(positions)))
        measured = [n for n in kept if counts["fractions", n]]
        if len(measured) == 1 < len(kept) and counts["together"] < counts["apart"]:
            other = 1 - measured[0]
            if other == 0 or counts["apart"] > 1:  # one odd row does not disqualify the second pair
                kept = measured
                warnings.append(f"{positions[other].names} are whole numbers: taken for flags")
        best = kept[0]
        units = {n: self._units(n, warnings if n == best else []) for n in kept}
        first, names = positions[best], positions[best].names
        placed, off_sky = counts["placed", best, units[best]], counts["off sky", best, units[best]]
        if not any(counts["placed", n, x] for n, x in units.items()):
            raise InputError(f"no row has a position in {names}: give degrees or sexagesimal")
        if placed and not (counts["not zero", best] or self.layout.mock):
            warnings.append(
                f"{names} are all 0: if they are flags, name the position with "
                "--set columns.ra=NAME --set columns.dec=NAME"
            )
        unstated = first.units == [(1, 1)] and not (first.galactic or first.lon.unit)
        if unstated and 0 < placed == counts["like radians", best]:
            warnings.append(
                f"{names} are taken as degrees, but are all small enough to be radians "
                "(columns.position_unit)"
            )
        if len(kept) > 1 and counts["apart"] > placed / 2:
            warnings.append(
                f"{names} are used, but disagree with {positions[1].names}: "
                "to choose, name a pair with --set columns.ra=NAME or columns.l=NAME"
            )
        if off_sky:
            row, where = self.examples[best, units[best]]
            fault = (
                f"{off_sky} of {placed} positions have a latitude past ±90° or a longitude past "
                f"360° (row {row} has {where})"
            )
            if off_sky == placed or off_sky > max(1, MAX_BAD_SHARE * placed):
                raise InputError(f"{fault}: check the order and the unit of {names}")
            warnings.append(f"{fault}; their status is bad_position")
        return [(positions[n], x) for n, x in units.items()]

    def _units(self, n: int, warnings: list[str]) -> tuple[float, float]:
        """The units of pair n that agree with the ids, else the first that keep it on the sky."""
        counts, position = self.counts, self.layout.positions[n]
        tolerated = 1 if counts["rows"] > 2 else 0  # one row off the sky may be that row's fault

        def merit(units: tuple[float, float]) -> tuple[bool, int]:
            agrees = counts["as in id", n, units] > counts["placed", n, units] / 2
            return agrees, -max(counts["off sky", n, units], tolerated)

        best, *others = sorted(position.units, key=merit, reverse=True)
        if others and merit(best) == merit(others[0]) and not merit(best)[0]:
            name = {1: "degrees", 15: "hours", 57: "radians"}.get(round(best[0]), "its first unit")
            warnings.append(
                f"{position.lon.name} states no unit: taken as {name} (columns.ra_unit)"
            )
        return best
