"""Sound interval arithmetic over the reals, for side conditions that speak of all of Θ."""

import math
from dataclasses import dataclass

from smoothppl.syntax.terms import Param


@dataclass(frozen=True, slots=True)
class Interval:
    """The reals from `low` to `high`, less 0 if `nonzero`. Inexact ends are rounded outwards."""

    low: float
    high: float
    nonzero: bool = False

    @property
    def positive(self) -> bool:
        return self.low > 0 or (self.low == 0 and self.nonzero)

    @property
    def negative(self) -> bool:
        return (-self).positive

    @property
    def excludes_zero(self) -> bool:
        return self.nonzero or self.low > 0 or self.high < 0

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low, self.nonzero)

    def __add__(self, other: "Interval") -> "Interval":
        same_sign = (self.low >= 0 and other.low >= 0) or (self.high <= 0 and other.high <= 0)
        return Interval(
            _sum(self.low, other.low)[0],
            _sum(self.high, other.high)[1],
            same_sign and (self.excludes_zero or other.excludes_zero),
        )

    def __mul__(self, other: "Interval") -> "Interval":
        ends = [_product(a, b) for a in {self.low, self.high} for b in {other.low, other.high}]
        return Interval(
            min(low for low, _ in ends),
            max(high for _, high in ends),
            self.excludes_zero and other.excludes_zero,
        )

    def square(self) -> "Interval":
        product = self * self
        return Interval(max(product.low, 0.0), product.high, product.nonzero)

    def power(self, count: int) -> "Interval":
        if count == 0:
            return point(1.0)
        even = self.square().power(count // 2) if count > 1 else point(1.0)
        return even * self if count % 2 else even

    def inv(self) -> "Interval":
        if self.negative:
            return -(-self).inv()
        if not self.positive:
            return Interval(-math.inf, math.inf, nonzero=True)
        high = _reciprocal(self.low)[1] if self.low else math.inf
        return Interval(max(0.0, _reciprocal(self.high)[0]), high, nonzero=True)

    def exp(self) -> "Interval":
        high = _exp(self.high)[1] if self.high < 709 else math.inf
        return Interval(max(0.0, _exp(min(self.low, 709))[0]), high, nonzero=True)

    def log(self) -> "Interval":
        """The logarithms of the positive part."""
        low = _log(self.low)[0] if self.low > 0 else -math.inf
        return Interval(low, _log(self.high)[1] if self.high > 0 else math.inf)

    def hull(self, other: "Interval") -> "Interval":
        return Interval(
            min(self.low, other.low),
            max(self.high, other.high),
            self.excludes_zero and other.excludes_zero,
        )


REALS = Interval(-math.inf, math.inf)


def point(value: float) -> Interval:
    return Interval(value, value)


def declared(param: Param) -> Interval:
    """Every value that a parameter's declaration allows."""
    low, high = param.bounds or (0.0 if param.positive else -math.inf, math.inf)
    return Interval(low, high, nonzero=param.positive)


def _around(rounded: float) -> tuple[float, float]:
    """Bounds on a real that was rounded to `rounded` with an error below one ulp."""
    return math.nextafter(rounded, -math.inf), math.nextafter(rounded, math.inf)


def _reciprocal(x: float) -> tuple[float, float]:
    is_exact = math.frexp(x)[0] == 0.5 and math.isfinite(1 / x)  # a power of 2
    return (1 / x, 1 / x) if is_exact else _around(1 / x)


def _exp(x: float) -> tuple[float, float]:
    return (1.0, 1.0) if x == 0 else _around(math.exp(x))


def _log(x: float) -> tuple[float, float]:
    return (0.0, 0.0) if x == 1 else _around(math.log(x))


def _sum(a: float, b: float) -> tuple[float, float]:
    total = a + b
    exact = math.isinf(a) or math.isinf(b) or (total - a == b and total - b == a)
    return (total, total) if exact else _around(total)


def _product(a: float, b: float) -> tuple[float, float]:
    if a == 0 or b == 0:
        return 0.0, 0.0
    product = a * b
    if math.isinf(a) or math.isinf(b):
        return product, product
    if math.isfinite(product):
        (p, q), (r, s), (t, u) = (
            a.as_integer_ratio(),
            b.as_integer_ratio(),
            product.as_integer_ratio(),
        )
        if p * r * u == t * q * s:
            return product, product
    low, high = _around(product)
    return (max(low, 0.0), high) if (a > 0) == (b > 0) else (low, min(high, 0.0))
