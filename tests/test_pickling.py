"""Every public result survives `pickle` and `deepcopy`, so that it can be cached or sent."""

import copy
import pickle
import re
import sys

import pytest

import smoothppl as sp
from smoothppl import oracle
from smoothppl.optimisation.profiles import profile

pytestmark = pytest.mark.filterwarnings("ignore::smoothppl.ProgramWarning")


def rolled():
    text = "param t : real; let z = sample normal(t, 1) in sum i in 0..len y of (z - y[i])^2"
    return sp.parse(text, data={"y": range(300)})


def raised(function, *arguments, **options):
    with pytest.raises(sp.Error) as caught:
        function(*arguments, **options)
    return caught.value


def model():
    return sp.parse("data y = [1, 2]; mu ~ normal(0, 1); y[i in 0..2] ~ normal(mu, 1);")


NATIVE = [sys.executable, "-m", "smoothppl.oracle.native_backend"]

RESULTS = {
    "a deep program": lambda: sp.load("cheating"),
    "a deep term": lambda: sp.load("cheating").term,
    "a program with a long sum": rolled,
    "a model": model,
    "a report on a deep program": lambda: sp.check(sp.load("cheating")),
    "a report on a long sum": lambda: sp.check(rolled()),
    "a report on an ill-typed program": lambda: sp.check(sp.parse("1 2")),
    "a verdict": lambda: sp.check(sp.load("elbo")).unif,
    "guarantees": lambda: sp.check(sp.load("elbo")).guarantees,
    "a deep derivation": lambda: (
        sp.check(sp.parse("sum i in 0..150 of sample normal")).unif.derivation
    ),
    "an evaluation": lambda: sp.evaluate(sp.load("textmsg"), seed=0),
    "an expectation": lambda: sp.expect(sp.load("biased")),
    "an accuracy": lambda: sp.accuracy(sp.load("step"), 0.1, seed=0),
    "a fixed run": lambda: sp.optimise(rolled(), steps=5, seed=0),
    "an automatic run": lambda: sp.optimise(sp.load("biased"), seed=0),
    "a comparison": lambda: sp.compare(sp.load("biased"), estimator="score", steps=5, seed=0),
    "a profile": lambda: profile(sp.load("biased"), points=3),
    "a posterior": lambda: sp.fit(model(), seed=0),
    "a validation": lambda: sp.validate("round-trip", examples=1, seed=0, driver="seeded"),
    "a conformance": lambda: oracle.conform(NATIVE, examples=2, seed=0),
    "an input error": lambda: raised(sp.parse, "1 +"),
    "a limit error": lambda: raised(sp.parse, "(sample normal)^100000000"),
    "a typing error": lambda: raised(sp.evaluate, sp.parse("1 2")),
    "a domain error": lambda: raised(sp.evaluate, sp.parse("log 0")),
    "a stopped run": lambda: raised(sp.optimise, sp.parse("param t : real; log t"), steps=5),
    "a tolerance error": lambda: raised(sp.accuracy, sp.load("parameter_guard"), 1e-3, seed=0),
}


def shown(result):
    text = f"{result}{result.as_json() if hasattr(result, 'as_json') else ''}"
    return type(result), re.sub(r" at 0x\w+", "", text)


@pytest.mark.parametrize("name", RESULTS)
def test_it_survives(name):
    result = RESULTS[name]()
    assert (
        shown(pickle.loads(pickle.dumps(result))) == shown(copy.deepcopy(result)) == shown(result)
    )


def test_a_syntax_error_holds_nothing_of_the_parser():
    # Once Dask is imported, an error is pickled with the one during which it was raised.
    assert raised(sp.parse, "1 +").__context__ is None


def test_a_copied_report_still_gives_its_derivation():
    report = sp.check(sp.load("elbo"))
    assert str(pickle.loads(pickle.dumps(report)).unif.derivation) == str(report.unif.derivation)
