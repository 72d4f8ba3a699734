"""The θ at which a guard comes closest to being 0 with positive probability.

That is where smoothing is worst. A grid would miss it: for `if theta - 0.3 < 0` the trouble is
confined to within η of one point. The size of a guard, though, slopes down to it from far away.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from smoothppl.graph.execution import node_values
from smoothppl.graph.nodes import Graph
from smoothppl.graph.quadrature.wide import Array, evaluate
from smoothppl.properties.claims.numerical.subject import Subject
from smoothppl.semantics.numbers import Arithmetic, precise

_DRAWS, _RANK = 64, 12  # a guard's size is the 13th least of 64: more than θ could zero one by one
_TRIALS = 12
_ZOOMS = 26  # each by a factor of 3, which ends near the spacing of the floats
_PATIENCE = 4

# With every `exp` within e^±100, these many digits lose no term to rounding.
_DIGITS, _TAME = 1000, 100


@dataclass(frozen=True, eq=False)
class Closest:
    """`vanishes` says that the size was still falling when θ could be refined no further."""

    theta: Array
    size: float
    vanishes: bool


def guard_values(graph: Graph, thetas: Array, traces: Array, eta: float | None = None) -> Array:
    """An array [guard, θ, trace]."""

    def values(numbers: Arithmetic[Any], theta: Sequence[Any], s: Sequence[Any]) -> list[Any]:
        everything = node_values(graph, numbers, theta, s, eta)
        return [everything[index] for index in graph.guards]

    return on_grid(values, thetas, traces)


def on_grid(integrand: Any, thetas: Array, traces: Array) -> Array:
    """An array [result, θ, trace]."""
    theta, s = np.repeat(thetas, len(traces), axis=0), np.tile(traces, (len(thetas), 1))
    found = evaluate(integrand, list(theta.T), list(s.T), len(s))
    return found.reshape(len(found), len(thetas), len(traces))


def closest_calls(subject: Subject) -> list[Closest]:
    """For each guard of the exact program, the θ at which it is least; the least guard first."""
    graph, (low, high), traces = subject.graph, subject.box, subject.traces(_DRAWS)
    count = len(graph.guards)
    if not count:
        return []

    def sizes(thetas: Array) -> Array:
        found = np.nan_to_num(np.abs(guard_values(graph, thetas, traces)), nan=np.inf)
        return np.partition(found, _RANK, axis=2)[:, :, _RANK]

    thetas = subject.points(2 * _TRIALS)
    first = sizes(thetas)
    best, history = thetas[first.argmin(axis=1)], [first.min(axis=1)]
    falling = np.flatnonzero(history[0] > 0) if len(low) else np.arange(0)
    for zoom in range(1, _ZOOMS + 1):
        if not len(falling):
            break
        # Stratified in each coordinate, so that some trial is three times nearer to a zero.
        strata = np.broadcast_to(np.linspace(-1.5, 1.5, _TRIALS)[:, None], (_TRIALS, len(low)))
        steps = subject.random.permuted(strata, axis=0) * (high - low) / 3.0**zoom
        trials = np.clip(best[falling, None] + steps, low, high)
        found = sizes(trials.reshape(-1, len(low))).reshape(count, len(falling), _TRIALS)
        least, around = history[-1].copy(), np.zeros(count)
        for row, guard in enumerate(falling):
            around[guard] = np.median(own := found[guard, row])
            if own.min() < least[guard]:
                best[guard], least[guard] = trials[row, own.argmin()], own.min()
        history.append(least)
        if zoom >= _PATIENCE - 1:
            # A lucky early trial may stand for many zooms, but then those around it are larger.
            before = np.maximum(history[max(zoom - _PATIENCE, 0)], around)
            falling = falling[(least[falling] < before[falling] / 2) & (least[falling] > 0)]
    for guard in falling:  # a zero at a short decimal can be met exactly
        if sizes(short := np.clip(best[guard].round(9), low, high)[None])[guard, 0] == 0:
            best[guard], history[-1][guard] = short[0], 0.0
    has_fallen = history[-1] < history[len(history) // 2] / 100
    return [
        Closest(best[guard], float(history[-1][guard]), guard in falling and has_fallen[guard])
        for guard in np.argsort(history[-1])
    ]


def smallest_eta(calls: Sequence[Closest]) -> float:
    """Below this η, a guard's zero in θ could fall between two floats and seem harmless."""
    return 100 * max((call.size for call in calls if call.vanishes), default=0.0)


def precise_values(graph: Graph, theta: Array, s: Array, eta: float | None) -> list[Any] | None:
    """Every node to 1000 digits; None if an `exp` is so extreme that even those might not do."""
    for digits in (15, _DIGITS):
        numbers = precise(digits)
        point, trace = ([numbers.constant(x) for x in xs.tolist()] for xs in (theta, s))
        values = node_values(graph, numbers, point, trace, eta)
        if any(n.op == "exp" and not abs(values[n.operands[0]]) < _TAME for n in graph.nodes):
            return None
    return values
