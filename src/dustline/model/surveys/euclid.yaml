name: euclid
description: The Euclid Wide Survey, VIS and NISP's YJH (AB).
sources: >-
  Curves: speclite's. Limits and saturation are round numbers for point sources, from memory. The
  floor is our choice, and the errors and the shape of the selection function are PS1's.
checked_on_real_stars: false
epoch: 2025.0

bands:
  VIS: {curve: Euclid-VIS, system: ab, limit: 26.2, saturation: 18.0}
  Y: {curve: Euclid-Y, system: ab, limit: 24.3, saturation: 16.5}
  J: {curve: Euclid-J, system: ab, limit: 24.5, saturation: 16.5}
  H: {curve: Euclid-H, system: ab, limit: 24.4, saturation: 16.5}

errors: {floor: 0.03}
selection: {forced: true}

columns:
  tags: [nisp]
  photometry:  # the merged catalogue: VIS has a PSF flux, and the others one from VIS's image
    - value: ["flux_{band}_psf", "flux_{band}_templfit"]
      err: ["fluxerr_{band}_psf", "fluxerr_{band}_templfit"]
      unit: uJy
    - value: "flux_{band}_2fwhm_aper"
      err: "fluxerr_{band}_2fwhm_aper"
      unit: uJy
      warning: an aperture misses some of a star's light, so its distance will be too large
  galaxy:
    - {column: point_like_prob, below: 0.5}
  bad_flags:
    - {column: spurious_flag, equals: 1}
