name: lsst
description: The Rubin Observatory's LSST, ugrizy. Mocks have the depth of one visit.
sources: >-
  grizy from PS1 and u from SDSS: Rubin's RTN-099 (February 2026), for the commissioning camera.
  u is approximate: the note's three pieces are synthetic, and have 0.02 to 0.06 mag of scatter.
  They step by 0.06 and 0.05 mag where they meet, so each step is spread over 0.04 mag of g - i.
  Extinction: Schlafly & Finkbeiner (2011), Table 6. Mock limits: one visit, from Rubin's
  SMTN-002. Limits: the ten-year design depths of Ivezić et al. (2019); saturation: the usual
  figures for 15 s; both are quoted at second hand. The errors and the shape of the selection
  function are PS1's, not fitted to Rubin.
checked_on_real_stars: false
epoch: 2026.0

bands:  # the transformations start from the public PS1 releases: `offset` is that of ps1_public
  u:
    template:
      {base: sdss_u, colour: [sdss_g, sdss_i],
       points: [[-1.1, 0.093], [-0.9, 0.039], [-0.75, -0.03], [-0.6, -0.122], [-0.42, -0.265],
                [-0.38, -0.341], [0.2, -0.237], [0.78, -0.144], [0.82, -0.192], [2, -0.369],
                [3, -0.532], [4, -0.707]]}
    filter: lsst_u
    paper_extinction: [5.243, 4.145, 3.652, 3.373]
    limit: 26.1
    mock_limit: 23.70
    saturation: 14.7
  g:
    template:
      &g_i {base: ps1_g, offset: 0.020, colour: [ps1_g, ps1_i], terms: [0.019, 0.036],
       colour_range: [-0.7, 2.9]}
    filter: lsst_g
    paper_extinction: [3.739, 3.237, 3.006, 2.872]
    limit: 27.4
    mock_limit: 24.97
    saturation: 15.7
  r:
    template:
      {<<: *g_i, base: ps1_r, offset: 0.033, terms: [0.001, -0.004]}
    filter: lsst_r
    paper_extinction: [2.245, 2.273, 2.286, 2.294]
    limit: 27.5
    mock_limit: 24.52
    saturation: 15.8
  i:
    template:
      {<<: *g_i, base: ps1_i, offset: 0.024, terms: [0.016, -0.014]}
    filter: lsst_i
    paper_extinction: [1.571, 1.684, 1.737, 1.767]
    limit: 26.8
    mock_limit: 24.13
    saturation: 15.8
  z:
    template:
      {base: ps1_z, offset: 0.028, colour: [ps1_i, ps1_z], terms: [-0.004, -0.017],
       colour_range: [-0.3, 0.8]}
    filter: lsst_z
    paper_extinction: [1.259, 1.323, 1.353, 1.370]
    limit: 26.1
    mock_limit: 23.56
    saturation: 15.3
  y:
    template:
      {base: ps1_y, offset: 0.010, colour: [ps1_z, ps1_y], terms: [0.010, -0.040],
       colour_range: [-0.3, 0.5]}
    filter: lsst_y
    paper_extinction: [1.075, 1.088, 1.094, 1.098]
    limit: 24.9
    mock_limit: 22.55
    saturation: 13.9

selection: {forced: true}

columns:
  tags: [rubin, comcam, lsstcam, monster]
  marks: [refExtendedness, detect_isPrimary]
  photometry:
    - {value: "{band}_psfFlux", err: "{band}_psfFluxErr", unit: nJy}
    - {value: "psFlux_{band}", err: "psFluxErr_{band}", unit: nJy}
    - {value: "{band}_psfMag", err: "{band}_psfMagErr"}
    - {value: "{band}_gaap1p0Flux", err: "{band}_gaap1p0FluxErr", unit: nJy}
    - {value: "{band}_gaapOptimalFlux", err: "{band}_gaapOptimalFluxErr", unit: nJy}
  galaxy:
    - {column: [refExtendedness, extendedness, i_extendedness], above: 0.5}
    - {column: r_extendedness, above: 0.5}
  bad_flags:
    - {column: detect_isPrimary, equals: 0}  # a blend's parent, or the source again from an overlap
  bad_band:
    - {column: "{band}_psfFlux_flag", equals: 1}
    - {column: "{band}_pixelFlags_saturatedCenter", equals: 1}
