"""The tables of docs/validation.md, and the results of `./run validation` if it has been run."""

from pathlib import Path

import numpy as np
import pytest

from update_validation_page import FIGURES, update
from validation.aims import AIMS
from validation.page.markdown import LAYOUT, NOT_RUN, all_tables, blocks, marked
from validation.page.results import read_results

ROOT = Path(__file__).parents[2]


def test_every_aim_has_a_cell_so_that_no_miss_is_hidden():
    cells = {
        pattern.format(row[1])
        for table in LAYOUT["tables"].values()
        for pattern in table["columns"].values()
        for row in table["rows"]
    }
    assert {f"{name}/{quantity}" for name in AIMS for quantity in AIMS[name]} <= cells


def test_the_page_has_every_table_filled_in():
    page = blocks((ROOT / "docs/validation.md").read_text(encoding="utf-8"))
    assert page.keys() == all_tables({}).keys()
    assert all("|" in text and NOT_RUN not in text for text in page.values())


def test_a_miss_is_bold_and_so_is_a_cloud_that_was_not_found(tmp_path):
    files = {
        "plane": "map_bias,-0.05",
        "outer": "map_bias,0.01",
        "orion_a": "cloud_1_pc,nan\nclouds,0",
    }
    for name, rows in files.items():
        (tmp_path / f"map_{name}.csv").write_text(f"quantity,default\n{rows}\n")
    tables = all_tables(read_results(tmp_path.iterdir()))
    assert "| **−5.0%** | +1.0% | not run | within 3% |" in tables["skies"]
    assert "| **none** | 390 to 470 |" in tables["real-clouds"]


def test_the_summary_has_the_cases_nearest_to_the_ideal_and_farthest_from_it():
    results = {"plane/map_coverage": 0.5, "outer/map_coverage": 0.7, "cloud/map_coverage": 0.9}
    assert "| 70%: `outer` | 90%: `cloud` |" in all_tables(results)["summary"]


def test_the_error_of_the_ranks_coverage_counts_pixels_and_not_nodes(tmp_path):
    rows = [row for rank in [0.5] * 50 + [0.9] * 50 for row in (np.full(31, rank), np.ones(31))]
    np.savetxt(tmp_path / "ranks.csv", [np.linspace(4, 19, 31), *rows], delimiter=",")
    results = read_results([tmp_path / "ranks.csv"])
    found = [results[f"ranks/coverage_{x}"] for x in ("68", "68_err", "95")]
    assert found == pytest.approx([0.5, 0.05, 1])


def test_updating_the_page_keeps_its_prose_and_needs_a_whole_run(tmp_path):
    (tmp_path / "img").mkdir()
    page = tmp_path / "validation.md"
    page.write_text(f"before\n{marked('skies', 'old')}\nafter")
    (tmp_path / "tables.md").write_text(marked("skies", "new"))
    with pytest.raises(SystemExit, match=r"lacks ranks\.png"):
        update(tmp_path, tmp_path)
    for name in FIGURES:
        (tmp_path / name).touch()
    update(tmp_path, tmp_path)
    assert page.read_text() == f"before\n{marked('skies', 'new')}\nafter"


@pytest.mark.parametrize("name", AIMS)
@pytest.mark.long
def test_the_results_of_the_last_validation(name, check):
    results = read_results(ROOT.glob("results/validation/*.csv"))
    found = {x.partition("/")[2]: results[x] for x in results if x.startswith(f"{name}/")}
    if not found:
        pytest.skip("./run validation has not made this result")
    check(name, found)
