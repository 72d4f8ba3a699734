"""Guards that are exactly 0 at a point, where the exact program may have no gradient."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from smoothppl.graph.execution import node_values, row_blocks, stepper
from smoothppl.graph.nodes import Graph, Node
from smoothppl.semantics.numbers import batches

_STEP = 1e-3  # relative to a parameter's size, or to 1 if that is more


def moving_ties(graph: Graph, theta: Sequence[float], trace: Sequence[float]) -> list[Node]:
    """Each `if` that the result passes through whose guard is 0 at `theta`, but not beside it."""
    if not any(node.op == "if" for node in graph.nodes):
        return []
    # Every number is a pair: at θ, and after a step in which no two parameters move alike.
    steps = _STEP * np.sqrt(np.arange(2, len(theta) + 2)) % _STEP + _STEP / 3
    pairs = [np.array([x, x + step * max(abs(x), 1)]) for x, step in zip(theta, steps, strict=True)]
    with np.errstate(all="ignore"):
        values = node_values(graph, batches(), pairs, list(np.array(trace)), None, np)
        ties: set[int] = set()
        reached = _trace_back(graph, dict(enumerate(values)), graph.output, ties)
        for total, loop in graph.loops.items():
            if total in reached and any(graph.nodes[i].op == "if" for i in loop.body):
                for _, block in row_blocks(graph, loop, stepper(batches(), None), values, np):
                    _trace_back(graph, block, loop.body[-1], ties)
    return [graph.nodes[index] for index in sorted(ties)]


def _trace_back(graph: Graph, values: dict[int, Any], last: int, ties: set[int]) -> set[int]:
    """The nodes that `last` is computed from, by the branches taken. It adds to `ties`."""
    live: dict[int, Any] = {last: True}  # for a block of rows, in which rows
    for index in range(last, -1, -1):
        if index not in live or not (live[index] is True or np.any(live[index])):
            continue
        op, operands, _, _ = graph.nodes[index]
        uses = [live[index]] * len(operands)
        if op == "if" and values.get(operands[0]) is not None:
            guard = np.atleast_1d(values[operands[0]])
            here, beside = guard[..., 0], guard[..., -1]
            if np.any(live[index] & (here == 0) & (beside != 0)):
                ties.add(index)
            uses[1:] = live[index] & (here < 0), live[index] & (here >= 0)
        for operand, use in zip(operands, uses, strict=True):
            live[operand] = live.get(operand, False) | use
    return {index for index, rows in live.items() if rows is True or np.any(rows)}
