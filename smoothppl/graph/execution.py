"""Running a graph on a number domain."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from smoothppl.graph.nodes import Graph, Loop, Node
from smoothppl.graph.stable_operations import FORMULAS
from smoothppl.semantics.conditionals import blend
from smoothppl.semantics.numbers import Arithmetic, N, Numbers, precise
from smoothppl.syntax.errors import DomainError

# Used where floats overflow or underflow: more than twice their digits, and any exponent.
WIDE_DIGITS = 40

# How many numbers each node holds for one block of rows: few enough to stay in the cache.
BLOCK_NUMBERS = 2**14

# From a node and the values of its operands, by index, to its own value.
Step = Callable[[Node, Any], Any]


def node_values(
    graph: Graph,
    numbers: Numbers[N],
    theta: Sequence[N],
    trace: Sequence[N],
    eta: float | None,
    arrays: Any = None,
) -> list[N]:
    """The value of every node; the last is the program's. `eta` None is the exact program.

    Loops take one row at a time, which suits any domain. For a domain of arrays, such as
    `batches()`, pass its module as `arrays` (`numpy`, `autograd.numpy`): loops then take blocks of
    rows, along a new first axis. A node that varies by row has no one value, and is left None.
    """
    step = stepper(numbers, eta)
    values: list[Any] = []
    for index, (node, rows) in enumerate(zip(graph.nodes, graph.rows, strict=True)):
        if rows:
            values.append(None)
        elif node.op == "param":
            values.append(theta[int(node.value)])
        elif node.op == "sample":
            values.append(trace[int(node.value)])
        elif node.op == "total":
            loop = graph.loops[index]
            if arrays is None:
                parts = (
                    one_row(graph, loop, step, values, row)[loop.body[-1]]
                    for row in range(loop.rows)
                )
            else:
                blocks = row_blocks(graph, loop, step, values, arrays)
                parts = (arrays.sum(block[loop.body[-1]], axis=0) for _, block in blocks)
            values.append(
                functools.reduce(lambda a, b: numbers.apply("add", (a, b), node.span), parts)
            )
        else:
            values.append(step(node, values))
    return values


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
    graph: Graph, loop: Loop, step: Step, values: Sequence[Any], arrays: Any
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


def wide_value(
    graph: Graph, theta: Sequence[float], trace: Sequence[float], eta: float | None
) -> float:
    """The value at one point, whatever the intermediates' size, or a located `DomainError`.

    This is where a fast engine takes a point at which it met a NaN or an infinity.
    """
    numbers = precise(WIDE_DIGITS)
    point, draws = ([numbers.constant(float(x)) for x in xs] for xs in (theta, trace))
    values = node_values(graph, numbers, point, draws, eta)
    if not math.isfinite(values[-1]):
        raise _blame(graph, values, eta)
    return float(values[-1])


def wide_gradient(
    graph: Graph, theta: Sequence[float], trace: Sequence[float], eta: float | None
) -> list[float]:
    """The gradient at one point, as `wide_value` gives the value."""
    from smoothppl.semantics.differentiation import value_and_gradient

    numbers = precise(WIDE_DIGITS)
    point, draws = ([numbers.constant(float(x)) for x in xs] for xs in (theta, trace))
    wide_value(graph, theta, trace, eta)
    _, gradient = value_and_gradient(
        lambda domain, boxes: node_values(graph, domain, boxes, draws, eta)[-1], numbers, point
    )
    for param, slope in zip(graph.params, gradient, strict=True):
        if not math.isfinite(slope):
            message = f"the gradient with respect to `{param.name}` is too large for a float"
            raise DomainError(message, graph.nodes[-1].span)
    return [float(slope) for slope in gradient]


def _blame(graph: Graph, values: Sequence[Any], eta: float | None) -> DomainError:
    """Follow what is not finite from the result back to the node at which it arose."""
    index = graph.output
    while True:
        op, operands, is_exact, span = graph.nodes[index]
        if op == "if" and (eta is None or is_exact) and not math.isnan(values[operands[0]]):
            operands = (operands[1 if values[operands[0]] < 0 else 2],)
        undefined = math.isnan(values[index])
        causes = [i for i in operands if math.isnan(values[i])]
        if not causes and not (undefined and op in ("log", "log1p", "inv")):
            causes = [i for i in operands if not math.isfinite(values[i])]
        if not causes:
            break
        index = causes[0]
    if undefined and op in ("log", "log1p"):
        return DomainError(
            f"log of {float(values[operands[0]]):g}, which is not positive",
            span,
            "" if eta is None else "(smoothing uses both branches of every `if`)",
        )
    if undefined and op == "inv":
        return DomainError("division by zero: inv of 0", span)
    return DomainError("the result is too large for a float", span, "it overflows here")
