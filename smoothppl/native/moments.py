"""Means and variances over many samples, on all cores, whose number does not change a bit."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from smoothppl.graph.array_engine import wide_sample
from smoothppl.graph.averages import Average, average
from smoothppl.graph.draws import Floats
from smoothppl.native.kernel import Batch, Kernel
from smoothppl.native.machine import cores
from smoothppl.native.memory import padded
from smoothppl.native.pieces import in_order
from smoothppl.syntax.errors import DomainError

__all__ = ["Moments", "finite_sample", "finite_samples", "in_order", "moments"]

# A piece of work gives at most about this many numbers.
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
    finite = np.isfinite(batch.values) & np.isfinite(batch.gradients).all(axis=1)
    for row in np.flatnonzero(~finite):
        found = wide_sample(kernel.graph, theta, eta, seed, stream, indices[row], kernel.gradient)
        batch.values[row], batch.gradients[row] = found[0], found[1 : 1 + kernel.free]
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
    size = min(kernel.piece, padded(_PIECE_NUMBERS // (1 + kernel.free), 64))

    def attempt(piece: range) -> Average:
        return _average_of(kernel.sample(theta, seed, stream, piece, eta))

    total: Average | None = None
    for piece, part in in_order(attempt, indices, size, threads or cores()):
        if not part.is_finite:
            # Wide arithmetic is slow, so it runs here, where Ctrl-C can stop it.
            part = _average_of(finite_sample(kernel, theta, seed, stream, piece, eta))
        total = part if total is None else total + part
    if total is None or not total.is_finite:
        raise DomainError(
            "the samples' spread is too large for a float", kernel.graph.nodes[-1].span
        )
    mean, deviation = total.mean, total.deviation
    return Moments(total.count, float(mean[0]), float(deviation[0]), mean[1:], deviation[1:])


def _average_of(batch: Batch) -> Average:
    """Of the value, and then of each partial derivative."""
    return average(np.vstack([batch.values, batch.gradients.T]))
