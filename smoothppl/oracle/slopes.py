"""The running error bound for gradients.

A derivative is a sum, over the paths from a parameter to the result, of products of local slopes.
Forward and reverse mode only bracket that sum differently, so one bound serves both: every slope
is off by its own error and by the roundings on its edge, and nothing is assumed to cancel.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from smoothppl.oracle.precisions import RECIPROCAL
from smoothppl.oracle.rounding import Rounded, Rounding, UnfairError

_ROUNDINGS = 4  # to form a local slope and multiply by it


class _Edge(NamedTuple):
    operand: Rounded
    slope: float  # the magnitude of ∂ result / ∂ operand
    error: float


def gradient_errors(
    rounding: Rounding, relevant: Sequence[Rounded], params: Sequence[Rounded]
) -> list[float]:
    """For each parameter, how far off an honest derivative of the last of `relevant` can be."""
    uses = Counter(operand for number in relevant for operand in number.operands)
    edges = {number: list(_edges(rounding, number, uses)) for number in relevant}

    tangent: dict[Rounded, float] = {}
    for number in relevant:
        steps = (tangent[operand] * (slope + error) for operand, slope, error in edges[number])
        tangent[number] = 1.0 if number.operation == "input" else sum(steps)

    adjoint: dict[Rounded, float] = defaultdict(float)
    errors: dict[Rounded, float] = defaultdict(float)
    result = relevant[-1]
    adjoint[result], errors[result] = 1.0, result.terms * rounding.epsilon
    for number in reversed(relevant):
        for operand, slope, error in edges[number]:
            adjoint[operand] += adjoint[number] * slope
            errors[operand] += errors[number] * (slope + error) + adjoint[number] * error

    # Whatever a backend holds on the way is a product of at most two of these.
    sizes = [1 / (rounding.eta or 1), *tangent.values()]
    sizes += [max(number.reach, adjoint[number] + errors[number]) for number in relevant]
    sizes += [edge.slope + edge.error for number in relevant for edge in edges[number]]
    if not all(size < math.sqrt(rounding.precision.huge) / 4 for size in sizes):
        raise UnfairError(f"the gradient may overflow {rounding.precision.name} on the way")
    underflow = rounding.tiny * max(sizes) ** 2 * _ROUNDINGS * len(relevant)
    return [errors[param] + underflow for param in params]


def _edges(rounding: Rounding, number: Rounded, uses: Counter[Rounded]) -> Iterator[_Edge]:
    epsilon = rounding.epsilon

    def passed(operand: Rounded) -> _Edge:
        # Reverse mode adds up the operand's uses.
        return _Edge(operand, 1.0, epsilon * (uses[operand] - 1))

    def scaled(operand: Rounded, slope: float, error: float, mass: float = 0) -> _Edge:
        # Forward mode has added up the operand's terms, too.
        roundings = _ROUNDINGS + uses[operand] + operand.terms
        return _Edge(operand, slope, error + epsilon * roundings * (slope + error + mass))

    match number.operation, number.operands:
        case "add" | "neg", operands:
            yield from map(passed, operands)
        case "select", (_, taken):
            yield passed(taken)
        case "mul", (x, y):
            yield scaled(x, y.size, y.error)
            yield scaled(y, x.size, x.error)
        case "inv", (x,):
            yield scaled(x, number.size**2, number.error * (number.size + number.upper))
        case "exp", (x,):
            yield scaled(x, number.size, number.error)
        case "log", (x,):
            yield scaled(x, 1 / x.size, (x.error / x.size + RECIPROCAL * epsilon) / x.lower)
        case "blend", (guard, m, n):
            assert rounding.eta is not None
            weights = rounding.weights(guard)
            # In m + σ · (n − m) the slope for m is 1 − σ, and both parts of that are rounded.
            yield scaled(m, weights.below, weights.error, mass=1)
            yield scaled(n, weights.otherwise, weights.error, mass=1)
            slope = weights.below * weights.otherwise
            error = weights.error * (m.upper + n.upper) + slope * (m.error + n.error)
            yield scaled(guard, slope * (m.mass + n.mass) / rounding.eta, error / rounding.eta)
