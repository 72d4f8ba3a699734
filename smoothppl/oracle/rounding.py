"""A running error bound: how far from the true value an honest floating-point backend can be.

`Rounding` is a number domain, so the reference's own clauses run on it. Each number is the true
value, in high precision, with a bound that holds for every order of summation, with or without
fused multiply-add and flushing to zero. The bound is infinite where a backend may overflow.

Errors are carried through the primitives as in `graph.balls`, which bounds our own rounding. What
each operation may add to them is far more here, since a backend may compute it in any way.
"""

from __future__ import annotations

import math
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from typing import Any

from smoothppl.graph.balls.arithmetic import holds_zero, relative_change, through_product
from smoothppl.oracle.precisions import LIBRARY, RECIPROCAL, SIGMOID, Precision
from smoothppl.semantics.conditionals import blend
from smoothppl.semantics.numbers import precise
from smoothppl.syntax.source import Span

DIGITS = 50


class UnfairError(Exception):
    """Honest backends could answer this case with anything, or with an error."""


@dataclass(eq=False, slots=True)
class Rounded:
    value: Any  # the true one
    size: float  # its magnitude
    error: float  # a backend's number is within this of the true one
    # A backend may take the terms of a sum, or the factors of a product, in any order.
    terms: int  # how many numbers this is the sum of
    mass: float  # the sum of their magnitudes
    inherited: float  # the sum of their errors
    grain: float  # a power of two that divides them all, or 0 if one is not exact
    reach: float  # the largest that a product of some of its factors can be, and at least 1
    operation: str = "input"
    operands: tuple[Rounded, ...] = ()

    @property
    def upper(self) -> float:
        return self.size + self.error

    @property
    def lower(self) -> float:
        return self.size - self.error


@dataclass(frozen=True, slots=True)
class Weights:
    """σ(−x) and σ(x) at a smoothed guard x. `error` bounds that of each, and of σ'(x)."""

    below: float
    otherwise: float
    error: float


class Rounding:
    """The domain for one run, which it records in `tape`.

    `choices` gets each exact `if` in turn. Those whose turn is in `flipped` take the other branch.
    """

    def __init__(
        self, precision: Precision, eta: float | None, flipped: Set[int] = frozenset()
    ) -> None:
        self.precision, self.eta, self.flipped = precision, eta, flipped
        self.epsilon, self.tiny = precision.epsilon, precision.tiny
        self.true = precise(DIGITS)
        self.tape: list[Rounded] = []
        self.choices: list[Rounded] = []
        if eta is not None:
            self._check_divisor(eta, eta)
            self._true_blend = blend(self.true, eta)

    def constant(self, value: float) -> Rounded:
        """A constant, parameter or sample, which the backend rounds as it reads it."""
        if abs(value) > self.precision.huge:
            raise UnfairError(f"{value:g} is too large for {self.precision.name}")
        error = self.tiny if 0 < abs(value) < self.tiny else 0.0
        if self.precision.nearest(value) != value:
            error += self.epsilon * abs(value)
        return self._record(self._single(self.true.constant(value), error), "input", ())

    def apply(self, operation: str, operands: Sequence[Rounded], at: Span | None = None) -> Rounded:
        x = operands[0]
        # Hosts raise errors here, even in a branch that is not taken.
        if operation == "inv":
            self._check_divisor(x.lower, x.upper)
        elif operation == "log" and not (x.value > 0 and x.lower >= self.tiny):
            raise UnfairError("the argument of `log` may be 0 or less")
        if any(math.isinf(operand.error) for operand in operands) or (
            operation == "exp" and x.value + x.error > math.log(self.precision.huge)
        ):
            return self._record(self._unbounded(), operation, operands)
        value = self.true.apply(operation, [operand.value for operand in operands])
        return self._record(self._rounded(operation, value, x, operands[-1]), operation, operands)

    def _rounded(self, operation: str, value: Any, x: Rounded, y: Rounded) -> Rounded:
        size, epsilon = abs(float(value)), self.epsilon
        match operation:
            case "neg":
                return replace(x, value=value)
            case "add":
                grain = min(x.grain, y.grain)
                inherited = x.inherited + y.inherited
                return self._sum(value, x.terms + y.terms, x.mass + y.mass, inherited, grain)
            case "mul":
                return self._product(value, x, y)
            case "inv":
                error = size * relative_change(x.size, x.error) + RECIPROCAL * epsilon / x.lower
            case "exp":  # exp(x) may be 2^(x · log₂ e), which rounds its argument
                shift = x.error + epsilon * x.upper
                highest = math.exp(min(float(x.value) + shift, 709.78))
                error = highest * (-math.expm1(-shift) + LIBRARY * epsilon)
            case _:  # log(a · b) may be log a + log b
                shift = math.log1p(relative_change(x.size, x.error))
                error = shift + LIBRARY * epsilon * (size + shift + 2 * self._cancelled(x))
        return self._single(value, error + self.tiny)

    @staticmethod
    def _cancelled(x: Rounded) -> float:
        """How much of the logarithms of the factors of `x` cancels in their sum."""
        return max(0.0, math.log(x.reach / max(1.0, x.upper)))

    def _sum(self, value: Any, terms: int, mass: float, inherited: float, grain: float) -> Rounded:
        size = abs(float(value))
        if grain and (mass <= grain * 2**self.precision.bits or (terms == 2 and not value)):
            error = 0.0  # every partial sum can be represented
        else:
            largest = (size if terms == 2 else mass) + inherited
            error = inherited + (terms - 1) * (self.epsilon * largest + self.tiny)
        return Rounded(value, size, error, terms, mass, inherited, grain, max(1.0, size + error))

    def _product(self, value: Any, x: Rounded, y: Rounded) -> Rounded:
        reach = x.reach * y.reach
        grain = 0.0 if x.error or y.error else _grain(x.size) * _grain(y.size)
        fits = grain >= self.tiny * reach and x.size * y.size < grain * 2**self.precision.bits
        if fits or not x.upper or not y.upper:
            error = 0.0
        else:
            error = through_product(x.size, x.error, y.size, y.error)
            error += self.epsilon * x.upper * y.upper + self.tiny * reach
        product = self._single(value, error)
        product.reach = max(reach, product.reach)
        return product

    def conditional(
        self, guard: Rounded, below: Rounded, otherwise: Rounded, at: Span | None = None
    ) -> Rounded:
        return (self.select if self.eta is None else self._blend)(guard, below, otherwise, at)

    def select(
        self, guard: Rounded, below: Rounded, otherwise: Rounded, at: Span | None = None
    ) -> Rounded:
        """The branch that is taken, with its own error: the other one cannot touch it."""
        flip = len(self.choices) in self.flipped
        taken = below if (guard.value < 0) != flip else otherwise
        result = self._unbounded() if math.isinf(guard.error) else replace(taken)
        self.choices.append(result)
        return self._record(result, "select", (guard, taken))

    def _blend(
        self, guard: Rounded, below: Rounded, otherwise: Rounded, at: Span | None = None
    ) -> Rounded:
        """Either σ(−x) · m + σ(x) · n or m + σ(x) · (n − m), which rounds m even if σ(x) is 1."""
        assert self.eta is not None
        operands = guard, below, otherwise
        if not max(guard.upper / self.eta, below.upper, otherwise.upper) < self.precision.huge:
            return self._record(self._unbounded(), "blend", operands)
        weights = self.weights(guard)
        inherited = weights.below * below.error + weights.otherwise * otherwise.error
        inherited += weights.error * (below.upper + otherwise.upper)
        value = self._true_blend(guard.value, below.value, otherwise.value, at)
        terms, mass = below.terms + otherwise.terms + 1, below.mass + otherwise.mass
        return self._record(self._sum(value, terms, mass, inherited, 0.0), "blend", operands)

    def weights(self, guard: Rounded) -> Weights:
        assert self.eta is not None
        x = float(guard.value) / self.eta
        shift = (guard.error + 4 * self.epsilon * guard.upper + self.tiny) / self.eta
        # |σ''| ≤ σ' = σ(x) σ(−x), which is largest at the point nearest to 0.
        nearest = max(0.0, abs(x) - shift)
        error = min(1.0, _logistic(nearest) * _logistic(-nearest) * shift) + SIGMOID * self.epsilon
        return Weights(_logistic(-x), _logistic(x), error)

    def _check_divisor(self, lower: float, upper: float) -> None:
        """A backend that always carries derivatives divides by the square."""
        if not (math.sqrt(self.tiny) < lower and upper < math.sqrt(self.precision.huge)):
            raise UnfairError(f"a divisor is too near 0, or too large, for {self.precision.name}")

    def _single(self, value: Any, error: float) -> Rounded:
        size = abs(float(value))
        grain = 0.0 if error or math.isinf(size) else _grain(size)
        return Rounded(value, size, error, 1, size, error, grain, max(1.0, size + error))

    def _unbounded(self) -> Rounded:
        return Rounded(self.true.constant(0.0), 0.0, math.inf, 1, 0.0, math.inf, 0.0, 1.0)

    def _record(self, number: Rounded, operation: str, operands: Sequence[Rounded]) -> Rounded:
        huge = self.precision.huge
        if not (number.mass + number.error < huge and number.reach < huge):
            number.error = number.inherited = math.inf
        number.operation, number.operands = operation, tuple(operands)
        self.tape.append(number)
        return number

    def relevant_to(self, result: Rounded) -> list[Rounded]:
        """The numbers on which `result` depends, operands first. No untaken branch is there."""
        needed = {result}
        for number in reversed(self.tape):
            if number in needed:
                needed.update(number.operands)
        return [number for number in self.tape if number in needed]


def is_in_doubt(guard: Rounded) -> bool:
    """Whether rounding can put a guard on either side of 0. An exact 0 is not in doubt."""
    return bool(holds_zero(guard.size, guard.error))


def _grain(size: float) -> float:
    """The largest power of two that divides `size`."""
    if not size:
        return math.inf
    numerator, denominator = size.as_integer_ratio()
    return (numerator & -numerator) / denominator


def _logistic(x: float) -> float:
    tail = math.exp(-abs(x))
    return (tail if x < 0 else 1.0) / (1 + tail)
