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

from smoothppl.semantics.numbers import Arithmetic, batches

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
    return _wide(np.log(np.where(x.mantissa > 0, x.mantissa, np.nan)) + x.exponent * _LOG_2)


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
        "neg": lambda x: Wide(-x.mantissa, x.exponent),
        "inv": _inv,
        "exp": lambda x: _exp(_scaled(x)),
        "log": _log,
        "logistic": lambda x: _inv(_wide(1.0) + _exp(-_scaled(x))),
        "select": _select,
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
) -> Array:
    """`integrand` times exp(`log_weight`) at `size` points: a row for each of its results."""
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
            weight = _wide(1.0) if log_weight is None else _exp(log_weight[at])
            values[:, at] = _rows([_scaled(x * weight) for x in results], len(at))
    return values


def _rows(results: Sequence[Any], size: int) -> Array:
    rows = np.empty((len(results), size))
    for row, result in zip(rows, results, strict=True):
        row[:] = result
    return rows
