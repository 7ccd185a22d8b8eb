"""What can be taken away from the viewer: pictures, tables and links."""

import numpy as np
import pandas as pd
import pytest

from dustline import query

pytestmark = pytest.mark.filterwarnings("ignore:.*points are")
VIEWS = ("sky", "profile", "above")
DISTANCES_PC = 10 ** (np.linspace(4, 19, 31) / 5 + 1)
# The text on a canvas cannot be read back, so this notes it on its way.
NOTE_TEXT = """() => {
  const pen = CanvasRenderingContext2D.prototype, { fillText } = pen;
  window.written = [];
  pen.fillText = function (text, ...rest) {
    if (!this.canvas.isConnected) written.push(text);
    fillText.call(this, text, ...rest);
  };
}"""


def saved_picture(page, view):
    """Its name, its colours and the words around its axes."""
    saved = page.save(f"#save-{view}")
    words = " ".join(page.evaluate("written.splice(0)"))
    return saved.suggested_filename, page.read_png(saved.path()), words


@pytest.mark.parametrize("screen", ["phone"], indirect=True)  # where the text wraps most
def test_each_view_is_saved_on_white_and_says_what_it_shows(visit, painted, screen):
    fragment = "#layer=slice&as=av&pc=2000"
    page = visit(painted / "report.html", fragment, **screen, device_scale_factor=2)
    page.evaluate(NOTE_TEXT)
    page.choose_pixel(5)
    for view, phrases in {
        "sky": ["A_V in the slice from 1,585 to 1,995 pc", "Not converged", "off the colour bar"],
        "profile": ["A_V towards l = 7", "Cloud 2", "grid.ebv_max"],
        "above": ["A_V in each slice of distance, averaged over latitudes"],
    }.items():
        name, colours, words = saved_picture(page, view)
        assert name.startswith(f"dustline_SIMULATED_{view}") and name.endswith(".png")
        assert all(phrase in words for phrase in ["SIMULATED", *phrases]), words
        assert (colours[..., 3] == 255).all() and (colours[0] == 255).all()
        shown = page.colours(view)
        solid, (height, width) = shown[..., 3] == 255, shown.shape[:2]
        tops = 2 * (12 + 18 * np.arange(2, 5))  # under a title of any length
        parts = [colours[top : top + height, 24 : 24 + width] for top in tops]
        assert any(np.array_equal(part[solid], shown[solid]) for part in parts)


def test_real_input_is_not_called_simulated(visit, paint):
    page = visit(paint(simulated=False) / "report.html", "#pc=1000")
    page.evaluate(NOTE_TEXT)
    name, _, words = saved_picture(page, "sky")
    assert name == "dustline_sky_total_ebv_1000pc.png"
    assert words.startswith("Median E(B−V) out to 1,000 pc")
    assert not pd.read_csv(page.save("#save-csv").path())["simulated"].any()


def assert_the_csv_is_a_query(page, folder, pixel):
    found = query(folder, page.choose_pixel(pixel), DISTANCES_PC, band="V")
    saved = pd.read_csv(page.save("#save-csv").path())
    np.testing.assert_allclose(saved["distance_pc"], DISTANCES_PC, atol=0.05)
    for level in (16, 50, 84):
        np.testing.assert_allclose(saved[f"ebv_{level}"], found[f"ebv_{level}"], atol=0.0008)
        np.testing.assert_allclose(saved[f"a_v_{level}"], found[f"extinction_{level}"], atol=0.002)
    for flag in ("reliable", "converged", "at_edge"):
        assert list(saved[flag]) == list(found[flag])
    assert saved["simulated"].all()


def test_the_csv_is_a_query_at_every_r_v_and_depth(page, painted):
    for pixel in (5, 20, 40, 50):
        assert_the_csv_is_a_query(page, painted, pixel)
    page.type_position("10, 10")
    assert page.is_disabled("#save-csv") and page.is_disabled("#save-profile")


def test_the_papers_law_gives_its_own_a_v(visit, paint):
    folder = paint(changes={"extinction.law": "paper"})
    assert_the_csv_is_a_query(visit(folder / "report.html"), folder, 5)


def everything(page):
    page.evaluate("document.activeElement.blur()")
    controls = [
        page.input_value(f"#{name}") for name in ("layer", "quantity", "distance", "position")
    ]
    return [
        *map(page.picture, VIEWS),
        *controls,
        page.is_checked("#marked"),
        page.inner_text("#pixel"),
    ]


def test_a_link_and_back_restore_the_view(page, visit, painted, screen):
    opening, visited = everything(page), page.evaluate("history.length")
    page.select_option("#layer", "error")
    page.select_option("#quantity", "av")
    page.fill("#distance", "11")
    page.uncheck("#marked")
    page.choose_pixel(20)
    for key in ("+", "ArrowLeft", "ArrowUp"):
        page.press("#sky", key)
    view = everything(page)
    assert page.address()["pc"] == "794" and page.evaluate("history.length") == visited
    link = page.evaluate("location.hash")
    assert everything(visit(painted / "report.html", link, **screen)) == view != opening

    page.goto("data:text/html,elsewhere")
    page.go_back()
    assert everything(page) == view
    page.evaluate("location.hash = ''")
    assert everything(page) == opening
    page.go_back()
    assert everything(page) == view


def test_a_malformed_address_does_no_harm(page):
    opening = everything(page)
    for fragment in [
        "%E0%A4%A&&==",
        "layer=constructor&as=__proto__&pc=NaN&view=1,2,3&zoom=-1&at=1,95",
        "layer=<img src=x onerror=alert(1)>&pc=-5&view=Infinity,0&zoom=1e999&at=" + "9" * 5000,
    ]:
        page.evaluate("fragment => location.hash = fragment", fragment)
        page.reload()
        assert everything(page) == opening
    page.evaluate("location.hash = 'pc=1e300&view=1e300,-90&zoom=1e300&at=-1e300,90'")
    page.settle()
    assert page.input_value("#distance") == "30" and "outside the map" in page.inner_text("#pixel")
    page.click("#whole")
    assert page.address()["zoom"] == "1"
