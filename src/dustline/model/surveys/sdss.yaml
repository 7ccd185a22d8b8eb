name: sdss
description: Sloan Digital Sky Survey, ugriz.
sources: >-
  Extinction: Schlafly & Finkbeiner (2011), Table 6. Limits: the survey's commonly quoted
  point-source depths. Saturation is approximate. The errors and the shape of the selection
  function are PS1's, not fitted to SDSS. The softening of its asinh magnitudes: Stoughton et
  al. (2002), from memory.
checked_on_real_stars: true  # M67, M53 and NGC 5466
epoch: 2004.0

bands:
  u:
    template: sdss_u
    filter: sdss_u
    paper_extinction: [5.419, 4.239, 3.715, 3.419]
    limit: 22.0
    saturation: 13.0
    asinh_softening: 1.4e-10
  g:
    template: sdss_g
    filter: sdss_g
    paper_extinction: [3.843, 3.303, 3.054, 2.910]
    limit: 22.2
    saturation: 14.0
    asinh_softening: 0.9e-10
  r:
    template: sdss_r
    filter: sdss_r
    paper_extinction: [2.255, 2.285, 2.300, 2.308]
    limit: 22.2
    saturation: 14.0
    asinh_softening: 1.2e-10
  i:
    template: sdss_i
    filter: sdss_i
    paper_extinction: [1.583, 1.698, 1.751, 1.782]
    limit: 21.3
    saturation: 14.0
    asinh_softening: 1.8e-10
  z:
    template: sdss_z
    filter: sdss_z
    paper_extinction: [1.211, 1.263, 1.286, 1.300]
    limit: 20.5
    saturation: 12.0
    asinh_softening: 7.4e-10

selection: {forced: true}  # a source found in one band is measured in all

columns:
  marks: [camcol, specObjID, probPSF, SDSS12, SDSS16, TWOMflag]  # the last: TESS's catalogue
  photometry:  # SkyServer's shorthand g, err_g is among the names of every survey
    - {value: "psfMag_{band}", err: "psfMagErr_{band}"}
    - {value: "{band}pmag", err: "e_{band}pmag"}  # VizieR's PSF magnitudes
    - {value: "psfFlux_{band}", ivar: "psfFluxIvar_{band}", unit: nanomaggy}
    - {value: "PSFFLUX[{index}]", ivar: "PSFFLUX_IVAR[{index}]", unit: nanomaggy}
    - {value: "PSFMAG[{index}]", err: "PSFMAGERR[{index}]"}
    - {value: "modelMag_{band}", err: "modelMagErr_{band}"}
  galaxy:
    - {column: [OBJC_TYPE, type, cl, class], equals: 3}
    - {column: [type, class], equals: galaxy}
    - {column: probPSF, equals: 0}
  bad_flags:
    - {column: clean, equals: 0}
    - {column: mode, above: 1}            # not the primary observation of the source
    - {column: flags, any_bits: 0x40000}  # SATURATED, in any band
  bad_band:
    - {column: ["FLAGS[{index}]", "flags_{band}"], any_bits: 0x40000}
