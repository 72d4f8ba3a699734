"""Terms that nest deeper than JSON readers go, and their flat form."""

import json
import sys

import pytest

import smoothppl as sp
from smoothppl.oracle import export, native_backend
from smoothppl.oracle.protocol import read_request
from smoothppl.oracle.term_formats import read_json
from tests.oracle.honest import Interpreter
from tests.oracle.test_process import backend

DEEP = "param t : real = -0.5; sum i in 0..1500 of (t * i)"


def test_the_flat_form_names_earlier_nodes(cli):
    answer = cli("export", "--flat", "-e", "let x = sample gamma(2) in if x < 0 then 1 else x")
    assert answer.json["version"] == 2
    assert answer.json["nodes"] == [
        ["var", "x"],
        ["const", 1],
        ["var", "x"],
        ["if", 0, 1, 2],
        ["lam", "x", 3],
        ["sample", "gamma", 2],
        ["app", 4, 5],
    ]


@pytest.mark.parametrize("flat", [False, True])
def test_either_form_is_read_and_replayed_at_any_depth(tmp_path, flat):
    program = sp.parse(DEEP)
    text = export(program, flat=flat)
    assert read_request(read_json(text)).program.term == program.term
    assert native_backend.answer(read_json(text)) == {"value": -0.5 * 1499 * 1500 / 2}
    (tmp_path / "request").write_text(text)
    assert sp.conform(native_backend.answer, replay=tmp_path / "request", flat=not flat)


def test_a_flat_corpus_holds_the_same_cases(cli, tmp_path):
    for name, flags in (("nested", []), ("flat", ["--flat"])):
        assert cli("corpus", "--examples", 40, "--out", tmp_path / name, *flags).status == 0
    lines = [(tmp_path / name).read_text().splitlines() for name in ("nested", "flat")]
    for nested, flat in zip(*(map(json.loads, each) for each in lines), strict=True):
        assert read_request(nested) == read_request(flat)
        assert (nested["expected"], nested["version"], flat["version"]) == (flat["expected"], 1, 2)


def test_a_crash_on_a_deep_term_names_the_depth_and_the_remedy(monkeypatch):
    monkeypatch.setattr("smoothppl.oracle.simplification.SECONDS", 0)
    for recursive in (backend("right"), Interpreter()):
        report = sp.conform(recursive, program=sp.parse(DEEP), examples=1)
        assert report.failure.kind == "crash"
        assert "nests 3,001 deep" in str(report) and "flat" in report.failure.message
        assert len(str(report)) < 5000


@pytest.mark.parametrize(
    ("nodes", "words"),
    [
        ([], "at least one"),
        ([["app", 0, 0]], "earlier nodes"),
        ([["const", 1], ["lam", "x", -1]], "earlier nodes"),
        ([["const", 1], ["lam", "x", ["var", "x"]]], "earlier nodes"),
        ([["const", 1], ["if", 0, 0]], "not a term"),
        ([7], "not a term"),
        ([["const", 1], *(["if", i, i, i] for i in range(40))], "past the limit"),
    ],
)
def test_unusable_nodes(nodes, words):
    with pytest.raises(sp.InputError, match=words):
        read_request({"nodes": nodes})


def test_deep_text_that_is_no_request(cli):
    limit = sys.getrecursionlimit()
    for text in ('{"term": ' + "[" * 50_000 + "]" * 50_000 + "}", '{"term": ' + "[" * 50_000):
        assert cli("conform", "--replay", text, "--", "true").status == 2
    assert sys.getrecursionlimit() == limit
