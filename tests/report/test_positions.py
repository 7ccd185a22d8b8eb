"""Typed positions, against astropy."""

import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from dustline.report import viewer

GALACTIC = [
    *("76.9, -0.6", "76.9 −0.6", "(76.9; -.6)", "76.9° -0.6°", "76.9 deg -0.6 deg", "7.69e1 -6e-1"),
    *("l = 76.9, b = -0.6", "l=76.9 b=-0.6", "b: -0.6 l: 76.9", "L76.9 B-0.6", "G76.9-0.6"),
    *("(l, b) = (76.9, -0.6)", "GLON 76.9 GLAT -0.6", "l = 76.900°, b = -0.600°"),
    *("76d54m -0d36m", "l 76:54 b -0:36"),
]
EQUATORIAL = {
    "305.98d +38.52d": [
        *("RA 305.98 Dec 38.52", "ra=305.98, dec=+38.52", "Dec. 38.52° R.A. 305.98°"),
        *("α = 305.98 δ = 38.52", "RA, Dec (J2000) = 305.98 38.52", "ICRS 305.98 38.52"),
    ],
    "20h23m56s +38d31m": [
        *("20h23m56s +38d31m", "20h 23m 56s 38d 31m", "20h23m56s 38°31'", "20:23:56, 38:31"),
        *("RA 305d59m Dec 38d31m", "RA: 20 23 56 DEC: 38 31"),
    ],
    "20h23m56s +38d31m24s": [
        *("20:23:56 +38:31:24", "20:23:56 38:31:24", "20 23 56 38 31 24", "20 23 56.0 +38 31 24"),
        *("20h 23m 56s, +38° 31′ 24″", "20:23:56+38:31:24", "20h23m56s\t+38d31'24\""),
    ],
    "5h30m -0d30m": ["05:30:00 -00:30:00", "5.5h −0.5"],
}
REFUSED = [
    *(
        "",
        "76.9",
        "1 2 3",
        "76,9 0,6",
        "1.2.3 4",
        "1, 95",
        "1e999 0",
        "Orion",
        "l 1 dec 2",
        "l 1 l 2",
    ),
    *("25:00:00 +10:00:00", "20:61:00 +10:00", "20.5:30 +10:00", "RA -5 Dec 3", "RA 400 Dec 3"),
    *("l 5h b 3", "5h 3h", "305.98 +38:31:24", "20:23:56 +91:00:00", "20 23 56 38"),
]


@pytest.fixture(scope="module")
def parse(browser):
    page = browser.new_page()
    data = '{"pixels": {}, "footprint": {}, "laws": {}}'
    page.set_content(f'<script id="map-data" type="application/json">{data}</script>')
    page.add_script_tag(content=viewer.text_of("map.js") + viewer.text_of("position.js"))
    return lambda texts: page.evaluate("texts => texts.map(parsePosition)", texts)


def test_spellings(parse):
    expected = dict.fromkeys(GALACTIC, (76.9, -0.6))
    for plain, texts in EQUATORIAL.items():
        place = SkyCoord(plain).galactic
        expected |= dict.fromkeys(texts, (place.l.deg, place.b.deg))
    for (text, place), found in zip(expected.items(), parse(list(expected)), strict=True):
        assert found == pytest.approx(place, abs=1e-6), text


def test_what_is_no_position_or_could_be_two_is_refused(parse):
    assert [text for text, found in zip(REFUSED, parse(REFUSED), strict=True) if found] == []


@pytest.mark.parametrize("separator", [None, ":", " "])
def test_the_whole_sky_is_astropys(parse, separator):
    ra, dec = np.random.default_rng(0).uniform([0, -90], [360, 90], (300, 2)).T
    places = SkyCoord(ra, dec, unit="deg")
    texts = places.to_string("hmsdms", precision=4, **({"sep": separator} if separator else {}))
    found = SkyCoord(*np.transpose(parse(texts)), unit="deg", frame="galactic")
    assert found.separation(places).arcsec.max() < 0.01


def test_the_page_takes_them(page):
    place = SkyCoord("20h23m56s +38d31m").galactic
    for text, expected in [
        ("l = 76.9, b = 0.6", (76.9, 0.6)),
        ("20h23m56s +38d31m", (place.l.deg, place.b.deg)),
    ]:
        page.type_position(text)
        assert page.position() == pytest.approx(expected, abs=1e-4)
        assert "A pixel of nside 256" in page.inner_text("#pixel")
