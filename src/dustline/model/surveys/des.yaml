name: des
description: Dark Energy Survey, grizY, at the depth of the DR2 coadds.
sources: >-
  griz from PS1: the transformations of DES DR2 (Abbott et al. 2021), quoted at second hand and
  checked against those of Rubin's RTN-099. Y is approximate: one line through RTN-099's PS1 to
  ComCam and ComCam to DES relations. The colour ranges are ours. Extinction: Schlafly &
  Finkbeiner (2011), Table 6. Limits: the 10σ depths in the abstract of Abbott et al., plus 0.75
  for 5σ. Saturation, in median seeing: github.com/DouglasLeeTucker/DESDR2_ABoffsets. The errors
  and the shape of the selection function are PS1's, not fitted to DES.
checked_on_real_stars: false
epoch: 2016.0

bands:  # the transformations start from the public PS1 releases: `offset` is that of ps1_public
  g:
    template:
      {base: ps1_g, offset: 0.020, colour: [ps1_g, ps1_i], terms: [0.020, 0.028],
       colour_range: [-0.7, 3.8]}
    filter: des_g
    paper_extinction: [3.739, 3.237, 3.006, 2.872]
    limit: 25.45
    saturation: 15.2
  r:
    template:
      &r_i {base: ps1_r, offset: 0.033, colour: [ps1_r, ps1_i], terms: [-0.010, -0.142],
       colour_range: [-0.4, 2.5]}
    filter: des_r
    paper_extinction: [2.113, 2.176, 2.205, 2.221]
    limit: 25.15
    saturation: 15.7
  i:
    template:
      {<<: *r_i, base: ps1_i, offset: 0.024, terms: [0.015, -0.155]}
    filter: des_i
    paper_extinction: [1.490, 1.595, 1.644, 1.672]
    limit: 24.55
    saturation: 15.8
  z:
    template:
      {<<: *r_i, base: ps1_z, offset: 0.028, terms: [-0.010, -0.114]}
    filter: des_z
    paper_extinction: [1.175, 1.217, 1.236, 1.247]
    limit: 23.85
    saturation: 15.5
  Y:
    template:
      {base: ps1_y, offset: 0.010, colour: [ps1_i, ps1_z], terms: [0.040, -0.065],
       colour_range: [-0.3, 1.1]}
    filter: des_Y
    paper_extinction: [1.051, 1.058, 1.061, 1.063]
    limit: 22.45
    saturation: 13.6

selection: {forced: true}

columns:
  tags: [decam, monster]
  marks: [COADD_OBJECT_ID, CoadID, ExtClsCoad, EXTENDED_CLASS_COADD, SPREAD_MODEL_I]
  id: [COADD_OBJECT_ID, CoadID]
  photometry:
    - {value: "WAVG_MAG_PSF_{band}", err: "WAVG_MAGERR_PSF_{band}"}
    - {value: "PSF_MAG_APER_8_{band}", err: "PSF_MAG_ERR_APER_8_{band}"}
    - {value: "SOF_PSF_MAG_{band}", err: "SOF_PSF_MAG_ERR_{band}"}
    - {value: ["MAG_PSF_{band}", "PSF_MAG_{band}"], err: ["MAGERR_PSF_{band}", "PSF_MAG_ERR_{band}"],
       generic: true}
    - {value: "{band}magPSF", err: "e_{band}magPSF"}  # VizieR
    - {value: "MAG_AUTO_{band}", err: "MAGERR_AUTO_{band}", generic: true}
    - {value: "FLUX_{band}", ivar: "FLUX_IVAR_{band}", unit: nanomaggy}  # the Legacy Surveys
  galaxy:
    - &class {column: [EXTENDED_CLASS_COADD, ExtClsCoad], above: 1, missing: -9}
    - {<<: *class, column: [EXTENDED_CLASS_WAVG, ExtClsWavg]}
    - {<<: *class, column: EXT_MASH}
    - {<<: *class, column: EXT_COADD}
    - {column: [WAVG_SPREAD_MODEL_I, SPREAD_MODEL_I], above: 0.005}
    - {column: TYPE, equals: REX}  # the Legacy Surveys' models, apart from PSF
    - {column: TYPE, equals: EXP}
    - {column: TYPE, equals: DEV}
    - {column: TYPE, equals: SER}
    - {column: TYPE, equals: COMP}
    - {column: TYPE, equals: SIMP}
  bad_flags:
    - {column: TYPE, equals: DUP}
    - {column: brick_primary, equals: 0}  # the same source again, from an overlap
  bad_band:
    - {column: ["FLAGS_{band}", "{band}Flag"], above: 3}  # worse than blended
    - {column: "IMAFLAGS_ISO_{band}", above: 0}
