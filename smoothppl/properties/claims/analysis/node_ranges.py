"""The claim that each node lies in its interval, and is its monomial."""

import numpy as np

from smoothppl.graph.analysis.ranges import ranges
from smoothppl.properties.claims.analysis.node_facts import (
    PLACE,
    FactRule,
    as_it_is,
    defined_nodes,
    false_fact,
    is_outside,
    seems_outside,
)
from smoothppl.properties.claims.analysis.node_points import (
    NodePoints,
    suspects,
)
from smoothppl.properties.claims.analysis.tangles import Tangle, tangles
from smoothppl.properties.statements import Verdict, claim, held, refuted


def _ranges_hold(case: Tangle, rule: FactRule = as_it_is) -> Verdict:
    points = NodePoints(case)
    for almost_surely, eta in ((True, None), (True, 1.0), (False, None)):
        known, thetas = ranges(case.graph, almost_surely=almost_surely), points.thetas
        traces = points.some_traces(0.5, lowest=0.01 if almost_surely else 0.0)
        values = points.in_floats(thetas, traces, eta)
        for index, node in enumerate(case.graph.nodes):
            interval, (coefficient, base, power) = rule(node, known.of[index]), known.forms[index]
            with np.errstate(all="ignore"):
                ratio = values[index] / values[base] ** power
            suspected = seems_outside(np.where(np.isinf(ratio), np.nan, ratio), coefficient)
            for at in (*suspects(seems_outside(values[index], interval)), *suspects(suspected)):
                exact = points.in_intervals(thetas, traces, at, eta)
                found = f"it is {values[index, at]:.6g} at {points.place(thetas, traces, at)}"
                if is_outside(exact[index], interval):
                    return refuted(
                        f"n{index} is said to lie in {interval}, but with η = {eta} {found}"
                    )
                if is_outside(exact[index] / exact[base] ** power, coefficient):
                    return refuted(
                        f"n{index} is said to be {coefficient} · n{base}^{power}; {found}"
                    )
            has_both_signs = (values[index] > 0).any() and (values[index] < 0).any()
            if eta and interval.excludes_zero and has_both_signs and index in defined_nodes(known):
                return refuted(f"n{index} is said not to be 0, but its smoothing changes sign")
    return held()


@claim(
    "node-ranges",
    "Each node, exact or smoothed, lies in the interval that the analysis gives it, and is the "
    "multiple of a power of another node that the analysis says it is.",
    place=PLACE,
    cases=tangles,
    examples=120,
    numerical=True,
    controls=[
        false_fact("no sum is 0", _ranges_hold, "add", nonzero=True),
        false_fact("no blend is 0", _ranges_hold, "if", nonzero=True),
        false_fact("no product is negative", _ranges_hold, "mul", low=0.0),
    ],
)
def node_ranges(case: Tangle) -> Verdict:
    return _ranges_hold(case)
