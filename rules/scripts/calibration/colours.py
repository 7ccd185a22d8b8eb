"""The colours of stars of any temperature, gravity and metallicity, tied to real ones.

Real dwarfs give the locus. Model atmospheres say only how far another star lies from it.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline, RegularGridInterpolator, make_interp_spline

from calibration.synthetic import LOCUS_FEH
from dustline.calibration.spectroscopy import read_grid
from dustline.model.census import COLOUR_AXES
from dustline.model.templates import Templates

GI, LOGG, FEH = COLOUR_AXES
_LOCUS_LOGG = 4.5
_TRUSTED_GI = (0.4, 1.3)  # where the locus is well measured and the models match real dwarfs
_M_DWARF_GI = 1.8  # from here on dwarfs have the locus's colours at every metallicity
_COOLEST_GIANT_GI = 1.9  # in the models; cooler giants run parallel to the locus
_PS1_PIVOTS_ANGSTROM = np.array([4849, 6201, 7535, 8674, 9628])


def fit_colours(observed: Templates, synthetic: Path, hot: pd.DataFrame) -> dict[str, np.ndarray]:
    """Each band less PS1 r, on COLOUR_AXES. `hot` is from `hot_dwarfs`."""
    bands = list(observed.magnitudes)
    magnitudes = np.stack(list(observed.magnitudes.values()), axis=-1)
    dwarfs = magnitudes[observed.mr >= 4, abs(observed.feh - LOCUS_FEH).argmin()]
    dwarfs = dwarfs[np.unique(dwarfs[:, 0] - dwarfs[:, 2], return_index=True)[1]]
    locus = make_interp_spline(dwarfs[:, 0] - dwarfs[:, 2], dwarfs - dwarfs[:, [1]], k=1)

    grid = read_grid(synthetic, [_synthetic_name(band) for band in bands])
    like_locus = _by_colour(grid, _LOCUS_LOGG, LOCUS_FEH)
    anchor = np.clip(GI, *_TRUSTED_GI)
    zero_points = locus(anchor) - like_locus(anchor)
    bluest = like_locus.t[0]
    hot_shift = make_interp_spline(hot.index, hot[bands], k=1)
    table = np.empty((len(GI), len(LOGG), len(FEH), len(bands)))
    for j, k in np.ndindex(len(LOGG), len(FEH)):
        model = _by_colour(grid, LOGG[j], FEH[k])
        giant = LOGG[j] <= 3.5
        reddest = min(_COOLEST_GIANT_GI if giant else _TRUSTED_GI[1], model.t[-1])
        inside = np.clip(GI, max(bluest, model.t[0]), reddest)
        colours = model(inside) + zero_points
        colours += np.where((inside < GI)[:, None], locus(GI) - locus(inside), 0)
        colours += np.where((inside > GI)[:, None], hot_shift(GI) - hot_shift(inside), 0)
        real = 0 if giant else np.interp(GI, [_TRUSTED_GI[1], _M_DWARF_GI], [0, 1])[:, None]
        table[:, j, k] = colours + real * (locus(GI) - colours)
        if giant:  # water vapour makes J − H fall again in M dwarfs, but not in M giants
            j_h = colours[:, -3] - colours[:, -2]
            table[:, j, k, -2:] -= (np.maximum.accumulate(j_h) - j_h)[:, None]
    return dict(zip(bands, np.moveaxis(table - table[..., [1]], -1, 0), strict=True))


def _synthetic_name(band: str) -> str:
    survey, name = band.split("_")
    return f"{survey.upper()}_{name}"


def _by_colour(grid: RegularGridInterpolator, logg: float, feh: float) -> BSpline:
    """The models' colours as a function of PS1 g − i.

    The grid has no hot stars of low gravity, so those take the lowest gravity that it has.
    """
    teff = grid.grid[0][::-1]
    mag = np.full((len(teff), grid.values.shape[-1]), np.nan)
    for gravity in grid.grid[1][grid.grid[1] >= logg]:
        nodes = np.searchsorted(grid.grid[1], gravity), np.searchsorted(grid.grid[2], feh)
        mag = np.where(np.isnan(mag), grid.values[::-1, nodes[0], nodes[1]], mag)
    mag = mag[np.isfinite(mag).all(axis=1)]
    # The fluxes are per unit wavelength, and PS1's AB magnitudes per unit frequency.
    mag[:, :5] -= 5 * np.log10(_PS1_PIVOTS_ANGSTROM / _PS1_PIVOTS_ANGSTROM[1])
    gi = mag[:, 0] - mag[:, 2]
    rising = np.append(True, gi[1:] > np.maximum.accumulate(gi)[:-1])
    return make_interp_spline(gi[rising], (mag - mag[:, [1]])[rising], k=1)


def hot_dwarfs(solar: pd.DataFrame, mamajek: Path) -> pd.DataFrame:
    """Colours by g − i beyond the hottest model atmosphere, each with an unknown zero point.

    The optical ones are the isochrones', from `census.solar_pairs`. The infrared ones are those of
    real dwarfs of the same temperature, from E. Mamajek's table.
    """
    dwarfs = solar[solar["logTe"].between(3.85, 4.3) & (solar["logg"] > 3.8)]
    dwarfs = dwarfs.groupby((dwarfs["logTe"] / 0.04).round()).mean().iloc[::-1]
    colours = {f"ps1_{b}": dwarfs[f"{b}P1mag"] - dwarfs["rP1mag"] for b in "grizy"}
    colours |= {f"sdss_{b}": dwarfs[f"{b}mag"] - dwarfs["rP1mag"] for b in "ugriz"}
    lines = mamajek.read_text("latin-1").splitlines()
    header = next(line for line in lines if line.startswith("#SpT"))
    rows = [line.split() for line in lines if re.match(r"[OBAF][\d.]+V ", line)]
    real = pd.DataFrame(rows, columns=header.split())[["logT", "V-Ks", "J-H", "H-K"]]
    real = real.apply(pd.to_numeric, errors="coerce").dropna().sort_values("logT")
    v_ks, j_h, h_k = (np.interp(dwarfs["logTe"], real["logT"], real[c]) for c in real.columns[1:])
    ks = 0.45 * colours["ps1_g"] - v_ks  # V lies about that far from r towards g
    colours |= {"2mass_J": ks + h_k + j_h, "2mass_H": ks + h_k, "2mass_Ks": ks}
    return pd.DataFrame(colours).set_index(colours["ps1_g"] - colours["ps1_i"]).sort_index()
