"""The columns of the star table, with their units and meanings."""

import re

import numpy as np

from dustline.catalogs.write import Heading
from dustline.model.extinction import Law
from dustline.model.photometry import Catalog
from dustline.model.stellar import Model
from dustline.percentiles import percentile_columns
from dustline.stars.infer import StarFits, map_columns

_MEANINGS = {
    "id": ("", "as in the catalogue"),
    "row": ("", "place in the input, from 0"),
    "l": ("deg", "Galactic longitude"),
    "b": ("deg", "Galactic latitude"),
    "mu": ("mag", "distance modulus"),
    "ebv": ("mag", "E(B-V) on the SFD scale"),
    "av": ("mag", "extinction in V"),
    "Mr": ("mag", "absolute magnitude in PS1 r"),
    "feh": ("", "[Fe/H] in dex"),
    "teff": ("K", "effective temperature"),
    "logg": ("", "log10 of surface gravity in cm/s2"),
    "distance_pc": ("pc", "distance, from mu_50"),
    "distance_map_pc": ("pc", "distance, from mu_map_50: use this one"),
    "ln_evidence": ("", "ln Z of the photometry"),
    "chi2": ("", "of the magnitudes about the likeliest template"),
    "n_bands": ("", "usable bands"),
    "status": ("", "ok, or the reason that the row is not"),
    "p_giant": ("", "chance that log g < 3.5"),
    "p_hot": ("", "chance of about type F0 or earlier"),
    "p_member": ("", "chance of belonging to the cluster"),
    "p_other_mode": ("", "chance of a second mode, far from the first in distance"),
}


def star_columns(
    fits: StarFits,
    catalog: Catalog,
    model: Model,
    given: np.ndarray | None = None,
    dereddened: bool = False,
) -> dict[str, np.ndarray]:
    """The star table's columns, by name.

    `given` has the stars' percentiles given a map, as [star, (μ, E), percentile]. `dereddened` adds
    each band's apparent and absolute magnitude without the dust.
    """
    law, best = Law(fits.r_v, fits.r_v_sigma), fits.percentiles if given is None else given
    columns = fits.columns(catalog) | ({} if given is None else map_columns(given))
    columns |= percentile_columns("teff", fits.teff) | percentile_columns("logg", fits.logg)
    columns |= percentile_columns("av", model.a_v_with_error(fits.percentiles[:, 1], law))
    columns |= {"chi2": fits.chi2, "p_other_mode": fits.p_other_mode}
    if given is not None:
        columns |= percentile_columns("av_map", model.a_v_with_error(given[:, 1], law))
        columns["distance_map_pc"] = 10 ** (given[:, 0, 1] / 5 + 1)
    if dereddened:
        clear = model.dereddened(catalog.mag, law, best[:, 1, 1])
        for band, mag in zip(model.survey.bands, clear.T, strict=True):
            columns |= {f"{band}_dereddened": mag, f"{band}_absolute": mag - best[:, 0, 1]}
    return columns


def heading(name: str) -> Heading:
    """The unit and the description of a column."""
    if name in _MEANINGS:
        unit, meaning = _MEANINGS[name]
    elif parts := re.fullmatch(r"(.+)_(dereddened|absolute)", name):
        unit, meaning = "mag", f"{parts[2]} magnitude in {parts[1]}"
    else:
        stem, *given, level = name.split("_")
        unit, meaning = _MEANINGS[stem]
        meaning += f"{', given the map' if given else ''}: {level}th percentile"
    return Heading(name, unit, description=meaning)
