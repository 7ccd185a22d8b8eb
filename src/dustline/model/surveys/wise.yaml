name: wise
description: AllWISE, W1 and W2 (Vega). It has two bands, so join it to another survey.
sources: >-
  Polynomials through Table 2 of Davenport et al. (2014), a locus of dwarfs. Errors: those of the
  stars of M67. Limits, saturation and zero points: the usual figures for AllWISE, from memory. The
  floor is our choice, and the shape of the selection function is PS1's.
checked_on_real_stars: true  # M67
epoch: 2010.5
vizier:
  table: II/328/allwise
  columns: [AllWISE, RAJ2000, DEJ2000, W1mag, e_W1mag, W2mag, e_W2mag, qph, ccf, ex]

bands:
  W1:
    template:
      &locus {base: 2mass_Ks, colour: [sdss_g, sdss_i], colour_range: [0.2, 3.4],
       terms: [-0.033497, -0.008439, 0.009378, -0.015903, 0.002867]}
    corrected_as: wise_W1
    filter: wise_W1
    limit: 17.0
    errors: {at_limit: 0.09}
    saturation: 8.0
    zero_point_jy: 309.54
  W2:
    template:
      {<<: *locus, terms: [-0.013714, -0.001287, -0.097547, 0.33082, -0.297474, 0.095846, -0.010403]}
    corrected_as: wise_W2
    filter: wise_W2
    limit: 16.0
    saturation: 7.0
    zero_point_jy: 171.79

errors: {floor: 0.03, at_limit: 0.14, scale: 1.4}

columns:
  tags: [allwise, catwise]
  id: [AllWISE]
  photometry:
    - {value: "{band}mpro", err: ["{band}sigmpro", "{band}mpro_error"]}
  bad_band:
    - {column: [ph_qual, qph], letters: UXZ, bands: [W1, W2, W3, W4]}    # only a limit
    - {column: [cc_flags, ccf], letters: DPHO, bands: [W1, W2, W3, W4]}  # an artefact
    - {column: [ext_flg, ext_flag, ex], above: 0}  # a galaxy or, in so wide a beam, a blend
