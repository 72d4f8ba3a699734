"""A sound test that T is diffeomorphic: the side condition of `transform` (paper, section 5.1).

T must mention only parameters, and hold no `if` and no `sample`. We bound its derivative in the
sample s over all of Θ × ℝ. It passes if it is affine in s with a slope that is never 0, or if its
derivative is bounded away from 0, which makes it strictly monotone and onto.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from rpds import HashTrieMap

from smoothppl.syntax.substitution import free_variables
from smoothppl.syntax.terms import (
    App,
    Const,
    Fold,
    If,
    Lam,
    Param,
    Prim,
    Sample,
    Term,
    Var,
    subterms,
)
from smoothppl.typing_rules.intervals import REALS, Interval, declared, point

_STEPS = 10_000  # a T that takes longer is not shown diffeomorphic


@dataclass(frozen=True, slots=True)
class _Curve:
    """A function of s: its values, its derivative, and its degree (2 for "not affine")."""

    range: Interval
    slope: Interval = point(0.0)  # noqa: RUF009
    degree: int = 0


class _TooLong(Exception):
    pass


def is_diffeomorphic(function: Term) -> bool:
    """False means "not shown". `function` must have a basic type, but for positivity."""
    if any(isinstance(t, If | Sample) for t in subterms(function)) or free_variables(function):
        return False
    steps = 0

    def run(term: Term, values: HashTrieMap[str, object]) -> object:
        nonlocal steps
        steps += 1
        if steps > _STEPS:
            raise _TooLong
        match term:
            case Fold(_, argument, primitive, count):
                return _fold(primitive, count, run(argument, values))  # type: ignore[arg-type]
            case App(called, argument):
                return run(called, values)(run(argument, values))  # type: ignore[operator]
            case Lam(name, body):
                return lambda value: run(body, values.insert(name, value))
            case Var(name):
                return values[name]
            case Prim(name):
                return _PRIMITIVES[name]
            case Const(value):
                return _Curve(point(value))
        assert isinstance(term, Param)
        return _Curve(declared(term))

    try:
        curve = run(function, HashTrieMap())(_Curve(REALS, point(1.0), 1))  # type: ignore[operator]
    except _TooLong:
        return False
    if not isinstance(curve, _Curve):
        return False
    slope = curve.slope
    return slope.excludes_zero if curve.degree == 1 else slope.low > 0 or slope.high < 0


def _through(a: _Curve, values: Interval, derivative: Interval) -> _Curve:
    """The chain rule, for a function that is not affine."""
    return _Curve(values, derivative * a.slope, 2) if a.degree else _Curve(values)


def _add(a: _Curve, b: _Curve) -> _Curve:
    return _Curve(a.range + b.range, a.slope + b.slope, max(a.degree, b.degree))


def _mul(a: _Curve, b: _Curve) -> _Curve:
    slope = a.slope * b.range + a.range * b.slope
    return _Curve(a.range * b.range, slope, min(2, a.degree + b.degree))


def _inv(a: _Curve) -> _Curve:
    """Across a pole, the sign of the derivative says nothing."""
    return _through(a, a.range.inv(), -a.range.inv().square() if a.range.excludes_zero else REALS)


def _fold(primitive: str, count: int, a: _Curve) -> _Curve:
    if primitive == "add" or count == 1:
        return _mul(_Curve(point(count)), a)
    return _through(a, a.range.power(count), point(count) * a.range.power(count - 1))


_PRIMITIVES: dict[str, Callable[[_Curve], object]] = {
    "add": lambda a: lambda b: _add(a, b),
    "mul": lambda a: lambda b: _mul(a, b),
    "neg": lambda a: _Curve(-a.range, -a.slope, a.degree),
    "inv": _inv,
    "exp": lambda a: _through(a, a.range.exp(), a.range.exp()),
    "log": lambda a: _through(a, a.range.log(), a.range.inv()),
}
