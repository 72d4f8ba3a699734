"""The claims about each node on each branch: its liveness, its cases, and its kinks."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from smoothppl.graph.analysis.kinks import branches_meet
from smoothppl.graph.analysis.liveness import Life, each_life
from smoothppl.graph.analysis.probing import Prober
from smoothppl.graph.analysis.ranges import Ranges, ranges
from smoothppl.graph.nodes import Graph, Node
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
    POINTS,
    NodePoints,
    every_value,
    is_nil,
    suspects,
)
from smoothppl.properties.claims.analysis.tangles import Tangle, tangles
from smoothppl.properties.statements import Control, Verdict, claim, held, refuted
from smoothppl.semantics.numbers import batches
from smoothppl.typing_rules.intervals import Interval


def _lives(case: Tangle) -> tuple[Ranges, dict[int, Life]]:
    """The analysis follows only what is behind a guard, so every node is made a guard."""
    graph = case.graph
    defined = defined_nodes(known := ranges(graph))
    guards = tuple(Node("if", (index, index, index)) for index in defined)
    lives = dict(each_life(ranges(Graph(graph.nodes + guards, graph.params, graph.trace))))
    return known, {index: lives[index] for index in defined}


def _liveness_holds(case: Tangle, rule: FactRule = as_it_is) -> Verdict:
    points, (known, lives) = NodePoints(case), _lives(case)
    thetas, count = points.thetas, len(case.graph.trace)
    # The same traces with one sample drawn again, and then as they are.
    traces = [
        np.where(np.c_[range(count)] == j, points.some_traces(0), points.traces)
        for j in range(count + 1)
    ]
    *moved, values = (points.in_floats(thetas, s, forced=True) for s in traces)
    stays = np.array([np.isclose(other, values, rtol=1e-11, atol=0) for other in moved])
    changes = np.array([abs(other - values) > 1e-6 * (1 + abs(values)) for other in moved])

    @functools.cache
    def exact(j: int, at: int) -> list[Any]:
        return points.in_intervals(thetas, traces[j], at, forced=True)

    def change(index: int, j: int, at: int) -> Any:
        return exact(j, at)[index] - exact(count, at)[index]

    prober = Prober(known)
    for index, life in lives.items():
        life = rule(case.graph.nodes[index], life)
        members = [[j for j in range(count) if mask >> j & 1] for mask in life[:3]]
        depends, live, somewhere = members
        groups = [[j] for j in live] + [somewhere] * bool(somewhere)
        if depends and not life.varies and prober.varies(index):
            groups.append(depends)
        for j in set(range(count)) - set(depends):
            for at in suspects(changes[j, index]):
                if 0 not in change(index, j, at):
                    return refuted(f"n{index} is said not to depend on sample {j}, but it does")
        for group in groups:
            for at in suspects(stays[group, index].all(axis=0)):
                if all(is_nil(change(index, j, at)) for j in group):
                    return refuted(
                        f"n{index} is said to be live in one of the samples {group}, but on one "
                        f"branch it is not, at {points.place(thetas, points.traces, at)}"
                    )
        for at in suspects(life.nonzero & (values[index] == 0)):
            if is_nil(exact(count, at)[index]):
                where = points.place(thetas, points.traces, at)
                return refuted(f"n{index} is said to be almost never 0, but is 0 at {where}")
    return held()


@claim(
    "node-liveness",
    "For every θ and on every branch, a node depends only on the samples that the analysis names, "
    "is not constant in those in which it is said to be live, and is almost never 0 if so said.",
    place=PLACE,
    cases=tangles,
    examples=120,
    numerical=True,
    controls=[
        false_fact("a sum never cancels", _liveness_holds, "add", nonzero=True),
        false_fact("a product is live in some sample", _liveness_holds, "mul", somewhere=0b111),
        false_fact("an `if` depends on no sample", _liveness_holds, "if", depends=0),
    ],
)
def node_liveness(case: Tangle) -> Verdict:
    return _liveness_holds(case)


def _cases_hold(case: Tangle, rule: FactRule = as_it_is, meet: Any = branches_meet) -> Verdict:
    points, (known, lives) = NodePoints(case), _lives(case)
    thetas, traces = points.thetas, points.traces
    values = points.in_floats(thetas, traces, forced=True)
    for index, life in lives.items():
        cases = rule(case.graph.nodes[index], life).cases
        outside = [seems_outside(values[index], each) for each in cases]
        for at in suspects(np.all(outside, axis=0)) if cases else ():
            x = points.in_intervals(thetas, traces, at, forced=True)[index]
            if all(is_outside(x, each) for each in cases):
                return refuted(f"n{index} is {values[index, at]:.6g}, in none of the cases {cases}")
        op, operands, _, _ = case.graph.nodes[index]
        if op == "if" and meet(known, operands) and (jump := _jump(points, *operands)):
            return refuted(f"the branches of n{index} are said to meet, but are {jump:.3g} apart")
    return held()


def _jump(points: NodePoints, guard: int, below: int, otherwise: int) -> float:
    """The largest gap between the branches at zeros of the guard, which bisection finds."""
    nodes = points.graph.nodes[: max(guard, below, otherwise) + 1]
    graph, count = replace(points.graph, nodes=nodes), len(points.graph.params)
    low, high = (np.vstack([points.some_thetas(0), points.some_traces(0)]) for _ in range(2))

    def is_below(point: Any) -> Any:
        given = list(point[:count]), list(point[count:])
        return every_value(graph, batches(), *given, None, points.branches)[guard] < 0

    first = is_below(low)
    if not np.any(crosses := first != is_below(high)):
        return 0.0
    for _ in range(30):
        middle = (low + high) / 2
        same = is_below(middle) == first
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    # The gap changes sign between the two ends if it is 0 there, so it is less than its change.
    ends = [
        every_value(graph, batches(), list(p[:count]), list(p[count:]), None, points.branches)
        for p in (low, high)
    ]
    with np.errstate(all="ignore"):
        one, other = (np.broadcast_to(end[below] - end[otherwise], POINTS) for end in ends)
        is_tame = np.all([np.broadcast_to(abs(x) < 1e3, POINTS) for x in ends[0]], axis=0)
        is_apart = crosses & is_tame & (abs(one) > 1e-4 + 1e3 * abs(one - other))
    return float(abs(one[is_apart]).max(initial=0))


@claim(
    "node-cases",
    "On every branch, a node lies in one of the cases that the analysis lists for it. The "
    "branches of an `if` are equal where its guard is 0, if the analysis says that they meet.",
    place=PLACE,
    cases=tangles,
    examples=120,
    numerical=True,
    controls=[
        false_fact(
            "an `if` is 1 or −1", _cases_hold, "if", cases=(Interval(1, 1), Interval(-1, -1))
        ),
        Control("all branches meet", check=lambda case: _cases_hold(case, meet=lambda *_: True)),
    ],
)
def node_cases(case: Tangle) -> Verdict:
    return _cases_hold(case)
