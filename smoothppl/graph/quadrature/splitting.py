"""A mean over many samples, as sums and products of means over few.

The mean of a sum is the sum of the means. If factors share no sample, the same goes for a product,
for the `exp` of a sum, and for an `if` whose guard shares none with its branches.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from smoothppl.graph.nodes import Builder, Graph
from smoothppl.graph.quadrature.structure import split_samples

_MOST_NODES = 2_000
_MOST_PIECES = 32


@dataclass(frozen=True)
class Combination:
    """The sum ("add") or the product ("mul") of the means of `parts`."""

    op: str
    parts: tuple["Plan", ...]


Plan = Graph | Combination


class _TooManyError(Exception):
    pass


def in_pieces(graph: Graph) -> Plan:
    """A plan whose graphs need as few adaptive axes as these rules can leave them."""
    if len(graph.nodes) > _MOST_NODES:
        return graph
    try:
        return _Splitter(graph).plan(graph.output)
    except (_TooManyError, RecursionError):
        return graph


def graphs_of(plan: Plan) -> list[Graph]:
    if isinstance(plan, Graph):
        return [plan]
    return [graph for part in plan.parts for graph in graphs_of(part)]


class _Splitter:
    def __init__(self, graph: Graph) -> None:
        self.graph, self.builder, self.steps = graph, Builder(), 0
        self.builder.nodes = list(graph.nodes)
        self._samples: list[frozenset[float]] = []

    def plan(self, index: int) -> Plan:
        self.steps += 1
        if self.steps > 2 * _MOST_PIECES:
            raise _TooManyError
        piece = self.builder.finish(index, self.graph.params, self.graph.trace)
        hard, easy = split_samples(piece)
        if len(hard) < 2 and len(easy) < 5:
            return piece
        op, operands, _, span = self.builder.nodes[index]
        if len(terms := self._terms(index)) > 1:
            return self._combined("add", self._grouped("add", terms, overlapping=False))
        if len(factors := self._grouped("mul", self._factors(index), overlapping=True)) > 1:
            return self._combined("mul", factors)
        if op == "if" and any(map(self.samples, operands[1:])):
            guard, *branches = operands
            if not any(self.samples(guard) & self.samples(branch) for branch in branches):
                one, zero = self.builder.constant(1.0), self.builder.constant(0.0)
                weights = (self.builder.select(guard, *x, span) for x in ((one, zero), (zero, one)))
                pairs = zip(weights, branches, strict=True)
                return Combination("add", tuple(self._combined("mul", pair) for pair in pairs))
        return piece

    def samples(self, index: int) -> frozenset[float]:
        for op, operands, value, _ in self.builder.nodes[len(self._samples) : index + 1]:
            own = frozenset([value] if op == "sample" else [])
            self._samples.append(own.union(*(self._samples[i] for i in operands)))
        return self._samples[index]

    def _combined(self, op: str, parts: Sequence[int]) -> Combination:
        return Combination(op, tuple(self.plan(part) for part in parts))

    def _terms(self, index: int) -> list[int]:
        """Nodes that add up to this one. A sign, or a factor with no sample, goes into each."""
        op, operands, _, span = self.builder.nodes[index]
        if not self.samples(index):
            return [index]
        if op == "add":
            terms = self._terms(operands[0]) + self._terms(operands[1])
            if len(terms) > _MOST_NODES:
                raise _TooManyError
            return terms
        if op == "neg" or (op == "mul" and not all(map(self.samples, operands))):
            *fixed, varying = sorted(operands, key=lambda i: bool(self.samples(i)))
            if len(terms := self._terms(varying)) > 1:
                return [self.builder.apply(op, (*fixed, term), span) for term in terms]
        return [index]

    def _factors(self, index: int) -> list[int]:
        op, operands, _, span = self.builder.nodes[index]
        if op == "mul" and not self.samples(operands[0]) & self.samples(operands[1]):
            return self._factors(operands[0]) + self._factors(operands[1])
        if op == "neg":
            return [self.builder.constant(-1.0), *self._factors(operands[0])]
        if op in ("inv", "exp"):
            parts = (self._factors if op == "inv" else self._terms)(operands[0])
            groups = self._grouped("mul" if op == "inv" else "add", parts, overlapping=True)
            return [self.builder.apply(op, (group,), span) for group in groups]
        return [index]

    def _grouped(self, op: str, parts: Sequence[int], *, overlapping: bool) -> list[int]:
        """`parts`, with those joined by `op` that have the same samples, or `overlapping` ones."""
        groups: dict[frozenset[float], list[int]] = {}
        for part in parts:
            own = self.samples(part)
            joined = [key for key in groups if key == own or (overlapping and key & own)]
            members = [member for key in joined for member in groups.pop(key)]
            groups[own.union(*joined)] = [*members, part]
        return [
            functools.reduce(lambda a, b: self.builder.apply(op, (a, b)), members)
            for members in groups.values()
        ]
