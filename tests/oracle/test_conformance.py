"""Honest backends pass, and faulty ones are caught with a small witness."""

import itertools
import json

import numpy as np
import pytest

import smoothppl as sp
from smoothppl.oracle import assert_conforms, conformance
from smoothppl.oracle.protocol import Greeting
from smoothppl.oracle.questions import depth
from smoothppl.syntax.terms import size
from tests.oracle.faulty import FAULTS
from tests.oracle.honest import STYLES, Interpreter

pytestmark = pytest.mark.usefixtures("shared_cases")


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_an_honest_backend_passes_the_default_run(precision, style):
    report = assert_conforms(Interpreter(precision, **STYLES[style]), precision=precision)
    assert (report.cases, report.unsupported) == (conformance.EXAMPLES, 0)


def test_a_backend_may_be_more_precise_than_it_says():
    assert_conforms(Interpreter("float64"), precision="float32")


def reference(failure):
    """The answer to a witness, from its printed source and inputs."""
    program = sp.parse(failure.source)
    assert size(program.term) == failure.size
    if failure.parameter is None:
        return sp.evaluate(program, None, failure.trace, eta=failure.eta).value
    name, _, index = failure.parameter.rstrip("]").partition("[")
    slope = sp.gradient(program, None, failure.trace, eta=failure.eta)[name]
    return slope[int(index)] if index else slope


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_backend_is_caught_with_a_small_witness(fault):
    report = sp.conform(FAULTS[fault]())
    failure = report.failure
    assert not report
    assert failure.kind in ("value", "gradient")
    assert failure.size <= 20
    assert abs(reference(failure) - failure.expected) <= failure.tolerance
    assert not abs(failure.got - failure.expected) <= failure.tolerance
    assert sp.conform(Interpreter(), replay=failure.request)


@pytest.mark.parametrize(
    "fault",
    [
        "<= for <",
        "exp clamped at 80",
        "eta at least 1e-3",
        "sigmoid clipped at 10",
        "no gradient through the guard",
        "an untaken branch poisons the gradient",
    ],
)
def test_faults_are_caught_in_float32_too(fault):
    failure = sp.conform(FAULTS[fault](precision="float32"), precision="float32").failure
    assert failure.size <= 20


@pytest.mark.parametrize(
    "fault", ["exp off by 1e-9", "lazy branches", "dynamic scope", "no gradient through the guard"]
)
def test_large_generated_terms_shrink_to_small_witnesses(shared_cases, monkeypatch, fault):
    large = (
        (case, admitted)
        for case, admitted in shared_cases(Greeting(), 0)
        if case.aim == "a generated term" and size(case.program.term) > 40
    )
    monkeypatch.setattr(conformance, "cases_for", lambda *_: large)
    failure = sp.conform(FAULTS[fault]()).failure
    assert failure.size <= 20
    assert not sp.conform(FAULTS[fault](), replay=failure.request)


def is_first_order(term):
    match term:
        case ["app", ["app", ["prim", "add" | "mul"], x], y] | ["app", ["lam", _, x], y]:
            return is_first_order(x) and is_first_order(y)
        case ["app", ["prim", "neg" | "inv" | "exp" | "log"], x]:
            return is_first_order(x)
        case ["if", *parts]:
            return all(map(is_first_order, parts))
    return term[0] in ("var", "param", "const", "sample")


def recording(backend, requests):
    return lambda request: requests.append(json.loads(json.dumps(request))) or backend(request)


def test_a_backend_is_asked_only_what_it_offers():
    requests = []
    backend = recording(Interpreter(), requests)
    assert_conforms(backend, offers=["smoothed"], first_order=True, examples=800)
    assert len(requests) == 800
    assert all(r["eta"] and not r["gradient"] and is_first_order(r["term"]) for r in requests)


@pytest.mark.parametrize(
    ("fault", "offer"), [("the outer binding wins", "smoothed"), ("lazy branches", "exact")]
)
def test_shrinking_keeps_to_what_is_offered(fault, offer):
    requests = []
    assert not sp.conform(recording(FAULTS[fault](), requests), offers=[offer], first_order=True)
    assert all(is_first_order(r["term"]) and not r["gradient"] for r in requests)
    assert {r["eta"] is None for r in requests} == {offer == "exact"}


def test_the_default_cases_are_typed_shallow_and_in_the_supports(shared_cases):
    cases = [c for c, _ in itertools.islice(shared_cases(Greeting(), 0), conformance.EXAMPLES)]
    assert sum(case.aim == "a generated term" for case in cases) > 500
    for case in cases[::5]:
        report = sp.check(case.program)
        assert report.basic.ok
        assert depth(case.program.term) <= 100
        assert all(s > d.family.lowest for s, d in zip(case.trace, report.trace, strict=True))


def declining(test):
    honest = Interpreter()
    return lambda request: {"unsupported": "not yet"} if test(request) else honest(request)


def test_unsupported_cases_are_counted():
    report = sp.conform(declining(lambda request: request["id"] % 4 == 0), examples=100)
    assert (report.ok, report.unsupported, report.reasons) == (True, 25, {"not yet": 25})
    assert "25 unsupported" in str(report)
    assert "on 75 cases" in str(report)


@pytest.mark.parametrize(
    ("test", "words"),
    [
        (lambda request: True, "answered none"),
        (lambda request: request["gradient"], "offers `gradient`"),
        (lambda request: request["eta"], "offers `smoothed`"),
    ],
)
def test_declining_all_of_an_offer_does_not_pass(test, words):
    report = sp.conform(declining(test), examples=50)
    assert (report.ok, report.failure.kind) == (False, "unsupported")
    assert words in report.failure.message


def test_declining_most_cases_fails_unless_that_is_asked_for():
    hollow = declining(lambda request: request["id"] % 20 > 2)
    report = sp.conform(hollow, examples=200)
    assert (report.ok, report.failure.kind) == (False, "unsupported")
    assert "170 of 200" in report.failure.message and "--min-answered" in report.failure.message
    assert sum(declined for declined, _ in report.declined.values()) == 170
    assert sp.conform(hollow, examples=200, min_answered=0)


def test_declining_one_aim_fails_and_names_it():
    report = sp.conform(declining(lambda request: "mu[" in str(request["term"])), examples=500)
    assert report.unsupported < 50
    assert 'cases for "vector parameters"' in report.failure.message


@pytest.mark.parametrize("offered", [False, True])
def test_laplace_is_asked_about_only_if_it_is_offered(offered):
    offers = ["exact", *["laplace"] * offered]
    backend = declining(lambda request: "laplace" in str(request["term"]))
    report = sp.conform(backend, offers=offers, examples=100)
    assert (report.ok, report.unsupported > 0) == (not offered, offered)
    if offered:
        assert sp.conform(Interpreter(), offers=offers, program=sp.parse("sample laplace"))
    else:
        with pytest.raises(sp.InputError, match="does not offer"):
            sp.conform(Interpreter(), offers=offers, program=sp.parse("sample laplace"))


def test_an_exception_is_a_crash_with_its_traceback():
    with pytest.raises(AssertionError, match=r"(?s)raised KeyError.*test_conformance.py.*replay"):
        assert_conforms(lambda request: request["missing"])


def test_the_python_replay_runs():
    backend = FAULTS["<= for <"]()
    failure = sp.conform(backend).failure
    again = eval(failure.replay, {"smoothppl": sp, "backend": backend})
    assert (again.cases, again.failure.got) == (1, failure.got)


def test_numpy_scalars_are_numbers():
    honest = Interpreter()
    assert_conforms(lambda r: {"value": np.array(honest(r)["value"])}, offers=["exact"], examples=9)


def test_the_seed_changes_the_cases():
    first, second = [], []
    sp.conform(recording(Interpreter(), first), examples=5, seed=1)
    sp.conform(recording(Interpreter(), second), examples=5, seed=2)
    assert first != second


def test_a_program_of_the_user_s_own():
    program = sp.load("elbo")
    assert assert_conforms(Interpreter(), program=program).cases == 20
    assert sp.conform(FAULTS["no gradient through the guard"](), program=program).failure.size == 4
    with pytest.raises(sp.InputError, match="cannot be judged"):
        sp.conform(Interpreter(), program=sp.parse("exp 1000"))
    with pytest.raises(sp.InputError, match="first-order"):
        sp.conform(Interpreter(), program=sp.parse("(fun f -> f 1) exp"), first_order=True)


@pytest.mark.parametrize(
    ("backend", "options", "words"),
    [
        ("python backend.py", {}, "list of words"),
        ([], {}, "list of words"),
        (["true"], {"precision": "float32"}, "in its greeting"),
        (Interpreter(), {"offers": []}, "nothing to test"),
        (Interpreter(), {"offers": "exact"}, "must be a list"),
        (Interpreter(), {"precision": "float16"}, "unknown precision"),
        (Interpreter(), {"program": "elbo"}, "expected a program"),
        (Interpreter(), {"replay": 3}, "a replay is"),
        (Interpreter(), {"replay": {"term": ["const", 1], "eta": 1}, "offers": ["exact"]}, "offer"),
    ],
)
def test_unusable_arguments(backend, options, words):
    with pytest.raises(sp.InputError, match=words):
        sp.conform(backend, **options)
