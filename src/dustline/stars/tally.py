"""Count a catalogue's rows by status, and warn if the counts cast doubt on the result."""

import logging
import warnings
from collections import Counter

import numpy as np

from dustline.model.photometry import DUPLICATE, OK

WIDE_MU = 2.0  # a 68% interval that spans a factor of 2.5 in distance, as two peaks do
log = logging.getLogger(__name__)


def concerns(statuses: Counter[str]) -> list[str]:
    judged = statuses[OK] + statuses["outlier"]
    if statuses["outlier"] > judged / 2:
        return [
            f"{statuses['outlier']:,} of {judged:,} stars fail the evidence cut, which usually "
            "means wrong units or the wrong survey: check --survey and the columns"
        ]
    if not statuses[OK]:
        return ["no row is a usable star: the status column says why"]
    if statuses[DUPLICATE]:
        return [f"{statuses[DUPLICATE]:,} rows repeat another (status duplicate): each counts once"]
    return []


def announce(statuses: Counter[str]) -> None:
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    log.info(f"{statuses.total():,} rows: {counts}")
    for concern in concerns(statuses):
        warnings.warn(concern, stacklevel=4)


def count_wide(status: np.ndarray, low: np.ndarray, high: np.ndarray) -> int:
    """How many usable stars have a wide interval in μ."""
    return int(np.sum((status.astype(str) == OK) & (high - low > WIDE_MU)))


def doubts_of_distances(wide: int, usable: int, given_map: bool) -> list[str]:
    remedies = "add parallaxes or infrared bands"
    if not given_map:
        remedies += ", or give a dust map with --dust, or use mu_map of `dustline map`"
    doubt = f"{wide:,} of {usable:,} stars have wide or two-peaked distances"
    return [f"{doubt}, which rest on the prior: {remedies}"] * (wide > usable / 2)
