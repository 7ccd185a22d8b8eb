# dustline's settings and their defaults, as src/dustline/settings/ defines them.
# Change one with `dustline ... --set key.path=value` or `./run --config ...`.
# Section numbers are those of Green et al. (2014), and docs/model.md has other sources.
# A value with no source in either place is our own choice.

survey: auto                 # by the columns; or shipped surveys and survey files, joined by +
survey_settings: {}          # replaces entries of the survey file, e.g. {selection: {forced: true}}
columns: {}                  # names a catalogue's columns, e.g. {g: G_PSF, g_err: G_SIG}
seed: 0                      # of every random draw
engine: grid                 # how a star is fitted: grid or mcmc
templates: null              # a table in the authors' format, in place of the shipped fit
luminosity_function: null    # likewise
r_v: null                    # the shape of the extinction law; with null, a map measures it
error_floor: null            # mag, added in quadrature to real photometry; null takes the survey's
min_bands: 3                 # a star with fewer is not fitted
evidence_cut: 20.0           # a star is kept if ln Z > ln Z_max - this (§7.1)
flat_priors: false           # no Galactic model, luminosity function or selection (Figure 7)
detection: measured          # which magnitude decides if a band is detected: measured, or noiseless

parallax:                    # a Gaussian likelihood in parallax
  use: true                  # whether a catalogue's parallaxes are used
  zero_point_mas: null       # subtracted from each parallax, in place of Gaia's
  gaia_zero_point: true      # correct Gaia's parallaxes (Lindegren et al. 2021), if no zero point is given
  max_ruwe: 1.4              # a Gaia parallax of higher RUWE is not used
  counts_as_band: true       # a parallax counts towards min_bands
  star_sigmas: 5.0           # a parallax or proper motion of so many sigma overrules a test for galaxies

galaxy:                      # the density of stars: §4.2.1, Table 1
  sun_radius_pc: 8000.0      # the Sun's distance from the Galactic centre
  sun_height_pc: 25.0        # its height above the plane
  thin_length_pc: 2150.0     # scale length of the thin disc
  thin_height_pc: 245.0      # its scale height
  thin_heights: [0.25, 0.4, 0.7, 1.0, 1.35]  # times that, at ages up to 0.15, 1, 3, 6 and 10 Gyr
  thin_lengths: [1.5, 1.4, 1.25, 1.1, 1.0]  # times thin_length_pc, at those ages
  star_formation_gyr: 8.0    # its birth rate falls by e in this time
  thick_length_pc: 3261.0    # scale length of the thick disc
  thick_height_pc: 743.0     # its scale height
  thick_fraction: 0.13       # its density at the Sun, over the thin disc's
  halo_fraction: 0.003       # the halo's density at the Sun, over the thin disc's
  halo_flattening: 0.7       # its axis ratio
  halo_core_pc: 500.0        # the radius inside which it is smoothed
  halo_break_pc: 27800.0     # where its power law steepens
  halo_inner_slope: 2.62     # that law's slope inside the break
  halo_outer_slope: 3.8      # and outside it

metallicity:                 # its prior: §4.2.2, Table 2
  disc_mean: -0.89           # [Fe/H] of the disc's first Gaussian, far from the plane
  disc_sigma: 0.2            # the width of both its Gaussians
  disc_weight: 0.63          # the share of the first
  disc_offset: 0.14          # how much richer the second is
  midplane_rise: 0.8         # how much richer the disc is in the plane
  rise_height_pc: 500.0      # the scale height of that rise
  gradient_per_kpc: -0.06    # of the thin disc, outwards
  gradient_range_kpc: [-4.0, 6.0]  # from the Sun's radius; it levels off beyond
  thin_widths: [0.5, 0.6, 0.7, 0.85, 1.0]  # times the disc's width, at the ages of galaxy.thin_heights
  halo_mean: -1.46           # [Fe/H] of the halo
  halo_sigma: 0.3            # its width
  cluster_mean: null         # one Gaussian at every distance, in place of the disc and halo
  cluster_sigma: 0.1         # its width

population:                  # docs/model.md cites the sizes
  every_age: true            # stars of every age, in place of the paper's one old population
  mr_min: -6.0               # the brightest star
  mr_max: 25.0               # the faintest
  mr_step: 0.05              # spacing of the grid engine's templates in Mr
  feh_step: 0.1              # and in [Fe/H]
  mr_scatter: 0.2            # mag about a template, the same in all bands
  colour_scatter: 0.01       # mag about a template, in each band apart
  log_teff_scatter: 0.005    # dex about a template; widens teff alone
  logg_scatter: 0.1          # likewise, for logg
  binary_fraction: 0.35      # of dwarfs, with uniform mass ratios
  binary_mr_min: 3.5         # brighter stars outshine a companion
  mass_luminosity_slope: 5.0  # a companion's light is its mass ratio to this

extinction:                  # how dust dims each band
  law: filters               # Fitzpatrick's through each filter, or the paper's one number for each band
  r_v_mean: 3.3              # of the prior on a region's R_V (Schlafly et al. 2016)
  r_v_sigma: 0.2             # its width
  star_sigma: 0.1            # a star's R_V scatters by this about its region's
  nside: 64                  # of the cells that each have one R_V in a map
  stars: 600                 # the most stars that measure a cell's R_V
  fewest_stars: 20           # a cell with fewer keeps the prior
  precise_mag: 0.05          # stars with the most bands this precise are taken first
  outlier_evidence: 10.0     # a source this far below ln Z_max counts half
  useful_error: [1.0, 1.5]   # times r_v_sigma: over this range of its error, a measured R_V fades out
  zero_point_error: 0.01     # mag in each band, allowed for in R_V's error

ebv_prior:                   # in `stars`: a broad prior on E about that of profile.disc
  use: true                  # else it is flat, as in the paper and in every map
  ln_sigma: 0.7              # the width of Student's t in ln(E + floor)
  degrees: 6.0               # its degrees of freedom
  floor: 0.02                # mag: an E below this is as good as none

grid:                        # the surface p(mu, E) of each star
  mu_min: 4.0                # the nearest distance modulus
  mu_max: 19.0               # the farthest
  mu_cells: 120              # cells between the two; a profile rounds up to whole segments
  ebv_min: 0.0               # also the bound of the prior on E; may be below 0 (§6.2)
  ebv_max: 5.0               # the largest E
  ebv_step: 0.01             # the step in E
  deepen: true               # a map doubles ebv_max in the pixels whose stars reach it
  edge: 0.95                 # an E above this share of ebv_max is at the edge
  edge_stars: 3              # a pixel's stars reach ebv_max if so many are at the edge
  edge_star_share: 0.02      # and they are at least this share of its stars

mcmc:                        # the per-star sampler of §5.1 and Appendix A
  runs: 4                    # independent ones for each star
  walkers: 20                # in each run
  steps: 2000                # half of them burn-in
  replacement_share: 0.2     # of the moves; the others are stretches
  stretch_scale: 1.5         # the longest stretch
  replacement_bandwidth: 0.3  # in units of the walkers' spread
  max_gelman_rubin: 1.1      # the runs agree below this
  retries: 2                 # each with twice the steps of the last
  evidence_share: 0.05       # of the samples, in the ellipse of Appendix A

profile:                     # reddening along a sightline: §5.3
  sampler: joint             # joint; or for a lone pixel with no selection term, gibbs or the paper's ensemble
  segments: 30               # steps in distance
  chains: 4                  # independent ones for each pixel
  samples: 100               # stored for each pixel
  judged_mu: [6.0, 16.0]     # convergence is judged at the nodes with stars in this range
  min_ess: 50.0              # the fewest effective samples at each of them
  max_r_hat: 1.1             # the largest R-hat allowed there
  burn_in_sweeps: 144        # of each chain, before any is kept
  min_sweeps: 100            # then at least this many
  max_sweeps: 1600           # and at most this many, until they have converged
  stars_in_front: 2          # of the near end of a pixel's reliable range
  stars_behind: 5            # and behind its far end
  selection: true            # normalise the likelihood for the stars that dust hides
  density_sigma: 1.0         # with it, the share by which the density of stars may be off
  density_step_mag: 1.5      # between the knots of that correction
  density_last_stars: 0.5    # it fades to 0 where fewer stars lie behind
  scatter_floor: 0.02        # mag by which a star's E scatters about the profile's
  scatter_share: 0.15        # and, in quadrature, this share of it
  scatter_range: 4.0         # a pixel may take this many times more or less
  hole_share: 0.02           # of the area has any E below the profile's
  outlier_share: 0.03        # of the stars do not follow the profile
  outlier_evidence: 7.0      # this far below ln Z_max, a source is as likely no star
  outlier_multiples: [0.01, 0.05, 0.25, 1.0, 2.5, 6.0]  # of hole_share and outlier_share, that a pixel may take
  outlier_unnoticed: 0.3     # times outlier_share: bad measurements that look like good stars
  outlier_parallax_mas: 5.0  # the range of the parallax of a non-star
  outlier_discount: 3.0      # `stars --dust` divides outlier_share by this
  least_on_grid: 0.9         # a star with less of its posterior on the grid keeps its own mu and E
  prior: disc                # disc, or uniform: alike in every segment
  ln_increment_mean: -4.0    # of the uniform prior
  ln_increment_sigma: 2.0    # its width
  systematics:               # errors that all stars share
    use: true                # whether a map's samples include them
    ebv: 0.046               # mag, from the templates' colours
    ebv_share: 0.03          # of E, from the law at a known R_V
    mu: 0.12                 # mag, from the templates' luminosities
  disc:                      # the disc prior
    height_pc: 134.4         # scale height
    length_pc: 2260.0        # scale length
    ebv_per_kpc: 0.3         # in the plane, at the Sun
    median_share: 0.2        # the median increment over the smooth disc's
    median_floor: 1.0e-06    # mag; reached some 1.5 kpc from the plane
    ln_sigma: 2.5            # the width of ln of an increment
  listing:                   # how the selection term infers a catalogue's limits from its stars
    fewest_stars: 32         # fewer show neither a required band nor a cut in magnitude
    missing_share: 0.02      # a band is required if no more stars lack it
    depth_percentile: 90.0   # a band is at least as deep as this percentile of its magnitudes
    magnitude_cut_ratio: 0.7  # a band was cut if its last 10% span less than this times the next 40%
    magnitude_cut_width: 0.07  # mag by which such a cut is softened
    colour_cut_ratio: 0.6666666666666666  # a colour was cut if its last N stars span less than this times the next 3 N
    colour_cut_stars: 16     # the least N; else it is the square root of the stars
    colour_cut_share: 0.9    # of the stars must have that colour
    colour_cut_width: 0.03   # mag by which such a cut is softened
    leak: 0.01               # of the stars pass any limit
    floor: 0.01              # no dust lowers D below this share of its mean over E
    redness: 0.3             # of the star whose extinction stands for all: a G dwarf
  step:                      # the single step of `dustline cloud`
    foreground_ebv: 0.1      # the mean of the exponential prior on the foreground
    shallow_ebv: 0.03        # the prior is flat in ln(depth + this); less is no step
    warning_probability: 0.16  # a doubt this likely draws a warning
    max_sigmas: 3.0          # and so does a free profile this far from the step

field:                       # the prior that ties a map's pixels together
  layers: 16                 # of dust, each at a distance of its own
  ln_sigma: 0.9              # by which ln of a layer's dust usually varies on the sky
  length_deg: 1.0            # over which it is correlated
  degrees: 4.0               # of freedom: the fewer, the more that sigma varies by layer
  converged_percent: 95.0    # of a patch's pixels; the last few would take as long again
  patch_stars: 16000         # the most usable rows of a patch, which is fitted as a whole
  pixel_stars: 100           # a pixel counts as at least this many of those
  patch_radius_deg: 4.0      # the largest radius of a patch
  rim_widths: 1.6            # a pixel this many widths from a patch's is in its rim
  rim_stars: 64              # the most that are taken from each pixel of the rim

map:                         # pixels and tiles
  nside: null                # one resolution, in place of pixels that split
  neighbours: true           # pixels are fitted together, in patches; else each is alone
  min_nside: 64              # where pixels start
  max_nside: 4096            # where they stop splitting
  split_above: 400           # a pixel with more usable stars splits in four
  sliver_share: 0.125        # unless a part would have under this share of that
  sliver_factor: 4.0         # and then it splits at this many times more stars
  max_stars: 10000           # the most stars, taken at random, behind one profile
  tile_stars: 20000          # about how many rows make a tile; no map depends on it
  part_mb: 256.0             # of a file, that one of the workflow's jobs reads
  star_table: fits           # or parquet: a folder, for large runs
  region: null               # [l, b, radius] in degrees: only these rows are mapped
  check: false               # also map two random halves of the stars, and compare them
  contradiction_sigmas: 2.0  # where most stars lie this far on one side, it is not reliable
  contradiction_stars: 5     # that takes at least this many stars
  contradiction_mu: 0.5      # within this much mu of a node

clouds:                      # those of `dustline region` and of the viewer
  least_ebv: 0.05            # mag that a listed one adds, above the dust beside it
  confidence: 0.975          # in at least this share of the samples
  contrast: 1.5              # times that dust; a smooth disc reaches 1.2
  core_and_flanks_mu: [0.75, 1.75]  # how far a cloud and the dust beside it reach
  measured_mu: 1.0           # its distance and depth count the dust this near it
  valley: 0.5                # two peaks are apart if the dust falls to this share
  trimmed: 0.1               # of the samples at each end, in the search for peaks
  searched_share: 0.25       # a cone is searched while this share is reliable
  reliable_share: 0.5        # and a cloud is reliable where this share is
  hydrogen_per_a_v: 1.87e+21  # atoms per cm2 and mag (Bohlin et al. 1978)
  mass_per_hydrogen: 1.37    # in hydrogen's own, with helium and metals

cluster:                     # `dustline cluster`
  membership: null           # the column of each row's chance of it; null finds it
  stars: 1000                # the most that measure what the members share
  parallax_floor_mas: 0.011  # the error that its parallaxes share (Vasiliev & Baumgardt 2021)
  feh_error: 0.15            # the templates' in its [Fe/H]
  fewest_members: 10         # fewer candidates are refused, and fewer members warned of
  max_depth: 0.1             # over its distance: a deeper group draws a warning
  priors:                    # all are broad
    logit_share_sigma: 3.0   # of a Gaussian in the logit of the members' share
    ln_spread: [-3.0, 1.5]   # mean and sigma of ln of the members' spread in E
    ln_depth: [-4.5, 1.0]    # and of ln of its depth over its distance
    dust_sigma: [0.04, 1.5]  # median and ln sigma of the dust's variation in E
    dust_length_deg: [0.3, 1.0]  # likewise, of its correlation length
    trend_sigma: [0.03, 0.7]  # of the templates' error in E, by type of star
    star_sigma: [0.02, 1.0]  # of one star's own departure in E
    error_factor: [0.7, 0.5]  # of a factor on the stars' errors
    trend_mag: 1.5           # the error by type is correlated over this
    degrees: 4.0             # of Student's t for a star's E: binaries lie far out

calibration:                 # the shipped fits; `./run calibration` rebuilds them from the data
  main_sequence:             # Ivezić et al. (2008), lowest power first
    colour_terms: [-5.06, 14.32, -12.97, 6.127, -1.267, 0.0967]  # Mr by SDSS g - i
    feh_terms: [4.5, -1.11, -0.18]  # plus these by [Fe/H]
    colour_range: [0.2, 4.0]  # where the first holds
  sdss_to_ps1:               # Finkbeiner et al.: PS1 - SDSS in powers of SDSS g - i; y is from SDSS z
    g: [0.00128, -0.10699, 0.00392, 0.00152]
    r: [-0.00518, -0.03561, 0.02359, -0.00447]
    i: [0.00585, -0.01287, 0.00707, -0.00178]
    z: [0.00144, 0.07379, -0.03366, 0.00765]
    y: [0.10403, -0.18755, 0.08333, -0.018]
  join_mr: [2.35, 4.0]       # the cubic between the giant branch and the main sequence
  public_zero_points: [0.02, 0.033, 0.024, 0.028, 0.01]  # grizy: public PS1 less the paper's
  locus_mu_max: 11.5         # farther stars are metal-poor, and left out of the locus
  high_latitude_ebv: 0.02    # the reddening of the locus's stars
  luminosity_function:       # §4.2.3, with the mass function of Chabrier (2001)
    age_gyr: 7.0             # the mean age of the isochrones
    age_sigma_gyr: 2.0       # its width
    feh: -0.5                # their mean [Fe/H]
    feh_sigma: 0.5           # its width
    imf_mass: 0.1            # the peak of the log-normal mass function, in solar masses
    imf_sigma_dex: 0.627     # its width

completeness:                # §4.2.5
  stripe82: null             # a real SDSS catalogue, in place of the simulated one
  ps1: null                  # and a PS1 one of the same sky
  match_arcsec: 1.0          # the radius of a match
  nside: 128                 # of the pixels that each have their own limit
catalog: null                # the workflow maps this file, or list of files, in place of the paper
variant: null                # a name: the workflow then writes to results/variants/NAME/
data_dir: null               # the public data sets; null takes $DUSTLINE_DATA, else data/
download: false              # whether the workflow may fetch data sets that data_dir lacks
download_url: https://raw.githubusercontent.com  # or a mirror, laid out as repo/commit/path

mocks:                       # the stars of the workflow's simulated catalogues (§6)
  stacked: 5000              # Figure 7
  percentiles: 1000          # Figure 8
  sightline: 150             # Figure 9
  table_all: 10000           # Table 3, on each sightline: all stars
  table_row: 1000            # and each range of Mr
  surveys: 4000              # each survey in the comparison

validation:                  # how many simulated pixels `./run validation` fits
  ranks: 200                 # drawn from the prior
  coverage: 100              # with each kind of dust
  contamination: 20          # with each contaminant, deep cloud and R_V
  clouds: 60                 # with one cloud, for `dustline cloud`

# `paper` is the paper's model and priors, with none of dustline's additions.
presets:
  paper:
    detection: noiseless
    survey: ps1
    parallax:
      gaia_zero_point: false
      max_ruwe: null
      counts_as_band: false
      star_sigmas: null
    metallicity:
      midplane_rise: 0.55
    population:
      every_age: false
      mr_min: -1.0
      mr_scatter: 0.0
      colour_scatter: 0.0
      binary_fraction: 0.0
    extinction:
      law: paper
    ebv_prior:
      use: false
    grid:
      deepen: false
    map:
      neighbours: false
      contradiction_sigmas: null
    profile:
      sampler: gibbs
      min_ess: 200.0
      max_r_hat: 1.05
      burn_in_sweeps: 96
      min_sweeps: 150
      max_sweeps: 4000
      selection: false
      scatter_floor: 0.0
      scatter_share: 0.0
      scatter_range: 1.0
      hole_share: 0.0
      outlier_share: 0.0001
      systematics:
        use: false
      prior: uniform
