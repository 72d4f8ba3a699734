"""A graph as machine code: its values and gradients, on given traces or on drawn samples."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from smoothppl.graph.draws import Floats
from smoothppl.graph.nodes import Graph
from smoothppl.native import drivers
from smoothppl.native.assembly import assemble
from smoothppl.native.ir import LANES
from smoothppl.native.memory import SLOT, THETA, WORD, Header, padded

__all__ = ["Batch", "Kernel"]

_NO_SCRIPT = np.zeros(2, dtype=np.uint32)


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
    range of floats: `graph.execution.wide_value` tells which. Threads may share a kernel.
    """

    def __init__(self, graph: Graph, *, smoothed: bool, gradient: bool) -> None:
        self.graph = graph
        self.smoothed = smoothed
        self.gradient = gradient
        self._assembly = assemble(graph, smoothed, "gradient" if gradient else "value")
        self._driver = drivers.evaluation()

    def evaluate(self, theta: ArrayLike, traces: ArrayLike, eta: float | None = None) -> Batch:
        """The results on `traces`, of shape (samples, len(graph.trace))."""
        rows, length = np.asarray(traces, dtype=np.float64), len(self.graph.trace)
        if rows.ndim != 2 or rows.shape[1] != length:
            raise ValueError(f"traces must have shape (samples, {length}), not {rows.shape}")
        whole = np.ones((padded(len(rows)), length))
        whole[: len(rows)] = rows
        blocks = whole.reshape(len(whole) // LANES, LANES, length).transpose(0, 2, 1).copy()
        return self._run(self._assembly.memory(), theta, eta, range(len(rows)), blocks)

    def sample(
        self, theta: ArrayLike, seed: int, stream: int, indices: range, eta: float | None = None
    ) -> Batch:
        """The results on `draws(graph.trace, seed, stream, indices)`, for consecutive `indices`."""
        if indices.step != 1 or indices.start < 0:
            raise ValueError(f"samples must be consecutive and numbered from 0, unlike {indices}")
        return self._run(self._assembly.memory(seed, stream), theta, eta, indices, None)

    def _run(
        self,
        memory: Floats,
        theta: ArrayLike,
        eta: float | None,
        indices: range,
        blocks: Floats | None,
    ) -> Batch:
        assembly, point = self._assembly, np.asarray(theta, dtype=np.float64)
        if point.shape != (len(self.graph.params),):
            raise ValueError(f"theta must have {len(self.graph.params)} elements, not {point.size}")
        if (eta is None) == self.smoothed:
            raise ValueError("a smoothed kernel needs an eta, and an exact one takes none")
        memory[THETA // WORD :][: len(point)] = point
        memory[Header.ETA // WORD] = eta or 0.0
        table = np.empty((len(assembly.results), padded(len(indices))))
        self._driver(
            drivers.EvaluationArguments(
                memory=memory,
                per_batch=assembly.per_batch,
                drawing=assembly.drawing if blocks is None else _NO_SCRIPT,
                per_block=assembly.per_block,
                results=assembly.results,
                traces=0 if blocks is None else blocks,
                table=table,
                columns=len(table),
                samples=assembly.samples,
                given=0 if blocks is None else SLOT * len(self.graph.trace),
                first=indices.start,
                length=table.shape[1],
            )
        )
        return Batch(table[0, : len(indices)], table[1:, : len(indices)].T)
