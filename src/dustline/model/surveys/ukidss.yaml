name: ukidss
description: UKIDSS (LAS, GPS, GCS), ZYJHK (Vega).
sources: >-
  Curves: sedpy's. It lacks WFCAM's Z and Y, so VISTA's like ones stand for them. Limits and
  saturation are round numbers, from memory. The floor is our choice, and the errors and the shape of
  the selection function are PS1's.
checked_on_real_stars: false
epoch: 2008.0

bands:
  Z: {curve: vista_vircam_Z, system: vega, limit: 20.4, saturation: 11.5}
  Y: {curve: vista_vircam_Y, system: vega, limit: 20.2, saturation: 11.5}
  J: {curve: ukirt_wfcam_J, system: vega, limit: 19.6, saturation: 11.5, aliases: [J_1]}
  H: {curve: ukirt_wfcam_H, system: vega, limit: 18.8, saturation: 11.5}
  K: {curve: ukirt_wfcam_K, system: vega, limit: 18.2, saturation: 10.0, aliases: [K_1]}

errors: {floor: 0.03}

columns:
  tags: [wfcam, ukirt]
  marks: [ULAS, UGPS, UGCS, UDXS, Jmag1, Kmag1]
  id: [sourceID, ULAS, UGPS, UGCS]
  photometry:
    - {value: "{band}AperMag3", err: "{band}AperMag3Err"}
    - {value: "{band}apmag3", err: "e_{band}apmag3"}
    - {value: ["{band}mag", "{band}mag1"], err: ["e_{band}mag", "e_{band}mag1"], generic: true}
  galaxy:
    - {column: [mergedClass, cl], equals: 1}
  bad_flags:
    - {column: [mergedClass, cl], equals: 0}  # noise
  bad_band:
    - {column: "{band}ppErrBits", above: 255}
