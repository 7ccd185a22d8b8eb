name: gaia
description: Gaia DR3 and EDR3, G, BP and RP (Vega).
sources: >-
  Each band is the sum of narrow bands that is most like its filter. The offsets are the medians of
  592 stars of NGC 2360 that PS1 also measured. Errors: those of NGC 2477 and 3960. The faint end of
  BP and the flux excess: Riello et al. (2021), quoted at second hand. The limit of G, the
  saturation and the floors are our choice, and the shape of the selection function is PS1's.
checked_on_real_stars: true  # NGC 2477, NGC 3960 and M29
epoch: 2016.0
vizier:
  table: I/355/gaiadr3
  columns: [Source, RA_ICRS, DE_ICRS, Plx, e_Plx, pmRA, e_pmRA, pmDE, e_pmDE, RUWE, nueff, pscol,
            Gmag, e_Gmag, BPmag, e_BPmag, RPmag, e_RPmag, Gal]

bands:
  BP:
    template: {mix: {sdss_u: 0.106, ps1_g: 0.643, ps1_r: 0.251}, offset: 0.010}
    corrected_as: gaia_BP
    filter: gaia_BP
    limit: 20.6
    errors: {at_limit: 0.074}
    saturation: 4.0
    faintest: 20.3  # fainter ones come out too bright
    aliases: [G_BP]
  G:
    template:
      mix: {sdss_u: 0.051, ps1_g: 0.357, ps1_r: 0.308, ps1_i: 0.205, ps1_z: 0.069, ps1_y: 0.009}
      offset: -0.092
    corrected_as: gaia_G
    filter: gaia_G
    limit: 20.7
    # G measures the same photons as BP and RP. With twice their floor, it adds little to them.
    errors: {floor: 0.04, at_limit: 0.0065, scale: 1.5}
    saturation: 6.0
  RP:
    template: {mix: {ps1_r: 0.139, ps1_i: 0.552, ps1_z: 0.290, ps1_y: 0.019}, offset: -0.344}
    corrected_as: gaia_RP
    filter: gaia_RP
    limit: 21.2
    saturation: 4.0
    aliases: [G_RP]

errors: {floor: 0.02, at_limit: 0.16, scale: 1.25}

columns:
  tags: [gaiadr3, gaiaedr3, gaiadr2, gdr3, gedr3, gdr2, dr3, edr3]
  id: [source_id, Source]
  photometry:
    - &archive
      value: "phot_{band}_mean_mag"
      err: ["phot_{band}_mean_mag_error", "phot_{band}_mean_mag_err", "e_{band}mag"]
      snr: "phot_{band}_mean_flux_over_error"
      flux: "phot_{band}_mean_flux"
      flux_err: "phot_{band}_mean_flux_error"
    - &vizier
      {value: "{band}mag", err: "e_{band}mag", snr: "RF{band}", flux: "F{band}", flux_err: "e_F{band}",
       generic: true}
    - <<: *archive
      value: "phot_{band}_mean_flux"
      zero_points: &zero_points {G: 25.6874, BP: 25.3385, RP: 24.7479}  # of 1 electron a second
    - {<<: *vizier, value: "F{band}", zero_points: *zero_points}
    - {value: "{band}", err: "e_{band}", spelled: {G: GAIAmag, BP: gaiabp, RP: gaiarp}}  # TESS's catalogue
  colours:
    - {bands: [G, RP], value: [g_rp, Gmag-RPmag]}
    - {bands: [BP, G], value: [bp_g, BPmag-Gmag]}
    - {bands: [BP, RP], value: [bp_rp, BPmag-RPmag], err: [e_bp_rp, bp_rp_err, bp_rp_error, e_BPmag-RPmag]}
  galaxy:
    - {column: [in_galaxy_candidates, Gal], equals: 1}
  # BP and RP are summed over a window, so a neighbour, a nebula or a galaxy adds to them.
  flux_excess:
    zero_points: *zero_points
    expected:  # their flux over G's, by BP − RP
      [[-1, 1.153], [0, 1.154], [0.5, 1.179], [1, 1.217], [1.5, 1.270], [2, 1.335], [2.5, 1.407],
       [3, 1.481], [4, 1.620], [7, 2.041]]
    tolerance:  # by G: 3σ, and at least 0.05
      [[15.5, 0.05], [17, 0.081], [18, 0.115], [19, 0.164], [20, 0.234], [21, 0.331]]
