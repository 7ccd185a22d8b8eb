"""Gaia and joined surveys, against published relations, real stars and mocks."""

import numpy as np
import pytest

from calibration.filters import gaia_mix
from dustline.catalogs.read import read_catalog
from dustline.dust.pixel import fit_pixel
from dustline.dust.priors import node_moduli
from dustline.model import mocks
from dustline.model.extinction import extinction_of
from dustline.model.stellar import load_model
from dustline.model.surveys.survey_file import shipped_file
from dustline.settings import load_settings
from validation import surveys


def model_of(survey, **changes):
    return load_model(load_settings(changes={"survey": survey, **changes}))


@pytest.mark.parametrize("band", ["G", "BP", "RP"])
def test_the_survey_file_has_the_fitted_mix(band):
    shipped = shipped_file("gaia")["bands"][band]["template"]["mix"]
    assert shipped == pytest.approx(gaia_mix(f"gaia_{band}"), abs=1e-3)


def test_g_follows_the_published_relation_to_sdss():
    """That of Gaia's EDR3 documentation, for 1 < g − i, which has a scatter of 0.09 mag."""
    model = model_of("sdss+gaia")
    mag = dict(zip(model.survey.bands, model.magnitudes(np.arange(6.5, 11), 0.0).T, strict=True))
    published = np.polyval([0.004444, -0.09339, -0.4964, -0.1064], mag["g"] - mag["i"])
    np.testing.assert_allclose(mag["G"] - mag["g"], published, atol=0.09)


def test_the_extinction_in_g_falls_with_the_colour_and_the_depth():
    ebv, redness = np.array([0.1, 0.1, 3.0]), np.array([0.0, 1.0, 0.0])
    terms = model_of("gaia").survey.extinction_terms
    thin, cool, deep = extinction_of(terms, 3.3, redness, ebv)[:, 1] / ebv
    assert cool < 0.9 * thin and deep < 0.85 * thin


def test_gaias_bands_follow_from_ps1s_in_real_stars(data_dir):
    """The offsets were measured on these stars, so this tests their trend with colour."""
    model = model_of("ps1_public+gaia")
    mag = read_catalog(data_dir / "clusters/NGC_2360.csv", model.survey, model.settings).mag
    mag, locus = mag[np.isfinite(mag).all(axis=1)], model.magnitudes(np.arange(4.2, 12, 0.1), -0.1)
    colour = mag[:, 0] - mag[:, 2]
    for k in (5, 6, 7):
        expected = np.interp(colour, locus[:, 0] - locus[:, 2], locus[:, k] - locus[:, 2])
        for low in (0.6, 1.0, 1.4):
            residual = (mag[:, k] - mag[:, 2] - expected)[(colour > low) & (colour < low + 0.4)]
            assert abs(np.median(residual)) < 0.02


@pytest.mark.long
def test_real_stars(data_dir, check):
    m29 = (data_dir / "exports" / name for name in ("vizier_m29.csv", "vizier_m29_gaia.tsv"))
    found = surveys.m29_by_survey(*m29, load_settings())
    for name in ("NGC_2477", "NGC_3960"):
        found |= surveys.open_cluster(data_dir / "clusters" / f"{name}.csv", load_settings())
    check("gaia", found)


@pytest.mark.parametrize(("limited_by", "depth"), [(None, 3.0), ("J", 3.0), ("G", 1.0)])
def test_dust_behind_a_union_of_surveys_or_one_that_limits_the_rest(limited_by, depth):
    model, rng = model_of("ps1+2mass+gaia", r_v=3.3), np.random.default_rng(0)
    dust = mocks.clouds([(9, depth / 2), (11, depth / 2)], 0.05 * depth)
    stars = mocks.draw_stars(model, 60, 1, 1500, dust, rng)
    stars = stars[np.isfinite(stars[limited_by])] if limited_by else stars
    samples = fit_pixel(mocks.as_catalog(stars[:250], model), model, rng).profile.samples
    found = np.interp([12, 13], node_moduli(model), np.median(samples, axis=0))
    np.testing.assert_allclose(found, depth, rtol=0.08)
