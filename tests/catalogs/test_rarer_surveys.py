"""VISTA, UKIDSS, SkyMapper and Euclid, under their archives' names. The rows are made up."""

import numpy as np
import pytest
from astropy.table import Table

from dustline.catalogs.read import read_catalog, with_survey
from dustline.model.surveys.survey import load_survey
from dustline.settings import load_settings

# The survey, its position, its photometry in bands as spelled, and a star's and a galaxy's class.
ARCHIVES = [
    ("vista", "ra dec", "{}AperMag3 {}AperMag3Err", "z y j h ks", {"mergedClass": [-1, 1]}),
    ("vista", "RA2000 DEC2000", "{}_1APERMAG3 {}_1APERMAG3ERR", "J H KS", {"MERGEDCLASS": [-1, 1]}),
    ("vista", "RAJ2000 DEJ2000", "{}ap3 e_{}ap3", "Y J H Ks", {"Mclass": [-1, 1]}),
    ("ukidss", "ra dec", "{}AperMag3 {}AperMag3Err", "j h k_1", {"mergedClass": [-1, 1]}),
    ("ukidss", "ra dec", "{}AperMag3 {}AperMag3Err", "y j_1 h k", {"mergedClass": [-1, 1]}),
    ("ukidss", "RAICRS DEICRS", "{} e_{}", "Jmag Hmag Kmag1", {"UGPS": ["a", "b"], "cl": [-1, 1]}),
    (
        "skymapper",
        "raj2000 dej2000",
        "{}_psf e_{}_psf",
        "u v g r i z",
        {"class_star": [0.98, 0.02]},
    ),
    ("skymapper", "RAICRS DEICRS", "{}PSF e_{}PSF", "u v g r i z", {"ClassStar": [0.98, 0.02]}),
    (
        "euclid",
        "right_ascension declination",
        "flux_{} fluxerr_{}",
        "vis_psf y_templfit j_templfit h_templfit",
        {"point_like_prob": [0.98, 0.02]},
    ),
]


@pytest.mark.parametrize(("name", "position", "photometry", "bands", "others"), ARCHIVES)
def test_an_archives_table_is_read_as_it_comes(tmp_path, name, position, photometry, bands, others):
    table = Table(
        {**dict(zip(position.split(), [[270.0, 270.1], [-10, -10]], strict=True)), **others}
    )
    mags = (21 if name == "euclid" else 16) - 0.2 * np.arange(len(bands.split()))
    for band, mag in zip(bands.split(), mags, strict=True):
        value, err = (x.format(band) for x in photometry.split())
        table[value] = 10 ** (9.56 - 0.4 * mag) if name == "euclid" else mag
        table[err] = table[value] / 100 if name == "euclid" else 0.01
    table.write(tmp_path / "archive.csv")
    settings = with_survey([tmp_path / "archive.csv"], load_settings())
    stars = read_catalog(tmp_path / "archive.csv", survey := load_survey(settings), settings)
    assert settings.survey == name and not survey.file["checked_on_real_stars"]
    np.testing.assert_allclose(stars.mag[0][np.isfinite(stars.mag[0])], mags, atol=1e-3)
    assert stars.status.tolist() == ["ok", "galaxy"]


def test_plain_jhk_are_still_2mass():
    table = Table({"ra": [10.0], "dec": [10.0]})
    for band in "JHK":
        table[f"{band}mag"], table[f"e_{band}mag"] = 13.0, 0.03
    assert with_survey([table], load_settings()).survey == "2mass"
