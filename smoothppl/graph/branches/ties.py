"""Guards that are exactly 0 at a point, where the exact program may have no gradient."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from smoothppl.graph.balls.scalars import precise_balls
from smoothppl.graph.execution import node_values, row_blocks, stepper
from smoothppl.graph.nodes import Graph, Node
from smoothppl.semantics.numbers import batches

_STEP = 1e-3  # relative to a parameter's size, or to 1 if that is more
_NEAR = 1e-9  # of its size after that step, below which a guard may be 0 but for rounding
_DIGITS = 160


def moving_ties(graph: Graph, theta: Sequence[float], trace: Sequence[float]) -> list[Node]:
    """Each `if` that the result passes through whose guard is 0 at `theta`, but not beside it."""
    if not graph.guards:
        return []
    # Every number is a pair: at θ, and after a step in which no two parameters move alike.
    steps = _STEP * np.sqrt(np.arange(2, len(theta) + 2)) % _STEP + _STEP / 3
    beside = [x + float(step) * max(abs(x), 1) for x, step in zip(theta, steps, strict=True)]
    pairs = list(np.array([theta, beside]).T)
    with np.errstate(all="ignore"):
        values = node_values(graph, batches(), pairs, list(np.array(trace)), None, np)
        ties: set[int] = set()
        reached = _trace_back(graph, dict(enumerate(values)), graph.output, ties)
        for total, loop in graph.loops.items():
            if total in reached and any(graph.nodes[i].op == "if" for i in loop.body):
                for _, block in row_blocks(graph, loop, stepper(batches(), None), values, np):
                    _trace_back(graph, block, loop.body[-1], ties)
    if ties and not graph.loops:
        here, there = (_zero_guards(graph, point, trace, ties) for point in (theta, beside))
        ties = here - there
    return [graph.nodes[index] for index in sorted(ties)]


def _zero_guards(
    graph: Graph, theta: Sequence[float], trace: Sequence[float], suspects: set[int]
) -> set[int]:
    """The `suspects` whose guards are still 0 without the rounding of floats."""
    balls = precise_balls(_DIGITS)
    point, draws = (list(map(balls.constant, xs)) for xs in (theta, trace))
    values = node_values(graph, balls, point, draws, None)
    guards = {index: values[graph.nodes[index].operands[0]] for index in suspects}
    return {index for index, guard in guards.items() if abs(guard.centre) <= guard.radius}


def _trace_back(graph: Graph, values: dict[int, Any], last: int, ties: set[int]) -> set[int]:
    """The nodes that `last` is computed from, by the branches taken. It adds suspect `ties`."""
    live: dict[int, Any] = {last: True}  # for a block of rows, in which rows
    for index in range(last, -1, -1):
        if index not in live or not (live[index] is True or np.any(live[index])):
            continue
        op, operands, _, _ = graph.nodes[index]
        uses = [live[index]] * len(operands)
        if op == "if" and values.get(operands[0]) is not None:
            guard = np.atleast_1d(values[operands[0]])
            here, beside = guard[..., 0], guard[..., -1]
            if np.any(live[index] & (abs(here) < _NEAR * abs(beside))):
                ties.add(index)
            uses[1:] = live[index] & (here < 0), live[index] & (here >= 0)
        for operand, use in zip(operands, uses, strict=True):
            live[operand] = live.get(operand, False) | use
    return {index for index, rows in live.items() if rows is True or np.any(rows)}
