name: skymapper
description: The SkyMapper Southern Survey, uvgriz (AB), at the depth of DR4.
sources: >-
  Each curve is a trapezium with the filter's centre and width (Bessell et al. 2011, from memory).
  u and v lie about the Balmer jump, which the templates blur, so their floors are large. Limits and
  saturation are round numbers, and the errors and the shape of the selection function are PS1's.
checked_on_real_stars: false
epoch: 2017.0

bands:  # in nm
  u:
    {curve: [[320, 0], [336, 1], [362, 1], [378, 0]], system: ab, limit: 19.5, saturation: 9.0,
     errors: {floor: 0.15}}
  v:
    {curve: [[365, 0], [375, 1], [393, 1], [403, 0]], system: ab, limit: 19.5, saturation: 9.0,
     errors: {floor: 0.2}}
  g: {curve: [[410, 0], [454, 1], [560, 1], [616, 0]], system: ab, limit: 21.0, saturation: 9.5}
  r: {curve: [[510, 0], [568, 1], [680, 1], [710, 0]], system: ab, limit: 21.0, saturation: 9.5}
  i: {curve: [[695, 0], [723, 1], [835, 1], [863, 0]], system: ab, limit: 20.5, saturation: 9.5}
  z: {curve: [[840, 0], [870, 1], [910, 1], [1030, 0]], system: ab, limit: 19.5, saturation: 9.0}

errors: {floor: 0.03}

columns:
  tags: [smss]
  marks: [v_psf, vPSF, e_r_psf, e_rPSF, smss_j, SMSS, nimaflags, g_ngood, Ngoodg]
  photometry:
    - {value: "{band}_psf", err: "e_{band}_psf", generic: true}
    - {value: "{band}PSF", err: "e_{band}PSF", generic: true}  # VizieR
  galaxy:
    - {column: class_star, below: 0.5}
  bad_band:
    - {column: "{band}_flags", above: 3}  # worse than blended
