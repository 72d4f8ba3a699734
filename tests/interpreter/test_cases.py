"""The cases in tests/cases, whose expected results come from outside this code."""

import json
from pathlib import Path

import pytest

import smoothppl as sp
from smoothppl.graph.execution import wide_gradient, wide_value
from smoothppl.interpreter.inputs import theta_from
from smoothppl.interpreter.pipeline import graph_of


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-300)


def test_typing(typing_case):
    report = sp.check(sp.parse(typing_case["source"]))
    for name, verdict in report.systems.items():
        assert verdict.ok == typing_case.get(name, verdict.ok), name
        if verdict.ok:
            assert verdict.derivation.type == verdict.type
        else:
            assert verdict.reason and verdict.line == 1 and verdict.column >= 1
    if "trace" in typing_case:
        assert list(map(str, report.trace)) == typing_case["trace"]


def assert_results(program, case):
    params, trace = case["params"], case["trace"]
    for result in case["results"]:
        eta = result["eta"]
        for semantics in ["smoothed"] if eta else ["operational", "denotational"]:
            found = sp.evaluate(program, params, trace, semantics=semantics, eta=eta)
            assert found.value == close(result["value"])
        at = graph_of(program), theta_from(program, params), trace, eta
        assert wide_value(*at) == close(result["value"])
        if "gradient" in result:
            slopes = sp.gradient(program, params, trace, eta=eta)
            for name, expected in result["gradient"].items():
                assert slopes[name] == close(expected)
            flat = [x for g in result["gradient"].values() for x in (g if type(g) is list else [g])]
            assert wide_gradient(*at) == close(flat)


def test_values(values_case):
    assert_results(sp.parse(values_case["source"]), values_case)


@pytest.mark.filterwarnings("ignore::smoothppl.ProgramWarning")
def test_models(models_case):
    assert_results(sp.load(models_case["name"]), models_case)


NUMBERS = json.loads((Path(__file__).parents[1] / "cases" / "numbers.json").read_text())


def rows_of(command):
    rows = [row for row in NUMBERS if row["command"] == command]
    return pytest.mark.parametrize("row", rows, ids=[row["source"][-50:] for row in rows])


@rows_of("eval")
def test_numbers_from_eval(cli, row):
    params = [f"--param={name}={x}" for name, x in row.get("params", {}).items()]
    answer = cli("eval", "-e", row["source"], *params, "--grad", "--json")
    if row["value"] is None:
        assert answer.status and answer.json["line"] == 1 and "argument" in answer.json["error"]
        return
    for semantics in ("operational", "denotational", "smoothed"):
        assert answer.json[semantics]["value"] == close(row["value"])
        for name, slope in row.get("gradient", {}).items():
            assert answer.json[semantics]["gradient"][name] == close(slope)


@rows_of("expect")
def test_numbers_from_expect(cli, row):
    """One row is sampled, and is a false alarm with probability 6e-5."""
    samples = ["--samples", row["samples"]] if "samples" in row else []
    found = cli("expect", "-e", row["source"], *samples, "--seed", 0, "--json").json
    if row["value"] is None:
        assert found.get("caveat") or (found["line"] == 1 and "value" not in found)
    else:
        assert found["caveat"] is None
        assert abs(found["value"] - row["value"]) <= 4 * found["error"]
        assert found["error"] < 0.05 * abs(row["value"])
