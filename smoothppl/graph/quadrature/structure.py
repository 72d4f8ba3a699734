"""What a graph's shape says about integrating it: which samples are easy, and where to look."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from smoothppl.graph.nodes import Builder, Graph

# "jump": a factor of an exact guard. "step": a smoothed guard. "pole": a factor of the operand
# of `log` or `inv`. "peak": the operand of `exp`.
Kind = Literal["jump", "step", "pole", "peak"]

_HIGHEST_DEGREE = 40  # beyond it a polynomial is integrated like any other function


@dataclass(frozen=True, eq=False)
class Feature:
    """A node near whose zeros or extrema the integrand may change faster than a rule can see."""

    kind: Kind
    graph: Graph
    degrees: Mapping[int, float]


def sample_degrees(graph: Graph) -> list[Mapping[int, float]]:
    """For each node, its degree in each sample on which it depends: ∞ if not a polynomial."""
    degrees: list[Mapping[int, float]] = []
    for op, operands, value, _ in graph.nodes:
        merged: dict[int, float] = {int(value): 1} if op == "sample" else {}
        for place, operand in enumerate(operands):
            curved = op in ("inv", "exp", "log") or (op == "if" and place == 0)
            for sample, degree in degrees[operand].items():
                known = merged.get(sample, 0)
                degree = math.inf if curved else degree
                merged[sample] = known + degree if op == "mul" else max(known, degree)
        degrees.append(merged)
    return degrees


def used_samples(graph: Graph) -> list[int]:
    """The places in the trace on which the result depends."""
    return sorted(int(node.value) for node in graph.nodes if node.op == "sample")


def split_samples(graph: Graph, power: int = 1) -> tuple[list[int], dict[int, int]]:
    """The samples that need an adaptive rule; and for the rest, the size of an exact one."""
    hard, easy = [], {}
    for sample, degree in sorted(sample_degrees(graph)[-1].items()):
        if degree * power <= _HIGHEST_DEGREE and graph.trace[sample].family.finite_moments:
            easy[sample] = int(degree * power) // 2 + 1
        else:
            hard.append(sample)
    return hard, easy


def features(graph: Graph, smoothed: bool) -> list[Feature]:
    """Every feature that depends on a sample, each after those on which it depends."""
    found: set[tuple[int, Kind]] = set()
    for op, operands, _, _ in graph.nodes:
        if op == "if" and smoothed:
            found.add((operands[0], "step"))
        elif op == "exp":
            found.add((operands[0], "peak"))
        elif op in ("if", "log", "inv"):
            kind: Kind = "jump" if op == "if" else "pole"
            found.update((factor, kind) for factor in _factors(graph, operands[0]))
    degrees = sample_degrees(graph)
    return [
        Feature(kind, subgraph(graph, index), degrees[index])
        for index, kind in sorted(found)
        if degrees[index]
    ]


def subgraph(graph: Graph, output: int) -> Graph:
    """The graph of one node."""
    builder = Builder()
    builder.nodes = list(graph.nodes)
    return builder.finish(output, graph.params, graph.trace)


def _factors(graph: Graph, index: int) -> Sequence[int]:
    """Nodes of which one must change sign or vanish if node `index` does."""
    seen, waiting = {index}, [index]
    while waiting:
        op, operands, _, _ = graph.nodes[waiting.pop()]
        if op in ("mul", "neg", "inv"):
            waiting.extend(set(operands) - seen)
            seen.update(operands)
    return [i for i in seen if graph.nodes[i].op not in ("mul", "neg", "inv", "exp")]
