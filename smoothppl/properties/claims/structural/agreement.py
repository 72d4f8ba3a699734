"""Evaluation is total, and the operational semantics agrees with the denotational one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from smoothppl.interpreter.delayed_substitution import DelayingEvaluator
from smoothppl.properties.cases import Case, case_of, typed_cases
from smoothppl.properties.claims.structural.populations import RUNNABLE, TYPED
from smoothppl.properties.claims.structural.running import (
    DIGITS,
    denotation,
    derivation,
    operational,
    point,
    same,
    shown,
    wide,
)
from smoothppl.properties.generation.choices import Choices
from smoothppl.properties.generation.goals import Number
from smoothppl.properties.second_opinion import formulas
from smoothppl.properties.statements import Control, Verdict, claim, held, inconclusive, refuted
from smoothppl.semantics.operational import Step, Stuck
from smoothppl.syntax.distributions import Distribution
from smoothppl.syntax.terms import App, Const, If, Lam, Sample
from smoothppl.typing_rules.types import Base

_POSITIVE = typed_cases(size=30, positive=True)


def _often_positive(choices: Choices) -> Case:
    return (_POSITIVE if choices.chance(0.3) else TYPED)(choices)


@claim(
    "totality",
    "A closed typed term evaluates on exactly the traces of its trace type's length, and a "
    "positive type gives a positive value.",
    place="section 2.4, Proposition 1",
    cases=_often_positive,
    examples=150,
    controls=[
        Control("`log` may take any real", lambda: case_of("log (sample normal)", [-1.0])),
    ],
)
def totality(case: Case) -> Verdict:
    numbers = wide()
    for trace in {case.trace[:-1], (*case.trace, 1.0)} - {case.trace}:
        if _evaluates(replace(case, trace=trace)):
            return refuted(f"it also evaluates on a trace of length {len(trace)}")
    type_ = case.step.type if case.step else derivation(case).type
    positive = isinstance(type_, Number | Base) and type_.positive
    values = {
        "value": operational(case, numbers).value,
        "smoothed value": denotation(case, numbers, case.eta),
    }
    for name, value in values.items():
        if value - value != 0 or (positive and value <= 0):
            try:
                for eta in (None, case.eta):
                    formulas.value(case.term, case.params, case.trace, eta, DIGITS)
            except formulas.OutOfReach:
                return inconclusive("a tower of exponentials")
            return refuted(f"its type is {derivation(case).type}, but its {name} is {shown(value)}")
    return held()


def _evaluates(case: Case) -> bool:
    """Under either semantics."""
    for semantics, refusal in ((operational, Stuck), (denotation, ValueError)):
        try:
            semantics(case, wide())
        except refusal:
            continue
        return True
    return False


def _log_densities(case: Case) -> list[float]:
    import scipy.stats

    def log_density(distribution: Distribution, x: float) -> float:
        name = distribution.family.scipy_name
        shape = () if distribution.shape is None else (distribution.shape,)
        return float(getattr(scipy.stats, name).logpdf(x, *shape))

    return list(map(log_density, case.distributions, case.trace))


def _agrees(case: Case, meaning: Any, log_densities: Callable[[Case], Sequence[float]]) -> Verdict:
    outcome, logs = operational(case, wide()), log_densities(case)
    if not same(outcome.value, meaning):
        return refuted(f"it evaluates to {shown(outcome.value)}, but denotes {shown(meaning)}")
    wanted = -math.inf if -math.inf in logs else math.fsum(logs)  # 0 · ∞ = 0, as in integration
    if not math.isclose(outcome.log_weight, wanted, rel_tol=1e-11, abs_tol=1e-11):
        return refuted(f"its log-weight is {outcome.log_weight}, not {wanted}")
    if not math.isclose(outcome.weight, math.exp(wanted), rel_tol=1e-9, abs_tol=1e-300):
        return refuted(f"its weight is {outcome.weight}, not {math.exp(wanted)}")
    return held()


@claim(
    "agreement",
    "The operational value of a closed term is its denotation, and the weight is the product of "
    "the densities.",
    place="section 2.4, Proposition 1",
    cases=RUNNABLE,
    controls=[
        Control(
            "the operational value is the smoothed one",
            check=lambda case: _agrees(case, denotation(case, wide(), case.eta), _log_densities),
        ),
        Control(
            "the weight leaves out the last density",
            check=lambda c: _agrees(c, denotation(c, wide()), lambda c: _log_densities(c)[:-1]),
        ),
    ],
)
def agreement(case: Case) -> Verdict:
    return _agrees(case, denotation(case, wide()), _log_densities)


def _wrong_step(step: Step, eager: bool = True) -> Step | None:
    """The first step that is no instance of a rule of the paper's figure."""
    above, rule = step.premises, "value"
    logs = [premise.log_weight for premise in above]
    trace = tuple(s for premise in above for s in premise.trace)
    value = step.value
    match step.term, above:
        case (Sample(distribution), ()) if len(step.trace) == 1:
            rule, trace, value = "sample", step.trace, Const(step.trace[0])
            logs = [distribution.log_density(step.trace[0])]
        case (If(), (Step(value=Const(r)) as guard, below, otherwise)):
            taken = below if r < 0 else otherwise
            # The derivation shows a guard as a float, which may have underflowed to −0.
            rule, value = "if", taken.value if r or math.copysign(1, r) > 0 else value
            trace = trace if eager else guard.trace + taken.trace
        case (App(), (Step(value=Lam()), _, body)):
            rule, value = "app", body.value
        case (App(), (_, _)):
            rule = "app"
        case (App() | If() | Sample(), _) if above or step.term != value:
            return step
    weight = -math.inf if -math.inf in logs else sum(logs)
    weighs = math.isclose(step.log_weight, weight, rel_tol=1e-11, abs_tol=1e-11)
    if (step.rule, step.trace, step.value) != (rule, trace, value) or not weighs:
        return step
    return next(filter(None, (_wrong_step(premise, eager) for premise in above)), None)


def _follows_the_rules(case: Case, eager: bool = True) -> Verdict:
    plain, traced = operational(case, wide()), operational(case, wide(), steps=True)
    if not math.isfinite(plain.value):
        return inconclusive("its value is beyond the floats")
    root = traced.derivation
    wanted = case.term, case.trace, Const(float(plain.value)), plain.log_weight
    if not root or (root.term, root.trace, root.value, root.log_weight) != wanted:
        return refuted("the derivation does not end in the value and weight that evaluation gives")
    if step := _wrong_step(root, eager):
        return refuted(f"{step.term} ⇓ {step.value} does not follow by the rule `{step.rule}`")
    return held()


@claim(
    "big-step",
    "Each step of the derivation that evaluation gives joins its premises' values, traces and "
    "weights as the operational rules say.",
    place="appendix A.3",
    cases=typed_cases(size=20, max_draws=3),
    examples=200,
    controls=[
        Control("only the taken branch draws", check=lambda c: _follows_the_rules(c, eager=False))
    ],
)
def big_step(case: Case) -> Verdict:
    return _follows_the_rules(case)


def _delays_rightly(case: Case, trace: Sequence[float]) -> Verdict:
    params, samples = point(replace(case, trace=tuple(trace)), wide())
    ours = DelayingEvaluator(wide(), params, samples).outcome(case.term)
    core = operational(case, wide())
    if not same(ours.value, core.value) or ours.log_weight != core.log_weight:
        found = f"{shown(ours.value)} with log-weight {ours.log_weight}"
        return refuted(f"it gives {found}, not {shown(core.value)} with {core.log_weight}")
    return held()


@claim(
    "delayed-substitution",
    "The evaluator for large programs gives the value and the weight that the core's rules give.",
    cases=RUNNABLE,
    examples=150,
    controls=[
        Control(
            "it may read the trace backwards", check=lambda c: _delays_rightly(c, c.trace[::-1])
        )
    ],
)
def delayed_substitution(case: Case) -> Verdict:
    return _delays_rightly(case, case.trace)
