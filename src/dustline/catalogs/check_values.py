"""Let all the rows together settle the units and the depth, and warn of what looks wrong."""

import itertools
import logging
from collections import Counter
from typing import Any

import numpy as np
from astropy.coordinates import angular_separation

from dustline.catalogs.cells import numbers
from dustline.catalogs.clean_rows import (
    Choices,
    Rows,
    degrees,
    gaia_rows,
    parallaxes,
    photometry,
    to_galactic,
)
from dustline.catalogs.find_columns import Layout, Position
from dustline.catalogs.find_depth import Depth
from dustline.catalogs.parallaxes import ZERO_POINTS
from dustline.catalogs.write import fits_column
from dustline.errors import InputError

log = logging.getLogger("dustline")

MAX_BAD_SHARE = 0.05  # past this share of the rows, and past one row, the file is at fault


class Checks:
    """Counts under each unit that the columns may be in. Those of a file's parts add up."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.example, self.id_bytes = layout, "", 1
        self.counts: Counter = Counter()
        self.positions, self.bands = _PositionCheck(layout), _BandCheck(layout)
        self.parallax = _ParallaxCheck(layout)

    def add(self, rows: Rows) -> None:
        counts, ids = self.counts, rows.ids
        for check in (self.positions, self.bands, self.parallax):
            check.add(rows)
        counts["rows"] += len(ids)
        counts["malformed"] += rows.malformed.sum()
        counts["ids", ids.dtype.kind] += 1
        counts["negative ids"] += ids.dtype.kind == "i" and ids.min() < 0
        counts["unreadable"] += len(rows.unreadable)
        self.example = self.example or next(iter(rows.unreadable), "")
        longest = (
            fits_column(ids) if ids.dtype.kind == "U" else np.array([ids.min(), ids.max()], "S")
        )
        self.id_bytes = max(self.id_bytes, int(np.char.str_len(longest).max()))

    def join(self, later: "Checks") -> None:
        """Add the counts of the rows that follow."""
        for key, (row, where) in later.positions.examples.items():
            self.positions.examples.setdefault(key, (row + self.counts["rows"], where))
        for key, depth in later.bands.depths.items():
            self.bands.depths[key].implied += depth.implied
        self.counts.update(later.counts)
        for name in ("positions", "bands", "parallax"):
            getattr(self, name).counts.update(getattr(later, name).counts)
        self.example = self.example or later.example
        self.id_bytes = max(self.id_bytes, later.id_bytes)

    def choose(self, label: str) -> Choices:
        """Settle the units and the depth; warn, refuse and log."""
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
        return Choices(total, id_type, position_units, band_units, limits, parallax_units)


class _PositionCheck:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.counts: Counter = Counter()
        self.examples: dict[Any, tuple[int, str]] = {}

    def add(self, rows: Rows) -> None:
        counts = self.counts
        readings: list[list[np.ndarray]] = [[] for _ in self.layout.positions]
        rule = self.layout.survey.file["columns"].get("id_holds_ra")
        ra_in_id = np.full(len(rows.ids), np.nan)
        if rule and self.layout.id and any(len(x.units) > 1 for x in self.layout.positions):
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
        if len(readings) == 2:  # in whichever units bring them closest
            pairs = itertools.product(*readings)
            apart = np.degrees(np.fmin.reduce([angular_separation(*x, *y) for x, y in pairs]))
            counts["apart"] += (apart > 1).sum()
            counts["together"] += (apart <= 1).sum()
        counts["rows"] += len(rows.ids)

    def choose(self, warnings: list[str]) -> list[tuple[Position, tuple[float, float]]]:
        """The positions with their units. Many rows off the sky mean swapped columns."""
        counts, positions = self.counts, self.layout.positions
        kept = list(range(len(positions)))
        measured = [n for n in kept if counts["fractions", n]]
        if len(measured) == 1 < len(kept) and counts["together"] < counts["apart"]:
            other = 1 - measured[0]
            if other == 0 or counts["apart"] > 1:  # the second pair is forgiven one row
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
        """The units that agree with the ids, else the first that keep the rows on the sky."""
        counts, position = self.counts, self.layout.positions[n]
        forgiven = 1 if counts["rows"] > 2 else 0  # one row off the sky may be that row's fault

        def merit(units: tuple[float, float]) -> tuple[bool, int]:
            agrees = counts["as in id", n, units] > counts["placed", n, units] / 2
            return agrees, -max(counts["off sky", n, units], forgiven)

        best, *others = sorted(position.units, key=merit, reverse=True)
        if others and merit(best) == merit(others[0]) and not merit(best)[0]:
            name = {1: "degrees", 15: "hours", 57: "radians"}.get(round(best[0]), "its first unit")
            warnings.append(
                f"{position.lon.name} states no unit: taken as {name} (columns.ra_unit)"
            )
        return best


class _BandCheck:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.counts: Counter = Counter()
        self.depths = {
            (k, unit): Depth(layout.survey, k) for k, x in layout.bands.items() for unit in x.units
        }

    def add(self, rows: Rows) -> None:
        survey = self.layout.survey
        floor = np.broadcast_to(
            survey.error_term("floor") * self.layout.prepared, len(survey.bands)
        )
        for (k, unit), depth in self.depths.items():
            mag, err, _ = photometry(rows, self.layout, k, unit)
            depth.add(mag, np.sqrt(np.maximum(err**2 - floor[k] ** 2, 0)))
            self.counts["usable", k, unit] += np.isfinite(mag).sum()
            self.counts["plausible", unit] += ((mag > 5) & (mag < 30)).sum()

    def choose(self, warnings: list[str]) -> tuple[dict[int, Any], dict[int, float], list[str]]:
        """Each band's unit and limit, and a line for the log."""
        layout, survey = self.layout, self.layout.survey
        units, limits, notes = {}, {}, []
        for k, band in layout.bands.items():
            unit = units[k] = max(band.units, key=lambda x: self.counts["plausible", x])
            typical = survey.mock_limit[k] if layout.mock else survey.limit[k] + band.deeper
            is_cut = np.isfinite(survey.per_band("faintest", np.inf)[k])  # short of its depth
            measured = None if is_cut else self.depths[k, unit].limit(typical)
            limits[k] = measured or typical
            origin = f"{limits[k]:.2f} from {'its errors' if measured else 'the survey file'}"
            notes.append(
                f"{survey.bands[k]} = {band.value.name} ± {band.err.name} "
                f"({unit}; limit {band.lim.name if band.lim else origin})"
            )
        if guessed := {str(units[k]) for k, x in layout.bands.items() if len(x.units) > 1}:
            warnings.append(
                f"the fluxes state no unit: taken as {min(guessed)} (columns.flux_unit)"
            )
        if unusable := [
            survey.bands[k] for k, x in units.items() if not self.counts["usable", k, x]
        ]:
            warnings.append(f"no usable value in {', '.join(unusable)}: check units and errors")
        return units, limits, notes


class _ParallaxCheck:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.counts: Counter = Counter()

    def add(self, rows: Rows) -> None:
        value, err = parallaxes(rows, self.layout, (1, 1))
        real = np.isfinite(value)
        dr2, doubtful = gaia_rows(rows, self.layout)
        self.counts.update(
            real=real.sum(),
            # No parallax is known to 0.001 mas, none is over 0.8″, and few are over 0.1″.
            arcsec=((abs(value) < 0.1) & (err < 1e-3)).sum(),
            radians=((abs(value) < 5e-6) & (err < 1e-7)).sum(),
            DR2=np.sum(real & dr2),
            DR3=np.sum(real & ~dr2),
            doubtful=np.sum(real & doubtful),
        )

    def choose(self, warnings: list[str], notes: list[str]) -> tuple[float, float]:
        """The mas in the units of the parallax and of its error."""
        counts, parallax = self.counts, self.layout.parallax
        if not parallax:
            return 1, 1
        units, settings = parallax.units[0], self.layout.settings.parallax
        for k, name in ((2, "radians"), (1, "arcsec")):
            if len(parallax.units) > 1 and counts[name] > counts["real"] / 2:
                warnings.append(
                    f"{parallax.value.name} and its errors are too small to be in mas: "
                    f"taken as {name} (columns.parallax_unit)"
                )
                units = parallax.units[k]
                break
        if parallax.gaia and settings.use:
            releases = [x for x in ZERO_POINTS if counts[x]] or [parallax.gaia.release]
            points = " and ".join(f"{ZERO_POINTS[x]} mas for {x}" for x in releases)
            points = points if settings.follows_gaia else f"{settings.zero_point_mas} mas, as set"
            notes.append(f"the parallaxes are Gaia's, with a zero point of {points}")
            if not parallax.gaia.ruwe:
                notes.append("no column of RUWE tells the doubtful parallaxes")
            elif settings.max_ruwe:
                notes.append(
                    f"{counts['doubtful']:,} of {counts['real']:,} parallaxes have a RUWE above "
                    f"{settings.max_ruwe}, and are not used"
                )
            if counts["DR2"] and "flux_excess" in self.layout.survey.file["columns"]:
                warnings.append("it is of Gaia DR2, whose bands differ a little from the survey's")
        return units


def _log_columns(layout: Layout, positions: list[Position], bands: list[str], title: str) -> None:
    notes = [f"id = {layout.id.name if layout.id else 'row number'}"]
    notes += [
        f"{'l, b' if x.galactic else 'ra, dec'} = {x.lon.name}, {x.lat.name}" for x in positions
    ]
    if layout.parallax:
        notes.append(f"parallax = {layout.parallax.value.name} ± {layout.parallax.err.name}")
    tests: dict[str, dict[str, None]] = {}
    for test in layout.tests:
        name = test.column.name + (f" and {test.second.name}" if test.second else "")
        tests.setdefault(test.kind, {})[name] = None
    notes += [f"{kind} from {', '.join(names)}" for kind, names in tests.items()]
    log.info("\n  ".join([f"{title}; {'; '.join(notes)}", *bands]))
