"""A graph's values and gradients on one set of draws, again and again, on either engine."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from smoothppl.graph.array_engine import on_arrays
from smoothppl.graph.draws import Floats, draws
from smoothppl.graph.nodes import Graph
from smoothppl.native.machine import cores
from smoothppl.native.pieces import in_order
from smoothppl.syntax.distributions import Distribution, Method

__all__ = ["DrawSet", "GraphEvaluator", "balanced", "work_of"]

_DRAW_WORK = 8  # a draw costs about as much as this many nodes
_PIECE_WORK = 2**25  # between two chances to answer Ctrl-C
_PIECE_NUMBERS = 2**20  # held in memory at once
_BALANCED_NUMBERS = 2**21
_WHITENED_DRAWS = 400


def work_of(graph: Graph) -> int:
    """The cost of one sample, counted in nodes. Budgets use it, so that a seed repeats."""
    in_loops = sum(loop.rows * len(loop.body) for loop in graph.loops.values())
    return len(graph.nodes) + in_loops + _DRAW_WORK * len(graph.trace)


@dataclass(frozen=True, eq=False)
class DrawSet:
    """The samples `indices` of a stream, or the rows of `traces` if it has them."""

    seed: int
    stream: int
    indices: range
    traces: Floats | None = None

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, part: slice) -> "DrawSet":
        traces = None if self.traces is None else self.traces[part]
        return DrawSet(self.seed, self.stream, self.indices[part], traces)

    def written_out(self, trace: Sequence[Distribution]) -> Floats:
        if self.traces is not None:
            return self.traces
        return draws(trace, self.seed, self.stream, self.indices)


def balanced(trace: Sequence[Distribution], seed: int, stream: int, count: int) -> DrawSet:
    """An even `count` of samples whose average errs less than that of independent ones.

    Each symmetric draw comes with its negative, and the normal ones are rescaled to have exactly
    the covariance of their distribution. So the mean of a quadratic in them is exact. The draws
    are left independent if there are too many to keep, or none is symmetric.
    """
    is_normal = np.array([each.family.sampler is Method.BOX_MULLER for each in trace], np.bool_)
    symmetric = np.array([each.family.lowest < 0 for each in trace], np.bool_)
    others = [each for each, normal in zip(trace, is_normal, strict=True) if not normal]
    underflows = any(each.shape and each.shape < 0.5 for each in others)  # once written out
    is_large = count * (len(trace) + 3 * len(others)) > _BALANCED_NUMBERS
    if is_large or underflows or not symmetric.any():
        return DrawSet(seed, stream, range(count))
    half, normals = count // 2, int(is_normal.sum())
    z = np.random.default_rng([seed, stream]).standard_normal((half, normals))
    if 0 < normals <= min(half / 1.5, _WHITENED_DRAWS):
        z = z @ np.linalg.inv(np.linalg.cholesky(z.T @ z / half)).T
    else:
        z /= np.sqrt((z * z).mean(axis=0))
    traces = np.empty((count, len(trace)))
    traces[:, ~is_normal] = draws(others, seed, stream, range(count))
    traces[::2, is_normal] = z
    traces[1::2, symmetric] = -traces[::2, symmetric]
    return DrawSet(seed, stream, range(count), traces)


class GraphEvaluator:
    """`graph`, compiled once, with the gradient in its first `free` parameters.

    Results are left NaN or infinite where the program is undefined or leaves the floats.
    """

    def __init__(self, graph: Graph, engine: str, eta: float | None, free: int) -> None:
        self.graph, self.eta, self.free = graph, eta, free
        self.work = work_of(graph)
        self.kernel = None
        if engine == "native":
            from smoothppl.native.kernel import Kernel

            self.kernel = Kernel(graph, smoothed=eta is not None, gradient=free > 0, free=free)

    def pieces(self, theta: Floats, sample: DrawSet) -> Iterator[Floats]:
        """For each piece of the sample: a row of values, and one for each partial derivative."""
        numbers = 1 + self.free if self.kernel else len(self.graph.nodes) // 4 + 1
        size = 16 * max(1, min(_PIECE_WORK // self.work, _PIECE_NUMBERS // numbers) // 16)
        threads = cores() if self.kernel and not self.graph.loops else 1  # loops share out rows
        if threads > 1 and len(sample) * self.work > _PIECE_WORK // 8:  # a piece for each core
            size = min(size, 16 * -(-len(sample) // (16 * threads)))

        def of_piece(piece: range) -> Floats:
            return self._table(theta, sample[piece.start : piece.stop])

        return (table for _, table in in_order(of_piece, range(len(sample)), size, threads))

    def table(self, theta: Floats, sample: DrawSet) -> Floats:
        return np.concatenate(list(self.pieces(theta, sample)), axis=1)

    def mean_on(self, sample: DrawSet) -> Callable[[Floats], Floats]:
        """From θ to the mean value, followed by the mean gradient."""
        count = len(sample)
        if self.kernel is None:
            kept = replace(sample, traces=sample.written_out(self.graph.trace))
            return lambda theta: (
                np.sum([x.sum(axis=1) for x in self.pieces(theta, kept)], 0) / count
            )
        sums = self.kernel.summed(
            sample.traces, seed=sample.seed, stream=sample.stream, indices=sample.indices
        )
        return lambda theta: sums(theta, self.eta) / count

    def _table(self, theta: Floats, sample: DrawSet) -> Floats:
        if self.kernel is None:
            traces = sample.written_out(self.graph.trace)
            return on_arrays(self.graph, theta, traces, self.eta, self.free > 0).T[: 1 + self.free]
        if sample.traces is None:
            batch = self.kernel.sample(theta, sample.seed, sample.stream, sample.indices, self.eta)
        else:
            batch = self.kernel.evaluate(theta, sample.traces, self.eta)
        return np.vstack([batch.values, batch.gradients.T])
