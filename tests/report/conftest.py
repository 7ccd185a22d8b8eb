"""A made-up map, and helpers to work its report in a real Chromium."""

import base64
import io
from collections import Counter
from unittest import mock
from urllib.parse import parse_qsl

import healpy
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from dustline.maps.build.fit_patch import StackedPixel
from dustline.maps.store import LAW, pixel_type, write_map
from dustline.report import map_figures
from dustline.report.page import render
from dustline.settings import load_settings
from dustline.stars.surfaces import load_grid

SKY_MARGIN = {"left": 62, "right": 72, "top": 10, "bottom": 42}
FIRST_PIXEL = 64 * healpy.ang2pix(32, 76.9, 0.6, nest=True, lonlat=True)
SCREENS = {
    "laptop": {"viewport": {"width": 1366, "height": 768}},
    "phone": {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True},
}


class Tab:
    """A Playwright page that knows the viewer."""

    def __init__(self, page):
        self.page = page

    def __getattr__(self, name):
        return getattr(self.page, name)

    def settle(self):
        self.evaluate(
            "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
        )

    def picture(self, name):
        self.settle()
        return self.evaluate("name => document.getElementById(name).toDataURL()", name)

    def colours(self, name):
        """A canvas as [y, x, RGBA], in bytes."""
        return self.read_png(io.BytesIO(base64.b64decode(self.picture(name).split(",")[1])))

    @staticmethod
    def read_png(source):
        return np.round(255 * imread(source, format="png")).astype(int)

    def sky_point(self, across, up):
        """A place on the screen, as shares of the axes."""
        self.locator("#sky").scroll_into_view_if_needed()
        box, margin = self.locator("#sky").bounding_box(), SKY_MARGIN
        width = box["width"] - margin["left"] - margin["right"]
        height = box["height"] - margin["top"] - margin["bottom"]
        left, top = box["x"] + margin["left"], box["y"] + margin["top"]
        return left + across * width, top + (1 - up) * height

    def position(self):
        return tuple(map(float, self.input_value("#position").split(",")))

    def type_position(self, text):
        self.fill("#position", text)
        self.press("#position", "Enter")

    def choose_pixel(self, index):
        """Choose a pixel of the painted map, and return its l and b."""
        place = healpy.pix2ang(256, FIRST_PIXEL + index, nest=True, lonlat=True)
        self.type_position("{}, {}".format(*place))
        return place

    def address(self):
        """The parameters in the URL, once it has caught up with the view."""
        self.settle()
        self.wait_for_timeout(400)
        return dict(parse_qsl(self.evaluate("location.hash")[1:]))

    def save(self, button):
        with self.expect_download() as started:
            self.click(button)
        return started.value


@pytest.fixture
def visit(browser):
    """Opens a page, and at the end checks that it logged nothing and asked for nothing."""
    complaints, contexts = [], []

    def open_page(path, fragment="", **options):
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: complaints.append(what))
        own = (path.as_uri(), "data:")
        page.on(
            "request", lambda request: request.url.startswith(own) or complaints.append(request)
        )
        page.goto(path.as_uri() + fragment)
        return Tab(page)

    yield open_page
    for context in contexts:
        context.close()
    assert not complaints


@pytest.fixture
def screen(request):
    """A laptop's. A test whose result depends on the layout asks for a phone's as well."""
    return SCREENS[getattr(request, "param", "laptop")]


@pytest.fixture
def phone():
    return SCREENS["phone"]


@pytest.fixture
def laptop():
    return SCREENS["laptop"]


@pytest.fixture(scope="session")
def paint(tmp_path_factory):
    """Makes a folder with a map of 64 pixels near (76.9, 0.6), and a report without figures.

    Each has clouds near 450 and 1,800 pc. Pixel 5 is far deeper, and at the grid's edge. Pixel 40
    has not converged, and 50 has no reliable range. Three quarters have an R_V of their own.
    """

    def blank(*_):
        return Figure(figsize=(1, 1))

    def painted_map(simulated=True, changes=None):
        folder, settings = tmp_path_factory.mktemp("painted"), load_settings(None, changes or {})
        rng, samples = np.random.default_rng(0), settings.profile.samples
        part, mu = np.zeros(64, pixel_type(samples, 31)), np.linspace(4, 19, 31)
        info = part["pixel_info"]
        info[:] = [(256, FIRST_PIXEL + k, k != 40, 7, 14, 50, k == 5) for k in range(64)]
        info["DM_reliable_min"][50] = info["DM_reliable_max"][50] = np.nan
        dust = rng.exponential(0.002, (64, samples, 31))
        for node, depth in ((9, 0.3), (10, 0.1), (15, 0.6), (26, 0.5)):
            dust[..., node] += (
                depth * rng.uniform(0.7, 1.3, (64, 1)) * rng.uniform(0.7, 1.3, (64, samples))
            )
        dust[5] *= 5
        part["samples"] = dust.cumsum(axis=2)
        own = enumerate((2.43, 3.17, 4.61))
        laws = np.array([(64, FIRST_PIXEL // 16 + k, r_v, 0.1, 200) for k, r_v in own], LAW)
        write_map(folder / "map.h5", [part], info["nside"], mu, laws, settings)
        grid = load_grid(settings)
        shown = [StackedPixel(part[:1], np.ones((grid.mu_cells, grid.ebv_points)), grid)]
        with mock.patch.multiple(map_figures, sky_slices=blank, profiles=blank):
            html = render(folder / "map.h5", shown, Counter(ok=1), ["a"], simulated, settings)
        (folder / "report.html").write_text(html, encoding="utf-8")
        return folder

    return painted_map


@pytest.fixture(scope="session")
def painted(paint):
    return paint()


@pytest.fixture
def page(visit, painted, screen):
    return visit(painted / "report.html", **screen)
