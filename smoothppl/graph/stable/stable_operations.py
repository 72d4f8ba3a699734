"""The operations that only the engines' graphs have, each defined on any number domain.

| `op`      | operands              | value                                             |
|-----------|-----------------------|---------------------------------------------------|
| logistic  | x                     | 1 / (1 + exp(−x)), which every domain already has |
| expm1     | x                     | exp x − 1                                         |
| log1p     | u, x, where u = 1 + x | log u, with the digits of x that u has lost       |
| logaddexp | a, b                  | log(exp a + exp b)                                |

The formulas keep their relative accuracy in floats, in value and in gradient. They branch only
between two expressions for the same function, so the gradient is right where they meet.
"""

from collections.abc import Callable
from typing import Any

from smoothppl.semantics.numbers import N, Numbers
from smoothppl.syntax.source import Span

__all__ = ["FORMULAS"]


def _minus(numbers: Numbers[N], x: N, y: N) -> N:
    return numbers.apply("add", (x, numbers.apply("neg", (y,))))


def _expm1(numbers: Numbers[N], x: N, at: Span | None) -> N:
    # With u the rounded exp x, the true one is u · exp(x − log u).
    one, u = numbers.constant(1.0), numbers.apply("exp", (x,), at)
    lost = numbers.apply("mul", (u, _minus(numbers, x, numbers.apply("log", (u,)))))
    rough, is_small = _minus(numbers, u, one), _minus(numbers, numbers.apply("mul", (x, x)), one)
    return numbers.select(is_small, numbers.apply("add", (rough, lost)), rough, at)


def _log1p(numbers: Numbers[N], u: N, x: N, at: Span | None) -> N:
    rough = numbers.apply("log", (u,), at)
    lost = _minus(numbers, x, _minus(numbers, u, numbers.constant(1.0)))
    share = numbers.apply("mul", (lost, numbers.apply("inv", (u,))))
    is_small = _minus(numbers, numbers.apply("mul", (x, x)), numbers.constant(0.25))
    return numbers.select(is_small, numbers.apply("add", (rough, share)), rough, at)


def _logaddexp(numbers: Numbers[N], a: N, b: N, at: Span | None) -> N:
    gap = _minus(numbers, a, b)
    ratio = numbers.apply("exp", (numbers.select(gap, gap, numbers.apply("neg", (gap,))),))
    rest = _log1p(numbers, numbers.apply("add", (numbers.constant(1.0), ratio)), ratio, at)
    return numbers.apply("add", (numbers.select(gap, b, a), rest), at)


# Each takes the domain, the operands, and the place in the source.
FORMULAS: dict[str, Callable[..., Any]] = {
    "expm1": _expm1,
    "log1p": _log1p,
    "logaddexp": _logaddexp,
}
