# The sections of the report, in order, each under the name of its file if it has one.
# `claims` has the beginnings of the ids that belong to it.

fig01_templates:
  name: Figure 1
  title: Stellar templates
  caption: >-
    The colours of the stellar templates against absolute magnitude, one line for each metallicity.
    Dwarfs follow the stellar locus, and metal-poor ones are fainter at a given colour. Giants are a
    straight-line fit to globular clusters. The hook between Mr = 2.35 and 4 is a cubic that joins
    the two, not a model of the subgiant branch.

fig02_distance_prior:
  name: Figure 2
  title: The distance prior
  caption: >-
    How likely a star towards (90°, 10°) is to lie at each distance before its photometry is known,
    on a linear and a logarithmic scale. The disc is green, the halo purple and their sum grey. The
    halo's curve has a kink where its power law steepens. The survey's selection is not included.

fig03_metallicity_prior:
  name: Figure 3
  title: The metallicity prior
  caption: >-
    The prior on metallicity at each height above the Sun, with its mean dashed. Disc stars grow
    poorer in metals with height. Above a few kpc the halo takes over, and it has one distribution
    everywhere.

fig04_completeness:
  name: Figure 4
  title: The completeness of PS1
  claims: [completeness_]
  caption: >-
    The share of Stripe 82 stars that PS1 also detects, against how far they lie past the local 5σ
    limit. The blue line and band are the median and the middle 68% of the 27′ pixels, and the dots
    pool them. The solid black line is the fitted selection function, the same in all five bands;
    the dashed one adds the fitted floor of false matches. A figure stamped SIMULATED comes from
    catalogues simulated with the paper's own values: it tests the method and says nothing about
    PS1.

fig05_reddening_vector:
  name: Figure 5
  title: The reddening vector
  caption: >-
    Distance and reddening by eye. Removing dust moves the observed star (1) down the grey line,
    which meets the main sequence twice. So the star is either a red dwarf behind little dust (2) or
    a bluer star behind much more (3), and its posterior has two modes. Each solution's absolute
    magnitude then gives its distance.

fig06_single_stars:
  name: Figure 6
  title: Posteriors of single stars
  caption: >-
    The posteriors of four simulated stars towards (90°, 10°), sampled by MCMC, on a square-root
    scale. Green dots are the truths. One star is drawn at random from each of four ranges of
    absolute magnitude. Each ridge follows the stellar locus: up the main sequence as distance and
    reddening grow, over the turn-off, and down the giant branch.

fig07_stacked_stars:
  name: Figure 7
  title: Bias and width of the fits
  claims: [unbiased_, noisy_, flat_]
  caption: >-
    Posteriors of simulated stars towards (90°, 20°), each moved so that its truth is at the origin,
    then summed, on a linear scale. The lower panels fit the same stars with flat priors, and those
    on the right have three times the photometric errors. The margins show each offset alone, shaded
    from the 15.87th to the 84.13th percentile. Contours are at 2, 10 and 50% of the peak.

fig08_percentiles:
  name: Figure 8
  title: Percentiles of the truth
  claims: [uniform_percentiles]
  caption: >-
    For each simulated star towards (90°, 10°), the share of its MCMC posterior that is less dense
    than at the truth. Correct posteriors make this uniform. A uniform sample keeps all its bins
    inside the dark band half of the time, and inside the light band 95% of the time.

fig09_sightline:
  name: Figure 9
  title: A cloud recovered
  claims: [cloud_]
  caption: >-
    A simulated cloud (dashed) recovered from the stars around it, which scatter about its
    reddening. The large panel has their MCMC posteriors summed, with the contrast stretched at each
    distance. The curves are profiles drawn from the posterior, blue where probable and red where
    not; the green one is the most probable. The small panels zoom in on four of the stars, near to
    far, under the same profiles. Red rings are their truths.

fig10_colours:
  name: Figure 10
  title: Colours and evidence
  claims: [evidence_cut_]
  caption: >-
    The dereddened colours of every five-band source in a high-latitude field that took no part in
    the fit of the templates (black line, at [Fe/H] = −0.5). Blue points suit the stellar model; the
    colour turns orange at the evidence cut, and red beyond. Sources far from the line that still
    pass have large errors. A figure stamped SIMULATED shows mock stars, which hold no outliers.

fig11_clusters:
  name: Figure 11
  title: Clusters against the templates
  claims: [main_sequence_]
  caption: >-
    Four clusters, dereddened and moved to their catalogue distances, under the templates for their
    catalogue metallicities (black). Stars are coloured by evidence, and the red arrow shows how
    dust would move one. ΔMr is the median of the dwarfs' Mr minus the templates' at the same
    colour. M53 and NGC 5466 are SDSS stars transformed to PS1, field stars included. The ridge line
    of M5 has no stars to colour, and was left out of the fit of the giant branch. The main
    sequences follow the templates, the subgiants do not, and the blue horizontal branch has no
    template at all. A figure stamped SIMULATED shows clusters drawn from the templates themselves.

fig12_reddenings:
  name: Figure 12
  title: Reddenings against spectra
  claims: [reddening_]
  caption: >-
    Reddenings from photometry alone minus those from spectroscopic temperatures, in bins of the SFD
    map's reddening, with the number of stars under each bin. Left: the mode of each star's surface
    against the spectroscopic mean. Right: 100 samples of each. Grey is the histogram of a bin, and
    the blue lines are its median and middle 68%. The prior allows only Mr < 6, and E may be
    negative. The dwarfs' two reddenings share their PS1 photometry, so the scatter is less than
    independent data would give, and few have E above 0.5. Those of the M67 stars are independent. A
    figure stamped SIMULATED shows mock stars.

table1:
  name: Table 1
  title: The density of stars
  caption: >-
    The thin disc, thick disc and halo behind the distance prior, with the values that this run
    used. The defaults are the paper's, which it takes from Jurić et al. (2008) and Sesar et al.
    (2011).

table2:
  name: Table 2
  title: The metallicity prior
  caption: >-
    The metallicity distributions of the disc and the halo, with the values that this run used. The
    defaults are the paper's, which it takes from Ivezić et al. (2008) and Bond et al. (2010).

table3:
  name: Table 3
  title: Typical errors
  claims: [table3_]
  caption: >-
    How far draws from the posteriors of simulated stars fall from the truth, as percentiles of the
    error in distance and in reddening. The low sightline is (45°, 0°) with reddenings up to 2, the
    high one the North Galactic Pole with up to 0.1. Fits may go down to a reddening of −0.25.
    Dwarfs have 4 < Mr ≤ 12.

table3_shipped:
  name: Table 3 again
  title: With dustline's luminosity function
  claims: [shipped_table3_]
  caption: >-
    Table 3 again, with dustline's own luminosity function in place of the authors'.

conclusion:
  name: Conclusion
  title: Typical errors in distance
  claims: [conclusion_]
  caption: >-
    The errors that the paper's conclusion quotes, against our rows for all stars in Table 3.

threshold:
  name: Section 7.1
  title: The evidence threshold
  claims: [threshold]
  caption: >-
    One sightline's profile, fitted with half and with twice the threshold of the evidence cut that
    Figure 10 shows. The stars are in Orion, or are simulated if there is no data folder.

surveys:
  name: Beyond the paper
  title: The precision of each survey
  caption: >-
    What each survey would measure for simulated stars towards (90°, 20°), all behind a reddening of
    0.5 mag. They have no parallaxes, which would help Gaia's bright stars most. An error is half of
    a star's 68% interval. Stars of one kind and brightness are compared, and a curve ends where its
    survey runs out of them. The sample of ps1_2mass is those stars that all eight bands detect.
    Two shipped surveys are left out: ps1_public differs from ps1 only in its zero points, and wise
    has too few bands to stand alone.
