import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from dustline.model.stellar import load_model
from dustline.settings import load_settings

ROOT = Path(__file__).resolve().parents[1]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public data sets. Tests that need it skip without it, but never in CI."""
    folder = Path(os.environ.get("DUSTLINE_DATA") or ROOT / "data").resolve()
    if not folder.is_dir():
        if os.environ.get("DUSTLINE_REQUIRE_DATA"):
            pytest.fail(f"no data folder at {folder}")
        pytest.skip("no data folder: set DUSTLINE_DATA")
    return folder


@pytest.fixture
def no_report(monkeypatch):
    """Drawing a report is slow."""
    monkeypatch.setattr("dustline.report.page.render", lambda *_: "<title>dustline map</title>")


@pytest.fixture(scope="module")
def browser():
    """A Chromium that reaches no network. Tests skip without it, but never in CI."""
    from playwright.sync_api import sync_playwright

    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        fail = pytest.fail if os.environ.get("DUSTLINE_REQUIRE_BROWSER") else pytest.skip
        fail("no chromium on the PATH")
    offline = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-quic",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=offline)


@pytest.fixture(scope="session")
def reference_dir():
    return ROOT / "tests" / "reference"


@pytest.fixture(scope="session")
def paper_model():
    return load_model(load_settings("paper"))


@pytest.fixture(scope="session")
def default_model():
    return load_model(load_settings())


@pytest.fixture(scope="session")
def reference_settings(data_dir):
    """With the paper's preset, the model that tests/reference was computed for."""
    return {
        "templates": str(data_dir / "models" / "PScolors.dat"),
        "luminosity_function": str(data_dir / "models" / "PSMrLF.dat"),
        "error_floor": 0.0,
    }


@pytest.fixture(scope="session")
def reference_model(reference_settings):
    return load_model(load_settings("paper", reference_settings))
