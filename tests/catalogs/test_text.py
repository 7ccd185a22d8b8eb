"""A file as people save it gives what the clean one does."""

import csv
import io
import re
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dustline.catalogs.formats import text_lines, text_rows
from dustline.catalogs.formats.portions import Portion
from dustline.catalogs.formats.text_lines import MAX_LINE_LENGTH
from dustline.errors import InputError

with_fixtures = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def text(stars):
    return stars.to_pandas().to_csv(index=False, lineterminator="\n")


@pytest.fixture
def read_text(read, tmp_path):
    def run(content, encoding="utf-8", **settings):
        path = tmp_path / "é {x} cat.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return read(path, **settings)

    return run


def below_header(text, *rows):
    return text.replace("\n", "\n" + "".join(f"{row}\n" for row in rows), 1)


def in_header(text, change):
    header, rest = text.split("\n", 1)
    return f"{change(header)}\n{rest}"


UNITS = ",deg,deg" + ",mag" * 10
SAVED = {
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "tabs": lambda t: t.replace(",", "\t"),
    "spaces": lambda t: "#" + t.replace(",", "   "),
    "bars": lambda t: re.sub(r"(?m)^(.+)$", r"|\1|", below_header(t, "---," * 12 + "---")).replace(
        ",", "|"
    ),
    "decimal commas": lambda t: "sep=;\n" + t.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda t: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', t),
    "all quoted": lambda t: re.sub(r"[^,\n]+", r'"\g<0>"', t),
    "padded": lambda t: t.replace(",", "  , "),
    "capitals": str.upper,
    "comment among rows": lambda t: t.replace("0.026\n", "0.026\n#Table continues\n"),
    "casjobs": lambda t: in_header(t, lambda h: re.sub(r"(\w+)", r"[\1]:Float", h)),
    "remarks": lambda t: t.replace(",", " ").replace("0.026\n", "0.026 # a remark\n"),
    "units in names": lambda t: t.replace("l,b,g,", "l (deg),b [deg],g (AB mag),"),
    "title": lambda t: "Stars in g, r, i, z\n\n# id, l, b and so on\n" + t,
    "query as title": lambda t: f"SELECT {t.split()[0]} FROM stars\n{t}",
    "footer": lambda t: t + "(12 rows)\n",
    "numpy types": lambda t: below_header(t, "<i8" + ",<f8" * 12),
    "formats": lambda t: below_header(t, "I18" + ",F6.3" * 12),
    "units with a frame": lambda t: below_header(t, "1,deg (J2000),deg J2000" + ",AB mag" * 10),
    "printed frame": lambda t: pd.read_csv(io.StringIO(t)).to_string(),
    "R": lambda t: "".join(
        f'"{k}" ' * (k > 0) + line.replace(",", " ") for k, line in enumerate(io.StringIO(t))
    ),
    "json lines": lambda t: pd.read_csv(io.StringIO(t)).to_json(orient="records", lines=True),
    "json split": lambda t: pd.read_csv(io.StringIO(t)).to_json(orient="split"),
    "units and types": lambda t: below_header(t, UNITS, "long" + ",float" * 12),
    "blank rows": lambda t: t.replace("\n", "\n\n,,,,,,,,,,,,\n"),
    "trailing comma": lambda t: t.replace("\n", ",\n"),
    "unicode minus": lambda t: t.replace("-", "−"),
    "joined files": lambda t: t.replace(
        "\n100000000000000005", "\n" + t.split()[0] + "\n100000000000000005"
    ),
    "note of two lines": lambda t: in_header(
        t.replace("\n", ',"a,\nb"\n').replace(',"a,\nb"', "", 1), lambda h: h + ",note"
    ),
    "vizier": lambda t: (
        "#RESOURCE=a\n#Column\tg\t(F7.4)\n#Column\tr\t(F7.4)\n\n"
        + below_header(t, UNITS, "--," * 12 + "--").replace(",", "\t")
        + "\n#Table\tother:\nx\ty\n1\t2\n"
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms(form, text, stars, read, read_text, assert_same):
    assert_same(read_text(SAVED[form](text)), read(stars))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(encoding, text, stars, read_text):
    catalog = read_text(text.replace("100000000000000001", "Véga €"), encoding)
    assert catalog.id[0] == "Véga €"
    assert catalog.mag[:, 0].tolist() == stars["g"].tolist()


@pytest.mark.parametrize("mark", ["", "-999", "99.9", "99", "0", "NaN", "null", "--", "NA", "inf"])
def test_a_missing_value_is_a_non_detection(mark, text, read_text):
    catalog = read_text(text.replace("19.125,0.03,", f"{mark},{mark},"))
    assert catalog.n_bands.tolist() == [4] + [5] * 11
    assert catalog.limit[0, 0] == 22.0


def test_a_garbled_number_is_reported(text, read_text, caplog):
    assert read_text(text.replace("19.125", "19.125*")).n_bands[0] == 4
    assert "'19.125*' in g" in caplog.text


def test_a_row_of_units_is_obeyed(text, stars, read_text):
    catalog = read_text(below_header(text, ",arcsec,arcsec" + ",mag" * 10))
    np.testing.assert_allclose(catalog.b, stars["b"] / 3600)


@pytest.mark.parametrize(
    "row, status",
    [
        ("x,1,2" + ",18,0.02" * 6, "bad_row"),
        ("x,1,2,18,0.02", "too_few_bands"),
        ('"x,1,2' + ",18,0.02" * 5, "ok"),
        ("#7,1,2" + ",18,0.02" * 5, "ok"),
        ("x,1,95" + ",18,0.02" * 5, "bad_position"),
        ("x,99.9,99.9" + ",18,0.02" * 5, "no_position"),
        ("x,north,2" + ",18,0.02" * 5, "no_position"),
        ("x" + ",null" * 12, "no_position"),
    ],
)
def test_one_bad_row_neither_stops_nor_vanishes(row, status, text, read_text):
    catalog = read_text(below_header(text, row))
    assert catalog.status.tolist() == [status] + ["ok"] * 12
    assert catalog.id[0] == row.split(",")[0]


def test_two_stray_quotes_affect_no_other_row(text, read_text):
    catalog = read_text(text.replace(",90.0,", ',"90.0,').replace("90.125", '90"125'))
    assert catalog.status.tolist() == ["ok", "no_position"] + ["ok"] * 10
    assert catalog.l[0] == 90  # a quote beside a number leaves no doubt of it, and one inside does


def test_a_lost_cell_in_a_whitespace_table_shifts_nothing(text, read_text):
    catalog = read_text(text.replace("90.0,", "").replace(",", " "))
    assert catalog.status[0] == "bad_row"
    assert np.isnan(catalog.l[0]) and catalog.n_bands[0] == 0


@pytest.mark.parametrize(
    "damage, cause",
    [
        (lambda t: "", "empty"),
        (lambda t: t.split()[0], "no rows"),
        (lambda t: t[:-30], "cut short"),
        (lambda t: t[:300] + "\0" * 500, "corrupt"),
        (lambda t: t.replace("id,", ""), "number of cells"),
        (lambda t: t + "x" * (MAX_LINE_LENGTH + 1), "a line is over"),
        (lambda t: "c," * 10_000 + t, "over 10,000 columns"),
        (lambda t: t.replace("100000000000000001", "x" * 1001), "an id is over"),
        (lambda t: "<!DOCTYPE html><html>Gateway timeout", "web page"),
    ],
)
def test_refusals(damage, cause, text, read_text):
    with pytest.raises(InputError, match=cause):
        read_text(damage(text))


_TEXT = st.text("aZ09-+.e_#%/`|@\\éß星−€😀 ,;\"'=", min_size=1)
_IDS = _TEXT.filter(lambda x: x == x.strip() and x[0] not in "#%/`") | st.builds(
    str.__add__, st.sampled_from(["", "-"]), st.text("0123456789", min_size=1, max_size=22)
)


@with_fixtures
@given(ids=st.lists(_IDS, min_size=12, max_size=12), delimiter=st.sampled_from(",;\t| "))
def test_ids_come_back_as_given(ids, delimiter, stars, read_text):
    file = io.StringIO()
    rows = [[name, *row[1:]] for name, row in zip(ids, stars.iterrows(), strict=True)]
    csv.writer(file, delimiter=delimiter).writerows([stars.colnames, *rows])
    catalog = read_text(file.getvalue())
    assert [str(x) for x in catalog.id] == ids
    assert catalog.b.tolist() == stars["b"].tolist()


@with_fixtures
@given(where=st.integers(0, 1100), junk=st.binary(max_size=6))
def test_damaged_text_is_read_or_refused_in_one_line(where, junk, text, read_text):
    raw = text.encode()
    try:
        catalog = read_text(raw[:where] + junk + raw[where + 3 :])
    except InputError as error:
        assert "\n" not in str(error) and isinstance(error.__cause__, InputError)
    else:
        assert len(catalog) >= 11  # a lost line end joins two rows


@pytest.mark.parametrize("name", ["%", "//x", "#1", "long", "d"])
def test_an_id_like_a_comment_or_a_type_keeps_its_row(name, text, read_text):
    rest = ",90,10" + ",18,0.1" * 5 if not name.isalpha() else "," * 12
    assert read_text(below_header(text, name + rest)).id[0] == name


def test_units_that_do_not_line_up_give_a_warning(text, read_text, caplog):
    read_text(below_header(text, "rad,rad" + ",mag" * 10).replace(",", " "))
    assert "do not line up" in caplog.text


def test_blank_cells_and_units_of_a_ruled_table(stars, read, read_text, assert_same):
    stars["g"][::2] = np.nan
    rows = [[str(x).replace("nan", "") for x in row] for row in stars.iterrows()]
    for row in rows:
        row[1] = str(np.radians(float(row[1])))
    rows = [stars.colnames, ["", "rad", "deg"] + ["mag"] * 10, ["-" * 20] * 13, *rows]
    ruled = "".join(" ".join(cell.rjust(20) for cell in row) + "\n" for row in rows)
    assert_same(read_text(ruled), read(stars), rtol=1e-12)


CELLS = [*["1.5", "-2", "x"] * 4, "", " 7", '"q"', '"a b"', '5"', "#", "--", "é"]


@given(
    st.lists(st.lists(st.sampled_from(CELLS), min_size=3, max_size=5), min_size=1, max_size=12),
    st.sampled_from(",; \t"),
    st.sampled_from(["\n", "\r\n"]),
)
@settings(max_examples=60)
def test_portions_and_blocks_change_no_cell(tmp_path_factory, rows, delimiter, end):
    rows = [["ra", "dec", "g", "g_err"], *[["1.5", "2", "3", "4"]] * 3, *rows]
    path = tmp_path_factory.getbasetemp() / "blocks.txt"
    path.write_bytes("".join(delimiter.join(row) + end for row in rows).encode())

    def cells(parts):
        known = rows[0].__contains__
        tables = [text_rows.text_table(path, known, Portion(k, parts)) for k in range(parts)]
        chunks = [chunk for table in tables for chunk in table.read([0, 1, 2, 3], 5)]
        return [[x for chunk in chunks for x in chunk[k].tolist()] for k in range(-1, 4)]

    with mock.patch.object(text_rows, "_first_row", return_value=None):
        line_by_line = cells(1)
    with (
        mock.patch.object(text_rows, "_BLOCK_CHARACTERS", 1),
        mock.patch.object(text_lines, "_BLOCK_BYTES", 7),
    ):
        assert cells(3) == line_by_line
