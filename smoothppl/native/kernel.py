"""A graph as machine code: its values and gradients, on given traces or on drawn samples."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from smoothppl.graph.draws import Floats, with_logarithms
from smoothppl.graph.nodes import Graph
from smoothppl.graph.stable.stable_forms import stable_graph
from smoothppl.native import drivers
from smoothppl.native.assembly import assemble
from smoothppl.native.ir import LANES
from smoothppl.native.machine import cores
from smoothppl.native.memory import SLOT, THETA, WORD, Header, padded
from smoothppl.native.pieces import in_order

__all__ = ["Batch", "Kernel"]

_NO_SCRIPT = np.zeros(2, dtype=np.uint32)

# A piece of samples takes about this many operations: some milliseconds, so that Ctrl-C is answered
# between pieces. Their size depends on the graph alone.
_PIECE_WORK = 2**24


class Batch(NamedTuple):
    """`values` has shape (samples,), and `gradients` (samples, free), with respect to θ."""

    values: Floats
    gradients: Floats


class _Samples(NamedTuple):
    """Those numbered `indices` in a stream, unless `blocks` holds them: (block, draw, lane)."""

    indices: range
    seed: int = 0
    stream: int = 0
    blocks: Floats | None = None


class Kernel:
    """`graph`, compiled in its stable form. Threads may share a kernel.

    `theta` follows `graph.params`. The gradient is in the first `free` of them: by default all, and
    none without `gradient`. `eta` is a number for a smoothed kernel and None for an exact one. A
    result is NaN or infinite where the program is undefined or an intermediate leaves the range of
    floats: `moments.finite_sample` tells which. `piece` is a number of samples that takes some
    milliseconds, or the fewest that make sense.
    """

    def __init__(
        self, graph: Graph, *, smoothed: bool, gradient: bool, free: int | None = None
    ) -> None:
        self.graph = graph
        self.smoothed = smoothed
        self.gradient = gradient
        self.free = (len(graph.params) if free is None else free) if gradient else 0
        stable = stable_graph(graph, smoothed)
        self._trace = stable.trace
        self._assembly = assemble(stable, smoothed, "gradient" if gradient else "value", self.free)
        self._driver = drivers.evaluation()
        # Each piece repeats the work that needs no draws, which must stay a small part.
        self.piece = padded(max(_PIECE_WORK, 16 * self._assembly.batch_work) // self._assembly.work)

    def evaluate(self, theta: ArrayLike, traces: ArrayLike, eta: float | None = None) -> Batch:
        """The results on `traces`, of shape (samples, len(graph.trace))."""
        return self._each(theta, eta, self._given(traces))

    def sample(
        self, theta: ArrayLike, seed: int, stream: int, indices: range, eta: float | None = None
    ) -> Batch:
        """The results on `draws(graph.trace, seed, stream, indices)`, for consecutive `indices`."""
        return self._each(theta, eta, _drawn(indices, seed, stream))

    def summed(
        self,
        traces: ArrayLike | None = None,
        *,
        seed: int = 0,
        stream: int = 0,
        indices: range = range(0),
    ) -> Callable[[ArrayLike, float | None], Floats]:
        """From θ and η to the sums of the values and of each partial derivative, on fixed samples.

        They are `traces`, or else are drawn as in `sample`. A large call uses all cores, and gives
        the same bits on any number of them.
        """
        samples = _drawn(indices, seed, stream) if traces is None else self._given(traces)
        assembly, spare = self._assembly, list[Floats]()
        # Loops that are long enough share out their own rows.
        threads = 1 if assembly.threads > 1 else cores()

        def sums(theta: ArrayLike, eta: float | None) -> Floats:
            def of_piece(piece: range) -> Floats:
                table = np.zeros((len(assembly.results), LANES))
                try:
                    memory = spare.pop()
                except IndexError:
                    memory = assembly.memory(seed, stream)
                self._place(memory, theta, eta)
                with assembly.running(memory), np.errstate(all="ignore"):
                    self._run(memory, samples, piece, table, summing=True)
                    total: Floats = table.sum(axis=1)
                spare.append(memory)
                return total

            pieces = in_order(of_piece, range(len(samples.indices)), self.piece, threads)
            with np.errstate(all="ignore"):
                return sum((part for _, part in pieces), np.zeros(len(assembly.results)))

        return sums

    def _given(self, traces: ArrayLike) -> _Samples:
        rows, length = np.asarray(traces, dtype=np.float64), len(self.graph.trace)
        if rows.ndim != 2 or rows.shape[1] != length:
            raise ValueError(f"traces must have shape (samples, {length}), not {rows.shape}")
        whole = np.ones((padded(len(rows)), length))
        whole[: len(rows)] = with_logarithms(self._trace, rows)
        blocks = whole.reshape(len(whole) // LANES, LANES, length).transpose(0, 2, 1).copy()
        return _Samples(range(len(rows)), blocks=blocks)

    def _place(self, memory: Floats, theta: ArrayLike, eta: float | None) -> None:
        point = np.asarray(theta, dtype=np.float64)
        if point.shape != (len(self.graph.params),):
            raise ValueError(f"theta must have {len(self.graph.params)} elements, not {point.size}")
        if (eta is None) == self.smoothed:
            raise ValueError("a smoothed kernel needs an eta, and an exact one takes none")
        memory[THETA // WORD :][: len(point)] = point
        memory[Header.ETA // WORD] = eta or 0.0

    def _each(self, theta: ArrayLike, eta: float | None, samples: _Samples) -> Batch:
        assembly, count = self._assembly, len(samples.indices)
        memory = assembly.memory(samples.seed, samples.stream)
        self._place(memory, theta, eta)
        table = np.empty((len(assembly.results), padded(count)))
        with assembly.running(memory):
            for start in range(0, count, self.piece):
                piece = range(start, min(start + self.piece, count))
                self._run(memory, samples, piece, table[:, start:], summing=False)
        return Batch(table[0, :count], table[1:, :count].T)

    def _run(
        self, memory: Floats, samples: _Samples, piece: range, table: Floats, summing: bool
    ) -> None:
        assembly, blocks = self._assembly, samples.blocks
        arguments = drivers.EvaluationArguments(
            memory=memory,
            per_batch=assembly.per_batch,
            drawing=assembly.drawing if blocks is None else _NO_SCRIPT,
            per_block=assembly.per_block,
            results=assembly.results,
            traces=0 if blocks is None else blocks[piece.start // LANES :],
            table=table,
            columns=len(table),
            samples=assembly.samples,
            given=0 if blocks is None else SLOT * len(self.graph.trace),
            first=samples.indices.start + piece.start,
            length=len(piece),
            stride=table.strides[0],
            summing=summing,
        )
        assembly.call(self._driver, arguments, len(piece))


def _drawn(indices: range, seed: int, stream: int) -> _Samples:
    if indices.step != 1 or indices.start < 0:
        raise ValueError(f"samples must be consecutive and numbered from 0, unlike {indices}")
    return _Samples(indices, seed, stream)
