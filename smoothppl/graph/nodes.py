"""The first-order graph of a program, and the number domain that builds one."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from smoothppl.syntax import limits
from smoothppl.syntax.columns import Column, too_long_to_unroll
from smoothppl.syntax.distributions import Distribution
from smoothppl.syntax.source import Span
from smoothppl.syntax.terms import Param


class Node(NamedTuple):
    """One real number, or one for each row of a loop. `operands` are the indices of earlier nodes.

    | `op`                    | operands                | `value`                   |
    |-------------------------|-------------------------|---------------------------|
    | const                   |                         | the number                |
    | param, sample           |                         | index in `params`/`trace` |
    | add mul neg inv exp log | as the primitive's      |                           |
    | if                      | guard, below, otherwise | 1 if it is never smoothed |
    | stop                    | x, with gradient 0      |                           |
    | column                  |                         | index in `columns`        |
    | pick                    | a vector's elements     | index in `columns`        |
    | total                   | the summand             | the number of rows        |

    One graph serves both semantics: smoothing replaces each `if` by the blend. No program unfolds
    to `stop`; gradient estimators add it.

    The last three stand for a long `sum`. In row r a `column` is `columns[value].values[r]`, and a
    `pick` is the operand at that position. These two vary by row, and so does whatever is computed
    from them, up to the `total` that adds up the rows. The operands of a `pick` never vary by row,
    and that of a `total` always does. So loops do not nest, though one may use another's total.
    """

    op: str
    operands: tuple[int, ...] = ()
    value: float = 0
    span: Span | None = None


class Loop(NamedTuple):
    """What one `total` computes for each row. Both lists of nodes are in the graph's order."""

    rows: int
    body: tuple[int, ...]  # the nodes that vary by row; the last is the summand
    inputs: tuple[int, ...]  # their operands that do not


@dataclass(frozen=True, eq=False)
class Graph:
    """Operands come before their uses, the result depends on every node, and it is the last."""

    nodes: tuple[Node, ...]
    params: tuple[Param, ...]
    trace: tuple[Distribution, ...]
    columns: tuple[Column, ...] = ()

    @property
    def output(self) -> int:
        return len(self.nodes) - 1

    @functools.cached_property
    def guards(self) -> tuple[int, ...]:
        """The nodes that some `if` tests, in the graph's order."""
        return tuple(sorted({node.operands[0] for node in self.nodes if node.op == "if"}))

    @functools.cached_property
    def rows(self) -> tuple[int, ...]:
        """For each node, the number of rows by which it varies, or 0 if it is one number."""
        if not self.columns:
            return (0,) * len(self.nodes)
        found: list[int] = []
        for op, operands, value, _ in self.nodes:
            if op in ("column", "pick"):
                found.append(len(self.columns[int(value)].values))
            else:
                found.append(0 if op == "total" else max((found[i] for i in operands), default=0))
        return tuple(found)

    @functools.cached_property
    def loops(self) -> dict[int, Loop]:
        """The loop of each `total`, by its node. Two loops may share nodes."""
        totals = [index for index, node in enumerate(self.nodes) if node.op == "total"]
        return {total: self.loop_to(self.nodes[total].operands[0]) for total in totals}

    def where(self, index: int, row: int) -> str:
        """For a message about a node in one row, such as " (where i = 17)". Else it is empty."""
        body = [self.nodes[i] for i in self.loop_to(index).body] if self.rows[index] else []
        column = next(
            (self.columns[int(n.value)] for n in body if n.op in ("column", "pick")), None
        )
        return f" (where {column.turns.describe(row)})" if column and column.turns else ""

    def loop_to(self, last: int) -> Loop:
        """The loop that computes the node `last`, which varies by row."""
        reached, waiting = {last}, [last]
        while waiting:
            fresh = set(self.nodes[waiting.pop()].operands) - reached
            reached |= fresh
            waiting += [index for index in fresh if self.rows[index]]
        body = tuple(sorted(index for index in reached if self.rows[index]))
        return Loop(self.rows[last], body, tuple(sorted(reached.difference(body))))


def guard_span(graph: Graph, conditional: Node) -> Span | None:
    """The guard's place; or its `if`, where the guard is a name bound elsewhere."""
    inner, outer = graph.nodes[conditional.operands[0]].span, conditional.span
    if inner and outer and inner.source is outer.source and outer.start <= inner.start < outer.end:
        return inner
    return outer or inner


class Builder:
    """The number domain whose numbers are node indices. Equal nodes are made once."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._made: dict[tuple[str, tuple[int, ...], float], int] = {}

    def node(
        self, op: str, operands: tuple[int, ...] = (), value: float = 0, at: Span | None = None
    ) -> int:
        index = self._made.setdefault((op, operands, value), len(self.nodes))
        if index == len(self.nodes):
            self.nodes.append(Node(op, operands, value, at))
        return index

    def constant(self, value: float) -> int:
        return self.node("const", value=float(value))

    def apply(self, operation: str, operands: Sequence[int], at: Span | None = None) -> int:
        return self.node(operation, tuple(operands), at=at)

    def select(self, guard: int, below: int, otherwise: int, at: Span | None = None) -> int:
        return self.node("if", (guard, below, otherwise), at=at)

    def finish(
        self,
        output: int,
        params: Sequence[Param],
        trace: Sequence[Distribution],
        columns: Sequence[Column] = (),
    ) -> Graph:
        """The graph of the nodes on which `output` depends. `columns` keep their numbers."""
        needed = {output}
        for index in range(output, -1, -1):
            if index in needed:
                needed.update(self.nodes[index].operands)
        renumbered = {old: new for new, old in enumerate(sorted(needed))}
        nodes = (
            Node(op, tuple(renumbered[i] for i in operands), value, span)
            for op, operands, value, span in (self.nodes[old] for old in renumbered)
        )
        return Graph(tuple(nodes), tuple(params), tuple(trace), tuple(columns))


def unrolled(graph: Graph) -> Graph:
    """`graph` with each loop written out row by row, for code that knows no loops."""
    if not graph.loops:
        return graph
    if sum(loop.rows * len(loop.body) for loop in graph.loops.values()) > limits.TERM_NODES // 2:
        longest = max(graph.loops, key=lambda total: graph.loops[total].rows)
        raise too_long_to_unroll(graph.nodes[longest].span)
    builder = Builder()
    new: dict[int, int] = {}

    def copy(index: int, row: int) -> int:
        op, operands, value, span = graph.nodes[index]
        if op == "column":
            return builder.constant(graph.columns[int(value)].values[row])
        if op == "pick":
            return new[operands[graph.columns[int(value)].values[row]]]
        return builder.node(op, tuple(new[i] for i in operands), value, span)

    for index, node in enumerate(graph.nodes):
        if node.op == "total":
            loop = graph.loops[index]
            for row in range(loop.rows):
                for inner in loop.body:
                    new[inner] = copy(inner, row)
                summand = new[loop.body[-1]]
                new[index] = (
                    builder.apply("add", (new[index], summand), node.span) if row else summand
                )
        elif not graph.rows[index]:
            new[index] = copy(index, 0)
    return builder.finish(new[graph.output], graph.params, graph.trace)
