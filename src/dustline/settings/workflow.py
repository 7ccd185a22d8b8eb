"""The settings that only the workflow's rules read."""

from dustline.schema import Section, key
from dustline.settings.kinds import Nside, Numbers


class MainSequenceSettings(Section):
    colour_terms: Numbers = key([-5.06, 14.32, -12.97, 6.127, -1.267, 0.0967], "Mr by SDSS g - i")
    feh_terms: Numbers = key([4.50, -1.11, -0.18], "plus these by [Fe/H]")
    colour_range: Numbers = key([0.2, 4.0], "where the first holds")


class LuminositySettings(Section):
    age_gyr: float = key(7.0, "the mean age of the isochrones", gt=0)
    age_sigma_gyr: float = key(2.0, "its width", gt=0)
    feh: float = key(-0.5, "their mean [Fe/H]")
    feh_sigma: float = key(0.5, "its width", gt=0)
    imf_mass: float = key(0.1, "the peak of the log-normal mass function, in solar masses", gt=0)
    imf_sigma_dex: float = key(0.627, "its width", gt=0)


class CalibrationSettings(Section):
    main_sequence: MainSequenceSettings = key(
        MainSequenceSettings, "Ivezić et al. (2008), lowest power first"
    )
    sdss_to_ps1: dict[str, Numbers] = key(
        {
            "g": [0.00128, -0.10699, 0.00392, 0.00152],
            "r": [-0.00518, -0.03561, 0.02359, -0.00447],
            "i": [0.00585, -0.01287, 0.00707, -0.00178],
            "z": [0.00144, 0.07379, -0.03366, 0.00765],
            "y": [0.10403, -0.18755, 0.08333, -0.01800],
        },
        "Finkbeiner et al.: PS1 - SDSS in powers of SDSS g - i; y is from SDSS z",
    )
    join_mr: Numbers = key([2.35, 4.0], "the cubic between the giant branch and the main sequence")
    public_zero_points: Numbers = key(
        [0.020, 0.033, 0.024, 0.028, 0.010], "grizy: public PS1 less the paper's"
    )
    locus_mu_max: float = key(11.5, "farther stars are metal-poor, and left out of the locus")
    high_latitude_ebv: float = key(0.02, "the reddening of the locus's stars", ge=0)
    luminosity_function: LuminositySettings = key(
        LuminositySettings, "§4.2.3, with the mass function of Chabrier (2001)"
    )


class CompletenessSettings(Section):
    stripe82: str | None = key(None, "a real SDSS catalogue, in place of the simulated one")
    ps1: str | None = key(None, "and a PS1 one of the same sky")
    match_arcsec: float = key(1.0, "the radius of a match", gt=0)
    nside: Nside = key(128, "of the pixels that each have their own limit")


class MockSettings(Section):
    stacked: int = key(5000, "Figure 7", ge=1)
    percentiles: int = key(1000, "Figure 8", ge=10)
    sightline: int = key(150, "Figure 9", ge=10)
    table_all: int = key(10_000, "Table 3, on each sightline: all stars", ge=10)
    table_row: int = key(1000, "and each range of Mr", ge=10)
    surveys: int = key(4000, "each survey in the comparison", ge=10)


class ValidationSettings(Section):
    ranks: int = key(200, "drawn from the prior", ge=1)
    coverage: int = key(100, "with each kind of dust", ge=1)
    contamination: int = key(20, "with each contaminant, deep cloud and R_V", ge=1)
    clouds: int = key(60, "with one cloud, for `dustline cloud`", ge=1)
