"""The time and size of the report on a map of a million pixels, filled with random profiles.

It needs Chromium, to time how long the page takes to open.
"""

import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import NSIDE, cpu_seconds, model_named, print_header, print_machine, print_row
from playwright.sync_api import sync_playwright

from dustline.dust.priors import node_moduli
from dustline.maps.build.fit import SHOWN_PIXELS
from dustline.maps.build.fit_patch import StackedPixel
from dustline.maps.store import LAW, pixel_type, write_map
from dustline.report.page import render
from dustline.stars.surfaces import load_grid

PARTS, PART_PIXELS, SAMPLES = 100, 10_000, 10  # few samples keep the map near 1.5 GB

model = model_named("default", [f"profile.samples={SAMPLES}"])
mu, grid, rng = node_moduli(model), load_grid(model.settings), np.random.default_rng(0)


def parts() -> Iterator[np.ndarray]:
    for k in range(PARTS):
        part = np.zeros(PART_PIXELS, pixel_type(SAMPLES, len(mu)))
        part["pixel_info"] = (NSIDE, 0, True, 8, 14, 150, False)
        part["pixel_info"]["healpix_index"] = k * PART_PIXELS + np.arange(PART_PIXELS)
        part["samples"] = rng.exponential(0.03, part["samples"].shape).cumsum(axis=2)
        yield part


def seconds_to_open(page: Path) -> float:
    """Until the viewer has drawn its first frame."""
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=offline)
        tab, start = browser.new_page(), time.perf_counter()
        tab.goto(page.as_uri())
        tab.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        return time.perf_counter() - start


pixels, pages = next(parts()), []
stack = rng.random((grid.mu_cells, grid.ebv_points))
shown = [StackedPixel(pixels[k : k + 1], stack, grid) for k in range(SHOWN_PIXELS)]
with tempfile.TemporaryDirectory() as folder:
    path, statuses = Path(folder) / "map.h5", Counter(ok=150 * PARTS * PART_PIXELS)
    write_map(
        path, parts(), np.full(PARTS * PART_PIXELS, NSIDE), mu, np.empty(0, LAW), model.settings
    )
    seconds = cpu_seconds(
        lambda: pages.append(render(path, shown, statuses, ["noise"], True, model.settings))
    )
    path.with_name("report.html").write_text(pages[0], encoding="utf-8")
    opening = seconds_to_open(path.with_name("report.html"))
print_machine()
print_header("Pixels", "CPU (s)", "report (MB)", "opens in (s)")
print_row(f"{PARTS * PART_PIXELS:,}", seconds, len(pages[0]) / 1e6, opening)
