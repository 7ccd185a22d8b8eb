"""What the viewer marks and explains: flags, clipped colours, layers, A_V and clouds."""

import re

import h5py
import numpy as np
import pytest

from dustline import query
from dustline.maps.read.clouds import find_clouds
from dustline.percentiles import PERCENTILES
from dustline.report import viewer
from dustline.settings import load_settings

pytestmark = pytest.mark.filterwarnings("ignore:.*points are")
MAGENTA, RED, CROSS = (255, 60, 220, 255), (230, 20, 20, 255), (213, 94, 0, 255)
MU = np.linspace(4, 19, 31)


def dots_of(page, colour):
    return np.argwhere((page.colours("sky") == colour).all(axis=2))


def numbers(text):
    return [float(word.replace(",", "")) for word in re.findall(r"\d[\d,]*\.?\d*", text)]


@pytest.mark.parametrize("screen", ["laptop", "phone"], indirect=True)
def test_doubtful_pixels_are_marked_where_they_are_and_explained(page):
    for pixel, colour, words in [(40, MAGENTA, "Not converged"), (5, RED, "raise grid.ebv_max")]:
        page.choose_pixel(pixel)
        assert words in page.inner_text("#pixel") and words in page.inner_text("#readout")
        assert dots_of(page, colour).mean(axis=0) == pytest.approx(
            dots_of(page, CROSS).mean(axis=0), abs=4
        )
    assert re.search("largest reddening.*Not converged", page.inner_text("#sky-key"), re.DOTALL)
    page.uncheck("#marked")
    assert not len(dots_of(page, MAGENTA)) and not len(dots_of(page, RED))
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def test_a_colour_bar_has_an_arrow_only_when_it_clips(page, painted):
    deepest = query(painted, page.choose_pixel(5), 10 ** (MU / 5 + 1))["ebv_50"][20]
    for node, clips in [(2, False), (20, True)]:
        page.fill("#distance", str(node))
        assert page.colours("sky")[3:8, -64:-54, 3].any() == clips
        assert ("off the colour bar" in page.inner_text("#sky-key")) == clips
    assert numbers(page.inner_text("#sky-key"))[-1] == pytest.approx(deepest, abs=0.006)


@pytest.mark.parametrize("screen", ["laptop", "phone"], indirect=True)
def test_each_layer_is_explained_and_a_slice_gives_its_distances(page):
    for layer, words in [
        ("error", "84th percentile"),
        ("law", "extinction law"),
        ("slice", "gains"),
    ]:
        page.select_option("#layer", layer)
        assert words in page.inner_text("#layer-hint")
    lengths = set()
    for node, words in [(0, "0 to 63 pc"), (12, "794 to 1,000 pc"), (30, "50,119 to 63,096 pc")]:
        page.fill("#distance", str(node))
        assert page.inner_text("#distance-value") == words and words in page.inner_text("#readout")
        lengths.add(page.locator("#distance").bounding_box()["width"])
    assert len(lengths) == 1


def test_every_view_can_show_a_v(page, painted):
    found = query(painted, page.choose_pixel(40), 10 ** (MU / 5 + 1), band="V")
    a_v = np.transpose([found[f"extinction_{level}"] for level in (16, 50, 84)])
    page.select_option("#layer", "slice")
    page.fill("#distance", "15")
    before = {view: page.picture(view) for view in ("sky", "profile", "above")}
    page.select_option("#quantity", "av")
    assert all(page.picture(view) != picture for view, picture in before.items())
    cells = np.reshape(page.locator("#numbers td").all_text_contents(), (31, 5))
    np.testing.assert_allclose(cells[:, 1:4].astype(float), a_v, atol=0.002)
    said = re.search(r"A_V = (.*?) at .*; (\S+) of A_V", page.inner_text("#pixel"))
    assert numbers(said[1]) == pytest.approx(a_v[15, [1, 0, 2]], abs=0.002)
    assert float(said[2]) == pytest.approx(a_v[15, 1] - a_v[14, 1], abs=0.003)


def test_the_clouds_are_listed_and_marked_at_their_distances(page, painted):
    a_v = query(painted, page.choose_pixel(40), 10 ** (MU / 5 + 1), band="V")["extinction_50"]
    with h5py.File(painted / "map.h5") as file:
        clouds = find_clouds(MU, file["samples"][40], 14, load_settings().clouds)
    listed, levels = page.locator("#clouds p").all_text_contents(), PERCENTILES[[1, 0, 2]]
    assert len(listed) == 2  # the third is past the reliable range
    for words, cloud, (near, far) in zip(listed, clouds, [(8, 10), (14, 15)], strict=True):
        said = numbers(words)
        assert said[1:4] == pytest.approx(10 ** (np.percentile(cloud.mu, levels) / 5 + 1), abs=0.6)
        assert said[4:7] == pytest.approx(np.percentile(cloud.ebv, levels), abs=0.006)
        assert said[7] == pytest.approx(a_v[far] - a_v[near], rel=0.04)

    red, green, blue, _ = page.colours("profile")[45, 62:-10].T
    mu = np.linspace(4, 19, len(red))
    marked = mu[(green > blue) & (green > red + 50) & (mu < 16)]  # farther, the curve crosses
    misses = np.abs(marked[:, None] - [np.median(cloud.mu) for cloud in clouds])
    assert misses.min(axis=0).max() < 0.1 and misses.min(axis=1).max() < 0.2
    page.choose_pixel(50)
    assert "without a reliable range" in page.inner_text("#clouds")


def test_the_settings_choose_the_clouds(visit, paint):
    page = visit(paint(changes={"clouds.least_ebv": 5}) / "report.html")
    assert "No cloud stands clear" in page.inner_text("#clouds")


@pytest.mark.parametrize("limit", ["_MOST_SEARCHED_PIXELS", "_MOST_CLOUDS"])
def test_a_very_large_map_has_no_clouds_and_says_so(visit, paint, monkeypatch, limit):
    monkeypatch.setattr(viewer, limit, 63)
    assert "Clouds are left out" in visit(paint() / "report.html").inner_text("#clouds")
