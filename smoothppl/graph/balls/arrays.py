"""Balls of NumPy arrays, and a graph's loops over rows on them."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from smoothppl.graph.balls.arithmetic import Ball, Format, on_balls
from smoothppl.graph.execution import BLOCK_NUMBERS, stepper
from smoothppl.graph.nodes import Graph, Loop
from smoothppl.semantics.numbers import Arithmetic, batches

# NumPy's floating-point types, the quickest first. On some machines the second is no wider.
TYPES = (np.float64, np.longdouble)[: 1 + (np.finfo(np.longdouble).nmant > 52)]


def _fit_in_singles(x: Any, y: Any) -> Any:
    """Two numbers of 24 bits have an exact product."""
    return (x.astype(np.float32) == x) & (y.astype(np.float32) == y)


def array_format(numbers: Arithmetic[Any], kind: Any = np.float64, *, ties: bool = False) -> Format:
    """With `ties`, products of small whole numbers are known to be exact, for guards on data."""
    limits = np.finfo(kind)
    numbers = Arithmetic(kind, numbers.operations)
    return Format(numbers, limits.eps, limits.tiny, np.where, _fit_in_singles if ties else None)


@functools.cache
def array_balls(kind: Any = np.float64) -> Arithmetic[Any]:
    """Run under `numpy.errstate(all="ignore")`. An overflow leaves a radius that is not finite."""
    return on_balls(array_format(batches(), kind, ties=True))


def rolled_value(
    graph: Graph,
    balls: Arithmetic[Any],
    domain: Arithmetic[Any],
    theta: Sequence[Any],
    trace: Sequence[Any],
    eta: float | None,
) -> Any:
    """The graph at one point. `domain` is `balls`, which are of arrays, or its differentiable."""
    step = stepper(domain, eta)
    values: dict[int, Any] = {}
    for index, node in enumerate(graph.nodes):
        if node.op in ("param", "sample"):
            values[index] = (theta if node.op == "param" else trace)[int(node.value)]
        elif node.op == "total":
            values[index] = _total(graph, graph.loops[index], balls, values, eta)
        elif not graph.rows[index]:
            values[index] = step(node, values)
    return values[graph.output]


def _total(
    graph: Graph, loop: Loop, balls: Arithmetic[Any], values: dict[int, Any], eta: float | None
) -> Any:
    """Each block of rows is differentiated alone, so that no tape grows with the data."""
    moving = [i for i in loop.inputs if not isinstance(values[i], Ball)]  # these are in boxes
    if moving:
        from smoothppl.semantics.differentiation import unboxed, value_and_gradient, with_slopes
    inputs = {i: unboxed(values[i]) if i in moving else values[i] for i in loop.inputs}
    total = zero = balls.constant(0.0)
    ball, slopes = type(zero), dict.fromkeys(moving, zero)
    body = {i: graph.nodes[i] for i in loop.body}
    read = {i for node in body.values() if node.op != "pick" for i in node.operands}
    picks = [i for i, node in body.items() if node.op == "pick" and slopes.keys() & node.operands]
    varied = [i for i in moving if i in read] + picks

    def summand(known: dict[int, Any], domain: Arithmetic[Any], point: Sequence[Any]) -> Any:
        step, found = stepper(domain, eta), known | dict(zip(varied, point, strict=True))
        for index, node in body.items():
            if index not in found:
                found[index] = step(node, found)
        return found[loop.body[-1]]

    for start in range(0, loop.rows, BLOCK_NUMBERS):
        count, known, cells = min(BLOCK_NUMBERS, loop.rows - start), dict(inputs), {}
        for index, (op, operands, value, _) in body.items():
            if op in ("column", "pick"):
                cells[index] = graph.columns[int(value)].values[start : start + count]
            if op == "column":
                known[index] = balls.constant(cells[index])
            elif op == "pick":
                vector = np.array([(inputs[i].centre, inputs[i].radius) for i in operands])
                known[index] = ball(*vector[cells[index]].T)
        if not moving:
            total += _sums(summand(known, balls, []), count)[0]
            continue
        point = [known[i] for i in varied]
        by_row, partials = value_and_gradient(functools.partial(summand, known), balls, point)
        total += _sums(by_row, count)[0]
        for index, partial in zip(varied, partials, strict=True):
            targets = body[index].operands if index in picks else (index,)
            sums = _sums(partial, count, cells.get(index))
            for position, part in sums.items():
                if targets[position] in slopes:
                    slopes[targets[position]] += part
    if not moving:
        return total
    return with_slopes(balls, total, list(slopes.values()), [values[i] for i in moving])


def _sums(by_row: Ball, count: int, groups: Any = None) -> dict[int, Ball]:
    """The sum of `count` rows for each of their groups; with no `groups`, all are in group 0."""
    groups = np.zeros(count, dtype=int) if groups is None else groups
    order = np.argsort(groups, kind="stable")
    names, starts = np.unique(groups[order], return_index=True)
    centre, radius = (np.broadcast_to(x, count)[order] for x in (by_row.centre, by_row.radius))
    # Split each term at a power of two so large that the high parts add up without error.
    sizes = np.diff(starts, append=count)
    _, exponents = np.frexp(np.maximum.reduceat(np.abs(centre), starts) * 2 * sizes)
    pivot = np.repeat(np.ldexp(np.ones(1, centre.dtype), exponents), sizes)
    high = (centre + pivot) - pivot
    low = centre - high
    highs, lows, mass, radii = (np.add.reduceat(x, starts) for x in (high, low, abs(low), radius))
    radii = radii + np.finfo(centre.dtype).eps * (abs(highs + lows) + sizes * mass)
    return dict(zip(names.tolist(), map(type(by_row), highs + lows, radii), strict=True))
