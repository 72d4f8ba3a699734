"""A program over the space of its samples, with a blur around each place where it changes fast.

A jump inside a small ball cannot be seen from outside. So each node gets a blur: how far it might
be from its value if guards could be crossed, and narrow peaks climbed, from some distance away.
The blur of the result falls off smoothly with that distance, and so shows the way.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from smoothppl.graph.balls.arithmetic import through_product
from smoothppl.graph.draws import ARRAY_MATHS, Floats, draws, positions_of
from smoothppl.graph.execution import node_values
from smoothppl.graph.nodes import Graph
from smoothppl.graph.quadrature.structure import used_samples
from smoothppl.graph.stable.logarithms import keep_logarithms
from smoothppl.semantics.numbers import batches

_PILOT_STREAM = 40
_NARROW = 10.0  # an `exp` whose argument is usually this far below 0 is a narrow peak
_STEEPEST = 20.0  # the most blur that an exponent passes on
_FEW_LEVELS = 40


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
        # The usual size of each guard, and of each narrow peak's exponent. A guard that is flat
        # between the jumps of other guards has none: it is felt only through their blur.
        self._sizes: dict[int, float] = {}
        for op, operands, _, _ in self.graph.nodes:
            if op in ("if", "exp") and np.ndim(first := values[operands[0]]):
                usual = np.median(np.nan_to_num(np.abs(first) if op == "if" else -first))
                is_flat = len(np.unique(first)) < _FEW_LEVELS
                if not is_flat and (op == "if" or usual > _NARROW):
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

    def blur(self, values: list[Any], width: float) -> Any:
        """Of the result, if each guard is felt from `width` times its usual size."""
        blurs: dict[int, Any] = {}
        for index, (op, operands, _, _) in enumerate(self.graph.nodes):
            size = self._sizes.get(operands[0]) if op in ("if", "exp") else None
            if not size and blurs.keys().isdisjoint(operands):
                continue
            (x, *others), (dx, *rest) = (
                [values[i] for i in operands],
                [blurs.get(i, 0.0) for i in operands],
            )
            if op == "if":
                nearness = (
                    np.exp(-np.abs(x) / (size * width)) if size else np.fmin(dx / np.abs(x), 1)
                )
                taken, other = np.where(x < 0, rest[0], rest[1]), np.where(x < 0, rest[1], rest[0])
                jump = np.abs(others[0] - others[1]) + other
                jump = np.where(jump < np.inf, jump, 1 + np.abs(values[index]))
                blurs[index] = np.fmax(taken, nearness * jump)
            elif op == "mul":
                blurs[index] = through_product(np.abs(x), dx, np.abs(others[0]), rest[0])
            elif op == "exp":
                flattened = np.fmax(x, x / (size * width)) if size and size * width > 1 else x
                blurs[index] = np.exp(flattened + np.fmin(dx, _STEEPEST)) - values[index]
            elif op in ("inv", "log"):
                share = np.fmin(dx / np.abs(x), 1)
                blurs[index] = share * np.abs(values[index]) if op == "inv" else share
            else:
                blurs[index] = dx + sum(rest)
        found = blurs.get(self.graph.output, 0.0)
        return np.where(found < np.inf, found, 0.0)
