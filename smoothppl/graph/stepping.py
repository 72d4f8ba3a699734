"""The steps of running a graph on a number domain: one node, one row, one block of rows."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from smoothppl.graph.nodes import Graph, Loop, Node
from smoothppl.graph.stable.stable_operations import FORMULAS
from smoothppl.semantics.conditionals import blend
from smoothppl.semantics.numbers import Arithmetic, N, Numbers
from smoothppl.syntax.source import Span

# How many numbers each node holds for one block of rows: few enough to stay in the cache.
BLOCK_NUMBERS = 2**14

# From a node and the values of its operands, by index, to its own value.
Step = Callable[[Node, Any], Any]


def run_nodes(
    graph: Graph,
    step: Step,
    total: Callable[[int, list[N]], N],
    theta: Sequence[N],
    trace: Sequence[N],
) -> list[N]:
    """The value of each node outside the loops. `total` gives a total's, from those before it."""
    values: list[Any] = []
    for index, (node, rows) in enumerate(zip(graph.nodes, graph.rows, strict=True)):
        if rows:
            values.append(None)
        elif node.op == "param":
            values.append(theta[int(node.value)])
        elif node.op == "sample":
            values.append(trace[int(node.value)])
        else:
            values.append(total(index, values) if node.op == "total" else step(node, values))
    return values


def added_up(numbers: Numbers[N], parts: Iterable[N], at: Span | None) -> N:
    return functools.reduce(lambda a, b: numbers.apply("add", (a, b), at), parts)


def stepper(numbers: Numbers[N], eta: float | None) -> Step:
    """How a constant, a primitive, an `if` or a `stop` gets its value from the values so far."""
    conditional = numbers.select if eta is None else blend(numbers, eta)
    is_plain = isinstance(numbers, Arithmetic) and "stop" not in numbers.operations

    def step(node: Node, values: Any) -> Any:
        op, operands, value, span = node
        if op == "const":
            return numbers.constant(value)
        if op == "if":
            guard, below, otherwise = operands
            choose = numbers.select if value else conditional
            return choose(values[guard], values[below], values[otherwise], span)
        if op == "stop" and is_plain:
            return values[operands[0]]
        if op in FORMULAS:
            return FORMULAS[op](numbers, *[values[i] for i in operands], span)
        return numbers.apply(op, [values[i] for i in operands], span)

    return step


def one_row(
    graph: Graph, loop: Loop, step: Step, values: Sequence[Any], row: int
) -> dict[int, Any]:
    """The values of a loop's nodes in one row, and of the inputs that the row uses."""
    found: dict[int, Any] = {}
    for index in loop.body:
        op, operands, value, _ = node = graph.nodes[index]
        if op == "column":
            found[index] = step(Node("const", (), float(graph.columns[int(value)].values[row])), ())
        elif op == "pick":
            found[index] = values[operands[graph.columns[int(value)].values[row]]]
        else:
            found.update((i, values[i]) for i in operands if not graph.rows[i])
            found[index] = step(node, found)
    return found


def row_blocks(
    graph: Graph, loop: Loop, step: Step, values: Any, arrays: Any
) -> Iterator[tuple[slice, dict[int, Any]]]:
    """For each block of rows, the values of a loop's inputs and nodes. Rows are the first axis."""
    import numpy as np

    found = {index: values[index] for index in loop.inputs}
    shape = np.broadcast_shapes(*{arrays.shape(value) for value in found.values()})
    vectors = {
        index: arrays.stack([values[i] + np.zeros(shape) for i in graph.nodes[index].operands])
        for index in loop.body
        if graph.nodes[index].op == "pick"
    }
    length = max(1, BLOCK_NUMBERS // max(1, math.prod(shape)))
    for start in range(0, loop.rows, length):
        rows = slice(start, start + length)
        for index in loop.body:
            node = graph.nodes[index]
            if node.op == "column":
                column = graph.columns[int(node.value)].values[rows]
                found[index] = column.reshape(-1, *[1] * len(shape))
            elif node.op == "pick":
                found[index] = vectors[index][graph.columns[int(node.value)].values[rows]]
            else:
                found[index] = step(node, found)
        yield rows, found
