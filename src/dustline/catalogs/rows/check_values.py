"""Let all the rows together settle the units and the depth, and warn of what looks wrong."""

import itertools
import logging
from collections import Counter
from typing import Any

import numpy as np
from astropy import units as u
from astropy.coordinates import angular_separation

from dustline.catalogs.cells import numbers
from dustline.catalogs.columns.find_astrometry import Distance, Position
from dustline.catalogs.columns.find_columns import Layout
from dustline.catalogs.rows.clean_astrometry import (
    degrees,
    gaia_rows,
    parallaxes,
    parsecs,
    to_galactic,
)
from dustline.catalogs.rows.clean_rows import photometry
from dustline.catalogs.rows.convert import Choices, Rows
from dustline.catalogs.rows.find_depth import Depth
from dustline.catalogs.write import fits_column
from dustline.errors import InputError
from dustline.model.surveys.parallax_offsets import ZERO_POINTS
from dustline.model.surveys.survey_file import DEFAULT, shipped_file

log = logging.getLogger("dustline")

MAX_BAD_SHARE = 0.05  # past this share of the rows, and past one row, the file is at fault
_NEAREST_DUST_PC = 50.0  # if no "distance" is past this, they are kpc or angles from a centre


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
        distances = self.parallax.distances(parallax_units[0], warnings, notes)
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


class _PositionCheck:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.counts: Counter = Counter()
        self.examples: dict[Any, tuple[int, str]] = {}

    def add(self, rows: Rows) -> None:
        counts = self.counts
        readings: list[list[np.ndarray]] = [[] for _ in self.layout.positions]
        rule = (shipped_file(DEFAULT)["columns"] | self.layout.survey.file["columns"])[
            "id_holds_ra"
        ]
        ra_in_id = np.full(len(rows.ids), np.nan)
        if self.layout.id and any(len(x.units) > 1 for x in self.layout.positions):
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
            if (band := self.layout.bands[k]).is_rebuilt:
                faintest = survey.per_band("faintest", np.inf)[k]
                self.counts["too faint", k] += np.sum(rows.numbers[band.value] > faintest)

    def choose(self, warnings: list[str]) -> tuple[dict[int, Any], dict[int, float], list[str]]:
        """Each band's unit and limit, and a line for the log."""
        layout, survey = self.layout, self.layout.survey
        units, limits, notes = {}, {}, []
        for k, band in layout.bands.items():
            unit = units[k] = max(band.units, key=lambda x: self.counts["plausible", x])
            typical = survey.mock_limit[k] if layout.mock else survey.limit[k] + band.deeper
            is_cut = np.isfinite(survey.per_band("faintest", np.inf)[k])  # short of its depth
            shows_depth = band.has_errors and not (is_cut or band.is_rebuilt)
            measured = self.depths[k, unit].limit(typical) if shows_depth else None
            limits[k] = measured or typical
            origin = f"{limits[k]:.2f} from {'its errors' if measured else 'the survey file'}"
            notes.append(
                f"{survey.bands[k]} = {band.value.name} ± {band.err.name} "
                f"({unit}; limit {band.lim.name if band.lim else origin})"
            )
            if lost := self.counts["too faint", k]:
                wide, blue, red = survey.file["columns"]["flux_excess"]["zero_points"]
                warnings.append(
                    f"{lost:,} rows have so faint a {blue} that {blue} - {red} is too blue, and is "
                    f"not used. A column of {wide} - {red}, or of {red}, would save those stars"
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
        layout, counts = self.layout, self.counts
        value, err = parallaxes(rows, layout, (1, 1))
        if layout.parallax and not layout.parallax.err:
            err = abs(value) / 20  # so that parallaxes of under 0.02 are taken for arcsec
        real = err > 0
        dr2, doubtful = gaia_rows(rows, layout)
        counts.update(
            real=real.sum(),
            # No parallax is known to 0.001 mas, none is over 0.8″, and few are over 0.1″.
            arcsec=(real & (abs(value) < 0.1) & (err < 1e-3)).sum(),
            radians=(real & (abs(value) < 5e-6) & (err < 1e-7)).sum(),
            DR2=np.sum(real & dr2),
            DR3=np.sum(real & ~dr2),
            doubtful=np.sum(real & doubtful),
        )
        found = [parsecs(rows, distance) for distance in layout.distances]
        for k, distance in enumerate(found):
            counts["far", k] += (distance > _NEAREST_DUST_PC).sum()
            counts["compared", k] += (distance * value > 0).sum()
            for unit in layout.parallax.units if layout.parallax else ():
                ratio = distance * value * unit[0] / 1000
                counts["agrees", k, unit[0]] += ((ratio > 0.5) & (ratio < 2)).sum()
        if layout.need == "distances":
            has = np.packbits(np.array([*found, value]).T > 0, axis=1)
            sets, rows_of = np.unique(has.view(f"V{has.shape[1]}"), return_counts=True)
            counts.update({("has", x.tobytes()): n for x, n in zip(sets, rows_of, strict=True)})

    def distances(self, mas: float, warnings: list[str], notes: list[str]) -> list[Distance]:
        """The columns that give some row its distance. One with no unit must earn its place."""
        layout, counts, faults = self.layout, self.counts, []
        if layout.need != "distances":
            return []
        usable = dict(enumerate(layout.distances))
        for k, (column, unit) in enumerate(layout.distances):
            disagrees = counts["agrees", k, mas] < counts["compared", k] / 2
            if unit is None and (
                not counts["far", k] or disagrees and not layout.settings.columns.get("distance")
            ):
                faults.append(usable.pop(k).column.name)
                notes.append(f"{column.name} is passed over: it is no distance in pc")
        if layout.parallax:
            usable[len(layout.distances)] = Distance(layout.parallax.value, u.Unit(mas * u.mas))
        taken: Counter[int | None] = Counter()
        for key in (key for key in counts if key[0] == "has"):
            has = np.unpackbits(np.frombuffer(key[1], np.uint8))
            taken[next((k for k in usable if has[k]), None)] += counts[key]
        used = {k: distance for k, distance in usable.items() if taken[k]}
        if faults and not used and any(any(key[1]) for key in counts if key[0] == "has"):
            raise InputError(
                f"{faults[0]} states no unit, and no row is past {_NEAREST_DUST_PC:g} pc by it: "
                "give its unit with --set columns.distance_unit=UNIT, or name another column with "
                "--set columns.distance=NAME or columns.parallax=NAME"
            )
        for k, (column, unit) in used.items():
            notes.append(f"distance = {column.name} ({unit or 'pc'}) for {taken[k]:,} rows")
            if unit is None:
                warnings.append(
                    f"{column.name} states no unit: taken as pc (columns.distance_unit)"
                )
        return list(used.values())

    def choose(self, warnings: list[str], notes: list[str]) -> tuple[float, float]:
        """The mas in the units of the parallax and of its error."""
        counts, parallax = self.counts, self.layout.parallax
        if not parallax:
            return 1, 1
        units, settings = parallax.units[0], self.layout.settings.parallax
        for k, name in ((2, "radians"), (1, "arcsec")):
            if len(parallax.units) > 1 and counts[name] > counts["real"] / 2:
                warnings.append(
                    f"{parallax.value.name} is too small to be in mas: "
                    f"taken as {name} (columns.parallax_unit)"
                )
                units = parallax.units[k]
                break
        if (gaia := self.layout.gaia) and settings.use:
            releases = [x for x in ZERO_POINTS if counts[x]] or [gaia.release]
            points = " and ".join(f"{ZERO_POINTS[x]} mas for {x}" for x in releases)
            points = "each star's own (Lindegren et al. 2021)" if gaia.for_zero_point else points
            points = points if settings.follows_gaia else f"{settings.zero_point_mas} mas, as set"
            notes.append(f"the parallaxes are Gaia's, with a zero point of {points}")
            if not gaia.ruwe:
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
        notes.append(f"parallax = {' ± '.join(x.name for x in layout.parallax[:2] if x)}")
    tests: dict[str, dict[str, None]] = {}
    for test in layout.tests:
        name = test.column.name + (f" and {test.second.name}" if test.second else "")
        tests.setdefault(test.kind, {})[name] = None
    notes += [f"{kind} from {', '.join(names)}" for kind, names in tests.items()]
    log.info("\n  ".join([f"{title}; {'; '.join(notes)}", *bands]))
