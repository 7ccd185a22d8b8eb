from unittest import mock

import numpy as np
import pytest

from dustline.maps.store import LAW, pixel_type, write_map
from dustline.settings import load_settings


@pytest.fixture(scope="module")
def no_report():
    """Drawing a report is slow. This version lasts for a module, so it covers its fixtures too."""
    with mock.patch("dustline.report.page.render", return_value="<title>dustline map</title>"):
        yield


@pytest.fixture(scope="session")
def random_map(tmp_path_factory):
    """Write a map of random profiles in the pixels [(nside, index)], and return its path."""

    def write(pixels, nodes=31, laws=(), preset=None, changes=None):
        settings = load_settings(preset, {"profile.samples": 20, **(changes or {})})
        rng, part = np.random.default_rng(0), np.zeros(len(pixels), pixel_type(20, nodes))
        part["pixel_info"] = [(*pixel, True, 7.2, 14.2, 50, False) for pixel in sorted(pixels)]
        depth = rng.uniform(0.5, 3, (len(pixels), 1, 1)) / nodes
        part["samples"] = (depth * rng.exponential(1, part["samples"].shape)).cumsum(axis=2)
        path, mu = tmp_path_factory.mktemp("map") / "map.h5", np.linspace(4, 19, nodes)
        write_map(
            path, [part], part["pixel_info"]["nside"], mu, np.array(list(laws), LAW), settings
        )
        return path

    return write
