"""Real fields: stars that the map did not see, the published map, and cuts that users make."""

from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from astropy.table import Table

from dustline.catalogs.read import read_catalog, with_survey
from dustline.dust.field.patch import Patch
from dustline.dust.pixel import fit_stars
from dustline.dust.priors import between_nodes
from dustline.dust.stars import usable_stars
from dustline.maps.laws import law_at_cells
from dustline.maps.pixels import locate
from dustline.maps.read.bands import stored_laws
from dustline.maps.read.given import stored_patchiness
from dustline.maps.read.query import MapFootprint, look_up
from dustline.maps.store import read_samples
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import Model, load_model
from dustline.settings import Settings
from validation.maps import mapped

MU = np.arange(10.0, 15.0)
# Bayestar 2019 (Green et al. 2019) at MU, averaged over each field's stars, in dustline's unit. It
# was read from pictures with cells of 10′, so it is good to about 0.05 mag or 10%.
PUBLISHED = {
    "gaia_ngc7419": (1.31, 1.38, 1.48, 1.58, 1.66),
    "gaia_l120": (0.28, 0.30, 0.36, 0.75, 0.83),
    "gaia_fsr0338": (0.60, 0.74, 1.36, 1.53, 1.61),
    "gaia_ber73": (0.20, 0.22, 0.22, 0.22, 0.23),
}
AIMS = {
    "from_published": (0, 0.12),
    "shift_by_magnitude_cut": (0, 0.05),
    "shift_by_parallax_cut": (0, 0.05),
    "shift_by_colour_cut": (0, 0.1),
    "held_out_gain": (0, np.inf),
    "members_ebv_twice_as_far": (0, 1),
    "ebv_at_100_pc": (0, 0.15),
}
_HELD_OUT = 0.2
_ROWS = 60


def read_field(path: Path, settings: Settings) -> tuple[Table, Catalog, Model]:
    if path.parent.name == "clusters":
        table = Table.from_pandas(pd.read_csv(path, sep=" "))
    else:
        table = Table.read(path, format=None if path.suffix == ".vot" else "ascii")
    model = load_model(with_survey([table], settings))
    return table, read_catalog(table, model.survey, model.settings), model


def held_out_rows(count: int, settings: Settings) -> np.ndarray:
    return np.random.default_rng(settings.seed).random(count) < _HELD_OUT


def ln_likelihoods(file: h5py.File, catalog: Catalog, model: Model) -> np.ndarray:
    """Of each usable star's colours, given its magnitude, its parallax and a map of other stars.

    A constant of each star's own is left out, so only differences between maps have a meaning.
    The stars' density is learnt anew for each map, so that none gains by hiding stars.
    """
    cells = locate(catalog.l, catalog.b)
    rows, pixels = MapFootprint(file).rows(cells), {}
    for row in np.unique(rows[rows >= 0]):
        own = (rows == row) & (catalog.status == OK)
        law = law_at_cells(stored_laws(file), cells[own], model)
        if own.any() and OK in (fits := fit_stars(catalog[own], model, law)).status:
            pixels[row] = usable_stars(catalog[own], fits)
    patch, needed = Patch(list(pixels.values()), model, _ROWS), np.array(list(pixels))
    patch.set_patchiness(stored_patchiness(file, needed))
    ebv = between_nodes(read_samples(file, needed), _ROWS).swapaxes(0, 1)
    patch.learn_density(ebv)
    both = (patch.integrals(p, ebv[:, p]) for p in range(len(needed)))
    found = [np.mean(own / listed, axis=0) for own, listed in both]
    return np.log(np.concatenate(found) + np.concatenate(patch.floors))


def held_out(table: Table, catalog: Catalog, model: Model, cores: int = 1) -> dict[str, float]:
    """The mean for a fifth of the stars, given the map of the rest, and its gain over the paper's
    way: each pixel alone, with no selection term.
    """
    test, found = held_out_rows(len(table), model.settings), []
    alone = {"map.neighbours": False, "profile.selection": False, "profile.sampler": "gibbs"}
    for changes in ({}, alone | {"profile.scatter_range": 1}):
        with mapped(table[~test], model.settings.changed(changes), cores) as (file, _):
            found.append(ln_likelihoods(file, catalog[test], model))
    gain = found[0] - found[1]
    return {
        "held_out_stars": len(gain),
        "held_out_ln_likelihood": float(found[0].mean()),
        "held_out_gain": float(gain.mean()),
        "held_out_gain_err": float(gain.std() / np.sqrt(len(gain))),
    }


def mean_profile(
    table: Table, catalog: Catalog, model: Model, cores: int, mu: np.ndarray = MU
) -> tuple[np.ndarray, np.ndarray]:
    """The median E at each `mu`, averaged over the places of the catalogue's stars, and whether
    most of those are reliable.
    """
    places = catalog[catalog.status == OK][::10]
    with mapped(table, model.settings, cores) as (file, _):
        found = [look_up(file, places.l, places.b, np.full(len(places), x)) for x in mu]
    ebv, reliable = ([np.nanmean(x[name]) for x in found] for name in ("ebv_50", "reliable"))
    return np.array(ebv), np.array(reliable) > 0.5


def gaia_field(path: Path, settings: Settings, cores: int = 1) -> dict[str, float]:
    """Differences are over √(E² + 0.3²). A cut's is the largest where both maps are reliable."""
    table, catalog, model = read_field(path, settings)
    (ebv, reliable), published = mean_profile(table, catalog, model, cores), PUBLISHED[path.stem]
    found = {f"ebv_at_mu_{mu:g}": x for mu, x in zip(MU, ebv, strict=True)}
    found["from_published"] = np.sqrt(np.mean(((ebv - published) / np.hypot(published, 0.3)) ** 2))
    for name, keeps in CUTS.items():
        cut, trusted = mean_profile(table[keeps(catalog, model)], catalog, model, cores)
        shifts = abs(cut - ebv) / np.hypot(ebv, 0.3)
        found[f"shift_by_{name}_cut"] = shifts[reliable & trusted].max(initial=0)
    return found | held_out(table, catalog, model, cores)


def _band(catalog: Catalog, model: Model, name: str) -> np.ndarray:
    return catalog.mag[:, model.survey.bands.index(name)]


CUTS: dict[str, Callable[[Catalog, Model], np.ndarray]] = {
    "magnitude": lambda stars, model: _band(stars, model, "G") < 18,
    "parallax": lambda catalog, _: catalog.parallax > 5 * catalog.parallax_err,
    "colour": lambda stars, model: _band(stars, model, "BP") - _band(stars, model, "RP") > 1.2,
}


def narrow_lists(
    ngc_2477: Path, ophiuchus: Path, settings: Settings, cores: int = 1
) -> dict[str, float]:
    """Stars that all lie at one distance must put no dust behind them, nor in front."""
    table, catalog, model = read_field(ngc_2477, settings)
    members, twice = table[table["membership"] > 0.5], np.array([5 * np.log10(2 * 138)])
    behind, _ = mean_profile(members, catalog, model, cores, twice)
    in_front, _ = mean_profile(*read_field(ophiuchus, settings), cores, np.array([5.0]))
    return {"members_ebv_twice_as_far": behind[0], "ebv_at_100_pc": in_front[0]}
