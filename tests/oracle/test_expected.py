"""Expected answers and their tolerances, against closed forms and real floating point."""

import itertools
import math

import numpy as np
import pytest

import smoothppl as sp
from smoothppl.oracle.expected import difference, outcomes
from smoothppl.oracle.precisions import FLOAT32, FLOAT64
from smoothppl.oracle.protocol import Answer
from smoothppl.oracle.questions import Question
from smoothppl.oracle.rounding import UnfairError


def admitted(source, eta=None, precision=FLOAT64, gradient=True, **params):
    program = sp.parse("".join(f"param {name} : real;" for name in params) + source)
    return outcomes(Question(program, params, (), eta, gradient), precision)


def values(*arguments, **keywords):
    return [outcome.value.expected for outcome in admitted(*arguments, **keywords)]


def test_the_expected_numbers_are_those_of_the_shared_cases(values_case):
    program = sp.parse(values_case["source"])
    given = itertools.chain.from_iterable(
        np.atleast_1d(values_case["params"][p.name]).tolist() for p in program.parameters
    )
    params = {p.name: float(x) for p, x in zip(program.elements, given, strict=True)}
    for result in values_case["results"]:
        case = Question(program, params, tuple(values_case["trace"]), result["eta"], True)
        try:
            outcome = outcomes(case, FLOAT64)[0]
        except UnfairError as error:
            pytest.skip(f"conform would not ask this: {error}")
        assert outcome.value.expected == pytest.approx(result["value"], rel=1e-12)
        slopes = [x for p in program.parameters for x in np.atleast_1d(result["gradient"][p.name])]
        assert [t.expected for t in outcome.gradient.values()] == pytest.approx(slopes, rel=1e-12)


def test_a_smoothed_step_and_its_slope():
    (outcome,) = admitted("if t < 0 then 0 else 1", eta=0.1, t=0.3)
    sigma = 1 / (1 + math.exp(-3))
    assert outcome.value.admits(sigma)
    assert outcome.gradient["t"].admits(sigma * (1 - sigma) / 0.1)
    assert outcome.value.tolerance < 1e-14
    assert outcome.gradient["t"].tolerance < 1e-13


def test_the_tolerance_follows_the_precision_and_the_conditioning():
    def relative(source, precision):
        target = admitted(source, precision=precision, t=1e-3)[0].value
        return target.tolerance / abs(target.expected)

    assert relative("exp t", FLOAT64) < 1e-14
    assert 1e-7 < relative("exp t", FLOAT32) < 1e-5
    assert 1e-10 < relative("exp t - 1 - t", FLOAT64) < 1e-7  # six digits cancel


def test_every_order_of_a_sum_is_admitted():
    numbers = (0.1, 1e8 + 0.3, -1e8, 3e-9, 0.7)
    target = admitted(" + ".join(map(repr, numbers)))[0].value
    sums = {list(itertools.accumulate(order))[-1] for order in itertools.permutations(numbers)}
    assert len(sums) > 2
    assert all(map(target.admits, sums))
    assert not target.admits(target.expected + 1e-6)


def test_a_logarithm_may_be_split_over_a_product():
    target = admitted("log (1.1e200 * 0.9e-200)", gradient=False)[0].value
    assert target.admits(math.log(1.1e200) + math.log(0.9e-200))


def test_a_product_that_underflows_in_another_order_is_admitted():
    target = admitted("1e-200 * (1e-200 * 1e300)", gradient=False)[0].value
    assert target.admits((1e-200 * 1e-200) * 1e300)


@pytest.mark.parametrize("precision", [FLOAT64, FLOAT32])
@pytest.mark.parametrize("guard", ["0", "-t + 1.5", "t - t", "t * t - 2.25", "0 * exp t", "-(0)"])
def test_a_guard_that_is_exactly_zero_takes_else(guard, precision):
    assert values(f"if {guard} < 0 then 1 else 2", precision=precision, t=1.5) == [2]


@pytest.mark.parametrize("guard", ["0.1 + 0.2 - 0.3", "log (exp t) - t", "t * t - t * t"])
def test_a_guard_within_rounding_of_zero_admits_either_branch_and_nothing_between(guard):
    found = admitted(f"if {guard} < 0 then t else 3 * t", t=0.1)
    assert sorted(outcome.gradient["t"].expected for outcome in found) == [1, 3]
    assert difference(found, Answer(0.1, {"t": 1})) is None
    assert difference(found, Answer(0.3, {"t": 3})) is None
    assert difference(found, Answer(0.2, {"t": 1})).parameter is None
    assert difference(found, Answer(0.1, {"t": 2})).parameter == "t"


def test_rounding_an_input_can_put_a_guard_in_doubt():
    source = "if t < 1 then 1 else 2"
    assert values(source, t=1 - 1e-10) == [1]
    assert values(source, precision=FLOAT32, t=1 - 1e-10) == [1, 2]
    assert values("if t < 0 then 1 else 2", t=-1e-320) == [1, 2]  # it may be flushed


def test_doubt_in_an_untaken_branch_adds_no_outcome():
    doubtful = "(if 0.1 + 0.2 < 0.3 then 1 else 2)"
    assert values(f"if 1 < 0 then {doubtful} else 3") == [3]
    assert sorted(values(f"{doubtful} + 10 * {doubtful}")) == [11, 12, 21, 22]


def test_a_guard_that_an_earlier_doubt_makes_certain_is_not_turned():
    source = "let x = if 0.1 + 0.2 < 0.3 then 5 else 0.1 in if x + 0.2 < 0.3 then -x else x"
    assert sorted(values(source)) == [-0.1, 0.1, 5]


def test_an_untaken_overflow_costs_no_tolerance():
    (outcome,) = admitted("if t < 0 then exp (1000 * t) else t", t=2.0)
    assert (outcome.value.expected, outcome.gradient["t"].expected) == (2, 1)
    assert outcome.gradient["t"].tolerance < 1e-14
    assert not outcome.value.admits(math.nan)


@pytest.mark.parametrize(
    ("source", "eta", "precision"),
    [
        ("log (exp 1000)", None, FLOAT64),
        ("log (exp (-1000))", None, FLOAT64),
        ("exp 100", None, FLOAT32),
        ("if 1 < 0 then 1e60 else 0", None, FLOAT32),
        ("if 1 < 0 then exp 1000 else 0", 0.001, FLOAT64),
        ("if 1 < 0 then inv (exp (-1000)) else 0", None, FLOAT64),
        ("if exp 1000 - exp 1001 < 0 then 1 else 0", None, FLOAT64),
        ("1e300 * (1e300 * 1e-300)", None, FLOAT64),
        ("1e308 + (1e308 - 1e308)", None, FLOAT64),
        ("exp (t * 400)", None, FLOAT64),
        ("sum i in 0..5 of if 0.1 + 0.2 < 0.3 then i else 0", None, FLOAT64),
    ],
)
def test_what_floating_point_cannot_give_is_not_demanded(source, eta, precision):
    with pytest.raises(UnfairError):
        admitted(source, eta, precision, t=1.0)
