"""Errata in the rules: values, the order of an application's trace, and subtyping in `sgd`.

The printed rules are written out here, since the core has only the repaired ones.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from smoothppl.properties.cases import Case
from smoothppl.properties.statements import Verdict, claim, held, refuted
from smoothppl.semantics.numbers import FLOATS
from smoothppl.syntax.distributions import Distribution
from smoothppl.syntax.terms import ARITY, App, Const, If, Lam, Param, Prim, Sample, Term, Var
from smoothppl.typing_rules.types import Base


class _Stuck(Exception):
    pass


def _printed_value(term: Term, values: Mapping[str, Any], trace: Iterator[float]) -> Any:
    """The rules of appendix A.3, whose values are constants and abstractions alone."""

    def run(term: Term) -> Any:
        return _printed_value(term, values, trace)

    match term:
        case Const(value):
            return value
        case Var(name):
            return values[name]
        case Param(name):
            return values[f"param {name}"]
        case Lam(name, body):
            return lambda value: _printed_value(body, {**values, name: value}, trace)
        case Sample():
            return next(trace)
        case If(guard, below, otherwise):
            r, v, v_ = run(guard), run(below), run(otherwise)
            return v if r < 0 else v_
        case App(App(Prim(name), left), right) if ARITY[name] == 2:
            return FLOATS.apply(name, (run(left), run(right)))
        case App(Prim(name), argument) if ARITY[name] == 1:
            return FLOATS.apply(name, (run(argument),))
        case App(function, argument):
            return run(function)(run(argument))
    raise _Stuck(term)


@claim(
    "totality-as-printed",
    "Where only constants and abstractions are values, a closed typed term evaluates on every "
    "trace of its length. Repaired: totality.",
    place="section 2.4, Proposition 1, and appendix A.3",
    expected="refuted",
    witnesses=["(fun f -> f 1 2) (+)"],
)
def totality_as_printed(case: Case) -> Verdict:
    type_ = case.derivation().type
    params = {f"param {name}": value for name, value in case.params.items()}
    try:
        _printed_value(case.term, params, iter(case.trace))
    except _Stuck as stuck:
        return refuted(f"the term has type {type_}, but no rule evaluates `{stuck.args[0]!r}`")
    return held()


def _printed_trace(
    term: Term, values: Mapping[str, Any], draw: Callable[[Distribution], Any]
) -> Any:
    """Calls `draw` in the order of the annotated rules: argument, function, and then the call."""
    match term:
        case App(function, argument):
            value = _printed_trace(argument, values, draw)
            return _printed_trace(function, values, draw)(value)
        case Lam(name, body):
            return lambda value: _printed_trace(body, {**values, name: value}, draw)
        case Var(name):
            return values[name]
        case If(guard, below, otherwise):  # a safe type draws nothing more, so either branch does
            return [_printed_trace(part, values, draw) for part in (guard, below, otherwise)][1]
        case Prim(name):
            return lambda _: (lambda _: None) if ARITY[name] == 2 else None
        case Sample(distribution):
            draw(distribution)
    return None


@claim(
    "erasure-as-printed",
    "With the argument's trace before the function's in the annotated rule for application, "
    "erasing a derivation gives a basic one. Repaired: erasure.",
    place="section 4.3 and appendix C.3",
    expected="refuted",
    witnesses=["sample normal + sample exponential"],
)
def erasure_as_printed(case: Case) -> Verdict:
    printed: list[Distribution] = []
    _printed_trace(case.term, {}, printed.append)
    if printed != (basic := list(case.derivation().trace)):
        return refuted(f"the annotated trace is {printed}, but the only basic one is {basic}")
    return held()


def printed_subtype(a: Base, b: Base) -> bool:
    """ι₁ ⊑ ι₂ and e₁ = e₂, or ι₁ = pos = ι₂ and e₁ ≤ e₂"""
    erased, grades = a.positive or not b.positive, (a.annotation, b.annotation)
    return (erased and grades[0] == grades[1]) or (a.positive and b.positive and grades == (0, 1))


def transitive(below: Callable[[Base, Base], bool], case: Case) -> Verdict:
    """From the least `sgd` type of a term, through all pairs of base types."""
    a = case.derivation("sgd").type
    assert isinstance(a, Base)
    types = [Base(positive, grade) for positive in (True, False) for grade in (0, 1)]
    for b, c in itertools.product(types, repeat=2):
        if below(a, b) and below(b, c) and not below(a, c):
            return refuted(f"{a} ⊑ {b} ⊑ {c}, but not {a} ⊑ {c}")
    return held()


@claim(
    "subtyping-as-printed",
    "The printed subtyping of `sgd` is transitive. Repaired: subtyping, with its closure.",
    place="section 4.4",
    expected="refuted",
    witnesses=["1"],
)
def subtyping_as_printed(case: Case) -> Verdict:
    return transitive(printed_subtype, case)
