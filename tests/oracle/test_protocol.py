"""The protocol's messages, and `smoothppl export`."""

import json
import math
import sys
from pathlib import Path

import pytest

import smoothppl as sp
from smoothppl.oracle import export
from smoothppl.oracle.protocol import (
    BackendError,
    read_answer,
    read_greeting,
    read_request,
    request_of,
    request_text,
)
from tests.oracle.honest import Interpreter

TRANSCRIPT = Path(__file__).parent / "fixtures" / "protocol-v1.txt"
LINES = TRANSCRIPT.read_text().splitlines()
REQUESTS = [line[2:] for line in LINES if line.startswith(">")]
GREETING = json.loads(LINES[0][2:])

# Plays the backend's side of the transcript, and stops at a request that differs by a byte.
PLAYER = """
import sys
for line in open(sys.argv[1]):
    if line[0] == "<":
        print(line[2:], end="", flush=True)
    else:
        assert sys.stdin.readline() == line[2:]
"""


def test_a_version_1_conversation_still_passes(tmp_path):
    requests = tmp_path / "requests.jsonl"
    requests.write_text("\n".join(REQUESTS))
    report = sp.conform([sys.executable, "-S", "-c", PLAYER, TRANSCRIPT], replay=requests)
    assert (report.failure, report.cases, report.reasons) == (None, 4, {"no cauchy": 1})


@pytest.mark.parametrize("text", REQUESTS)
def test_a_function_and_a_process_get_the_same_request(text):
    request = json.loads(text)
    case = read_request(request)
    assert request_of(case, request["id"]) == request
    assert request_text(case, request["id"]) == text


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"protocol": 2}, "speaks protocol 1"),
        ({"offers": []}, "nothing to test"),
        ({"offers": ["gradient"]}, "nothing to test"),
        ({"offers": ["exact", "smooth"]}, "did you mean `smoothed`"),
        ({"offers": None}, "must be a list"),
        ({"precision": "half"}, "unknown precision"),
        ({"first_order": "no"}, "true or false"),
    ],
)
def test_unusable_greetings(change, words):
    with pytest.raises(BackendError, match=words):
        read_greeting(GREETING | change)


def test_unknown_keys_are_ignored():
    assert read_greeting(GREETING | {"name": "mine"}) == read_greeting(GREETING)


CASE = read_request(json.loads(REQUESTS[1]))


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (1.5, "not an object"),
        ({"value": 1}, '"id"'),
        ({"id": 1}, "neither"),
        ({"id": 1, "value": "1"}, "no number"),
        ({"id": 1, "value": True}, "no number"),
        ({"id": 1, "value": 1}, 'no "gradient"'),
        ({"id": 1, "value": 1, "gradient": [0, 1]}, 'no "gradient"'),
        ({"id": 1, "value": 1, "gradient": {"mu": [0, 1]}}, "not among"),
        ({"id": 1, "value": 1, "gradient": {"mu[0]": []}}, "no number"),
    ],
)
def test_unusable_answers(reply, words):
    with pytest.raises(BackendError, match=words):
        read_answer(reply, CASE, 1)


def test_null_is_nan_and_a_missing_derivative_is_zero():
    answer = read_answer({"id": 1, "value": None, "gradient": {"mu[1]": 10**400}}, CASE, 1)
    assert math.isnan(answer.value)
    assert answer.gradient == {"mu[0]": 0, "mu[1]": math.inf}


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({}, 'no "term"'),
        ({"term": ["let", "x"]}, "not a term"),
        ({"term": ["prim", "sin"]}, "unknown primitive"),
        ({"term": ["param", "t"]}, "unknown parameter"),
        ({"term": ["var", "x"]}, "`x`"),
        ({"term": ["prim", "exp"]}, "ill-typed"),
        ({"term": ["const", "1"]}, "finite number"),
        ({"term": ["sample", "normal"]}, "draws 1"),
        ({"term": ["const", 1], "eta": 0}, "positive"),
        ({"term": ["const", 1], "params": [1]}, "an object"),
    ],
)
def test_unusable_requests(request_, words):
    with pytest.raises(sp.InputError, match=words):
        read_request(request_)


def test_export_gives_the_core_term_and_what_is_needed_to_run_it(cli):
    source = "param s[2] : pos in [1, 3] = 2; maximise let x = sample gamma(2) in -s[1]"
    answer = cli("export", "-e", source, "--param", "s=1,3")
    assert answer.json == {
        "version": 1,
        "term": [
            "app",
            ["lam", "x", ["app", ["prim", "neg"], ["param", "s[1]"]]],
            ["sample", "gamma", 2],
        ],
        "params": {"s[0]": 1, "s[1]": 3},
        "positive": ["s[0]", "s[1]"],
        "bounds": {"s[0]": [1, 3], "s[1]": [1, 3]},
        "draws": [["gamma", 2]],
        "maximise": True,
        "first_order": True,
    }


def test_an_exported_model_runs_on_another_interpreter(cli, tmp_path):
    out = tmp_path / "elbo.json"
    assert cli("export", "elbo", "--param", "theta=-0.5", "--out", out).status == 0
    request = json.loads(out.read_text()) | {"trace": [0.4], "eta": None, "gradient": False}
    # −z²/2 − 2²/2 + (z − θ)²/2 − log √(2π), at z = −0.1
    by_hand = -0.005 - 2 + 0.08 - math.log(2 * math.pi) / 2
    assert Interpreter()(request)["value"] == pytest.approx(by_hand, rel=1e-14)


def test_export_of_a_term_deeper_than_json_can_nest():
    text = export(sp.parse("sum i in 0..3000 of 1"))
    assert text.count('["prim", "add"]') == 2999
    assert text.count("[") == text.count("]")


def test_export_refuses_an_ill_typed_program(cli):
    assert cli("export", "-e", "1 2").status == 1
