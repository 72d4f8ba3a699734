"""Graphs in which every node is near the edge of some rule of the analysis.

Each step combines earlier results, so that nodes share samples, cancel, vanish and grow. A graph
has dozens of nodes, and the claims test the facts about each. The generator never asks the
analysis, so a fault in it changes the facts and not the cases.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

from smoothppl.graph.nodes import Builder, Graph
from smoothppl.interpreter.loading import parse
from smoothppl.optimisation.estimators.surrogates import Real, constant, if_below
from smoothppl.properties.generation.choices import Choices
from smoothppl.syntax.distributions import Distribution
from smoothppl.syntax.program import Program
from smoothppl.syntax.terms import Param

PARAMETERS = (
    Param("theta"),
    Param("t", False, (0.0, 1.0)),
    Param("sigma", True),
    Param("u", False, (1.0, 2.0)),
    Param("k", False, (-2.0, -0.5)),
)
_ON_THE_LINE = tuple(map(Distribution, ("normal", "logistic", "cauchy", "laplace", "normal")))
_POSITIVE = (Distribution("exponential"), Distribution("gamma", 0.5), Distribution("gamma", 2.0))
_CONSTANTS = (1.0, 0.0, -1.0, 2.0, 0.5, -2.0)
_SYNTAX = {"add": "{} + {}", "mul": "{} * {}", "neg": "-{}", "if": "if {} < 0 then {} else {}"}


def _exp(a: Real) -> Real:
    return a.apply("exp")


def _log(a: Real) -> Real:
    return a.apply("log")


# A step makes a result from two earlier ones a and b, an earlier one p that is positive or nearly
# so, and a constant c. Each comes with its weight, and whether its own result counts as such a p.
_Step = Callable[[Real, Real, Real, Real], Real]
_STEPS: tuple[tuple[_Step, float, bool], ...] = (
    (lambda a, b, p, c: a + b, 3, False),
    (lambda a, b, p, c: a * b, 4, False),
    (lambda a, b, p, c: a - b, 2, False),
    (lambda a, b, p, c: a + b - a, 1, False),
    (lambda a, b, p, c: a * c + a, 1, False),
    (lambda a, b, p, c: c * a, 1, False),
    (lambda a, b, p, c: a + c, 2, False),
    (lambda a, b, p, c: -p, 1, False),
    (lambda a, b, p, c: a * a * a, 0.5, False),
    (lambda a, b, p, c: c * a * a, 0.5, False),
    (lambda a, b, p, c: a * a, 1, True),
    (lambda a, b, p, c: a * a + p, 1, True),
    (lambda a, b, p, c: p + c, 1, True),
    (lambda a, b, p, c: p * _exp(a), 1, True),
    (lambda a, b, p, c: _exp(a), 1.5, True),
    (lambda a, b, p, c: _exp(-p), 1, True),
    (lambda a, b, p, c: 1 / p, 2, True),
    (lambda a, b, p, c: 1 / a, 0.5, False),
    (lambda a, b, p, c: 1 / -p, 0.5, False),
    (lambda a, b, p, c: p / p, 0.3, True),
    (lambda a, b, p, c: _log(p), 2, False),
    (lambda a, b, p, c: _log(p + 1), 1, True),
    (lambda a, b, p, c: _log(a + 1), 0.3, False),
    (lambda a, b, p, c: -(1 / (p + 1)) + 1, 1, True),
    (lambda a, b, p, c: c * (1 / (p + 1)) + 1, 0.5, True),
    (lambda a, b, p, c: if_below(a, b, p), 2, False),
    (lambda a, b, p, c: if_below(p - 1, a, b), 2, False),
    (lambda a, b, p, c: if_below(a, c, b), 1, False),
    (lambda a, b, p, c: if_below(a, c, 1), 3, False),
    (lambda a, b, p, c: if_below(a, -p, p), 0.5, False),
    (lambda a, b, p, c: if_below(a, p, _exp(b)), 1, True),
    (lambda a, b, p, c: if_below(a, c * a, a * b), 0.5, False),
    (lambda a, b, p, c: if_below(a + c * b, a, b), 1, False),
    (lambda a, b, p, c: if_below(a - b, b, a), 0.5, False),
    (lambda a, b, p, c: if_below(a - c, a * a, a * 2 - 1), 1, False),
    (lambda a, b, p, c: if_below(c + a, a / constant(a.builder, 2), a + 1), 1, False),
)


@dataclass(frozen=True, repr=False)
class Tangle:
    """The graph keeps the nodes that its last one does not use. `seed` chooses the points."""

    graph: Graph
    seed: int

    @functools.cached_property
    def program(self) -> Program:
        return parse(repr(self))

    def __repr__(self) -> str:
        """As a program, in which node i is named ni."""
        lines: list[str] = []
        for index, (op, operands, value, _) in enumerate(self.graph.nodes):
            if op == "param":
                param = self.graph.params[int(value)]
                bounds = " in [{:g}, {:g}]".format(*param.bounds) if param.bounds else ""
                lines.insert(
                    0, f"param {param.name} : {'pos' if param.positive else 'real'}{bounds};"
                )
                text = param.name
            elif op in ("const", "sample"):
                text = f"{value:g}" if op == "const" else f"sample {self.graph.trace[int(value)]}"
            else:
                text = _SYNTAX.get(op, op + " {}").format(*(f"n{i}" for i in operands))
            lines.append(f"let n{index} = {text} in")
        return "\n".join([*lines, f"n{self.graph.output}"])


def tangles(choices: Choices) -> Tangle:
    builder = Builder()
    trace = choices.pick(_ON_THE_LINE), choices.pick(_ON_THE_LINE), choices.pick(_POSITIVE)
    # What a step may use: results by their nodes, and samples and parameters by what makes them.
    leaves = [("sample", i) for i in (0, 1, 2, 0)] + [("param", i) for i in range(len(PARAMETERS))]
    positive_leaves = [("sample", 2), ("param", 2), ("param", 3), ("param", 1)]
    results: list[Real] = []
    positives: list[Real] = []

    def operand(choices: Choices, made: list[Real], fresh: list[tuple[str, int]]) -> Real:
        is_made, place = choices.chance(0.6), choices.below(36)
        if is_made and made:  # one of the last few
            return made[-1 - place % min(len(made), 6)]
        op, value = fresh[place % len(fresh)]
        return Real(builder, builder.node(op, value=value))

    def step(choices: Choices) -> None:
        make, _, is_positive = _STEPS[choices.weighted([weight for _, weight, _ in _STEPS])]
        a, b = operand(choices, results, leaves), operand(choices, results, leaves)
        p = operand(choices, positives, positive_leaves)
        results.append(make(a, b, p, constant(builder, choices.pick(_CONSTANTS))))
        positives.extend(results[-1:] * is_positive)

    for _ in range(1 + choices.weighted([1] * 8 + [20] * 8)):
        choices.nested(step)
    return Tangle(Graph(tuple(builder.nodes), PARAMETERS, trace), choices.below(2**24))
