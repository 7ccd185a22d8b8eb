"""Choose the unit and the limiting magnitude of each band of a file."""

from collections import Counter
from typing import Any

import numpy as np

from dustline.catalogs.columns.find_columns import Layout
from dustline.catalogs.rows.clean_photometry import photometry
from dustline.catalogs.rows.convert import Rows
from dustline.catalogs.rows.find_depth import Depth


class BandCheck:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.counts: Counter = Counter()
        self.depths = {
            (k, unit): Depth(layout.survey, k) for k, x in layout.bands.items() for unit in x.units
        }

    def add(self, rows: Rows) -> None:
        survey = self.layout.survey
        # The errors of a mock or a Bayestar file include the floor, which says nothing of depth.
        floor = np.full(len(survey.bands), survey.error_term("floor")) * self.layout.prepared
        for (k, unit), depth in self.depths.items():
            mag, err, _ = photometry(rows, self.layout, k, unit)
            depth.add(mag, np.sqrt(np.maximum(err**2 - floor[k] ** 2, 0)))
            self.counts["usable", k, unit] += np.isfinite(mag).sum()
            self.counts["plausible", unit] += ((mag > 5) & (mag < 30)).sum()
            if (band := self.layout.bands[k]).is_rebuilt:
                faintest = survey.per_band("faintest", np.inf)[k]
                self.counts["too faint", k] += np.sum(rows.numbers[band.value] > faintest)

    def choose(self, warnings: list[str]) -> tuple[dict[int, Any], dict[int, float], list[str]]:
        """Each band's unit and limit, and a line about each for the log."""
        layout, survey = self.layout, self.layout.survey
        units, limits, notes = {}, {}, []
        for k, band in layout.bands.items():
            unit = units[k] = max(band.units, key=lambda x: self.counts["plausible", x])
            typical = survey.mock_limit[k] if layout.mock else survey.limit[k] + band.deeper
            is_cut = np.isfinite(survey.per_band("faintest", np.inf)[k])  # it ends above its limit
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
