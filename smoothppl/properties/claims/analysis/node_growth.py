"""The claim that each node and its derivatives keep to their bounds in the tails."""

import math
from typing import Any

from smoothppl.graph.analysis.derivatives import slopes
from smoothppl.graph.analysis.growth import BOUNDED, NOTHING, UNKNOWN, Bounds, Growth, bounds
from smoothppl.graph.analysis.ranges import Ranges, ranges
from smoothppl.properties.claims.analysis.node_facts import (
    PLACE,
    FactRule,
    as_it_is,
    defined_nodes,
    false_fact,
)
from smoothppl.properties.claims.analysis.node_points import (
    NodePoints,
    every_value,
)
from smoothppl.properties.claims.analysis.refutations import far_point
from smoothppl.properties.claims.analysis.tangles import Tangle, tangles
from smoothppl.properties.claims.analysis.watching import enclosures, jets
from smoothppl.properties.statements import Verdict, claim, held, refuted

# The sizes R of the trace at which growth is measured, and the allowance for the constant C.
_SIZES, _ALLOWANCE = (1e30, 1e90), 1e5
_DIGITS = 40  # cancellation can then hide a fault, but cannot feign one


def _outgrows(near: Any, far: Any, growth: Growth) -> bool:
    """Whether enclosures at the two sizes show that no C gives this growth."""
    if growth == UNKNOWN or not far.a > 0:
        return False
    if growth == NOTHING:
        return True
    near, far = max(near.b, 1), far.a
    for _ in range(int(growth.height)):
        near, far = (_log(max(x, 1)) + 1 for x in (near, far))
        near, far = near.b, far.a
    return bool(far > _ALLOWANCE * near * (_SIZES[1] / _SIZES[0]) ** min(growth.degree, 5))


def _log(x: Any) -> Any:
    exact = enclosures(_DIGITS)
    return exact.apply("log", (exact.constant(x),))


def _growth_holds(case: Tangle, rule: FactRule = as_it_is) -> Verdict:
    points, known, exact = NodePoints(case), ranges(case.graph), enclosures(_DIGITS)
    sizes = bounds(known)
    middle = points.in_floats(points.thetas, points.traces, 1.0)
    for at, eta in enumerate((None, 1.0, None)):
        sides = points.random.choice((-1, 0, 1), len(case.graph.trace), p=(0.4, 0.2, 0.4))
        theta = [exact.constant(x) for x in points.thetas[:, at].tolist()]
        draws = list(zip(case.graph.trace, sides, points.traces[:, at], strict=True))
        near, far = (
            [far_point(exact, d, side, size) if side else exact.constant(s) for d, side, s in draws]
            for size in _SIZES
        )
        ones, others = (every_value(case.graph, exact, theta, s, eta) for s in (near, far))
        # Behind a node that is extreme in the middle, a constant may be too vast for these sizes.
        usable = [i for i in defined_nodes(known) if not math.isnan(middle[i, at])]
        where = f"{points.place(points.thetas, points.traces, at)}, with η = {eta}"
        where = f"in the tails {sides.tolist()} from {where}"
        for index in usable:
            bound: Bounds = rule(case.graph.nodes[index], sizes[index])
            a, b = ones[index], others[index]
            tests = {"above": (a, b), "below": (-a, -b)}
            if 0 not in a and 0 not in b:
                tests["reciprocal"] = 1 / abs(a), 1 / abs(b)
            for name, (x, y) in tests.items():
                growth = getattr(bound, name)
                if growth.degree <= 5 and _outgrows(x, y, growth):
                    return refuted(f"n{index} outgrows its bound `{name}`, {growth}, {where}")
        if eta and (fault := _steep_node(known, usable, theta, far, eta)):
            return refuted(f"{fault}, {where}")
    return held()


def _steep_node(known: Ranges, usable: list[int], theta: Any, far: Any, eta: float) -> str | None:
    """A function with all its moments is e^o(R), so it is far below e^(R/1e6) at the large R."""
    exact, facts = enclosures(_DIGITS), slopes(known, bounds(known))
    zero, limit = exact.constant(0.0), exact.apply("exp", (exact.constant(1e-6 * _SIZES[1]),))
    moving = [(x, exact.constant(math.sqrt(i + 2)), zero) for i, x in enumerate(theta)]
    found = every_value(known.graph, jets(exact), moving, [(s, zero, zero) for s in far], eta)
    for index in usable:
        size, slope = abs(found[index][0]), max(abs(x).a for x in found[index][1:])
        allowed = {"still": zero, "absolute": limit, "relative": limit * size}
        for name, most in {**allowed, "mixed": limit * (1 + size)}.items():
            if getattr(facts[index], name) and slope > most.b:
                return f"the derivatives of n{index} are said to be `{name}`, but are too large"
    return None


@claim(
    "node-growth",
    "In the tails, each node, its negation, its reciprocal and its derivatives grow no faster than "
    "the analysis says.",
    place=PLACE,
    cases=tangles,
    examples=80,
    numerical=True,
    controls=[
        false_fact("a product is at most linear", _growth_holds, "mul", above=Growth(0, 1)),
        false_fact("a logarithm is bounded below", _growth_holds, "log", below=BOUNDED),
        false_fact("a sum keeps away from 0", _growth_holds, "add", reciprocal=Growth(0, 1)),
    ],
)
def node_growth(case: Tangle) -> Verdict:
    return _growth_holds(case)
