"""How many moments a random number f is shown to have, and how the primitives change that.

Each exponent is a number below which some mean is finite. So 0 says nothing, and ∞ says that the
mean is finite for every p > 0. Numbers that share no sample are independent, and their means
factor. For the rest there is Hölder's inequality, by which the exponents' reciprocals add.
"""

import math
from dataclasses import dataclass, replace

from smoothppl.syntax.distributions import Distribution, Tail
from smoothppl.typing_rules.intervals import Interval

ALL = math.inf


@dataclass(frozen=True, slots=True)
class Exponents:
    """Each field is the bound on p for the mean that stands beside it."""

    power: float = 0.0  # |f|^p
    inverse: float = 0.0  # |f|^−p
    spread: float = 0.0  # |f − c|^−p, with one bound for all c
    above: float = 0.0  # exp(p·f)
    below: float = 0.0  # exp(−p·f)
    square: float = 0.0  # exp(p·f²)

    def __and__(self, other: "Exponents") -> "Exponents":
        """What holds of a number that is always one or the other."""
        return Exponents(*(min(getattr(self, x), getattr(other, x)) for x in self.__slots__))

    def __or__(self, other: "Exponents") -> "Exponents":
        """What holds of a number of which both are known."""
        return Exponents(*(max(getattr(self, x), getattr(other, x)) for x in self.__slots__))


def of_sample(distribution: Distribution) -> Exponents:
    """The rate at which the density falls is read from its logarithm, far out in each tail."""
    shape, tail, far = distribution.shape or 1.0, distribution.family.tail, 1e150
    right, left = -distribution.log_density(far), -distribution.log_density(-far)
    if tail is Tail.GAUSSIAN:
        tails = Exponents(square=min(right, left) / far**2)
    elif tail is Tail.EXPONENTIAL:
        tails = Exponents(above=right / far, below=left / far)
    else:
        tails = Exponents((right + distribution.log_density(far**0.5)) / math.log(far**0.5) - 1)
    return replace(tails, inverse=shape, spread=min(shape, 1.0))


def within(found: Exponents, interval: Interval) -> Exponents:
    """`found`, with all that follows from it and from the number's range."""
    above = ALL if interval.high < ALL or found.square else found.above
    below = ALL if interval.low > -ALL or found.square else found.below
    return Exponents(
        ALL if above and below else found.power,
        ALL if interval.low > 0 or interval.high < 0 else max(found.inverse, found.spread),
        found.spread,
        above,
        below,
        ALL if _size(interval) < ALL else found.square,
    )


def negated(a: Exponents) -> Exponents:
    return replace(a, above=a.below, below=a.above)


def reciprocal(a: Exponents) -> Exponents:
    # |1/f − c| is at least |f − 1/c| / 2f², or else at least 1 / 2|f|.
    return Exponents(a.inverse, a.power, _holder(a.spread, a.power / 2))


def exponential(a: Exponents) -> Exponents:
    # |exp f − c| is at least exp f · min(1, |f − log c|) / 2.
    return Exponents(a.above, a.below, _holder(a.spread, a.below))


def logarithm(a: Exponents) -> Exponents:
    # |log f − c| is at least min(1, |f − exp c| / 3f).
    return Exponents(spread=_holder(a.spread, a.power), above=a.power, below=a.inverse)


def raised(a: Exponents, n: int) -> Exponents:
    """Of fⁿ, for n ≥ 2."""
    return Exponents(a.power / n, a.inverse / n, a.spread / n)


def added(a: Exponents, b: Exponents, *, independent: bool, one_sign: bool) -> Exponents:
    if independent:
        return Exponents(
            min(a.power, b.power),
            a.inverse + b.inverse if one_sign else 0.0,
            max(a.spread, b.spread),
            min(a.above, b.above),
            min(a.below, b.below),
            _holder(a.square, b.square),
        )
    return Exponents(
        min(a.power, b.power),
        max(a.inverse, b.inverse) if one_sign else 0.0,
        0.0,
        _holder(a.above, b.above),
        _holder(a.below, b.below),
        _holder(math.sqrt(a.square), math.sqrt(b.square)) ** 2,
    )


def multiplied(
    a: Exponents, b: Exponents, a_range: Interval, b_range: Interval, *, independent: bool
) -> Exponents:
    joint = min if independent else _holder
    # 2|ab| ≤ λa² + b²/λ for every λ > 0.
    both = math.sqrt(a.square * b.square) * (1 + independent) if a.square and b.square else 0.0
    spread = max(min(a.spread, b.inverse), min(b.spread, a.inverse)) if independent else 0.0
    found = Exponents(joint(a.power, b.power), joint(a.inverse, b.inverse), spread, both, both)
    return found | scaled(a, b_range) | scaled(b, a_range)


def scaled(a: Exponents, factor: Interval) -> Exponents:
    """The exponential moments of f times any number in `factor`."""

    def over(exponent: float, size: float) -> float:
        return ALL if size <= 0 else exponent / size if size < ALL else 0.0

    size = _size(factor)
    return Exponents(
        above=min(over(a.above, factor.high), over(a.below, -factor.low)),
        below=min(over(a.below, factor.high), over(a.above, -factor.low)),
        square=over(over(a.square, size), size),
    )


def _holder(p: float, q: float) -> float:
    return min(p, q) if not (p and q) or ALL in (p, q) else 1 / (1 / p + 1 / q)


def _size(interval: Interval) -> float:
    return max(-interval.low, interval.high)
