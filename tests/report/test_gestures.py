"""Fingers, the wheel and the read-out under the pointer."""

import re

import numpy as np
import pytest

pytestmark = pytest.mark.long  # each gesture must wait for the browser's own timers


def touch(page, starts, ends, steps=6):
    """Move some fingers together in straight lines."""
    session = page.context.new_cdp_session(page.page)
    for step, fingers in enumerate(np.linspace(starts, ends, steps + 1)):
        points = [{"x": x, "y": y, "id": k} for k, (x, y) in enumerate(fingers)]
        kind = "touchMove" if step else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def read_place(page):
    found = re.search(r"l = ([\d.]+)°, b = ([-\d.]+)°", page.inner_text("#readout"))
    return np.array(found.groups(), float)


def middle(page):
    return np.array(page.address()["view"].split(","), float)


def scrolled(page):
    return page.evaluate("scrollY")


def test_the_readout_follows_a_pan_a_zoom_and_the_slider(page):
    point = page.sky_point(0.55, 0.55)
    page.mouse.move(*point)
    for control, key in [("#sky", "ArrowUp"), ("#zoom-in", "Enter"), ("#distance", "Home")]:
        before = page.inner_text("#readout")
        page.press(control, key)
        after = page.inner_text("#readout")
        page.mouse.move(1, 1)
        page.mouse.move(*point)
        assert before != after == page.inner_text("#readout")
    page.mouse.move(1, 1)
    assert page.inner_text("#readout").startswith("At the cross")
    np.testing.assert_allclose(read_place(page), page.position(), atol=0.001)


@pytest.mark.parametrize("reach", [(25, 0), (0, 25)])
def test_two_fingers_zoom_about_their_middle(visit, painted, phone, reach):
    page = visit(painted / "report.html", **phone)
    point = np.round(page.sky_point(0.6, 0.6))
    page.touchscreen.tap(*point)
    place, top, apart = page.position(), scrolled(page), np.outer([-1, 1], reach)
    touch(page, point + apart, point + 3 * apart)
    assert float(page.address()["zoom"]) == pytest.approx(3, rel=0.01)
    assert (page.position(), scrolled(page), page.evaluate("visualViewport.scale")) == (
        place,
        top,
        1,
    )
    page.touchscreen.tap(*point)
    assert page.position() == pytest.approx(place, abs=0.005)


def test_one_finger_pans_sideways_and_scrolls_up_while_two_pan_up(visit, painted, phone):
    page = visit(painted / "report.html", **phone)
    page.click("#zoom-in")
    point = np.array([page.sky_point(0.5, 0.4)])
    start, top, pair = middle(page), scrolled(page), point + np.array([[-30, 0], [30, 0]])
    touch(page, point, point + np.array([60, 0]))
    sideways = middle(page)
    touch(page, pair, pair - [0, 60])
    upwards = middle(page)
    assert sideways[0] > start[0] and upwards[1] < sideways[1] - 0.1 and scrolled(page) == top
    touch(page, point, point - [5, 120])
    assert (middle(page) == upwards).all() and scrolled(page) > top + 60


def test_the_wheel_zooms_in_proportion_about_the_pointer(page):
    page.mouse.move(*page.sky_point(0.6, 0.6))
    page.wait_for_timeout(450)
    place, top, zooms = read_place(page), scrolled(page), [1]
    for pinching, delta in [(False, -4), (False, -100), (True, -4), (True, 20)]:
        (page.keyboard.down if pinching else page.keyboard.up)("Control")
        page.mouse.wheel(0, delta)
        zooms.append(float(page.address()["zoom"]))
    np.testing.assert_allclose(np.diff(np.log(zooms)), [0.008, 0.2, 0.04, -0.2], rtol=0.01)
    np.testing.assert_allclose(read_place(page), place, atol=0.0011)
    assert scrolled(page) == top


def test_the_wheel_scrolls_past_the_whole_map(visit, painted, laptop):
    page = visit(painted / "report.html", "#zoom=1.1", **laptop)
    page.mouse.move(*page.sky_point(0.5, 0.5))
    page.wait_for_timeout(450)
    top = scrolled(page)
    page.mouse.wheel(0, 100)
    assert page.address()["zoom"] == "1" and scrolled(page) == top
    page.mouse.wheel(0, 100)
    assert page.address()["zoom"] == "1" and scrolled(page) == top + 100


def test_a_scroll_that_reaches_the_map_goes_on(visit, painted, laptop):
    page = visit(painted / "report.html", "#zoom=3", **laptop)
    x, y = page.sky_point(0.5, 0.5)
    page.wait_for_timeout(450)
    # One call does both, so that a busy machine puts no pause between them.
    taken = page.evaluate(
        """([clientX, clientY]) => [false, true].map((scrolling) => {
          const wheel = new WheelEvent("wheel", { clientX, clientY, deltaY: 10, cancelable: true });
          if (scrolling) dispatchEvent(new Event("scroll"));
          return !document.getElementById("sky").dispatchEvent(wheel);
        })""",
        [x, y],
    )
    assert taken == [True, False]
