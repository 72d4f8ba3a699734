"""Computing at one point with as many digits as the result needs.

A computation runs on balls, first of floats. If the result's radius is too large, it runs again
with more digits, and so on until the result is certain or the last precision has been tried.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from smoothppl.graph.balls.arithmetic import Ball, SignInDoubtError
from smoothppl.graph.balls.scalars import FLOAT_BALLS, precise_balls
from smoothppl.graph.execution import WIDE_DIGITS, node_values, wide_gradient, wide_value
from smoothppl.graph.nodes import Graph
from smoothppl.graph.stable.stable_operations import FORMULAS
from smoothppl.semantics.numbers import Arithmetic, precise
from smoothppl.syntax.errors import DomainError

TOLERANCE = 5e-10  # the relative error that a float result may have
_FLOAT_DIGITS = 20
_SPARE_DIGITS = (20, 140, 620, 2540)  # beyond those of the result, at each attempt
_PRECISE_WORK = 300_000  # the most nodes times rows that a loop may take to mpmath: some seconds

# From a domain of balls, θ and the trace to the program's value.
Meaning = Callable[[Arithmetic[Any], Sequence[Any], Sequence[Any]], Any]


class Request(NamedTuple):
    """What is wanted. `graph` is called only where floats are not enough."""

    graph: Callable[[], Graph]
    theta: Sequence[float]
    trace: Sequence[float]
    eta: float | None
    gradient: bool = False
    digits: int | None = None  # of the results; None asks for floats


class Settled(NamedTuple):
    """The value, or else the partial derivatives, each with a bound on its error."""

    numbers: list[Any]
    errors: list[float]
    digits: int  # how many it took
    caveat: str | None = None


class _Attempt(NamedTuple):
    meaning: Meaning
    balls: Arithmetic[Any]
    digits: int
    caveat: str | None = None


def settle(request: Request, meaning: Meaning | None = None) -> Settled:
    """The numbers that `meaning` gives, or by default the graph; or a located `DomainError`."""
    best: Settled | None = None
    for attempt in _attempts(request, meaning):
        try:
            balls = _run(request, attempt)
        except (OverflowError, SignInDoubtError):
            continue
        # In floats, a slope may be NaN just because a guard is in doubt.
        judged = balls[:1] if attempt.balls is FLOAT_BALLS else balls
        if any(_is_no_float(request, ball) for ball in judged):
            # With few digits, an innocent `log` might get the blame.
            spare = _SPARE_DIGITS[2] if len(request.graph().nodes) < 10_000 else WIDE_DIGITS
            _raise_fault(request, max(attempt.digits, spare))
            raise DomainError("the result is undefined, or too large for a float", _place(request))
        wanted = balls[1:] if request.gradient else balls
        if all(ball.radius < math.inf for ball in balls):
            best = _rounded(request, wanted, attempt)
            if all(_is_certain(request, ball) for ball in wanted):
                return best
    if not _is_affordable(request):
        return _in_doubt(request, best)
    raise DomainError(
        f"too much cancels: {attempt.digits:,} digits were not enough to find the result",
        _place(request),
        "rewrite the difference of nearly equal numbers, or ask for more --digits",
    )


def digits_for(
    graph: Graph, theta: Sequence[float], traces: Sequence[list[float]], eta: float | None
) -> int:
    """Enough for the graph's stable form at each of `traces`, with 10 or more to spare."""
    stable = _stable(Request(lambda: graph, theta, [], eta))
    requests = (
        Request(lambda: stable, theta, trace, eta, digits=_FLOAT_DIGITS) for trace in traces
    )
    needed = [settle(request).digits for request in requests]
    return max(needed, default=WIDE_DIGITS)


def _attempts(request: Request, meaning: Meaning | None) -> Iterator[_Attempt]:
    if meaning is None:
        meaning = _of_graph(request.graph(), request.eta)
        if request.graph().loops and not request.digits:
            yield from _on_arrays(request)
            if not _is_affordable(request):
                return
    if not request.digits:
        yield _Attempt(meaning, FLOAT_BALLS, 16)
    precisions = [(request.digits or _FLOAT_DIGITS) + spare for spare in _SPARE_DIGITS]
    for digits in precisions:
        yield _Attempt(meaning, precise_balls(digits), digits)
    # No precision is enough for log(1 − sigmoid 1e9), but its stable form is the same function.
    stable = _of_graph(_stable(request), request.eta)
    for digits in (precisions[0], precisions[-1]):
        yield _Attempt(stable, precise_balls(digits), digits)
    caveat = f"a guard cannot be told from 0 with {digits:,} digits, and was taken to be 0"
    yield _Attempt(meaning, precise_balls(digits, decisive=True), digits, caveat)


def _of_graph(graph: Graph, eta: float | None) -> Meaning:
    return lambda numbers, theta, trace: node_values(graph, numbers, theta, trace, eta)[-1]


def _stable(request: Request) -> Graph:
    from smoothppl.graph.stable.stable_forms import stable_graph

    graph = request.graph()
    if any(node.op in FORMULAS or node.op == "logistic" for node in graph.nodes):
        return graph
    return stable_graph(graph, request.eta is not None, logarithmic_draws=False)


def _on_arrays(request: Request) -> Iterator[_Attempt]:
    import numpy as np

    from smoothppl.graph.balls.arrays import TYPES, array_balls, rolled_value

    for kind in TYPES:
        for graph in dict.fromkeys([request.graph(), _stable(request)]):
            meaning = functools.partial(rolled_value, graph, array_balls(kind), eta=request.eta)
            yield _Attempt(meaning, array_balls(kind), int(np.finfo(kind).precision) + 1)


def _run(request: Request, attempt: _Attempt) -> list[Ball]:
    """The value, and then any partial derivatives."""
    theta, trace = (list(map(attempt.balls.constant, xs)) for xs in (request.theta, request.trace))
    with _quietly(attempt.balls):
        if not request.gradient:
            return [attempt.meaning(attempt.balls, theta, trace)]
        from smoothppl.semantics.differentiation import value_and_gradient

        value, slopes = value_and_gradient(
            lambda boxes, point: attempt.meaning(boxes, point, trace), attempt.balls, theta
        )
        return [value, *slopes]


def _quietly(balls: Arithmetic[Any]) -> contextlib.AbstractContextManager[object]:
    """NumPy's warnings are off for its own numbers. A program without data never imports it."""
    if not hasattr(balls.constant(0.0).centre, "dtype"):
        return contextlib.nullcontext()
    import numpy as np

    return np.errstate(all="ignore")


def _is_no_float(request: Request, ball: Ball) -> bool:
    """Whether the number is certainly undefined or too large. On arrays, that is never certain."""
    size = abs(ball.centre)
    if hasattr(size, "dtype"):
        return False
    too_large = not request.digits and ball.radius < TOLERANCE * size and math.isinf(size)
    return bool(size != size or size == math.inf or too_large)


def _is_certain(request: Request, ball: Ball) -> bool:
    size, radius = abs(ball.centre), ball.radius
    if request.digits:
        is_zero = (size + radius) * 10 ** (request.digits + 2000) < 1 and size <= radius
        return bool(radius * 10 ** (request.digits + 1) <= size or is_zero)
    return math.isfinite(size) and bool(radius <= TOLERANCE * size or float(size + radius) == 0)


def _rounded(request: Request, balls: list[Ball], attempt: _Attempt) -> Settled:
    convert: Callable[[Any], Any] = precise(request.digits).constant if request.digits else float
    numbers = [convert(0 if abs(b.centre) <= b.radius else b.centre) + 0 for b in balls]
    errors = [float(b.radius + abs(b.centre - x)) for b, x in zip(balls, numbers, strict=True)]
    return Settled(numbers, errors, attempt.digits, attempt.caveat)


def _is_affordable(request: Request) -> bool:
    work = sum(loop.rows * len(loop.body) for loop in request.graph().loops.values())
    return bool(request.digits) or work <= _PRECISE_WORK


def _in_doubt(request: Request, best: Settled | None) -> Settled:
    """The best that there is for a sum with too many rows for mpmath, with a caveat."""
    why = "the data have too many rows for more digits"
    if best is None or not all(map(math.isfinite, best.numbers)):
        numbers = _raise_fault(request, WIDE_DIGITS)
        caveat = f"the rounding error is not known, and {why}"
        return Settled(numbers, [math.inf] * len(numbers), WIDE_DIGITS, caveat)
    pairs = zip(best.numbers, best.errors, strict=True)
    number, error = max((x, e) for x, e in pairs if e > TOLERANCE * abs(x))
    return best._replace(caveat=f"rounding may have moved {number:.10g} by {error:.2g}, and {why}")


def _raise_fault(request: Request, digits: int) -> list[float]:
    """Raises the located error that plain arithmetic meets; if it meets none, gives its results."""
    given = request.graph(), request.theta, request.trace, request.eta
    return wide_gradient(*given, digits) if request.gradient else [wide_value(*given, digits)]


def _place(request: Request) -> Any:
    return request.graph().nodes[-1].span
