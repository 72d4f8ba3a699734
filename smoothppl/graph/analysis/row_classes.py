"""The same graph with each loop cut into several, so that an analysis sees the rows more sharply.

An analysis takes a column for any number in its range. That misses that `y * p + (1 - y) * (1 - p)`
is positive where y is 0 or 1. It does not miss it if the rows with y = 0 are a loop of their own.
"""

from collections.abc import Iterator
from typing import Any

from smoothppl.graph.analysis.row_constants import RowNumbers, row_constants
from smoothppl.graph.nodes import Builder, Graph
from smoothppl.syntax.columns import Array, Column

# The loops may grow to this many nodes, and this many more for each node that the graph has.
_NODES = 10_000
_NODES_PER_NODE = 10


def is_small(graph: Graph) -> bool:
    """Can the graph afford a class for every row?"""
    return sum(graph.rows) <= _NODES + _NODES_PER_NODE * len(graph.nodes)


def in_classes(graph: Graph, *, whole: bool = False, singly: bool = False) -> Graph:
    """A loop for each class of rows, or with `singly` no loops. `whole` keeps unused nodes."""
    loops = _loop_keys(graph)
    constants = {} if singly else row_constants(graph)
    classes = {
        key: [[row] for row in range(graph.rows[members[0]])]
        if singly
        else _classes(graph, members, constants)
        for key, members in _members(loops).items()
    }
    builder, columns = Builder(), list[Column]()
    copies: list[list[int]] = []  # of each node: one, or one for each class of its loop
    varies: set[int] = set()

    def by_row(op: str, operands: tuple[int, ...], values: Array) -> int:
        columns.append(Column(values))
        varies.add(builder.node(op, operands, len(columns) - 1))
        return len(builder.nodes) - 1

    def copy(index: int, number: int, rows: Array) -> int:
        op, operands, value, span = graph.nodes[index]
        if op == "column":
            values = graph.columns[int(value)].values[rows]
            is_one = values.min() == values.max()
            return builder.constant(values[0]) if is_one else by_row(op, (), values)
        if op == "pick":
            used, positions = _renumbered(graph.columns[int(value)].values[rows])
            elements = tuple(copies[operands[i]][0] for i in used)
            return elements[0] if len(used) == 1 else by_row(op, elements, positions)
        given = tuple(copies[i][number if loops[i] else 0] for i in operands)
        new = builder.node(op, given, value, span)
        if varies.intersection(given):
            varies.add(new)
        return new

    def total(summand: int, rows: int, span: Any) -> int:
        if summand in varies:
            return builder.node("total", (summand,), rows, span)
        return (
            summand if rows == 1 else builder.apply("mul", (builder.constant(rows), summand), span)
        )

    for index, (op, operands, _, span) in enumerate(graph.nodes):
        if op == "total":
            pairs = zip(copies[operands[0]], classes[loops[operands[0]]], strict=True)
            first, *rest = [total(summand, len(rows), span) for summand, rows in pairs]
            for part in rest:
                first = builder.apply("add", (first, part), span)
            copies.append([first])
        else:
            own = classes[loops[index]] if loops[index] else [None]
            copies.append([copy(index, number, rows) for number, rows in enumerate(own)])
    if whole:
        return Graph(tuple(builder.nodes), graph.params, graph.trace, tuple(columns))
    return builder.finish(copies[-1][0], graph.params, graph.trace, columns)


def _loop_keys(graph: Graph) -> list[object]:
    """For each node, what tells its loop from others, or None if it is in none."""
    keys: list[object] = []
    for (op, operands, value, _), rows in zip(graph.nodes, graph.rows, strict=True):
        if op in ("column", "pick"):
            keys.append(graph.columns[int(value)].turns or rows)
        else:
            keys.append(next(keys[i] for i in operands if keys[i]) if rows else None)
    return keys


def _members(keys: list[object]) -> dict[object, list[int]]:
    members: dict[object, list[int]] = {}
    for index, key in enumerate(keys):
        if key:
            members.setdefault(key, []).append(index)
    return members


def _classes(graph: Graph, members: list[int], known: dict[int, RowNumbers]) -> list[Array]:
    """The rows of one loop, told apart by as many of `_distinctions` as its size allows."""
    import numpy as np

    most = max(2, _NODES // sum(map(bool, graph.rows)))
    labels, count = np.zeros(graph.rows[members[0]], np.intp), 1
    for distinction in _distinctions(graph, members, known):
        if distinction.min() < distinction.max():
            used, finer = _renumbered(labels + count * distinction)
            if len(used) <= most:
                labels, count = finer, len(used)
    order = np.argsort(labels.astype(np.uint16), kind="stable")
    return np.split(order, np.cumsum(np.bincount(labels))[:-1])


def _distinctions(
    graph: Graph, members: list[int], known: dict[int, RowNumbers]
) -> Iterator[Array]:
    """Whole numbers by which rows may differ to an analysis, the most telling first."""
    constants = [known[i].value for i in members if i in known and graph.nodes[i].op != "neg"]
    yield from (values == 0 for values in constants)
    behind_guards: set[int] = set()
    for index in reversed(range(len(graph.nodes))):
        op, operands, _, _ = graph.nodes[index]
        behind_guards.update(operands if index in behind_guards else operands[: op == "if"])
    for index in members:
        if graph.nodes[index].op == "pick" and index in behind_guards:
            yield graph.columns[int(graph.nodes[index].value)].values
    yield from (values < 0 for values in constants)


def _renumbered(labels: Array) -> tuple[list[int], Array]:
    """The labels that occur, and for each row the position of its own among them."""
    import numpy as np

    occurs = np.bincount(labels) > 0
    return np.flatnonzero(occurs).tolist(), (np.cumsum(occurs) - 1)[labels]
