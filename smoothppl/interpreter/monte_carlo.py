"""The mean of a graph by sampling, and the signs that its standard error cannot be trusted."""

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from smoothppl.graph.averages import Average, average
from smoothppl.graph.draws import EVALUATION, Floats, draws
from smoothppl.graph.execution import node_values, wide_value
from smoothppl.graph.logarithms import keep_logarithms
from smoothppl.graph.nodes import Graph
from smoothppl.syntax.errors import DomainError

ENGINES = ("native", "autograd")

# From the samples' numbers and a size to each piece of that size, with its values.
Sampler = Callable[[range, int], Iterator[tuple[range, Floats]]]

_PIECE_NUMBERS = 2**23  # samples times nodes at a time: bounds the memory, and the wait for Ctrl-C
_TAIL = 200  # how many of the largest deviations show the shape of the tail


def sampler(
    graph: Graph, theta: Sequence[float], eta: float | None, seed: int, engine: str
) -> Sampler:
    """Both engines make the same draws. A sample without a finite value is a located error."""
    from smoothppl.graph.quadrature.wide import evaluate
    from smoothppl.native.kernel import Kernel
    from smoothppl.native.moments import finite_samples, in_order

    graph = keep_logarithms(graph)
    if engine == "native":
        kernel = Kernel(graph, smoothed=eta is not None, gradient=False)
        batches = functools.partial(finite_samples, kernel, theta, seed, EVALUATION)
        return lambda indices, size: ((piece, b.values) for piece, b in batches(indices, eta, size))

    def on_arrays(indices: range) -> Floats:
        traces = draws(graph.trace, seed, EVALUATION, indices)
        values: Floats = evaluate(
            lambda numbers, point, trace: node_values(graph, numbers, point, trace, eta)[-1:],
            [np.broadcast_to(x, len(traces)) for x in theta],
            list(traces.T),
            len(traces),
        )[0]
        for row in np.flatnonzero(~np.isfinite(values)):
            values[row] = wide_value(graph, theta, traces[row].tolist(), eta)
        return values

    return lambda indices, size: in_order(on_arrays, indices, size, threads=1)


def summary(
    graph: Graph, sample: Sampler, count: int, progress: Callable[[int, int], None] | None
) -> tuple[float, float, float]:
    """The mean of `count` samples, its standard error, and the index of their tail.

    A tail index k means that large deviations x have a probability like x^(−1/k): the variance
    is infinite from 1/2 up, and the mean from 1. It is 0 where the samples cannot tell.
    """
    size = min(max(_PIECE_NUMBERS // (len(graph.nodes) + len(graph.trace)), 256), 2**17)
    total: Average | None = None
    largest = np.empty(0)
    for piece, values in sample(range(count), size):
        if total is None:
            centre = np.quantile(values, 0.5, method="lower")
        total = average(values) if total is None else total + average(values)
        largest = np.append(largest, np.abs(values / 2 - centre / 2))
        largest = np.partition(largest, -min(_TAIL, len(largest)))[-_TAIL:]
        if progress:
            progress(piece.stop, count)
    if total is None or not total.is_finite:
        raise DomainError("the samples' spread is too large for a float", graph.nodes[-1].span)
    tail = _tail_index(np.sort(largest)[::-1]) if count >= 20 * _TAIL else 0.0
    return float(total.mean), float(total.error), tail


def _tail_index(largest: Floats) -> float:
    """Hill's estimate. A rare jump looks heavy at one depth, so take the lesser of two."""
    if largest[-1] == 0:
        return 0.0
    logs = np.log(largest)
    return min(float(logs[:depth].mean() - logs[depth]) for depth in (_TAIL // 4, _TAIL - 1))
