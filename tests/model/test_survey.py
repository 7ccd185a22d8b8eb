import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from astropy.table import Table

from dustline.catalogs.read import read_catalog
from dustline.cli import main
from dustline.errors import InputError
from dustline.model.mocks import as_catalog, clouds, draw_stars
from dustline.model.stellar import load_model
from dustline.model.surveys.survey import load_survey
from dustline.model.surveys.survey_file import shipped_surveys
from dustline.model.templates import load_templates
from dustline.settings import load_settings
from dustline.stars.infer import infer_stars

PAGE = (Path(__file__).parents[2] / "docs" / "surveys.md").read_text("utf-8")
EXAMPLE, COLUMNS = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)


def survey(name, **settings):
    return load_survey(load_settings(changes={"survey": name, **settings}))


@pytest.fixture(scope="module")
def templates():
    return load_templates(None)


@pytest.fixture
def own(tmp_path):
    def load(text, encoding="utf-8", **settings):
        (tmp_path / "my survey.yaml").write_text(text, encoding)
        return survey(tmp_path / "my survey.yaml", **settings)

    return load


@pytest.mark.parametrize("name", shipped_surveys())
def test_shipped_surveys(name, templates):
    loaded = survey(name)
    assert loaded.name == name and loaded.file["sources"] and "checked_on_real_stars" in loaded.file
    assert (np.diff(loaded.extinction) < 0).all()
    absolute = loaded.absolute_magnitudes(templates)
    m_dwarf = absolute[np.searchsorted(templates.mr, 10), np.searchsorted(templates.feh, 0)]
    assert np.isfinite(absolute).all() and (np.diff(m_dwarf) < 0).all()


@pytest.mark.parametrize("name", ["ps1", "sdss", "des", "lsst"])
def test_extinction_is_the_published_table_rescaled(name, data_dir):
    rows = map(shlex.split, (data_dir / "models/sf11_table6.txt").read_text().splitlines()[1:])
    table = {row[0]: np.array(row[2:], float) for row in rows if row}
    true_ebv = table["Landolt B"] - table["Landolt V"]
    for k, r_v in enumerate([2.1, 3.1, 4.1, 5.1]):
        loaded = survey(name, r_v=r_v, extinction={"law": "paper"})
        published = [table[f"{name.upper()} {band}"][k] for band in loaded.bands]
        np.testing.assert_allclose(loaded.extinction / true_ebv[1], published / true_ebv[k])


@pytest.mark.parametrize("r_v", [2.1, 2.5, 3.1, 4.6, 5.1])
def test_e_keeps_its_meaning_at_any_r_v(r_v, own):
    bands = {"B": [4.355, 3.626, 3.290, 3.096], "V": [2.953, 2.742, 2.645, 2.589], "I": [1.5] * 4}
    lines = [f"  {k}: {{template: ps1_g, extinction: {x}, limit: 20}}\n" for k, x in bands.items()]
    blue, visual, _ = own("bands:\n" + "".join(lines), r_v=r_v).extinction
    assert blue - visual == pytest.approx(1 / 1.13, abs=0.002)
    assert visual / (blue - visual) == pytest.approx(r_v, abs=0.01)


def test_des_and_lsst_agree_with_their_direct_transformation(templates):
    """RTN-099's relations from DES to ComCam, which the griz of neither file were made from."""
    dwarfs = (templates.mr > 4) & (templates.mr < 7), np.searchsorted(templates.feh, 0)
    g, r, i, z, _ = survey("des").absolute_magnitudes(templates)[dwarfs].T
    expected = [
        g - 0.001 * (g - i) + 0.005,
        r + 0.051 * (g - i) - 0.003,
        i + 0.041 * (g - i) - 0.016,
        z + 0.304 * (i - z) - 0.004,
    ]
    actual = survey("lsst").absolute_magnitudes(templates)[dwarfs].T[1:5]
    np.testing.assert_allclose(actual, expected, atol=0.03)  # each of the three has 0.01 to 0.02


def test_lsst_follows_the_relations_of_rtn_099():
    """Its sections 1.2.3 and 1.3.6, over the whole range of each."""
    step = np.linspace(0, 1, 511)
    sdss, ps1 = -1.1 + 5.1 * step, -0.7 + 3.6 * step  # g - i
    known = {"sdss_u": 0 * step, "sdss_g": sdss, "sdss_i": 0 * step, "ps1_g": ps1}
    known |= {"ps1_r": 0 * step, "ps1_i": 0 * step, "ps1_z": 0.3 - 1.1 * step}
    known["ps1_y"] = known["ps1_z"] + 0.3 - 0.8 * step
    stars = SimpleNamespace(magnitudes=known)
    u, *grizy = survey("lsst").absolute_magnitudes(stars).T

    pieces = [[-0.534, -1.338, -0.733], [-0.015, 0.176, -0.272], [-0.006, -0.133, -0.079]]
    error = abs(
        u - np.choose(np.digitize(sdss, [-0.4, 0.8]), [np.polyval(x, sdss) for x in pieces])
    )
    at_a_step = np.minimum(abs(sdss + 0.4), abs(sdss - 0.8)) < 0.02
    assert error[~at_a_step].max() < 0.007 and error.max() < 0.045

    g, r, i, z, y = survey("ps1_public").absolute_magnitudes(stars).T
    expected = [
        g + 0.036 * (g - i) + 0.019,
        r - 0.004 * (g - i) + 0.001,
        i - 0.014 * (g - i) + 0.016,
        z - 0.017 * (i - z) - 0.004,
        y - 0.040 * (z - y) + 0.010,
    ]
    np.testing.assert_allclose(grizy, expected, atol=0.001)


def test_a_transformation_and_a_table(own, templates, tmp_path):
    rows = [f"{mr},{feh},{mr + 0.1 * mr + feh}\n" for feh in (0, -1) for mr in (2, 12)]
    (tmp_path / "red.csv").write_text("Mr,feh,red\n" + "".join(rows))
    text = EXAMPLE.replace("template: ps1_i", "template: {table: red.csv}, filter: ps1_i")
    blue, _, red, _ = np.moveaxis(own(text).absolute_magnitudes(templates), -1, 0)
    g, r = templates.magnitudes["ps1_g"], templates.magnitudes["ps1_r"]
    np.testing.assert_allclose(blue, g + 0.01 + 0.08 * (g - r))
    mr = templates.mr[:, None]
    np.testing.assert_allclose(
        red, mr + 0.1 * mr.clip(2, 12) + templates.feh.clip(-1, 0), atol=1e-12
    )

    before = own(text).file
    (tmp_path / "red.csv").write_text("Mr,feh,red\n" + "".join(rows[1:]))
    assert own(text).file != before
    with pytest.raises(InputError, match="one full row for each pair"):
        own(text).absolute_magnitudes(templates)


@pytest.mark.parametrize(
    "text",
    [
        "MR,FEH,RED\n2,-1,1.5\n2,0,1.5\n12,-1,11.5\n12,0,11.5\n",
        "Mr;feh;red\n2;−1;1,5\n2;0;1,5\n;;\n12;−1;11,5\n12;0;11,5\n",
        "Mr\tfeh\tred\n2\t-1\t1,5\n2\t0\t1,5\n12\t-1\t11,5\n12\t0\t11,5\n",
        "Mr,feh,red,note\n2,-1,1.5,a;b\n2,0,1.5,\n12,-1,11.5,\n12,0,11.5,\n",
        "Mr,feh,red,\n2,-1,1.5,\n2,0,1.5,\n12,-1,11.5,\n12,0,11.5,\n",
        "Mr,feh,red,note\n2,-1,1.5,\n2,0,1.5,a\n12,-1,11.5,\n12,0,11.5,\n",
        "Mr feh RED red\n2 -1 9 1.5\n2 0 9 1.5\n12 -1 9 11.5\n12 0 9 11.5\n",
    ],
)
def test_a_table_as_people_save_it(text, own, templates, tmp_path):
    (tmp_path / "red.csv").write_text(text, encoding="utf-8")
    file = EXAMPLE.replace("template: ps1_i", "template: {table: red.csv}, filter: ps1_i")
    red = own(file).absolute_magnitudes(templates)[..., 2]
    np.testing.assert_allclose(red - templates.mr[:, None], -0.5)


def test_extends_and_settings(own):
    loaded = own(
        "extends: ps1\nbands: {y: null, g: {limit: 25}}\n",
        "utf-16",
        survey_settings={"selection.forced": True, "errors.floor": 0.05},
    )
    assert (loaded.name, loaded.bands) == ("my survey", tuple("griz"))
    assert loaded.limit[:2].tolist() == [25, 21.8] and loaded.selection[1:3] == (0.2, True)
    assert (loaded.error_floor, survey("ps1", error_floor=0).error_floor) == (0.05, 0)


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(9))
MANY = "".join(f"  b{k}: {{template: ps1_g, extinction: 1, limit: 20}}\n" for k in range(13))


@pytest.mark.parametrize(
    "text, cause",
    [
        (EXAMPLE + "colums: {}", "unknown key 'colums'; did you mean 'columns'"),
        (EXAMPLE.replace("saturation", "saturate"), "bands.blue.saturate"),
        (EXAMPLE.replace("    limit: 23.5", ""), "limit is required"),
        (
            EXAMPLE.replace("filter: ps1_g", "extinction: [3, 3]"),
            r"blue.extinction: must be .* list of four, not \[3, 3",
        ),
        (EXAMPLE.replace("ps1_i", "{table: a.csv, base: ps1_i}"), "'base' cannot go with 'table'"),
        (EXAMPLE + "columns: {photometry: [{value: F, flux: G}]}", "'flux' and 'flux_err' go"),
        (EXAMPLE + "columns: {galaxy: [{column: type}]}", "galaxy.0: give a condition"),
        (EXAMPLE + "columns: {position: [{ra: A, b: B}]}", "position.0: give either"),
        (EXAMPLE + "columns: {id: 5}", "columns.id: must be a name, or a list"),
        (EXAMPLE.replace("filter: ps1_g", "extinction: .nan"), "finite"),
        (EXAMPLE.replace("filter: ps1_g", ""), "blue needs its `extinction`, or a `filter`"),
        (EXAMPLE.replace("green:", "red:"), "'red' is repeated"),
        (EXAMPLE.replace("green:", "b:"), "would share the column 'b'"),
        (EXAMPLE.replace("name: lantern", "name: ../x"), "name"),
        (EXAMPLE.split("  red:")[0], "has 2 bands"),
        (EXAMPLE.replace("name: ", "name:\u00a0"), "no-break spaces"),
        (EXAMPLE + MANY, "has 17 bands"),
        (EXAMPLE + "extends: nothing", "extends must be one of"),
        (EXAMPLE + "x: !!python/name:os.getcwd", "line 16: could not determine a constructor"),
        (EXAMPLE + "x: " + "[" * 30 + "]" * 30, "nests over"),
        (EXAMPLE + "x: &x [*x]", "nests over"),
        (EXAMPLE + "#" * 300_000, "is over 250,000 bytes"),
        (BOMB, "expands to over"),
        ("", "must hold keys"),
    ],
    ids=lambda value: value[-20:],
)
def test_bad_survey_files(text, cause, own):
    with pytest.raises(InputError, match=cause) as raised:
        own(text)
    assert "\n" not in str(raised.value)


def test_bad_settings(own, templates):
    with pytest.raises(InputError, match="choose from 2mass, des, euclid, gaia, lsst, ps1"):
        survey("ps2")
    with pytest.raises(InputError, match="unknown key 'columns.u'"):
        survey("ps1", columns={"u": "umag"})
    with pytest.raises(InputError, match="r_v = 3.1 only"):
        own(EXAMPLE.replace("filter: ps1_g", "extinction: 3.25"), r_v=4.0)
    with pytest.raises(InputError, match="no 'ps1_w'"):
        own(EXAMPLE.replace("ps1_i", "ps1_w, filter: V")).absolute_magnitudes(templates)


def test_the_documented_survey_recovers_its_mock(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lantern.yaml").write_text(EXAMPLE, "utf-8")
    for command in re.findall(r"(?m)^dustline (.*)", PAGE):
        assert main(shlex.split(command)) == 0
    mock, stars = Table.read("mock.csv"), Table.read("stars.csv")
    assert np.mean(stars["status"] == "ok") > 0.95 and set(stars["n_bands"]) == {4}
    held = (stars["mu_16"] < mock["true_mu"]) & (mock["true_mu"] < stars["mu_84"])
    assert abs(held.mean() - 0.68) < 0.15  # 3σ for 100 stars


def test_the_documented_column_names(own):
    loaded = own(EXAMPLE + COLUMNS)
    table = Table({"SRC": ["a", "b"], "ALPHA": [17.7611] * 2, "DELTA": [-29.0078] * 2})
    table["STELLARITY"], table["FLAG_red"] = [1, 0], [4, 3]
    for band in loaded.bands:
        table[f"F_{band}"], table[f"SIGF_{band}"] = 36.31, 1.0
    catalog = read_catalog(table, loaded, load_settings())
    assert catalog.status.tolist() == ["ok", "galaxy"] and catalog.n_bands.tolist() == [3, 4]
    assert catalog.mag[1] == pytest.approx(20) and abs(catalog.b[0]) < 0.1  # the Galactic centre


@pytest.mark.parametrize("count", [3, 16])
def test_any_number_of_bands_runs(count, tmp_path, templates):
    names = [*templates.magnitudes, "ps1_g", "ps1_r", "ps1_i"][:count]
    bands = [
        f"  f{k}: {{template: {x}, extinction: {4 - k / 5}, limit: 22}}\n"
        for k, x in enumerate(names)
    ]
    (tmp_path / "s.yaml").write_text("bands:\n" + "".join(bands))
    model = load_model(load_settings(changes={"survey": tmp_path / "s.yaml"}))
    mock = draw_stars(model, 90, 10, 100, clouds([(8.5, 0.5)]), np.random.default_rng(0))
    low, _, high = infer_stars(as_catalog(mock, model), model).percentiles[:, 0].T
    assert abs(np.mean((low < mock["true_mu"]) & (mock["true_mu"] < high)) - 0.68) < 0.15


def test_2mass_narrows_the_reddenings_of_real_stars(data_dir):
    widths = []
    for name in ("ps1", "ps1_2mass"):
        model = load_model(load_settings(changes={"survey": name, "parallax.use": False}))
        catalog = read_catalog(
            data_dir / "fields/Orion_l204.7_b-19.2.h5", model.survey, model.settings
        )
        fits = infer_stars(catalog[catalog.mag[:, 2] < 16.5], model)
        widths.append(fits.percentiles[:, 1, 2] - fits.percentiles[:, 1, 0])
    assert np.nanmedian(widths[1] / widths[0]) < 0.95
