"""The big-step, call-by-value operational semantics (paper, section 2.4 and appendix A.3).

    M ⇓ V        the closed term M evaluates to the value V
    L, M, N      terms                       V, V'   values (see `evaluated_terms`)
    r            a number                    op      a primitive
    M[V/x]       M with V in place of x      P  ⟹  C  from the premises P, conclude C

The paper's judgement also carries a trace and a weight. In every rule, the trace is the premises'
traces joined from left to right, and the weight is the product of theirs. So the rules below leave
both out: `Evaluator` reads one trace from left to right, and notes each sample's density.

Evaluation works by substitution on terms, and knows nothing of types.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from smoothppl.semantics.evaluated_terms import Abstraction, Numeral, Partial, written_out
from smoothppl.semantics.numbers import N, Numbers
from smoothppl.syntax.errors import Error
from smoothppl.syntax.substitution import substitute_closed
from smoothppl.syntax.terms import ARITY, App, Const, If, Lam, Param, Prim, Sample, Term, Var


def reduce(
    term: Term,
    numbers: Numbers[N],
    params: Mapping[str, N],
    trace: Sequence[N],
    *,
    derivation: bool = False,
) -> Outcome:
    """The V and w for which M ⇓ V with weight w, using exactly `trace`."""
    evaluator = (_Recorder if derivation else Evaluator)(numbers, params, trace)
    return evaluator.outcome(term)


class Evaluator:
    """The rules, with the parameters and the trace of one run."""

    def __init__(
        self, numbers: Numbers[Any], params: Mapping[str, Any], trace: Sequence[Any]
    ) -> None:
        self.numbers, self.params, self.trace = numbers, params, trace
        self.log_densities: list[float] = []  # one for each sample taken so far

    def evaluate(self, term: Term) -> Term:
        match term:
            case App(function, argument):
                # M ⇓ V   N ⇓ V'   V V' ⇓ V''  ⟹  M N ⇓ V''
                return self.apply(self.evaluate(function), self.evaluate(argument), term)
            case If(guard, below, otherwise):
                # L ⇓ r   M ⇓ V   N ⇓ V'  ⟹  if L < 0 then M else N ⇓ (V if r < 0, else V')
                r, v, v_ = self.evaluate(guard), self.evaluate(below), self.evaluate(otherwise)
                return self.choose(r, v, v_, term)
            case Sample(distribution):
                # sample D ⇓ s, with the trace [s] and the weight pdf_D(s)
                s = self.next_sample(term)
                self.log_densities.append(distribution.log_density(float(s)))
                return Numeral(s)
            case Const(value):
                # r ⇓ r
                return Numeral(self.numbers.constant(value))
            case Param(name):
                # θᵢ ⇓ its value in this run
                return Numeral(self.params[name])
            case Prim(name):
                # op ⇓ op
                return Partial(name, ())
            case Lam():
                # λx. M ⇓ λx. M
                return Abstraction(term)
            case Numeral() | Abstraction() | Partial():
                # V ⇓ V
                return term
        raise _no_rule(term)

    def apply(self, function: Term, argument: Term, term: Term) -> Term:
        match function, argument:
            case (Abstraction(Lam(name, body)), value):
                # M[V/x] ⇓ V'  ⟹  (λx. M) V ⇓ V'
                return self.evaluate(substitute_closed(body, name, value))
            case (Partial(name, operands), Numeral(r)) if len(operands) + 1 < ARITY[name]:
                # op r ⇓ op r, for + and ·
                return Partial(name, (*operands, r))
            case (Partial(name, operands), Numeral(r)):
                # op r ⇓ op(r), for −, ⁻¹, exp and log      op r₁ r₂ ⇓ op(r₁, r₂), for + and ·
                return Numeral(self.numbers.apply(name, (*operands, r), term.span))
        raise _no_rule(term)

    def choose(self, guard: Term, below: Term, otherwise: Term, term: Term) -> Term:
        match guard:
            case Numeral() if guard.is_undefined:
                # Not in the paper, whose typed terms are never undefined.
                return _undefined(below, guard)
            case Numeral(r):
                return below if r < 0 else otherwise
        raise _no_rule(term)

    def next_sample(self, term: Term) -> Any:
        if len(self.log_densities) == len(self.trace):
            raise Stuck("the trace is too short", term.span)
        return self.trace[len(self.log_densities)]

    def outcome(self, term: Term) -> Outcome:
        """Evaluates a whole program, which must use up the trace."""
        value = self.evaluate(term)
        if len(self.log_densities) < len(self.trace):
            raise Stuck("the trace is too long", term.span)
        result = value.number if isinstance(value, Numeral) else written_out(value)
        return Outcome(result, _log_product(self.log_densities), None)


class _Recorder(Evaluator):
    """The same rules, with a `Step` noted for each use of one."""

    def outcome(self, term: Term) -> Outcome:
        self.premises: list[Step] = []
        outcome = super().outcome(term)
        return Outcome(outcome.value, outcome.log_weight, self.premises[0])

    def evaluate(self, term: Term) -> Term:
        siblings, self.premises, first = self.premises, [], len(self.log_densities)
        value = super().evaluate(term)
        rule = {If: "if", Sample: "sample"}.get(type(term), "app" if self.premises else "value")
        used = tuple(float(s) for s in self.trace[first : len(self.log_densities)])
        weight = _log_product(self.log_densities[first:])
        step = Step(rule, written_out(term), written_out(value), used, weight, tuple(self.premises))
        self.premises = [*siblings, step]
        return value


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Step:
    """M ⇓ V by `rule`, with the part of the trace that it used and the logarithm of its weight."""

    rule: str
    term: Term
    value: Term
    trace: tuple[float, ...]
    log_weight: float
    premises: tuple[Step, ...]

    def __repr__(self) -> str:
        lines, waiting = [], [(0, self)]
        while waiting:
            depth, step = waiting.pop()
            used = f"   with trace {list(step.trace)}" if step.trace else ""
            lines.append(f"{'  ' * depth}{step.rule}: {step.term} ⇓ {step.value}{used}")
            waiting += [(depth + 1, premise) for premise in reversed(step.premises)]
        return "\n".join(lines)


@dataclass(frozen=True, slots=True)
class Outcome:
    """`value` is a number of the domain, or a closed term if it is a function."""

    value: Any
    log_weight: float
    derivation: Step | None

    @property
    def weight(self) -> float:
        try:
            return math.exp(self.log_weight)
        except OverflowError:
            return math.inf


class Stuck(Error):
    """No rule applies: the trace has the wrong length, or the term is ill-typed."""

    exit_status = 1


def _no_rule(term: Term) -> Stuck:
    return Stuck("no rule of the operational semantics applies", term.span)


def _log_product(log_densities: list[float]) -> float:
    """One sample outside its support makes the weight 0, even beside an infinite density."""
    return -math.inf if -math.inf in log_densities else sum(log_densities, 0.0)


def _undefined(like: Term, nan: Numeral) -> Term:
    """What a conditional on an undefined guard gives: undefined, whatever it is applied to."""
    if isinstance(like, Numeral):
        return nan
    return Abstraction(Lam("x", If(nan, App(like, Var("x")), nan)))
