"""Running a graph on a number domain."""

import math
from collections.abc import Sequence
from typing import Any

from smoothppl.graph.nodes import Graph
from smoothppl.semantics.conditionals import blend
from smoothppl.semantics.numbers import Arithmetic, N, Numbers, precise
from smoothppl.syntax.errors import DomainError

# Used where floats overflow or underflow: more than twice their digits, and any exponent.
WIDE_DIGITS = 40


def node_values(
    graph: Graph, numbers: Numbers[N], theta: Sequence[N], trace: Sequence[N], eta: float | None
) -> list[N]:
    """The value of every node; the last is the program's. `eta` None is the exact program."""
    conditional = numbers.select if eta is None else blend(numbers, eta)
    is_plain = isinstance(numbers, Arithmetic) and "stop" not in numbers.operations
    values: list[N] = []
    for op, operands, value, span in graph.nodes:
        if op == "const":
            values.append(numbers.constant(value))
        elif op == "param":
            values.append(theta[int(value)])
        elif op == "sample":
            values.append(trace[int(value)])
        elif op == "if":
            guard, below, otherwise = operands
            values.append(conditional(values[guard], values[below], values[otherwise], span))
        elif op == "stop" and is_plain:
            values.append(values[operands[0]])
        else:
            values.append(numbers.apply(op, [values[i] for i in operands], span))
    return values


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
        op, operands, _, span = graph.nodes[index]
        if op == "if" and eta is None and not math.isnan(values[operands[0]]):
            operands = (operands[1 if values[operands[0]] < 0 else 2],)
        undefined = math.isnan(values[index])
        causes = [i for i in operands if math.isnan(values[i])]
        if not causes and not (undefined and op in ("log", "inv")):
            causes = [i for i in operands if not math.isfinite(values[i])]
        if not causes:
            break
        index = causes[0]
    if undefined and op == "log":
        return DomainError(
            f"log of {float(values[operands[0]]):g}, which is not positive",
            span,
            "" if eta is None else "(smoothing uses both branches of every `if`)",
        )
    if undefined and op == "inv":
        return DomainError("division by zero: inv of 0", span)
    return DomainError("the result is too large for a float", span, "it overflows here")
