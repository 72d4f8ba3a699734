"""Programs and data as people save them."""

import numpy as np
import pytest

import smoothppl as sp
from smoothppl.interpreter.files import writing


def column(folder, content, name="größe", extra=""):
    (folder / "d.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    text = f'data y = csv("d.csv", "{name}"{extra}); param p[len y] : real = y; 0'
    return list(sp.parse(text, folder=folder).start)


CLEAN = "day,größe\n1,1234.5\n2,-0.25\n"


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(e)
            for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        "day;größe\n1;1234,5\n2;-0,25\n",
        "sep=;\nday;größe\n1;1.234,5\n2;−0,25\n",
        '"day","größe"\n"1","1,234.5"\n"2","-0.25"\n',
        'day,größe\n1,"1234,5"\n2,"-0,25"\n',
        "Größe\n\nday, GRÖSSE \n\n1, 1\u00a0234.5\n,\n2, -2.5E-1",
        "größe\n1234,5\n-0,25\n",
        "day,größe,note\n1,1234.5,n/a\n2,-0.25,\n",
    ],
)
def test_every_form_reads_as_the_clean_file(tmp_path, content):
    assert column(tmp_path, content) == [1234.5, -0.25]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n1,2\n2,\n", "d.csv, row 3, column `y` is empty"),
        ("x,y\n1,2\n\n2\n", "d.csv, row 4, column `y` is empty"),
        ('y\n1\n""\n2\n', "d.csv, row 3, column `y` is empty"),
        ("x,y\n1,NaN\n", "row 2, column `y`: `NaN` is not a number"),
        ("x,y\n1,1e999\n", "too large"),
        ("x,y\n1,2,5\n", "row 2 has 3 cells"),
        ("x;y\n1;2.5\n2;2,5\n", "row 3, column `y`: `2,5` is not a number with the decimal mark"),
        ('x,y\n1,"1,234"\n2,7\n', "`1,234` is ambiguous"),
        ("x;y\n1;1.234\n2;7\n", "`1.234` is ambiguous"),
        ("x,yy\n1,2\n", "did you mean `yy`?"),
        ("y,y\n1,2\n", "2 columns called `y`"),
        ("x,y\n", "no rows"),
        (b"PK\x03\x04\0\0\0\0\xff", "not a text file"),
    ],
)
def test_a_bad_table_is_named_by_row_and_column(tmp_path, content, message):
    with pytest.raises(sp.InputError) as caught:
        column(tmp_path, content, "y")
    assert message in str(caught.value) and caught.value.line == 1


def test_the_decimal_mark_can_be_named(tmp_path):
    table = 'x,y\n1,"1,234"\n2,7\n'
    assert column(tmp_path, table, "y", ', ","') == [1.234, 7]
    assert column(tmp_path, table, "y", ', "."') == [1234, 7]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1253"])
def test_a_program_in_any_encoding(tmp_path, encoding):
    (tmp_path / "d.csv").write_text("y\n3\n")
    text = '# αρχή\r\ndata y = csv("d.csv", "y");\r\nparam θ : real = 2;\r\n(λx. x·θ) y[0]\r\n'
    (tmp_path / "m.smp").write_bytes(text.encode(encoding))
    assert sp.evaluate(sp.load(tmp_path / "m.smp"), {"θ": 2}).value == 6


def test_missing_files_and_examples_get_suggestions(tmp_path):
    (tmp_path / "model.smp").write_text("1")
    for wrong, right in [(tmp_path / "modle.smp", "model.smp"), ("elbow", "elbo")]:
        with pytest.raises(sp.InputError, match=f"did you mean `{right}`"):
            sp.load(wrong)
    with pytest.raises(sp.InputError, match="cannot read"):
        sp.load(tmp_path)


def test_arrays_as_data():
    text = "data y = [0]; data k; k * w * sum i in 0..len y of y[i]"
    program = sp.parse(text, data={"y": np.arange(5), "k": np.float32(2), "w": 3})
    assert sp.evaluate(program).value == 60
    for bad in (np.array([1, np.nan]), np.eye(2), ["1"]):
        with pytest.raises(sp.InputError, match="of data `y` must be a finite number"):
            sp.parse("y[0]", data={"y": bad})
    with pytest.raises(sp.InputError, match="did you mean `count`"):
        sp.load("textmsg", data={"counts": [1, 2]})


def test_a_file_is_written_whole_or_not_at_all(tmp_path):
    target = tmp_path / "out.txt"
    with writing(target) as temporary:
        temporary.write_text("old")
    with pytest.raises(KeyboardInterrupt), writing(target) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert target.read_text() == "old" and list(tmp_path.iterdir()) == [target]
    with pytest.raises(sp.InputError, match="no folder"), writing(tmp_path / "no" / "x"):
        pass


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_replaced_file_keeps_its_mode(tmp_path, mode):
    target = tmp_path / "corpus.jsonl"
    target.write_text("old")
    target.chmod(mode)
    with writing(target) as temporary:
        assert temporary.stat().st_mode & 0o077 == 0
        temporary.write_text("new")
    assert target.read_text() == "new" and target.stat().st_mode & 0o777 == mode


def test_an_array_is_copied_and_a_masked_one_is_refused():
    y = np.arange(300.0)
    program = sp.parse("sum i in 0..len y of y[i]", data={"y": y})
    y[:] = 0
    assert sp.evaluate(program).value == 299 * 150
    with pytest.raises(sp.InputError, match="element 1 of data `y`"):
        sp.parse("y[0]", data={"y": np.ma.masked_equal([1, 2], 2)})
