"""Tables as people save them: each is read rightly, or a message names the row and the cause."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smoothppl as sp
from smoothppl.interpreter import files, loading
from smoothppl.interpreter.tables import table_file, tidy
from smoothppl.interpreter.tables.data_rows import DataRows
from smoothppl.interpreter.tables.layout import find_layout
from smoothppl.interpreter.tables.table_file import TableFile
from smoothppl.properties import strategy_of
from smoothppl.properties.claims.data.dialects import HEADINGS, tables, tables_read_back


def read(content, heading="y", decimal=None):
    """The column, and the remarks on the file. `⏎` is a line end."""
    content = content.replace("⏎", "\n").encode() if isinstance(content, str) else content
    remarks = []
    values = TableFile(content, "d.csv", remarks.append).column(heading, decimal)
    return list(values), "\n".join(remarks)


@pytest.fixture(params=["forgiving", "numpy first"])
def both_readers(request, monkeypatch):
    if request.param == "numpy first":
        monkeypatch.setattr(table_file, "SMALL", 0)


@pytest.mark.parametrize(
    ("content", "values"),
    [
        # quotes
        ('y,note⏎1,ok⏎2,"5 inch⏎3,ok⏎4,ok⏎5,ok', [1, 2, 3, 4, 5]),
        ('y,note⏎1,"5 inch⏎2,ok⏎3,"6 inch⏎4,ok⏎', [1, 2, 3, 4]),
        ('note,y⏎"5 inch,1⏎ok,2⏎"a, b",3⏎', [1, 2, 3]),
        ('note,y⏎5" nail,1⏎"5" nail,2⏎"a" ,3⏎', [1, 2, 3]),
        ('y,note⏎1,"two⏎lines, and a comma"⏎2,"a ""b"""⏎', [1, 2]),
        ('"note","y"⏎"5\\" nail",1⏎"6\\"",2⏎"a\\", b",3⏎"C:\\",4⏎', [1, 2, 3, 4]),
        # comments
        ("x,y⏎1,2⏎# 5,6⏎3,4", [2, 4]),
        ("x,y⏎1,2⏎#5,6⏎  // 7,8⏎3,4", [2, 4]),
        ("name,y⏎a,2⏎# b,6⏎#note⏎c,4", [2, 4]),
        ("```csv⏎x,y⏎1,2⏎```", [2]),
        ('note,y⏎"two⏎lines",2', [2]),
        ("y⏎2⏎# 6⏎4", [2, 4]),
        ("# x, y, z by hand⏎# in 2020⏎x,y⏎1,2", [2]),
        ("# x,y⏎1,2⏎3,4", [2, 4]),
        ("# y,x⏎1,2⏎3,4", [1, 3]),
        # data that only looks like a comment or a total
        ("colour,y⏎#ff0000,2⏎#00ff00,4", [2, 4]),
        ("x,y⏎1,2⏎#N/A,3⏎NA,5", [2, 3, 5]),
        ("#,y⏎1,2⏎2,4", [2, 4]),
        ("y⏎#,x,y⏎1,5,2⏎2,6,4", [2, 4]),
        ("y⏎,y⏎a,2⏎b,4", [2, 4]),
        ("name,y⏎Ann,1⏎Bob,2⏎Max,3", [1, 2, 3]),
        ("id,ok,y⏎1,Y,1⏎2,Y,2⏎⏎3,N,3", [1, 2, 3]),
        ("id,rating,y⏎1,poor,1⏎2,good,3⏎3,average,2", [1, 3, 2]),
        ("y\r\r\n1\r\r\n2\r\r\n", [1, 2]),
        ("state,y⏎ND,1⏎MN,2⏎SD,4", [1, 2, 4]),
        ("name,y⏎a,1⏎b,2⏎⏎c,3", [1, 2, 3]),
        ("x,y⏎1,2⏎⏎3,4⏎⏎", [2, 4]),
        ("x,y⏎1,2⏎3,4⏎,7", [2, 4, 7]),
        (",kind,y⏎0,a,1⏎1,y,2⏎2,b,3", [1, 2, 3]),
        ("y⏎⏎2⏎4⏎⏎⏎", [2, 4]),
        ("y⏎⏎1⏎⏎2⏎⏎3⏎⏎", [1, 2, 3]),
        ("x,y⏎1,2⏎x,y⏎3,4", [2, 4]),
        # spaces, and R's row names
        ("x y⏎1 2.5⏎3 4", [2.5, 4]),
        ("Values of y by day⏎⏎   x     y⏎   1   2.5  ⏎  30    -4⏎", [2.5, -4]),
        ("# x y⏎1.0e+00 2.5e+00⏎3.0e+00 4.0e+00⏎", [2.5, 4]),
        ('"x" "y"⏎"1" "a b" 2.5⏎"2" "c" 4⏎', [2.5, 4]),
        ('"x","y"⏎"1",1,2⏎"2",3,4⏎', [2, 4]),
        ('"y"⏎"1" 200⏎"2" 400⏎', [200, 400]),
        ("y⏎1 200⏎2 400⏎", [1200, 2400]),
        ('"","x","y"⏎"1",1,2⏎"2",3,4⏎', [2, 4]),
        # truth values
        ("x,y⏎1,TRUE⏎2,FALSE⏎3,True⏎4,false", [1, 0, 1, 0]),
        ("y⏎T⏎F", [1, 0]),
    ],
)
def test_read_without_a_word(both_readers, content, values):
    assert read(content) == (values, "")


@pytest.mark.parametrize(
    ("content", "values", "remark"),
    [
        ("x,y⏎1,2⏎3,4⏎5,7⏎Total,13", [2, 4, 7], "row 5: left out, as `Total`"),
        ("x,y⏎1,2⏎3,4⏎⏎mean,3⏎sd,1.4", [2, 4], "row 6: left out, as `sd`"),
        ("x,y⏎1,2⏎3,4⏎mean,3⏎sd,1.4", [2, 4], "row 4: left out, as `mean`"),
        ("x;y⏎1;2,5⏎3;4⏎Yhteensä;6,5", [2.5, 4], "row 4: left out, as `Yhteensä`"),
        ("name,y⏎a,2⏎b,4⏎Grand total,6", [2, 4], "row 4: left out"),
        ("name,y⏎a,2⏎b,5⏎Average,3.5⏎SD,2.1", [2, 5], "row 5: left out"),
        ("name,y⏎a,2⏎b,4⏎⏎median,3⏎Source: a survey", [2, 4], "row 6: left out"),
        (",name,y⏎0,a,2⏎1,b,4⏎2,Total,6", [2, 4], "row 4: left out, as `Total`"),
        ("name,y⏎a,2⏎b,5⏎All,7", [2, 5], "row 4: left out"),
        ("x,y⏎1,2⏎3,4⏎,6", [2, 4], "row 4: left out, as it is the sum"),
        ("x,y⏎1,2⏎3,4⏎Subtotal,6⏎5,7⏎6,1⏎Total,14", [2, 4, 7, 1], "row 4: left out"),
        ("x,y⏎1,2⏎3,4⏎Source: a survey", [2, 4], "row 4: left out"),
        ("name,y⏎a,2⏎b,4⏎Subtotal,6⏎c,1⏎d,2⏎Grand Total,9", [2, 4, 1, 2], "row 4: left out"),
        ("firm,y⏎BP,2⏎Shell,4⏎Total,9", [2, 4, 9], "row 4: read as data"),
        ("size,y⏎1,1⏎2,2⏎3+,3", [1, 2, 3], "row 4: read as data, although it is labelled `3+`"),
        ("name,y⏎a,2⏎#b,6⏎c,4", [2, 6, 4], "row 3: `#b` is read as data"),
        ('y,note⏎1,"5 inch⏎2,ok⏎3,6 inch"⏎4,ok', [1, 4], "row 2: a quoted cell runs on to row 4"),
        ("x\ty⏎a\t1\t2⏎b\t3\t4", [2, 4], "row 2: the rows have one cell more"),
        ("x,y⏎1,0.5,2.5⏎2,1.5,4", [2.5, 4], "row 2: the rows have one cell more"),
    ],
)
def test_read_with_a_remark_on_the_row(both_readers, content, values, remark):
    found, remarks = read(content)
    assert found == values and f"d.csv, {remark}" in remarks


@pytest.mark.parametrize(
    ("content", "place", "advice"),
    [
        ("y⏎1⏎⏎2⏎⏎3", "row 3 is empty", "missing value"),
        ("y⏎2⏎⏎4", "row 3 is empty", "missing value"),
        ("x,y⏎1,2⏎2,NA⏎3,4", "row 3, column `y`: `NA`", "delete the row"),
        ("x,y⏎1,2⏎NA,NA", "row 3, column `y`: `NA`", "delete the row"),
        ("x,y⏎1,TRUE⏎2,NA", "row 3, column `y`: `NA`", "delete the row"),
        ("x,y⏎1,nan", "row 2, column `y`: `nan`", "delete the row"),
        ("name,y⏎a,1⏎bob,", "row 3, column `y` is empty", "delete the row"),
        ("x,y⏎1,12%", "row 2, column `y`: `12%`", "0.12"),
        ("x,y⏎1,$12", "row 2, column `y`: `$12`", "currency"),
        ("x,y⏎1,2020-03-01", "row 2, column `y`", "days since"),
        ("x,y⏎1,red⏎2,blue", "row 2, column `y`: `red`", "give each category a number"),
        ("x,y⏎1,F⏎2,M", "row 2, column `y`: `F`", "give each category a number"),
        ("y⏎1⏎2⏎three", "row 4, column `y`: `three`", "correct the cell"),
        ("x max temp y⏎1 2 3", "row 2 has 3 cells between spaces", "quoted"),
        ("x y z⏎1 2 3⏎4 6", "row 3 has 2 cells", "must be filled"),
        ("x,y⏎1,2,5⏎2,3,5", "row 2 has 3 cells", "give that column a heading"),
        ('"x","y"⏎"1",1,2⏎"2",3,4⏎5,6', "row 4 has 2 cells", "names"),
        ("x,y⏎s,kg⏎1,2", "row 2, column `y`: `kg`", "if the row gives units, delete it"),
        ("⏎", "d.csv is empty", ""),
        ("x,y⏎1,2\0⏎3,4⏎5,6⏎7,8⏎9,10⏎", "not a text file", "UTF-8"),
        ("1,2⏎3,4", "unknown column `y`", "add a row above it"),
        ("x yy⏎1 2", "unknown column `y`", "did you mean `yy`"),
        (b"PK\x03\x04\x14\0\x06\0", "is a workbook", "CSV UTF-8"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "is a workbook", "CSV UTF-8"),
        (b"\x1f\x8b\x08\0", "is compressed", "unpack"),
    ],
)
def test_refused_with_the_place_and_what_to_do(both_readers, content, place, advice):
    with pytest.raises(sp.InputError) as caught:
        read(content)
    assert place in caught.value.message and advice in str(caught.value)


def test_a_cell_that_breaks_another_delimiter():
    rows = [f"{i},ok" for i in range(12_000)]
    rows[7] = '7,"see below;"'
    assert read("⏎".join(["y,note", *rows])) == (list(range(12_000)), "")


@pytest.mark.parametrize("encoding", HEADINGS)
def test_headings_in_a_legacy_code_page(encoding):
    content = f"x,{HEADINGS[encoding]}\r\n1,2.5\r\n".encode(encoding)
    assert read(content, HEADINGS[encoding]) == ([2.5], "")


def test_a_program_reads_a_file_once_and_warns_once(tmp_path, monkeypatch):
    (tmp_path / "d.csv").write_text("x,y\n1,2\n3,4\nTotal,6\n")
    reads = []
    monkeypatch.setattr(loading, "read_bytes", lambda p: reads.append(p) or files.read_bytes(p))
    text = 'data x = csv("d.csv", "x"); data y = csv("d.csv", "y"); 10 * mean x + mean y'
    with pytest.warns(sp.ProgramWarning, match="d.csv, row 4") as caught:
        assert sp.evaluate(sp.parse(text, folder=tmp_path)).value == 23
    assert len(reads) == len(caught) == 1


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("x,y", "{i},{y!r}"),
        ('"","x","y"', '"{i}",TRUE,{y!r}'),
        ('"x" "y"', '"{i}" "a b" {y!r}'),
        ("day\tnote\ty", "day {i}\tNA\t{y!r}"),
        ("y", "{y!r}"),
    ],
)
def test_numpy_reads_the_common_large_files(monkeypatch, header, row):
    y = np.random.default_rng(0).normal(size=1000).tolist()
    text = "\r\n".join([header, *(row.format(i=i + 1, y=y[i]) for i in range(1000)), "", ""])
    monkeypatch.setattr(tidy, "_BLOCK", 5000)
    monkeypatch.setattr(table_file, "DataRows", None)  # so the forgiving reader cannot run
    assert read(text) == (y, "")


def test_a_file_past_the_limit_is_refused(tmp_path):
    (tmp_path / "d.csv").write_text("y\n1\n")
    assert files.read_bytes(tmp_path / "d.csv", 4) == b"y\n1\n" and files.FILE_BYTES == 10**9
    with pytest.raises(sp.LimitError, match="limit of 3 bytes"):
        files.read_bytes(tmp_path / "d.csv", 3)


@settings(max_examples=100)
@given(strategy_of(tables))
def test_a_table_in_any_dialect_reads_back(table):
    verdict = tables_read_back(table)
    assert verdict, verdict.reason


ODD_CELLS = [
    *("", " ", "NA", "nan", "inf", "1e999", "1_0", "0x1", "1.234", "2,5", "1 234", "TRUE", "abc"),
    *("Total", "mean", "sd", "# 1", "#1", "// 1", '"', '"1', '1"', '"1"', '"1"2', ' "1"', '"1\n2"'),
    *('\\"', '"a\\"', "\n", "\n\n", "\r", "\x0c", "\x1a", "\u00a01", "１", "+1", "1.", "y", ";"),
]


@settings(max_examples=500)
@given(
    st.sampled_from(",;\t| "),
    st.sampled_from(["1", "a", "TRUE", '"1"']),
    st.sampled_from(["2", "2.5", "FALSE"]),
    st.lists(st.tuples(st.integers(0, 14), st.sampled_from(ODD_CELLS)), min_size=1, max_size=2),
    st.sampled_from([1, 12, 1000]),
)
def test_numpy_accepts_only_what_the_forgiving_reader_reads_alike_and_in_silence(
    delimiter, first, number, damage, block
):
    cells = [first, number, "note"] * 5
    for place, cell in damage:
        cells[place] = cell
    rows = [["x", "y", "z"], *(cells[i : i + 3] for i in range(0, 15, 3))]
    content = "".join(delimiter.join(row) + "\n" for row in rows).encode()
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("error")
        patch.setattr(tidy, "_BLOCK", block)
        patch.setattr("smoothppl.interpreter.tables.layout._SAMPLE", 1)  # the damage is unforeseen
        try:
            layout = find_layout(content, "d.csv", "y")
        except sp.InputError:
            return
        (place, *_), readable = layout.places("y"), tidy.readable_columns(content, layout)
        if place in readable and (fast := tidy.read_tidy(content, layout, readable)):
            assert read(content)[0] == list(fast[place])
            assert len(DataRows(content, layout, "d.csv").remarks) <= layout.has_row_names
