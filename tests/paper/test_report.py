"""The report in a real Chromium, from docs/claims.csv and made-up figures and tables."""

import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from matplotlib.image import imsave

from paper.report.page import render
from paper.report.sections import read_sections
from paper.report.verdicts import UNKNOWN, read_claims
from paper.table3_claims import PAPER_TABLE_3
from paper.table3_page import beside_paper
from paper.table_files import write_csv, write_html

ROOT = Path(__file__).resolve().parents[2]
CLAIMS, REASONS = ROOT / "docs/claims.csv", ROOT / "rules/reasons.yaml"
CAPTIONS = ROOT / "rules/captions.yaml"
SCREENS = pytest.mark.parametrize("size", [(1366, 768), (390, 844)], ids=["laptop", "phone"])


def table_3(folder, judged=True):
    """Write a Table 3 that has the paper's values but for three cells."""
    rows = []
    for (sightline, sample), cells in PAPER_TABLE_3.items():
        numbers = [x for mid, up, down in cells.values() for x in (mid - down, mid, mid + up)]
        rows.append([sightline, sample, *numbers, "dustline"])
    rows[0][4], rows[3][6], rows[4][7] = 777, 0.66, 1.55
    shares = [f"{key}_{share}" for key in ("dd", "de") for share in (16, 50, 84)]
    path = str(folder / "table3.csv")
    write_csv(path, [["sightline", "sample", *shares, "luminosity_function"], *rows])
    page = beside_paper(path, "dustline's", judged, [])
    write_html(folder / "table3.html", "Table 3", page)
    return folder / "table3.html"


def whys(folder, old="", new="", changed=False):
    path = folder / "claims.csv"
    path.write_text(CLAIMS.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    return {claim["id"]: claim["why"] for claim in read_claims(path, REASONS, changed)}


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a report, and at the end checks that it logged nothing and asked for nothing."""
    complaints, context = [], browser.new_context()

    def open_report(size=(1366, 768), changed=(), judged=True):
        stems = [x for x in yaml.safe_load(CAPTIONS.read_bytes()) if x.startswith("fig")]
        figures = [tmp_path / f"{stem}.png" for stem in [*stems, "uncaptioned"]]
        imsave(figures[0], np.zeros((900, 1350), np.uint8))
        files = [figures[0], *(shutil.copy(figures[0], file) for file in figures[1:])]
        claims = read_claims(CLAIMS, REASONS, bool(changed)) if judged else []
        sections = read_sections(CAPTIONS, [*files, table_3(tmp_path, judged)], claims)
        path = tmp_path / "report.html"
        path.write_text(render(sections, changed), encoding="utf-8")
        page, own = context.new_page(), (path.as_uri(), "data:")
        page.set_viewport_size(dict(zip(("width", "height"), size, strict=True)))
        page.on("console", lambda message: complaints.append(message))
        page.on("request", lambda sent: sent.url.startswith(own) or complaints.append(sent))
        page.goto(path.as_uri())
        return page

    yield open_report
    context.close()
    assert not complaints


def in_view(locator):
    box = locator.bounding_box()
    return box["y"] >= 0 and box["y"] + box["height"] <= locator.page.viewport_size["height"]


@SCREENS
def test_it_opens_on_the_score_and_a_miss_is_one_click_from_its_reason(visit, size):
    page = visit(size)
    scores = page.locator(".score b")
    documented = re.findall(r"\*\*(\d+ of \d+)\*\*", (ROOT / "docs/paper.md").read_text("utf-8"))
    assert scores.all_inner_texts() == documented[:2]
    mark = page.locator("#summary tr", has_text="Figure 9").locator("mark")
    assert in_view(scores.last) and in_view(mark)
    mark.click()
    assert in_view(page.get_by_text("150 stars fix a mean reddening"))
    page.locator("#misses").get_by_role("link", name="Figure 9").click()
    assert in_view(page.get_by_role("img", name="Figure 9"))


@SCREENS
def test_the_page_fits_the_screen_and_every_link_leads_somewhere(visit, size):
    page = visit(size, ["templates=/" + "long/" * 30 + "<img src=x>.dat"])
    assert page.locator(".changed").inner_text().endswith("<img src=x>.dat")
    assert page.evaluate("document.documentElement.scrollWidth") <= size[0]
    for box in page.locator("#summary .scroll, .cells .scroll").all():
        assert box.evaluate("box => box.scrollWidth <= box.clientWidth")
    assert page.evaluate("[...document.images].map(image => image.naturalWidth)") == [1350] * 13
    targets = page.evaluate("[...document.links].map(link => link.getAttribute('href'))")
    ids = page.evaluate("[...document.querySelectorAll('[id]')].map(x => '#' + x.id)")
    assert set(targets) <= set(ids) and len(ids) == len(set(ids))


def test_every_claim_is_shown_and_every_miss_is_in_the_summary(visit):
    page = visit()
    with CLAIMS.open(encoding="utf-8") as file:
        verdicts = [row["verdict"] for row in csv.DictReader(file)]
    assert page.locator(".claims tbody tr").count() == len(verdicts)
    assert page.locator(".missed li").count() == verdicts.count("not reproduced")
    assert not page.locator("#other-claims").count()


def test_table_3_has_the_papers_values_beside_ours(visit):
    table = visit().locator("#table-3")
    first = table.locator(".cells tbody tr").first.locator("td").all_inner_texts()
    assert first == ["−1 < Mr ≤ 4", "−50", "−50", "−20", "−20", "✗\xa0777", "21"]
    assert table.locator(".cells mark").count() == 3
    assert "SIMULATED" in table.inner_text()


def test_another_survey_is_not_judged(visit):
    page = visit(changed=["survey=lsst"], judged=False)
    assert not page.locator("mark, .score").count()
    assert page.get_by_text("none is judged here").is_visible()


def test_the_reasons_are_those_of_the_documented_misses_and_of_the_docs(tmp_path):
    reasons, given = yaml.safe_load(REASONS.read_bytes()), whys(tmp_path)
    assert {x: why for x, why in given.items() if why} == {
        name: reason["why"] for reason in reasons for name in reason["claims"]
    }
    text = (ROOT / "docs/paper.md").read_text(encoding="utf-8")
    rows = text.partition("### Claims that do not")[2].partition("###")[0]
    documented = re.findall(r"^\| `(\w+)`.* \| (.*) \|$", rows, re.M)[1:]  # past the header
    assert len(documented) == len(reasons)
    assert all(given[name] == why for name, why in documented)


def test_a_reason_is_not_lent_to_another_miss(tmp_path):
    usual = whys(tmp_path)
    assert whys(tmp_path, ",reproduced", ",not reproduced")["cloud_mu"] == UNKNOWN
    assert whys(tmp_path, "stand-in", "simulated")["threshold"] == UNKNOWN
    assert whys(tmp_path, changed=True)["cloud_width"].startswith("No reason is known for these")
    shipped = whys(tmp_path, "PSMrLF.dat", "dustline")
    assert shipped["table3_high_6to8_dd_84"] == UNKNOWN
    assert shipped["table3_low_8to10_de_50"] == usual["shipped_table3_low_8to10_de_50"]
