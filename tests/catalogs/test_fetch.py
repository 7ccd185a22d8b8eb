"""`dustline fetch` through astroquery, against a server of our own on loopback."""

import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import astroquery
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table

import dustline
from dustline.catalogs.matching import fetch
from dustline.catalogs.read import with_survey
from dustline.cli import main
from dustline.errors import InputError
from dustline.model.surveys.survey_file import shipped_file
from dustline.settings import load_settings

PS1, TWO_MASS, GAIA = "II/349/ps1", "II/246/out", "I/355/gaiadr3"
ERROR = (
    '<INFO name="Error" value="No server is available"/><INFO name="QUERY_STATUS" value="ERROR"/>'
)
OVERFLOW = '<INFO name="QUERY_STATUS" value="OVERFLOW">truncated result</INFO>'
README = (
    b'<TABLE name="ReadMeObj"><FIELD name="n" datatype="long"/>'
    b"<DATA><TABLEDATA><TR><TD>1</TD></TR></TABLEDATA></DATA></TABLE>"
)


def votable(table, name, after=""):
    """Laid out as VizieR's replies are: an empty table has no DATA, and remarks follow it."""
    kinds = {"f": 'datatype="double"', "i": 'datatype="long"', "U": 'datatype="char" arraysize="*"'}
    fields = "".join(f'<FIELD name="{x.name}" {kinds[x.dtype.kind]}/>' for x in table.itercols())
    cells = ("".join(f"<TD>{'' if x != x else x}</TD>" for x in row) for row in table.iterrows())
    rows = "".join(f"<TR>{row}</TR>\n" for row in cells)
    data = f"<DATA><TABLEDATA>{rows}</TABLEDATA></DATA>" if rows else ""
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<VOTABLE version="1.4" '
        f'xmlns="http://www.ivoa.net/xml/VOTable/v1.3"><RESOURCE><TABLE name="{name}">'
        f"{fields}{data}</TABLE>{after}</RESOURCE></VOTABLE>\n"
    ).encode()


@pytest.fixture(scope="module")
def mock():
    options = {"survey": "ps1_public+2mass+gaia", "radius": 0.1, "clouds": [(9, 2.0)]}
    return dustline.make_mock((76.9, 0.6), 200, **options)


@pytest.fixture(scope="module")
def archive(mock):
    sky, tables = SkyCoord(mock["l"], mock["b"], unit="deg", frame="galactic").icrs, {}
    for survey, flags in [
        ("ps1", {"Qual": 60, "rKmag": np.nan, "iKmag": np.nan}),
        ("2mass", {"Qflg": "AAA", "Cflg": "000", "Xflg": 0, "Aflg": 0}),
        ("gaia", {"Plx": np.nan, "e_Plx": np.nan, "pmRA": 0.1, "pmDE": 0.1, "RUWE": 1.0, "Gal": 0}),
    ]:
        vizier, bands = shipped_file(survey)["vizier"], list(shipped_file(survey)["bands"])
        table = Table([10**17 + mock["id"], sky.ra.deg, sky.dec.deg], names=vizier["columns"][:3])
        for band in bands:
            name = band.replace("Ks", "K")
            table[f"{name}mag"], table[f"e_{name}mag"] = mock[band], mock[f"{band}_err"]
        for name, value in (
            dict.fromkeys(set(vizier["columns"]) - set(table.colnames), np.nan) | flags
        ).items():
            table[name] = value
        tables[vizier["table"]] = table[vizier["columns"]][np.isfinite(mock[bands[0]])]
    return tables


@pytest.fixture
def server(archive, monkeypatch):
    """`faults` says how each of the next replies goes wrong, and `asked` keeps the requests."""
    monkeypatch.setattr(fetch, "PAUSES_S", (0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    finished = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            lines = self.rfile.read(int(self.headers["Content-Length"])).decode().splitlines()
            asked = dict(line.split("=", 1) for line in lines) | {"path": self.path}
            server.asked.append(asked)
            fault, name = server.faults.pop(0) if server.faults else None, asked["-source"]
            table = archive[name][asked["-out"].split(",")]
            whole = votable(table, name)
            body = {
                "empty": votable(table[:0], name),
                "no table": re.sub(rb"<TABLE .*</TABLE>", b"", whole, flags=re.DOTALL),
                "other table": votable(table, name + "2"),
                "other empty table": votable(table[:0], "I/62C/catalog"),
                "one more table": whole.replace(b"<RESOURCE>", b"<RESOURCE>" + README),
                "page": b"<html><body>Down for maintenance</body></html>",
                "error": votable(table[:0], name, ERROR),
                "overflow": votable(table[:10], name, OVERFLOW),
                "miscounted": votable(table[:10], name, '<INFO name="matches" value="11"/>'),
                "cut": whole[: len(whole) // 2],
                "dropped": whole[: len(whole) // 2],
            }.get(fault, whole)
            if fault == "slow":
                finished.wait(30)
                return
            self.send_response(503 if fault == "status" else 200)
            if fault != "cut":
                self.send_header("Content-Length", str(len(whole if fault == "dropped" else body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.faults = [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        finished.set()
        server.shutdown()


def fetched(server, *faults, centre=(76.9, 0.6), **options):
    server.faults += faults
    return dustline.fetch(centre, 0.1, server=server.url, **options)


def test_from_a_position_to_a_map(server, mock, tmp_path, capsys, no_report):
    output, cone = tmp_path / "stars.fits", ["--l", "76.9", "--b", "0.6", "--radius", "0.1"]
    assert main(["fetch", *cone, "-o", str(output), "--server", server.url]) == 0
    assert [x["-source"] for x in server.asked] == [PS1, TWO_MASS, GAIA]
    centre, asked = SkyCoord(76.9, 0.6, unit="deg", frame="galactic").icrs, server.asked[0]
    assert asked["-c"] == f"{centre.ra.deg:.8f}{centre.dec.deg:+.8f}" and asked["-c.rd"] == "0.1"
    assert asked["path"] == "/viz-bin/votable" and int(asked["-out.max"]) == fetch.MAX_ROWS
    assert all(word.encode() in output.read_bytes() for word in (PS1, GAIA, "VizieR", "UTC"))

    assert main(["map", str(output), "-o", str(tmp_path / "map"), "--nside", "64"]) == 0
    assert "survey: ps1_public+2mass+gaia" in capsys.readouterr().out
    assert len(Table.read(tmp_path / "map" / "stars.fits")) == len(mock)
    assert dustline.query(tmp_path / "map", (76.9, 0.6), 1500)["ebv_50"][0] == pytest.approx(2, 0.1)


def test_a_csv_file_has_the_same_stars_and_credits(server, tmp_path, read, assert_same):
    table, survey = fetched(server, output=(path := tmp_path / "a.csv")), "ps1_public+2mass+gaia"
    assert all(word in path.read_text() for word in (PS1, GAIA, "VizieR", "UTC"))
    assert with_survey([path], load_settings()).survey == survey
    assert_same(read(path, survey), read(table, survey))


def test_stars_that_only_some_surveys_have_are_kept(server, mock):
    table = fetched(server)
    ids = np.ma.column_stack([table[x] for x in ("ps1_objID", "2mass_2MASS", "gaia_Source")])
    assert np.all(ids.min(axis=1) == ids.max(axis=1))
    assert sorted(ids.max(axis=1) - 10**17) == mock["id"].tolist()
    assert ids.mask[:, 0].any() and ids.mask[:, 2].any()


def test_the_south_has_no_ps1(server, caplog):
    table = fetched(server, centre=SkyCoord(120, -45, unit="deg"))
    assert [x["-source"] for x in server.asked] == [TWO_MASS, GAIA]
    assert "south of declination -30" in caplog.text and "gaia_Gmag" in table.colnames


def test_an_empty_reply(server, caplog):
    assert "ps1_gmag" not in fetched(server, "empty").colnames
    assert "has no source" in caplog.text
    with pytest.raises(InputError, match="no survey has a source"):
        fetched(server, *["empty"] * 3)


def test_a_table_that_was_not_asked_for_adds_no_rows(server, archive):
    assert len(fetched(server, "one more table", survey="ps1")) == len(archive[PS1])


def test_recorded_replies_tell_an_empty_cone_from_a_missing_table():
    """astroquery's recording of a search around Sirius in many catalogues."""
    recorded = Path(astroquery.__file__).parent / "vizier/tests/data/viz.xml"
    reply = SimpleNamespace(ok=True, content=recorded.read_bytes())

    def rows(table):
        return len(fetch._parsed(reply, SimpleNamespace(catalog=table, columns=[]), table))

    assert rows("I/62C/catalog") == 0 < rows("I/34/greenw2a") == rows("I/34")
    with pytest.raises(fetch._BadReply, match="not I/3$"):
        rows("I/3")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("status", "503"),
        ("page", "web page"),
        ("no table", "has no table, not II/349/ps1"),
        ("other table", "has II/349/ps12, not II/349/ps1"),
        ("other empty table", "has I/62C/catalog, not II/349/ps1"),
        ("error", "No server is available"),
        ("cut", "cut short"),
        ("dropped", "cut short"),
        ("miscounted", "fewer rows"),
        ("slow", "no answer within 0.1 s"),
    ],
)
def test_a_bad_reply_is_tried_again_and_never_kept(server, archive, fault, cause, tmp_path):
    (output := tmp_path / "stars.fits").write_text("earlier")
    short, long = (0.1, 1) if fault == "slow" else (60, 60)
    with pytest.raises(InputError, match=cause):
        fetched(server, *[fault] * 3, output=output, survey="ps1", timeout=short)
    assert output.read_text() == "earlier" and list(tmp_path.iterdir()) == [output]
    assert len(fetched(server, fault, survey="ps1", timeout=long)) == len(archive[PS1])


def test_a_cone_too_large_is_refused_with_a_size(server, monkeypatch):
    with pytest.raises(InputError, match="too large: 1 works"):
        dustline.fetch((76.9, 0.6), 5, server=server.url)
    assert not server.asked
    with pytest.raises(InputError, match=r"cut ps1 .* off at 10 rows.* radius of 0\.0\d+ degrees"):
        fetched(server, "overflow")
    monkeypatch.setattr(fetch, "MAX_ROWS", 20)  # a limit that the reply does not mention
    with pytest.raises(InputError, match="too large"):
        fetched(server)


@pytest.mark.parametrize("words", [["--l", "1"], ["--l", "1", "--b", "1", "--ra", "1"], []])
def test_the_centre_is_one_pair(server, words, capsys):
    assert main(["fetch", *words, "--radius", "0.1", "-o", "x.fits", "--server", server.url]) == 2
    assert "either" in capsys.readouterr().err
