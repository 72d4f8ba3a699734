"""Balls of single numbers: floats, and mpmath's numbers of any precision.

No precision can show that a ball such as `x / 3 * 3 - x` is exactly 0, yet a guard must know. So a
precise ball also carries its value modulo a large prime, in which `exp` and `log` stand for
arbitrary functions. A sum that holds 0 and whose residue is 0 is taken to be 0. That is wrong only
if the prime happens to divide the numerator of a number that is within rounding of 0.
"""

import functools
import hashlib
import math
import sys
from collections.abc import Callable
from typing import Any

from smoothppl.graph.balls.arithmetic import Ball, Format, holds_zero, on_balls
from smoothppl.semantics.numbers import FLOATS, LARGEST_EXPONENT, Arithmetic, precise

# Like `FLOATS`, it raises OverflowError where a centre leaves the range of floats.
FLOAT_BALLS = on_balls(Format(FLOATS, sys.float_info.epsilon, 2.0**-1074))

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
