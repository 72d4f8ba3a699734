"""`evaluate` and `gradient` where floats are not enough. The expected values are closed forms."""

import copy
import math
import pickle
import warnings

import numpy as np
import pytest
from scipy import special

import smoothppl as sp
from smoothppl.interpreter.evaluation import SEMANTICS

pytestmark = pytest.mark.filterwarnings("ignore:.*no guarantee of totality")
ROWS = 60_000  # too many to unroll, or for mpmath


def program(text, start=0.3):
    return sp.parse(f"param t : real = {start};\n{text}")


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("text", "value", "slope"),
    [
        ("(t + 1e200)^2 - 1e200^2 - 2e200 * t", 0.09, 0.6),
        ("exp (1e-20 * t) - 1", 3e-21, 1e-20),
        ("log (1 - sigmoid (1e9 * t))", -3e8, -1e9),
        ("log (exp t) - t", 0, 0),
        ("1 / (t + 1e30 - 1e30)", 1 / 0.3, -1 / 0.09),
    ],
)
def test_cancellation(text, value, slope):
    for semantics in SEMANTICS:
        found = sp.evaluate(program(text), semantics=semantics)
        assert found.value == close(value) and found.caveat is None
        assert found.rounding_error <= 1e-9 * abs(value)
    assert sp.gradient(program(text))["t"] == close(slope)


@pytest.mark.parametrize("semantics", ["operational", "denotational"])
@pytest.mark.parametrize(
    ("guard", "is_below"),
    [("1 - (1 + 1e-40 * t)", True), ("t / 49 * 49 - t", False), ("exp t - exp t", False)],
)
def test_a_guard_takes_its_true_side(guard, is_below, semantics):
    found = sp.evaluate(program(f"if {guard} < 0 then 1 else 0"), semantics=semantics)
    assert (found.value, found.caveat) == (is_below, None)


def test_what_no_precision_decides_is_said():
    with pytest.warns(sp.ProgramWarning, match="cannot be told from 0"):
        assert sp.evaluate(program("if exp t * exp (-t) < 1 + t - t then 1 else 0")).caveat
    with pytest.raises(sp.DomainError, match="too much cancels"):
        sp.evaluate(program("(exp (1e5 * t) + t) * t - exp (1e5 * t) * t"))


def test_digits_are_right_despite_cancellation_and_survive_pickle():
    found = sp.evaluate(program("log (1 + exp (-200))"), digits=30)
    assert abs(found.value * found.value.context.exp(200) - 1) < 1e-29
    assert pickle.loads(pickle.dumps(found)) == copy.deepcopy(found) == found


def test_a_fault_is_not_blamed_on_rounding_elsewhere():
    with pytest.raises(sp.DomainError, match=r"log of -0\.3") as caught:
        sp.evaluate(program("log (1 - sigmoid 200) + log (-t)"))
    assert caught.value.column == 25


def test_a_tie_gives_the_branches_taken_and_a_warning():
    text = "(if t > 0 then t else 0) + log (1 + exp (-(if t < 0 then -t else t)))"
    with pytest.warns(sp.ProgramWarning, match="2:5: a guard that moves .* is exactly 0"):
        assert sp.gradient(program(text, 0)) == {"t": -0.5}
    with pytest.warns(sp.ProgramWarning, match="exactly 0"):
        sp.gradient(program("if t / 49 * 49 < 1 then t else 0", 1))


@pytest.mark.parametrize(
    "text",
    ["if 0 * t < 0 then 1 else t", "if 1 < 0 then abs t else t", "if t + 1e-30 < 0 then 1 else t"],
)
def test_other_zero_guards_get_no_warning(text):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert sp.gradient(program(text, 0)) == {"t": 1}


def test_plain_eval_shows_the_semantics_that_are_defined(cli):
    source = "param x : real = -1; if x > 0 then log x else x"
    answer = cli("eval", "-e", source)
    assert answer.out.splitlines()[2].split() == ["value", "-1.0", "-1.0", "undefined"]
    assert answer.status == 1 and "no smoothed result: log of -1" in answer.err
    found = cli("eval", "-e", source, "--json").json
    assert found["denotational"]["value"] == -1 and found["smoothed"]["column"] == 36


def test_a_slope_that_floats_lose_at_a_guard_in_doubt_is_found_with_more_digits():
    guard = "t * (exp t - 1) + 0.1 / 40 - 0.1 / 40"
    program = sp.parse(f"param t : real = 0; if {guard} < 0 then 1 / t else 3 * t")
    with pytest.warns(sp.ProgramWarning, match="exactly 0"):
        assert sp.gradient(program)["t"] == 3


def regression(summand):
    random = np.random.default_rng(0)
    data = {"x": random.normal(size=ROWS), "y": random.integers(2, size=ROWS) * 1.0}
    data["g"] = random.integers(3, size=ROWS) * 1.0
    head = "data x; data y; data g; param b : real; param a[3] : real; sum i in 0..len(x) of "
    return sp.parse(head + summand, data=data), *data.values()


@pytest.mark.parametrize("b", [0.5, 300])
def test_many_rows(b):
    model, x, y, g = regression("bernoulli_logpmf(y[i], sigmoid (b * x[i] + a[g[i]]))")
    params = {"b": b, "a": np.array([0.1, -0.2, 0.3])}
    odds = b * x + params["a"][g.astype(int)]
    for semantics in SEMANTICS:
        found = sp.evaluate(model, params, semantics=semantics)
        assert found.value == close(math.fsum(y * odds - np.logaddexp(0, odds)))
    slopes, residuals = sp.gradient(model, params), y - special.expit(odds)
    assert slopes["b"] == close(math.fsum(residuals * x))
    assert slopes["a"] == close(np.bincount(g.astype(int), residuals))


def test_many_rows_that_cancel_have_a_caveat_that_covers_the_error():
    model, x, *_ = regression("((b * x[i] + a[g[i]] * y[i] + 1e14) - 1e14)")
    with pytest.warns(sp.ProgramWarning, match="rounding may have moved"):
        found = sp.evaluate(model, {"b": 1, "a": 0})
    assert 1e-9 < abs(found.value - math.fsum(x)) <= found.rounding_error


def test_a_tie_in_a_row():
    model, *_ = regression("max(b * x[i], 0)")
    with pytest.warns(sp.ProgramWarning, match="exactly 0"):
        sp.gradient(model)
