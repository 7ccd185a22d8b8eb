"""The report in a real Chromium, against `query`."""

import re
from collections import Counter

import h5py
import healpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dustline import make_map, query
from dustline.maps.build.fit_patch import StackedPixel
from dustline.maps.pixels import locate
from dustline.maps.store import LAW, pixel_type, write_map
from dustline.report import viewer
from dustline.report.page import render
from dustline.settings import load_settings
from dustline.stars.surfaces import load_grid
from validation import fields

pytestmark = pytest.mark.filterwarnings("ignore:the point is")
NAME = "<img src=x onerror=alert(1)><script>.csv"
SHOWN_TO = 0.0008  # the page holds E to 0.0005 mag, and prints three decimals


@pytest.fixture(scope="module")
def folder(default_model, tmp_path_factory):
    """Four pixels of different depths on the edge at l = 0, with a cloud among their stars."""
    folder = tmp_path_factory.mktemp("report")
    pixels = healpy.ang2pix(512, [0, 0.09, 359.91, 0], [8.0, 8.07, 8.07, 8.15], True, True)
    field = fields.Field(np.unique(pixels), lambda k, mu: 0.2 * (k + 1) * (mu > 12.25))
    fields.observe(field, default_model, 60, np.random.default_rng(0)).write(folder / NAME)
    make_map(folder / NAME, folder, nside=512, settings={"profile.max_sweeps": 30})
    return folder


def shown_ebv(text):
    median, low, high = map(float, re.search(r"= ([\d.]+) \(([\d.]+) to ([\d.]+)\)", text).groups())
    return low, median, high


def percentiles(table):
    return np.transpose([table[f"ebv_{p}"] for p in (16, 50, 84)])


@pytest.mark.filterwarnings("ignore:.*points are")
def test_the_slider_and_a_click_show_what_a_query_gives(visit, folder):
    page, seen = visit(folder / "report.html"), set()
    for node, (across, up) in zip(
        (6, 12, 20), [(0.5, 0.25), (0.5, 0.75), (0.42, 0.5)], strict=True
    ):
        before = page.picture("sky"), page.picture("profile")
        page.fill("#distance", str(node))
        page.mouse.click(*page.sky_point(across, up))
        assert page.picture("sky") != before[0] and page.picture("profile") != before[1]
        found = query(folder, page.position(), 10 ** (np.linspace(4, 19, 31) / 5 + 1))
        assert page.inner_text("#distance-value") == f"{found['distance_pc'][node]:,.0f} pc"
        for words in (page.inner_text("#pixel"), page.inner_text("#readout")):
            np.testing.assert_allclose(shown_ebv(words), percentiles(found)[node], atol=SHOWN_TO)
        cells = np.reshape(page.locator("#numbers td").all_text_contents(), (31, 5))
        np.testing.assert_allclose(cells[:, 1:4].astype(float), percentiles(found), atol=SHOWN_TO)
        assert list(cells[:, 4] == "yes") == list(found["reliable"])
        assert f"with {found['n_stars'][0]} stars" in page.inner_text("#pixel")
        assert ("Not converged" in page.inner_text("#pixel")) != found["converged"][0]
        seen.add(found["ebv_50"][-1])
    assert len(seen) == 3


def test_north_is_up_and_longitude_grows_to_the_left(visit, folder):
    page, places = visit(folder / "report.html"), []
    for across, up in [(0.45, 0.4), (0.55, 0.6)]:
        page.mouse.click(*page.sky_point(across, up))
        places.append(page.position())
    (left, low), (right, high) = places
    assert left < 1 and right > 359 and low < high


def test_each_layer_differs_and_the_cloud_stands_at_its_distance(visit, folder):
    page, pictures = visit(folder / "report.html"), set()
    for layer in ("total", "slice", "error", "law"):
        page.select_option("#layer", layer)
        pictures.add(page.picture("sky"))
    assert len(pictures) == 4
    page.fill("#distance", "0")  # which moves its line out of the way
    page.picture("above")
    # The colours grow greener with the dust. Hatching is pale, and so has more blue.
    column = page.evaluate(
        """() => { const c = document.getElementById("above");
        return [...c.getContext("2d").getImageData(c.width / 2, 12, 1, c.height - 56).data] }"""
    )
    _, green, blue, _ = np.reshape(column, (-1, 4)).T
    assert np.linspace(19, 4, len(green))[np.argmax(green - blue)] == pytest.approx(12.25, abs=0.7)


def test_typed_positions(visit, folder):
    page = visit(folder / "report.html")
    page.type_position("-0.09 8.07")
    expected = percentiles(query(folder, (359.91, 8.07), 10**3.5))[0]
    page.fill("#distance", "17")
    np.testing.assert_allclose(shown_ebv(page.inner_text("#pixel")), expected, atol=SHOWN_TO)
    for text, answer in [
        ("20, −3", "outside the map"),
        ("<b>1</b>", "Give l"),
        ("1, 95", "Give l"),
    ]:
        page.type_position(text)
        assert answer in page.inner_text("#pixel") and not page.locator("#numbers td").count()


def test_it_pans_and_zooms_by_mouse_and_by_keyboard(visit, folder):
    page = visit(folder / "report.html")

    def middle_after(*keys):
        for key in (*keys, "Enter"):
            page.press("#sky", key)
        return np.array(page.position())

    start = middle_after()
    step = middle_after("ArrowUp") - start
    assert step[0] == 0 and step[1] > 0
    assert middle_after("+", "ArrowUp")[1] - start[1] == pytest.approx(step[1] * 5 / 3, abs=3e-4)
    page.click("#whole")
    x, y = page.sky_point(0.5, 0.5)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x, y + 60, steps=3)
    page.mouse.up()
    assert middle_after()[1] - start[1] == pytest.approx(2 * step[1], abs=3e-4)
    before = page.inner_text("#distance-value")
    page.press("#distance", "ArrowRight")
    assert page.inner_text("#distance-value") != before


def test_a_narrow_screen_needs_no_sideways_scrolling(visit, folder):
    page = visit(folder / "report.html", viewport={"width": 360, "height": 700}, has_touch=True)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    shrinking = page.evaluate("[...document.images].map(x => x.width / x.naturalWidth)")
    assert len(shrinking) == 4 and min(shrinking) > 0.55  # 10 pt text is then 9 px high or more
    before = page.position()
    page.touchscreen.tap(*page.sky_point(0.5, 0.3))
    assert page.position() != before


def test_without_javascript_it_shows_the_figures_and_a_name_stays_text(visit, folder):
    page = visit(folder / "report.html", java_script_enabled=False)
    assert not page.is_visible("#viewer") and NAME in page.inner_text("body")
    visible = [image.is_visible() for image in page.locator("img").all()]
    assert len(visible) >= 2 and all(visible)


def test_the_pages_healpix_is_healpys(browser):
    page = browser.new_page()
    data = '{"finestNside": 8192, "pixels": {}, "footprint": {}, "laws": {}}'
    page.set_content(f'<script id="map-data" type="application/json">{data}</script>')
    page.add_script_tag(content=viewer.text_of("map.js"))

    @given(st.integers(0, 2**32))
    def agree(seed):
        rng = np.random.default_rng(seed)
        l, b = rng.uniform([-360, -90], [720, 90], (200, 2)).T
        found = page.evaluate("([l, b]) => l.map((x, k) => cellAt(x, b[k]))", [list(l), list(b)])
        assert found == locate(l, b).tolist()

    agree()


def test_a_large_map_is_shown_coarser_and_says_so(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(viewer, "_PIXEL_BYTES", 100 * 218)
    settings = load_settings(None, {"profile.samples": 5})
    part, mu = np.zeros(1024, pixel_type(5, 31)), np.linspace(4, 19, 31)
    part["pixel_info"] = [(256, index, True, 7, 14, 50, False) for index in range(1024)]
    part["samples"] = np.random.default_rng(0).exponential(0.03, (1024, 5, 31)).cumsum(axis=2)
    write_map(
        tmp_path / "map.h5", [part], part["pixel_info"]["nside"], mu, np.empty(0, LAW), settings
    )
    shown = [StackedPixel(part[:1], np.ones((120, 501)), load_grid(settings))]
    html = render(tmp_path / "map.h5", shown, Counter(ok=1), ["a"], True, settings)
    (tmp_path / "report.html").write_text(html, encoding="utf-8")

    page = visit(tmp_path / "report.html")
    assert "coarser one: their means in cells of nside 64" in page.inner_text("body")
    page.type_position("{}, {}".format(*healpy.pix2ang(64, 5, True, True)))
    page.fill("#distance", "12")
    assert "mean of 16 pixels" in page.inner_text("#pixel")
    assert "Clouds are left out" in page.inner_text("#clouds")
    with h5py.File(tmp_path / "map.h5") as file:
        expected = np.median(file["samples"][80:96, :, 12], axis=1).mean()
    assert shown_ebv(page.inner_text("#pixel"))[1] == pytest.approx(expected, abs=SHOWN_TO)
