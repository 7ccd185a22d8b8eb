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
from dustline.maps.read.query import MapFootprint
from dustline.maps.store import read_samples
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import Model, load_model
from dustline.settings import Settings
from validation.maps import clouds_of, mapped
from validation.published import beside_bayestar, mean_profile, scaled_difference

_HELD_OUT_SHARE = 0.2
_ROWS = 60  # steps in μ, on which the held-out stars' likelihoods are summed
_NGC_2477_PC = 1380


def read_field(path: Path, settings: Settings) -> tuple[Table, Catalog, Model]:
    if path.parent.name == "clusters":
        table = Table.from_pandas(pd.read_csv(path, sep=" "))
    else:
        table = Table.read(path, format=None if path.suffix == ".vot" else "ascii")
    model = load_model(with_survey([table], settings))
    return table, read_catalog(table, model.survey, model.settings), model


def held_out_rows(count: int, settings: Settings) -> np.ndarray:
    return np.random.default_rng(settings.seed).random(count) < _HELD_OUT_SHARE


def ln_likelihoods(file: h5py.File, catalog: Catalog, model: Model) -> np.ndarray:
    """The ln likelihood of each star's colours, given its magnitude, its parallax and the map.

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


def held_out(table: Table, catalog: Catalog, model: Model) -> dict[str, float]:
    """The mean ln likelihood of a fifth of the stars, given the map of the rest.

    Its gain is over a map that is made the paper's way: each pixel alone, with no selection term.
    """
    test, found = held_out_rows(len(table), model.settings), []
    alone = {"map.neighbours": False, "profile.selection": False, "profile.sampler": "gibbs"}
    for changes in ({}, alone | {"profile.scatter_range": 1}):
        with mapped(table[~test], model.settings.changed(changes)) as (file, _):
            found.append(ln_likelihoods(file, catalog[test], model))
    gain = found[0] - found[1]
    return {
        "held_out_stars": len(gain),
        "held_out_ln_likelihood": float(found[0].mean()),
        "held_out_gain": float(gain.mean()),
        "held_out_gain_err": float(gain.std() / np.sqrt(len(gain))),
    }


def _places(catalog: Catalog) -> tuple[np.ndarray, np.ndarray]:
    """l and b of every tenth usable star, which are enough for an average over the field."""
    stars = catalog[catalog.status == OK][::10]
    return stars.l, stars.b


def gaia_field(path: Path, settings: Settings) -> dict[str, float]:
    """The field's map against Bayestar 2019, under each of CUTS, and on held-out stars.

    A cut's shift is the largest scaled difference at the distances where both maps are reliable.
    """
    table, catalog, model = read_field(path, settings)
    with mapped(table, model.settings) as (file, _):
        ebv, reliable = mean_profile(file, *_places(catalog))
        found = beside_bayestar(path.stem, ebv) | clouds_of(file, settings)
    for name, keeps in CUTS.items():
        with mapped(table[keeps(catalog, model)], model.settings) as (file, _):
            cut, cut_reliable = mean_profile(file, *_places(catalog))
        shifts = abs(scaled_difference(cut, ebv))
        found[f"shift_by_{name}_cut"] = shifts[reliable & cut_reliable].max(initial=0)
    return found | held_out(table, catalog, model)


def _band(catalog: Catalog, model: Model, name: str) -> np.ndarray:
    return catalog.mag[:, model.survey.bands.index(name)]


CUTS: dict[str, Callable[[Catalog, Model], np.ndarray]] = {
    "magnitude": lambda stars, model: _band(stars, model, "G") < 18,
    "parallax": lambda catalog, _: catalog.parallax > 5 * catalog.parallax_err,
    "colour": lambda stars, model: _band(stars, model, "BP") - _band(stars, model, "RP") > 1.2,
}


def narrow_lists(ngc_2477: Path, ophiuchus: Path, settings: Settings) -> dict[str, float]:
    """Stars that all lie at one distance must put no dust behind them, nor in front."""
    table, catalog, model = read_field(ngc_2477, settings)
    with mapped(table[table["membership"] > 0.5], model.settings) as (file, _):
        behind, _ = mean_profile(file, *_places(catalog), 5 * np.log10([2 * _NGC_2477_PC / 10]))
    table, catalog, model = read_field(ophiuchus, settings)
    with mapped(table, model.settings) as (file, _):
        in_front, _ = mean_profile(file, *_places(catalog), np.array([5.0]))
    return {"members_ebv_twice_as_far": behind[0], "ebv_at_100_pc": in_front[0]}
