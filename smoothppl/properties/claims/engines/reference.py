"""What the engines are held to: the plain graph, in high precision."""

import math
from collections.abc import Sequence

from smoothppl.graph.execution import node_values, wide_gradient, wide_value
from smoothppl.graph.nodes import Graph
from smoothppl.properties.statements import Verdict, held, refuted
from smoothppl.semantics.numbers import precise
from smoothppl.syntax.errors import DomainError

DIGITS = 60


def outcome(
    graph: Graph,
    theta: Sequence[float],
    trace: Sequence[float],
    eta: float | None,
    digits: int = DIGITS,
) -> list[float] | DomainError:
    """The value and then the gradient, or why there are none."""
    try:
        given = graph, theta, trace, eta, digits
        return [wide_value(*given), *wide_gradient(*given)]
    except DomainError as error:
        return error


def is_tame(
    graph: Graph, theta: Sequence[float], trace: Sequence[float], eta: float | None, limit: float
) -> bool:
    """No number is above `limit`, and no guard, divisor or logarithm is within 1/`limit` of 0.

    One that is exactly 0 is let through if it is a constant or a parameter. The graph has no loops.
    """
    numbers = precise(DIGITS)
    point, draws = ([numbers.constant(float(x)) for x in xs] for xs in (theta, trace))
    values = node_values(graph, numbers, point, draws, eta)
    at_risk = {node.operands[0] for node in graph.nodes if node.op in ("if", "log", "inv")}
    return not any(abs(x) > limit for x in values) and not any(
        abs(values[i]) < 1 / limit and graph.nodes[i].operands for i in at_risk
    )


def compared(
    what: str,
    found: Sequence[float] | DomainError,
    expected: Sequence[float] | DomainError,
    relative: float,
    absolute: float,
) -> Verdict:
    """Whether both are the same numbers, or both are errors."""
    if isinstance(found, DomainError) or isinstance(expected, DomainError):
        gap = 0.0 if type(found) is type(expected) else math.inf
    else:
        pairs = zip(found, expected, strict=True)
        gaps = [abs(a - b) / (relative * abs(b) + absolute) for a, b in pairs]
        gap = max(math.inf if math.isnan(x) else float(x) for x in gaps)
    if gap <= 1:
        return held(gap)
    shown = [
        x.message if isinstance(x, DomainError) else [*map(float, x)] for x in (found, expected)
    ]
    return refuted(f"{what} gives {shown[0]}, not {shown[1]}")
