"""Balls of single numbers: floats, and mpmath's numbers of any precision.

No precision can show that a ball such as `x / 3 * 3 - x` is exactly 0, yet a guard must know. So a
precise ball also carries its value modulo a large prime, in which `exp` and `log` stand for
arbitrary functions. A sum that holds 0 and whose residue is 0 is taken to be 0. That is wrong only
if the prime happens to divide the numerator of a number that is within rounding of 0.
"""

import functools
import math
import sys
from collections.abc import Callable
from typing import Any

from smoothppl.graph.balls.arithmetic import Ball, Format, holds_zero, on_balls, through_product
from smoothppl.semantics.numbers import FLOATS, LARGEST_EXPONENT, Arithmetic, precise


class _OfFloats(Ball):
    __slots__ = ("negates",)  # set by `neg`, so that x − x is seen to be exactly 0


def _float_balls() -> Arithmetic[Any]:
    """The general rules, with a short way through the usual sum and product, for speed."""
    unit, least, most = sys.float_info.epsilon, sys.float_info.min / sys.float_info.epsilon, 1e300
    general = on_balls(Format(FLOATS, unit, math.ulp(0.0)), _OfFloats)
    zero, rules = general.constant(0.0), general.operations
    ball = type(zero)

    def add(x: Any, y: Any) -> Any:
        a, b = x.centre, y.centre
        if not (b or y.radius):
            return x
        if not (a or x.radius):
            return y
        if least < (size := abs(centre := a + b)) < most and (x.radius or y.radius):
            return ball(centre, x.radius + y.radius + unit * size)
        cancels = getattr(x, "negates", None) is y or getattr(y, "negates", None) is x
        return zero if cancels and x.radius + size < most else rules["add"](x, y)

    def mul(x: Any, y: Any) -> Any:
        a, b = x.centre, y.centre
        if least < (size := abs(centre := a * b)) < most:
            return ball(centre, through_product(abs(a), x.radius, abs(b), y.radius) + unit * size)
        return rules["mul"](x, y)

    def neg(x: Any) -> Any:
        negated = ball(-x.centre, x.radius)
        negated.negates = x
        return negated

    def select(guard: Any, below: Any, otherwise: Any) -> Any:
        if guard.radius < abs(guard.centre):
            return below if guard.centre < 0 else otherwise
        return rules["select"](guard, below, otherwise)

    def chain(weight: Any, slope: Any) -> Any:
        return mul(weight, slope) if weight.centre or weight.radius else zero

    ball.__add__ = add
    quick = dict(rules)
    quick.update(add=add, mul=mul, neg=neg, select=select, chain=chain)
    return Arithmetic(lambda value: ball(float(value), 0.0), quick)


# Like `FLOATS`, it raises OverflowError where a centre leaves the range of floats.
FLOAT_BALLS = _float_balls()

_PRIME = 2**255 - 19


class _Marked(Ball):
    __slots__ = ("residue",)

    residue: int


class _Decided(_Marked):
    __slots__ = ()

    def __lt__(self, zero: int) -> bool:
        return not _is_tie(self) and super().__lt__(zero)


def _is_tie(guard: Ball) -> bool:
    return bool(holds_zero(abs(guard.centre), guard.radius) and guard.radius < sys.float_info.min)


def _arbitrary(*key: object) -> int:
    import hashlib

    return int.from_bytes(hashlib.sha256(repr(key).encode()).digest(), "big") % _PRIME


def _inverse(residue: int) -> int:
    return pow(residue, -1, _PRIME) if residue else _arbitrary("inv")


_RESIDUES: dict[str, Callable[..., int]] = {
    "add": lambda a, b: a + b,
    "mul": lambda a, b: a * b,
    "chain": lambda a, b: a * b,
    "neg": lambda a: -a,
    "inv": _inverse,
    "exp": lambda a: _arbitrary("exp", a) if a else 1,
    "log": lambda a: _arbitrary("log", a) if a != 1 else 0,
    "logistic": lambda a: _inverse((1 + _RESIDUES["exp"](-a % _PRIME)) % _PRIME),
}


@functools.cache
def precise_balls(digits: int, *, decisive: bool = False) -> Arithmetic[Any]:
    """If `decisive`, a guard that holds 0 and is smaller than any float counts as 0."""
    numbers = precise(digits)
    zero = numbers.constant(0.0)
    form = Format(numbers, zero.context.eps * 1, zero)
    balls = on_balls(form, _Decided if decisive else _Marked)
    largest = numbers.constant(LARGEST_EXPONENT)

    def marked(ball: Any, residue: int) -> Any:
        ball.residue = residue % _PRIME
        return ball

    def constant(value: float) -> Any:
        numerator, denominator = float(value).as_integer_ratio()
        return marked(balls.constant(value), numerator * _inverse(denominator % _PRIME))

    def operation(name: str, *operands: Any) -> Any:
        ball, first = balls.operations[name](*operands), operands[0].centre
        residue = _RESIDUES[name](*(x.residue for x in operands)) % _PRIME
        if not residue and abs(ball.centre) <= ball.radius < math.inf:
            ball.centre = ball.radius = zero
        elif name == "exp" and first < -largest:  # `precise` gives only a bound
            ball.radius += ball.centre
        elif (name == "inv" and abs(first) == math.inf) or (
            name == "logistic" and abs(first) > largest and operands[0].radius < abs(first) / 2
        ):  # `precise` has no such `exp`, but the result is as good as 0 or 1
            ball.centre = numbers.apply(name, (first,))
            ball.radius = form.unit * ball.centre + numbers.apply("exp", (-largest / 2,))
        return marked(ball, residue)

    def select(guard: Any, below: Any, otherwise: Any) -> Any:
        if guard.centre != guard.centre:
            return guard
        if decisive and _is_tie(guard):
            return otherwise
        if guard.has_sign:
            return below if guard.centre < 0 else otherwise
        residue = _arbitrary("if", guard.residue, below.residue, otherwise.residue)
        either = balls.select(guard, below, otherwise)
        return marked(either, below.residue if below.residue == otherwise.residue else residue)

    operations: dict[str, Callable[..., Any]]
    operations = {name: functools.partial(operation, name) for name in _RESIDUES}
    type(balls.constant(0.0)).__add__ = lambda x, y: operation("add", x, y)
    return Arithmetic(constant, operations | {"select": select})
