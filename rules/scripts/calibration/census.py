"""How many stars of each population lie in each cell of the colour-magnitude diagram."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid

from dustline.model.census import CELL, COLOUR_CELL, FAINT_MR, MR_CELL
from dustline.model.priors.populations import POPULATIONS
from dustline.model.templates import Templates
from dustline.settings.workflow import LuminositySettings

MAIN_SEQUENCE, GIANT_BRANCH, THERMAL_PULSES = 1, 3, 8  # PARSEC's labels
_DWARFS = (0, MAIN_SEQUENCE)
_BRIGHTEST_MR, _REDDEST_GI = -6.0, 3.0
_SALPETER = 1.3  # above one solar mass, dN / d ln m falls as this power
_TIE_MR = (5.7, FAINT_MR)  # over this range the isochrones give way to the observed sequence
# Metal-poor stars are rich in α elements, and the isochrones are not. [α/Fe] = 0.3 makes a star
# like one with 0.23 dex more of all metals (Salaris et al. 1993). So [M/H] − [Fe/H], the second
# pair, is interpolated in [M/H], the first.
_ALPHA = ((-1.0, 0.0), (0.23, 0.0))
# The rarest cells are dropped, up to this share of the stars that a magnitude-limited survey sees.
_DROPPED = 0.002
_PIECES = 12  # the line between two points of an isochrone is cut into this many


def in_ps1(isochrones: pd.DataFrame, solar_ps1: pd.DataFrame) -> pd.DataFrame:
    """The SDSS isochrones with PS1's g − i and Mr, by the solar ones that are given in both."""
    both = solar_pairs(isochrones, solar_ps1)
    sdss_gi = isochrones["gmag"] - isochrones["imag"]
    known = both["gmag"] - both["imag"]
    dg, dr, di = (_running_median(known, both[f"{b}P1mag"] - both[f"{b}mag"]) for b in "gri")
    return isochrones.assign(
        gi=sdss_gi + dg(sdss_gi) - di(sdss_gi), mr=isochrones["rmag"] + dr(sdss_gi)
    )


def solar_pairs(isochrones: pd.DataFrame, solar_ps1: pd.DataFrame) -> pd.DataFrame:
    """Points of the solar isochrones, with their magnitudes in SDSS and in PS1."""
    tables = [
        table[table["label"].between(MAIN_SEQUENCE, THERMAL_PULSES - 1)].assign(
            age=(20 * table["logAge"]).round(),
            teff=table["logTe"].round(3),
            g=table["logg"].round(1),
        )
        for table in (isochrones[isochrones["MH"] == 0], solar_ps1)
    ]
    for table, bands in zip(tables, ("ugriz", [f"{b}P1" for b in "grizy"]), strict=True):
        for band in bands:  # as bolometric corrections, since the points differ a little in light
            table[f"{band}mag"] -= table["mbolmag"]
    means = [table.groupby(["teff", "g"]).mean() for table in tables]
    return means[0].join(means[1], how="inner", rsuffix="_ps1")


def _running_median(x: pd.Series, y: pd.Series) -> Callable[[pd.Series], np.ndarray]:
    medians = pd.DataFrame({"x": x, "y": y}).groupby((x / 0.1).round()).median()
    return lambda at: np.interp(at, medians["x"], medians["y"])


def count_stars(
    isochrones: pd.DataFrame, observed: Templates, imf: LuminositySettings, birth_gyr: float
) -> np.ndarray:
    """The census's cells. `birth_gyr` is the time in which the rate of births falls by e."""
    alive = isochrones[isochrones["label"] < THERMAL_PULSES]
    alive = alive.assign(MH=alive["MH"] - np.interp(alive["MH"], *_ALPHA))  # from here on, [Fe/H]
    parts = []
    for feh, at_feh in alive.groupby("MH"):
        at_feh = _tied(at_feh, observed, feh)
        for number, population in enumerate(POPULATIONS):
            cells = _cells(at_feh, population.ages_gyr, imf, birth_gyr)
            slope = _colour_per_feh(alive, feh, cells["gi"], cells["logg"] < 3.5)
            parts.append(cells.assign(population=number, feh=feh, gi_per_feh=slope))
    return pd.concat(parts)[list(CELL.names or ())].to_records(index=False).astype(CELL)


def _sequence(isochrones: pd.DataFrame, feh: float, log_age: float, *labels: int) -> pd.DataFrame:
    chosen = (isochrones["MH"] == feh) & (abs(isochrones["logAge"] - log_age) < 0.01)
    return isochrones[chosen & isochrones["label"].isin(labels)].sort_values("mr")


def _tied(isochrones: pd.DataFrame, observed: Templates, feh: float) -> pd.DataFrame:
    """The isochrones, shifted in g − i to meet real late dwarfs, which are redder."""
    model = _sequence(isochrones, feh, 9.6, *_DWARFS)
    real = observed.magnitudes["ps1_g"] - observed.magnitudes["ps1_i"]
    mr = isochrones["mr"]
    miss = np.interp(mr, observed.mr, real[:, abs(observed.feh - feh).argmin()])
    miss -= np.interp(mr, model["mr"], model["gi"])
    return isochrones.assign(gi=isochrones["gi"] + miss * np.interp(mr, _TIE_MR, [0, 1]))


def _colour_per_feh(
    isochrones: pd.DataFrame, feh: float, gi: pd.Series, giant: pd.Series
) -> np.ndarray:
    """How fast g − i grows with [Fe/H] at a fixed Mr, on the main sequence or the giant branch."""
    known = np.unique(isochrones["MH"])
    other = known[np.argsort(abs(known - feh + 0.01))[1]]
    slopes = []
    for log_age, labels, mr in (
        (8.2, _DWARFS, np.linspace(0.5, 7.0, 27)),
        (9.9, (GIANT_BRANCH,), np.linspace(2.0, -0.5, 11)),
    ):
        here, there = (
            np.interp(mr, *_sequence(isochrones, z, log_age, *labels)[["mr", "gi"]].to_numpy().T)
            for z in (feh, other)
        )
        slopes.append(np.interp(gi, here, (there - here) / (other - feh)))
    return np.where(giant, slopes[1], slopes[0])


def _born_below(mass: np.ndarray, imf: LuminositySettings) -> np.ndarray:
    """Stars born below each mass: a log-normal, and a power law above one solar mass."""
    log_mass = np.linspace(-1.2, 2.5, 3701)
    offset = (np.minimum(log_mass, 0) - np.log10(imf.imf_mass)) / imf.imf_sigma_dex
    density = np.exp(-(offset**2) / 2) * 10 ** (-_SALPETER * np.maximum(log_mass, 0))
    return np.interp(np.log10(mass), log_mass, cumulative_trapezoid(density, log_mass, initial=0))


def _cells(
    isochrones: pd.DataFrame,
    ages_gyr: tuple[float, float],
    imf: LuminositySettings,
    birth_gyr: float,
) -> pd.DataFrame:
    """One population at one [Fe/H]. `ln_number` is relative to its dwarfs past FAINT_MR."""
    pieces, faint_dwarfs, along = [], 0.0, (np.arange(_PIECES)[:, None] + 0.5) / _PIECES
    half_step = np.median(np.diff(np.unique(isochrones["logAge"]))) / 2
    for log_age, stars in isochrones.groupby("logAge"):
        span = np.clip(10 ** (log_age - 9 + np.array([-half_step, half_step])), *ages_gyr)
        births = np.diff(np.exp(span / birth_gyr))[0]
        if births > 0:
            born = births * np.diff(_born_below(stars["Mini"].to_numpy(), imf))
            points = {name: stars[name].to_numpy() for name in ("gi", "mr", "logg", "label")}
            piece = {name: (x[:-1] + along * np.diff(x)).ravel() for name, x in points.items()}
            pieces.append(pd.DataFrame(piece).assign(number=np.tile(born / _PIECES, _PIECES)))
            faint_dwarfs += pieces[-1]["number"][pieces[-1]["mr"] >= FAINT_MR].sum()
    stars = pd.concat(pieces)
    stars = stars[stars["mr"].between(_BRIGHTEST_MR, FAINT_MR) & (stars["gi"] < _REDDEST_GI)]
    stars = stars[stars["number"] > 0]
    # Supergiants and stars that are still contracting are few and far apart: larger cells do.
    supergiant = (stars["mr"] < -2.5) & (stars["label"] > MAIN_SEQUENCE)
    size = 1 + (supergiant | ((stars["label"] == 0) & (ages_gyr[0] < 0.1)))
    cell = [size, stars["gi"] // (size * COLOUR_CELL), (stars["mr"] - FAINT_MR) // (size * MR_CELL)]
    sums = stars[["gi", "mr", "logg"]].mul(stars["number"], axis=0).groupby(cell).sum()
    number = stars["number"].groupby(cell).sum()
    cells = sums.div(number, axis=0).assign(ln_number=np.log(number / faint_dwarfs))
    seen = (number * 10 ** (-0.3 * cells["mr"])).sort_values()
    return cells.loc[seen.index[seen.cumsum() > _DROPPED * seen.sum()]].sort_index()
