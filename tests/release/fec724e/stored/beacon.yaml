name: beacon
description: It has every key that this release added to survey files.
sources: Invented.
epoch: 1990.0
vizier: {table: X/1/beacon, columns: [SRC, RAJ2000, DEJ2000], south: -20}

bands:
  blue:
    template: ps1_g
    filter: des_g
    paper_extinction: [3.7, 3.2, 3.0, 2.9]
    limit: 23.0
    faintest: 22.5
  wide:
    template: {mix: {ps1_g: 0.5, ps1_r: 0.5}, offset: 0.05}
    filter: V
    limit: 23.0
    errors: {floor: 0.05, at_limit: 0.1, scale: 1.2}
  red: {template: ps1_r, limit: 23.0}
  deep: {template: ps1_i, paper_extinction: 1.7, limit: 20.0, asinh_softening: 2.0e-9}
  far: {template: ps1_z, limit: 21.5}
  heat: {template: 2mass_J, limit: 20.0}

columns:
  id: [SRC]
  marks: [BEACON_FIELD]
  photometry:
    - {value: "M_{band}", snr: "SN_{band}", forced: true}
    - {value: "{band}mag", err: "e_{band}mag", generic: true}
  galaxy:
    - {column: CORE, over: TOTAL, below: 0.9}
    - {column: SHAPE, above: 0.5, missing: 7}
  bad_band:
    - {column: QUALITY, letters: UX, bands: [far, heat]}
  flux_excess:
    zero_points: {wide: 25.05, blue: 24.25, red: 24.25}
    expected: [[0, 1.0], [3, 1.0]]
    tolerance: [[15, 0.5], [23, 0.8]]
