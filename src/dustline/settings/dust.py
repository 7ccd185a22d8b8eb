"""The settings of what is fitted to many stars: profiles, maps, clouds and clusters."""

from typing import Literal

from pydantic import field_validator

from dustline.schema import Section, key
from dustline.settings.kinds import Gaussian, LogNormal, Multiples, Nside, Range


class DustDiscSettings(Section):
    height_pc: float = key(134.4, "scale height", gt=0)
    length_pc: float = key(2260.0, "scale length", gt=0)
    ebv_per_kpc: float = key(0.3, "in the plane, at the Sun", ge=0)
    median_share: float = key(0.2, "the median increment over the smooth disc's", gt=0)
    median_floor: float = key(1e-6, "mag; reached some 1.5 kpc from the plane", gt=0)
    ln_sigma: float = key(2.5, "the width of ln of an increment", gt=0, le=10)


class SystematicsSettings(Section):
    use: bool = key(True, "whether a map's samples include them")
    ebv: float = key(0.046, "mag, from the templates' colours", ge=0, le=1)
    ebv_share: float = key(0.03, "of E, from the law at a known R_V", ge=0, le=1)
    mu: float = key(0.12, "mag, from the templates' luminosities", ge=0, le=2)


class ListingSettings(Section):
    fewest_stars: int = key(32, "fewer show neither a required band nor a cut in magnitude", ge=2)
    missing_share: float = key(0.02, "a band is required if no more stars lack it", ge=0, le=1)
    depth_percentile: float = key(
        90.0, "a band is at least as deep as this percentile of its magnitudes", ge=0, le=100
    )
    magnitude_cut_ratio: float = key(
        0.7, "a band was cut if its last 10% span less than this times the next 40%", ge=0
    )
    magnitude_cut_width: float = key(0.07, "mag by which such a cut is softened", gt=0)
    colour_cut_ratio: float = key(
        2 / 3, "a colour was cut if its last N stars span less than this times the next 3 N", ge=0
    )
    colour_cut_stars: int = key(16, "the least N; else it is the square root of the stars", ge=1)
    colour_cut_share: float = key(0.9, "of the stars must have that colour", ge=0, le=1)
    colour_cut_width: float = key(0.03, "mag by which such a cut is softened", gt=0)
    leak: float = key(0.01, "of the stars pass any limit", gt=0, le=1)
    floor: float = key(0.01, "no dust lowers D below this share of its mean over E", ge=0, le=1)
    redness: float = key(0.3, "of the star whose extinction stands for all: a G dwarf", ge=0, le=3)


class StepSettings(Section):
    foreground_ebv: float = key(0.1, "the mean of the exponential prior on the foreground", gt=0)
    shallow_ebv: float = key(0.03, "the prior is flat in ln(depth + this); less is no step", gt=0)
    warning_probability: float = key(0.16, "a doubt this likely draws a warning", gt=0, le=1)
    max_sigmas: float = key(3.0, "and so does a free profile this far from the step", gt=0)


class ProfileSettings(Section):
    sampler: Literal["joint", "guided", "gibbs", "ensemble"] = key(
        "joint", "joint; or for a lone pixel with no selection term, gibbs or the paper's ensemble"
    )
    segments: int = key(30, "steps in distance", ge=2, le=500)
    chains: int = key(4, "independent ones for each pixel", ge=2, le=64)
    samples: int = key(100, "stored for each pixel", ge=1, le=100_000)
    judged_mu: Range = key(
        [6.0, 16.0], "convergence is judged at the nodes with stars in this range"
    )
    min_ess: float = key(50.0, "the fewest effective samples at each of them", gt=0)
    max_r_hat: float = key(1.1, "the largest R-hat allowed there", ge=1)
    burn_in_sweeps: int = key(144, "of each chain, before any is kept", ge=6)
    min_sweeps: int = key(100, "then at least this many", ge=8)
    max_sweeps: int = key(1600, "and at most this many, until they have converged", ge=8)
    stars_in_front: int = key(2, "of the near end of a pixel's reliable range", ge=1)
    stars_behind: int = key(5, "and behind its far end", ge=1)
    selection: bool = key(True, "normalise the likelihood for the stars that dust hides")
    density_sigma: float = key(
        1.0,
        "with it, the share by which the density of stars may be off",
        ge=0,
        le=5,
    )
    density_step_mag: float = key(1.5, "between the knots of that correction", ge=0.25, le=15)
    density_last_stars: float = key(0.5, "it fades to 0 where fewer stars lie behind", gt=0)
    scatter_floor: float = key(
        0.02, "mag by which a star's E scatters about the profile's", ge=0, le=1
    )
    scatter_share: float = key(0.15, "and, in quadrature, this share of it", ge=0, le=1)
    scatter_range: float = key(4.0, "a pixel may take this many times more or less", ge=1, le=10)
    hole_share: float = key(0.02, "of the area has any E below the profile's", ge=0, le=0.5)
    outlier_share: float = key(0.03, "of the stars do not follow the profile", ge=1e-6, le=0.9)
    outlier_evidence: float = key(7.0, "this far below ln Z_max, a source is as likely no star")
    outlier_multiples: Multiples = key(
        [0.01, 0.05, 0.25, 1.0, 2.5, 6.0], "of hole_share and outlier_share, that a pixel may take"
    )
    outlier_unnoticed: float = key(
        0.3, "times outlier_share: bad measurements that look like good stars", gt=0, le=1
    )
    outlier_parallax_mas: float = key(5.0, "the range of the parallax of a non-star", gt=0)
    outlier_discount: float = key(3.0, "`stars --dust` divides outlier_share by this", ge=1)
    least_on_grid: float = key(
        0.9, "a star with less of its posterior on the grid keeps its own mu and E", ge=0, le=1
    )
    prior: Literal["disc", "uniform"] = key("disc", "disc, or uniform: alike in every segment")
    ln_increment_mean: float = key(-4.0, "of the uniform prior")
    ln_increment_sigma: float = key(2.0, "its width", gt=0, le=10)
    systematics: SystematicsSettings = key(SystematicsSettings, "errors that all stars share")
    disc: DustDiscSettings = key(DustDiscSettings, "the disc prior")
    listing: ListingSettings = key(
        ListingSettings, "how the selection term infers a catalogue's limits from its stars"
    )
    step: StepSettings = key(StepSettings, "the single step of `dustline cloud`")


class FieldSettings(Section):
    layers: int = key(16, "of dust, each at a distance of its own", ge=2, le=200)
    ln_sigma: float = key(
        0.9, "by which ln of a layer's dust usually varies on the sky", gt=0, le=5
    )
    length_deg: float = key(1.0, "over which it is correlated", gt=0)
    degrees: float = key(4.0, "of freedom: the fewer, the more that sigma varies by layer", gt=0)
    converged_percent: float = key(
        95.0, "of a patch's pixels; the last few would take as long again", gt=0, le=100
    )
    patch_stars: int = key(
        16_000, "the most usable rows of a patch, which is fitted as a whole", ge=1
    )
    pixel_stars: int = key(100, "a pixel counts as at least this many of those", ge=1)
    patch_radius_deg: float = key(4.0, "the largest radius of a patch", gt=0, le=30)
    rim_widths: float = key(
        1.6, "a pixel this many widths from a patch's is in its rim", ge=0, le=3
    )
    rim_stars: int = key(64, "the most that are taken from each pixel of the rim", ge=1)


class ClusterPriorSettings(Section):
    logit_share_sigma: float = key(3.0, "of a Gaussian in the logit of the members' share", gt=0)
    ln_spread: Gaussian = key([-3.0, 1.5], "mean and sigma of ln of the members' spread in E")
    ln_depth: Gaussian = key([-4.5, 1.0], "and of ln of its depth over its distance")
    dust_sigma: LogNormal = key([0.04, 1.5], "median and ln sigma of the dust's variation in E")
    dust_length_deg: LogNormal = key([0.3, 1.0], "likewise, of its correlation length")
    trend_sigma: LogNormal = key([0.03, 0.7], "of the templates' error in E, by type of star")
    star_sigma: LogNormal = key([0.02, 1.0], "of one star's own departure in E")
    error_factor: LogNormal = key([0.7, 0.5], "of a factor on the stars' errors")
    trend_mag: float = key(1.5, "the error by type is correlated over this", gt=0)
    degrees: float = key(4.0, "of Student's t for a star's E: binaries lie far out", gt=0)


class ClusterSettings(Section):
    membership: str | None = key(None, "the column of each row's chance of it; null finds it")
    stars: int = key(1000, "the most that measure what the members share", ge=10, le=10_000)
    parallax_floor_mas: float = key(
        0.011, "the error that its parallaxes share (Vasiliev & Baumgardt 2021)", ge=0, le=1
    )
    feh_error: float = key(0.15, "the templates' in its [Fe/H]", ge=0, le=2)
    fewest_members: int = key(10, "fewer candidates are refused, and fewer members warned of", ge=5)
    max_depth: float = key(0.1, "over its distance: a deeper group draws a warning", gt=0)
    priors: ClusterPriorSettings = key(ClusterPriorSettings, "all are broad")


class CloudSettings(Section):
    least_ebv: float = key(0.05, "mag that a listed one adds, above the dust beside it", ge=0, le=5)
    confidence: float = key(0.975, "in at least this share of the samples", ge=0.5, le=1)
    contrast: float = key(1.5, "times that dust; a smooth disc reaches 1.2", ge=0)
    core_and_flanks_mu: Range = key([0.75, 1.75], "how far a cloud and the dust beside it reach")
    measured_mu: float = key(1.0, "its distance and depth count the dust this near it", gt=0)
    valley: float = key(0.5, "two peaks are apart if the dust falls to this share", ge=0, le=1)
    trimmed: float = key(0.1, "of the samples at each end, in the search for peaks", ge=0, lt=0.5)
    searched_share: float = key(0.25, "a cone is searched while this share is reliable", ge=0, lt=1)
    reliable_share: float = key(0.5, "and a cloud is reliable where this share is", ge=0, lt=1)
    hydrogen_per_a_v: float = key(1.87e21, "atoms per cm2 and mag (Bohlin et al. 1978)", gt=0)
    mass_per_hydrogen: float = key(1.37, "in hydrogen's own, with helium and metals", gt=0)


class MapSettings(Section):
    nside: Nside | None = key(None, "one resolution, in place of pixels that split")
    neighbours: bool = key(True, "pixels are fitted together, in patches; else each is alone")
    min_nside: Nside = key(64, "where pixels start")
    max_nside: Nside = key(4096, "where they stop splitting")
    split_above: int = key(400, "a pixel with more usable stars splits in four", ge=1)
    sliver_share: float = key(
        0.125, "unless a part would have under this share of that", ge=0, le=1
    )
    sliver_factor: float = key(4.0, "and then it splits at this many times more stars", ge=1)
    max_stars: int = key(10_000, "the most stars, taken at random, behind one profile", ge=1)
    tile_stars: int = key(20_000, "about how many rows make a tile; no map depends on it", ge=1)
    part_mb: float = key(256.0, "of a file, that one of the workflow's jobs reads", gt=0)
    star_table: Literal["fits", "parquet"] = key("fits", "or parquet: a folder, for large runs")
    region: list[float] | None = key(None, "[l, b, radius] in degrees: only these rows are mapped")
    check: bool = key(False, "also map two random halves of the stars, and compare them")
    contradiction_sigmas: float | None = key(
        2.0, "where most stars lie this far on one side, it is not reliable", gt=0
    )
    contradiction_stars: int = key(5, "that takes at least this many stars", ge=1)
    contradiction_mu: float = key(0.5, "within this much mu of a node", gt=0)

    @field_validator("region")
    @classmethod
    def _is_a_cone(cls, region: list[float] | None) -> list[float] | None:
        if region is not None and not (
            len(region) == 3 and abs(region[1]) <= 90 and 0 < region[2] <= 180
        ):
            raise ValueError("give l, a latitude b, and a radius above 0, in degrees")
        return region
