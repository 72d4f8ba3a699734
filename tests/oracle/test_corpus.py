"""`smoothppl corpus`, read as a backend's own test would read it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import smoothppl as sp
from smoothppl.oracle.expected import outcomes
from smoothppl.oracle.precisions import FLOAT64
from smoothppl.oracle.protocol import read_request
from tests.oracle.faulty import FAULTS
from tests.oracle.honest import STYLES, Interpreter

VERSION_1 = Path(__file__).parent / "fixtures" / "corpus-v1.jsonl"


def cases_in(path):
    return [json.loads(line) for line in path.read_text(encoding="ascii").splitlines()]


def is_right(backend, case):
    got, expected, tolerance = backend(case), case["expected"], case["tolerance"]
    return abs(got["value"] - expected["value"]) <= tolerance["value"] and all(
        abs(got["gradient"][name] - slope) <= tolerance["gradient"][name]
        for name, slope in expected.get("gradient", {}).items()
    )


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_a_corpus_passes_honest_backends_and_fails_faulty_ones(cli, tmp_path, precision):
    out = tmp_path / "corpus.jsonl"
    answer = cli("corpus", "--out", out, "--examples", 200, "--precision", precision, "--json")
    cases = cases_in(out)
    assert answer.json["cases"] == len(cases) == 200
    assert {tuple(case) for case in cases} == {tuple(cases_in(VERSION_1)[0])}
    for style in ("textbook", "reverse, fast math"):
        assert all(is_right(Interpreter(precision, **STYLES[style]), case) for case in cases)
    for fault in ("<= for <", "lazy branches", "no gradient through the guard"):
        assert not all(is_right(FAULTS[fault](precision=precision), case) for case in cases)


def test_the_same_arguments_give_the_same_bytes_in_another_process(cli, tmp_path):
    words = ["corpus", "--first-order", "--offers", "exact", "--examples", "700", "--out"]
    cli(*words, tmp_path / "here")
    environment = os.environ | {"PYTHONHASHSEED": "1"}
    command = [sys.executable, "-m", "smoothppl", *words, tmp_path / "there"]
    subprocess.run(command, env=environment, check=True, capture_output=True)
    assert (tmp_path / "here").read_bytes() == (tmp_path / "there").read_bytes()
    cases = cases_in(tmp_path / "here")
    assert cases[-2]["aim"] == "a generated term" or cases[-1]["aim"] == "a generated term"
    assert not any(case["gradient"] or case["eta"] for case in cases)


def test_a_version_1_corpus_is_still_true():
    for case in cases_in(VERSION_1):
        assert case["version"] == 1
        assert is_right(Interpreter(), case)
        asked = read_request(case)
        assert outcomes(asked, FLOAT64)[0].value.expected == case["expected"]["value"]
        value = sp.evaluate(sp.parse(case["source"]), None, case["trace"], eta=case["eta"]).value
        assert abs(value - case["expected"]["value"]) <= case["tolerance"]["value"]


def test_a_corpus_can_be_replayed():
    assert sp.conform(Interpreter(), replay=VERSION_1).cases == 80
    failure = sp.conform(FAULTS["exp off by 1e-9"](), replay=VERSION_1).failure
    assert failure.aim.startswith(f"{VERSION_1}:")


@pytest.mark.parametrize(
    "words", [["--precision", "half"], ["--offers", "gradient"], ["--examples", "0"]]
)
def test_bad_arguments_leave_the_old_file(cli, tmp_path, words):
    out = tmp_path / "corpus.jsonl"
    out.write_text("old")
    assert cli("corpus", "--out", out, *words).status == 2
    assert out.read_text() == "old"


def test_a_folder_that_is_not_there(cli, tmp_path):
    answer = cli("corpus", "--out", tmp_path / "missing" / "corpus.jsonl")
    assert answer.status == 2
    assert "no folder" in answer.err
