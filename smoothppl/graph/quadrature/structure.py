"""What a graph's shape says about integrating it: which samples are easy, and where to look."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from smoothppl.graph.draws import Logarithm
from smoothppl.graph.nodes import Builder, Graph
from smoothppl.syntax.distributions import GammaPanels

# "jump": a factor of an exact guard. "step": a smoothed guard. "pole": a factor of the operand
# of `log` or `inv`. "peak": the operand of `exp`.
Kind = Literal["jump", "step", "pole", "peak"]

_HIGHEST_DEGREE = 40  # beyond it a polynomial is integrated like any other function
_UNDERFLOWING, _NEVER_SMALL = (
    0.1,
    8,
)  # gamma shapes below the first underflow; past the second, no pole matters


@dataclass(frozen=True, eq=False)
class Feature:
    """A node near whose zeros or extrema the integrand may change faster than a rule can see."""

    kind: Kind
    graph: Graph
    degrees: Mapping[int, float]
    digits: int | None = None  # with which to compute it, if floats will not do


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


def in_logarithms(graph: Graph, hard: Sequence[int]) -> Graph:
    """`graph` with some positive samples written as exp(y), where y is drawn as a `Logarithm`.

    They are those of `hard` that may underflow, and those at whose 0 the graph has a pole.
    """
    divisors = (node.operands[0] for node in graph.nodes if node.op in ("log", "inv"))
    poles = (graph.nodes[i] for divisor in divisors for i in _factors(graph, divisor))
    singular = {node.value for node in poles if node.op == "sample"}
    trace = list(graph.trace)
    for place in hard:
        limit = _NEVER_SMALL if place in singular else _UNDERFLOWING
        if (
            isinstance(trace[place].family.panels, GammaPanels)
            and (trace[place].shape or 1) < limit
        ):
            trace[place] = Logarithm(trace[place].name, trace[place].shape)
    if tuple(trace) == graph.trace:
        return graph
    builder = Builder()
    new: list[int] = []
    for op, operands, value, span in graph.nodes:
        new.append(builder.node(op, tuple(new[i] for i in operands), value, span))
        if op == "sample" and isinstance(trace[int(value)], Logarithm):
            new[-1] = builder.apply("exp", (new[-1],), span)
    return builder.finish(new[-1], graph.params, trace)


def features(graph: Graph, smoothed: bool, digits: int | None = None) -> list[Feature]:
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
        Feature(
            kind,
            subgraph(graph, index),
            degrees[index],
            digits if kind in ("jump", "step") else None,
        )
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
