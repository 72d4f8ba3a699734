"""Interval operations contain every true result, and are tight."""

import math
from itertools import product

import mpmath
import pytest

from smoothppl.syntax.terms import Param
from smoothppl.typing_rules.intervals import REALS, Interval, declared, point

ENDS = [-math.inf, -800.0, -3.0, -0.1, 0.0, 1e-200, 0.1, 0.5, 1.0, 3.0, 1e200, math.inf]
INTERVALS = [
    Interval(low, high, nonzero)
    for low, high, nonzero in product(ENDS, ENDS, [False, True])
    if low <= high
    and low < math.inf
    and high > -math.inf
    and (not nonzero or low <= 0 <= high != low)
]
PRECISE = mpmath.mp.clone()
PRECISE.prec = 3000
POINTS = [PRECISE.mpf(x) for x in [*ENDS[1:-1], "-1e400", "-1e-400", "1e-400", "1e400"]]


def holds(interval, x):
    return interval.low <= x <= interval.high and not (interval.nonzero and x == 0)


def members(interval):
    return [x for x in POINTS if holds(interval, x)]


def assert_hull(interval, values):
    assert all(holds(interval, value) for value in values)
    for end, true in ((interval.low, min(values)), (interval.high, max(values))):
        assert end == pytest.approx(float(true), rel=1e-14, abs=1e-190) or (
            abs(true) > 900 and abs(end) > min(abs(true), 1e307)
        )


@pytest.mark.parametrize("name", ["__add__", "__mul__"])
def test_binary(name):
    for a, b in product(INTERVALS[::3], INTERVALS[1::4]):
        result = getattr(a, name)(b)
        ends = [
            [xs[0], xs[-1], *(x for x in xs if abs(x) < 1e-300)]
            for xs in map(sorted, map(members, (a, b)))
        ]
        assert_hull(result, [getattr(x, name)(y) for x, y in product(*ends)])


def test_unary():
    for a in INTERVALS:
        xs = members(a)
        assert_hull(-a, [-x for x in xs])
        assert (a.positive, a.negative) == (min(xs) > 0, max(xs) < 0)
        assert a.excludes_zero == (0 not in xs)
        assert_hull(a.exp(), [PRECISE.exp(max(-1e5, min(x, 1e5))) for x in xs])
        assert_hull(a.square(), [x * x for x in xs])
        for n in range(6):
            assert all(holds(a.power(n), x**n) for x in xs)
        if a.positive or a.negative:
            assert_hull(a.inv(), [1 / x for x in xs])
        assert all(holds(a.inv(), 1 / x) for x in xs if x)
        if max(xs) > 0:
            assert_hull(a.log(), [PRECISE.log(x) for x in xs if x > 0])
        for b in INTERVALS[::9]:
            assert_hull(a.hull(b), xs + members(b))


def test_exact_results_stay_exact_and_signs_survive_underflow():
    exact = [
        point(3.0) * point(0.5) + point(1.0),
        point(0.0).exp(),
        point(1.0).log(),
        point(4.0).inv(),
        point(2.0).power(5),
    ]
    assert [(x.low, x.high) for x in exact] == [(v, v) for v in (2.5, 1, 0, 0.25, 32)]
    positive = declared(Param("p", positive=True))
    assert (point(1e-200) * point(1e-200)).positive and (point(-1e-200) * point(1e-200)).negative
    assert (positive + REALS.square()).positive and (-REALS.square() + -positive).negative
    assert REALS.exp().positive and positive.inv().positive and positive.hull(positive).positive
    assert positive == Interval(0, math.inf, True) == positive.square()
    assert REALS.inv().excludes_zero and Interval(-2, -1).log() == Interval(-1, 0).log() == REALS
    assert point(5e-324).inv().low < math.inf and point(709.9).exp().high == math.inf
    assert declared(Param("t")) == REALS and declared(Param("t", bounds=(1, 2))) == Interval(1, 2)
