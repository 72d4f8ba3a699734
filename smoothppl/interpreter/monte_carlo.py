"""The mean of a graph by sampling, and the signs that its standard error cannot be trusted."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from smoothppl.graph import quadrature
from smoothppl.graph.draws import EVALUATION, draws
from smoothppl.graph.execution import node_values, wide_value
from smoothppl.graph.logarithms import keep_logarithms
from smoothppl.graph.nodes import Graph
from smoothppl.graph.quadrature.structure import used_samples
from smoothppl.graph.quadrature.wide import Array, evaluate
from smoothppl.syntax.errors import DomainError
from smoothppl.syntax.terms import Param

# From the samples' numbers and a size to each piece of that size, with its values.
Sampler = Callable[[range, int], Iterator[tuple[range, Array]]]

_PIECE_NUMBERS = 2**23  # samples times nodes at a time: bounds the memory, and the wait for Ctrl-C
_TAIL = 200  # how many of the largest deviations show the shape of the tail
_LINES = 16
_LINE_WORK = 100_000  # nodes times features, summed over the samples that are probed


def sampler(
    graph: Graph, theta: Sequence[float], eta: float | None, seed: int, engine: str
) -> Sampler:
    """Both engines make the same draws. A sample without a finite value is a located error."""
    from smoothppl.native.kernel import Kernel
    from smoothppl.native.moments import finite_samples, in_order

    graph = keep_logarithms(graph)
    if engine == "native":
        kernel = Kernel(graph, smoothed=eta is not None, gradient=False)
        batches = functools.partial(finite_samples, kernel, theta, seed, EVALUATION)
        return lambda indices, size: ((piece, b.values) for piece, b in batches(indices, eta, size))

    def on_arrays(indices: range) -> Array:
        traces = draws(graph.trace, seed, EVALUATION, indices)
        values: Array = evaluate(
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
    mean, squares, largest = 0.0, 0.0, np.empty(0)
    for piece, values in sample(range(count), size):
        start, done = piece.start, piece.stop
        if start == 0:  # in these units no square overflows, and nothing cancels
            centre = float(np.quantile(values, 0.5, method="lower"))
            unit = float(np.abs(values / 2 - centre / 2).max()) or 1.0
        with np.errstate(all="ignore"):
            values = (values / 2 - centre / 2) / unit
            shift = values.mean() - mean
            squares += len(values) * (values.var() + shift**2 * start / done)
            mean += shift * len(values) / done
        largest = np.append(largest, np.abs(values))
        largest = np.partition(largest, -min(_TAIL, len(largest)))[-_TAIL:]
        if progress:
            progress(done, count)
    error = 2 * math.sqrt(squares / (count - 1) / count) * unit
    if not math.isfinite(error):
        raise DomainError("the samples' spread is too large for a float", graph.nodes[-1].span)
    tail = _tail_index(np.sort(largest)[::-1]) if count >= 20 * _TAIL else 0.0
    return 2 * float(centre / 2 + mean * unit), error, tail


def _tail_index(largest: Array) -> float:
    """Hill's estimate. A rare jump looks heavy at one depth, so take the lesser of two."""
    if largest[-1] == 0:
        return 0.0
    logs = np.log(largest)
    return min(float(logs[:depth].mean() - logs[depth]) for depth in (_TAIL // 4, _TAIL - 1))


def probe_lines(graph: Graph, theta: Sequence[float], eta: float | None, seed: int) -> bool:
    """Whether quadrature finds no mean along some line on which only one sample varies.

    By Fubini's theorem an integrable program is integrable along almost every such line. This
    sees what sampling would need very many draws for, such as a small Cauchy term or a rare
    domain error, which is raised. On a large graph only the first few samples are probed.
    """
    graph = keep_logarithms(graph)
    curved = sum(node.op in ("inv", "exp", "log") for node in graph.nodes)
    guards = sum(node.op == "if" for node in graph.nodes)
    places = sorted(used_samples(graph), key=lambda j: graph.trace[j].family.finite_moments)
    if not curved:
        places = [j for j in places if not graph.trace[j].family.finite_moments]
    places = places[: _LINE_WORK // (len(graph.nodes) * (curved + guards + 5) + 1000)]
    if not places:
        return False
    traces = draws(graph.trace, seed, EVALUATION, range(_LINES))
    points = np.hstack([np.broadcast_to(theta, (_LINES, len(theta))), traces])
    for place in places:
        found = quadrature.means(_along(graph, place), points, eta, tolerance=1e-4, budget=20_000)
        for row, line_trace in found.undefined_at.items():
            trace = traces[row].tolist()
            trace[place] = line_trace[place]
            wide_value(graph, theta, trace, eta)
        if set(np.flatnonzero(np.isinf(found.error)).tolist()) - found.undefined_at.keys():
            return True
    return False


def _along(graph: Graph, place: int) -> Graph:
    """`graph` with every sample but one read from further parameters."""
    nodes = (
        node._replace(op="param", value=len(graph.params) + node.value)
        if node.op == "sample" and node.value != place
        else node
        for node in graph.nodes
    )
    others = (Param(f"s{j}") for j in range(len(graph.trace)))
    return replace(graph, nodes=tuple(nodes), params=(*graph.params, *others))
