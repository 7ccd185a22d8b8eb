"""Find the cuts in colour that were made to a catalogue, from its own stars."""

import itertools
from typing import NamedTuple

import numpy as np

from dustline.model.photometry import Catalog
from dustline.settings.dust import ListingSettings

# Among fewer stars the turn-off often passes for a cut, so a cut is modelled but not announced.
FEWEST_TO_BE_SURE = 500


class Cut(NamedTuple):
    """No star's magnitude in `one` band exceeds that in the `other` by more than `most`."""

    one: int
    other: int
    most: float


def colour_cuts(catalog: Catalog, settings: ListingSettings) -> list[Cut]:
    """The colours in which the stars end sharply. One cut often shows in several.

    A natural edge has a tail, whose last N stars span more colour than the next 3 N. At a cut in
    evenly spread colours they span a third as much, and more if the cut is on a slope.
    """
    found = []
    for one, other in itertools.permutations(range(catalog.mag.shape[1]), 2):
        colour = catalog.mag[:, one] - catalog.mag[:, other]
        colour = np.sort(colour[np.isfinite(colour)])[::-1]
        few = max(settings.colour_cut_stars, int(np.sqrt(len(colour))))
        enough = len(colour) > max(4 * few, settings.colour_cut_share * len(catalog))
        if enough and colour[0] - colour[few] < settings.colour_cut_ratio * (
            colour[few] - colour[4 * few]
        ):
            found.append(Cut(one, other, float(colour[0])))
    if catalog.rebuilt.any():  # BP − G and G − RP, if made from BP − RP, only repeat its cut
        wide = [(a, (a + b) // 2, b) for a, b, _ in found if abs(a - b) == 2]
        return [cut for cut in found if not any(cut[:2] in (x[:2], x[1:]) for x in wide)]
    return found
