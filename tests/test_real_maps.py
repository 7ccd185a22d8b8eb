"""`dustline map` with default settings, on stars that we did not make."""

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.table import Table
from dustmaps.bayestar import BayestarQuery

from dustline import query
from dustline.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*reliable range")


def mapped(catalog, folder):
    assert main(["map", str(catalog), "-o", str(folder)]) == 0
    return folder / "map.h5"


def test_orion(data_dir, tmp_path, capsys):
    path = mapped(data_dir / "fields" / "Orion_l204.7_b-19.2.h5", tmp_path)
    near, behind, two_kpc, far = query(path, (204.7, -19.2), [150, 1000, 2000, 60_000])["ebv_50"]
    assert near < 0.1 < behind < 0.28
    assert far - two_kpc < 0.05
    stars = Table.read(tmp_path / "stars.fits")
    stars = stars[stars["status"] == "ok"]
    assert query(path, stars, 200)["ebv_50"].max() < 0.03  # the cloud is at 420 pc
    assert len(Table.read(tmp_path / "stars.fits")) == 1642

    point = SkyCoord(204.7 * units.deg, -19.2 * units.deg, 400 * units.pc, frame="galactic")
    theirs = BayestarQuery(map_fname=str(path))(point, mode="percentile", pct=[15.87, 50, 84.13])
    capsys.readouterr()
    assert main(["query", str(path), "204.7", "-19.2", "400"]) == 0
    np.testing.assert_allclose(np.array(capsys.readouterr().out.split(), float), theirs, atol=1e-4)


@pytest.mark.long
def test_m29(data_dir, tmp_path):
    path = mapped(data_dir / "exports" / "vizier_m29.csv", tmp_path)
    stars = Table.read(tmp_path / "stars.fits")
    near, far = query(path, (np.mean(stars["l"]), np.mean(stars["b"])), [300, 4000])["ebv_50"]
    assert len(stars) == 6103 and near < 0.2 and far > 1.3
    # The map must not climb past its stars. Most of those seen at a distance lie below it, since
    # the dust hides the others, but it must be the reddening of some.
    assert far < np.percentile(stars["ebv_50"][stars["status"] == "ok"].tolist(), 95)


@pytest.mark.usefixtures("no_report")
def test_the_authors_mock_shows_both_clouds(data_dir, tmp_path):
    path = mapped(data_dir / "fields" / "bayestar_mock_two_clouds.h5", tmp_path)
    ebv = query(path, (90, 10), 10 ** (np.array([6, 10, 14]) / 5 + 1))["ebv_50"]
    np.testing.assert_allclose(ebv, [0, 0.5, 0.7], atol=0.08)
