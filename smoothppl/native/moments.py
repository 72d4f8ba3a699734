"""Means and variances over many samples, on all cores, whose number does not change a bit."""

import functools
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from smoothppl.graph.averages import Average, average
from smoothppl.graph.draws import Floats, draws
from smoothppl.graph.execution import wide_gradient, wide_value
from smoothppl.native.kernel import Batch, Kernel
from smoothppl.native.machine import cores
from smoothppl.syntax.errors import DomainError

__all__ = ["Moments", "finite_sample", "finite_samples", "in_order", "moments"]

T = TypeVar("T")

# A piece of work has about this many nodes times samples: some milliseconds, so that Ctrl-C is
# answered. It depends on the graph alone, and pieces are merged in order.
_PIECE_WORK = 2**24
_PIECE_NUMBERS = 2**16


@dataclass(frozen=True, eq=False)
class Moments:
    """Of `count` samples. A deviation is one sample's standard deviation (divisor count − 1).

    The two arrays have an element for each parameter, or none if the kernel has no gradient.
    """

    count: int
    mean: float
    deviation: float
    gradient_mean: Floats
    gradient_deviation: Floats

    @property
    def error(self) -> float:
        """The standard error of `mean`."""
        return float(self.deviation / self.count**0.5)


def finite_sample(
    kernel: Kernel, theta: ArrayLike, seed: int, stream: int, indices: range, eta: float | None
) -> Batch:
    """`kernel.sample`, with each result that is not finite worked out again in wide arithmetic.

    Raises the located `DomainError` of the first sample that has no finite result.
    """
    batch = kernel.sample(theta, seed, stream, indices, eta)
    return _mended(batch, kernel, theta, seed, stream, indices, eta)


def finite_samples(
    kernel: Kernel,
    theta: ArrayLike,
    seed: int,
    stream: int,
    indices: range,
    eta: float | None,
    size: int,
) -> Iterator[tuple[range, Batch]]:
    """Each piece of `size` samples with its `finite_sample`, in order, with a thread to a core."""
    attempt = functools.partial(kernel.sample, theta, seed, stream, eta=eta)
    for piece, batch in in_order(attempt, indices, size, cores()):
        yield piece, _mended(batch, kernel, theta, seed, stream, piece, eta)


def _mended(
    batch: Batch,
    kernel: Kernel,
    theta: ArrayLike,
    seed: int,
    stream: int,
    indices: range,
    eta: float | None,
) -> Batch:
    graph, point = kernel.graph, np.asarray(theta, dtype=np.float64).tolist()
    finite = np.isfinite(batch.values) & np.isfinite(batch.gradients).all(axis=1)
    for row in np.flatnonzero(~finite):
        trace = draws(graph.trace, seed, stream, [indices[row]])[0].tolist()
        batch.values[row] = wide_value(graph, point, trace, eta)
        if kernel.gradient:
            batch.gradients[row] = wide_gradient(graph, point, trace, eta)
    return batch


def moments(
    kernel: Kernel,
    theta: ArrayLike,
    seed: int,
    stream: int,
    indices: range,
    eta: float | None = None,
    *,
    threads: int | None = None,
) -> Moments:
    """The moments of `finite_sample`, in bounded memory; by default with a thread to a core."""
    if not indices:
        raise ValueError("moments need at least one sample")
    graph = kernel.graph
    columns = 1 + len(graph.params) * kernel.gradient
    size = min(_PIECE_WORK // (len(graph.nodes) + 8 * len(graph.trace)), _PIECE_NUMBERS // columns)
    size = max(64, size - size % 64)

    def attempt(piece: range) -> Average:
        return _average_of(kernel.sample(theta, seed, stream, piece, eta))

    total: Average | None = None
    for piece, part in in_order(attempt, indices, size, threads or cores()):
        if not part.is_finite:
            # Wide arithmetic is slow, so it runs here, where Ctrl-C can stop it.
            part = _average_of(finite_sample(kernel, theta, seed, stream, piece, eta))
        total = part if total is None else total + part
    if total is None or not total.is_finite:
        raise DomainError("the samples' spread is too large for a float", graph.nodes[-1].span)
    mean, deviation = total.mean, total.deviation
    return Moments(total.count, float(mean[0]), float(deviation[0]), mean[1:], deviation[1:])


def _average_of(batch: Batch) -> Average:
    """Of the value, and then of each partial derivative."""
    return average(np.vstack([batch.values, batch.gradients.T]))


def in_order(
    work: Callable[[range], T], indices: range, size: int, threads: int
) -> Iterator[tuple[range, T]]:
    """Each piece of `size` indices, with what `work` gives for it."""
    pieces = (indices[start : start + size] for start in range(0, len(indices), size))
    if threads == 1 or len(indices) <= size:
        yield from ((piece, work(piece)) for piece in pieces)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    pending: deque[tuple[range, Future[T]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for piece in pieces:
            pending.append((piece, pool.submit(work, piece)))
            if len(pending) > 2 * threads:
                oldest, future = pending.popleft()
                yield oldest, future.result()
        yield from ((piece, future.result()) for piece, future in pending)
