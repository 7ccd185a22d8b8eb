"""Real stars whose reddening is known or shared, in one form for the fit of the corrections."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import pandas as pd
from astropy.table import Table

from dustline.calibration.spectroscopy import is_judge
from dustline.catalogs.read import read_catalog
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import Model

SURVEY = "ps1+2mass+gaia+wise"
BANDS = ("g", "r", "i", "z", "y", "J", "H", "Ks", "BP", "G", "RP", "W1", "W2")
PS1, GAIA = slice(0, 5), slice(8, 11)
SPECTRA, M_DWARFS = "spectroscopy/green2020_test_data_small.h5", "stars/carmenes_m_dwarfs.csv"
SEISMIC, APOGEE = "stars/kepler_giants.fit", "stars/apogee_giants.fits"
PRAESEPE_DR3 = "clusters/praesepe_dr3.csv"
MU_PER_LN_PARALLAX = 5 / np.log(10)


class Cluster(NamedTuple):
    file: str
    population: int  # of the thin disc, by the age in Cantat-Gaudin et al. (2020)
    ebv: tuple[float, float]  # and its error; wide where the catalogues disagree
    feh: float = 0.0  # round values of those that spectra give
    dr2: bool = False  # its Gaia bands are DR2's, and not DR3's
    public: bool = True  # its PS1 bands have the zero points of the public releases


CLUSTERS = {
    "Praesepe": Cluster("clusters/praesepe.csv", 1, (0.03, 0.005), 0.15),
    "NGC 2360": Cluster("clusters/NGC_2360.csv", 2, (0.09, 0.05), -0.1),
    "NGC 2477": Cluster("clusters/NGC_2477.csv", 2, (0.30, 0.07), 0.05),
    "NGC 3960": Cluster("clusters/NGC_3960.csv", 1, (0.29, 0.07)),
    "M67": Cluster("clusters/NGC_2682.fits", 3, (0.04, 0.01), dr2=True, public=False),
    "NGC 188": Cluster("clusters/ngc188.csv", 4, (0.09, 0.02), 0.05, dr2=True),
}
SOLAR_ISOCHRONES = "models/parsec_ps1_solar.dat"
ORDER_OF_SPECTRA = [3, 4, 5, 6, 7, 8, 9, 10, 1, 0, 2, 11, 12]  # their file begins with G, BP and RP
_WISE_AB_LESS_VEGA = (2.699, 3.339)
_UNKNOWN = (0.0, np.inf)
_NOISY_MAG = 0.06
# The width of a bin of luminosity, and the most that the fit takes from one: of a cluster's
# members, and of any other sample.
_TYPE_MAG, _MOST_MEMBERS, _MOST_STARS = 0.5, 40, 150
_HELD_OUT_EVERY = 4  # every fourth star with a spectrum is kept out of the fit


class Sample(NamedTuple):
    """Each pair is a value and its error, as numbers or by star. An unknown one's error is inf."""

    name: str
    mag: np.ndarray  # [star, BANDS], on the paper's PS1 zero points; NaN where missing
    err: np.ndarray
    mu: tuple[Any, Any]
    ebv: tuple[Any, Any]
    log_teff: tuple[Any, Any] = _UNKNOWN
    logg: tuple[Any, Any] = _UNKNOWN
    feh: tuple[Any, Any] = _UNKNOWN
    dr2: bool = False
    cluster: Cluster | None = None
    # A magnitude-limited sample favours a star by 10^(−count_slope × Mr). The slope is 0.6 for
    # stars that fill the volume evenly, and less for those that are seen beyond the disc's height.
    count_slope: float = 0.3

    def take(self, rows: Any) -> "Sample":
        pairs = {
            name: tuple(np.broadcast_to(x, len(self.mag))[rows] for x in getattr(self, name))
            for name in ("mu", "ebv", "log_teff", "logg", "feh")
        }
        return self._replace(mag=self.mag[rows], err=self.err[rows], **pairs)  # type: ignore[arg-type]


def read_standards(data: Path, model: Model) -> list[Sample]:
    """All the standards but those that are held out. The model's survey must be SURVEY."""
    samples = [
        *(read_cluster(data, name, model) for name in CLUSTERS),
        read_m_dwarfs(data, model),
        *(read_spectra(data, source) for source in ("sfd", "b19")),
        _seismic_giants(data, model),
        _apogee_giants(data, model),
    ]
    return [_thinned(sample) for sample in samples]


def _thinned(sample: Sample) -> Sample:
    """The sample with a capped number of each luminosity, since similar stars share errors."""
    known = np.isfinite(np.broadcast_to(sample.mu[1], len(sample.mag)))
    luminosity = (np.nanmedian(sample.mag, axis=1) - sample.mu[0]) // _TYPE_MAG
    order = np.random.default_rng(0).permutation(len(known))
    rank = pd.Series(order).groupby(np.where(known, luminosity, -99)[order]).cumcount()
    return sample.take(np.sort(order[rank < (_MOST_MEMBERS if sample.cluster else _MOST_STARS)]))


@contextmanager
def _quietly() -> Iterator[None]:
    """These files lack some of the bands, which the reader would warn of."""
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def members(data: Path, name: str, model: Model) -> Catalog:
    path = data / CLUSTERS[name].file
    if path.suffix == ".fits":
        table = Table.read(path, unit_parse_strict="silent")
        chance = np.ma.filled(table["HDBscan_MemProb"], 0)
    else:
        frame = pd.read_csv(path, sep=" " if name in ("NGC 2360", "NGC 2477", "NGC 3960") else ",")
        chance = np.array(frame.get("membership", np.ones(len(frame))))
    with _quietly():
        stars = read_catalog(path, model.survey, model.settings)
        if name == "Praesepe":  # take Gaia's bands from DR3, which ties PS1's M dwarfs to it
            newer = read_catalog(data / PRAESEPE_DR3, model.survey, model.settings)
            ids = pd.read_csv(data / PRAESEPE_DR3)["2MASS"].str.removeprefix("2MASS J")
            row = frame["2MASS"].map(dict(zip(ids, range(len(ids)), strict=True)))
            known, row = row.notna().to_numpy(), row.fillna(0).astype(int)
            gaia = [k for k, band in enumerate(model.survey.bands) if band in BANDS[GAIA]]
            for ours, theirs in ((stars.mag, newer.mag), (stars.err, newer.err)):
                ours[:, gaia] = theirs[row][:, gaia]
            chance = chance * known
    stars.mag[:, PS1] -= CLUSTERS[name].public * np.array(
        model.settings.calibration.public_zero_points
    )
    return stars[(chance > 0.5) & (stars.status == OK)]


def cluster_modulus(stars: Catalog) -> float:
    good = stars.parallax_err <= np.nanmedian(stars.parallax_err)
    return float(10 - 5 * np.log10(np.median(stars.parallax[good])))


def read_cluster(data: Path, name: str, model: Model) -> Sample:
    cluster, stars = CLUSTERS[name], members(data, name, model)
    mu, ebv = cluster_modulus(stars), cluster.ebv[0]
    # Near a band's limit only the stars that noise brightens are detected, which biases their mean.
    # So a band is dropped at every G at which its typical error is large.
    step = stars.mag[:, BANDS.index("G")] // _TYPE_MAG
    typical = pd.DataFrame(stars.err).groupby(step).transform("median").to_numpy()
    stars.mag[~(typical < _NOISY_MAG)] = np.nan
    stars = stars[stars.n_bands >= 3]
    dust = ebv, np.hypot(0.01, model.settings.profile.scatter_share * ebv)
    known = {"dr2": cluster.dr2, "cluster": cluster}
    return Sample(name, stars.mag, stars.err, (mu, 0.03), dust, **known)  # type: ignore[arg-type]


def m_dwarfs(data: Path, model: Model, held_out: bool = False) -> tuple[Catalog, pd.DataFrame]:
    """Every second nearby K, M or L dwarf that has three bands and a parallax."""
    with _quietly():
        stars = read_catalog(data / M_DWARFS, model.survey, model.settings)
    table = pd.read_csv(data / M_DWARFS)
    chosen = np.array(table["SpT"].str.match("[KML]", na=False) & (table["parallax"] > 0))
    chosen &= (stars.status == OK) & (stars.n_bands >= 3) & (np.arange(len(table)) % 2 == held_out)
    return stars[chosen], table[chosen]


def read_m_dwarfs(data: Path, model: Model) -> Sample:
    stars, table = m_dwarfs(data, model)
    mu = _modulus(*table[["parallax", "parallax_error"]].to_numpy().T)
    teff, feh = _known(np.log10(table["Teff_K"]), 0.012), _known(table["Fe_H"], 0.15)
    return Sample(
        "M dwarfs", stars.mag, stars.err, mu, (0.0, 0.003), teff, feh=feh, count_slope=0.6
    )


def read_spectra(data: Path, source: str = "", held_out: bool = False) -> Sample:
    """The stars with spectra whose E is from `source`: "sfd", "b19" (Bayestar 2019) or any."""
    with h5py.File(data / SPECTRA) as file:
        rows = file["data"][:]
    left_out = is_judge(rows) | (np.arange(len(rows)) % _HELD_OUT_EVERY == 0)
    rows = rows[np.char.startswith(rows["r_source"], source.encode()) & (left_out == held_out)]
    (teff, logg, feh), errors = (
        rows["atm_param"].T,
        rows["atm_param_cov"].diagonal(0, 1, 2).T ** 0.5,
    )
    ebv = rows["r"], np.hypot(rows["r_err"], 0.1 * rows["r"])
    return Sample(
        source,
        in_our_system(rows["mag"]),
        rows["mag_err"][:, ORDER_OF_SPECTRA].astype(float),
        _modulus(rows["parallax"], rows["parallax_err"]),
        ebv,
        (np.log10(teff), errors[0] / teff / np.log(10)),
        (logg, errors[1]),
        (feh, errors[2]),
        dr2=True,
    )


def in_our_system(mag: np.ndarray) -> np.ndarray:
    """Magnitudes from the file of spectra, in the order of BANDS and with WISE's in Vega."""
    return mag[:, ORDER_OF_SPECTRA] - np.r_[np.zeros(len(BANDS) - 2), _WISE_AB_LESS_VEGA]


def _seismic_giants(data: Path, model: Model) -> Sample:
    table = Table.read(data / SEISMIC, unit_parse_strict="silent").to_pandas().dropna(subset="Av")
    mag, err = _in_bands(table, {"J": "Jmag", "H": "Hmag", "Ks": "Ksmag"}), 0.03
    ebv = table["Av"].to_numpy(float) / model.a_v(np.ones(1), model.survey.r_v)
    return Sample(
        "seismic giants",
        mag,
        np.full_like(mag, err),
        _known(10 + 5 * np.log10(table["Dist"]), 0.05),
        (ebv, 0.04),
        logg=_known(4.438 + np.log10(table["Mass"] / table["Rad"] ** 2), 0.02),
        feh=_known(table["__Fe_H_"], 0.05),
    )


def _apogee_giants(data: Path, model: Model) -> Sample:
    stars = Table.read(data / APOGEE, unit_parse_strict="silent")
    table = stars[[name for name in stars.colnames if stars[name].ndim == 1]].to_pandas()
    gaia = {band: f"GAIAEDR3_PHOT_{band}_MEAN_MAG" for band in BANDS[GAIA]}
    mag = _in_bands(table, {"J": "J", "H": "H", "Ks": "K", **gaia})
    return Sample(
        "APOGEE giants",
        mag,
        np.zeros_like(mag) + np.hypot(model.survey.error_floor, 0.01),
        _modulus(*table[["GAIAEDR3_PARALLAX", "GAIAEDR3_PARALLAX_ERROR"]].to_numpy().T),
        (table["SFD_EBV"].to_numpy(float), 0.02 + 0.2 * table["SFD_EBV"].to_numpy(float)),
        _known(np.log10(table["TEFF"]), 0.005),
        _known(table["LOGG"], 0.05),
        _known(table["FE_H"], 0.05),
    )


def _in_bands(table: pd.DataFrame, columns: dict[str, str]) -> np.ndarray:
    named = table[list(columns.values())].set_axis(list(columns), axis=1)
    return named.reindex(columns=BANDS).to_numpy(float)


def _known(values: Any, error: Any) -> tuple[np.ndarray, np.ndarray]:
    values = np.array(values, float)
    return np.nan_to_num(values), np.where(np.isfinite(values + error), error, np.inf)


def _modulus(parallax: np.ndarray, err: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Under 5σ, a parallax is no Gaussian in μ, and is not used."""
    good = np.where(parallax > 5 * err, parallax, np.nan)
    return _known(10 - 5 * np.log10(good), MU_PER_LN_PARALLAX * err / good)
