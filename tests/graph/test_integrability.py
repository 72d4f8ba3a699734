"""The moments that are shown, against those that the programs have by their closed forms."""

import math

import pytest

import smoothppl as sp
from smoothppl.graph.tails.integrability import integrability
from smoothppl.interpreter.pipeline import graph_of

X, C = "let x = sample normal in ", "let c = sample cauchy in "


def shown(source, eta=None):
    program = sp.parse(source)
    return integrability(graph_of(program), program.start, eta)


@pytest.mark.parametrize(
    ("source", "power"),
    [
        ("sample normal * sample cauchy", 1),
        (C + "c^3", 1 / 3),
        ("1 / (sample normal(8, 1))^2", 0.5),
        ("param t : real = 0.25; exp (t * sample exponential)", 4),
        ("exp (0.1 * sample laplace + 0.2 * sample logistic)", 5),
        ("let e = sample exponential in exp (0.1 * e) * exp (0.4 * e)", 2),
        ("exp (-0.85 * log (sample exponential))", 1 / 0.85),
        ("1 / (sample gamma(1.5) + sample gamma(2))", 3.5),
        ("1 / (sample normal^2 + sample normal^2 + sample normal^2)", 1.5),
        ("exp (0.2 * sample normal * sample normal)", 5),
        ("exp (0.1 * (sample normal + sample normal)^2)", 2.5),
        ("exp (-0.5 * log (abs (sample normal - 1)))", 2),
        ("1 / (1 - sigmoid (0.5 * sample logistic))", 2),
        ("exp (exp (sample normal))", 0),
        ("log (sample normal(50, 1))", 0),
        ("sigmoid (log (sample normal))", 0),
        (C + "if c < 5 then c else 0", 1),
        (X + "if x > 0 then 1 / x else 0", 1),
        (C + "log (1 + c^2)", math.inf),
        (C + "(1 + c) / (1 + c^2)", math.inf),
        (C + "if abs c < 10 then c^2 else 0", math.inf),
        (C + "if -1 < c && c < 3 then exp c else 0", math.inf),
        (C + "exp (clip(c, -2, 2))", math.inf),
        (X + "if x > 0 then log x else 0", math.inf),
        (X + "1 / max(x, 0.1)", math.inf),
        ("let g = sample gamma(0.1) in g / (g + sample gamma(0.1))", math.inf),
        ("if sample normal / sample normal < 1 then 1 else 0", math.inf),
    ],
)
def test_the_power_below_which_moments_are_finite(source, power):
    assert shown(source).power == pytest.approx(power)


def test_a_smoothing_may_not_assume_its_guards():
    assert shown(C + "if abs c < 10 then c^2 else 0", eta=0.1).power == pytest.approx(0.5)
    assert shown(X + "if x > 0 then log x else 0", eta=0.1).may_be_undefined


def test_a_mean_at_the_very_bound_is_not_shown():
    assert not shown("exp (0.1 * (10 * sample exponential))").has_moment(1)
