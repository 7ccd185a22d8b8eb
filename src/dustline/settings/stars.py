"""The settings of a single star's fit."""

from typing import Literal, Self

from pydantic import model_validator

from dustline.schema import Section, key
from dustline.settings.kinds import ByAge, Nside, Range


class ParallaxSettings(Section):
    use: bool = key(True, "whether a catalogue's parallaxes are used")
    zero_point_mas: float | None = key(None, "subtracted from each parallax, in place of Gaia's")
    gaia_zero_point: bool = key(
        True, "correct Gaia's parallaxes (Lindegren et al. 2021), if no zero point is given"
    )
    max_ruwe: float | None = key(1.4, "a Gaia parallax of higher RUWE is not used", ge=1)
    counts_as_band: bool = key(True, "a parallax counts towards min_bands")
    star_sigmas: float | None = key(
        5.0, "a parallax or proper motion of so many sigma overrules a test for galaxies", gt=0
    )

    @property
    def follows_gaia(self) -> bool:
        # The releases' config files give "no zero point" as 0, beside gaia_zero_point: true.
        return self.gaia_zero_point and not self.zero_point_mas


class GalaxySettings(Section):
    sun_radius_pc: float = key(8000.0, "the Sun's distance from the Galactic centre", gt=0)
    sun_height_pc: float = key(25.0, "its height above the plane")
    thin_length_pc: float = key(2150.0, "scale length of the thin disc", gt=0)
    thin_height_pc: float = key(245.0, "its scale height", gt=0)
    thin_heights: ByAge = key(
        [0.25, 0.4, 0.7, 1.0, 1.35], "times that, at ages up to 0.15, 1, 3, 6 and 10 Gyr"
    )
    thin_lengths: ByAge = key([1.5, 1.4, 1.25, 1.1, 1.0], "times thin_length_pc, at those ages")
    star_formation_gyr: float = key(8.0, "its birth rate falls by e in this time", ge=0.1)
    thick_length_pc: float = key(3261.0, "scale length of the thick disc", gt=0)
    thick_height_pc: float = key(743.0, "its scale height", gt=0)
    thick_fraction: float = key(0.13, "its density at the Sun, over the thin disc's", ge=0)
    halo_fraction: float = key(0.003, "the halo's density at the Sun, over the thin disc's", ge=0)
    halo_flattening: float = key(0.70, "its axis ratio", gt=0)
    halo_core_pc: float = key(500.0, "the radius inside which it is smoothed", gt=0)
    halo_break_pc: float = key(27800.0, "where its power law steepens", gt=0)
    halo_inner_slope: float = key(2.62, "that law's slope inside the break")
    halo_outer_slope: float = key(3.80, "and outside it")


class MetallicitySettings(Section):
    disc_mean: float = key(-0.89, "[Fe/H] of the disc's first Gaussian, far from the plane")
    disc_sigma: float = key(0.20, "the width of both its Gaussians", gt=0)
    disc_weight: float = key(0.63, "the share of the first", ge=0, le=1)
    disc_offset: float = key(0.14, "how much richer the second is")
    midplane_rise: float = key(0.80, "how much richer the disc is in the plane")
    rise_height_pc: float = key(500.0, "the scale height of that rise", gt=0)
    gradient_per_kpc: float = key(-0.06, "of the thin disc, outwards", ge=-0.2, le=0.2)
    gradient_range_kpc: Range = key([-4.0, 6.0], "from the Sun's radius; it levels off beyond")
    thin_widths: ByAge = key(
        [0.5, 0.6, 0.7, 0.85, 1.0], "times the disc's width, at the ages of galaxy.thin_heights"
    )
    halo_mean: float = key(-1.46, "[Fe/H] of the halo")
    halo_sigma: float = key(0.30, "its width", gt=0)
    cluster_mean: float | None = key(
        None, "one Gaussian at every distance, in place of the disc and halo", ge=-3, le=0.5
    )
    cluster_sigma: float = key(0.10, "its width", ge=0.05)


class PopulationSettings(Section):
    every_age: bool = key(True, "stars of every age, in place of the paper's one old population")
    mr_min: float = key(-6.0, "the brightest star")
    mr_max: float = key(25.0, "the faintest")
    mr_step: float = key(0.05, "spacing of the grid engine's templates in Mr", ge=0.005, le=0.5)
    feh_step: float = key(0.1, "and in [Fe/H]", ge=0.01, le=0.5)
    mr_scatter: float = key(0.2, "mag about a template, the same in all bands", ge=0, le=1)
    colour_scatter: float = key(0.01, "mag about a template, in each band apart", ge=0, le=1)
    log_teff_scatter: float = key(0.005, "dex about a template; widens teff alone", ge=0, le=1)
    logg_scatter: float = key(0.1, "likewise, for logg", ge=0, le=1)
    binary_fraction: float = key(0.35, "of dwarfs, with uniform mass ratios", ge=0, le=1)
    binary_mr_min: float = key(3.5, "brighter stars outshine a companion")
    mass_luminosity_slope: float = key(5.0, "a companion's light is its mass ratio to this", gt=0)


class ExtinctionSettings(Section):
    law: Literal["filters", "paper"] = key(
        "filters", "Fitzpatrick's through each filter, or the paper's one number for each band"
    )
    r_v_mean: float = key(
        3.3, "of the prior on a region's R_V (Schlafly et al. 2016)", ge=2.1, le=5.1
    )
    r_v_sigma: float = key(0.2, "its width", gt=0, le=2)
    star_sigma: float = key(0.1, "a star's R_V scatters by this about its region's", ge=0, le=1)
    nside: Nside = key(64, "of the cells that each have one R_V in a map")
    stars: int = key(600, "the most stars that measure a cell's R_V", ge=20)
    fewest_stars: int = key(20, "a cell with fewer keeps the prior", ge=2)
    precise_mag: float = key(0.05, "stars with the most bands this precise are taken first", gt=0)
    outlier_evidence: float = key(10.0, "a source this far below ln Z_max counts half")
    useful_error: Range = key(
        [1.0, 1.5], "times r_v_sigma: over this range of its error, a measured R_V fades out"
    )
    zero_point_error: float = key(0.01, "mag in each band, allowed for in R_V's error", ge=0, le=1)


class GridSettings(Section):
    mu_min: float = key(4.0, "the nearest distance modulus", ge=0, le=25)
    mu_max: float = key(19.0, "the farthest", ge=0, le=25)
    mu_cells: int = key(
        120, "cells between the two; a profile rounds up to whole segments", ge=10, le=2000
    )
    ebv_min: float = key(
        0.0, "also the bound of the prior on E; may be below 0 (§6.2)", ge=-2, le=0
    )
    ebv_max: float = key(5.0, "the largest E", ge=0.1, le=20)
    ebv_step: float = key(0.01, "the step in E", ge=0.002, le=0.1)
    deepen: bool = key(True, "a map doubles ebv_max in the pixels whose stars reach it")
    edge: float = key(0.95, "an E above this share of ebv_max is at the edge", gt=0, le=1)
    edge_stars: int = key(3, "a pixel's stars reach ebv_max if so many are at the edge", ge=1)
    edge_star_share: float = key(0.02, "and they are at least this share of its stars", ge=0, le=1)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.mu_max <= self.mu_min:
            raise ValueError("grid.mu_max must be greater than grid.mu_min")
        return self


class McmcSettings(Section):
    runs: int = key(4, "independent ones for each star", ge=2)
    walkers: int = key(20, "in each run", ge=10)
    steps: int = key(2000, "half of them burn-in", ge=20)
    replacement_share: float = key(0.2, "of the moves; the others are stretches", ge=0, le=1)
    stretch_scale: float = key(1.5, "the longest stretch", gt=1)
    replacement_bandwidth: float = key(0.3, "in units of the walkers' spread", gt=0)
    max_gelman_rubin: float = key(1.1, "the runs agree below this", ge=1)
    retries: int = key(2, "each with twice the steps of the last", ge=0, le=6)
    evidence_share: float = key(0.05, "of the samples, in the ellipse of Appendix A", gt=0, le=1)


class EbvPriorSettings(Section):
    use: bool = key(True, "else it is flat, as in the paper and in every map")
    ln_sigma: float = key(0.7, "the width of Student's t in ln(E + floor)", gt=0, le=10)
    degrees: float = key(6.0, "its degrees of freedom", gt=0, le=1000)
    floor: float = key(0.02, "mag: an E below this is as good as none", ge=0.001, le=1)
