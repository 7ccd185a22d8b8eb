# The tables of docs/validation.md, by the names in that page's marker comments.
#
# A column is a heading and the pattern of its results' names. A row is a label, the quantity that
# fills the pattern's {}, a format and, if there is one, the quantity to show after "±".
tables:
  distances:
    title: Real stars against Gaia
    columns: &against_gaia
      Orion, each alone: Orion against Gaia/{}
      M67, each alone: M67 against Gaia/{}
      M29, each alone: m29/alone_{}
      M29, given the map: m29/{}
    rows:
      - [stars, stars, .0f]
      - [median offset in μ (mag), offset, +.3f, offset_err]
      - [Gaia inside the 68% interval, coverage, .0%]
      - [median half-width of μ (mag), half_width, .2f]
  m-dwarfs:
    title: Real nearby stars against Gaia
    columns: &m_dwarfs
      M dwarfs of M_G 8.5 to 10: nearby M dwarfs/{}_8.5_to_10
      M dwarfs of M_G 10 to 12: nearby M dwarfs/{}_10_to_12
      M dwarfs of M_G 12 to 14: nearby M dwarfs/{}_12_to_14
    rows:
      - [median offset in μ (mag), offset, +.2f]
      - [Gaia inside the 68% interval, coverage, .0%]
  faintest:
    title: Real M dwarfs with parallaxes
    columns: {M_G over 14: "nearby M dwarfs/{}"}
    rows:
      - [stars that are `ok`, ok_past_14, .0%]
  both-models:
    title: Real stars
    columns: &both_models {Paper's model: "paper/{}", Default model: "{}"}
    rows:
      - ["Orion: median offset in μ (mag)", Orion against Gaia/offset, +.2f]
      - [… Gaia inside the 68% interval, Orion against Gaia/coverage, .0%]
      - [… half-width over the paper's model's, Orion against Gaia/half_width_over_papers, .2f]
      - ["M67: median offset in μ (mag)", M67 against Gaia/offset, +.2f]
      - [… Gaia inside the 68% interval, M67 against Gaia/coverage, .0%]
      - [… half-width over the paper's model's, M67 against Gaia/half_width_over_papers, .2f]
      - ["Orion's thin cloud at 418 pc, with parallaxes (pc)", Orion's dust/cloud, .0f]
      - [… without, Orion's dust/cloud_without_parallaxes, .0f]
      - ["Orion's profile: rise in E from 2 to 30 kpc, where there is no dust", Orion's dust/rise_2_to_30_kpc, .2f]
      - [… shift in E at its far end under a cut at r < 19, Orion cut at r = 19/cut_shift, +.2f]
      - ["M29's profile: the same under a cut at r < 20", M29 cut at r = 20/cut_shift, +.2f]
  sfd:
    title: "Real dwarfs: E less the SFD map's (mag)"
    columns: *both_models
    rows:
      - [scatter, dwarfs against SFD/scatter, .3f]
      - ["median, SFD < 0.1", dwarfs against SFD/bias_below_0.1, +.3f]
      - ["median, SFD 0.1 to 0.3", dwarfs against SFD/bias_0.1_to_0.3, +.3f]
      - ["median, SFD > 0.3", dwarfs against SFD/bias_above_0.3, +.3f]
  types:
    title: "Real clusters: range of E over the bins (mag)"
    columns: &by_type
      Praesepe: Praesepe/{}
      M67: M67/{}
      NGC 188: NGC_188/{}
      NGC 2360: NGC_2360/{}
      NGC 2477: NGC_2477/{}
      NGC 3960: NGC_3960/{}
    rows:
      - ["dwarfs, G − μ from 3.5 to 8.5", range_of_dwarfs, .3f]
      - [with the turn-off and the M dwarfs, range_of_all, .3f]
  spectra:
    title: Real stars against their spectra
    columns: {Dwarfs: "stars with spectra/dwarfs_{}", Giants: "stars with spectra/giants_{}"}
    rows:
      - ["Teff: median offset ± scatter (K)", teff_offset, +.0f, teff_scatter]
      - [… inside the 68% interval, teff_coverage, .0%]
      - ["log g: median offset ± scatter", logg_offset, +.2f, logg_scatter]
      - [… inside the 68% interval, logg_coverage, .0%]
  green:
    title: "Real stars: rms error of the predicted magnitudes"
    columns: {Dwarfs: "given their spectra/dwarfs_{}", Giants: "given their spectra/giants_{}"}
    rows:
      - [by our templates, colours_ours, .3f]
      - [by the model of Green et al. (2021), colours_green, .3f]
  skies:
    title: Simulated skies
    columns: &skies {"`plane`": "plane/{}", "`outer`": "outer/{}", "`cloud`": "cloud/{}"}
    rows:
      - ["scaled error of the map: rms", map_error, .1%]
      - [… mean, map_bias, +.1%]
      - [… mean in the deepest quarter, deepest_quarter_bias, +.1%]
      - ["truth inside the 68% interval: of a pixel", map_coverage, .0%]
      - [… of the mean of all pixels, mean_coverage, .0%]
      - [… of a star's `ebv_map`, ebv_map_coverage, .0%]
      - [… of a star's `mu_map`, mu_map_coverage, .0%]
      - [median offset of `mu_map` (mag), mu_map_offset, +.3f]
      - [median error in `ebv_50` of hot stars (mag), hot_ebv_error, +.2f]
      - [stars that are not `ok`, not_ok, .2%]
      - [pixels that converged, converged, .0%]
      - [R_V, r_v, .2f, r_v_err]
  gaia-fields:
    title: Real Gaia fields
    columns: &gaia_fields
      NGC 7419: gaia_ngc7419/{}
      l = 120°: gaia_l120/{}
      FSR 0338: gaia_fsr0338/{}
      Berkeley 73: gaia_ber73/{}
    rows:
      - [E at μ = 14, ebv_at_mu_14, .2f]
      - [… in Bayestar 2019, ebv_at_mu_14_published, .2f]
      - [rms scaled difference from Bayestar 2019, from_published, .0%]
      - [scaled shift under a cut at G < 18, shift_by_magnitude_cut, .1%]
      - [… at parallaxes over 5σ, shift_by_parallax_cut, .1%]
      - [… at BP − RP > 1.2, shift_by_colour_cut, .1%]
      - [gain on held-out stars, held_out_gain, .3f, held_out_gain_err]
  orion-a:
    title: Real stars of Orion A, from 2MASS
    columns: {Result: "orion_a/{}"}
    rows:
      - ["E over Planck's: median ± scatter of its pixels", ratio_to_planck, .2f, ratio_scatter]
      - [correlation of the logarithms, ln_correlation, .2f]
      - ["mean rise in E from 0.8 to 3 kpc, where there is no dust", rise_0.8_to_3_kpc, .2f]
      - ["area with E > 0.2 at 250 pc, where there is none", dusty_at_250_pc, .1%]
      - [area that converged, converged, .0%]
      - [area flagged `at_edge`, at_edge, .1%]
  real-maps:
    title: Other real maps
    columns: &result {Result: "{}"}
    rows:
      - ["M29's field from PS1 with parallaxes: median E of the bright members", m29/members_ebv, .2f]
      - [… five-band stars that fail the evidence cut, m29/five_band_outliers, .1%]
      - [… R_V, m29/r_v, .2f, m29/r_v_err]
      - ["… E at 1.6 kpc from Gaia alone, over that from PS1", gaia/m29_gaia_over_ps1, .2f]
      - ["M29's field without parallaxes: E at μ = 12", m29/ebv_at_mu_12, .2f]
      - [… in Bayestar 2019, m29/ebv_at_mu_12_published, .2f]
      - [… rms scaled difference from Bayestar 2019, m29/from_published, .0%]
      - ["NGC 2477's members alone: E at twice their distance (Planck: 0.55)", narrow_lists/members_ebv_twice_as_far, .2f]
      - ["Ophiuchus, parallaxes of 5 to 9 mas alone: E at 100 pc, in front of the cloud", narrow_lists/ebv_at_100_pc, .2f]
  pixels:
    title: Simulated pixels
    columns:
      Sharp clouds: mocks/sharp dust{}
      Smooth: mocks/smooth dust{}
      Smooth, no scatter: mocks/smooth, even dust{}
    rows:
      - [truth inside the profile's 68% band, ": nodes in the 68% band", .0%]
      - [pixels that converged, ": pixels converged", .0%]
      - [truth inside `mu_map`'s 68% interval, ", in the plane: stars in mu_map's 68%", .0%]
      - ["`mu_map` narrower than `mu` by", ", in the plane: mu_map tighter by", .0%]
      - [… if the true profile were known, ", in the plane: the true profile would give", .0%]
  trials:
    title: Simulated pixels, by both models
    columns: {Paper's model: "paper/mocks/{}", Default model: "mocks/{}"}
    rows:
      - ["truth inside the 68% band: sharp clouds", "sharp dust: nodes in the 68% band", .0%]
      - [… smooth dust, "smooth dust: nodes in the 68% band", .0%]
      - ["fitted over true E of a cloud with holes in 5% of its area: E = 3", "E = 3 with holes: median fitted over true", .2f]
      - [… E = 4, "E = 4 with holes: median fitted over true", .2f]
      - ["worst error in R_V behind E = 1.5: R_V = 2.6", "R_V = 2.6 behind E = 1.5: worst error", .2f]
      - [… 3.3, "R_V = 3.3 behind E = 1.5: worst error", .2f]
      - [… 4.2, "R_V = 4.2 behind E = 1.5: worst error", .2f]
      - ["nodes that move by under 1σ if 10% of the rows are galaxies", "10% galaxies: nodes that move less than 1 sigma", .0%]
      - [… are quasars, "10% quasars: nodes that move less than 1 sigma", .0%]
      - [… have a bad band, "10% bad photometry: nodes that move less than 1 sigma", .0%]
  neighbours:
    title: Simulated fields with parallaxes, one for each trial
    columns: {Result: "fields/{}"}
    rows:
      - ["16 pixels behind three patchy clouds: error with neighbours, over that without", error_over_alone, .2f]
      - ["a cloud in one pixel of 16: the share of it found there", lone_cloud_kept, .0%]
      - [… the most in another pixel, lone_cloud_leaked, .0%]
      - ["a cloud at 1 kpc with `--segments 120`: worst error in distance, of 4 pixels", fine_cloud_offset, .1%]
  ranks:
    title: Simulated from the prior
    columns: {Result: "ranks/{}"}
    rows:
      - ["truth inside the 68% band, in the reliable range", coverage_68, .0%, coverage_68_err]
      - [… inside the 95% band, coverage_95, .0%, coverage_95_err]
      - ["mean rank at μ = 10, which should be 0.5", mean_at_10, .2f]
      - [… at μ = 15, mean_at_15, .2f]
  real-clouds:
    title: Real clouds
    columns: *result
    rows:
      - ["`region`, Orion A from 2MASS: clouds listed", orion_a/clouds, .0f]
      - [… the first (pc), orion_a/cloud_1_pc, .0f]
      - ["`region`, M29's first cloud, near 900 pc: with parallaxes (pc)", m29/cloud_1_pc, ",.0f"]
      - [… without, m29/cloud_1_pc_without_parallaxes, ",.0f"]
      - ["`region`, M29's second, near 2,200 pc: with parallaxes (pc)", m29/cloud_2_pc, ",.0f"]
      - [… without, m29/cloud_2_pc_without_parallaxes, ",.0f"]
      - ["`region`, NGC 7419's field from Gaia: the first (pc)", gaia_ngc7419/cloud_1_pc, ",.0f"]
  simulated-clouds:
    title: Simulated clouds, with no parallaxes
    columns: *result
    rows:
      - ["`cloud`, one cloud: true distance inside the 68% interval", "mocks/one cloud: distance in its 68%", .0%]
      - [… true depth inside it, "mocks/one cloud: depth in its 68%", .0%]
      - ["`cloud` warns that one step does not fit: with one cloud", clouds/warned_with_one, .0%]
      - [… with two, clouds/warned_with_two, .0%]
      - ["`region`, two sharp clouds: the share that is listed", clouds/found, .0%]
      - [… true distance inside the 68% interval, clouds/distance_coverage, .0%]
      - [… true depth inside it, clouds/depth_coverage, .0%]
      - [… pixels with a false cloud, clouds/false_among_sharp, .0%]
      - ["`region`, smooth dust: pixels with a false cloud", clouds/false_in_smooth, .0%]
  clusters:
    title: Real clusters
    columns: &clusters
      Praesepe: clusters/praesepe_{}
      M67: clusters/NGC_2682_{}
      NGC 188: clusters/ngc188_{}
      NGC 2360: clusters/NGC_2360_{}
      NGC 2477: clusters/NGC_2477_{}
      NGC 3960: clusters/NGC_3960_{}
    rows:
      - [distance (pc), distance_pc, ",.0f"]
      - [… the catalogues' mean, distance_pc_published, ",.0f"]
      - [A_V, a_v, .2f]
      - [… the catalogues' mean, a_v_published, .2f]
      - ["[Fe/H]", feh, +.2f]
  members:
    title: Real members, from Gaia and 2MASS
    columns: *result
    rows:
      - ["NGC 2477's held-out main sequence: width in BP − RP as seen", clusters/NGC_2477_width_as_seen, .3f]
      - [… de-reddened by `dustline cluster`, clusters/NGC_2477_width, .3f]
      - ["NGC 2477, each star alone: median A_V", gaia/NGC_2477_a_v, .2f]
      - [… half the 16 to 84% range of E, gaia/NGC_2477_half_range, .3f]
      - ["NGC 3960, each star alone: median A_V", gaia/NGC_3960_a_v, .2f]
      - [… half the 16 to 84% range of E, gaia/NGC_3960_half_range, .3f]

# The summary shows the best and the worst case of each measure. A row is an output, a measure, its
# format, its ideal value, its cases (as columns are above), and the quantities to try in each.
summary:
  - ["[A star's distance](#real-stars), with no parallax", median offset in μ from Gaia (mag), +.2f, 0,
     {<<: [*against_gaia, *m_dwarfs]}, [offset]]
  - ["", 68% intervals that hold, .0%, 0.68, {<<: [*against_gaia, *m_dwarfs]}, [coverage]]
  - ["[A star's E](#stars-of-known-reddening)", median error (mag), +.2f, 0,
     {dwarfs in thin dust: dwarfs against SFD/bias_below_0.1,
      dwarfs behind E > 0.3: dwarfs against SFD/bias_above_0.3,
      hot stars in the simulated plane: plane/hot_ebv_error}, [""]]
  - ["", range over a cluster's types of star (mag), .2f, 0, *by_type, [range_of_all]]
  - ["[A simulated map](#simulated-skies)", rms scaled error, .0%, 0, *skies, [map_error]]
  - ["", 68% bands that hold, .0%, 0.68, *skies, [map_coverage]]
  - ["[A real map](#real-maps)", rms scaled difference from Bayestar 2019, .0%, 0,
     {<<: *gaia_fields, M29: "m29/{}"}, [from_published]]
  - ["", scaled shift when the catalogue is cut, .0%, 0, *gaia_fields,
     [shift_by_magnitude_cut, shift_by_parallax_cut, shift_by_colour_cut]]
  - ["[A cloud](#clouds)", distance against the published one, +.0%, 0,
     {Orion with parallaxes: "Orion's dust/cloud_{}",
      Orion without parallaxes: "Orion's dust/cloud_without_parallaxes_{}",
      Orion A: "orion_a/cloud_1_pc_{}",
      M29 with parallaxes: "m29/cloud_1_pc_{}",
      M29 without parallaxes: "m29/cloud_1_pc_without_parallaxes_{}"}, [relative_error]]
  - ["", "depth of a dense one, over the reference", .2f, 1,
     {simulated with E = 3: "mocks/E = 3 with holes: median fitted over true",
      simulated with E = 4: "mocks/E = 4 with holes: median fitted over true",
      Orion A against Planck: orion_a/ratio_to_planck}, [""]]
  - ["[A cluster](#open-clusters)", distance against the catalogues' mean, +.1%, 0, *clusters,
     [distance_pc_relative_error]]
  - ["", A_V less their mean (mag), +.2f, 0, *clusters, [a_v_error]]
