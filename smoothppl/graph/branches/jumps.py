"""Which conditionals of a graph have a jump that moves with the parameters."""

import enum
import heapq
import math
from typing import Any

import numpy as np

from smoothppl.graph.execution import stepper
from smoothppl.graph.nodes import Graph
from smoothppl.semantics.numbers import batches

__all__ = ["Kind", "conditionals", "depends_on", "place_of"]

# Continuity is judged from at most this many nodes before the `if`, on this many trials.
_NEARBY = 48
_TRIALS = 96
_LEAVES = ("param", "sample", "column", "pick", "total")


class Kind(enum.Enum):
    """What an `if` does to the mean as the parameters move."""

    FIXED = "no parameter reaches its guard"
    CORNER = "its branches are equal where its guard is 0, as in abs and max"
    JUMP = "it jumps, at a place that draws and parameters decide together"
    CLIFF = "it jumps, and no draw reaches its guard, so the mean itself jumps"


def depends_on(graph: Graph, op: str) -> list[bool]:
    """For each node: is it, or is it computed from, a node of the kind `op`?"""
    found: list[bool] = []
    for node in graph.nodes:
        found.append(node.op == op or any(found[i] for i in node.operands))
    return found


def place_of(graph: Graph, index: int) -> object:
    """A key that is the same for the nodes which come from one place in the source."""
    span = graph.nodes[index].span
    return (id(span.source), span.start, span.end) if span else index


def conditionals(graph: Graph) -> dict[int, Kind]:
    """The kind of each `if`, by its node. One not seen to be continuous counts as a jump."""
    moves, is_random = depends_on(graph, "param"), depends_on(graph, "sample")
    kinds: dict[int, Kind] = {}
    jumping: set[object] = set()  # places in the source, whose other copies need no trial
    for index, (op, operands, _, _) in enumerate(graph.nodes):
        if op != "if":
            continue
        place = place_of(graph, index)
        if not moves[operands[0]]:
            kinds[index] = Kind.FIXED
        elif _gap_is_multiple(graph, *operands) or (
            place not in jumping and _meet_on_trials(graph, *operands)
        ):
            kinds[index] = Kind.CORNER
        else:
            jumping.add(place)
            kinds[index] = Kind.JUMP if is_random[operands[0]] else Kind.CLIFF
    return kinds


def _gap_is_multiple(graph: Graph, guard: int, below: int, otherwise: int) -> bool:
    """Is `below − otherwise` a constant times the guard, once sums are multiplied out?"""
    one = -1  # stands for the constant 1
    terms: dict[int, tuple[float, float]] = {}  # each node's factors in the guard and in the gap
    waiting: list[int] = []

    def add(index: int, in_guard: float, in_gap: float) -> None:
        if graph.nodes[index].op == "const":
            value, index = graph.nodes[index].value, one
            in_guard, in_gap = in_guard * value, in_gap * value
        elif index not in terms:
            heapq.heappush(waiting, -index)
        a, b = terms.get(index, (0.0, 0.0))
        terms[index] = a + in_guard, b + in_gap

    add(guard, 1, 0)
    add(below, 0, 1)
    add(otherwise, 0, -1)
    for _ in range(_NEARBY):
        a, b = max(terms.values(), key=lambda pair: abs(pair[0]))
        if a and all(math.isclose(a * y, b * x, rel_tol=1e-12) for x, y in terms.values()):
            return True
        if not waiting:
            break
        op, operands, _, _ = graph.nodes[index := -heapq.heappop(waiting)]
        constants = [i for i in operands if graph.nodes[i].op == "const"]
        if op == "mul" and constants:
            factor, operands = graph.nodes[constants[0]].value, (sum(operands) - constants[0],)
        elif op in ("add", "neg"):
            factor = 1 if op == "add" else -1
        else:
            continue
        a, b = terms.pop(index)
        for operand in operands:
            add(operand, a * factor, b * factor)
    return False


def _meet_on_trials(graph: Graph, guard: int, below: int, otherwise: int) -> bool:
    """Give the nearby nodes' inputs random values of all sizes, solve for guard = 0, and compare.

    This sees that a Huber loss, a `clip` and a broken stick are continuous.
    """
    inner, inputs = _nearby(graph, {guard, below, otherwise})
    under_guard = {guard}
    for index in reversed(inner):
        if index in under_guard:
            under_guard.update(graph.nodes[index].operands)
    unknown = max(under_guard.intersection(inputs), default=None)
    if unknown is None:
        return False
    random = np.random.default_rng(0)
    shape = len(inputs), _TRIALS
    sizes = 10 ** (random.uniform(-1, 1, shape) * np.resize([0.5, 2, 7], _TRIALS))
    signs = np.where(random.random(shape) < np.resize([0, 0.5], _TRIALS), -1, 1)
    values: dict[int, Any] = dict(zip(inputs, sizes * signs, strict=True))
    step = stepper(batches(), None)

    def at(x: Any, whole: bool = False) -> Any:
        values[unknown] = x
        for index in inner:
            if whole or index in under_guard:
                values[index] = step(graph.nodes[index], values)
        return abs(values[below] - values[otherwise]) if whole else values[guard]

    with np.errstate(all="ignore"):
        x, reach = values[unknown], sizes.max(axis=0) / 100
        for _ in range(6):  # Newton's method
            here, nudge = at(x), 1e-6 * (abs(x) + reach)
            x = x - here * nudge / (at(x + nudge) - here)
        reach = reach + abs(x) / 100
        solved = abs(at(x)) < 1e-10 * abs(at(x + reach))
        beside, gap = np.fmax(at(x - reach, True), at(x + reach, True)), at(x, True)
        meet = gap <= 1e-8 * beside + 1e-13 * abs(values[below])
    counted = solved & np.isfinite(gap)
    return bool(counted.sum() >= _TRIALS // 8 and (meet | ~counted).all())


def _nearby(graph: Graph, roots: set[int]) -> tuple[list[int], list[int]]:
    """The latest nodes on which `roots` depend, in order, and the nodes that those read."""
    inner: set[int] = set()
    reached, waiting = set(roots), sorted(-index for index in roots)
    while waiting and len(inner) < _NEARBY:
        node = graph.nodes[index := -heapq.heappop(waiting)]
        if node.op not in _LEAVES:
            inner.add(index)
            for operand in set(node.operands) - reached:
                reached.add(operand)
                heapq.heappush(waiting, -operand)
    inner.update(index for index in reached if graph.nodes[index].op == "const")
    return sorted(inner), sorted(reached - inner)
