"""The big-step, call-by-value operational semantics M ⇓ V (paper, section 2.4 and appendix A.3).

It works by substitution on terms, knows nothing of types, and takes samples from the trace from
left to right. `run(M, σ)` evaluates M[σ]: a substitution is pushed into a term as evaluation
reaches its parts, so that a chain of `let`s costs one pass and not one for each `let`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rpds import HashTrieMap

from smoothppl.semantics.numbers import N, Numbers
from smoothppl.syntax.errors import Error
from smoothppl.syntax.substitution import Substitution, substitute_avoiding
from smoothppl.syntax.terms import ARITY, App, Const, If, Lam, Param, Prim, Sample, Term, Var


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Numeral(Term):
    """The value r, in the number domain of the run."""

    number: Any


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Abstraction(Term):
    """The value λx. M. It is closed, so later substitutions pass it by."""

    term: Lam


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Partial(Term):
    """A bare or partly applied primitive. The paper omits these values, but totality needs them."""

    name: str
    operands: tuple[Any, ...]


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


def reduce(
    term: Term,
    numbers: Numbers[N],
    params: Mapping[str, N],
    trace: Sequence[N],
    *,
    derivation: bool = False,
) -> Outcome:
    """The V and w for which M ⇓ V with weight w, using exactly `trace`."""
    log_densities: list[float] = []  # of the samples taken so far
    premises: list[list[Step]] = [[]]

    def evaluate(term: Term, pending: Substitution) -> Term:
        match term:
            case App(Lam(name, body), argument) if not derivation:
                # The last rule, without first building the value λx. M[σ].
                return run(body, pending.insert(name, run(argument, pending)))
            case App(function, argument):
                return call(run(function, pending), run(argument, pending), term)
            case Prim(name):
                return Partial(name, ())
            case Var(name) if name in pending:
                return pending[name]
            case Const(value):
                return Numeral(numbers.constant(value))
            case Param(name):
                return Numeral(params[name])
            case Lam():
                closed = substitute_avoiding(term, pending, frozenset())
                assert isinstance(closed, Lam)
                return Abstraction(closed)
            case Numeral() | Abstraction() | Partial():
                # V ⇓ V
                return term
            case If(guard, below, otherwise):
                # L ⇓ r   M ⇓ V   N ⇓ V'  ⟹  if L < 0 then M else N ⇓ (V if r < 0 else V')
                r, v, v_ = run(guard, pending), run(below, pending), run(otherwise, pending)
                if isinstance(r, Numeral):
                    return _undefined(v, r) if r.number != r.number else v if r.number < 0 else v_
            case Sample(distribution):
                # sample D ⇓ s, with trace [s] and weight pdf_D(s)
                if len(log_densities) == len(trace):
                    raise Stuck("the trace is too short", term.span)
                s: Any = trace[len(log_densities)]
                log_densities.append(distribution.log_density(float(s)))
                return Numeral(s)
        raise Stuck("no rule of the operational semantics applies", term.span)

    def call(function: Term, argument: Term, term: Term) -> Term:
        match function, argument:
            case (Partial(name, operands), Numeral(r)):
                # M₁ ⇓ r₁   M₂ ⇓ r₂  ⟹  M₁ ∘ M₂ ⇓ r₁ ∘ r₂      M ⇓ r  ⟹  op M ⇓ op(r)
                if len(operands) + 1 < ARITY[name]:
                    return Partial(name, (*operands, r))
                return Numeral(numbers.apply(name, (*operands, r), term.span))
            case (Abstraction(Lam(name, body)), _):
                # M ⇓ λx. M'   N ⇓ V'   M'[V'/x] ⇓ V  ⟹  M N ⇓ V
                return run(body, HashTrieMap({name: argument}))
        raise Stuck("no rule of the operational semantics applies", term.span)

    def record(term: Term, pending: Substitution) -> Term:
        first = len(log_densities)
        premises.append([])
        value = evaluate(term, pending)
        closed = _plain(substitute_avoiding(term, pending, frozenset()))
        used = tuple(float(s) for s in trace[first : len(log_densities)])  # type: ignore[arg-type]
        rule = {If: "if", Sample: "sample"}.get(type(term), "app" if premises[-1] else "value")
        weight, above = _log_product(log_densities[first:]), tuple(premises.pop())
        premises[-1].append(Step(rule, closed, _plain(value), used, weight, above))
        return value

    run = record if derivation else evaluate
    value = run(term, HashTrieMap())
    if len(log_densities) < len(trace):
        raise Stuck("the trace is too long", term.span)
    return Outcome(
        value.number if isinstance(value, Numeral) else _plain(value),
        _log_product(log_densities),
        premises[0][0] if derivation else None,
    )


def _log_product(log_densities: list[float]) -> float:
    """One sample outside its support makes the weight 0, even beside an infinite density."""
    return -math.inf if -math.inf in log_densities else sum(log_densities, 0.0)


def _undefined(like: Term, nan: Numeral) -> Term:
    """What a conditional on an undefined guard gives: undefined, whatever it is applied to."""
    if isinstance(like, Numeral):
        return nan
    return Abstraction(Lam("x", If(nan, App(like, Var("x")), nan)))


def _plain(term: Term) -> Term:
    """`term` with the values in it written in the paper's syntax."""
    match term:
        case Numeral(number):
            return Const(float(number))
        case Abstraction(function):
            return _plain(function)
        case Partial(name, operands):
            return App(Prim(name), Const(float(operands[0]))) if operands else Prim(name)
        case Lam(name, body):
            return Lam(name, _plain(body), span=term.span)
        case App(function, argument):
            return replace(term, function=_plain(function), argument=_plain(argument))
        case If(guard, below, otherwise):
            return If(_plain(guard), _plain(below), _plain(otherwise), span=term.span)
    return term
