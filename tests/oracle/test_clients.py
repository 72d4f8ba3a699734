"""The two backends that ship with the project: the native engine, and the example in C."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import smoothppl as sp
from smoothppl.oracle import assert_conforms, conformance

SOURCE = Path(__file__).parents[2] / "docs" / "backend" / "backend.c"
CORPUS = Path(__file__).parent / "fixtures" / "corpus-v1.jsonl"
COMPILER = shutil.which("cc") or shutil.which("gcc") or shutil.which("clang")

pytestmark = pytest.mark.usefixtures("shared_cases")
needs_c = pytest.mark.skipif(COMPILER is None, reason="there is no C compiler")


def test_the_native_engine_conforms():
    """Every probe and sweep, and the first generated terms: each case costs a compilation."""
    command = [sys.executable, "-m", "smoothppl.oracle.native_backend"]
    report = assert_conforms(command, examples=850, timeout=120)
    assert (report.cases, report.unsupported) == (850, 0)


def build(folder, *flags, source=SOURCE):
    program = folder / "backend"
    subprocess.run([COMPILER, "-std=c11", *flags, source, "-o", program, "-lm"], check=True)
    return program


def check_corpus(program):
    with CORPUS.open() as corpus:
        return subprocess.run([program, "--check"], stdin=corpus, capture_output=True, text=True)


@needs_c
@pytest.mark.parametrize(
    ("flags", "precision"),
    [(["-O2", "-Wall", "-Werror"], "float64"), (["-O2", "-ffast-math", "-Dreal=float"], "float32")],
)
def test_the_example_in_c_conforms(cli, tmp_path, flags, precision):
    answer = cli("conform", "--json", "--", build(tmp_path, *flags))
    assert answer.json["failure"] is None
    assert (answer.json["precision"], answer.json["cases"]) == (precision, conformance.EXAMPLES)
    assert (answer.status, answer.json["unsupported"]) == (0, 0)


@needs_c
def test_the_example_in_c_runs_a_model_and_checks_a_corpus(tmp_path):
    program = build(tmp_path)
    assert_conforms([program], program=sp.load("textmsg"), examples=2)
    checked = check_corpus(program)
    assert (checked.returncode, checked.stdout) == (0, "80 cases, 0 wrong\n")


@needs_c
@pytest.mark.parametrize("name", ["cheating", "a long sum"])
def test_both_backends_pass_on_deep_programs(tmp_path, name):
    text = "param t : real; let z = sample normal in sum i in 0..1500 of (t * i + z)"
    program = sp.parse(text) if name == "a long sum" else sp.load(name)
    for command in ([build(tmp_path)], [sys.executable, "-m", "smoothppl.oracle.native_backend"]):
        report = assert_conforms(command, program=program, examples=2, timeout=120)
        assert (report.flat, report.unsupported) == (True, 0)


@needs_c
def test_a_fault_in_the_example_in_c_is_caught_both_ways(tmp_path):
    source = tmp_path / "faulty.c"
    source.write_text(SOURCE.read_text().replace("v * w / request.eta", "v * w"))
    program = build(tmp_path, source=source)
    assert sp.conform([program]).failure.kind == "gradient"
    assert check_corpus(program).returncode == 1
