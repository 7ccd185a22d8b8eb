"""The templates as one flat table: a row has its magnitudes, its weight and its population."""

import functools
import math
from typing import NamedTuple

import numpy as np

from dustline.errors import InputError
from dustline.kernels.compiler import kernel
from dustline.kernels.maths import f32
from dustline.model.census import FAINT_MR, MR_CELL, Census
from dustline.model.corrections import LAW, LOG_TEFF, features
from dustline.model.priors.galaxy import MU_AXIS, MU_MAX, Galaxy, ln_prior_table
from dustline.model.priors.populations import (
    EVERY_AGE,
    Populations,
    ln_population_table,
    load_populations,
)
from dustline.model.stellar import Model
from dustline.model.templates import DWARF_LOGG, Templates, surface_gravity

GIANT_LOGG = 3.5  # a giant has a lower log g than this
HOT_GI = 0.2  # and a hot star a bluer PS1 g − i: about F0 and earlier
# A companion of a lower mass ratio adds about 1% of the light, and counts as none.
_DARK_MASS_RATIO = 0.4
_MASS_RATIOS = _DARK_MASS_RATIO + (1 - _DARK_MASS_RATIO) * (np.arange(4) + 0.5) / 4

_FAINTEST_MR = 19.5  # of the stars of every age: about type L1, where stars end

_Rows = dict[str, np.ndarray]


class Priors(NamedTuple):
    """What `ln_priors` needs."""

    galaxy: Galaxy
    populations: Populations
    feh: np.ndarray
    every_age: bool
    flat: bool


class Library(NamedTuple):
    """Arrays by template, from blue to red. Only the paper's giants are out of that order."""

    absolute: np.ndarray  # [band, template]
    ln_weight: np.ndarray  # its share of its population's stars, times the step in [Fe/H]
    population: np.ndarray  # its row of `ln_priors`: a population at one [Fe/H]
    mr: np.ndarray
    feh: np.ndarray
    gi: np.ndarray
    logg: np.ndarray
    log_teff: np.ndarray
    giant: np.ndarray  # 1 or 0, as are the next two
    hot: np.ndarray
    sampled: np.ndarray  # marks an even half of the rows, which is enough where they fit poorly
    mr_step: float
    feh_step: float
    widest_mr_step: float
    priors: Priors


@kernel
def ln_priors(priors: Priors, l: float, b: float) -> np.ndarray:
    """ln of the density of stars in μ and [Fe/H] towards (l, b), as [population, MU_AXIS]."""
    if priors.flat:
        feh_range = len(priors.feh) * (priors.feh[1] - priors.feh[0])
        return np.full((len(priors.feh), len(MU_AXIS)), -math.log(MU_MAX * feh_range), f32)
    if priors.every_age:
        return ln_population_table(priors.galaxy, priors.populations, l, b, priors.feh)
    return ln_prior_table(priors.galaxy, l, b, priors.feh)


@functools.lru_cache(maxsize=8)
def build_library(model: Model) -> Library:
    settings, populations = model.settings.population, load_populations(model.settings)
    feh, feh_step = cell_centres(model.feh[0], model.feh[-1], settings.feh_step)
    if model.every_age:
        rows, mr_step = _of_every_age(model, populations, feh), settings.mr_step
    else:
        mr, mr_step = cell_centres(*model.mr_range, settings.mr_step)
        rows = _on_grid(model, mr, mr_step, feh)
    mr, row_feh, ratio = rows["mr"], feh[rows["feh_cell"]], rows["mass_ratio"]
    kind = rows["gi"], rows["logg"], row_feh
    if model.every_age:
        primary, dwarf = _corrected(model, mr, *kind), functools.partial(_dwarfs, model)
        absolute = model.with_companions(primary, mr, row_feh, ratio, dwarf)
        mr = rows["corrected_mr"]
    else:
        absolute = model.magnitudes(mr, row_feh, ratio)
    return Library(
        np.ascontiguousarray(absolute.T, f32),
        np.log(rows["share"] * feh_step + 1e-300).astype(f32),
        (rows["population"] * len(feh) + rows["feh_cell"]).astype(np.uint32),
        mr.astype(f32),
        row_feh.astype(f32),
        rows["gi"].astype(f32),
        rows["logg"].astype(f32),
        log_teff(model, *kind).astype(f32),
        (rows["logg"] < GIANT_LOGG).astype(f32),
        (rows["gi"] < HOT_GI).astype(f32),
        rows["sampled"].astype(np.uint8),
        float(mr_step),
        float(feh_step),
        float(max(mr_step, MR_CELL * model.every_age)),
        Priors(model.galaxy, populations, feh, model.every_age, model.settings.flat_priors),
    )


def log_teff(model: Model, gi: np.ndarray, logg: np.ndarray, feh: np.ndarray) -> np.ndarray:
    return features(gi, logg, feh) @ model.corrections[LOG_TEFF]


def _corrected(
    model: Model, mr: np.ndarray, gi: np.ndarray, logg: np.ndarray, feh: np.ndarray
) -> np.ndarray:
    """The magnitudes [star, band] of single stars of the census."""
    basis, own = features(gi, logg, feh), model.census.magnitudes(mr, gi, logg, feh)
    shifts = {name: basis @ terms for name, terms in model.corrections.items() if name != LAW}
    templates = Templates(mr, feh, {name: mag + shifts[name] for name, mag in own.items()})
    bands = model.survey.file["bands"].values()
    more = [shifts[x["corrected_as"]] if "corrected_as" in x else 0 * mr for x in bands]
    return model.survey.absolute_magnitudes(templates) + np.transpose(more)


def _dwarfs(model: Model, mr: np.ndarray, feh: np.ndarray) -> np.ndarray:
    return _corrected(model, mr, model.dwarf_gi(mr, feh), np.full(len(mr), DWARF_LOGG), feh)


def cell_centres(low: float, high: float, step: float) -> tuple[np.ndarray, float]:
    """Cells of about this size that fill the range, and their size."""
    cells = max(2, round((high - low) / step))
    return low + (np.arange(cells) + 0.5) * (high - low) / cells, (high - low) / cells


def _on_grid(model: Model, mr: np.ndarray, mr_step: float, feh: np.ndarray) -> _Rows:
    """The paper's templates: one for each pair of Mr and [Fe/H]."""
    i, j = (index.ravel() for index in np.indices((len(mr), len(feh))))
    density = model.luminosity_function(np.minimum(mr, model.mr_range[1]))
    if model.settings.flat_priors:
        density = np.full(len(mr), 1 / np.ptp(model.mr_range))
    # Every second dwarf of the grid is made a binary, so that binaries add no templates. Templates
    # of like colour get different mass ratios, or the surfaces would ripple.
    paired = _binary_share(model, mr[i])
    binary = ((i + j) % 2 == 1) & (paired > 0)
    return {
        "mr": mr[i],
        "feh_cell": j,
        "gi": model.dwarf_gi(mr[i], feh[j]),
        "logg": surface_gravity(mr[i]),
        "population": np.zeros_like(i),
        "mass_ratio": binary * _MASS_RATIOS[(i - j) // 2 % len(_MASS_RATIOS)],
        "share": density[i] * mr_step * np.where(binary, paired, 1 - paired) * (1 + (paired > 0)),
        "sampled": (i + j // 2) % 2,
    }


def _binary_share(model: Model, mr: np.ndarray) -> np.ndarray:
    """The share of stars that have a companion bright enough to matter."""
    settings = model.settings.population
    return settings.binary_fraction * (1 - _DARK_MASS_RATIO) * (mr > settings.binary_mr_min)


def _of_every_age(model: Model, populations: Populations, feh: np.ndarray) -> _Rows:
    settings = model.settings.population
    low, high = populations.feh_range.T
    holds = (low[:, None] <= feh) & (feh <= high[:, None])
    faint = _on_grid(model, *cell_centres(FAINT_MR, _FAINTEST_MR, settings.mr_step), feh)
    faint["population"] += EVERY_AGE
    faint = _take(faint, holds.any(axis=0)[faint["feh_cell"]])
    parts = [_bright_stars(model, model.census, holds, feh), faint]
    rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    shift = features(rows["gi"], rows["logg"], feh[rows["feh_cell"]]) @ model.corrections["ps1_r"]
    mr = rows["corrected_mr"] = rows["mr"] + shift
    rows = _take(rows, (settings.mr_min <= mr) & (mr <= settings.mr_max))
    if not len(rows["mr"]):
        raise InputError("the keys under population and metallicity leave no star: widen them")
    return _take(rows, np.argsort(rows["gi"], kind="stable"))


def _bright_stars(model: Model, census: Census, holds: np.ndarray, feh: np.ndarray) -> _Rows:
    """The census's cells at each [Fe/H] that their population `holds` [population, feh]."""
    cells = {name: census.cells[name].astype(float) for name in census.cells.dtype.names or ()}
    population, known = cells["population"].astype(int), np.unique(cells["feh"])
    nearest = known[abs(feh[:, None] - known).argmin(axis=1)]
    i, j = np.nonzero(holds[population] & (cells["feh"][:, None] == nearest))
    # Neighbouring cells are alike, so each takes every second [Fe/H], at twice the weight.
    turns = 1 + (holds.sum(axis=1) > 6)[population[i]]
    i, j, turns = (x[(i + j) % turns == 0] for x in (i, j, turns))
    function = model.luminosity_function
    faint = function.mr >= FAINT_MR
    share = np.exp(cells["ln_number"][i]) * np.trapezoid(
        function.density[faint], function.mr[faint]
    )
    paired = _binary_share(model, cells["mr"][i])
    singles = {
        "mr": cells["mr"][i],
        "feh_cell": j,
        "gi": cells["gi"][i] + cells["gi_per_feh"][i] * (feh - nearest)[j],
        "logg": cells["logg"][i],
        "population": population[i],
        "mass_ratio": np.zeros(len(i)),
        "share": share * turns * (1 - paired),
        "sampled": (i // 2 + j // 2) % 2,
    }
    ratio = _MASS_RATIOS[(i + 3 * (j // 2)) % len(_MASS_RATIOS)]
    binaries = _take(singles | {"mass_ratio": ratio, "share": share * turns * paired}, paired > 0)
    return {name: np.append(singles[name], binaries[name]) for name in singles}


def _take(rows: _Rows, chosen: np.ndarray) -> _Rows:
    return {name: column[chosen] for name, column in rows.items()}
