"""Evaluation on arrays whose intermediates may be too large or too small for a float.

Quadrature visits the far tails, where `log(exp(x))` overflows although its value is modest. A
point is first tried on floats, and one that leaves their range is done again on `Wide` numbers.
After that, NaN means a domain error and an infinity means a result that is really too large.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smoothppl.semantics.numbers import Arithmetic, batches, precise

Array = NDArray[np.float64]

# From a number domain, θ and a trace to some numbers of that domain.
Integrand = Callable[[Arithmetic[Any], Sequence[Any], Sequence[Any]], Sequence[Any]]

_BLOCK = 8192  # points at a time, so that intermediates stay in the cache
_LOG_2 = math.log(2)
_SAFE = 600.0  # exp of anything smaller in size is far from both ends of the floats
_EXPONENT_OF_ZERO = -1e305


@dataclass(frozen=True, slots=True, eq=False)
class Wide:
    """mantissa · 2^exponent, elementwise. The exponent is a float, so its range is vast."""

    mantissa: Any
    exponent: Any

    def __add__(self, other: "Wide") -> "Wide":
        top = np.maximum(self.exponent, other.exponent)
        return _wide(_scaled(self, -top) + _scaled(other, -top), top)

    def __mul__(self, other: "Wide") -> "Wide":
        return _wide(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __neg__(self) -> "Wide":
        return Wide(-self.mantissa, self.exponent)

    def __abs__(self) -> "Wide":
        return Wide(np.abs(self.mantissa), self.exponent)

    def __sub__(self, other: "Wide") -> "Wide":
        return self + -other

    def __truediv__(self, other: "Wide") -> "Wide":
        return self * _inv(other)

    def __lt__(self, other: "Wide") -> Any:
        return (self - other).mantissa < 0

    def __eq__(self, other: Any) -> Any:
        return (self.mantissa == other.mantissa) & (self.exponent == other.exponent)

    def __ne__(self, other: Any) -> Any:
        return np.logical_not(self == other)

    __hash__ = None  # type: ignore[assignment]


def where(test: Any, a: Wide, b: Wide) -> Wide:
    return Wide(np.where(test, a.mantissa, b.mantissa), np.where(test, a.exponent, b.exponent))


def _wide(mantissa: Any, exponent: Any = 0.0) -> Wide:
    fraction, shift = np.frexp(mantissa)
    return Wide(fraction, np.where(fraction == 0, _EXPONENT_OF_ZERO, exponent + shift))


def _scaled(x: Wide, shift: Any = 0.0) -> Any:
    """x · 2^shift as a float."""
    exponent = np.fmin(np.fmax(x.exponent + shift, -2000), 2000)
    return np.ldexp(x.mantissa, exponent.astype(np.int32))


def _exp(x: Any) -> Wide:
    power = np.minimum(np.maximum(x / _LOG_2, -1e300), 1e300)
    whole = np.floor(power)
    return _wide(np.exp2(power - whole), whole)


def _log(x: Wide) -> Wide:
    shift = np.where(x.exponent == 1, 0.0, x.exponent)  # just above 1, the two parts would cancel
    near_one = _scaled(x, -shift)
    return _wide(np.log(np.where(near_one > 0, near_one, np.nan)) + shift * _LOG_2)


def _inv(x: Wide) -> Wide:
    return _wide(1 / np.where(x.mantissa != 0, x.mantissa, np.nan), -x.exponent)


def _select(guard: Wide, below: Wide, otherwise: Wide) -> Wide:
    return Wide(
        batches().select(guard.mantissa, below.mantissa, otherwise.mantissa),
        np.where(guard.mantissa < 0, below.exponent, otherwise.exponent),
    )


WIDE: Arithmetic[Wide] = Arithmetic(
    _wide,
    {
        "add": Wide.__add__,
        "mul": Wide.__mul__,
        "neg": Wide.__neg__,
        "inv": _inv,
        "exp": lambda x: _exp(_scaled(x)),
        "log": _log,
        "logistic": lambda x: _inv(_wide(1.0) + _exp(-_scaled(x))),
        "select": _select,
        "chain": lambda weight, slope: where(weight.mantissa == 0, weight, weight * slope),
    },
)


@functools.lru_cache(maxsize=1)
def _cautious(numbers: Arithmetic[Any]) -> Arithmetic[Any]:
    """`numbers`, but an `exp` near the end of the floats is NaN, so that it cannot go unseen."""

    def exp(x: Any) -> Any:
        return numbers.apply("exp", (np.where(np.abs(x) < _SAFE, x, np.nan),))

    return Arithmetic(numbers.lift, {**numbers.operations, "exp": exp})


def evaluate(
    integrand: Integrand,
    theta: Sequence[Array],
    trace: Sequence[Array],
    size: int,
    log_weight: Array | None = None,
    digits: int | None = None,
) -> Array:
    """`integrand` times exp(`log_weight`) at `size` points: a row for each of its results.

    With no weight, a result too small for a float keeps its sign. With `digits` it runs in mpmath,
    which is several hundred times slower.
    """
    if digits:
        return _precisely(integrand, theta, trace, size, log_weight, digits)
    blocks = []
    with np.errstate(all="ignore"):
        for start in range(0, size, _BLOCK):
            part = slice(start, start + _BLOCK)
            results = integrand(
                _cautious(batches()), [x[part] for x in theta], [x[part] for x in trace]
            )
            blocks.append(_rows(results, min(_BLOCK, size - start)))
        values = np.concatenate(blocks, axis=1)
        lost = np.flatnonzero(~np.isfinite(values).all(axis=0))
        if log_weight is not None:
            half = np.exp(log_weight / 2)  # the whole may underflow where the product does not
            values *= half
            values *= half
        for start in range(0, len(lost), _BLOCK):
            at = lost[start : start + _BLOCK]
            results = integrand(WIDE, [_wide(x[at]) for x in theta], [_wide(x[at]) for x in trace])
            if log_weight is None:
                rows = [_scaled(Wide(x.mantissa, np.fmax(x.exponent, -1073))) for x in results]
            else:
                rows = [_scaled(x * _exp(log_weight[at])) for x in results]
            values[:, at] = _rows(rows, len(at))
    return values


def _precisely(
    integrand: Integrand,
    theta: Sequence[Array],
    trace: Sequence[Array],
    size: int,
    log_weight: Array | None,
    digits: int,
) -> Array:
    scalars = precise(digits)
    arities = {"add": 2, "mul": 2, "select": 3}
    table = {op: np.frompyfunc(f, arities.get(op, 1), 1) for op, f in scalars.operations.items()}
    lift = np.frompyfunc(scalars.lift, 1, 1)
    with np.errstate(all="ignore"):
        point, draws = ([lift(x) for x in xs] for xs in (theta, trace))
        results = integrand(Arithmetic(scalars.lift, table), point, draws)
        if log_weight is not None:
            weight = table["exp"](lift(log_weight))
            results = [table["mul"](x, weight) for x in results]
        return _rows(results, size)


def _rows(results: Sequence[Any], size: int) -> Array:
    rows = np.empty((len(results), size))
    for row, result in zip(rows, results, strict=True):
        row[:] = result
    return rows
