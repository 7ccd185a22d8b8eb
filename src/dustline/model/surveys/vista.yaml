name: vista
description: VISTA's public surveys (VVV, VHS, VIKING), ZYJHKs (Vega).
sources: >-
  Curves: sedpy's. Limits and saturation are round numbers for VVV and VHS, from memory. The floor is
  our choice, and the errors and the shape of the selection function are PS1's.
checked_on_real_stars: false
epoch: 2012.0

bands:
  Z: {curve: vista_vircam_Z, system: vega, limit: 21.0, saturation: 12.5}
  Y: {curve: vista_vircam_Y, system: vega, limit: 20.5, saturation: 12.5}
  J: {curve: vista_vircam_J, system: vega, limit: 20.0, saturation: 12.0}
  H: {curve: vista_vircam_H, system: vega, limit: 19.0, saturation: 12.0}
  Ks: {curve: vista_vircam_Ks, system: vega, limit: 18.1, saturation: 11.5}

errors: {floor: 0.03}

columns:
  tags: [vvv, vhs, viking, vircam]
  id: [sourceID, SrcID, iauname]
  photometry:
    - {value: "{band}AperMag3", err: "{band}AperMag3Err"}
    - {value: "{band}_1AperMag3", err: "{band}_1AperMag3Err"}
    - {value: "{band}ap3", err: "e_{band}ap3"}  # VizieR, as are the next two
    - {value: "{band}1ap3", err: "e_{band}1ap3"}
    - {value: "{band}mag3", err: "e_{band}mag3"}
  galaxy:
    - {column: [mergedClass, Mclass], equals: 1}
  bad_flags:
    - {column: [mergedClass, Mclass], equals: 0}  # noise
  bad_band:
    - {column: ["{band}ppErrBits", "{band}_1ppErrBits", "{band}perrbits"], above: 255}
