"""A program over the space of its samples, as it is and softened so that it can be climbed.

A jump inside a small ball cannot be seen from outside. With a wide sigmoid in the place of each
guard, and each narrow `exp` flattened, it can be seen from everywhere.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from smoothppl.graph.draws import ARRAY_MATHS, Floats, draws, positions_of
from smoothppl.graph.execution import node_values
from smoothppl.graph.logarithms import keep_logarithms
from smoothppl.graph.nodes import Graph
from smoothppl.graph.quadrature.structure import used_samples
from smoothppl.semantics.numbers import batches

_PILOT_STREAM = 40
_NARROW = -10.0  # an `exp` whose argument is usually below this is a narrow peak


class Landscape:
    """A point has a coordinate for each sample that is used: its logarithm if it is positive, its
    arsinh if it has heavy tails, and else the sample itself. Points are the rows of an array.
    """

    def __init__(
        self, graph: Graph, theta: Sequence[float], eta: float | None, seed: int, size: int
    ) -> None:
        self.graph, self.theta, self.eta, self.seed = keep_logarithms(graph), theta, eta, seed
        self.places = used_samples(graph)
        self.distributions = [graph.trace[place] for place in self.places]
        self._positive = np.array([d.family.lowest == 0 for d in self.distributions])
        self._heavy = np.array([not d.family.finite_moments for d in self.distributions])
        self._heavy &= ~self._positive
        self.pilot = self.drawn(_PILOT_STREAM, size)
        values = self.values(self.pilot)
        results = np.broadcast_to(values[-1], size)
        results = results[np.isfinite(results)] if np.isfinite(results).any() else np.zeros(1)
        self.centre = float(np.quantile(results, 0.5, method="lower"))
        self.deviation = float(np.hypot.reduce(results - self.centre) / len(results) ** 0.5)
        # The usual size of each guard, and of each narrow peak's exponent.
        self._sizes: dict[int, float] = {}
        for op, operands, _, _ in self.graph.nodes:
            if op in ("if", "exp") and np.ndim(first := values[operands[0]]):
                usual = np.median(np.nan_to_num(np.abs(first) if op == "if" else -first))
                if op == "if" or usual > -_NARROW:
                    self._sizes[operands[0]] = float(usual) or 1.0

    def drawn(self, stream: int, count: int) -> Floats:
        s = draws(self.distributions, self.seed, stream, range(count))
        return np.where(self._positive, np.log(s), np.where(self._heavy, np.arcsinh(s), s))

    def samples(self, points: Floats) -> Floats:
        s = points.copy()
        s[:, self._positive] = np.exp(points[:, self._positive])
        s[:, self._heavy] = np.sinh(points[:, self._heavy])
        return s

    def trace(self, points: Floats) -> list[Floats]:
        by_place, unread = dict(zip(self.places, self.samples(points).T, strict=True)), points[:, 0]
        return [by_place.get(place, unread) for place in range(len(self.graph.trace))]

    def log_density(self, points: Floats) -> Floats:
        s = self.samples(points)
        total = points[:, self._positive].sum(1) + np.log(np.cosh(points[:, self._heavy])).sum(1)
        for d, columns in positions_of(self.distributions).items():
            total += d.family.log_density(ARRAY_MATHS, s[:, columns], d.shape or 0.0).sum(1)
        return np.where(np.isfinite(total), total, -np.inf)

    def values(self, points: Floats) -> list[Any]:
        """Of every node."""
        theta = list(np.array(self.theta))
        return node_values(self.graph, batches(), theta, self.trace(points), self.eta)

    def softened(self, values: list[Any], width: float) -> Any:
        """The result with every guard blurred over `width` times its usual size."""
        soft, nodes = list(values), self.graph.nodes

        def chance_below(guard: int, size: float, depth: int = 4) -> Any:
            if nodes[guard].op == "if" and depth and nodes[guard].operands[0] in self._sizes:
                inner, m, n = nodes[guard].operands  # its branches may be flat, and show no way
                weight = chance_below(inner, self._sizes[inner], depth - 1)
                below, otherwise = (chance_below(i, size, depth - 1) for i in (m, n))
                return weight * below + (1 - weight) * otherwise
            blur = (self.eta or 0.0) + (width * size if np.ndim(values[guard]) else 0.0)
            chance = 1 / (1 + np.exp(values[guard] / blur))
            return np.where(np.isnan(chance), 0.0, chance)

        for index, (op, operands, _, _) in enumerate(nodes):
            size = self._sizes.get(operands[0]) if operands else None
            if op == "if":
                weight = chance_below(operands[0], size or 1.0)
                m, n = (np.where(np.isfinite(soft[i]), soft[i], 0.0) for i in operands[1:])
                soft[index] = weight * m + (1 - weight) * n
            elif op == "exp" and size and size * width > 1:
                x = soft[operands[0]]
                soft[index] = np.exp(np.maximum(x, x / (size * width)))
            elif any(soft[i] is not values[i] for i in operands):
                soft[index] = batches().apply(op, [soft[i] for i in operands])
        return np.where(np.isfinite(soft[-1]), soft[-1], values[-1])
