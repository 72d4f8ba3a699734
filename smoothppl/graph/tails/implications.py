"""What it says of earlier nodes that a node lies in an interval, as a guard does in its branch."""

import math
from collections.abc import Callable

from smoothppl.graph.analysis.monomials import meet
from smoothppl.graph.nodes import Graph
from smoothppl.typing_rules.intervals import Interval

NEGATIVE = Interval(-math.inf, 0.0, nonzero=True)
NOT_NEGATIVE = Interval(0.0, math.inf)

_DEPTH = 8  # how many operations back a guard is followed

# By node, an interval that it must lie in; or None for what cannot happen.
Implied = dict[int, Interval] | None


def implied(
    graph: Graph,
    known: Callable[[int], Interval],
    index: int,
    within: Interval,
    depth: int = _DEPTH,
) -> Implied:
    """What follows if node `index` of the exact program lies `within` an interval."""
    within = meet(within, known(index))
    if within.low > within.high or (within.nonzero and within.low == within.high == 0):
        return None
    if within == known(index):
        return {}
    op, operands, _, _ = graph.nodes[index]

    def back(operand: int, interval: Interval) -> Implied:
        return implied(graph, known, operand, interval, depth - 1) if depth else {}

    found: Implied = {index: within}
    if op == "if":
        guard, below, otherwise = operands
        first = _both(back(guard, NEGATIVE), back(below, within))
        return _both(
            found, _either(first, _both(back(guard, NOT_NEGATIVE), back(otherwise, within)))
        )
    if op == "mul" and operands[0] == operands[1]:
        root = math.nextafter(math.sqrt(max(within.high, 0.0)), math.inf)
        return _both(found, back(operands[0], Interval(-root, root, within.excludes_zero)))
    for place, operand in enumerate(operands):
        other = known(operands[place - 1])
        if (interval := _inverse(op, within, other)) is not None:
            found = _both(found, back(operand, interval))
    return found


def _inverse(op: str, result: Interval, other: Interval) -> Interval | None:
    """Where an operand lies, given the result and any other operand."""
    match op:
        case "add":
            return result + -other
        case "mul" if other.excludes_zero:
            return result * other.inv()
        case "neg":
            return -result
        case "inv":
            return result.inv()
        case "exp":
            return result.log()
        case "log":
            return result.exp()
    return None


def _both(a: Implied, b: Implied) -> Implied:
    if a is None or b is None:
        return None
    return a | b | {index: meet(a[index], b[index]) for index in a.keys() & b.keys()}


def _either(a: Implied, b: Implied) -> Implied:
    if a is None or b is None:
        return b if a is None else a
    return {index: a[index].hull(b[index]) for index in a.keys() & b.keys()}
