"""Errata about the type pos^(0) of `sgd`, to which `log` and `inv` may be applied."""

import numpy as np

from smoothppl.graph import quadrature
from smoothppl.graph.nodes import Builder
from smoothppl.interpreter.guarantees import check
from smoothppl.properties.cases import Case
from smoothppl.properties.claims.numerical.degeneracy import on_grid
from smoothppl.properties.claims.numerical.repairs import notched
from smoothppl.properties.claims.numerical.subject import Subject
from smoothppl.properties.statements import Verdict, claim, held, inconclusive, refuted
from smoothppl.semantics.smoothed import smooth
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
