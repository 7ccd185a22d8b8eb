# Column names that hold for every survey, in the form of a survey file's `columns`.
# The first entry of each list is the plain catalogue's; a survey's own entries rank next.
id: [id, objID, obj_id, object_id, source_id, star_id, Source, name, designation,
     main_id, identifier]
tags: [dr2]  # beside those of the shipped surveys
position:
  - {l: [l, glon, gal_l, gal_lon], b: [b, glat, gal_b, gal_lat]}
  - {ra: [ra, right_ascension], dec: [dec, de, decl, declination]}
  - {ra: [RAJ2000, RA2000], dec: [DEJ2000, DECJ2000, DEC2000]}
  - {ra: [RA_ICRS, RAICRS], dec: [DE_ICRS, DEC_ICRS, DEICRS]}
  - {ra: _RAJ2000, dec: _DEJ2000}
  - {ra: [_RA, _RA_icrs], dec: [_DE, _DE_icrs]}
  - {l: _Glon, b: _Glat}
  - {ra: [ALPHA_J2000, ALPHAWIN_J2000], dec: [DELTA_J2000, DELTAWIN_J2000]}
  - {ra: [ra_hms, ra_sex], dec: [dec_dms, de_dms, dec_sex]}
  - {ra: RA_d, dec: DEC_d}  # SIMBAD
  - {ra: coord_ra, dec: coord_dec, unit: [rad, deg]}  # Rubin: radians in reference catalogues
parallax:
  - {value: parallax, err: [parallax_err, parallax_error, e_parallax, parallax_sigma, parallax_ivar]}
  - {value: [plx, plx_value, sy_plx], err: [e_plx, plx_err, plx_error, dplx, sy_plxerr1]}
  - {value: pi, err: pi_err}
# The keys from here to `photometry` are not keys of a survey file.
# Both angles in one cell, as SIMBAD writes them. These are regular expressions.
position_in_one_cell: {equatorial: 'coord\d\W*icrs.*|coords?|coordinates|ra\W?dec?', galactic: 'coord\d\W*gal.*'}
motion:
  - {value: [pmra, pm_ra, pm_ra_cosdec], err: [pmra_error, pmra_err, e_pmra]}
  - {value: [pmdec, pmde, pm_dec], err: [pmdec_error, pmdec_err, e_pmde, e_pmdec]}
distance:  # best first, each with the unit that it has if the file states none
  mu_map_50: mag  # dustline's own, where there is a map
  distance: null
  dist: null
  d: null
  r_med_photogeo: pc
  rpgeo: pc
  r_med_geo: pc
  rgeo: pc
  r_est: pc
  sy_dist: pc
  distance_gspphot: pc
  distance_modulus: mag
  distmod: mag
gaia:
  only_gaia: [ruwe, BPmag, RPmag, bp_rp, phot_g_mean_mag, phot_bp_mean_mag, phot_rp_mean_mag,
              phot_g_mean_flux, DR3Name, EDR3Name, DR2Name, GAIAmag]
  only_dr2: [teff_val, a_g_val, astrometric_weight_al, TWOMflag]  # the TESS Input Catalog has DR2
  zero_point:  # what Lindegren et al. (2021) need, beside the position
    - [phot_g_mean_mag, Gmag]
    - [nu_eff_used_in_astrometry, nueff]
    - [pseudocolour, pscol]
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
# G is not taken for g if the table also has BP or RP, nor g for G if it has r or i.
other_system: {G: [BP, RP], g: [r, i]}
