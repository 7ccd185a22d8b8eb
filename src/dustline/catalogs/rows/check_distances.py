"""Choose the unit of a file's parallaxes, and the columns that give its distances."""

from collections import Counter

import numpy as np
from astropy import units as u

from dustline.catalogs.columns.find_astrometry import Distance
from dustline.catalogs.columns.find_columns import Layout
from dustline.catalogs.rows.clean_astrometry import gaia_rows, parallaxes, parsecs
from dustline.catalogs.rows.convert import Rows
from dustline.errors import InputError
from dustline.model.surveys.parallax_offsets import ZERO_POINTS

_NEAREST_DUST_PC = 50.0  # if no unitless "distance" is above this, they are kpc or angles


class ParallaxCheck:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.counts: Counter = Counter()

    def add(self, rows: Rows) -> None:
        layout = self.layout
        value, err = parallaxes(rows, layout, (1, 1))
        if layout.parallax and not layout.parallax.err:
            err = abs(value) / 20  # so that parallaxes of under 0.02 are taken for arcsec
        real = err > 0
        dr2, doubtful = gaia_rows(rows, layout)
        self.counts.update(
            real=real.sum(),
            # No parallax is known to 0.001 mas, none is over 0.8″, and few are over 0.1″.
            arcsec=(real & (abs(value) < 0.1) & (err < 1e-3)).sum(),
            radians=(real & (abs(value) < 5e-6) & (err < 1e-7)).sum(),
            DR2=np.sum(real & dr2),
            DR3=np.sum(real & ~dr2),
            doubtful=np.sum(real & doubtful),
        )

    def choose(self, warnings: list[str], notes: list[str]) -> tuple[float, float]:
        """The units of the parallax and of its error, in mas."""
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
                notes.append("there is no column of RUWE, so doubtful parallaxes are used too")
            elif settings.max_ruwe:
                notes.append(
                    f"{counts['doubtful']:,} of {counts['real']:,} parallaxes have a RUWE above "
                    f"{settings.max_ruwe}, and are not used"
                )
            if counts["DR2"] and "flux_excess" in self.layout.survey.file["columns"]:
                warnings.append("it is of Gaia DR2, whose bands differ a little from the survey's")
        return units


class DistanceCheck:
    """For a query, which takes each row's distance from the first column that has one."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.counts: Counter = Counter()

    def add(self, rows: Rows) -> None:
        layout, counts = self.layout, self.counts
        if layout.need != "distances":
            return
        parallax = parallaxes(rows, layout, (1, 1))[0]
        found = [parsecs(rows, distance) for distance in layout.distances]
        for k, distance in enumerate(found):
            counts["far", k] += (distance > _NEAREST_DUST_PC).sum()
            counts["compared", k] += (distance * parallax > 0).sum()
            for mas, _ in layout.parallax.units if layout.parallax else ():
                ratio = distance * parallax * mas / 1000
                counts["agrees", k, mas] += ((ratio > 0.5) & (ratio < 2)).sum()
        # Count the rows by the set of columns that they have, with the parallax as the last bit.
        has = np.packbits(np.array([*found, parallax]).T > 0, axis=1)
        sets, rows_of = np.unique(has.view(f"V{has.shape[1]}"), return_counts=True)
        counts.update({("has", x.tobytes()): n for x, n in zip(sets, rows_of, strict=True)})

    def choose(self, mas: float, warnings: list[str], notes: list[str]) -> list[Distance]:
        """The columns that give some row its distance. `mas` is the unit of the parallax.

        A column with no unit is used only if it makes sense in pc, and agrees with the parallaxes.
        """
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
                notes.append(f"{column.name} is not used: it is not a distance in pc")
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
