"""Programs whose means have closed forms: with heavy tails, small regions and singularities.

A program is one of the families below, or a sum, product or mixture of independent ones. In the
formulas, x is a standard normal draw, e an exponential one, g a gamma one and c a Cauchy one.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from smoothppl.interpreter.loading import parse
from smoothppl.properties.generation.choices import Choices, Recipe
from smoothppl.syntax.program import Program


@dataclass(frozen=True, repr=False)
class KnownMean:
    """E|M|^p is finite for p below `moments`. Where there is no mean, `mean` is NaN."""

    source: str
    mean: float
    moments: float = math.inf

    @functools.cached_property
    def program(self) -> Program:
        return parse(self.source, name="<case>")

    def __repr__(self) -> str:
        return f"{self.source}\n# its mean is {self.mean!r}"


def _known(source: str, moments: float, mean: Callable[[], float]) -> KnownMean:
    return KnownMean(source, float(mean()) if moments > 1 else math.nan, moments)


def _bound(count: int, draw: str, body: str) -> str:
    """`body` with the variables v0, v1, … for so many draws."""
    return "".join(f"let v{i} = sample {draw} in " for i in range(count)) + body


def _squared_distance(centre: Sequence[float]) -> str:
    return " + ".join(f"(v{i} - ({x}))^2" for i, x in enumerate(centre))


def _point(choices: Choices, count: int) -> list[float]:
    return [choices.between(-1.5, 1.5) for _ in range(count)]


def _size(choices: Choices, low: float, high: float) -> float:
    """From `low` to `high`, evenly in the logarithm."""
    return float(f"{math.exp(choices.between(math.log(low), math.log(high))):.3g}")


def _prize(choices: Choices, count: int, draw: str, guard: str, chance: float) -> KnownMean:
    """A payment where the guard holds, which may be large enough to make up for its rarity."""
    prize = float(f"{_size(choices, 0.1, 30) / chance:.3g}") if choices.chance(0.7) else 1.0
    return KnownMean(_bound(count, draw, f"if {guard} then {prize} else 0"), prize * chance)


def normal_below(x: float) -> float:
    return math.erfc(-x / math.sqrt(2)) / 2


# Heavy tails


def _lognormal(choices: Choices, count: int) -> KnownMean:
    scales = [choices.between(0.2, 3 / math.sqrt(count)) for _ in range(count)]
    exponent = " + ".join(f"{scale} * sample normal" for scale in scales)
    return KnownMean(f"exp({exponent})", math.exp(sum(scale**2 for scale in scales) / 2))


def _pareto(choices: Choices, count: int) -> KnownMean:
    a = choices.between(0.05, 1.1)
    exponent = " + ".join(["sample exponential"] * count)
    return _known(f"exp({a} * ({exponent}))", 1 / a, lambda: (1 - a) ** -count)


def _square_exponential(choices: Choices, count: int) -> KnownMean:
    a = choices.between(0.02, 0.55)
    total = " + ".join(["sample normal"] * count)
    return _known(f"exp({a} * ({total})^2 / {count})", 0.5 / a, lambda: (1 - 2 * a) ** -0.5)


def _damped_cauchy(choices: Choices, count: int) -> KnownMean:
    """A mean of Cauchy draws is a Cauchy draw."""
    c = "let c = (" + " + ".join(["sample cauchy"] * count) + f") / {count} in "
    a, limit = choices.between(0.05, 0.55), _size(choices, 0.5, 1000)
    match choices.below(4):
        case 0:
            return KnownMean(c + "log(1 + c^2)", 2 * math.log(2))
        case 1:
            return KnownMean(c + "(1 + c) / (1 + c^2)", 0.5)
        case 2:
            truncated = f"if abs c < {limit} then c^2 else 0"
            return KnownMean(c + truncated, 2 * (limit - math.atan(limit)) / math.pi)
    mean = lambda: math.gamma(0.5 - a) / math.gamma(1 - a) / math.sqrt(math.pi)  # noqa: E731
    return _known(c + f"exp({a} * log(1 + c^2))", 0.5 / a, mean)


def _fisher(choices: Choices, count: int) -> KnownMean:
    """A sum of squares over a gamma draw."""
    k, top = choices.between(0.7, 6), " + ".join(["(sample normal)^2"] * (count - 1)) or "1"
    return _known(f"({top}) / sample gamma({k})", k, lambda: max(count - 1, 1) / (k - 1))


# Singularities


def _radial_power(choices: Choices, count: int) -> KnownMean:
    a = choices.between(0.05, 0.55) * count
    body = f"exp(-{a} * log({_squared_distance([0] * count)}))"
    mean = lambda: math.gamma(count / 2 - a) / math.gamma(count / 2) / 2**a  # noqa: E731
    return _known(_bound(count, "normal", body), count / 2 / a, mean)


def _gamma_power(choices: Choices, count: int) -> KnownMean:
    """A sum of gamma draws is a gamma draw."""
    from scipy import special

    k = _size(choices, 0.002, 4)
    total, shape = " + ".join([f"sample gamma({k})"] * count), k * count
    if choices.chance(0.4):
        return KnownMean(f"log({total})", float(special.digamma(shape)))
    a = float(f"{choices.between(0.05, 1.1) * shape:.3g}")
    mean = lambda: math.gamma(shape - a) / math.gamma(shape)  # noqa: E731
    return _known(f"exp(-{a} * log({total}))", shape / a, mean)


def _ridge(choices: Choices, count: int) -> KnownMean:
    """A pole along a plane that misses the origin."""
    from scipy import special

    a, shift = choices.between(0.05, 1.1), choices.between(0, 2)
    x = "(" + " + ".join(["sample normal"] * count) + f") / {math.sqrt(count)} + {shift}"

    def mean() -> float:
        centred = math.gamma((1 - a) / 2) / math.sqrt(math.pi * 2**a)
        return centred * float(special.hyp1f1(a / 2, 0.5, -(shift**2) / 2))

    return _known(f"exp(-{a / 2} * log(({x})^2))", 1 / a, mean)


def _cancelling(choices: Choices, count: int) -> KnownMean:
    big, total = 10.0 ** (3 + choices.below(7)), " + ".join(["sample normal"] * count)
    return KnownMean(f"let x = {total} in (x + {big})^2 - {big}^2 - 2 * {big} * x", count)


# Small regions


def _ball(choices: Choices, count: int) -> KnownMean:
    from scipy import stats

    centre, square = _point(choices, count), _size(choices, 1e-4, 2)
    chance = stats.ncx2.cdf(square, count, sum(x * x for x in centre) + 1e-300)
    return _prize(
        choices, count, "normal", f"{_squared_distance(centre)} < {square}", float(chance)
    )


def _box(choices: Choices, count: int) -> KnownMean:
    """A cube, reflected so that no face is along an axis."""
    centre, half = _point(choices, count), _size(choices, 0.01, 1)
    mirror = [choices.between(0.3, 1) for _ in range(count)]
    along = " + ".join(f"{m} * v{i}" for i, m in enumerate(mirror))
    factor = 2 / sum(m * m for m in mirror)
    sides = (
        f"{x - half} < v{i} - {factor * m} * ({along}) < {x + half}"
        for i, (x, m) in enumerate(zip(centre, mirror, strict=True))
    )
    chance = math.prod(normal_below(x + half) - normal_below(x - half) for x in centre)
    return _prize(choices, count, "normal", " && ".join(sides), chance)


def _far_tail(choices: Choices, count: int) -> KnownMean:
    from scipy import special

    total = " + ".join(f"v{i}" for i in range(count))
    if choices.chance(0.5):
        z = choices.between(0, 6)
        guard = f"{total} > {z * math.sqrt(count)}"
        return _prize(choices, count, "normal", guard, normal_below(-z))
    limit = count * _size(choices, 0.003, 8)
    sign, chance = ("<", special.gammainc) if limit < count else (">", special.gammaincc)
    guard = f"{total} {sign} {limit}"
    return _prize(choices, count, "exponential", guard, float(chance(count, limit)))


def _peak(choices: Choices, count: int) -> KnownMean:
    centre, k = _point(choices, count), _size(choices, 1, 1e5)
    mean = math.exp(-k * sum(x * x for x in centre) / (1 + 2 * k)) / (1 + 2 * k) ** (count / 2)
    height = float(f"{1 / mean:.3g}")
    body = f"{height} * exp(-{k} * ({_squared_distance(centre)}))"
    return KnownMean(_bound(count, "normal", body), height * mean)


def _plain(choices: Choices, count: int) -> KnownMean:
    shift = choices.between(-2, 2)
    total = " + ".join(["sample normal"] * count)
    return KnownMean(f"({total} + {shift})^2", count + shift**2)


_FAMILIES = (
    *(_plain, _lognormal, _pareto, _square_exponential, _damped_cauchy, _fisher),
    *(_radial_power, _gamma_power, _ridge, _cancelling, _ball, _ball, _box, _far_tail, _peak),
)


def known_means(counts: Sequence[int] = range(1, 7)) -> Recipe[KnownMean]:
    """Programs of 1 to 6 draws, in which one family takes one of `counts` of them."""

    def family(choices: Choices, most: int) -> tuple[KnownMean, int]:
        count = choices.pick([n for n in counts if n <= most])
        return choices.nested(lambda choices: choices.pick(_FAMILIES)(choices, count)), count

    def recipe(choices: Choices) -> KnownMean:
        a, used = family(choices, 6)
        kind = choices.weighted((3, 2, 3 * (used < 6), 2 * (used < 6), 2 * (used < 5)))
        if kind < 2:
            return KnownMean(f"5 + ({a.source})", 5 + a.mean, a.moments) if kind else a
        b, _ = family(choices, 6 - used - (kind == 4))
        first, second, moments = f"({a.source})", f"({b.source})", min(a.moments, b.moments)
        if kind == 2:
            return KnownMean(f"{first} + {second}", a.mean + b.mean, moments)
        if kind == 3:
            return KnownMean(f"{first} * {second}", a.mean * b.mean, moments)
        z = choices.between(-3, 3)
        mean = normal_below(z) * a.mean + normal_below(-z) * b.mean
        return KnownMean(f"if sample normal < {z} then {first} else {second}", mean, moments)

    return recipe
