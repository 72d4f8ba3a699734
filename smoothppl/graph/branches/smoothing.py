"""Smoothing only some conditionals, each over a width that comes from its own guard's spread."""

import collections
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smoothppl.graph.branches.jumps import depends_on, place_of
from smoothppl.graph.draws import Floats
from smoothppl.graph.execution import node_values, row_blocks, stepper
from smoothppl.graph.nodes import Builder, Graph
from smoothppl.semantics.numbers import batches
from smoothppl.syntax.terms import Param

__all__ = ["EXACT", "Smoothing", "Spreads", "observe", "spreads_of"]

EXACT = 1  # the `value` of an `if` that stays exact under any η
_ROWS = 512  # of a loop, that are looked at
_DEVIATIONS = 1.4826  # a normal's standard deviation, in median absolute deviations


@dataclass(frozen=True, eq=False)
class Spreads:
    """How each guard is distributed at one θ, in that guard's own units."""

    spread: Floats  # over the draws; where the draws do not move it, its distance
    distance: Floats  # its typical distance from 0
    gap: Floats  # if it takes few values, as a count does: half the gap about its jump; else 0
    ties: Floats  # 1 if it is exactly 0 on some draws, else 0


class Smoothing:
    """`graph` is to be run at `eta`, on θ followed by `knobs(...)`.

    In it each chosen `if` has the guard (g + shift) / width, and every other `if` is exact. The
    shifts and widths are parameters, so that they can change without compiling again.
    """

    def __init__(self, exact: Graph, chosen: Iterable[int]) -> None:
        self.exact = exact
        self.chosen = sorted(chosen)
        users = {exact.nodes[index].operands[0]: index for index in self.chosen}
        self.conditionals = list(users.values())  # one for each distinct guard
        after_if = depends_on(exact, "if")
        self._shifted = np.array([after_if[guard] for guard in users], dtype=np.bool_)
        self.graph = self._rewritten(list(users)) if users else exact
        self.eta = 1.0 if users else None

    def _rewritten(self, guards: list[int]) -> Graph:
        exact, builder, chosen = self.exact, Builder(), set(self.chosen)
        shifted = [guard for guard, flag in zip(guards, self._shifted, strict=True) if flag]
        params = list(exact.params)

        def knob() -> int:
            params.append(Param(f"knob {len(params)}"))
            return builder.apply("stop", [builder.node("param", value=len(params) - 1)])

        steepness = {guard: knob() for guard in guards}
        shift = {guard: knob() for guard in shifted}
        new: list[int] = []
        for index, (op, operands, value, span) in enumerate(exact.nodes):
            copies = [new[i] for i in operands]
            if index in chosen:
                if operands[0] in shift:
                    copies[0] = builder.apply("add", (copies[0], shift[operands[0]]), span)
                copies[0] = builder.apply("mul", (copies[0], steepness[operands[0]]), span)
            elif op == "if":
                value = EXACT
            new.append(builder.node(op, tuple(copies), value, span))
        return builder.finish(new[-1], params, exact.trace, exact.columns)

    def spreads(self, theta: Floats, traces: Floats) -> Spreads:
        return spreads_of(self.exact, self.conditionals, theta, traces)

    def knobs(self, spreads: Spreads, share: float, reaching: bool = False) -> Floats:
        """Each width is `share` of its guard's spread or, if `reaching`, also of its distance.

        A guard that is often exactly 0 would blend its branches half and half at any width, so
        its jump is moved to where the guard is negative.
        """
        size = np.hypot(spreads.spread, spreads.distance * reaching)
        widths = np.maximum(share * size, spreads.gap / 10)
        shifts = spreads.ties * np.where(spreads.gap > 0, spreads.gap, 6 * widths)
        return np.concatenate([1 / np.maximum(widths, 1e-300), shifts[self._shifted]])


def spreads_of(graph: Graph, conditionals: list[int], theta: Floats, traces: Floats) -> Spreads:
    """Those of the guards of `conditionals`, in the exact program, on `traces`."""
    guards = [graph.nodes[index].operands[0] for index in conditionals]
    table = np.zeros((4, len(guards)))
    seen = observe(graph, guards, theta, traces)
    plain = [k for k, values in enumerate(seen) if len(values) == 1]
    with np.errstate(all="ignore"):
        if plain:
            table[:, plain] = _described(np.concatenate([seen[k] for k in plain]))
        for k in set(range(len(guards))).difference(plain):
            spread, distance, gap, ties = _described(seen[k])
            table[:, k] = spread.mean(), distance.mean(), gap.min(), ties.max()
    spread, distance, gap, ties = np.nan_to_num(table, nan=0.0, posinf=0.0)
    # A guard that no draw moves, such as `day < change`, shares a size with its other copies.
    copies = collections.defaultdict(list)
    for k in np.flatnonzero(spread == 0).tolist():
        copies[place_of(graph, conditionals[k])].append(k)
    for group in copies.values():
        spread[group] = distance[group].mean() or 1.0
    return Spreads(spread, distance, gap, ties)


def _described(values: Floats) -> Floats:
    """The four fields of `Spreads` for each row of `values`, which has a column for each draw."""
    middle = values.shape[1] // 2
    ordered = np.sort(values, axis=1)
    away = np.sort(abs(ordered - ordered[:, middle, None]), axis=1)
    repeats = (np.diff(ordered, axis=1) == 0).sum(axis=1)
    usual = np.where(repeats > 0, np.nanmean(away, axis=1), 0.0) if repeats.any() else 0.0
    spread = np.maximum(_DEVIATIONS * away[:, middle], usual)
    ties = (ordered == 0).any(axis=1) & (spread > 0)
    below = np.where(ordered < 0, -ordered, np.inf).min(axis=1)
    nearest = np.where(ties, below / 2, abs(ordered).min(axis=1))
    is_stepped = (repeats >= 0.75 * values.shape[1]) & (spread > 0)
    gap = np.where(is_stepped & np.isfinite(nearest), nearest, 0.0)
    return np.array([spread, np.sort(abs(ordered), axis=1)[:, middle], gap, ties])


def observe(graph: Graph, nodes: list[int], theta: Floats, traces: Floats) -> list[Floats]:
    """Each node's exact values, as an array (rows, draws). Of a long loop, only some rows."""
    if not nodes:
        return []
    after_total = depends_on(graph, "total")
    if not any(after_total[index] for index in nodes):
        columns = (
            replace(column, values=column.values[:: max(1, len(column.values) // _ROWS)].copy())
            for column in graph.columns
        )
        graph = Graph(graph.nodes[: max(nodes) + 1], graph.params, graph.trace, tuple(columns))
    numbers, count = batches(), len(traces)
    point = list(np.repeat(theta[:, None], count, axis=1))
    found: list[Floats] = []
    with np.errstate(all="ignore"):
        values = node_values(graph, numbers, point, list(traces.T.copy()), None, np)
        for index in nodes:
            parts: list[Any] = [np.reshape(values[index], (1, -1))] * (not graph.rows[index])
            if graph.rows[index]:
                loop, stride = graph.loop_to(index), max(1, graph.rows[index] // _ROWS)
                blocks = row_blocks(graph, loop, stepper(numbers, None), values, np)
                parts = [block[index][::stride] for _, block in blocks]
            whole = np.concatenate(parts)
            found.append(np.broadcast_to(whole.reshape(len(whole), -1), (len(whole), count)))
    return found
