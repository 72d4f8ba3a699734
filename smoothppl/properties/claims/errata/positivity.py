"""Errata about the type pos^(0) of `sgd`, to which `log` and `inv` may be applied."""

from typing import Any

import numpy as np

from smoothppl.graph import quadrature
from smoothppl.graph.nodes import Builder, Graph
from smoothppl.interpreter.guarantees import check
from smoothppl.properties.cases import Case, typed_cases
from smoothppl.properties.claims.numerical.degeneracy import on_grid
from smoothppl.properties.claims.numerical.subject import Subject
from smoothppl.properties.statements import Control, Verdict, claim, held, inconclusive, refuted
from smoothppl.semantics.conditionals import Sigmoid
from smoothppl.semantics.numbers import N, Numbers
from smoothppl.semantics.smoothed import smooth
from smoothppl.typing_rules.intervals import REALS, Interval, point
from smoothppl.typing_rules.types import Base


@claim(
    "positive-terms-as-printed",
    "A term of type pos^(0) does not depend on samples. Repaired: positive-lower-bound.",
    place="section 4.4",
    expected="refuted",
    witnesses=["if sample normal < 0 then 1 else 2"],
)
def positive_terms_as_printed(case: Case) -> Verdict:
    if check(case.program).sgd.type != Base(True, 0):
        return inconclusive("the term does not have the type pos^(0)")
    subject = Subject(case)
    values = on_grid(
        lambda *at: [subject.value(None, *at)], subject.theta[None], subject.traces(100)
    )
    if values.min() < values.max():
        return refuted(f"it is {values.min():g} on one trace and {values.max():g} on another")
    return held()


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
    examples=200,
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


@claim(
    "sigmoid-assumptions-as-printed",
    "For any σ that meets Assumptions 2 and 3, the smoothing of an `sgd` term has a finite mean. "
    "Repaired: moments, with σ(x) + σ(−x) = 1.",
    place="sections 4.2 and 4.4, Proposition 5",
    numerical=True,
    expected="refuted",
    witnesses=["inv(if sample normal < 0 then 1 else 1)"],
)
def sigmoid_assumptions_as_printed(case: Case) -> Verdict:
    if not check(case.program).sgd.ok:
        return inconclusive("the term has no `sgd` type")
    subject, builder = Subject(case), Builder()
    params = {name: builder.constant(value) for name, value in case.params.items()}
    trace = [builder.node("sample", value=j) for j in range(len(case.trace))]
    output = smooth(subject.derivation, builder, params, trace, case.eta, notched)
    found = quadrature.means(builder.finish(output, (), case.distributions), [[]], None)
    if np.isinf(found.error[0]):
        return refuted("with σ(x) = x² / ((1 + x²)(1 + exp(−x))), the smoothed mean diverges")
    return held()
