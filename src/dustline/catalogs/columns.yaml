# Column names that hold for every survey, in the form of a survey file's `columns`.
# The first entry of each list is the plain catalogue's; a survey's own entries rank next.
id: [id, objID, obj_id, object_id, source_id, star_id, Source, name, designation]
position:
  - {l: [l, glon, gal_l, gal_lon], b: [b, glat, gal_b, gal_lat]}
  - {ra: [ra, right_ascension], dec: [dec, de, decl, declination]}
  - {ra: [RAJ2000, RA2000], dec: [DEJ2000, DECJ2000, DEC2000]}
  - {ra: RA_ICRS, dec: [DE_ICRS, DEC_ICRS]}
  - {ra: _RAJ2000, dec: _DEJ2000}
  - {ra: [_RA, _RA_icrs], dec: [_DE, _DE_icrs]}
  - {l: _Glon, b: _Glat}
  - {ra: [ALPHA_J2000, ALPHAWIN_J2000], dec: [DELTA_J2000, DELTAWIN_J2000]}
  - {ra: [ra_hms, ra_sex], dec: [dec_dms, de_dms, dec_sex]}
  - {ra: [ra_gaia, gaia_ra], dec: [dec_gaia, gaia_dec]}
  - {ra: coord_ra, dec: coord_dec, unit: [rad, deg]}  # Rubin: radians in reference catalogues
parallax:
  - {value: parallax, err: [parallax_err, parallax_error, e_parallax, parallax_sigma, parallax_ivar]}
  - {value: plx, err: [e_plx, plx_err, plx_error, dplx]}
  - {value: pi, err: pi_err}
photometry:
  - value: "{band}"
    err: "{band}_err"
    lim: &lim ["{band}_lim", "{band}_limit", "{band}_maglim", "maglim_{band}"]
  - value: ["psf_mag_{band}", "mag_psf_{band}", "{band}_psf_mag", "{band}_psf"]
    err: ["psf_magerr_{band}", "magerr_psf_{band}", "{band}_psf_magerr", "psf_mag_{band}_err",
          "{band}_psf_err", "e_{band}_psf", "{band}_psf_error"]
    lim: *lim
  - value: "{band}"
    err: ["{band}_err", "{band}_error", "err_{band}", "error_{band}", "e_{band}", "{band}_sigma",
          "sigma_{band}", "{band}_sig", "sig_{band}", "{band}_unc", "{band}mag_err", "d{band}",
          "{band}_uncertainty", "{band}_e"]
    lim: *lim
  - value: ["{band}mag", "mag_{band}"]
    err: ["e_{band}mag", "{band}mag_err", "{band}mag_error", "magerr_{band}", "mag_{band}_err",
          "{band}_err", "err_{band}", "mag_{band}_error", "e_mag_{band}", "{band}mag_unc",
          "{band}_error", "e_{band}", "sigma_{band}", "d{band}"]
    lim: *lim
  - value: ["{band}_flux", "flux_{band}"]  # Rubin's reference catalogues: Jy in the old ones
    err: ["{band}_fluxErr", "{band}_fluxSigma", "{band}_flux_error", "fluxerr_{band}",
          "flux_{band}_err"]
    lim: *lim
    unit: [nJy, Jy]
# A band in the other case is another system's if one of these is named alike: G beside BP is not g.
other_system: {G: [BP, RP], g: [r, i]}
