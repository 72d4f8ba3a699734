"""Numbers at the edges, and bad arguments."""

import math

import mpmath
import pytest

import smoothppl as sp
from smoothppl.interpreter.evaluation import SEMANTICS

pytestmark = pytest.mark.filterwarnings("ignore::smoothppl.ProgramWarning")


def program(text, start=1):
    return sp.parse(f"param t : real = {start};\n{text}")


@pytest.mark.parametrize("semantics", SEMANTICS)
@pytest.mark.parametrize(
    ("text", "value", "slope"),
    [
        ("log (exp (1000 * t))", 1000, 1000),
        ("exp (800 * t) * exp (-799)", math.e, 800 * math.e),
        ("exp (900 * t) + t - exp (900 * t)", 1, 1),
        ("t * 1e-200 * 1e-200 * 1e300", 1e-100, 1e-100),
        ("log (1e308 * t + 1e308)", math.log(2) + 308 * math.log(10), 0.5),
        ("exp (-exp (5000 * t))", 0, 0),
        ("1 / (t - 3)", -0.5, -0.25),
    ],
)
def test_an_intermediate_may_leave_the_range_of_floats(text, value, slope, semantics):
    found = sp.evaluate(program(text), semantics=semantics).value
    assert type(found) is float and found == pytest.approx(value, rel=1e-12, abs=0)
    assert sp.gradient(program(text))["t"] == pytest.approx(slope, rel=1e-12, abs=0)


@pytest.mark.parametrize("branch", ["log (-t)", "1 / (t - 1)", "exp (exp (exp (exp (9 * t))))"])
def test_an_untaken_branch_poisons_nothing_exact(branch):
    guarded = program(f"if t < 0 then {branch} else t * t")
    for semantics in ("operational", "denotational"):
        assert sp.evaluate(guarded, semantics=semantics).value == 1
    assert sp.gradient(guarded) == {"t": 2}
    with pytest.raises(sp.DomainError):
        sp.evaluate(guarded, eta=0.1)


@pytest.mark.parametrize("semantics", SEMANTICS)
@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("2 + log (t - 3)", 5, "log of -2, which is not positive"),
        ("exp (log (t - 1))", 6, "log of 0"),
        ("if log (-t) < 0 then 1 else 1", 4, "log of -1"),
        ("(if log (-t) < 0 then (+) else (*)) 1 2", 5, "log of -1"),
        ("3 + 1 / (t - 1)", 5, "division by zero"),
        ("1 + exp (1000 * t)", 5, "too large for a float"),
    ],
)
def test_a_result_that_is_not_finite_is_a_located_error(text, column, message, semantics):
    for run in (sp.gradient, lambda p: sp.evaluate(p, semantics=semantics)):
        with pytest.raises(sp.DomainError, match=message) as caught:
            run(program(text))
        assert (caught.value.line, caught.value.column) == (2, column)


def test_a_gradient_too_large_for_a_float_is_an_error():
    with pytest.raises(sp.DomainError, match="with respect to `t`"):
        sp.gradient(program("1 / t", start=1e-200))


def test_a_fault_of_positivity_warns_and_any_other_is_an_error():
    with pytest.warns(sp.ProgramWarning, match="no guarantee of totality"):
        assert sp.evaluate(program("log t")).value == 0
    for text in ("t t", "fun x -> log x"):
        with pytest.raises(sp.TypingError):
            sp.evaluate(program(text))


def test_digits():
    step = program("if t < 0 then 0 else exp t")
    with mpmath.workdps(70):
        value = lambda t: mpmath.exp(t) / (1 + mpmath.exp(-2 * t))  # noqa: E731
        assert abs(sp.evaluate(step, eta=0.5, digits=60).value - value(mpmath.mpf(1))) < 1e-59
        assert abs(sp.gradient(step, eta=0.5, digits=60)["t"] - mpmath.diff(value, 1)) < 1e-59
    assert mpmath.mp.dps == 15


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"params": {}}, "no value for parameter `sigma`"),
        ({"params": {"sigma": 1, "m": 0, "sgima": 1}}, "did you mean `sigma`"),
        ({"params": {"sigma": 0, "m": 0}}, "0 is not positive"),
        ({"params": {"sigma": 1, "m": [0, 2]}}, r"ranges over \[-1, 1\]"),
        ({"params": {"sigma": 1, "m": [0]}}, "has 2 element"),
        ({"params": {"sigma": math.nan, "m": 0}}, "finite number"),
        ({"params": [1]}, "by name"),
        ({"trace": [1, 2]}, r"has 2 sample\(s\), but the program draws 1"),
        ({"trace": ["a"]}, "finite number"),
        ({"eta": 0}, "eta must be a positive number"),
        ({"semantics": "smooth"}, "did you mean `smoothed`"),
        ({"digits": 0}, "whole number"),
        ({"seed": -1}, "whole number"),
    ],
)
def test_bad_arguments(arguments, message):
    drawn = sp.parse("param sigma : pos; param m[2] : real in [-1, 1]; sample normal(m[0], sigma)")
    with pytest.raises(sp.InputError, match=message):
        sp.evaluate(drawn, **arguments)


def test_notebook_displays_escape_what_users_wrote():
    drawn = sp.parse("# <script>\nif sample normal < 0 then 0 else 1")
    report = sp.check(drawn)
    assert "&lt;script&gt;" in drawn._repr_html_()
    assert "uniform" in report._repr_html_()
    assert "&lt; 0 then" in report.unif.derivation._repr_html_()
