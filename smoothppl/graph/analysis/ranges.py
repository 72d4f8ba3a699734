"""An interval for every node, and from it whether `log` and `inv` stay inside their domains.

An `if` gets the convex hull of its branches, whatever its guard says: both branches are evaluated,
and a smoothing takes every value between them. In a loop the interval holds in every row.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from smoothppl.graph.analysis.findings import Finding
from smoothppl.graph.analysis.monomials import ONE, Monomial, added, meet, monomials
from smoothppl.graph.nodes import Graph
from smoothppl.syntax.distributions import Distribution
from smoothppl.typing_rules.intervals import Interval, declared

_NOT_NEGATIVE = Interval(0.0, math.inf)


@dataclass(frozen=True, eq=False)
class Ranges:
    """A graph with the facts that every later pass starts from, by node."""

    graph: Graph
    forms: list[Monomial]
    of: list[Interval]
    # Node → v, where the node is log(1 + v) or 1 − 1/(1 + v) and v ≥ 0. Near 0 both behave as v
    # does, which intervals alone lose. They are `softplus` and 1 − `sigmoid`.
    saturations: dict[int, int]


def ranges(graph: Graph, *, almost_surely: bool = True) -> Ranges:
    """`almost_surely` leaves out the end of a half-line support, which has probability 0."""
    known = Ranges(graph, monomials(graph), [], {})
    found = known.of
    for index, (op, operands, value, _) in enumerate(graph.nodes):
        coefficient, base, power = known.forms[index]
        if power == 0:
            interval = coefficient
        elif op == "param":
            interval = declared(graph.params[int(value)])
        elif op == "sample":
            interval = support(graph.trace[int(value)], almost_surely)
        elif op == "if":
            interval = between(found[operands[1]], found[operands[2]])
        elif power == 1 and base != index:
            interval = coefficient * found[base]
        else:
            interval = image(op, [found[i] for i in operands], value)
            if keeps_its_sign(power):
                interval = meet(interval, coefficient * _NOT_NEGATIVE)
            elif (v := _saturated(known, index)) is not None:
                known.saturations[index] = v
                interval = meet(interval, Interval(0.0, math.inf, found[v].positive))
        found.append(interval)
    return known


def support(distribution: Distribution, almost_surely: bool) -> Interval:
    lowest = distribution.family.lowest
    return Interval(lowest, math.inf, nonzero=almost_surely and lowest == 0)


def between(a: Interval, b: Interval) -> Interval:
    """Every blend w·a + (1 − w)·b. Unlike a choice of a or b, it passes 0 if their signs differ."""
    one_sign = (a.positive and b.positive) or (a.negative and b.negative)
    return Interval(min(a.low, b.low), max(a.high, b.high), one_sign)


def image(primitive: str, operands: Sequence[Interval], rows: float = 0) -> Interval:
    """The values of a primitive, a `pick`, or a `total` of that many `rows`."""
    a = operands[0]
    match primitive:
        case "pick":
            return functools.reduce(Interval.hull, operands)
        case "total":
            return added(a, rows)
        case "add":
            return a + operands[1]
        case "mul":
            return a * operands[1]
        case "neg":
            return -a
        case "inv":
            return a.inv()
        case "exp":
            return a.exp()
    return a.log()


def keeps_its_sign(power: int) -> bool:
    return power % 2 == 0


def in_domain(primitive: str, argument: Interval) -> bool:
    return argument.positive if primitive == "log" else argument.excludes_zero


def domain_fault(known: Ranges) -> Finding | None:
    """The first `log` or `inv` whose argument is not shown to be in its domain."""
    nodes = known.graph.nodes
    for op, operands, _, span in nodes:
        if op in ("log", "inv") and not in_domain(op, argument := known.of[operands[0]]):
            what = "the argument of this `log`" if op == "log" else "this divisor"
            fault = "0 or less" if op == "log" and argument.low < 0 else "0"
            message = f"{what} may be {fault}: it is only known to lie in {_shown(argument)}"
            return Finding(message, span, _repair(known, operands[0]))
    return None


def parameter_repair(known: Ranges, index: int) -> str:
    """How to keep the node away from 0, if it is a multiple of a parameter."""
    base = known.forms[index].base
    if base < 0 or known.graph.nodes[base].op != "param":
        return ""
    name = known.graph.params[int(known.graph.nodes[base].value)].name.partition("[")[0]
    return f"declare `{name}` as `pos`, or give it a range without 0"


def _repair(known: Ranges, argument: int) -> str:
    if known.of[argument].low >= 0:
        usual = "keep it away from 0 by adding a small constant, such as 1e-6"
    else:
        usual = "make it positive with `exp` or `softplus`; an `if` around it is no protection"
    return parameter_repair(known, argument) or usual


def _shown(interval: Interval) -> str:
    low = f"[{interval.low + 0.0:.6g}" if math.isfinite(interval.low) else "(−∞"
    return f"{low}, " + (f"{interval.high + 0.0:.6g}]" if math.isfinite(interval.high) else "∞)")


def _saturated(known: Ranges, index: int) -> int | None:
    nodes, forms = known.graph.nodes, known.forms

    def beside_one(node: int) -> int | None:
        if nodes[node].op != "add":
            return None
        a, b = nodes[node].operands
        return b if forms[a] == Monomial(ONE) else a if forms[b] == Monomial(ONE) else None

    if nodes[index].op != "log":
        rest = beside_one(index)
        if rest is None:
            return None
        coefficient, index, power = forms[rest]
        if power != 1 or coefficient != -ONE or nodes[index].op != "inv":
            return None
    v = beside_one(nodes[index].operands[0])
    return v if v is not None and known.of[v].low >= 0 else None
