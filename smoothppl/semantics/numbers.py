"""The number domains on which the semantics run: floats, high precision and NumPy batches.

In every domain NaN stands for "undefined": `log` of a number that is not positive, `inv` of 0.
It spreads through arithmetic and guards, but not out of an untaken branch. The interpreter turns
one that reaches the result into a located error.
"""

import functools
import math
import operator
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from smoothppl.syntax.source import Span

N = TypeVar("N")


class Numbers(Protocol[N]):
    """What the clauses need of a number. `at` is the place in the source that asks."""

    def constant(self, value: float) -> N: ...

    def apply(self, operation: str, operands: Sequence[N], at: Span | None = None) -> N:
        """One of the language's primitives, or "logistic", which is 1 / (1 + exp(−x))."""

    def select(self, guard: N, below: N, otherwise: N, at: Span | None = None) -> N:
        """`below` where `guard` < 0, else `otherwise`."""


@dataclass(frozen=True, eq=False)
class Arithmetic(Generic[N]):
    """A domain given by a table of its operations, "select" among them."""

    lift: Callable[[float], N]
    operations: Mapping[str, Callable[..., N]]

    def constant(self, value: float) -> N:
        return self.lift(value)

    def apply(self, operation: str, operands: Sequence[N], at: Span | None = None) -> N:
        return self.operations[operation](*operands)

    def select(self, guard: N, below: N, otherwise: N, at: Span | None = None) -> N:
        return self.operations["select"](guard, below, otherwise)


def _scalar_operations(
    exp: Callable[[Any], Any], log: Callable[[Any], Any], undefined: Any
) -> dict[str, Callable[..., Any]]:
    def select(guard: Any, below: Any, otherwise: Any) -> Any:
        if guard != guard:
            return undefined
        return below if guard < 0 else otherwise

    return {
        "add": operator.add,
        "mul": operator.mul,
        "neg": operator.neg,
        "inv": lambda x: 1 / x if x != 0 else undefined,
        "exp": exp,
        "log": lambda x: log(x) if x > 0 else undefined,
        "logistic": lambda x: 1 / (1 + exp(-x)),
        "select": select,
    }


def _in_range(function: Callable[..., float], zero_is_exact: bool) -> Callable[..., float]:
    def checked(*operands: float) -> float:
        result = function(*operands)
        lost = abs(result) < sys.float_info.min and not (zero_is_exact and 0 in operands)
        if lost or math.isinf(result):
            raise OverflowError
        return result

    return checked


def _floats() -> Arithmetic[float]:
    operations = _scalar_operations(math.exp, math.log, math.nan)
    for name in ("mul", "inv", "exp", "logistic"):
        operations[name] = _in_range(operations[name], zero_is_exact=name == "mul")
    operations["add"] = _add_in_range
    return Arithmetic(float, operations)


def _add_in_range(x: float, y: float) -> float:
    if math.isinf(x + y):
        raise OverflowError
    return x + y


# Python floats. A result too large or too small for one raises OverflowError, on which a caller
# starts again with `precise`, whose exponents are unbounded.
FLOATS = _floats()

# exp of more than this has an exponent with hundreds of digits; mpmath would never finish it.
LARGEST_EXPONENT = 2**2000


@functools.cache
def precise(digits: int) -> Arithmetic[Any]:
    """mpmath numbers of `digits` decimal digits, in a context of their own."""
    import mpmath

    context = mpmath.mp.clone()
    context.dps = digits
    context.mpf.__reduce__ = lambda x: (_unpickled, (digits, x._mpf_))
    largest = context.mpf(LARGEST_EXPONENT)

    def exp(x: Any) -> Any:
        if x > largest:
            return context.inf
        return context.exp(-largest if x < -largest else x)

    return Arithmetic(context.mpf, _scalar_operations(exp, context.log, context.nan))


def _unpickled(digits: int, parts: Any) -> Any:
    return precise(digits).constant(parts)


@functools.cache
def batches() -> Arithmetic[Any]:
    """NumPy arrays, one element for each trace of a batch, with IEEE overflow and underflow.

    Run under `numpy.errstate(all="ignore")`, and take an element that is not finite to a scalar
    domain, which tells a domain error from an intermediate that was out of range.
    """
    import numpy as np

    def select(guard: Any, below: Any, otherwise: Any) -> Any:
        return np.where(guard < 0, below, np.where(np.isnan(guard), np.nan, otherwise))

    return Arithmetic(
        np.float64,
        {
            "add": np.add,
            "mul": np.multiply,
            "neg": np.negative,
            "inv": lambda x: 1 / np.where(x != 0, x, np.nan),
            "exp": np.exp,
            "log": lambda x: np.log(np.where(x > 0, x, np.nan)),
            "logistic": lambda x: 1 / (1 + np.exp(-x)),
            "select": select,
        },
    )
