"""A graph as machine code: its values and gradients, on given traces or on drawn samples."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from smoothppl.graph.evaluation import node_values
from smoothppl.graph.nodes import Graph
from smoothppl.native.draws import Floats, draws
from smoothppl.semantics.numbers import batches

__all__ = ["Batch", "Kernel"]


class Batch(NamedTuple):
    """`values` has shape (samples,), and `gradients` (samples, parameters), with respect to θ.

    A kernel compiled without gradient gives `gradients` of shape (samples, 0).
    """

    values: Floats
    gradients: Floats


class Kernel:
    """`graph`, compiled as it stands; apply `graph.logarithms.keep_logarithms` to it first.

    `theta` follows `graph.params`. `eta` is a number for a smoothed kernel and None for an exact
    one. A result is NaN or infinite where the program is undefined or an intermediate leaves the
    range of floats: `graph.evaluation.wide_value` tells which. Threads may share a kernel.
    """

    def __init__(self, graph: Graph, *, smoothed: bool, gradient: bool) -> None:
        self.graph = graph
        self.smoothed = smoothed
        self.gradient = gradient

    def evaluate(self, theta: ArrayLike, traces: ArrayLike, eta: float | None = None) -> Batch:
        """The results on `traces`, of shape (samples, len(graph.trace))."""
        from smoothppl.semantics.differentiation import value_and_gradient

        rows = np.asarray(traces, dtype=np.float64)
        point = [np.full(len(rows), x) for x in np.asarray(theta, dtype=np.float64)]
        with np.errstate(all="ignore"):
            if self.gradient:
                value, slopes = value_and_gradient(
                    lambda n, p: node_values(self.graph, n, p, list(rows.T), eta)[-1],
                    batches(),
                    point,
                )
            else:
                value, slopes = node_values(self.graph, batches(), point, list(rows.T), eta)[-1], []
        return Batch(value + np.zeros(len(rows)), np.array(slopes).reshape(-1, len(rows)).T)

    def sample(
        self, theta: ArrayLike, seed: int, stream: int, indices: range, eta: float | None = None
    ) -> Batch:
        """The results on `draws(graph.trace, seed, stream, indices)`, for consecutive `indices`."""
        return self.evaluate(theta, draws(self.graph.trace, seed, stream, indices), eta)
