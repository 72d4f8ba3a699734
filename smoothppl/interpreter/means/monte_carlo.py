"""The mean of a graph by sampling, and the signs that its standard error cannot be trusted."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from smoothppl.graph import array_engine
from smoothppl.graph.averages import Average, average
from smoothppl.graph.draws import EVALUATION, Floats, draws
from smoothppl.graph.execution import node_values
from smoothppl.graph.nodes import Graph
from smoothppl.graph.stable.stable_forms import stable_graph
from smoothppl.interpreter.means.fixed_draws import work_of
from smoothppl.syntax.errors import DomainError

ENGINES = ("native", "autograd")

# From the samples' numbers and a size to each piece of that size, with its values.
Sampler = Callable[[range, int], Iterator[tuple[range, Floats]]]

# Work is counted in evaluations of one node, in one row.
_PIECE_WORK = 2**23  # at a time: bounds the memory, and the wait for Ctrl-C
_PROBE_WORK, _PROBES = 2e6, 2048  # for the rounding error, and the most samples that it takes
_PRECISE_WORK = 1.5e6  # in mpmath: some seconds
_TAIL = 200  # how many of the largest deviations show the shape of the tail


def sampler(
    graph: Graph, theta: Sequence[float], eta: float | None, seed: int, engine: str
) -> Sampler:
    """Both engines make the same draws. A sample without a finite value is a located error."""
    if engine == "native":
        from smoothppl.native.kernel import Kernel
        from smoothppl.native.moments import finite_samples

        kernel = Kernel(graph, smoothed=eta is not None, gradient=False)
        batches = functools.partial(finite_samples, kernel, theta, seed, EVALUATION)
        return lambda indices, size: ((piece, b.values) for piece, b in batches(indices, eta, size))

    def on_arrays(piece: range) -> Floats:
        return array_engine.sample(graph, theta, eta, seed, EVALUATION, piece, gradient=False)[:, 0]

    return _piece_by_piece(on_arrays)


def precise_samples(graph: Graph) -> int:
    """How many `precise_sampler` can afford."""
    return 0 if graph.loops else int(_PRECISE_WORK / len(graph.nodes))


def precise_sampler(
    graph: Graph, theta: Sequence[float], eta: float | None, seed: int, digits: int
) -> Sampler:
    """The same draws, with the program computed in mpmath."""
    from smoothppl.graph.quadrature.wide import evaluate

    stable = stable_graph(graph, eta is not None)

    def precisely(piece: range) -> Floats:
        points = [np.broadcast_to(x, len(piece)) for x in theta]
        trace = list(draws(stable.trace, seed, EVALUATION, piece).T)
        values: Floats = evaluate(_result(stable, eta), points, trace, len(piece), digits=digits)[0]
        for row in np.flatnonzero(~np.isfinite(values)):
            given = graph, theta, eta, seed, EVALUATION, piece[row]
            (values[row],) = array_engine.wide_sample(*given, gradient=False)
        return values

    return lambda indices, size: _piece_by_piece(precisely)(indices, min(size, 2048))


def _piece_by_piece(work: Callable[[range], Floats]) -> Sampler:
    def sample(indices: range, size: int) -> Iterator[tuple[range, Floats]]:
        pieces = (indices[start : start + size] for start in range(0, len(indices), size))
        return ((piece, work(piece)) for piece in pieces)

    return sample


def _result(graph: Graph, eta: float | None) -> Callable[..., list[Any]]:
    return lambda numbers, theta, trace: node_values(graph, numbers, theta, trace, eta)[-1:]


def rounding_error(
    graph: Graph, theta: Sequence[float], eta: float | None, seed: int
) -> tuple[float, Sequence[list[float]]]:
    """The mean bound on the rounding error of the first samples, and the worst of their traces."""
    from smoothppl.graph.balls.arrays import array_balls, rolled_value
    from smoothppl.graph.quadrature.noise import with_noise
    from smoothppl.graph.quadrature.wide import evaluate

    stable = stable_graph(graph, eta is not None)
    indices = range(min(max(int(_PROBE_WORK / work_of(graph)), 1), _PROBES))
    traces = draws(stable.trace, seed, EVALUATION, indices[:4] if graph.loops else indices)
    with np.errstate(all="ignore"):
        if graph.loops:
            balls = array_balls()
            point, *drawn = ([balls.constant(x) for x in xs] for xs in (theta, *traces))
            found = (rolled_value(stable, balls, balls, point, trace, eta) for trace in drawn)
            values, errors = np.array([(ball.centre, ball.radius) for ball in found]).T
        else:
            points = [np.broadcast_to(x, len(traces)) for x in theta]
            integrand = with_noise(_result(stable, eta))
            values, errors = evaluate(integrand, points, list(traces.T), len(traces))
        # The engines deal with a value that is not finite by themselves.
        errors = np.where(np.isfinite(values), np.where(np.isnan(errors), np.inf, errors), 0.0)
        worst = draws(graph.trace, seed, EVALUATION, np.argsort(-errors)[:3])
        return float(errors.mean()), worst.tolist()


def summary(
    graph: Graph, sample: Sampler, count: int, progress: Callable[[int, int], None] | None
) -> tuple[float, float, float]:
    """The mean of `count` samples, its standard error, and the index of their tail.

    A tail index k means that large deviations x have a probability like x^(−1/k): the variance
    is infinite from 1/2 up, and the mean from 1. It is 0 where the samples cannot tell.
    """
    size = _PIECE_WORK // work_of(graph)
    size = min(max(size, 16 if graph.loops else 256), 2**17)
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
