"""The value of every node of a graph at many points: in floats, and in intervals to make sure."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from smoothppl.graph.draws import Floats
from smoothppl.graph.nodes import Graph
from smoothppl.properties.claims.analysis.tangles import Tangle
from smoothppl.properties.claims.analysis.watching import enclosures
from smoothppl.semantics.conditionals import blend
from smoothppl.semantics.numbers import Arithmetic, batches

POINTS = 200
_SPECIAL = (0.0, 1.0, -1.0, 2.0, -2.0, 0.5)  # where a generated factor may vanish


def every_value(
    graph: Graph,
    numbers: Arithmetic[Any],
    theta: Sequence[Any],
    trace: Sequence[Any],
    eta: Any = None,
    branches: Any = None,
) -> list[Any]:
    """With `branches`, the `if` at node i has `branches[i]` in place of its guard."""
    conditional = numbers.select if eta is None else blend(numbers, eta)
    values: list[Any] = []
    with np.errstate(all="ignore"):
        for index, (op, operands, value, _) in enumerate(graph.nodes):
            given = [values[i] for i in operands]
            if op == "const":
                values.append(numbers.constant(value))
            elif op in ("param", "sample"):
                values.append((theta if op == "param" else trace)[int(value)])
            elif op == "if":
                guard = given[0] if branches is None else branches[index]
                values.append(conditional(guard, given[1], given[2], None))
            else:
                values.append(numbers.apply(op, given))
    return values


class NodePoints:
    """Points of Θ, mostly special ones, and random traces and branches. A point is a column."""

    def __init__(self, case: Tangle) -> None:
        self.graph, self.random = case.graph, np.random.default_rng(case.seed)
        self.thetas, self.traces = self.some_thetas(0.7), self.some_traces(0)
        self.branches = self.random.choice((-1.0, 1.0), (len(self.graph.nodes), POINTS))

    def some_thetas(self, special_share: float) -> Floats:
        rows = []
        for param in self.graph.params:
            low, high = param.bounds or (0.05 if param.positive else -3.0, 3.0)
            rows.append(self._mixed(low, high, special_share))
        return np.array(rows)

    def some_traces(self, special_share: float, lowest: float = 0.01) -> Floats:
        lows = (lowest if d.family.lowest == 0 else -3.0 for d in self.graph.trace)
        return np.array([self._mixed(low, 3.0, special_share) for low in lows])

    def _mixed(self, low: float, high: float, special_share: float) -> Floats:
        special = self.random.choice(
            [x for x in (*_SPECIAL, low, high) if low <= x <= high], POINTS
        )
        chosen = self.random.random(POINTS) < special_share
        return np.where(chosen, special, self.random.uniform(low, high, POINTS))

    def in_floats(
        self, thetas: Floats, traces: Floats, eta: float | None = None, forced: bool = False
    ) -> Floats:
        """A row for each node. It is NaN where the node, or one behind it, is extreme."""
        branches = self.branches if forced else None
        found = every_value(self.graph, batches(), list(thetas), list(traces), eta, branches)
        values = np.array([np.broadcast_to(value, POINTS) for value in found])
        for row, (op, operands, _, _) in zip(values, self.graph.nodes, strict=True):
            is_tiny = (abs(row) < 1e-8) & ((row != 0) | (op == "exp"))
            row[is_tiny | (abs(row) > 1e8) | np.isnan(values[list(operands)]).any(axis=0)] = np.nan
        return values

    def in_intervals(
        self,
        thetas: Floats,
        traces: Floats,
        at: int,
        eta: float | None = None,
        forced: bool = False,
    ) -> list[Any]:
        """An enclosure of each node at the point `at`."""
        exact = enclosures()
        theta, trace, branches = (
            [exact.constant(x) for x in xs[:, at].tolist()]
            for xs in (thetas, traces, self.branches)
        )
        return every_value(self.graph, exact, theta, trace, eta, branches if forced else None)

    def place(self, thetas: Floats, traces: Floats, at: int) -> str:
        named = (
            f"{p.name} = {x:.6g}" for p, x in zip(self.graph.params, thetas[:, at], strict=True)
        )
        return f"{', '.join(named)} and the trace {np.round(traces[:, at], 6).tolist()}"


def suspects(mask: Any) -> Iterator[int]:
    """The first point at which a fact fails in floats, if there is one."""
    yield from np.flatnonzero(mask)[:1].tolist()


def is_nil(x: Any) -> bool:
    """Whether an enclosure is 0 to 300 places. In a run that is not extreme, it is then 0."""
    return bool(0 in x and abs(x).b < 1e-300)
