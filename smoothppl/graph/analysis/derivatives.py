"""SGD1 to SGD3: a smoothing's θ-derivatives of orders 1 and 2 have a bound with all its moments.

Here η is fixed. G stands for any function of the trace alone that has all its moments; such
functions are closed under sums and products, so no more needs to be known of them.
"""

from typing import NamedTuple

from smoothppl.graph.analysis.findings import Finding
from smoothppl.graph.analysis.growth import Bounds, has_moments
from smoothppl.graph.analysis.ranges import Ranges
from smoothppl.typing_rules.intervals import Interval


class Slopes(NamedTuple):
    """What is known of a node f and of ∂f, which is any of those derivatives."""

    absolute: bool  # |∂f| ≤ G
    relative: bool  # |∂f| ≤ G·|f|
    mixed: bool = False  # |∂f| ≤ G·(1 + |f|)
    still: bool = False  # ∂f = 0
    tame: bool = False  # |f| ≤ G


def slopes(known: Ranges, sizes: list[Bounds]) -> list[Slopes]:
    """`known` must have no domain fault."""
    found: list[Slopes] = []
    for index, (op, operands, _, _) in enumerate(known.graph.nodes):
        tame, given = has_moments(sizes[index].size), [found[i] for i in operands]
        form = known.forms[index]
        if op != "param" and (form.is_constant or all(a.still for a in given)):
            found.append(Slopes(True, True, True, True, tame))
            continue
        if op == "param":
            result = Slopes(True, False)
        elif op == "pick":
            result = Slopes(*map(all, zip(*given, strict=True)))
        elif op == "total":
            summand = known.of[operands[0]]
            result = add(given * 2, _one_sign(summand, summand))
        elif op in ("add", "if"):
            one_sign = _one_sign(known.of[operands[-2]], known.of[operands[-1]])
            result = (add if op == "add" else blend)(given, one_sign)
        else:
            result = multiply(*given) if op == "mul" else unary(op, given[0])
        relative = result.relative or (
            index in known.saturations and found[known.saturations[index]].relative
        )
        mixed = (
            result.mixed
            or result.absolute
            or relative
            or (form.base != index and found[form.base].mixed)
        )
        absolute = result.absolute or (mixed and tame)
        relative = relative or (mixed and has_moments(sizes[index].reciprocal))
        found.append(Slopes(absolute, relative, mixed, False, tame))
    return found


def add(operands: list[Slopes], one_sign: bool) -> Slopes:
    a, b = operands
    return Slopes(
        a.absolute and b.absolute,
        a.relative and b.relative and one_sign,
        any(x.mixed and y.absolute and y.tame for x, y in ((a, b), (b, a))),
    )


def multiply(a: Slopes, b: Slopes) -> Slopes:
    # (ab)″ = a″b + 2a′b′ + ab″
    pairs = (a, b), (b, a)
    return Slopes(
        all(x.still or (x.absolute and y.tame) for x, y in pairs),
        a.relative and b.relative,
        any(x.mixed and y.relative and y.tame for x, y in pairs),
    )


def unary(primitive: str, a: Slopes) -> Slopes:
    match primitive:
        case "neg":
            return a
        case "inv":  # (1/a)′ / (1/a) = −a′/a
            return Slopes(False, a.relative)
        case "exp":  # (exp a)′ / exp a = a′
            return Slopes(False, a.absolute)
    return Slopes(a.relative, False)  # (log a)′ = a′/a


def blend(operands: list[Slopes], one_sign: bool) -> Slopes:
    # The logistic σ′ and σ″ are at most σ, and fall faster than any power.
    guard, a, b = operands
    weights = guard.still or (guard.mixed and a.tame and b.tame)
    return Slopes(
        weights and a.absolute and b.absolute,
        guard.absolute and a.relative and b.relative and one_sign,
    )


def _one_sign(a: Interval, b: Interval) -> bool:
    return (a.low >= 0 and b.low >= 0) or (a.high <= 0 and b.high <= 0)


def slope_fault(known: Ranges, found: list[Slopes]) -> Finding | None:
    """Where the result's derivatives lose their bound, if they do."""
    nodes, index = known.graph.nodes, known.graph.output
    if found[index].absolute:
        return None
    while causes := [i for i in nodes[index].operands if not found[i].absolute]:
        index = causes[0]
    return Finding(
        "the gradient of this term is not shown to have a finite variance",
        nodes[index].span,
        "a parameter meets a value with a heavy tail, or one that comes close to 0",
    )
