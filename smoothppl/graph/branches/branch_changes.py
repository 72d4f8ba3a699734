"""The values of one parameter at which conditionals change branch, so that a plot can show them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smoothppl.graph.branches.jumps import depends_on
from smoothppl.graph.draws import EVALUATION, Floats, draws
from smoothppl.graph.execution import node_values
from smoothppl.graph.nodes import Graph
from smoothppl.graph.stepping import row_blocks, stepper
from smoothppl.semantics.numbers import batches

_POINTS, _TRACES, _ROWS = 41, 64, 300
_MOST_NODES = 20_000  # each holds an array of points × traces
_STRAYS = 0.002  # the share of the changes that may lie beyond each end
_MARGIN = 0.15


def crossing_range(
    graph: Graph, theta: Sequence[float], index: int, usual: tuple[float, float]
) -> tuple[float, float]:
    """A range for the parameter `index`, with the others at `theta`.

    It is `usual`, unless the changes of branch fill less than a third of that, or all lie outside.
    """
    guards = set(graph.guards)
    if not guards or (thin := _thinned(graph, guards)) is None:
        return usual
    positive, start = graph.params[index].positive, theta[index]

    def changing(points: Floats) -> tuple[float, float] | None:
        changes = np.cumsum(_changes(thin, guards, theta, index, points))
        if not changes[-1]:
            return None
        first, last = np.searchsorted(changes, np.array([_STRAYS, 1 - _STRAYS]) * changes[-1])
        return float(points[first]), float(points[last + 1])

    shown, found = usual, changing(np.linspace(*usual, _POINTS))
    if found is None:
        factors = np.geomspace(1, 1e10, _POINTS // 2)
        reach = (usual[1] - usual[0]) * factors
        sides = (start / factors, start * factors) if positive else (start - reach, start + reach)
        if (found := changing(np.concatenate([sides[0][::-1], sides[1]]))) is None:
            return usual
        shown, found = found, changing(np.linspace(*found, _POINTS))
    unzoomed = shown
    for _ in range(8):
        enough = 1 / 3 if shown is usual else 0.6
        if found is None or found[1] - found[0] > enough * (shown[1] - shown[0]):
            return shown
        margin = _MARGIN * (found[1] - found[0])
        shown = max(found[0] - margin, found[0] / 2 if positive else -np.inf), found[1] + margin
        if shown[1] - shown[0] < 1e-12 * abs(shown[1]):
            break
        found = changing(np.linspace(*shown, _POINTS))
    return unzoomed  # every change is at one point, which has no width to zoom in on


def _thinned(graph: Graph, guards: set[int]) -> Graph | None:
    """The graph on evenly spaced rows, or None if that is still too large or changes a guard."""
    if len(graph.nodes) > _MOST_NODES:
        return None
    if all(loop.rows <= _ROWS for loop in graph.loops.values()):
        return graph
    if any(map(depends_on(graph, "total").__getitem__, guards)):
        return None
    columns = (replace(c, values=c.values[:: -(-len(c.values) // _ROWS)]) for c in graph.columns)
    return replace(graph, columns=tuple(columns))


def _changes(
    graph: Graph, guards: set[int], theta: Sequence[float], index: int, points: Floats
) -> Any:
    """How many guards change sign from each of `points` to the next, over some fixed traces."""
    grid = np.zeros((_TRACES, len(points)))
    params: list[Any] = [np.float64(value) for value in theta]
    params[index] = points + grid
    trace = list(draws(graph.trace, 0, EVALUATION, range(_TRACES)).T[:, :, None])
    changes = np.zeros(len(points) - 1)

    def count(guard: Any) -> Any:
        if np.shape(guard)[-1:] != points.shape:
            return 0
        below, above = guard < 0, guard >= 0  # where it is undefined, it is neither
        flips = below[..., 1:] & above[..., :-1] | above[..., 1:] & below[..., :-1]
        return flips.reshape(-1, len(changes)).sum(axis=0)

    with np.errstate(all="ignore"):
        values = node_values(graph, batches(), params, trace, None, np)
        changes += sum(count(values[guard]) for guard in guards if not graph.rows[guard])
        for guard in (guard for guard in guards if graph.rows[guard]):
            blocks = row_blocks(graph, graph.loop_to(guard), stepper(batches(), None), values, np)
            changes += sum(count(block[guard]) for _, block in blocks)
    return changes
