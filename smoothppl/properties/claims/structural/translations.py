"""Each other form of a program means what the program does: compiled, unfolded or printed."""

from dataclasses import replace
from typing import Any

from smoothppl.graph.execution import node_values
from smoothppl.graph.unfolding import unfold
from smoothppl.interpreter.loading import parse
from smoothppl.properties.cases import Case, typed_cases
from smoothppl.properties.claims.structural.populations import RUNNABLE, TYPED
from smoothppl.properties.claims.structural.running import (
    agree,
    denotation,
    derivation,
    operational,
    point,
    same,
    semantics_name,
    shown,
    wide,
)
from smoothppl.properties.statements import Control, Verdict, claim, held, refuted
from smoothppl.semantics.compilation import compile_conditionals
from smoothppl.semantics.numbers import precise
from smoothppl.syntax.errors import InputError
from smoothppl.syntax.terms import If, size, subterms

_NODES_FOR_A_CONDITIONAL = 60


def _compiles(case: Case, eta: float | None) -> Verdict:
    term = compile_conditionals(case.term, case.eta)
    conditionals = sum(isinstance(t, If) for t in subterms(case.term))
    if any(isinstance(t, If) for t in subterms(term)):
        return refuted("the compiled term still has an `if`")
    if size(term) > size(case.term) + _NODES_FOR_A_CONDITIONAL * conditionals:
        return refuted(f"{size(case.term)} nodes compile to {size(term)}")
    compiled = Case(replace(case.program, definition=term), case.trace)
    return agree(
        "the compiled term's value",
        lambda digits: [operational(compiled, precise(digits)).value],
        lambda digits: [denotation(case, precise(digits), eta)],
    )


@claim(
    "compilation",
    "The first-order rewrite of `if` evaluates to the smoothed value, and its size is linear.",
    place="section 7",
    cases=typed_cases(size=30, first_order=True),
    controls=[Control("it evaluates to the exact value", check=lambda c: _compiles(c, None))],
)
def compilation(case: Case) -> Verdict:
    return _compiles(case, case.eta)


def _unfolds(case: Case, order: int = 1) -> Verdict:
    graph, numbers = unfold(derivation(case), case.program.elements), wide()
    if graph.trace != case.distributions:
        return refuted(f"the graph draws {list(graph.trace)}")
    params, trace = point(case, numbers)
    for eta in (None, case.eta):
        found: Any = node_values(graph, numbers, list(params.values()), trace[::order], eta)[-1]
        if not same(found, wanted := denotation(case, numbers, eta)):
            name = semantics_name(eta)
            return refuted(f"the graph's {name} value is {shown(found)}, not {shown(wanted)}")
    return held()


@claim(
    "unfolding",
    "The first-order graph of a program has the program's exact and smoothed values.",
    cases=RUNNABLE,
    controls=[Control("it has them on the reversed trace", check=lambda c: _unfolds(c, order=-1))],
)
def unfolding(case: Case) -> Verdict:
    return _unfolds(case)


def _reads_back(case: Case, text: str) -> Verdict:
    try:
        again = parse(text)
    except InputError as error:
        return refuted(f"it does not parse: {error.message}")
    return held() if again == case.program else refuted(f"it parses as {again.term}")


@claim(
    "round-trip",
    "A printed program parses back to the same program.",
    cases=TYPED,
    examples=200,
    controls=[
        Control(
            "brackets can be left out",
            check=lambda c: _reads_back(c, str(c.program).replace("(", " ").replace(")", " ")),
        )
    ],
)
def round_trip(case: Case) -> Verdict:
    return _reads_back(case, str(case.program))
