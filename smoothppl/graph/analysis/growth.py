"""Condition (B): one integrable bound for the program and its smoothings, for all θ and η.

Bounds are functions of one random variable R ≥ 1, the size of the trace, which is scaled so that
E[exp(εR)] is finite for some ε > 0: it adds up s² for a draw with Gaussian tails, |s| for one
with exponential tails and log(1 + |s|) for one with power tails, and |log s| for a positive draw.
"""

import math
from typing import NamedTuple

from smoothppl.graph.analysis.findings import Finding
from smoothppl.graph.analysis.ranges import Ranges
from smoothppl.syntax.distributions import Family, Tail
from smoothppl.syntax.source import Span
from smoothppl.typing_rules.intervals import Interval


class Growth(NamedTuple):
    """At most C·R^degree, under `height` nested exponentials, for some C. Larger is weaker."""

    height: float
    degree: float


NOTHING = Growth(-1, 0)  # at most 0
BOUNDED = Growth(0, 0)
UNKNOWN = Growth(math.inf, 0)

# log R grows more slowly than any power of R; this is the one that stands for it.
_LOGARITHMIC = 1 / 16


class Bounds(NamedTuple):
    """The growth of a node f, of −f, and of 1/|f|."""

    above: Growth
    below: Growth
    reciprocal: Growth = UNKNOWN

    @property
    def size(self) -> Growth:
        return max(self.above, self.below)


_TAILS = {Tail.GAUSSIAN: Growth(0, 0.5), Tail.EXPONENTIAL: Growth(0, 1), Tail.POWER: Growth(1, 1)}


def of_sample(family: Family) -> Bounds:
    size = _TAILS[family.tail]
    return Bounds(size, size) if family.lowest < 0 else Bounds(size, NOTHING, Growth(1, 1))


def has_moments(growth: Growth) -> bool:
    """C·R^d and, for d < 1, exp(C·R^d) have all their moments; exp(C·R) may have none."""
    return growth < Growth(1, 1)


def times(a: Growth, b: Growth) -> Growth:
    if NOTHING in (a, b):
        return NOTHING
    return Growth(0, a.degree + b.degree) if a.height == b.height == 0 else max(a, b)


def exponential(a: Growth) -> Growth:
    return BOUNDED if a <= BOUNDED else Growth(a.height + 1, a.degree)


def logarithm(a: Growth) -> Growth:
    if a.height <= 0:
        return Growth(0, min(a.degree, _LOGARITHMIC))
    return Growth(a.height - 1, a.degree)


def bounds(known: Ranges) -> list[Bounds]:
    """`known` must have no domain fault."""
    found: list[Bounds] = []
    for index, (op, operands, value, _) in enumerate(known.graph.nodes):
        interval = known.of[index]
        if op == "sample":
            result = of_sample(known.graph.trace[int(value)].family)
        elif op == "param" or known.forms[index].is_constant:  # Θ is compact
            result = Bounds(BOUNDED, BOUNDED, BOUNDED if interval.excludes_zero else UNKNOWN)
        elif op == "if":
            result = blend(found[operands[1]], found[operands[2]], interval)
        elif op in ("add", "total"):  # a total is its summand added to others like it
            result = add(found[operands[0]], found[operands[-1]])
        elif op == "pick":
            result = Bounds(*map(max, zip(*(found[i] for i in operands), strict=True)))
        elif op == "mul":
            result = multiply(found[operands[0]], found[operands[1]])
        else:
            result = unary(op, found[operands[0]])
        if index in known.saturations:  # at least min(v, 1) / 2
            result = result._replace(reciprocal=found[known.saturations[index]].reciprocal)
        found.append(_within(result, interval))
    return found


def add(a: Bounds, b: Bounds) -> Bounds:
    above, below = max(a.above, b.above), max(a.below, b.below)
    cannot_cancel = NOTHING in (above, below)
    return Bounds(above, below, min(a.reciprocal, b.reciprocal) if cannot_cancel else UNKNOWN)


def multiply(a: Bounds, b: Bounds) -> Bounds:
    return Bounds(
        max(times(a.above, b.above), times(a.below, b.below)),
        max(times(a.above, b.below), times(a.below, b.above)),
        times(a.reciprocal, b.reciprocal),
    )


def unary(primitive: str, a: Bounds) -> Bounds:
    match primitive:
        case "neg":
            return Bounds(a.below, a.above, a.reciprocal)
        case "inv":
            return Bounds(a.reciprocal, a.reciprocal, max(a.size, BOUNDED))
        case "exp":
            return Bounds(exponential(a.above), NOTHING, exponential(a.below))
    return Bounds(logarithm(a.above), logarithm(a.reciprocal))


def blend(a: Bounds, b: Bounds, interval: Interval) -> Bounds:
    """The weights are positive and add up to 1, whatever the guard and η are."""
    reciprocal = max(a.reciprocal, b.reciprocal) if interval.excludes_zero else UNKNOWN
    return Bounds(max(a.above, b.above), max(a.below, b.below), reciprocal)


def _within(found: Bounds, interval: Interval) -> Bounds:
    def under(growth: Growth, limit: float) -> Growth:
        return NOTHING if limit <= 0 else min(growth, BOUNDED) if limit < math.inf else growth

    return Bounds(
        under(found.above, interval.high),
        under(found.below, -interval.low),
        BOUNDED if interval.low > 0 or interval.high < 0 else found.reciprocal,
    )


def growth_fault(known: Ranges, found: list[Bounds], span: Span | None) -> Finding | None:
    """Where the result loses its bound, if it does. `span` is the whole program's."""
    nodes, index = known.graph.nodes, known.graph.output
    if has_moments(found[index].size):
        return None
    while True:
        op, operands, _, own_span = nodes[index]
        span = own_span or span
        values = operands[1:] if op == "if" else operands
        causes = [i for i in values if not has_moments(found[i].size)]
        if op in ("exp", "inv") or not causes:
            break
        index = causes[0]
    message, note = _CAUSES.get(op, ("this term is not shown to have a finite mean", ""))
    return Finding(message, span, note)


_CAUSES = {
    "sample": (
        "a Cauchy sample has no mean, and nothing here is shown to bound it",
        "pass it through a bounded function, or draw from `logistic`",
    ),
    "exp": (
        "this `exp` is not shown to have a finite mean",
        "its argument should grow at most linearly, in normal samples; `softplus` grows slowly",
    ),
    "inv": (
        "this divisor may come so close to 0 that the mean is infinite",
        "keep it away from 0 by adding a small constant, such as 1e-6",
    ),
    "log": (
        "the argument of this `log` may come so close to 0 that the mean is infinite",
        "keep it away from 0 by adding a small constant, such as 1e-6",
    ),
}
