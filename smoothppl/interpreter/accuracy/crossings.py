"""The θ at which a guard crosses 0.

Smoothing does its harm where a guard is near 0. If a parameter moves the guard far more than the
samples do, that is a sliver of Θ, and no grid or climb would come upon it.
"""

import itertools

import numpy as np

from smoothppl.graph.draws import Floats, draws
from smoothppl.graph.execution import node_values
from smoothppl.graph.nodes import Graph
from smoothppl.graph.quadrature.structure import subgraph
from smoothppl.interpreter.accuracy.regions import SearchBox
from smoothppl.semantics.numbers import batches

_STREAM = 42
_LANES = 12  # searches for one guard, each with a trace, a start and a level of its own
_LEVELS = np.array([1.0, -1.0, 0.0])  # in units of η: the gap is often 0 at the very crossing
_PROBES = 64  # points of Θ, to see whether a guard is near 0 on much of it
_WIDE = 0.25  # a guard that is near 0 on this share of Θ needs no search
_SCAN, _ZOOM, _ZOOMS = np.linspace(0, 1, 65), np.linspace(0, 1, 17), 10
_MOST_AXES = 8
_WORK = 20_000  # nodes of all the guards that are searched, at one η


class Crossings:
    def __init__(self, graph: Graph, box: SearchBox, seed: int) -> None:
        self.graph, self.box, self.random = graph, box, np.random.default_rng(seed)
        traces = draws(graph.trace, seed, _STREAM, range(2 * _PROBES))
        self.traces = traces[:_LANES]
        thetas = np.tile(self._spread(_PROBES), (2, 1))
        with np.errstate(all="ignore"):
            values = node_values(graph, batches(), list(thetas.T), list(traces.T), None)
        guards = dict.fromkeys(node.operands[0] for node in graph.nodes if node.op == "if")
        # For each guard, its values at the same θ on two traces.
        self.pairs = {i: np.broadcast_to(values[i], len(thetas)).reshape(2, -1) for i in guards}

    def points(self, eta: float, most: int) -> list[tuple[Floats, float]]:
        """Each θ with its peak's width, as a share of the box; the narrowest guards' come first."""
        with np.errstate(all="ignore"):
            shares = {
                guard: np.mean(np.abs(a) < 2 * (eta + np.abs(a - b)))
                for guard, (a, b) in self.pairs.items()
            }
            found, work = [], 0
            for guard in sorted(shares, key=shares.__getitem__):
                if shares[guard] >= _WIDE or work > _WORK:
                    break
                graph = subgraph(self.graph, guard)
                work += len(graph.nodes) + 100
                found.append(self._of_guard(graph, eta))
        in_turn = (point for group in itertools.zip_longest(*found) for point in group if point)
        return list(itertools.islice(in_turn, max(most, 3 * len(found))))

    def _spread(self, count: int) -> Floats:
        return self.box.low + self.random.random((count, len(self.box.low))) * self.box.width

    def _of_guard(self, guard: Graph, eta: float) -> list[tuple[Floats, float]]:
        """Moves one parameter after another, until the guard is at its level."""
        used = {node.value for node in guard.nodes if node.op == "param"}
        axes = self.random.permutation([axis for axis in self.box.axes if axis in used])
        thetas, widths = self._spread(_LANES), np.full(_LANES, np.inf)
        for axis in axes[:_MOST_AXES].tolist() * min(len(axes), 2):
            if not (open_ := np.isinf(widths)).any():
                break
            nearest, width = self._along(guard, thetas, axis, eta)
            thetas[open_, axis], widths[open_] = nearest[open_], width[open_]
        return [(theta, float(w)) for theta, w in zip(thetas, widths, strict=True) if w < np.inf]

    def _along(self, guard: Graph, thetas: Floats, axis: int, eta: float) -> tuple[Floats, Floats]:
        """For each lane, where the guard is nearest to its level; and the width, if it is near."""
        lanes, levels = np.arange(_LANES), np.resize(_LEVELS, _LANES)[:, None] * eta

        def heights(xs: Floats, traces: Floats = self.traces) -> Floats:
            point = [xs if i == axis else x[:, None] for i, x in enumerate(thetas.T)]
            value = node_values(guard, batches(), point, list(traces.T[:, :, None]), None)[-1]
            return np.broadcast_to(value - levels, xs.shape)

        xs = np.tile(self.box.low[axis] + self.box.width[axis] * _SCAN, (_LANES, 1))
        for _ in range(_ZOOMS):
            g = heights(xs)
            crosses = np.pad(g[:, :-1] * g[:, 1:] <= 0, ((0, 0), (0, 1)))
            # Any one of the crossings, so that the lanes share them out; or else the nearest miss.
            score = np.where(crosses, -1 - self.random.random(g.shape), np.abs(g))
            at = np.nan_to_num(score, nan=np.inf).argmin(axis=1)
            nearest, miss = xs[lanes, at], np.abs(g[lanes, at])
            low, high = (xs[lanes, np.clip(at + i, 0, xs.shape[1] - 1)] for i in (-1, 1))
            xs = low[:, None] + (high - low)[:, None] * _ZOOM
        # The peak ends where the guard has moved by more than η and the samples move it.
        on_another_trace = heights(nearest[:, None], np.roll(self.traces, 1, axis=0))[:, 0]
        reach = eta + np.nan_to_num(np.abs(np.abs(on_another_trace) - miss))
        steps = 4.0 ** -np.arange(1, 22)
        inside = (
            np.abs(heights(nearest[:, None] + self.box.width[axis] * steps)) < 3 * reach[:, None]
        )
        width = np.where(inside, steps, steps[-1]).max(axis=1)
        return nearest, np.where(miss < 3 * reach, width, np.inf)
