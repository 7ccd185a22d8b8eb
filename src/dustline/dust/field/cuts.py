"""Find the cuts in colour that were made to a catalogue, from its own stars."""

import itertools
from typing import NamedTuple

import numpy as np

from dustline.model.photometry import Catalog

_SHARP = 2 / 3  # twice what an even spread of colours gives, since a cut is often on a slope
_FEWEST_AT_A_CUT = 16
_LEAST_SHARE = 0.9  # of the stars have a colour that was cut: those that lack it go too
# Among fewer stars the turn-off often passes for a cut, so a cut is modelled but not announced.
FEWEST_TO_BE_SURE = 500


class Cut(NamedTuple):
    """No star's magnitude in `one` band exceeds that in the `other` by more than `most`."""

    one: int
    other: int
    most: float


def colour_cuts(catalog: Catalog) -> list[Cut]:
    """The colours in which the stars end sharply. One cut often shows in several.

    Nature's edges have a tail, in which the last few stars span more colour than the next three
    times as many. At a cut they span a third as much.
    """
    found = []
    for one, other in itertools.permutations(range(catalog.mag.shape[1]), 2):
        colour = catalog.mag[:, one] - catalog.mag[:, other]
        colour = np.sort(colour[np.isfinite(colour)])[::-1]
        few = max(_FEWEST_AT_A_CUT, int(np.sqrt(len(colour))))
        enough = len(colour) > max(4 * few, _LEAST_SHARE * len(catalog))
        if enough and colour[0] - colour[few] < _SHARP * (colour[few] - colour[4 * few]):
            found.append(Cut(one, other, float(colour[0])))
    if catalog.rebuilt.any():  # the two halves of a rebuilt colour only repeat its cut
        wide = [(a, (a + b) // 2, b) for a, b, _ in found if abs(a - b) == 2]
        return [cut for cut in found if not any(cut[:2] in (x[:2], x[1:]) for x in wide)]
    return found
