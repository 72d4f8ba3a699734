"""The first-order graph of a program, and the number domain that builds one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from smoothppl.syntax.distributions import Distribution
from smoothppl.syntax.source import Span
from smoothppl.syntax.terms import Param


class Node(NamedTuple):
    """One real number. `operands` are the indices of earlier nodes.

    | `op`                    | operands                | `value`                   |
    |-------------------------|-------------------------|---------------------------|
    | const                   |                         | the number                |
    | param, sample           |                         | index in `params`/`trace` |
    | add mul neg inv exp log | as the primitive's      |                           |
    | if                      | guard, below, otherwise |                           |
    | stop                    | x, with gradient 0      |                           |

    One graph serves both semantics: smoothing replaces each `if` by the blend. No program unfolds
    to `stop`; gradient estimators add it.
    """

    op: str
    operands: tuple[int, ...] = ()
    value: float = 0
    span: Span | None = None


@dataclass(frozen=True, eq=False)
class Graph:
    """Operands come before their uses, the result depends on every node, and it is the last."""

    nodes: tuple[Node, ...]
    params: tuple[Param, ...]
    trace: tuple[Distribution, ...]

    @property
    def output(self) -> int:
        return len(self.nodes) - 1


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

    def finish(self, output: int, params: Sequence[Param], trace: Sequence[Distribution]) -> Graph:
        """The graph of the nodes on which `output` depends."""
        needed = {output}
        for index in range(output, -1, -1):
            if index in needed:
                needed.update(self.nodes[index].operands)
        renumbered = {old: new for new, old in enumerate(sorted(needed))}
        nodes = (
            Node(op, tuple(renumbered[i] for i in operands), value, span)
            for op, operands, value, span in (self.nodes[old] for old in renumbered)
        )
        return Graph(tuple(nodes), tuple(params), tuple(trace))
