# Why a claim does not reproduce, or is not tested, with the default settings and this kind of data.
# A test keeps docs/paper.md in step.

- claims: [table3_low_8to10_de_50]
  data: simulated
  why: >-
    These posteriors have a second mode, a bluer star behind much more dust. It holds about half the
    draws, so a slight change of weight moves the median far.

- claims: [table3_low_10to12_dd_84, table3_low_10to12_de_84]
  data: simulated
  why: >-
    A second mode, a bluer star behind much more dust, holds about a fifth of the draws, and past
    16% the 84th percentile jumps into it.

- claims: [table3_high_6to8_dd_84]
  data: simulated
  why: >-
    Probably our giant branch, a refit of one never published: this tail is where dwarfs are taken
    for brighter stars.

- claims:
    - shipped_table3_low_8to10_dd_50
    - shipped_table3_low_8to10_de_50
    - shipped_table3_low_10to12_dd_84
    - shipped_table3_low_10to12_de_84
  data: simulated
  why: >-
    These posteriors have a second mode, a bluer star behind much more dust, which holds more with
    the shipped luminosity function.

- claims:
    - shipped_table3_high_all_dd_84
    - shipped_table3_high_dwarfs_dd_84
    - shipped_table3_high_8to10_dd_84
    - shipped_table3_high_8to10_de_84
  data: simulated
  why: >-
    The shipped luminosity function has half as many K and early M dwarfs, so they are more often
    taken for brighter stars.

- claims: [threshold]
  data: stand-in
  why: >-
    The lenient cut admits 33 more of Orion's stars. They move E most at μ = 17.5, where stars
    are few, and by 0.05 at the cloud's front edge. From μ = 8.5 to 16 it moves by less than 0.01.

- claims: [conclusion_low_upper, conclusion_low_lower, conclusion_high_lower]
  data: simulated
  why: >-
    The conclusion disagrees with the paper's own Table 3, which is the one that reproduces.

- claims: [flat_bias_ebv]
  data: simulated
  why: >-
    Flat priors bias the median distance but not the median reddening. The paper calls this bias the
    lesser, and gives no number.

- claims: [cloud_width, cloud_error]
  data: simulated
  why: >-
    Ours are smaller: 150 stars fix a mean reddening better than the 0.05 by which each scatters.
    The band is also narrower than the error, since the paper's likelihood has no term for that
    scatter and its prior favours a steady rise.

- claims: [evidence_cut_share]
  data: stand-in
  why: >-
    Our 484 sources are from the public release. The paper blames most of its failures on bad
    photometry, and its Z_max may differ from ours.

- claims: [reddening_scatter_modes]
  data: stand-in
  why: >-
    Probably because our two reddenings share their PS1 photometry, and the modes too have the Mr <
    6 prior.

- claims: [completeness_offset, completeness_width]
  data: simulated
  why: >-
    The pair of catalogues is simulated with those values.
