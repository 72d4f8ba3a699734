"""The repairs of two errata: the bounds of a term of type pos^(0), and the divergence example."""

import math
from typing import Any

import numpy as np

from smoothppl.graph.nodes import Graph
from smoothppl.properties.cases import Case, case_of, typed_cases
from smoothppl.properties.claims.numerical.degeneracy import on_grid
from smoothppl.properties.claims.numerical.subject import Subject
from smoothppl.properties.generation.choices import Choices
from smoothppl.properties.statements import Control, Verdict, claim, held, inconclusive, refuted
from smoothppl.semantics.conditionals import Sigmoid
from smoothppl.semantics.numbers import N, Numbers
from smoothppl.semantics.smoothed import smooth
from smoothppl.typing_rules.intervals import REALS, Interval, point


def divergence_at(theta: float) -> Case:
    return case_of(
        f"param theta : real = {theta}; if (fun z -> z^3 + theta) (sample normal) < 0 then 0 else 1"
    )


def _divergence_cases(choices: Choices) -> Case:
    return divergence_at(choices.between(-8, 8))


def mean_is_tail(case: Case, sign: int) -> Verdict:
    """Whether the mean is the normal density's integral from sign · ∛(−θ) to ∞."""
    subject = Subject(case)
    found = subject.means(subject.theta[None], None, 1e-9)
    tail = math.erfc(sign * float(np.cbrt(-subject.theta[0])) / math.sqrt(2)) / 2
    if not found.error[0] < 1e-6:
        return inconclusive("the error of the mean is too wide")
    if abs(found.value[0] - tail) <= found.error[0] + 1e-12:
        return held()
    return refuted(f"the mean is {found.value[0]:.6g}, but the integral is {tail:.6g}")


@claim(
    "divergence-example",
    "The mean of `if z^3 + θ < 0 then 0 else 1` is the normal integral from ∛(−θ) to ∞.",
    place="appendix D, the example “Divergence” (repaired)",
    cases=_divergence_cases,
    examples=30,
    numerical=True,
    controls=[Control("the other sign", check=lambda case: mean_is_tail(case, -1))],
)
def divergence_example(case: Case) -> Verdict:
    return mean_is_tail(case, 1)


def bounds(graph: Graph, low: Any, high: Any) -> Interval:
    """The range for θ between two corners, given that an `if` lies between its branches."""
    ranges: list[Interval] = []
    for op, operands, value, _ in graph.nodes:
        match op, [ranges[i] for i in operands]:
            case "const", _:
                ranges.append(point(value))
            case "param", _:
                ranges.append(Interval(float(low[int(value)]), float(high[int(value)])))
            case "add", [a, b]:
                ranges.append(a + b)
            case "mul", [a, b]:
                ranges.append(a * b)
            case "inv", [a]:
                ranges.append(a.inv())
            case "if", [_, a, b]:
                ranges.append(a.hull(b))
            case _:  # no other operation gives pos^(0), so none is to be relied on
                ranges.append(REALS)
    return ranges[-1]


@claim(
    "positive-lower-bound",
    "A term of type pos^(0) and its smoothings lie between two positive constants, for all θ in a "
    "compact Θ, all traces and all η.",
    place="section 4.4 (repaired)",
    cases=typed_cases("sgd", positive=True, ranged=True, min_draws=1),
    examples=80,
    numerical=True,
    controls=[
        Control("pos^(1)", "exp(sample normal)"),
        Control(
            "a sigmoid whose two weights can both vanish",
            "if sample normal < 0 then 1 else 2",
            lambda case: _stays_within_bounds(case, notched),
        ),
    ],
)
def positive_lower_bound(case: Case) -> Verdict:
    return _stays_within_bounds(case)


def _stays_within_bounds(case: Case, *sigmoid: Sigmoid[Any]) -> Verdict:
    subject = Subject(case)
    limits = bounds(subject.graph, *subject.box)
    if not 0 < limits.low <= limits.high < np.inf:
        return refuted(f"the only bounds are {limits.low:g} and {limits.high:g}")

    def meanings(numbers: Any, theta: Any, s: Any) -> list[Any]:
        given = subject.derivation, numbers, dict(zip(case.params, theta, strict=True)), s
        smoothings = [smooth(*given, eta, *sigmoid) for eta in (1e-3, case.eta, 1e3)]
        return [subject.value(None, numbers, theta, s), *smoothings]

    traces = subject.traces(64) * 10.0 ** subject.random.integers(-1, 4, (64, 1))
    values = on_grid(meanings, subject.points(6), traces)
    if not limits.low * (1 - 1e-12) <= values.min() <= values.max() <= limits.high * (1 + 1e-12):
        return refuted(
            f"the values run from {values.min():g} to {values.max():g}, "
            f"outside [{limits.low:g}, {limits.high:g}]"
        )
    return held()


def notched(numbers: Numbers[N], x: N) -> N:
    """σ(x) = x² / ((1 + x²)(1 + exp(−x))).

    It is smooth, lies in [0, 1], has bounded derivatives and tends to the step, as the paper
    assumes; but σ(0) = 0.
    """
    one, square = numbers.constant(1.0), numbers.apply("mul", (x, x))
    fall = numbers.apply("exp", (numbers.apply("neg", (x,)),))
    factors = numbers.apply("add", (one, square)), numbers.apply("add", (one, fall))
    return numbers.apply("mul", (square, numbers.apply("inv", (numbers.apply("mul", factors),))))
