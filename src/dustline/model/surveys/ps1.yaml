name: ps1
description: Pan-STARRS 1 3π survey, grizy.
sources: >-
  Green et al. (2014) for the selection function and the errors; Schlafly & Finkbeiner (2011),
  Table 6, for the extinction. The limits are typical single-epoch depths, and the mock limits
  are those of the paper's authors. Saturation is approximate: it varies with the seeing.
checked_on_real_stars: true
epoch: 2012.0
vizier:
  table: II/349/ps1
  columns: [objID, RAJ2000, DEJ2000, Qual, gmag, e_gmag, rmag, e_rmag, rKmag, imag, e_imag, iKmag,
            zmag, e_zmag, ymag, e_ymag]
  south: -30

bands:
  g:
    template: ps1_g
    filter: ps1_g
    paper_extinction: [3.634, 3.172, 2.958, 2.835]  # at R_V = 2.1, 3.1, 4.1 and 5.1
    limit: 22.0
    mock_limit: 23.0
    saturation: 13.5
  r:
    template: ps1_r
    filter: ps1_r
    paper_extinction: [2.241, 2.271, 2.284, 2.292]
    limit: 21.8
    mock_limit: 22.0
    saturation: 13.5
  i:
    template: ps1_i
    filter: ps1_i
    paper_extinction: [1.568, 1.682, 1.734, 1.765]
    limit: 21.5
    mock_limit: 22.0
    saturation: 13.5
  z:
    template: ps1_z
    filter: ps1_z
    paper_extinction: [1.258, 1.322, 1.352, 1.369]
    limit: 20.9
    mock_limit: 21.0
    saturation: 13.0
  y:
    template: ps1_y
    filter: ps1_y
    paper_extinction: [1.074, 1.087, 1.094, 1.097]
    limit: 19.7
    mock_limit: 20.0
    saturation: 12.0

# A survey file that leaves out any of these takes the value here.
errors: {floor: 0.02, at_limit: 0.16, scale: 0.8}
selection: {offset: 0.16, width: 0.2, forced: false, count_non_detections: false}

columns:
  tags: [ps1, ps, p1, panstarrs, panstarrs1]
  marks: [raMean, raStack, nDetections, f_objID, gKmag, rKmag, iKmag, ymag, y_flux]
  id: [objID, objName]
  # MAST's search form may write decimal hours under the same header; the objID tells.
  id_holds_ra: {modulus: 10000000000000, per_degree: 1.0e+10}
  position:
    - {ra: raMean, dec: decMean, unit: [deg, hourangle]}
    - {ra: raStack, dec: decStack, unit: [deg, hourangle]}
  photometry:  # VizieR's names are among those of every survey
    - {value: "{band}MeanPSFMag", err: ["{band}MeanPSFMagErr", "{band}MeanPSFMagError"]}
    - {value: "{band}PSFMag", err: "{band}PSFMagErr", deeper: 1.4, forced: true}  # stacks
    - {value: "{band}PSFFlux", err: "{band}PSFFluxErr", unit: [Jy, nJy], deeper: 1.4}
    - {value: "{band}FPSFMag", err: "{band}FPSFMagErr", deeper: 1.4, forced: true}  # forced means
    - {value: "mag[{index}]", err: "err[{index}]", lim: "maglimit[{index}]", generic: true}  # Bayestar
  galaxy:  # PSF − Kron; for each row, the first test that has its values decides
    - &kron {column: [iMeanPSFMag, imag], minus: [iMeanKronMag, iKmag], above: 0.05, between: [14, 21]}
    - {<<: *kron, column: iPSFMag, minus: iKronMag}
    - {<<: *kron, column: iFPSFMag, minus: iFKronMag}
    - {column: iPSFFlux, over: iKronFlux, below: 0.955, between: [1.445e-5, 9.12e-3]}  # in Jy
    - {column: iPSFFlux, over: iKronFlux, below: 0.955, between: [1.445e+4, 9.12e+6]}  # in nJy
    - {<<: *kron, column: [rMeanPSFMag, rmag], minus: [rMeanKronMag, rKmag]}
    - {<<: *kron, column: rPSFMag, minus: rKronMag}
    - {<<: *kron, column: rFPSFMag, minus: rFKronMag}
    - {column: objInfoFlag, any_bits: 0x800000}  # "extended": Gaia's copy has no Kron magnitudes
    - {column: qualityFlag, any_bits: 1}
  bad_flags:
    - {column: [qualityFlag, Qual], no_bits: 20}    # good neither in single epochs nor in the stack
    - {column: [qualityFlag, Qual], any_bits: 192}  # suspect or poor in the stack
    - {column: primaryDetection, equals: 0}         # the same source again, from an overlap
  bad_band:
    - {column: ["{band}QfPerfect", "{band}psfQfPerfect"], below: 0.85}  # much of the PSF fell on masked pixels
