"""The rarely changed settings of pixels, patches and clouds reach the code."""

from types import SimpleNamespace

import healpy
import numpy as np
import pytest

from dustline.maps.build.agreement import uncontradicted_range
from dustline.maps.build.patches import PIXEL, number_patches, rim_of
from dustline.maps.pixels import cells_in_pixel, choose_nside
from dustline.maps.read.clouds import find_clouds
from dustline.settings import load_settings

MU = np.linspace(4, 19, 31)


def patches(settings):
    pixels = np.zeros(256, PIXEL)
    pixels["nside"], pixels["first"] = 256, np.arange(256) * cells_in_pixel(256)
    pixels["centre"] = np.transpose(healpy.pix2vec(256, np.arange(256), nest=True))
    patch = number_patches(pixels, settings)["patch"]
    return patch.tolist(), rim_of(pixels, np.flatnonzero(patch == 0), settings).tolist()


def nsides(settings):
    quarters = np.arange(4) * cells_in_pixel(128)
    return choose_nside(quarters, np.array([300, 300, 5, 0]), settings.map).tolist()


def clouds(settings):
    """Two that overlap, of which the last few samples have a third."""
    dust = np.exp(-((MU - 8) ** 2) / 0.4) + np.exp(-((MU - 10.5) ** 2) / 0.4)
    samples = np.cumsum(dust + 30 * (np.arange(100)[:, None] > 95) * (MU == 9.5), axis=1)
    return [np.median(x.ebv) for x in find_clouds(MU, samples, 16, settings.clouds)]


def reliable(settings):
    """Six stars at μ = 12 lie far above a profile of no dust."""
    stars = {f"{x}_{k}": np.full(6, 12.0) for x in ("mu", "mu_map") for k in (16, 50, 84)}
    stars |= {f"ebv_{k}": np.full(6, 1.0) for k in (16, 50, 84)}
    profile = SimpleNamespace(mu=MU, samples=np.zeros((1, 31)), reliable=(8, 14))
    return uncontradicted_range(stars, profile, settings)


@pytest.mark.parametrize(
    ("key", "value", "result"),
    [
        ("field.pixel_stars", 1, patches),
        ("field.patch_radius_deg", 0.5, patches),
        ("field.rim_widths", 0.5, patches),
        ("map.sliver_share", 0, nsides),
        ("map.sliver_factor", 1, nsides),
        ("map.contradiction_stars", 7, reliable),
        ("map.contradiction_mu", 1, reliable),
        ("clouds.contrast", 1000, clouds),
        ("clouds.core_and_flanks_mu", [0.01, 0.02], clouds),
        ("clouds.measured_mu", 0.3, clouds),
        ("clouds.valley", 0, clouds),
        ("clouds.trimmed", 0, clouds),
    ],
)
def test_a_setting_changes_the_result(key, value, result):
    assert result(load_settings(None, {key: value})) != result(load_settings())
