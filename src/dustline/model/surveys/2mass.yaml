name: 2mass
description: The 2MASS point sources, JHKs (Vega).
sources: >-
  Errors and limits: those of 86,460 sources over Orion A. Extinction under the paper's law: as in
  ps1_2mass. Zero points: Cohen et al. (2003), quoted at second hand. Saturation is that of the
  short exposures, and approximate. The shape of the selection function is PS1's.
checked_on_real_stars: true  # M67, the Orion fields and three open clusters
epoch: 2000.0
vizier:
  table: II/246/out
  columns: [2MASS, RAJ2000, DEJ2000, Jmag, e_Jmag, Hmag, e_Hmag, Kmag, e_Kmag, Qflg, Cflg, Xflg, Aflg]

bands:
  J:
    template: 2mass_J
    paper_extinction: [0.847, 0.786, 0.758, 0.742]
    limit: 16.9
    saturation: 4.5
    zero_point_jy: 1594
  H:
    template: 2mass_H
    paper_extinction: [0.568, 0.508, 0.481, 0.465]
    limit: 16.0
    saturation: 4.0
    zero_point_jy: 1024
  Ks:
    template: 2mass_Ks
    paper_extinction: [0.351, 0.320, 0.305, 0.297]
    limit: 15.2
    saturation: 3.5
    zero_point_jy: 666.7
    aliases: [K]

errors: {floor: 0.02, at_limit: 0.16, scale: 1.2}

columns:
  tags: [2mass, tmass, twomass]
  id: [2MASS, _2MASS]
  photometry:
    - {value: "{band}_m", err: ["{band}_msigcom", "{band}_cmsig", "{band}_msig", "{band}_m_err"]}
    - value: ["{band}AperMag3", "{band}_1AperMag3", "{band}apmag3"]
      err: ["{band}AperMag3Err", "{band}_1AperMag3Err", "e_{band}apmag3"]
      generic: true
      warning: its J, H and K are UKIDSS's or VISTA's, and are taken for 2MASS's; they differ by a
        few hundredths of a magnitude, and more for very red stars
  galaxy:
    - {column: [gal_contam, Xflg], equals: 1}  # it is in the catalogue of extended sources
    - {column: mergedClass, equals: 1}          # UKIDSS and VISTA
  bad_flags:
    - {column: [gal_contam, Xflg], equals: 2}  # it lies on an extended source
    - {column: [mp_flg, Aflg], equals: 1}      # a known asteroid was there
  bad_band:
    - {column: [ph_qual, Qflg, Qfl, TWOMflag], letters: EFUX, bands: [J, H, Ks]}  # a poor fit, or only a limit
    - {column: [cc_flg, Cflg], letters: pcdsb, bands: [J, H, Ks]}  # an artefact, or a neighbour
    - {column: TWOMflag, part: 3, letters: pcdsb, bands: [J, H, Ks]}
