"""Running a program by the semantics' own clauses while watching its guards and arguments.

A batch of floats finds suspects; only interval arithmetic of 400 digits convicts one. Neither
shares code with the analysis.
"""

import functools
import itertools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from smoothppl.interpreter.pipeline import derivation_of
from smoothppl.semantics.denotational import denote
from smoothppl.semantics.numbers import Arithmetic
from smoothppl.semantics.smoothed import smooth
from smoothppl.syntax.program import Program
from smoothppl.syntax.source import Span
from smoothppl.syntax.terms import ARITY

_DIGITS = 400
_LARGEST_EXPONENT = 1e100  # mpmath would not finish the exp of much more


@dataclass
class Watched:
    """A number domain that keeps what passes through `inner`, in the order of evaluation."""

    inner: Arithmetic[Any]
    values: list[Any] = field(default_factory=list)
    guards: list[Any] = field(default_factory=list)
    arguments: list[tuple[str, Any]] = field(default_factory=list)  # of `log` and `inv`
    result: Any = None

    def constant(self, value: float) -> Any:
        return self.inner.constant(value)

    def apply(self, operation: str, operands: Sequence[Any], at: Span | None = None) -> Any:
        if operation in ("log", "inv"):
            self.arguments.append((operation, operands[0]))
        self.values.append(self.inner.apply(operation, operands))
        return self.values[-1]

    def select(self, guard: Any, below: Any, otherwise: Any, at: Span | None = None) -> Any:
        self.guards.append(guard)
        return self.inner.select(guard, below, otherwise)


def watch(
    program: Program,
    numbers: Arithmetic[Any],
    theta: Sequence[Any],
    trace: Sequence[Any],
    eta: float | None,
) -> Watched:
    watched = Watched(numbers)
    params = {param.name: x for param, x in zip(program.elements, theta, strict=True)}
    given = derivation_of(program), watched, params, list(trace)
    with np.errstate(all="ignore"):
        watched.result = denote(*given) if eta is None else smooth(*given, eta)
    return watched


def guards_that_matter(program: Program, draws: int) -> frozenset[int]:
    """The places in `Watched.guards` of the conditionals on which the result depends."""
    turns, nothing = itertools.count(), frozenset[int]()
    operations: dict[str, Callable[..., frozenset[int]]] = dict.fromkeys(ARITY, nothing.union)
    operations["select"] = lambda *operands: nothing.union(*operands, [next(turns)])
    sets = Arithmetic(lambda _: nothing, operations)
    found = watch(program, sets, [nothing] * len(program.elements), [nothing] * draws, None)
    return frozenset(found.result)


@functools.cache
def enclosures(digits: int = _DIGITS) -> Arithmetic[Any]:
    """mpmath's intervals. Where a result may be undefined, it is the whole line."""
    from mpmath.ctx_iv import MPIntervalContext

    context = MPIntervalContext()
    context.dps = digits
    line = context.mpf([-np.inf, np.inf])

    def exp(x: Any) -> Any:
        low = 0 if x.a < -_LARGEST_EXPONENT else context.exp(min(x.a, _LARGEST_EXPONENT)).a
        high = np.inf if x.b > _LARGEST_EXPONENT else context.exp(max(x.b, -_LARGEST_EXPONENT)).b
        return context.mpf([low, high])

    def select(guard: Any, below: Any, otherwise: Any) -> Any:
        if guard.b < 0 or guard.a >= 0:
            return below if guard.b < 0 else otherwise
        return context.mpf([min(below.a, otherwise.a), max(below.b, otherwise.b)])

    return Arithmetic(
        context.mpf,
        {
            "add": operator.add,
            "mul": operator.mul,
            "neg": operator.neg,
            "inv": lambda x: line if 0 in x else 1 / x,
            "exp": exp,
            "log": lambda x: context.log(x) if x.a > 0 else line,
            "logistic": lambda x: 1 / (1 + exp(-x)),
            "select": select,
        },
    )


def is_zero(x: Any, watched: Watched) -> bool:
    """Zero to 300 places, in a run where no value is extreme enough to hide a difference."""

    def is_nil(y: Any) -> bool:
        return bool(abs(y).b < 1e-300 and 0 in y)

    ordinary = (is_nil(y) or 1e-40 < abs(y).b < 1e40 or abs(y).b == np.inf for y in watched.values)
    return is_nil(x) and all(ordinary)


def jets(inner: Arithmetic[Any]) -> Arithmetic[Any]:
    """Triples (f, f′, f″) of `inner`'s numbers, for a smoothing."""
    zero, one, table = inner.constant(0.0), inner.constant(1.0), inner.operations

    def chain(name: str, slopes: Any) -> Any:
        def through(x: Any) -> Any:
            y = table[name](x[0])
            first, second = slopes(x[0], y)
            return y, first * x[1], second * x[1] * x[1] + first * x[2]

        return through

    def of_logistic(x: Any, y: Any) -> Any:
        rest = table["logistic"](-x)
        return y * rest, y * rest * (rest - y)

    return Arithmetic(
        lambda value: (inner.constant(value), zero, zero),
        {
            "add": lambda a, b: tuple(map(operator.add, a, b)),
            "mul": lambda a, b: (
                a[0] * b[0],
                a[1] * b[0] + a[0] * b[1],
                a[2] * b[0] + 2 * a[1] * b[1] + a[0] * b[2],
            ),
            "neg": lambda a: tuple(map(operator.neg, a)),
            "inv": chain("inv", lambda x, y: (-y * y, 2 * y * y * y)),
            "exp": chain("exp", lambda x, y: (y, y)),
            "log": chain("log", lambda x, y: (one / x, -one / (x * x))),
            "logistic": chain("logistic", of_logistic),
        },
    )
