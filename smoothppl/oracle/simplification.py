"""From a case on which a backend fails to a small one on which it fails in the same way."""

import functools
import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from smoothppl.interpreter.pipeline import derivation_of, positivity_fault
from smoothppl.oracle.protocol import Greeting, request_text
from smoothppl.oracle.questions import Question, is_first_order, with_children
from smoothppl.semantics.denotational import denote
from smoothppl.semantics.numbers import FLOATS
from smoothppl.semantics.smoothed import smooth
from smoothppl.stack import deep
from smoothppl.syntax.errors import Error
from smoothppl.syntax.substitution import free_variables, substitute
from smoothppl.syntax.terms import App, Const, Lam, Param, Sample, Term, children, size, subterms

T = TypeVar("T")

SECONDS = 12.0
_OFFSETS = 8  # how many places in the trace are tried for the draws that a step drops

_Plug = Callable[[Term], Term]  # puts a term in the place of a subterm


def shrink(
    case: Question, greeting: Greeting, failure: T, retry: Callable[[Question], T | None]
) -> T:
    """The failure of the simplest case found. `retry` gives a case's failure, if it has one.

    Every step makes the term smaller or a number plainer, and keeps to what the backend offers.
    """
    deadline = time.monotonic() + SECONDS
    typed = positivity_fault(case.program) is None
    seen = {request_text(case, 0)}
    while True:
        # The room is for making a candidate, and not for `retry`, which may run a user's code.
        candidates = itertools.chain(_smaller(case), _plainer(case))
        for candidate in iter(functools.partial(deep(next), candidates, None), None):
            if time.monotonic() > deadline:
                return failure
            if (text := request_text(candidate, 0)) in seen:
                continue
            seen.add(text)
            if _can_ask(candidate, greeting, typed) and (found := retry(candidate)):
                case, failure = candidate, found
                break
        else:
            return failure


def _can_ask(case: Question, greeting: Greeting, typed: bool) -> bool:
    if greeting.first_order and not is_first_order(case.program.term):
        return False
    try:
        draws = derivation_of(case.program).trace
    except Error:
        return False
    return (
        case.needs[0] in greeting.offers
        and not (typed and positivity_fault(case.program))
        and len(draws) == len(case.trace)
        and all(s > d.family.lowest for s, d in zip(case.trace, draws, strict=True))
        and not any(
            declared.objection(case.params[param.name])
            for declared in case.program.parameters
            for param in declared.elements
        )
    )


def _smaller(case: Question) -> Iterator[Question]:
    """Cases with a smaller term, the boldest first."""
    term = case.program.term
    places = sorted(_places(term), key=lambda place: -place[0])
    for nodes, part, _ in reversed(places[1:]):
        if nodes <= 30 and not free_variables(part):
            yield from _fitted(case, part)
    for nodes, part, plug in places:
        near = [inner for child in children(part) for inner in (child, *children(child))]
        for other in near:
            yield from _fitted(case, plug(other))
        if nodes > 1 and part is not term:
            yield from _evaluated(case, part, plug)
            for other in (Const(1.0), Const(0.0), *_some_draw(part)):
                yield from _fitted(case, plug(other))
        if isinstance(part, App) and isinstance(part.function, Lam):
            reduct = substitute(part.function.body, {part.function.name: part.argument})
            if size(reduct) < nodes:
                yield from _fitted(case, plug(reduct))


def _places(term: Term) -> list[tuple[int, Term, _Plug]]:
    """Every subterm, parents first, with its size and the way to replace it."""
    places: list[tuple[int, Term, _Plug]] = []

    def visit(part: Term, plug: _Plug) -> None:
        start = len(places)
        places.append((0, part, plug))
        for index, child in enumerate(children(part)):
            visit(child, _inside(plug, part, index))
        places[start] = (len(places) - start, part, plug)

    visit(term, lambda new: new)
    return places


def _inside(plug: _Plug, parent: Term, index: int) -> _Plug:
    parts = children(parent)
    return lambda new: plug(with_children(parent, [*parts[:index], new, *parts[index + 1 :]]))


def _some_draw(term: Term) -> list[Term]:
    return list(itertools.islice((node for node in subterms(term) if isinstance(node, Sample)), 1))


def _fitted(case: Question, term: Term, **more: float) -> Iterator[Question]:
    """`term` on what is left of the trace, for several guesses at which draws have gone."""
    try:
        new = case.with_term(term, (), **more)
        kept = len(derivation_of(new.program).trace)
    except Error:
        return
    dropped = len(case.trace) - kept
    for start in _spread(kept) if dropped >= 0 else ():
        yield replace(new, trace=case.trace[:start] + case.trace[start + dropped :])
    for start in _spread(dropped):
        yield replace(new, trace=case.trace[start : start + kept])


def _spread(last: int) -> Sequence[int]:
    """Some of 0 … last, both ends among them."""
    if last < _OFFSETS:
        return range(last + 1)
    return [last * i // (_OFFSETS - 1) for i in range(_OFFSETS)]


def _evaluated(case: Question, part: Term, plug: _Plug) -> Iterator[Question]:
    """A closed subterm replaced by its value: as a constant, and as a parameter of its own."""
    try:
        alone = case.with_term(part, ())
        derivation = derivation_of(alone.program)
    except Error:
        return
    count = len(derivation.trace)
    fresh = next(name for i in itertools.count() if (name := f"t{i or ''}") not in _stems(case))
    for start in _spread(len(case.trace) - count) if count else (0,):
        given = derivation, FLOATS, alone.params, case.trace[start : start + count]
        try:
            value = denote(*given) if case.eta is None else smooth(*given, case.eta)
        except OverflowError:
            continue
        if math.isfinite(value):
            rest = case.trace[:start] + case.trace[start + count :]
            yield case.with_term(plug(Const(value)), rest)
            if case.gradient:
                yield case.with_term(plug(Param(fresh, value > 0)), rest, **{fresh: value})


def _stems(case: Question) -> set[str]:
    return {parameter.name for parameter in case.program.parameters}


def _plainer(case: Question) -> Iterator[Question]:
    """Cases that ask less, or whose numbers have fewer digits."""
    yield replace(case, gradient=False)
    yield replace(case, eta=None)
    trimmed = case.with_term(case.program.term, case.trace)
    if len(trimmed.params) < len(case.params):
        yield trimmed
    if case.eta is not None:
        yield from (replace(case, eta=eta) for eta in _rounder(case.eta) if eta > 0)
    for name, value in case.params.items():
        yield from (replace(case, params={**case.params, name: x}) for x in _rounder(value))
    for i, value in enumerate(case.trace):
        before, after = case.trace[:i], case.trace[i + 1 :]
        yield from (replace(case, trace=(*before, x, *after)) for x in _rounder(value))
    for _, part, plug in _places(case.program.term):
        if isinstance(part, Const):
            yield from (case.with_term(plug(Const(x)), case.trace) for x in _rounder(part.value))


def _rounder(number: float) -> list[float]:
    """The numbers that come before `number` in a fixed order, so that shrinking ends."""
    rounded = [float(f"{number:.{digits}g}") for digits in (1, 2, 3, 6, 9)]
    order = [0.0, 1.0, -1.0, 2.0, *rounded, number]
    return [x for x in order[: order.index(number)] if math.isfinite(x)]
