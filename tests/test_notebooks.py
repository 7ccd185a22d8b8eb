import json
from pathlib import Path

import pytest

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"
# Each runs as a last cell, and holds the notebook to what is known of its stars.
CHECKS = {
    "1_one_star": """
near, far = with_parallax["mu_16"][0], with_parallax["mu_84"][0]
assert near < star["true_mu"][0] < far and far - near < fit["mu_84"][0] - fit["mu_16"][0]
""",
    "2_catalogue_to_map": """
assert found["reliable"].any()
assert np.median(abs(found["ebv_50"] - truth)[found["reliable"]]) < 0.05
""",
    "3_cloud_distance": """
assert 630 < clouds["distance_pc"][0][1] < 1000 and abs(clouds["ebv"][0][1] - 1.2) < 0.25
assert region.meta["simulated"] != ("DUSTLINE_DATA" in os.environ)
""",
}


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.stem)
class TestNotebook:
    def test_is_stored_without_outputs(self, path):
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)

    @pytest.mark.long
    def test_runs_without_a_data_folder(self, path, tmp_path, monkeypatch):
        monkeypatch.delenv("DUSTLINE_DATA", raising=False)
        execute(path, tmp_path, monkeypatch)


@pytest.mark.long
def test_a_real_catalogue_gives_a_cloud(data_dir, tmp_path, monkeypatch):
    monkeypatch.setenv("DUSTLINE_DATA", str(data_dir))
    execute(NOTEBOOKS / "3_cloud_distance.ipynb", tmp_path, monkeypatch)


def execute(path, tmp_path, monkeypatch):
    nbclient = pytest.importorskip("nbclient")
    pytest.importorskip("ipykernel")
    import nbformat

    monkeypatch.setenv("TMPDIR", str(tmp_path))
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CHECKS[path.stem]))
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
