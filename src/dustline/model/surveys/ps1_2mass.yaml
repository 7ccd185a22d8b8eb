name: ps1_2mass
extends: ps1
description: Pan-STARRS 1 grizy (AB) with 2MASS JHKs (Vega).
sources: >-
  Extinction at R_V = 3.1: the values of the paper's authors. At other R_V it is approximate:
  those values, scaled as the UKIRT bands of Schlafly & Finkbeiner (2011), Table 6. Limits: the
  10σ depths 15.8, 15.1 and 14.3 of Skrutskie et al. (2006), plus 0.75 for 5σ. Zero points:
  Cohen et al. (2003). Both papers are quoted at second hand. The errors and the selection
  function are PS1's, not fitted to 2MASS.
checked_on_real_stars: true  # M67 and the Orion field

bands:
  J:
    template: 2mass_J
    filter: 2mass_J
    paper_extinction: [0.847, 0.786, 0.758, 0.742]
    limit: 16.55
    zero_point_jy: 1594
  H:
    template: 2mass_H
    filter: 2mass_H
    paper_extinction: [0.568, 0.508, 0.481, 0.465]
    limit: 15.85
    zero_point_jy: 1024
  Ks:
    template: 2mass_Ks
    filter: 2mass_Ks
    paper_extinction: [0.351, 0.320, 0.305, 0.297]
    limit: 15.05
    zero_point_jy: 666.7
    aliases: [K]

columns:
  tags: [2mass, tmass, twomass]
  photometry:
    - {value: "{band}_m", err: ["{band}_msigcom", "{band}_cmsig", "{band}_msig", "{band}_m_err"]}
  galaxy:
    - {column: [gal_contam, Xflg], equals: 1}  # it is in the catalogue of extended sources
  bad_flags:
    - {column: [gal_contam, Xflg], equals: 2}  # it lies on an extended source
    - {column: [mp_flg, Aflg], equals: 1}      # a known asteroid was there
  bad_band:
    - {column: [ph_qual, Qflg, Qfl, TWOMflag], letters: EFUX, bands: [J, H, Ks]}  # a poor fit, or only a limit
    - {column: [cc_flg, Cflg], letters: pcdsb, bands: [J, H, Ks]}  # an artefact, or a neighbour
    - {column: TWOMflag, part: 3, letters: pcdsb, bands: [J, H, Ks]}
