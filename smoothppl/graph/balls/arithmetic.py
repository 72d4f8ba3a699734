"""The primitives on balls, for any kind of floating-point number.

A ball is a computed number, its `centre`, with a `radius` within which the true number lies. A
centre of NaN is a number that is certainly undefined. A radius that is not finite is a number of
which nothing is known, not even that it is defined: the logarithm of a ball that holds 0, say.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from smoothppl.semantics.numbers import Arithmetic

_LIBRARY = 4  # units that `exp` and `log` may lose


def through_product(x_size: Any, x_error: Any, y_size: Any, y_error: Any) -> Any:
    """How far x · y can move if its factors move by their errors."""
    return x_size * y_error + (y_size + y_error) * x_error


def relative_change(size: Any, error: Any) -> Any:
    """How far 1/x can move, as a share of itself, if x moves by `error`. It bounds log x's move."""
    return error / (size - error)


def holds_zero(size: Any, error: Any) -> Any:
    """Whether rounding leaves a number's sign in doubt. An exact 0 is not in doubt."""
    return (error > 0) & (size <= error)


class SignInDoubtError(ArithmeticError):
    """A ball that holds 0 was compared with 0."""


class Ball:
    """The comparisons are those that the operational rules make of a guard."""

    __slots__ = ("centre", "radius")

    def __init__(self, centre: Any, radius: Any) -> None:
        self.centre, self.radius = centre, radius

    def __float__(self) -> float:
        return float(self.centre)

    def __ne__(self, other: Any) -> bool:
        return bool(self.centre != other.centre)

    @property
    def has_sign(self) -> bool:
        size = abs(self.centre)
        return bool(self.radius < size or self.radius == 0 or size == math.inf)

    def __lt__(self, zero: int) -> bool:
        if not self.has_sign:
            raise SignInDoubtError
        return bool(self.centre < zero)

    def __repr__(self) -> str:
        return f"{self.centre} ± {self.radius}"


@dataclass(frozen=True, eq=False)
class Format:
    """A kind of floating-point number. It has Python's operators, and rounds to nearest."""

    numbers: Arithmetic[Any]
    unit: Any  # twice the relative error of one rounding
    tiny: Any  # what an underflow may lose
    where: Callable[[Any, Any, Any], Any] = lambda test, a, b: a if test else b
    # Whether x · y is known to round to itself. Without it, no product is taken to be exact.
    is_exact_product: Callable[[Any, Any], Any] | None = None
    exp_shift: Any = None  # the share of its argument that `exp` loses first, if any


def on_balls(form: Format, kind: type[Ball] = Ball) -> Arithmetic[Any]:
    """The domain of balls of `form`. "chain" is a product that is 0 where its first factor is."""
    plain, unit, tiny, where = form.numbers.operations, form.unit, form.tiny, form.where
    lift, is_exact = form.numbers.lift, form.is_exact_product
    zero, one, unknown, library = lift(0.0), lift(1.0), lift(math.inf), unit * lift(_LIBRARY)
    plus, times = plain["add"], plain["mul"]

    def add(x: Ball, y: Ball) -> Ball:
        a, b = x.centre, y.centre
        centre = plus(a, b)
        virtual = centre - a  # Knuth's two-sum gives the very error of a sum
        lost = abs((a - (centre - virtual)) + (b - virtual))
        return ball(centre, x.radius + y.radius + lost + lost)

    # autograd adds up a number's slopes with `+`, and tells domains apart by their classes.
    ball: type[Ball] = type("Ball", (kind,), {"__slots__": (), "__add__": add})

    def mul(x: Ball, y: Ball) -> Ball:
        centre, a, b = times(x.centre, y.centre), abs(x.centre), abs(y.centre)
        lost = unit * abs(centre) + tiny
        exact = (a + x.radius == zero) | (b + y.radius == zero)
        if is_exact:
            exact = exact | is_exact(a, b) & (x.radius + y.radius == zero)
        return ball(centre, through_product(a, x.radius, b, y.radius) + where(exact, zero, lost))

    def singular(x: Ball, centre: Any, weight: Any, lost: Any) -> Ball:
        """The result of `inv` or `log`, of which nothing is known if `x` may be 0."""
        size = abs(x.centre)
        clear = x.radius < size
        change = relative_change(where(clear, size, one), where(clear, x.radius, zero))
        known = clear | (x.radius == zero) | (size != size)
        return ball(where(known, centre, one), where(known, weight * change + lost, unknown))

    def inv(x: Ball) -> Ball:
        centre = plain["inv"](x.centre)
        lost = unit * abs(centre) + tiny
        if is_exact:
            exact = is_exact(x.centre, centre) & (x.centre * centre == one) & (x.radius == zero)
            lost = where(exact, zero, lost)
        return singular(x, centre, abs(centre), lost)

    def log(x: Ball) -> Ball:
        centre = plain["log"](x.centre)
        return singular(x, centre, one, library * abs(centre))

    def exp(x: Ball) -> Ball:
        shift = x.radius if form.exp_shift is None else x.radius + form.exp_shift * abs(x.centre)
        centre, steepest = plain["exp"](x.centre), plain["exp"](x.centre + shift)
        return ball(centre, (steepest + tiny) * shift + library * centre + tiny)

    def logistic(x: Ball) -> Ball:
        shift = x.radius if form.exp_shift is None else x.radius + form.exp_shift * abs(x.centre)
        centre, steepest = plain["logistic"](x.centre), plain["logistic"](shift - abs(x.centre))
        return ball(centre, (steepest + tiny) * shift + library * centre + tiny)

    def select(guard: Ball, m: Ball, n: Ball) -> Ball:
        """A guard in doubt gives a ball that holds both branches."""
        sign, size = guard.centre, abs(guard.centre)
        centre = plain["select"](sign, m.centre, n.centre)
        radius = where(sign < zero, m.radius, n.radius)
        clear = (guard.radius < size) | (guard.radius == zero) | (size != size)
        both = abs(m.centre - n.centre) + m.radius + n.radius
        known = both + guard.radius < unknown
        return ball(
            where(clear | known, centre, one), where(clear, radius, where(known, both, unknown))
        )

    def chain(weight: Ball, slope: Ball) -> Ball:
        idle = abs(weight.centre) + weight.radius == zero
        return mul(weight, ball(where(idle, zero, slope.centre), where(idle, zero, slope.radius)))

    operations: dict[str, Callable[..., Ball]] = {
        "add": add,
        "mul": mul,
        "neg": lambda x: ball(-x.centre, x.radius),
        "inv": inv,
        "exp": exp,
        "log": log,
        "logistic": logistic,
        "select": select,
        "chain": chain,
    }
    return Arithmetic(lambda value: ball(lift(value), zero), operations)
